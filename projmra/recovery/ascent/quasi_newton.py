"""An ascent that needs no Hessian: L-BFGS, in coordinates where an EM step is the gradient."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from projmra.likelihood.noise import FreeNoise
from projmra.recovery.ascent.lbfgs import quasi_newton
from projmra.recovery.ascent.point import Point

# Gains are in log-likelihood. Maxima that matter differ by ten or more.
_LEAST_GAIN_OF_STEP, _LEAST_GAIN_OF_ROUND = 0.02, 0.5
_ROUNDS, _STEPS_PER_ROUND = 8, 30  # each round measures EM's metric afresh
_RIDGE = 1e-9  # share of the metric added to its diagonal, for a signal that has lost its rows


def _quasi_newton(start: Point) -> Point:
    """Return the highest point that one round of L-BFGS reaches."""
    free = start.free
    metric = start.metric[:free, :free]
    root = linalg.cholesky(metric + _RIDGE * metric.diagonal().max() * np.eye(free))
    axes = linalg.solve_triangular(root, np.eye(free))
    return quasi_newton(
        start,
        moved=lambda length, x: start.moved(length * axes @ x),
        slope=lambda point: point.gradient[:free] @ axes,
        steps=_STEPS_PER_ROUND,
        least_gain=lambda point: _LEAST_GAIN_OF_STEP + point.round_off,
    )


def _round(point: Point) -> Point:
    if point.mixture.sharp:  # every row is certain of its component, so EM is Newton's method
        return point
    noise = point.noise
    if not isinstance(noise, FreeNoise):
        return _quasi_newton(point)
    # The axes of a learnt covariance turn at each step, so its shape is left to the EM steps.
    top = _quasi_newton(point.at(replace(point.params, noise=noise.with_only_its_level_learnt())))
    return top.at(replace(top.params, noise=replace(noise, sigma=top.noise.sigma)))


def ascend(point: Point, rounds: int = _ROUNDS) -> Point:
    """Ascend until little more is gained. The result is near a local maximum: enough to rank it."""
    for _ in range(rounds):
        before, point = point.log_posterior, _round(point.em_step())
        if point.log_posterior - before < _LEAST_GAIN_OF_ROUND + point.round_off:
            break
    return point
