"""One call from projections at unknown angles to an image."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from projmra.checks import (
    Seed,
    check_image_size,
    check_level,
    check_observations,
    check_real,
    row_blocks,
    search_generator,
)
from projmra.progress import progress_bar
from projmra.tomography import zernike
from projmra.tomography.angles import angles_of
from projmra.tomography.ascent import FINAL, ImageFit, mixture_of
from projmra.tomography.diagnostics import reliability
from projmra.tomography.diagnostics.fitted import FittedRows
from projmra.tomography.diagnostics.misfit import misfits
from projmra.tomography.estimate import ImageEstimate, Stage
from projmra.tomography.halves import fit_halves, resolution
from projmra.tomography.search import STAGES, raise_degree, search
from projmra.tomography.sinogram import Sinogram


def _check_projections(y: ArrayLike) -> NDArray[Any]:
    """Return `y` as an array, uncopied. Its shape is checked before any value is read."""
    array = check_real(y, "y", 2, "(n, size), one projection per row")
    n, size = array.shape
    if n < size:
        raise ValueError(
            f"y has shape {array.shape}, so it has fewer projections than each has entries. That "
            "is too few, or y is transposed: rows are projections, try y.T"
        )
    check_image_size(size, f"a projection has {size} entries")
    check_observations(array)
    if not any(block.any() for block in row_blocks(array)):
        raise ValueError("y is 0 everywhere, so there is no image to recover")
    return array


def _stages(rows: Sinogram, last: ImageFit) -> tuple[Stage, ...]:
    """Draw the fits that led to the last, back to the random start, which no row had touched."""
    stages: list[Stage] = []
    fit: ImageFit | None = last
    while fit is not None:
        image = rows.image(zernike.aligned(fit.coefficients, last.coefficients))
        stages.insert(0, Stage(fit.degree, fit.n, image))
        fit = fit.earlier
    return tuple(stages)


@np.errstate(under="ignore")
def recover_image(
    y: ArrayLike, sigma: float | None = None, *, progress: bool = False, rng: Seed = None
) -> ImageEstimate:
    r"""Recover an image from its noisy projections, whose angles are unknown.

    Each row is taken to be `project` of one image, at an angle of its own, in white noise:

    .. math:: y_i = B_{\alpha_i}\theta + \xi_i .

    The object must lie inside the disc of radius ``size // 2``, and turn about the entry
    ``size // 2``. The angles should be spread evenly, over half a turn or a whole one.

    The image is a sum of Zernike polynomials, with a prior that is learnt from the rows. Random
    starts ascend the likelihood while the degree rises, and the best few are mended where their
    projections are in the wrong order. Each half of the rows is then fitted by itself, for the
    resolution. No search is proved to find the global maximum. The result does not depend on the
    units. The call holds BLAS to one thread while it runs.
    See :doc:`chapter 18 </book/18_unknown_angles>`.

    Parameters
    ----------
    y : (n, size) array_like
        One projection per row. The size is from 8 to 257, even or odd, and n is at least as large.
        A good image needs thousands of rows.
    sigma : float, optional
        The noise level. By default it is estimated. If the residuals are larger than the level
        given, the fit goes by them.
    progress : bool
        Show a progress bar on the standard error stream, after two seconds.
    rng : int or Generator, optional
        For the starts and the halves. By default a fixed seed, so a call can be repeated.

    Returns
    -------
    ImageEstimate
        The image, the noise level, each row's most probable angle, and the resolution.

    Raises
    ------
    ValueError
        If the size is not supported, the rows are fewer than the size, or a value is not finite.

    Warns
    -----
    OutsideDiscWarning, OffCentreWarning, OutlierWarning, NoiseLevelWarning, UnevenShiftsWarning
        If the rows are not as assumed.
    TooFewObservationsWarning, HalvesDisagreeWarning, StartsDisagreeWarning, WrongModelWarning
        If the rows are too few for the noise, or the search may have missed the best image.

    Examples
    --------
    >>> import numpy as np
    >>> from projmra.tomography import image_error, project, recover_image
    >>> x, up = np.meshgrid(np.arange(-8, 9), np.arange(8, -9, -1))
    >>> blobs = [(-3, 2, 1.0), (3, 1, 0.7), (0, -4, 0.5)]
    >>> image = sum(h * np.exp(-((x - a) ** 2 + (up - b) ** 2) / 4) for a, b, h in blobs)
    >>> rng = np.random.default_rng(0)
    >>> y = project(image, rng.uniform(0, 2 * np.pi, 1000)) + rng.normal(0, 0.2, (1000, 17))
    >>> estimate = recover_image(y)
    >>> round(estimate.sigma, 2), image_error(estimate.image, image) < 0.1
    (0.2, True)
    """
    data = _check_projections(y)
    given = None if sigma is None else check_level(sigma)
    generator = search_generator(rng)
    # NumPy and SciPy each have a pool of threads. On these small products the two only fight.
    with threadpool_limits(1), progress_bar(STAGES + 2, shown=progress) as bar:
        rows = Sinogram.of(data, bar)
        least_sigma = float(np.float32((given or 0) / rows.scale))  # rounded, as the rows are
        rivals = search(rows, least_sigma, generator)
        bar.begin("detail")
        fit = raise_degree(rows, rivals[0], FINAL, least_sigma)
        fit = replace(fit, coefficients=zernike.representative(fit.coefficients))
        angles = angles_of(rows, fit)
        bar.begin("halves")
        halves = fit_halves(data, rows, fit, least_sigma, generator)
        fitted = FittedRows(data, rows, mixture_of(rows, fit), fit.residual, angles)
        found = [
            *misfits(fitted, given),
            *reliability.unknown_angles(angles),
            *reliability.halves_disagree(halves),
            *reliability.wrong_order(rows, fit),
            *reliability.starts_disagree(rivals),
        ]
    for warning in found:
        warnings.warn(warning, stacklevel=3)
    return ImageEstimate(
        image=rows.image(fit.coefficients),
        sigma=fit.residual * rows.scale if given is None else given,
        angles=angles.likeliest,
        resolution=resolution(halves.correlation, rows.size),
        ring_correlation=halves.correlation,
        halves=halves.images,
        evidence=float(fit.evidence - data.size * np.log(rows.scale)),
        stages=_stages(rows, fit),
        warnings=tuple(map(str, found)),
    )
