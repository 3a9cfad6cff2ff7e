"""The methods that a sweep can run. To add an estimator, add a line to `METHODS`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from projmra.checks import Array
from projmra.estimate import Estimate
from projmra.marching.march import march
from projmra.paper.algorithm1 import algorithm1
from projmra.paper.em import em
from projmra.paper.moment_fit import Objective, fit_moments
from projmra.paper.moments import Moments, cosine_moments, empirical_moments, population_moments
from projmra.recovery.recover import recover
from projmra.theory.bounds import cramer_rao_bound


@dataclass(frozen=True, eq=False)
class Trial:
    """What a method is given. Only yardsticks may look at `truth`."""

    y: Array
    sigma: float
    truth: Array
    rng: np.random.SeedSequence

    @property
    def moments(self) -> Moments:
        """The empirical moments, formed afresh so that each method pays for them."""
        return empirical_moments(self.y, self.sigma)


def _fit(objective: Objective) -> Callable[[Trial], Estimate]:
    return lambda t: fit_moments(t.moments, objective=objective, rng=t.rng)


def _third_moment_error(third: Callable[[Moments], Array]) -> Callable[[Trial], float]:
    def relative_error(t: Trial) -> float:
        exact = third(population_moments(t.truth))
        return float(np.linalg.norm(third(t.moments) - exact) / np.linalg.norm(exact))

    return relative_error


# An entry returns an Estimate, or a number for the table's `error` column.
METHODS: dict[str, Callable[[Trial], Estimate | float]] = {
    "em": lambda t: em(t.y, t.sigma, rng=t.rng),
    "projected": _fit("projected"),
    "cosine": _fit("cosine"),
    "optimal": _fit("optimal"),
    "algorithm1": lambda t: algorithm1(t.moments),
    "march": lambda t: march(t.y, t.sigma),
    "recover": lambda t: recover(t.y, t.sigma, rng=t.rng),
    "recover_blind": lambda t: recover(t.y, rng=t.rng),
    "bound": lambda t: cramer_rao_bound(t.truth, t.sigma, len(t.y), rng=t.rng) ** 0.5,
    "em_from_truth": lambda t: em(t.y, t.sigma, start=t.truth),
    "t3_error": _third_moment_error(lambda moments: moments.third),
    "m3_error": _third_moment_error(lambda moments: cosine_moments(moments).third),
}
