"""A climb that needs no Hessian: L-BFGS, in coordinates where an EM step is the gradient."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from projmra.estimators.point import Point
from projmra.noise import FreeNoise

# Gains are in log-likelihood. Peaks that matter differ by ten or more.
_LEAST_GAIN_OF_STEP, _LEAST_GAIN_OF_ROUND = 0.02, 0.5
_ROUNDS, _STEPS_PER_ROUND = 8, 30  # each round measures EM's metric afresh
_RIDGE = 1e-9  # share of the metric added to its diagonal, for a signal that has lost its rows


def _quasi_newton(start: Point) -> Point:
    """Return the highest point that one round of L-BFGS reaches."""
    free = start.free
    metric = start.metric[:free, :free]
    root = linalg.cholesky(metric + _RIDGE * metric.diagonal().max() * np.eye(free))
    axes = linalg.solve_triangular(root, np.eye(free))
    # SciPy's first trial is a step of length 1. In these units, that is EM's own step.
    unit = float(np.linalg.norm(start.gradient[:free] @ axes))
    if not unit:
        return start
    best, reached = start, start.height

    def depth(x: Any) -> tuple[float, Any]:
        nonlocal best
        point = start.moved(unit * axes @ x) if x.any() else start
        best = max(best, point, key=lambda each: each.height)
        return (start.height - point.height) / unit**2, -point.gradient[:free] @ axes / unit

    def stop_if_slow(intermediate_result: Any) -> None:
        nonlocal reached
        if best.height - reached < _LEAST_GAIN_OF_STEP + best.round_off:
            raise StopIteration
        reached = best.height

    options: Any = {"maxfun": _STEPS_PER_ROUND, "maxcor": _STEPS_PER_ROUND, "ftol": 0, "gtol": 0}
    optimize.minimize(
        depth, np.zeros(free), jac=True, method="L-BFGS-B", callback=stop_if_slow, options=options
    )
    return best


def _round(point: Point) -> Point:
    if point.mixture.sharp:  # every row is certain of its component, so EM is Newton's method
        return point
    noise = point.noise
    if not isinstance(noise, FreeNoise):
        return _quasi_newton(point)
    # The axes of a learnt covariance turn at each step, so its shape is left to the EM steps.
    top = _quasi_newton(point.at(replace(point.guess, noise=noise.with_only_its_level_learnt())))
    return top.at(replace(top.guess, noise=replace(noise, sigma=top.noise.sigma)))


def ascend(point: Point, rounds: int = _ROUNDS) -> Point:
    """Climb until little more is gained. The result is near a peak: enough to rank it."""
    for _ in range(rounds):
        before, point = point.height, _round(point.em_step())
        if point.height - before < _LEAST_GAIN_OF_ROUND + point.round_off:
            break
    return point
