"""The covariance of an estimate, and whether it is small enough to be believed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from projmra.bounds import expected_information, without_turning
from projmra.checks import Array, Indices
from projmra.errors import TooFewObservationsWarning
from projmra.estimators.diagnostics.widening import widened
from projmra.estimators.guess import Guess
from projmra.estimators.point import Point
from projmra.estimators.search import distance
from projmra.likelihood import Mixture
from projmra.noise import SAFE_ROWS_PER_COLUMN, FreeNoise, Noise
from projmra.sample import Sample
from projmra.scores import Scores
from projmra.simulation import random_signal

# Errors, as shares of the norm of the signal less its mean.
_DOUBTFUL = 0.07  # past this, 95% regions cover the truth less than nine times in ten
_DOUBTFUL_IF_LINEAR = 0.2  # laxer: with the shifts certain, the curvature holds further out
_MOSTLY_NOISE = 0.25  # past this, the curvature does not even tell how many rows are needed
_AIM = 0.05  # the error for which the warning gives a number of rows

_LINEAR = 2  # the problem is as good as linear if unknown shifts do not double the variance
_NEGLIGIBLE_ERROR = 1e-9  # in scaled units; a constant signal has no norm to compare with
_PLAIN_SHIFTS = 0.02  # share of rows misplaced; a fit has too few to choose from to cheat
_RIVAL_HEIGHT = 3  # a peak within this of the highest is at least a twentieth as likely
_RIVAL_DISTANCE = 3  # in expected errors; a nearer peak is within the error bars
_TYPICAL_SIGNALS, _TYPICAL_DRAWS = 3, 5000  # enough for advice that has one digit
_SHORT = 41  # past this p, signals are so much alike that one will do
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


def curvature_covariance(point: Point) -> Array:
    """Return the signal's covariance that the curvature implies, allowing for the other unknowns.

    It is zero along the idle directions, in which the climb held the signal still.
    """
    covariance = covariance_of(point.information[: point.free, : point.free], point.maps.p)
    if point.idle.size and np.isfinite(covariance).all():
        across = np.eye(point.maps.p) - point.idle @ point.idle.T
        return across @ covariance @ across
    return covariance


def unwidened_error(y: Array, theta: Array, sigma: float) -> float:
    """Return the error that the curvature alone expects, at the θ and σ of ``recover(y)``."""
    sample = Sample(y, sigma)
    guess = Guess(sample.to_scaled(theta), Noise(sample.sigma, learnt=True))
    return sample.scale * float(np.sqrt(np.trace(curvature_covariance(Point(sample, guess)))))


def signal_covariance(point: Point) -> Array:
    """Return the covariance that `recover` reports."""
    if_shifts_known = covariance_of(point.metric, point.maps.p)
    covariance = curvature_covariance(point)
    if isinstance(point.noise, FreeNoise):
        # A learnt covariance makes the noise look quieter, by 1 - d/n, where the estimate leans
        # on it most. And its own error adds about d/n to the estimate's variance.
        n, d = point.sample.n, point.sample.d
        covariance = covariance * (n + d) / (n - d)
    return widened(point, covariance, if_shifts_known)


def proportion_errors(point: Point) -> Array:
    """Return the standard error of each signal's proportion, allowing for the other unknowns."""
    shares, count, tilts = point.guess.shares, len(point.signals), point.scores.weights
    assert shares is not None
    covariance = covariance_of(point.information[: point.free, : point.free], tilts.stop)
    if not np.isfinite(covariance).all():
        return np.full(count, np.inf)
    by_tilt = np.diag(shares) - np.outer(shares, shares)  # how the shares move with the tilts
    slopes = by_tilt.reshape(count, -1, len(shares)).sum(axis=1)
    return np.sqrt(np.sum(slopes @ covariance[tilts, tilts] * slopes, axis=1))


def _errors(point: Point, covariance: Array) -> Array:
    """Return the expected error of each signal."""
    return np.sqrt(np.abs(covariance.diagonal().reshape(point.signals.shape).sum(axis=1)))


def _norms(point: Point) -> Array:
    """Return what each signal's error is judged by: the norm of the signal less its mean."""
    return np.linalg.norm(point.signals - point.signals.mean(axis=1, keepdims=True), axis=1)


def relative_error(point: Point) -> float:
    """Return the largest error that the curvature expects of a signal, as a share of its norm."""
    errors = _errors(point, curvature_covariance(point))
    return float(np.max(errors / np.maximum(_norms(point), _NEGLIGIBLE_ERROR)))


