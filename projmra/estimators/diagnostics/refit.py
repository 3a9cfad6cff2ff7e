"""A second fit, to changed rows or a changed model, which only serves to choose a warning."""

from dataclasses import replace

import numpy as np

from projmra.estimators.point import Point
from projmra.estimators.search import search
from projmra.estimators.several.ascent import ascend
from projmra.estimators.starts import Problem, annealed


def refit(problem: Problem, generator: np.random.Generator, near: Point | None = None) -> Point:
    """Return a good peak of the problem, quickly.

    One signal gets the usual search. The search for several is too slow, so they get one climb:
    from the signals of `near`, or without that from a random start.
    """
    if problem.n_signals == 1:
        return Point(problem.sample, search(problem, generator)[0].top)
    if near is None:
        return ascend(annealed(problem, generator))
    start = replace(problem.guess(near.theta, near.noise), proportions=near.guess.proportions)
    return Point(problem.sample, ascend(Point(problem.sample, start, rough=True)).guess)
