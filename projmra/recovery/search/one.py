"""The search for one signal (chapter 11)."""

from itertools import islice

import numpy as np

from projmra.likelihood.noise import FreeNoise
from projmra.likelihood.sample import Sample
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.search.halving import subsamples, successive_halving
from projmra.recovery.search.maxima import TIE, distinct, maximise_all, ranked
from projmra.recovery.search.problem import Problem, SearchResult
from projmra.recovery.search.starts import annealed, at_random, facing_the_weights, from_the_beam

_MARCHING_STARTS = 3  # later solutions of the beam are seldom the best
_SHORT = 41  # up to this p, an ascent from a random signal is quick
_FEW_ENTRIES = 41_000  # while n·p is no more than this, moments are poor guides and passes cheap
_RANDOM_STARTS = 12

_ROUNDS, _FINALISTS = 2, 4  # of halving, which take twelve starts down to six and to four
_STEPS_PER_ROUND = 5  # of EM


def _best_random_starts(problem: Problem, generator: np.random.Generator) -> list[Parameters]:
    """Return the best of many annealed starts, which are judged on a subsample first."""

    def improve(sample: Sample, point: Point) -> Point:
        return Point(sample, point.params, rough=True).after_em(_STEPS_PER_ROUND)

    samples = subsamples(problem.sample, problem.sample.model.p, generator)
    small = problem.on(next(samples))
    points = [annealed(small, generator) for _ in range(_RANDOM_STARTS)]
    finalists = successive_halving(points, islice(samples, _ROUNDS), improve, distinct, _FINALISTS)
    return [point.params for point in finalists]


def _starts(problem: Problem, generator: np.random.Generator) -> list[Parameters]:
    model, n = problem.sample.model, problem.sample.n
    if not model.uniform:  # known weights hold a signal fast at the shift where it first forms
        freed = search_for_one(problem.with_free_weights(), generator).maxima
        return [start for each in freed for start in facing_the_weights(model, each.point)]
    starts = from_the_beam(problem)
    if not problem.moments_apply:
        return starts[:1] + _best_random_starts(problem, generator)
    if model.p <= _SHORT and n * model.p <= _FEW_ENTRIES:
        return starts + [at_random(problem, generator) for _ in range(_RANDOM_STARTS)]
    return starts[:_MARCHING_STARTS]


def _independent_runs(
    problem: Problem, generator: np.random.Generator, earlier: SearchResult
) -> SearchResult:
    """Take the better half of some more starts each to its own end, and see whether two agree.

    A covariance that is learnt from noise that is not Gaussian has many local maxima. Their
    signals are nearly the same, so starts that look alike may still end apart.
    """
    sample = problem.sample
    small = problem.on(next(subsamples(sample, sample.model.p, generator)))
    points = ranked([annealed(small, generator) for _ in range(_RANDOM_STARTS)])
    ends = [maximise_all(sample, [each.params], [])[0] for each in points[: len(points) // 2]]
    *_, second, first = sorted(each.log_posterior for each in [*ends, earlier.maxima[0]])
    maxima = maximise_all(sample, [each.params for each in ends], earlier.maxima)
    return SearchResult(maxima, confirmed=first - second < TIE)


def search_for_one(
    problem: Problem, generator: np.random.Generator, earlier: SearchResult | None = None
) -> SearchResult:
    """Return the maxima above the usual starts, or add more to those of an `earlier` search."""
    sample = problem.sample
    if earlier is None:
        return SearchResult(maximise_all(sample, _starts(problem, generator), []))
    if isinstance(problem.noise, FreeNoise) and sample.model.uniform:
        return _independent_runs(problem, generator, earlier)
    further = _best_random_starts if sample.model.uniform else _starts
    return SearchResult(maximise_all(sample, further(problem, generator), earlier.maxima))
