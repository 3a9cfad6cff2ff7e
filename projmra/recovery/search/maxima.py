"""Ascend from several starts, and keep the distinct local maxima."""

from typing import Protocol, TypeVar

import numpy as np

from projmra.likelihood.noise import FreeNoise
from projmra.likelihood.sample import Sample
from projmra.model.orbits import orbit_error
from projmra.recovery.ascent.newton import Maximum, maximise
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.search.leave_one_out import reassigned

TIE = 3  # of log-likelihood; two runs that end nearer than this agree

# When to abandon an ascent. Differences are in log-likelihood.
_OPTIMISM = 3  # an ascent may gain this many times what its quadratic predicts
_HOPELESS = 10  # a maximum this much lower is 20,000 times less likely, and so no rival
_SAME_SIGNAL = 0.05  # a share of the signal's norm
_SAME_VALUE = 0.5  # what one standard error costs
_EQUAL = 0.01  # ascents that end closer than this are equally good, so round-off does not rank them


class _Scored(Protocol):
    @property
    def log_posterior(self) -> float: ...


Scored = TypeVar("Scored", bound=_Scored)


def distance(first: Point, second: Point) -> float:
    """Return the orbit error between two points, in the directions that the data show."""
    blind = first.sample.blind
    one, other = (theta - theta @ blind @ blind.T for theta in (first.theta, second.theta))
    return orbit_error(one, other, group=first.sample.group)


def same_maximum(point: Point, other: Point) -> bool:
    """Say whether two points are so near that they belong to one local maximum."""
    return bool(distance(point, other) < _SAME_SIGNAL * np.linalg.norm(other.theta))


def ranked(points: list[Scored]) -> list[Scored]:
    """Return the points, the highest first."""
    return sorted(points, key=lambda each: -each.log_posterior)


def distinct(points: list[Point]) -> list[Point]:
    """Return the best point of each local maximum, the highest first."""
    kept: list[Point] = []
    for point in ranked(points):
        if not any(same_maximum(point, other) for other in kept):
            kept.append(point)
    return kept


def _cannot_catch_up(point: Point, gain: float, best: Maximum) -> bool:
    return point.log_posterior + _OPTIMISM * gain < best.log_posterior - _HOPELESS


def _leads_to(point: Point, gain: float, known: Maximum) -> bool:
    """Say whether an ascent is on its way to a maximum that is already known."""
    lead = point.log_posterior - known.log_posterior - known.point.round_off
    return lead <= _EQUAL and lead + gain < _SAME_VALUE and same_maximum(point, known.point)


def _maximise_unless_known(start: Point, maxima: list[Maximum]) -> Maximum | None:
    """Return the maximum above a start, or None as soon as it is clear that it is no news."""
    abandoned = False

    def no_news(point: Point, gain: float) -> bool:
        nonlocal abandoned
        hopeless = bool(maxima) and _cannot_catch_up(point, gain, maxima[0])
        abandoned = hopeless or any(_leads_to(point, gain, known) for known in maxima)
        return abandoned

    maximum = maximise(start, no_news)
    # Ask once more at the end, or round-off would rank two ascents to the same maximum.
    return None if abandoned or no_news(maximum.point, 0.0) else maximum


def maximise_all(sample: Sample, starts: list[Parameters], known: list[Maximum]) -> list[Maximum]:
    """Return the `known` maxima and the new ones above the starts, highest first."""
    maxima = known
    for start in starts:
        if new := _maximise_unless_known(Point(sample, start, rough=True), maxima):
            maxima = ranked([*maxima, new])
    best = maxima[0]
    is_new = not known or best is not known[0]
    if is_new and isinstance(best.point.noise, FreeNoise) and (moved := reassigned(best.point)):
        return maximise_all(sample, [moved], maxima)
    return maxima
