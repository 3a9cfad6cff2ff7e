"""The search for several signals (chapter 17).

It runs on as few observations as show the signals, until two runs end on the same maximum.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from projmra.likelihood.sample import Sample
from projmra.recovery.ascent.newton import Maximum
from projmra.recovery.ascent.point import Point
from projmra.recovery.ascent.quasi_newton import ascend
from projmra.recovery.error_bars.covariance import relative_error
from projmra.recovery.search.halving import subsamples, successive_halving
from projmra.recovery.search.maxima import TIE, distinct, maximise_all, ranked, same_maximum
from projmra.recovery.search.problem import Problem, SearchResult
from projmra.recovery.search.split_merge import (
    bic_penalty,
    gain,
    split_and_merge,
    with_one_fewer,
)
from projmra.recovery.search.starts import annealed, facing_the_weights

_TAKING_SHAPE = 0.15  # with a smaller relative error than this, maxima can be ranked
_LEAST_RUNS, _MOST_RUNS = 3, 10  # two runs may share a wrong maximum, and ten take long enough
_RETRIES = 3  # of splitting and merging on more rows
_FINALISTS = 3  # maxima carried on to more rows, which may rank them otherwise


def _has_a_spare_signal(point: Point) -> bool:
    """Say whether one signal fewer would fit about as well."""
    return gain(with_one_fewer(point)[0], point) < bic_penalty(point)


def _run(problem: Problem, generator: np.random.Generator) -> Point:
    return split_and_merge(ascend(annealed(problem, generator)), generator)


def _pilot(problem: Problem, samples: Iterator[Sample], generator: np.random.Generator) -> Point:
    """Run on more and more rows, until every signal has taken shape and is needed."""
    while True:
        point = _run(problem.on(next(samples)), generator)
        if point.sample is problem.sample:
            return point
        if relative_error(point) < _TAKING_SHAPE and not _has_a_spare_signal(point):
            return point


def _agree(best: Point, other: Point) -> bool:
    return gain(other, best) < TIE + best.round_off or same_maximum(other, best)


def _until_two_agree(first: Point, runs: Iterable[Point], least: int) -> tuple[list[Point], bool]:
    """Return the ends of some runs, and whether two of them reached the highest."""
    ends = [first]
    for end in runs:
        best, *others = ends = ranked([*ends, end])
        if len(ends) >= least and any(_agree(best, other) for other in others):
            return ends, True
        if len(ends) == least and _has_a_spare_signal(best):
            break  # it fits noise, differently in every run
    return ends, False


def _contenders(points: list[Point]) -> list[Point]:
    """Rank the distinct maxima. Those that are a whole signal behind drop out."""
    best, *others = distinct(points)
    return [best, *(each for each in others if gain(each, best) < bic_penalty(best))]


def _on_more_rows(sample: Sample, point: Point) -> Point:
    return ascend(Point(sample, point.params, rough=True))


def _unrelaxed(
    problem: Problem, points: list[Point], confirmed: bool, known: list[Maximum]
) -> SearchResult:
    """Maximise the true problem, on all the rows, from maxima of the relaxed one."""
    model, free = problem.sample.model, []
    for point in points:
        free += [point.params] if model.uniform else facing_the_weights(model, point)
    starts = free if problem.noise.learnt else [replace(each, noise=problem.noise) for each in free]
    return SearchResult(maximise_all(problem.sample, starts, known), confirmed, free[0])


def _search_again(
    problem: Problem, generator: np.random.Generator, old: SearchResult
) -> SearchResult:
    """Split and merge again on more rows, which may show a signal that was too rare before."""
    assert old.at_free_sigma is not None
    start = problem.relaxed(generator).ascend_from(old.at_free_sigma)
    first = split_and_merge(start, generator)
    if first is start:
        return old
    runs = (split_and_merge(start, generator) for _ in range(_RETRIES))
    ends, confirmed = _until_two_agree(first, runs, 2)
    new = _unrelaxed(problem, ends[:1], confirmed, old.maxima)
    return replace(old, maxima=new.maxima) if new.maxima[0] is old.maxima[0] else new


def search_for_several(
    problem: Problem, generator: np.random.Generator, earlier: SearchResult | None = None
) -> SearchResult:
    """Return the highest maxima that random starts reach, or try to better an `earlier` search."""
    if earlier:
        return _search_again(problem, generator, earlier)
    if not problem.noise.learnt:  # refuse now a level that is too low for the circle
        problem.sample.model.resolved(1.0, problem.noise.sigma)
    relaxed = problem.relaxed(generator)
    samples = subsamples(relaxed.sample, problem.n_signals * problem.sample.model.p, generator)
    first = _pilot(relaxed, samples, generator)
    runs = (_run(relaxed.on(first.sample), generator) for _ in range(_MOST_RUNS - 1))
    ends, confirmed = _until_two_agree(first, runs, _LEAST_RUNS)
    finalists = successive_halving(ends, samples, _on_more_rows, _contenders, _FINALISTS)
    return _unrelaxed(problem, finalists, confirmed, [])
