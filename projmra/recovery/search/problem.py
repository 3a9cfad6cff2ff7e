"""What a search is asked, and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from projmra.checks import Array
from projmra.likelihood.noise import Noise
from projmra.likelihood.sample import Sample
from projmra.marching.bispectrum import can_march
from projmra.recovery.ascent.newton import Maximum
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.ascent.quasi_newton import ascend

_MOST_ROWS, _MOST_BYTES = 150_000, 50e6  # of a relaxed problem: a copy, read hundreds of times


@dataclass(frozen=True, eq=False)
class Problem:
    """A sample, and the nuisance parameters that are unknown beside the signal.

    If the `noise` is learnt, its kind says how much of it is, and its values are only a start.
    """

    sample: Sample
    noise: Noise
    learn_weights: bool = False
    n_signals: int = 1

    def on(self, sample: Sample) -> "Problem":
        """Return the same problem for other rows."""
        return replace(self, sample=sample)

    def with_free_weights(self) -> "Problem":
        """Learn the weights too. They start even, since EM could never leave a weight of 0."""
        count = len(self.sample.model.weights)
        even = replace(self.sample.model, weights=np.full(count, 1 / count))
        return replace(self, sample=self.sample.under(even), learn_weights=True)

    def with_free_sigma(self) -> "Problem":
        """Learn the level of the noise too."""
        return replace(self, noise=replace(self.noise, learnt=True))

    def relaxed(self, generator: np.random.Generator) -> "Problem":
        """Return an easier problem with the same signals, on which to find and count several.

        It has fewer rows. Its noise level is free, since a wrong fit leaves more than the true
        noise. And uneven weights are free, since they would hold a signal at the shift where it
        first forms.
        """
        rows = min(_MOST_ROWS, int(_MOST_BYTES / (8 * self.sample.d)))
        easier = self.on(self.sample.at_most(rows, generator)).with_free_sigma()
        return easier if self.sample.model.uniform else easier.with_free_weights()

    @property
    def moments_apply(self) -> bool:
        """Whether all that marching assumes holds, so that its solutions suffice as starts."""
        model = self.sample.model
        plain = model.uniform and not self.learn_weights and self.n_signals == 1
        return type(self.noise) is Noise and plain and can_march(model)

    def start_at(self, theta: Array, noise: Noise) -> Parameters:
        """Complete a start. `noise` is a first value for as much of the noise as is unknown."""
        params = Parameters.of_equals(theta, self.noise.starting_from(noise))
        if self.learn_weights:
            weights = self.sample.model.weights
            params = replace(params, weights=np.tile(weights, (*theta.shape[:-1], 1)))
        return params

    def ascend_from(self, params: Parameters) -> Point:
        """Return the local maximum of a `relaxed` problem above parameters for the true one."""
        start = self.start_at(np.atleast_2d(params.theta), params.noise)
        start = replace(start, noise=replace(params.noise, learnt=True))
        if params.weights is not None:
            start = replace(start, weights=np.atleast_2d(params.weights))
        if params.proportions is not None:
            start = replace(start, proportions=params.proportions)
        return ascend(Point(self.sample, start, rough=True))


@dataclass(frozen=True, eq=False)
class SearchResult:
    """What a search found."""

    maxima: list[Maximum]  # highest first
    confirmed: bool = True  # False if the search was repeated, and only one run reached the first
    at_free_sigma: Parameters | None = None  # the best fit of the relaxed problem, if it had one