def _broad_signals(point: Point) -> Indices:
    errors = _errors(point, curvature_covariance(point))
    if_shifts_known = _errors(point, covariance_of(point.metric, point.maps.p))
    doubtful = np.where(errors**2 < _LINEAR * if_shifts_known**2, _DOUBTFUL_IF_LINEAR, _DOUBTFUL)
    return np.flatnonzero(errors > np.maximum(doubtful * _norms(point), _NEGLIGIBLE_ERROR))


def is_broad(point: Point) -> bool:
    """Say whether a peak is too broad for its curvature to be believed, even when widened."""
    return bool(_broad_signals(point).size)


def _typical_variance(point: Point, norm: float) -> float:
    """Return n times the bound for an ordinary signal of this norm."""
    model, p, variances = point.model, point.model.p, []
    for seed in range(_TYPICAL_SIGNALS if p <= _SHORT else 1):
        theta = random_signal(p, rng=seed)
        theta *= norm / np.linalg.norm(theta - theta.mean())
        scores = Scores(model, Mixture(model.means(theta), model.weights, point.noise.sigma))
        information = expected_information(scores, max(_TYPICAL_DRAWS, _DRAWS_PER_PARAMETER * p))
        information = without_turning(information, model, theta)
        variances.append(np.trace(covariance_of(information, len(information))))
    return float(np.median(variances))


def _rows_needed(point: Point, error: float, norm: float, proportion: float) -> float:
    """Return, to one digit, how many rows would bring a signal's error down to `_AIM`."""
    n, d = point.sample.n, point.sample.d
    if error < _MOSTLY_NOISE * norm:
        needed = n * (error / (_AIM * norm)) ** 2
    else:
        # The estimate's power still counts, unless that is below its own standard error.
        norm = max(norm, min(point.noise.sigma, 1.0) * (2 * d / n) ** 0.25)
        needed = _typical_variance(point, norm) / (_AIM * norm) ** 2 / proportion
    return float(f"{min(max(needed, 2 * n), _MOST_ADVISED):.1g}")


def _too_few_for_the_noise(point: Point) -> Warning | None:
    """Ask whether a learnt covariance is all that makes the shifts look plain."""
    n, d = point.sample.n, point.sample.d
    if not isinstance(point.noise, FreeNoise) or n >= SAFE_ROWS_PER_COLUMN * d:
        return None
    # The median, so that a loud baseline or column does not count against the others.
    typical = np.median(np.linalg.eigvalsh(point.noise.covariance(d)))
    white = replace(point.guess, noise=Noise(float(np.sqrt(typical)), learnt=False))
    if Point(point.sample, white).doubt < _PLAIN_SHIFTS:
        return None
    return TooFewObservationsWarning(
        f"{n:,} observations are too few to learn this noise while the shifts are in doubt, and "
        f"the error bars may be too small. Roughly {SAFE_ROWS_PER_COLUMN * d:,} observations or "
        "more are needed"
    )


def too_few(best: Point, others: Sequence[Point], covariance: Array) -> Warning | None:
    """Ask whether the highest peak is too broad, or has a rival."""
    errors, norms, broad = _errors(best, covariance), _norms(best), _broad_signals(best)
    error, norm = np.linalg.norm(errors), np.linalg.norm(norms)
    rival = any(
        best.height - other.height < _RIVAL_HEIGHT
        and distance(other, best) > np.maximum(_RIVAL_DISTANCE * error, _DOUBTFUL * norm)
        for other in others
    )
    if not (broad.size or rival):
        return _too_few_for_the_noise(best)
    cause = (
        "the error bars may be too small" if broad.size else "a different signal fits about as well"
    )
    proportions = [1.0] if best.guess.proportions is None else best.guess.proportions
    needed = max(_rows_needed(best, *each) for each in zip(errors, norms, proportions))
    whose = "the signal" if len(errors) == 1 else "each signal"
    if 0 < broad.size < len(errors):
        named = f"signal{'s' * (broad.size > 1)} {', '.join(map(str, broad))}"
        whose += f". The fault is with {named} (counting from 0)"
        if np.any(errors > _MOSTLY_NOISE * norms):
            whose += ". For a flat signal, as rows of pure noise give, no number will do"
    return TooFewObservationsWarning(
        f"{best.sample.n:,} observations are too few for this noise, and {cause}. Roughly "
        f"{needed:,.0f} observations or more are needed for an error of {_AIM:.0%} of {whose}"
    )
