"""Run the search on as few rows as show the signals, until two runs end on the same peak."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from projmra.estimators.climb import Peak
from projmra.estimators.diagnostics.error_bars import relative_error
from projmra.estimators.guess import Guess
from projmra.estimators.point import Point
from projmra.estimators.search import (
    FIRST_ROWS,
    FIRST_ROWS_PER_ENTRY,
    GROWTH,
    best_distinct,
    climb_all,
    same_place,
)
from projmra.estimators.several.ascent import ascend
from projmra.estimators.several.regrouping import (
    TIE,
    gain,
    regrouped,
    with_one_fewer,
    worth_of_a_signal,
)
from projmra.estimators.several.relaxation import relaxed, relaxed_point
from projmra.estimators.starts import Problem, annealed, facing_the_weights
from projmra.noise import Noise
from projmra.sample import Sample

_TAKING_SHAPE = 0.15  # with a smaller relative error than this, peaks can be ranked
_LEAST_RUNS, _MOST_RUNS = 3, 10  # two runs may share a wrong peak, and ten take long enough
_RETRIES = 3  # of splitting and merging on more rows
_FINALISTS = 3  # peaks carried on to more rows, which may rank them otherwise


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a search found."""

    peaks: list[Peak]  # highest first
    confirmed: bool  # whether a second run reached the first of them
    at_free_sigma: Guess  # the best fit, before a level that was given was imposed on it


def _has_a_spare_signal(point: Point) -> bool:
    """Say whether one signal fewer would fit about as well."""
    return gain(with_one_fewer(point)[0], point) < worth_of_a_signal(point)


def _run(problem: Problem, generator: np.random.Generator) -> Point:
    return regrouped(ascend(annealed(problem, generator)), generator)


def _pilot(problem: Problem, generator: np.random.Generator) -> Point:
    """Run on more and more rows, until every signal has taken shape and is needed."""
    rows = max(FIRST_ROWS, FIRST_ROWS_PER_ENTRY * problem.n_signals * problem.sample.model.p)
    while True:
        part = problem.sample.at_most(rows, generator)
        point = _run(problem.on(part), generator)
        if part is problem.sample:
            return point
        if relative_error(point) < _TAKING_SHAPE and not _has_a_spare_signal(point):
            return point
        rows *= GROWTH


def _agree(best: Point, other: Point) -> bool:
    return gain(other, best) < TIE + best.round_off or same_place(other, best)


def _until_two_agree(first: Point, runs: Iterable[Point], least: int) -> tuple[list[Point], bool]:
    """Return the ends of some runs, and whether two of them reached the highest."""
    ends = [first]
    for end in runs:
        best, *others = ends = sorted([*ends, end], key=lambda point: -point.height)
        if len(ends) >= least and any(_agree(best, other) for other in others):
            return ends, True
        if len(ends) == least and _has_a_spare_signal(best):
            break  # it fits noise, differently in every run
    return ends, False


def _carried_up(points: list[Point], whole: Sample, generator: np.random.Generator) -> list[Point]:
    """Climb on from the best few points on more and more rows. Those far behind drop out."""
    while True:
        best, *others = best_distinct(points, _FINALISTS)
        near = (each for each in others if gain(each, best) < worth_of_a_signal(best))
        points = [best, *near]
        if best.sample is whole:
            return points
        part = whole.at_most(GROWTH * best.sample.n, generator)
        points = [ascend(Point(part, point.guess, rough=True)) for point in points]


def _outcome(problem: Problem, points: list[Point], confirmed: bool, known: list[Peak]) -> Outcome:
    """Climb the true problem, on all the rows, from peaks of the relaxed one."""
    model, free = problem.sample.model, []
    for point in points:
        free += [point.guess] if model.uniform else facing_the_weights(model, point)
    starts = free
    if isinstance(problem.noise, Noise):
        starts = [replace(guess, noise=problem.noise) for guess in free]
    return Outcome(climb_all(problem, starts, known), confirmed, free[0])


def search_for_several(problem: Problem, generator: np.random.Generator) -> Outcome:
    """Return the highest peaks that runs from random starts reach."""
    if type(problem.noise) is Noise:  # refuse now a level that is too low for the circle
        problem.sample.model.resolved(1.0, problem.noise.sigma)
    search = relaxed(problem, generator)
    first = _pilot(search, generator)
    small = search.on(first.sample)
    runs = (_run(small, generator) for _ in range(_MOST_RUNS - 1))
    ends, confirmed = _until_two_agree(first, runs, _LEAST_RUNS)
    finalists = _carried_up(ends, search.sample, generator)
    return _outcome(problem, finalists, confirmed, [])


def search_on_for_several(
    problem: Problem, old: Outcome, generator: np.random.Generator
) -> Outcome:
    """Split and merge again on more rows, which may show a signal that was too rare before."""
    start = relaxed_point(relaxed(problem, generator), old.at_free_sigma)
    first = regrouped(start, generator)
    if first is start:
        return old
    runs = (regrouped(start, generator) for _ in range(_RETRIES))
    ends, confirmed = _until_two_agree(first, runs, 2)
    new = _outcome(problem, ends[:1], confirmed, old.peaks)
    return replace(old, peaks=new.peaks) if new.peaks[0] is old.peaks[0] else new
