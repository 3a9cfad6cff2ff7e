"""One round of L-BFGS, in coordinates where a step of EM is the gradient.

The searches for several signals and for an image both ascend in this way. Each brings its own
coordinates, and its own kind of iterate.
"""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy import optimize

from projmra.checks import Array


class _HasLogPosterior(Protocol):
    @property
    def log_posterior(self) -> float: ...


_Iterate = TypeVar("_Iterate", bound=_HasLogPosterior)


def quasi_newton(
    start: _Iterate,
    moved: Callable[[float, Array], _Iterate],
    slope: Callable[[_Iterate], Array],
    steps: int,
    least_gain: Callable[[_Iterate], float],
) -> _Iterate:
    """Return the best iterate that about so many steps reach.

    `moved(length, x)` is the iterate at ``length * x`` from the start, and `slope` is the gradient
    of its log-posterior. The round ends early when a step gains less than `least_gain` of its end.
    """
    first = slope(start)
    # SciPy's first trial is a step of length 1. In these units, that is EM's own step.
    unit = float(np.linalg.norm(first))
    if not unit:
        return start
    best, reached = start, start.log_posterior

    def loss(x: Any) -> tuple[float, Any]:
        nonlocal best
        if not x.any():
            return 0.0, -first / unit
        here = moved(unit, x)
        best = max(best, here, key=lambda each: each.log_posterior)
        return (start.log_posterior - here.log_posterior) / unit**2, -slope(here) / unit

    def stop_if_slow(intermediate_result: Any) -> None:
        nonlocal reached
        if best.log_posterior - reached < least_gain(best):
            raise StopIteration
        reached = best.log_posterior

    origin = np.zeros(len(first))
    options: Any = {"maxfun": steps, "maxcor": steps, "ftol": 0, "gtol": 0}
    optimize.minimize(
        loss, origin, jac=True, method="L-BFGS-B", callback=stop_if_slow, options=options
    )
    return best
