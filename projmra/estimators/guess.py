"""Values for all the unknowns, and the one form in which equivalent values are reported."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array
from projmra.noise import Noise
from projmra.sample import Sample
from projmra.symmetry import standard_form

# Signals tie in their rows, or in their scaled size, if these agree to so many decimals.
_ROW_DECIMALS, _SIZE_DECIMALS = 1, 6


@dataclass(frozen=True, eq=False)
class Guess:
    """Values for the unknowns, in scaled units. `weights` is None if the model's are known.

    Several signals are the rows of `theta`. Each then has a proportion, and a row of `weights`.
    """

    theta: Array
    noise: Noise
    weights: Array | None = None
    proportions: Array | None = None

    @classmethod
    def of_equals(cls, theta: Array, noise: Noise) -> "Guess":
        """Take one signal, or several that are equally common, with the model's weights."""
        return cls(
            theta, noise, None, None if theta.ndim == 1 else np.ones(len(theta)) / len(theta)
        )

    @property
    def shares(self) -> Array | None:
        """The probabilities that are learnt: of each component, or else of each signal."""
        if self.weights is None or self.proportions is None:
            return self.proportions if self.weights is None else self.weights
        return (self.proportions[:, None] * self.weights).ravel()

    def with_shares(self, amounts: Array) -> "Guess":
        """Return the guess whose `shares` are proportional to these amounts."""
        shares = amounts / amounts.sum()
        if self.proportions is None:
            return replace(self, weights=shares)
        by_signal = shares.reshape(len(self.proportions), -1)
        proportions = by_signal.sum(axis=1)
        weights = None if self.weights is None else by_signal / proportions[:, None]
        return replace(self, weights=weights, proportions=proportions)

    def of_signals(self, chosen: ArrayLike) -> "Guess":
        """Keep some of several signals, in the order given. One may be named twice."""
        assert self.proportions is not None
        rows = np.asarray(chosen)
        weights = None if self.weights is None else self.weights[rows]
        proportions = self.proportions[rows] / self.proportions[rows].sum()
        return Guess(self.theta[rows], self.noise, weights, proportions)


def standard_order(guess: Guess, n: int) -> list[int]:
    """Put the commonest signal first, and of two that have as many rows, the larger."""
    assert guess.proportions is not None
    rows, sizes = np.round(n * guess.proportions, _ROW_DECIMALS), guess.theta.std(axis=1)
    return np.lexsort((-guess.theta.mean(axis=1), -sizes.round(_SIZE_DECIMALS), -rows)).tolist()


def standardised(sample: Sample, guess: Guess) -> Guess:
    """Move each signal to the standard point of its orbit, and put several in their order."""
    if guess.proportions is None:
        theta, weights = standard_form(sample.model, guess.theta, guess.weights)
        return Guess(theta, guess.noise, weights)
    each = [None] * len(guess.theta) if guess.weights is None else list(guess.weights)
    signals, rows = zip(*(standard_form(sample.model, *pair) for pair in zip(guess.theta, each)))
    weights = None if guess.weights is None else np.array(rows)
    guess = replace(guess, theta=np.array(signals), weights=weights)
    return guess.of_signals(standard_order(guess, sample.n))
