"""The covariance of an estimate, which is the inverse of the observed Fisher information."""

import numpy as np
from scipy import linalg

from projmra.checks import Array
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.sample import Sample
from projmra.likelihood.scores import score_products
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.error_bars.widening import widened

NEGLIGIBLE_ERROR = 1e-9  # in scaled units; a constant signal has no norm to compare with
_ROWS_TESTED, _PLAINLY = 1000, 2  # a variance from so many rows is not doubled by chance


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

    It is zero along the idle directions, in which the ascent held the signal still.
    """
    covariance = covariance_of(point.information[: point.free, : point.free], point.maps.p)
    if point.idle.size and np.isfinite(covariance).all():
        across = np.eye(point.maps.p) - point.idle @ point.idle.T
        return across @ covariance @ across
    return covariance


def unwidened_error(y: Array, theta: Array, sigma: float) -> float:
    """Return the error that the curvature alone expects, at the θ and σ of ``recover(y)``."""
    sample = Sample(y, sigma)
    params = Parameters(sample.to_scaled(theta), Noise(sample.sigma, learnt=True))
    return sample.scale * float(np.sqrt(np.trace(curvature_covariance(Point(sample, params)))))


def _rows_vary(point: Point) -> bool:
    """Say whether some entry's score varies plainly more than even known shifts would let it.

    No test of the noise sees a part of the signal that varies, since it moves with the shifts.
    """
    n, signal = point.sample.n, point.scores.signal
    few = Point(point.sample.subset(np.arange(0, n, 1 + n // _ROWS_TESTED)), point.params)
    products = score_products(point.scores, few.blocks(rough=True)).diagonal() * n / few.sample.n
    limit = _PLAINLY * (1 + _PLAINLY * few.sample.n**-0.5) ** 2
    return bool(np.any(products[signal] > limit * point.metric.diagonal()[signal]))


def _excess(point: Point) -> Array:
    """Return what the sandwich formula adds, where the rows' scores vary more than they should."""
    free = slice(point.free)
    products = score_products(point.scores, point.blocks())[free, free]
    # Use the triangle that was factored before: round-off can leave the other not positive.
    ratios, axes = linalg.eigh(products, point.information[free, free], lower=False)
    roots = axes[: point.maps.p] * np.sqrt(np.maximum(ratios - 1, 0))
    return roots @ roots.T


def signal_covariance(point: Point, *, misfit: bool = False) -> Array:
    """Return the covariance that `recover` reports. After a `misfit`, the rows have their say."""
    if_shifts_known = covariance_of(point.metric, point.maps.p)
    covariance = curvature_covariance(point)
    if np.isfinite(covariance).all() and not point.mixture.sharp and (misfit or _rows_vary(point)):
        covariance = covariance + _excess(point)
    if isinstance(point.noise, FreeNoise):
        # A learnt covariance makes the noise look quieter, by 1 - d/n, where the estimate leans
        # on it most. And its own error adds about d/n to the estimate's variance.
        n, d = point.sample.n, point.sample.d
        covariance = covariance * (n + d) / (n - d)
    return widened(point, covariance, if_shifts_known)


def proportion_errors(point: Point) -> Array:
    """Return the standard error of each signal's proportion, allowing for the other unknowns."""
    count, weights = len(point.signals), point.scores.weights
    probabilities = point.params.probabilities
    assert probabilities is not None
    covariance = covariance_of(point.information[: point.free, : point.free], weights.stop)
    if not np.isfinite(covariance).all():
        return np.full(count, np.inf)
    # The parameters are the logarithms of the probabilities.
    jacobian = np.diag(probabilities) - np.outer(probabilities, probabilities)
    slopes = jacobian.reshape(count, -1, len(probabilities)).sum(axis=1)
    return np.sqrt(np.sum(slopes @ covariance[weights, weights] * slopes, axis=1))


def signal_errors(point: Point, covariance: Array) -> Array:
    """Return the expected error of each signal."""
    return np.sqrt(np.abs(covariance.diagonal().reshape(point.signals.shape).sum(axis=1)))


def signal_norms(point: Point) -> Array:
    """Return what each signal's error is judged by: the norm of the signal less its mean."""
    return np.linalg.norm(point.signals - point.signals.mean(axis=1, keepdims=True), axis=1)


def relative_error(point: Point) -> float:
    """Return the largest error that the curvature expects of a signal, as a share of its norm."""
    errors = signal_errors(point, curvature_covariance(point))
    return float(np.max(errors / np.maximum(signal_norms(point), NEGLIGIBLE_ERROR)))
