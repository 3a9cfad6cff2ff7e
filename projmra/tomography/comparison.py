"""Compare two images, up to the rotation and the reflection that projections hide."""

from typing import Final

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, optimize

from projmra.checks import Array
from projmra.tomography.pixels import check_image, evenly, polar

_ANGLES_PER_PIXEL = 8  # in the first search; a step then moves the rim by less than half a pixel
_ANGLE_TOLERANCE = 1e-9
_SPLINE_ORDER: Final = 5  # SciPy's highest, which blurs least


def _read(image: Array, distance: Array, angle: Array) -> Array:
    """Return an image's values between its pixels, at points in polar coordinates."""
    places = len(image) // 2 + distance * np.array([-np.sin(angle), np.cos(angle)])
    return ndimage.map_coordinates(image, places, order=_SPLINE_ORDER, mode="grid-constant")


def _aligned(moving: Array, fixed: Array) -> Array:
    size = len(fixed)
    distance, angle = polar(size)
    # On a circle about the centre a rotation is a shift, so a transform tries every angle at once.
    turns = evenly(_ANGLES_PER_PIXEL * size)
    radii, around = np.meshgrid(np.arange(0.5, distance.max(), 0.5), turns, indexing="ij")
    target = np.fft.rfft(radii * _read(fixed, radii, around))

    def best_turn(hand: int) -> Array:
        circles = np.fft.rfft(_read(moving, radii, hand * around))
        rough = turns[np.fft.irfft(np.sum(target * circles.conj(), axis=0)).argmax()]

        def turned(more: float) -> Array:
            return _read(moving, distance, hand * (angle - rough - more))

        fine = optimize.minimize_scalar(
            lambda more: np.sum((turned(more) - fixed) ** 2),
            bounds=(-turns[1], turns[1]),
            options={"xatol": _ANGLE_TOLERANCE},
        )
        return turned(fine.x)

    return min(map(best_turn, (1, -1)), key=lambda image: np.linalg.norm(image - fixed))


@np.errstate(under="ignore")
def align_image(estimate: ArrayLike, truth: ArrayLike) -> Array:
    r"""Turn an image, and mirror it if that helps, to lie as near as it can to another.

    Projections at unknown angles fix an image only up to such a move :math:`g`, about the pixel
    ``size // 2``. This applies the one that solves

    .. math:: \min_{g \in \mathrm O(2)} \|g\tilde\theta - \theta\| .

    A turned image is read between its pixels, by a spline, and is 0 beyond its edges.
    See :doc:`chapter 18 </book/18_unknown_angles>`.

    Parameters
    ----------
    estimate : (size, size) array_like
        The image to move, :math:`\tilde\theta`.
    truth : (size, size) array_like
        The image to match, :math:`\theta`.

    Returns
    -------
    (size, size) ndarray
        The moved estimate, :math:`g\tilde\theta`.

    Raises
    ------
    ValueError
        If the images are not square and of one supported size.

    Examples
    --------
    >>> import numpy as np
    >>> from projmra.tomography import align_image
    >>> letter = np.zeros((9, 9))
    >>> letter[2:7, 3] = letter[6, 3:6] = 1  # an L
    >>> np.allclose(align_image(letter.T, letter), letter, atol=1e-6)
    True
    """
    moving, fixed = check_image(estimate, "estimate"), check_image(truth, "truth")
    if moving.shape != fixed.shape:
        raise ValueError(f"estimate has shape {moving.shape} but truth has shape {fixed.shape}")
    unit = max(abs(moving).max(), abs(fixed).max()) or 1.0  # or their squares could overflow
    return unit * _aligned(moving / unit, fixed / unit)


@np.errstate(under="ignore")
def image_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    r"""Return the relative error of an image, forgiving a rotation and a reflection.

    .. math:: \min_{g \in \mathrm O(2)} \frac{\|g\tilde\theta - \theta\|}{\|\theta\|} .

    The norms are over all the pixels. Unlike `~projmra.orbit_error`, this is relative to the
    truth's norm. Turning loses some of an image's sharpest detail, and that counts as error.
    See :doc:`chapter 18 </book/18_unknown_angles>`.

    Parameters
    ----------
    estimate : (size, size) array_like
        The estimate, :math:`\tilde\theta`.
    truth : (size, size) array_like
        The true image, :math:`\theta`.

    Returns
    -------
    float
        0 for a perfect estimate, and 1 for a blank one.

    Raises
    ------
    ValueError
        If the images are not square and of one supported size, or the truth is blank.

    Examples
    --------
    >>> import numpy as np
    >>> from projmra.tomography import image_error
    >>> letter = np.zeros((9, 9))
    >>> letter[2:7, 3] = letter[6, 3:6] = 1  # an L
    >>> round(image_error(0.9 * letter.T, letter), 3)
    0.1
    """
    fixed = check_image(truth, "truth")
    if not (unit := abs(fixed).max()):
        raise ValueError("truth is 0 everywhere, so an error relative to it has no meaning")
    miss = align_image(estimate, fixed) - fixed
    return float(np.linalg.norm(miss / unit) / np.linalg.norm(fixed / unit))
