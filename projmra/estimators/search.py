"""Climb from several starts, and keep the distinct peaks (chapter 11)."""

import numpy as np

from projmra.estimators.climb import Peak, climb
from projmra.estimators.guess import Guess
from projmra.estimators.point import Point
from projmra.estimators.starts import (
    Problem,
    after_em,
    annealed,
    at_random,
    facing_the_weights,
    from_the_beam,
)
from projmra.orbits import orbit_error

_MARCHING_STARTS = 3  # later solutions of the beam are seldom the best
_SHORT = 41  # up to this p, a climb from a random signal is quick
_FEW_ENTRIES = 41_000  # while n·p is no more than this, moments are poor guides and passes cheap
_STARTS_WHEN_FEW = 12
_STARTS_WHEN_IN_DOUBT = 5

# Where the beam does not suffice, random starts compete on more and more of the rows.
_CONTESTANTS = 12
FIRST_ROWS, FIRST_ROWS_PER_ENTRY = 2000, 20  # the larger holds; fewer would only fit noise
GROWTH = 4  # of the rows, from one round to the next
_STEPS_PER_ROUND = 5  # of EM
_FINALISTS = 4

# When to abandon a climb. Heights are log-likelihoods.
_OPTIMISM = 3  # a climb may gain this many times what its parabola predicts
_HOPELESS = 10  # a peak this much lower is 20,000 times less likely, and so no rival
_SAME_PLACE = 0.05  # a share of the signal's norm
_SAME_HEIGHT = 0.5  # what one standard error costs
_TIE = 0.01  # climbs that end closer than this are equally good, so round-off does not rank them


def distance(first: Point, second: Point) -> float:
    """Return the orbit error between two points, in the directions that the data show."""
    blind = first.sample.blind
    one, other = (theta - theta @ blind @ blind.T for theta in (first.theta, second.theta))
    return orbit_error(one, other, group=first.sample.group)


def same_place(point: Point, other: Point) -> bool:
    """Say whether two points are so near that they lie on one peak."""
    return bool(distance(point, other) < _SAME_PLACE * np.linalg.norm(other.theta))


def _cannot_catch_up(point: Point, gain: float, best: Peak) -> bool:
    return point.height + _OPTIMISM * gain < best.height - _HOPELESS


def _leads_to(point: Point, gain: float, peak: Peak) -> bool:
    """Say whether a climb is on its way to a peak that is already known."""
    top = peak.point
    return (
        point.height <= peak.height + _TIE + top.round_off
        and point.height + gain < peak.height + _SAME_HEIGHT + top.round_off
        and same_place(point, top)
    )


def _climb_unless_known(start: Point, peaks: list[Peak]) -> Peak | None:
    """Return the peak above a start, or None as soon as it is clear that it is no news."""
    abandoned = False

    def no_news(point: Point, gain: float) -> bool:
        nonlocal abandoned
        hopeless = bool(peaks) and _cannot_catch_up(point, gain, peaks[0])
        abandoned = hopeless or any(_leads_to(point, gain, peak) for peak in peaks)
        return abandoned

    peak = climb(start, no_news)
    # Ask once more at the top, or round-off would rank two climbs to the same peak.
    return None if abandoned or no_news(peak.point, 0.0) else peak


def climb_all(problem: Problem, starts: list[Guess], peaks: list[Peak]) -> list[Peak]:
    """Return `peaks` and the new ones above the starts, highest first."""
    for start in starts:
        if peak := _climb_unless_known(Point(problem.sample, start, rough=True), peaks):
            peaks = sorted([*peaks, peak], key=lambda each: -each.height)
    return peaks


def best_distinct(points: list[Point], count: int) -> list[Point]:
    """Return the highest few points, no two of them in the same place."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda each: -each.height):
        if len(kept) < count and not any(same_place(point, other) for other in kept):
            kept.append(point)
    return kept


def _contest(problem: Problem, generator: np.random.Generator) -> list[Guess]:
    """Return the best of many random starts, which are judged on a subsample first."""
    sample = problem.sample
    rows = max(FIRST_ROWS, FIRST_ROWS_PER_ENTRY * sample.model.p)
    small = problem.on(sample.at_most(rows, generator))
    points = [annealed(small, generator) for _ in range(_CONTESTANTS)]
    while len(points) > _FINALISTS and rows < sample.n:
        rows *= GROWTH
        part = sample.at_most(rows, generator)
        points = [
            after_em(Point(part, point.guess, rough=True), _STEPS_PER_ROUND)
            for point in best_distinct(points, max(len(points) // 2, _FINALISTS))
        ]
    return [point.guess for point in best_distinct(points, _FINALISTS)]


def _starts(problem: Problem, generator: np.random.Generator) -> list[Guess]:
    model = problem.sample.model
    if not model.uniform:  # known weights hold a signal fast at the shift where it first forms
        freed = search(Problem.with_free_weights(problem.sample, problem.noise), generator)
        return [start for peak in freed for start in facing_the_weights(model, peak.point)]
    starts, n, p = from_the_beam(problem), problem.sample.n, problem.sample.model.p
    if not problem.moments_apply:
        return starts[:1] + _contest(problem, generator)
    if p <= _SHORT and n * p <= _FEW_ENTRIES:
        return starts + [at_random(problem, generator) for _ in range(_STARTS_WHEN_FEW)]
    return starts[:_MARCHING_STARTS]


def search(problem: Problem, generator: np.random.Generator) -> list[Peak]:
    """Return the peaks above the usual starts, highest first."""
    return climb_all(problem, _starts(problem, generator), [])


def search_on(problem: Problem, peaks: list[Peak], generator: np.random.Generator) -> list[Peak]:
    """Add the peaks above some more starts."""
    if problem.moments_apply and problem.sample.model.p <= _SHORT:
        starts = [at_random(problem, generator) for _ in range(_STARTS_WHEN_IN_DOUBT)]
    elif problem.sample.model.uniform:
        starts = _contest(problem, generator)
    else:
        starts = _starts(problem, generator)
    return climb_all(problem, starts, peaks)
