"""The covariance of an estimate, and whether it is small enough to be believed."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from projmra.bounds import expected_information
from projmra.checks import Array
from projmra.errors import TooFewObservationsWarning
from projmra.estimators.climb import Peak
from projmra.estimators.point import EXACT_HESSIAN_P, Point
from projmra.likelihood import Mixture
from projmra.orbits import orbit_error
from projmra.scores import Scores
from projmra.simulation import random_signal

# Errors, as shares of the norm of the signal less its mean.
_DOUBTFUL = 0.07  # past this, 95% regions cover the truth less than nine times in ten
_DOUBTFUL_IF_LINEAR = 0.2  # laxer: with the shifts certain, the curvature holds further out
_MOSTLY_NOISE = 0.25  # past this, the curvature does not even tell how many rows are needed
_AIM = 0.05  # the error for which the warning gives a number of rows

_LINEAR = 2  # the problem is as good as linear if unknown shifts do not double the variance
_NEGLIGIBLE_ERROR = 1e-9  # in scaled units; a constant signal has no norm to compare with
_RIVAL_HEIGHT = 3  # a peak within this of the highest is at least a twentieth as likely
_RIVAL_DISTANCE = 3  # in expected errors; a nearer peak is within the error bars
_TYPICAL_SIGNALS, _TYPICAL_DRAWS = 3, 5000  # enough for advice that has one digit
_DRAWS_PER_PARAMETER = 10  # with fewer, the inverse of a simulated information is too large
_MOST_ADVISED = 1e18  # rows; the figure stays a finite whole number


def covariance_of(information: Array, p: int) -> Array:
    """Invert an information matrix, and keep the signal's block. Infinite if it is singular."""
    try:
        factor = linalg.cho_factor(information)
    except linalg.LinAlgError:
        return np.full((p, p), np.inf)
    inverse = linalg.cho_solve(factor, np.eye(len(information), p))[:p]
    return (inverse + inverse.T) / 2


def signal_covariance(point: Point) -> Array:
    """Return the covariance of the signal at a peak, allowing for the other unknowns."""
    return covariance_of(point.information[: point.free, : point.free], point.model.p)


def _error_and_norm(point: Point, covariance: Array) -> tuple[float, float]:
    """Return the expected error, and what it is judged by: the norm of the signal less its mean."""
    error = np.sqrt(np.trace(covariance))
    return float(error), float(np.linalg.norm(point.theta - point.theta.mean()))


def is_broad(point: Point, covariance: Array) -> bool:
    """Say whether a peak is too broad for its curvature to be believed."""
    error, norm = _error_and_norm(point, covariance)
    linear = error**2 < _LINEAR * np.trace(covariance_of(point.metric, point.model.p))
    doubtful = _DOUBTFUL_IF_LINEAR if linear else _DOUBTFUL
    return bool(error > max(doubtful * norm, _NEGLIGIBLE_ERROR))


def _typical_variance(point: Point, norm: float) -> float:
    """Return n times the bound for an ordinary signal of this norm."""
    model, p, d, variances = point.model, point.model.p, point.sample.d, []
    for seed in range(_TYPICAL_SIGNALS if p <= EXACT_HESSIAN_P else 1):
        theta = random_signal(p, rng=seed)
        means = model.means(norm * theta / np.linalg.norm(theta - theta.mean()))
        mixture = Mixture(means, model.weights, point.noise.sigma)
        scores = Scores(model, mixture, np.empty((0, d, d)), with_weights=False)
        information = expected_information(scores, max(_TYPICAL_DRAWS, _DRAWS_PER_PARAMETER * p))
        variances.append(np.trace(covariance_of(information, p)))
    return float(np.median(variances))


def _rows_needed(point: Point, error: float, norm: float) -> float:
    """Return, to one digit, how many rows would bring the error down to `_AIM`."""
    n, d = point.sample.n, point.sample.d
    if error < _MOSTLY_NOISE * norm:
        needed = n * (error / (_AIM * norm)) ** 2
    else:
        # The estimate's power still counts, unless that is below its own standard error.
        norm = max(norm, min(point.noise.sigma, 1.0) * (2 * d / n) ** 0.25)
        needed = _typical_variance(point, norm) / (_AIM * norm) ** 2
    return float(f"{min(max(needed, 2 * n), _MOST_ADVISED):.1g}")


def too_few(peaks: Sequence[Peak], covariance: Array) -> Warning | None:
    """Ask whether the highest peak is too broad, or has a rival."""
    best, *others = (peak.point for peak in peaks)
    error, norm = _error_and_norm(best, covariance)
    broad = is_broad(best, covariance)
    rival = any(
        best.value - other.value < _RIVAL_HEIGHT
        and orbit_error(other.theta, best.theta) > max(_RIVAL_DISTANCE * error, _DOUBTFUL * norm)
        for other in others
    )
    if not (broad or rival):
        return None
    cause = "the error bars may be too small" if broad else "a different signal fits about as well"
    return TooFewObservationsWarning(
        f"{best.sample.n:,} observations are too few for this noise, and {cause}. Roughly "
        f"{_rows_needed(best, error, norm):,.0f} observations or more are needed for an error "
        f"of {_AIM:.0%} of the signal"
    )
