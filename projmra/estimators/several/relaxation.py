"""An easier problem with the same signals, on which they are searched for and counted."""

from dataclasses import replace

import numpy as np

from projmra.estimators.guess import Guess
from projmra.estimators.point import Point
from projmra.estimators.several.ascent import ascend
from projmra.estimators.starts import Problem
from projmra.noise import Noise

_MOST_ROWS, _MOST_BYTES = 150_000, 50e6  # of the subsample: a copy, read hundreds of times


def relaxed(problem: Problem, generator: np.random.Generator) -> Problem:
    """Return the problem that the search works on.

    It has fewer rows. Its noise level is free, since a wrong fit leaves more than the true noise.
    And uneven weights are free, since they would hold a signal at the shift where it first forms.
    """
    rows = min(_MOST_ROWS, int(_MOST_BYTES / (8 * problem.sample.d)))
    sample, noise = problem.sample.at_most(rows, generator), problem.noise
    if isinstance(noise, Noise):
        noise = Noise if type(noise) is Noise else replace(noise, learnt=True)
    if sample.model.uniform:
        return replace(problem, sample=sample, noise=noise)
    return Problem.with_free_weights(sample, noise, problem.n_signals)


def relaxed_point(search: Problem, guess: Guess) -> Point:
    """Return the peak of a `relaxed` problem that lies above a guess for the true one."""
    start = search.guess(np.atleast_2d(guess.theta), guess.noise)
    start = replace(start, noise=replace(guess.noise, learnt=True))
    if guess.weights is not None:
        start = replace(start, weights=np.atleast_2d(guess.weights))
    if guess.proportions is not None:
        start = replace(start, proportions=guess.proportions)
    return ascend(Point(search.sample, start, rough=True))
