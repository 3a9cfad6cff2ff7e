"""Reasons not to trust a maximum-likelihood estimate (chapters 11 and 12).

Each check returns a warning, or None. The tests of fit raise a false alarm about once in a
million runs.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special
from scipy.spatial import distance

from projmra.bounds import profile_out, score_covariance
from projmra.checks import Array, row_blocks
from projmra.errors import (
    NoiseLevelWarning,
    OutlierWarning,
    TooFewObservationsWarning,
    UnevenShiftsWarning,
)
from projmra.estimators.newton import EXACT_HESSIAN_P, Point
from projmra.likelihood import Mixture
from projmra.orbits import orbit_error
from projmra.sample import Sample
from projmra.simulation import random_signal

_FALSE_ALARM = 1e-6
_DOUBTFUL, _AIM = 0.07, 0.05  # errors, relative to the norm of the signal less its mean
_DOUBTFUL_IF_LINEAR = 0.2  # laxer: with the shifts certain, the curvature holds further out
_MOST_ROWS = 10**6  # robust scales are taken from this many rows at most


def covariance_of(information: Array, p: int) -> Array:
    """Invert an information matrix, and keep the signal's block. Infinite if it is singular."""
    try:
        factor = linalg.cho_factor(information)
    except linalg.LinAlgError:
        return np.full((p, p), np.inf)
    inverse = linalg.cho_solve(factor, np.eye(len(information)))[:p, :p]
    return (inverse + inverse.T) / 2


def _error_and_norm(peak: Point, covariance: Array) -> tuple[float, float]:
    """Return the expected error, and what it is judged by: the norm of the signal less its mean."""
    error = np.sqrt(np.trace(covariance))
    return float(error), float(np.linalg.norm(peak.theta - peak.theta.mean()))


def _is_broad(peak: Point, covariance: Array) -> bool:
    """Say whether a peak is too broad for its curvature to be believed."""
    error, norm = _error_and_norm(peak, covariance)
    # A small error is believable at any n if the shifts are certain: the problem is then linear.
    linear = error**2 < 2 * np.trace(covariance_of(peak.metric, len(peak.theta)))
    return bool(error > max((_DOUBTFUL_IF_LINEAR if linear else _DOUBTFUL) * norm, 1e-9))


