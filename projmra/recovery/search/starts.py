"""Where ascents begin: at the beam's solutions, or at the best of many random signals."""

import heapq
from dataclasses import replace

import numpy as np

from projmra.checks import Array
from projmra.likelihood.mixture import LEAST_WEIGHT
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.sample import Sample
from projmra.marching.bispectrum import can_march, noise_from_moments
from projmra.marching.march import marching_starts
from projmra.model import Model
from projmra.model.symmetry import moves
from projmra.paper.em import random_start
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.search.problem import Problem

# First values of σ, as shares of the data's own spread, which it cannot exceed.
_SIGMA_RANGE = 0.05, 0.99  # from lower down, EM's first step would trust its first alignment
_BLIND_SIGMA = 0.3  # for when the moments do not tell, as at p = 3
_WARM = 0.7  # for a random start: half the power is noise, so that no alignment is trusted yet

_WAYS = 2  # the two hands often fit known weights about equally well
_WARM_STEPS = 30  # of EM with σ free and the weights held, while the signal takes shape
_TRUE_STEPS = 10  # of EM with the problem's own unknowns, before the starts are compared


def _first_sigma(problem: Problem) -> float:
    """Return the level of the noise, or a first value for it."""
    d = problem.sample.d
    if not problem.noise.learnt:
        return float(np.sqrt(np.trace(problem.noise.covariance(d)) / d))
    spread, sigma = d**-0.5, noise_from_moments(problem.sample)
    share = _BLIND_SIGMA if sigma is None else np.clip(sigma / spread, *_SIGMA_RANGE)
    return float(share * spread)


def facing_the_weights(model: Model, point: Point) -> list[Parameters]:
    """Shift a signal, found with free weights, so that its common shifts are the model's.

    No ascent could do that. The likeliest few ways of doing it are returned.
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
    return [replace(point.params, theta=theta.reshape(shape), weights=None) for theta in starts]


def from_the_beam(problem: Problem) -> list[Parameters]:
    """Return the beam's solutions, the likeliest first. There are none if it cannot march."""
    if not can_march(problem.sample.model):
        return []
    sigma = _first_sigma(problem)
    starts = marching_starts(problem.sample, sigma, rough=True)
    return [problem.start_at(theta, Noise(sigma, learnt=True)) for theta in starts]


def at_random(problem: Problem, generator: np.random.Generator) -> Parameters:
    """Return a random signal of the right size, with a first value for the noise."""
    sigma = _first_sigma(problem)
    theta = random_start(problem.sample, sigma, generator)
    return problem.start_at(theta, Noise(sigma, learnt=True))


def warm_start(sample: Sample, noise: Noise, count: int, generator: np.random.Generator) -> Point:
    """Run EM from `count` random signals, which stay equally common while they take shape."""
    sigma = _WARM * sample.d**-0.5
    signals = np.array([random_start(sample, sigma, generator) for _ in range(count)])
    start = Parameters.of_equals(signals[0] if count == 1 else signals, noise)
    point = Point(sample, start, rough=True)
    for _ in range(_WARM_STEPS):
        step = point.em_step()
        point = step if count == 1 else point.at(Parameters.of_equals(step.theta, step.noise))
    return point


def annealed(problem: Problem, generator: np.random.Generator) -> Point:
    """Run EM from random signals, with σ free and at first too large.

    A large σ smooths the likelihood, and σ falls by itself as the signals take shape.
    """
    sample = problem.sample
    sigma = _WARM * sample.d**-0.5
    noise = Noise(sigma, learnt=True)
    if not isinstance(problem.noise, FreeNoise):
        noise = replace(problem.noise, sigma=sigma, learnt=True)
    elif generator.random() < 0.5:
        # The noise is somewhere between white and shaped like the data, so try both.
        noise = FreeNoise.near(_WARM**2 * sample.second_moment, sample.second_moment)
    warm = warm_start(sample, noise, problem.n_signals, generator)
    return warm.at(problem.start_at(warm.theta, warm.noise)).after_em(_TRUE_STEPS)
