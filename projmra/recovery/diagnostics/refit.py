"""A second fit, to changed rows or a changed model, which only serves to choose a warning."""

from dataclasses import replace

import numpy as np

from projmra.recovery.ascent.point import Point
from projmra.recovery.ascent.quasi_newton import ascend
from projmra.recovery.search.one import search_for_one
from projmra.recovery.search.problem import Problem


def refit(problem: Problem, generator: np.random.Generator, near: Point) -> Point:
    """Return a good local maximum of the problem, quickly.

    One signal gets the usual search. The search for several is too slow, so they get one ascent,
    from the signals of `near`.
    """
    if problem.n_signals == 1:
        return Point(problem.sample, search_for_one(problem, generator).maxima[0].params)
    start = replace(problem.start_at(near.theta, near.noise), proportions=near.params.proportions)
    return Point(problem.sample, ascend(Point(problem.sample, start, rough=True)).params)
