"""Mend a fit whose loop has taken a wrong turn.

Where the loop of projections passes near itself, an ascent may join its four ends wrongly. It then
runs through the right rows in the wrong order, and no small step can mend that. So we cut the loop
there, join it in the other way, and ascend again. This is the travelling salesman's 2-opt move.

Half a turn reverses a projection, so the second half of the loop follows from the first, and every
change is made in both.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from projmra.checks import Array, Indices
from projmra.likelihood.mixture import sufficient_statistics
from projmra.tomography.angles import HARMONICS, angles_of
from projmra.tomography.ascent import CAREFUL, QUICK, ImageFit, ascend, mixture_of
from projmra.tomography.prior import Metric
from projmra.tomography.sinogram import Sinogram

_HALF_TURN = 60  # points on half of the loop, 3° apart; the ascent that follows does the rest
_NEIGHBOURS = 5  # a crossing is the nearest approach among so many points in a row
_LEAST_STRETCH = 3  # points; an ascent can reorder fewer by itself
_CROSSINGS_TRIED = 10  # the nearest ones; in trials, one of these mended most spurious maxima
_MOST_MENDS = 6

_DEGREES_TESTED = 8  # for harmonics that no image has; a wrong turn shows in the coarse ones
_MOST_RATIO = 1.6  # of their power to the noise's. It is under 1 at the right maximum
_LEAST_FORBIDDEN = 0.012  # of the loop's size; a wrong turn leaves 0.02 or so
_PIXEL_ERROR = 0.3  # over the size: what the pixels of a sharp edge may leave, in a small image


def _reversals(gaps: Array) -> Iterator[tuple[float, Indices]]:
    """Where two points nearly meet, run the stretch between them backwards."""
    nearest = gaps == ndimage.minimum_filter(gaps, _NEIGHBOURS, mode="wrap")
    for first, last in np.argwhere(nearest[:_HALF_TURN]):
        length = (last - first) % len(gaps)
        if _LEAST_STRETCH <= length <= _HALF_TURN - _LEAST_STRETCH:
            order = np.arange(len(gaps))
            for start in first, first + _HALF_TURN:
                stretch = (start + np.arange(length + 1)) % len(gaps)
                order[stretch] = stretch[::-1]
            yield gaps[first, last], order


def _swaps(gaps: Array) -> Iterator[tuple[float, Indices]]:
    """The loop's halves meet at a symmetric projection. Between two such points, exchange them."""
    asymmetry = gaps.diagonal(_HALF_TURN)
    nearest = asymmetry == ndimage.minimum_filter(asymmetry, _NEIGHBOURS, mode="wrap")
    for first, last in combinations(np.flatnonzero(nearest), 2):
        halves = np.arange(len(gaps)).reshape(2, _HALF_TURN)
        halves[:, first:last] = halves[::-1, first:last].copy()
        yield max(asymmetry[first], asymmetry[last]), halves.ravel()


def rejoined(rows: Sinogram, fit: ImageFit) -> Iterator[ImageFit]:
    """Yield the images whose loops best follow this one's in other orders, smallest gap first."""
    loop = rows.loop(fit.coefficients, 2 * _HALF_TURN)
    gaps, metric = cdist(loop, loop), Metric(rows, fit.variances, fit.sigma)
    orders = sorted([*_reversals(gaps), *_swaps(gaps)], key=lambda pair: pair[0])
    for _, order in orders[:_CROSSINGS_TRIED]:
        # A step of EM, as if the rows at each angle were the loop's point in the new order.
        gradient = rows.adjoint((loop[order] - loop) * rows.n / len(loop)) / fit.sigma**2
        yield replace(fit, coefficients=fit.coefficients + metric.step(metric.whitened(gradient)))


def out_of_order(rows: Sinogram, fit: ImageFit) -> bool:
    """Say whether the rows, at the angles that a fit gives them, are plainly of no one image.

    In their true order, the coordinate of degree k has no harmonic above k.
    """
    mixture = mixture_of(rows, fit)
    sums = sufficient_statistics(mixture, rows).residuals[:, : _DEGREES_TESTED + 1]
    gap = HARMONICS[:, None] - np.arange(sums.shape[1])
    forbidden = (gap > 0) & (gap % 2 == 0)
    power = np.sum(abs(np.fft.fft(sums, axis=0)[HARMONICS] / rows.n) ** 2 * forbidden)
    # A row that is unsure of its angle adds less to a harmonic, of noise as of signal.
    noise = mixture.sigma**2 / rows.n * np.sum(angles_of(rows, fit).certainty @ forbidden)
    least = max(_LEAST_FORBIDDEN, _PIXEL_ERROR / rows.size) ** 2 * mixture.means.var(axis=0).sum()
    return bool(power > _MOST_RATIO * noise and 2 * power > least)


def mend(rows: Sinogram, fit: ImageFit, least_sigma: float, settled: list[ImageFit]) -> ImageFit:
    """Move on to higher maxima until no crossing leads to one. `settled` fits have been tried."""
    for _ in range(_MOST_MENDS):
        # A new joining may need a long ascent to draw ahead, and another fit at the same maximum
        # may find other crossings. Both are worth their time only if the fit is plainly wrong.
        effort, enough = (CAREFUL, 2) if out_of_order(rows, fit) else (QUICK, 1)
        if sum(map(fit.is_like, settled)) >= enough:
            break
        tries = (ascend(rows, start, effort, least_sigma) for start in rejoined(rows, fit))
        better = next((t for t in tries if t.evidence > fit.evidence and not t.is_like(fit)), None)
        if better is None:
            break
        fit = replace(ascend(rows, better, CAREFUL, least_sigma), earlier=fit)
    return fit
