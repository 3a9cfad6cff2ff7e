"""Tests of what the model assumes: the noise level, and the frequencies of the shifts."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.spatial import distance

from projmra.bounds import expected_information, profile_out
from projmra.errors import NoiseLevelWarning, UnevenShiftsWarning
from projmra.estimators.diagnostics import FALSE_ALARM
from projmra.estimators.diagnostics.error_bars import is_broad, signal_covariance
from projmra.estimators.diagnostics.outliers import wild_rows
from projmra.estimators.point import EXACT_HESSIAN_P, Point
from projmra.estimators.search import Search, climb_all
from projmra.scores import Scores

_SLOPE_MARGIN = 4  # refit σ at a quarter of the limit, since the slope only predicts the gain
_REFIT_STARTS = 2  # from the beam, beside the peak itself
_NEGLIGIBLE_SIGMA = 1e-6  # in scaled units; single-precision round-off is about this large
_NEGLIGIBLE_CHANGE = 0.01  # in σ; a user who gives two or three digits is not wrong
_ROWS_PER_SHIFT = 5  # the usual least for a chi-squared test of counts
_TWINS = 1e-3  # in scaled units; means this close are one component
_SOME_DOUBT = 0.01  # with a smaller share of rows misplaced, Pearson's test loses nothing
_LEAST_SIGMA_TO_SIMULATE = 1e-4  # below it, round-off spoils the simulated scores
_DRAWS = 10_000  # for a simulated information; its error is then within `_MARGIN`
_MARGIN = 1.2  # on the chi-squared limit, whose far tail is only approximate
_NULL = 1e-9  # an eigenvalue this far below the largest is round-off


def _sigma_in_doubt(point: Point) -> bool:
    """Say whether the slope of the likelihood in σ is steep enough to justify a second fit."""
    left = profile_out(point.information, point.scores.noise).item()
    return bool(_SLOPE_MARGIN * point.gradient[-1] ** 2 >= special.chdtri(1, FALSE_ALARM) * left)


def _with_free_sigma(point: Point) -> Point:
    starts = Search(point.sample, True, np.random.default_rng(0)).marching_starts()
    itself = replace(point.guess, noise=replace(point.noise, learnt=True))
    return climb_all(point.sample, [*starts[:_REFIT_STARTS], itself], [])[0].point


def _wrong_sigma(given: float, point: Point, free: Point) -> Warning | None:
    """Compare the peak at the given σ with the peak at the best σ.

    Freeing σ usually frees one parameter. But where the data hardly fix the signal, a lower σ
    lets all its p entries grow and fit the noise, so that even the true σ loses by far more.
    """
    freed = point.model.p + 1 if is_broad(point, signal_covariance(point)) else 1
    sigmas = free.noise.sigma, point.noise.sigma
    if max(sigmas) < _NEGLIGIBLE_SIGMA or abs(sigmas[0] / sigmas[1] - 1) < _NEGLIGIBLE_CHANGE:
        return None
    if 2 * (free.value - point.value) < special.chdtri(freed, FALSE_ALARM):
        return None
    return NoiseLevelWarning(
        f"the given sigma = {given:.3g} contradicts the data, which suggest about "
        f"{free.noise.sigma * point.sample.scale:.3g}. Leave sigma out to have it estimated"
    )


def _uneven_shifts(point: Point) -> Warning | None:
    """Test whether other frequencies of the shifts would raise the likelihood."""
    p, n, d, mixture = point.model.p, point.sample.n, point.sample.d, point.mixture
    if n < _ROWS_PER_SHIFT * p:
        return None
    # Shifts with the same mean, as a symmetric signal has, cannot be told apart: pool them.
    twins = distance.cdist(mixture.means, mixture.means) < _TWINS
    pool = twins / twins.sum(axis=1, keepdims=True)
    excess = pool @ point.totals.counts - n / p
    simulable = p <= EXACT_HESSIAN_P and mixture.sigma > _LEAST_SIGMA_TO_SIMULATE
    if simulable and point.doubt > _SOME_DOUBT:
        # A score test, allowing for the part of the excess that the fitted signal absorbs.
        scores = Scores(point.model, mixture, np.empty((0, d, d)), with_weights=True)
        spread = pool @ profile_out(expected_information(scores, _DRAWS), scores.weights) @ pool.T
        statistic = excess @ np.linalg.pinv(n * spread, rcond=_NULL, hermitian=True) @ excess
    else:
        statistic = excess @ excess * p / n  # Pearson's; too cautious when shifts are in doubt
    if statistic < _MARGIN * special.chdtri(p - 1, FALSE_ALARM):
        return None
    return UnevenShiftsWarning(
        f"the shifts are not uniform (chi-squared {statistic:.0f} on {p - 1} degrees of freedom), "
        "so the estimate may be biased. em(y, sigma, learn_weights=True) learns their frequencies"
    )


def misfits(point: Point, given: float | None) -> list[Warning]:
    """Return the ways in which the data contradict the model."""
    if wild := wild_rows(point):
        return [wild]  # the other tests would only echo it
    contradiction = None
    if given is not None and _sigma_in_doubt(point):
        free = _with_free_sigma(point)
        if contradiction := _wrong_sigma(given, point, free):
            point = free
    return [doubt for doubt in (contradiction, _uneven_shifts(point)) if doubt]
