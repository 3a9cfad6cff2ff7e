"""Where climbs begin: at the beam's solutions, or at the best of many random signals."""

import heapq
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from projmra.bispectrum import can_march, noise_from_moments
from projmra.checks import Array
from projmra.estimators.em import random_start
from projmra.estimators.guess import Guess
from projmra.estimators.marching import marching_starts
from projmra.estimators.point import Point
from projmra.likelihood import LEAST_WEIGHT
from projmra.model import Model
from projmra.noise import FreeNoise, Noise, ShapedNoise
from projmra.sample import Sample
from projmra.symmetry import moves

# First guesses at σ, as shares of the data's own spread, which it cannot exceed.
_SIGMA_RANGE = 0.05, 0.99  # from lower down, EM's first step would trust its first alignment
_BLIND_SIGMAS = 0.1, 0.5, 0.9  # for when the moments do not tell
_WARM = 0.7  # for a random start: half the power is noise, so that no alignment is trusted yet

_WAYS = 2  # the two hands often fit known weights about equally well
_WARM_STEPS = 30  # of EM with σ free and the weights held, while the signal takes shape
_TRUE_STEPS = 10  # of EM with the problem's own unknowns, before the starts are compared


@dataclass(frozen=True, eq=False)
class Problem:
    """A sample, and what is unknown beside the signal.

    `noise` is the noise if it is given, and otherwise the class of noise to be learnt.
    """

    sample: Sample
    noise: Noise | type[Noise]
    learn_weights: bool = False
    n_signals: int = 1

    @classmethod
    def with_free_weights(
        cls, sample: Sample, noise: Noise | type[Noise], n_signals: int = 1
    ) -> "Problem":
        """Learn the weights too. They start even, since EM could never leave a weight of 0."""
        count = len(sample.model.weights)
        even = replace(sample.model, weights=np.full(count, 1 / count))
        return cls(sample.under(even), noise, True, n_signals)

    def on(self, sample: Sample) -> "Problem":
        """Return the same problem for other rows."""
        return replace(self, sample=sample)

    @property
    def moments_apply(self) -> bool:
        """Whether all that marching assumes holds, so that its solutions suffice as starts."""
        white = Noise in (self.noise, type(self.noise))
        model = self.sample.model
        plain = model.uniform and not self.learn_weights and self.n_signals == 1
        return white and plain and can_march(model)

    @cached_property
    def sigmas(self) -> list[float]:
        """The level of the noise, or some guesses at it."""
        d = self.sample.d
        if isinstance(self.noise, Noise):
            return [float(np.sqrt(np.trace(self.noise.covariance(d)) / d))]
        spread, sigma = d**-0.5, noise_from_moments(self.sample)
        shares = _BLIND_SIGMAS if sigma is None else [np.clip(sigma / spread, *_SIGMA_RANGE)]
        return [float(share * spread) for share in shares]

    def guess(self, theta: Array, noise: Noise) -> Guess:
        """Complete a start. `noise` is the first guess at the noise, if that is not given."""
        if isinstance(self.noise, Noise):
            noise = self.noise
        elif self.noise is FreeNoise:
            noise = FreeNoise.near(noise.covariance(self.sample.d), self.sample.second_moment)
        guess = Guess.of_equals(theta, noise)
        if self.learn_weights:
            weights = self.sample.model.weights
            guess = replace(guess, weights=np.tile(weights, (*theta.shape[:-1], 1)))
        return guess


def facing_the_weights(model: Model, point: Point) -> list[Guess]:
    """Shift a signal, found with free weights, so that its common shifts are the model's.

    No climb could do that. The likeliest few ways of doing it are returned.
    """
    log_weights = np.log(np.maximum(model.weights, LEAST_WEIGHT))

    def ways(theta: Array, counts: Array) -> list[Array]:
        best = heapq.nlargest(_WAYS, moves(model), key=lambda move: counts[move[1]] @ log_weights)
        return [theta[order] for order, _ in best]

    each = list(map(ways, point.signals, point.counts))
    starts = [np.array([choices[0] for choices in each])]
    for k, choices in enumerate(each):  # with several signals, vary one at a time
        for other in choices[1:]:
            starts.append(starts[0].copy())
            starts[-1][k] = other
    shape = point.theta.shape
    return [replace(point.guess, theta=theta.reshape(shape), weights=None) for theta in starts]


def from_the_beam(problem: Problem) -> list[Guess]:
    """Return the beam's solutions, the likeliest first. There are none if it cannot march."""
    if not can_march(problem.sample.model):
        return []
    starts = marching_starts(problem.sample, problem.sigmas, rough=True)
    return [problem.guess(theta, Noise(sigma, learnt=True)) for theta, sigma in starts]


def at_random(problem: Problem, generator: np.random.Generator) -> Guess:
    """Return a random signal of the right size, with the first guess at the noise."""
    sigma = problem.sigmas[0]
    return problem.guess(random_start(problem.sample, sigma, generator), Noise(sigma, learnt=True))


def after_em(point: Point, steps: int) -> Point:
    """Return the point that so many EM iterations lead to."""
    for _ in range(steps):
        point = point.em_step()
    return point


def warm_start(sample: Sample, noise: Noise, count: int, generator: np.random.Generator) -> Point:
    """Run EM from `count` random signals, which stay equally common while they take shape."""
    signals = np.array(
        [random_start(sample, _WARM * sample.d**-0.5, generator) for _ in range(count)]
    )
    point = Point(sample, Guess.of_equals(signals[0] if count == 1 else signals, noise), rough=True)
    for _ in range(_WARM_STEPS):
        step = point.em_step()
        point = step if count == 1 else point.at(Guess.of_equals(step.theta, step.noise))
    return point


def annealed(problem: Problem, generator: np.random.Generator) -> Point:
    """Run EM from random signals, with σ free and at first too large.

    A large σ smooths the likelihood, and σ falls by itself as the signals take shape.
    """
    sample = problem.sample
    sigma = _WARM * sample.d**-0.5
    noise = Noise(sigma, learnt=True)
    if isinstance(problem.noise, ShapedNoise):
        noise = replace(problem.noise, sigma=sigma, learnt=True)
    elif problem.noise is FreeNoise and generator.random() < 0.5:
        # The noise is somewhere between white and shaped like the data, so try both.
        noise = FreeNoise.near(_WARM**2 * sample.second_moment, sample.second_moment)
    warm = warm_start(sample, noise, problem.n_signals, generator)
    return after_em(warm.at(problem.guess(warm.theta, warm.noise)), _TRUE_STEPS)
