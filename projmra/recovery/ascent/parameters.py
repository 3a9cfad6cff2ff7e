"""Values for all the unknowns, and the one form in which equivalent values are reported."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array
from projmra.likelihood.noise import Noise
from projmra.likelihood.sample import Sample
from projmra.model.symmetry import standard_form

# Signals tie in their rows, or in their scaled size, if these agree to so many decimals.
_ROW_DECIMALS, _SIZE_DECIMALS = 1, 6


@dataclass(frozen=True, eq=False)
class Parameters:
    """Values for the unknowns, in scaled units. `weights` is None if the model's are known.

    Several signals are the rows of `theta`. Each then has a proportion, and a row of `weights`.
    """

    theta: Array
    noise: Noise
    weights: Array | None = None
    proportions: Array | None = None

    @classmethod
    def of_equals(cls, theta: Array, noise: Noise) -> "Parameters":
        """Take one signal, or several that are equally common, with the model's weights."""
        proportions = None if theta.ndim == 1 else np.ones(len(theta)) / len(theta)
        return cls(theta, noise, proportions=proportions)

    @property
    def probabilities(self) -> Array | None:
        """The probabilities that are learnt: of each component, or else of each signal."""
        if self.weights is None or self.proportions is None:
            return self.proportions if self.weights is None else self.weights
        return (self.proportions[:, None] * self.weights).ravel()

    def with_probabilities(self, amounts: Array) -> "Parameters":
        """Return the parameters whose `probabilities` are proportional to these amounts."""
        probabilities = amounts / amounts.sum()
        if self.proportions is None:
            return replace(self, weights=probabilities)
        by_signal = probabilities.reshape(len(self.proportions), -1)
        proportions = by_signal.sum(axis=1)
        weights = None if self.weights is None else by_signal / proportions[:, None]
        return replace(self, weights=weights, proportions=proportions)

    def of_signals(self, chosen: ArrayLike) -> "Parameters":
        """Keep some of several signals, in the order given. One may be named twice."""
        assert self.proportions is not None
        rows = np.asarray(chosen)
        weights = None if self.weights is None else self.weights[rows]
        proportions = self.proportions[rows] / self.proportions[rows].sum()
        return Parameters(self.theta[rows], self.noise, weights, proportions)


def standard_order(params: Parameters, n: int) -> list[int]:
    """Put the commonest signal first, and of two that have as many rows, the larger."""
    assert params.proportions is not None
    rows, sizes = np.round(n * params.proportions, _ROW_DECIMALS), params.theta.std(axis=1)
    return np.lexsort((-params.theta.mean(axis=1), -sizes.round(_SIZE_DECIMALS), -rows)).tolist()


def standardised(sample: Sample, params: Parameters) -> Parameters:
    """Move each signal to the standard point of its orbit, and put several in their order."""
    if params.proportions is None:
        theta, weights = standard_form(sample.model, params.theta, params.weights)
        return Parameters(theta, params.noise, weights)
    each = [None] * len(params.theta) if params.weights is None else list(params.weights)
    signals, rows = zip(*(standard_form(sample.model, *pair) for pair in zip(params.theta, each)))
    weights = None if params.weights is None else np.array(rows)
    params = replace(params, theta=np.array(signals), weights=weights)
    return params.of_signals(standard_order(params, sample.n))