def wild_rows(sample: Sample, peak: Point) -> Warning | None:
    """Look for rows far from the fitted means, or from all other rows.

    The second test catches rows so large that they have dragged the fit to themselves.
    """
    mixture, stride = Mixture(sample.model, peak.theta, peak.sigma), 1 + sample.n // _MOST_ROWS
    misfit = np.concatenate([mixture.nearest_squares(block) for block in sample.blocks()])
    noise = max(peak.sigma**2, np.median(misfit[::stride]) / special.chdtri(sample.d, 0.5), 1e-6)
    wild = misfit > 1.5 * noise * special.chdtri(sample.d, _FALSE_ALARM / sample.n)
    centre = np.median(sample.y[:: 1 + sample.y.size // _MOST_ROWS])
    size = np.concatenate([np.linalg.norm(b - centre, axis=1) for b in row_blocks(sample.y)])
    wild |= size > 6 * np.quantile(size[::stride], 0.9)
    rows = np.flatnonzero(wild)
    if not 0 < len(rows) <= sample.n / 10:
        return None
    worst = np.sort(rows[np.argsort(-size[rows])[:5]])
    return OutlierWarning(
        f"wild rows (outliers) may dominate the estimate: {len(rows)} of {sample.n} lie far from "
        f"the rest, such as row {', '.join(map(str, worst))} (counting from 0). "
        "Check or remove them"
    )


def sigma_in_doubt(peak: Point) -> bool:
    """Say whether the slope of the likelihood in σ is steep enough to justify a second fit."""
    left = profile_out(peak.information[::-1, ::-1], 1).item()
    return bool(4 * peak.gradient[-1] ** 2 >= special.chdtri(1, _FALSE_ALARM) * left)


def wrong_sigma(sample: Sample, given: float, peak: Point, free: Point) -> Warning | None:
    """Compare the peak at the given σ with the peak at the best σ.

    Freeing σ usually frees one parameter. But where the data hardly fix the signal, a lower σ
    lets all its p entries grow and fit the noise, so that even the true σ loses by far more.
    """
    p = sample.model.p
    freed = p + 1 if _is_broad(peak, covariance_of(peak.information[:p, :p], p)) else 1
    negligible = max(free.sigma, peak.sigma) < 1e-6 or abs(free.sigma / peak.sigma - 1) < 0.01
    if negligible or 2 * (free.value - peak.value) < special.chdtri(freed, _FALSE_ALARM):
        return None
    return NoiseLevelWarning(
        f"the given sigma = {given:.3g} contradicts the data, which suggest "
        f"about {free.sigma * sample.scale:.3g}. Leave sigma out to have it estimated"
    )


def uneven_shifts(sample: Sample, peak: Point) -> Warning | None:
    """Test whether other frequencies of the shifts would raise the likelihood."""
    p, n = sample.model.p, sample.n
    if n < 5 * p:
        return None  # too few rows per shift for a chi-squared test
    mixture = Mixture(sample.model, peak.theta, peak.sigma)
    # Shifts with the same mean, as a symmetric signal has, cannot be told apart: pool them.
    twins = distance.cdist(mixture.means, mixture.means) < 1e-3
    pool = twins / twins.sum(axis=1, keepdims=True)
    excess = pool @ peak.scan.counts - n / p
    if p <= EXACT_HESSIAN_P and peak.scan.doubt > 0.01 * n and peak.sigma > 1e-4:
        # A score test, allowing for the part of the excess that the fitted signal absorbs.
        scores = score_covariance(mixture, 10_000, None, with_weights=True)
        scores = np.delete(np.delete(scores, p, axis=0), p, axis=1)
        spread = pool @ profile_out(scores[::-1, ::-1], p)[::-1, ::-1] @ pool.T
        statistic = excess @ np.linalg.pinv(n * spread, rcond=1e-9, hermitian=True) @ excess
    else:
        statistic = excess @ excess * p / n  # Pearson's; too cautious when shifts are in doubt
    if statistic < 1.2 * special.chdtri(p - 1, _FALSE_ALARM):
        return None
    return UnevenShiftsWarning(
        f"the shifts are not uniform (chi-squared {statistic:.0f} on {p - 1} degrees of freedom), "
        "so the estimate may be biased. em(y, sigma, learn_weights=True) learns their frequencies"
    )


def _typical_variance(sample: Sample, norm: float, sigma: float) -> float:
    """Return n times the bound for an ordinary signal of this norm."""
    p, variances = sample.model.p, []
    for seed in range(3 if p <= EXACT_HESSIAN_P else 1):
        theta = random_signal(p, rng=seed)
        mixture = Mixture(sample.model, norm * theta / np.linalg.norm(theta - theta.mean()), sigma)
        information = score_covariance(mixture, max(5000, 10 * p), None, with_weights=False)
        variances.append(np.trace(covariance_of(information[:p, :p], p)))
    return float(np.median(variances))


def too_few(sample: Sample, peaks: Sequence[Point], covariance: Array) -> Warning | None:
    """Ask whether the peak is too broad, or has a rival."""
    peak = peaks[0]
    error, norm = _error_and_norm(peak, covariance)
    broad = _is_broad(peak, covariance)
    rival = any(
        peak.value - other.value < 3
        and orbit_error(other.theta, peak.theta) > max(3 * error, _DOUBTFUL * norm)
        for other in peaks[1:]
    )
    if not (broad or rival):
        return None
    if error < 0.25 * norm:
        needed = sample.n * (error / (_AIM * norm)) ** 2
    else:
        # The estimate is mostly noise, and its curvature means little. Its power still counts,
        # unless that is below its own standard error.
        norm = max(norm, min(peak.sigma, 1.0) * (2 * sample.d / sample.n) ** 0.25)
        needed = _typical_variance(sample, norm, peak.sigma) / (_AIM * norm) ** 2
    needed = float(f"{min(max(needed, 2 * sample.n), 1e18):.1g}")
    cause = "the error bars may be too small" if broad else "a different signal fits about as well"
    return TooFewObservationsWarning(
        f"{sample.n:,} observations are too few for this noise, and {cause}. Roughly "
        f"{needed:,.0f} observations or more are needed for an error of {_AIM:.0%} of the signal"
    )
