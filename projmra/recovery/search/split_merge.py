"""Leave a wrong local maximum by splitting one signal in two, and then merging two into one.

An ascent cannot move a signal from where there are too many to where there are too few. The idea
of doing so by splitting and merging is that of Ueda, Nakano, Ghahramani and Hinton (2000).
"""

from dataclasses import replace

import numpy as np

from projmra.checks import Array, Indices
from projmra.likelihood.mixture import memberships
from projmra.likelihood.sample import NEGLIGIBLE_SIGMA
from projmra.model.model import TooManyAnglesError
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.ascent.quasi_newton import ascend
from projmra.recovery.search.maxima import TIE
from projmra.recovery.search.starts import warm_start

_LEAST_ROWS = 20  # to fit new signals to; fewer could be fitted exactly, whatever they hold
_WORST_SHARE = 0.03  # of the rows; few enough that a rare signal's rows are not lost among them
_NUDGE = 0.5  # how far the halves of a split start from each other, in units of σ
_SPLIT_STEPS = 5  # of EM, to draw the halves apart; at first the slope is too slight for L-BFGS
_PROMISING = 0.5  # of the BIC penalty; a new signal that has gained less is refined no further


def bic_penalty(point: Point) -> float:
    """Return how much log-likelihood a signal must add to count as real.

    It is Schwarz's criterion: half the logarithm of n for each of the signal's parameters.
    """
    proportions = 1 if point.params.weights is None else len(point.model.weights)
    return (point.model.p + proportions) * float(np.log(point.sample.n)) / 2


def gain(lower: Point, higher: Point) -> float:
    """Return how much higher one point is. Nothing beats a fit that is exact to round-off."""
    if lower.noise.sigma < NEGLIGIBLE_SIGMA:
        return 0.0
    return higher.log_posterior - lower.log_posterior


def _plain(point: Point, rows: Indices, theta: Array) -> Point:
    """Try equally common signals on some of the rows, with the model's own weights."""
    params = Parameters.of_equals(theta, point.noise.with_only_its_level_learnt())
    return Point(point.sample.subset(rows), params, rough=True)


def _with_new_signal(point: Point, parent: int, halves: Array, ratio: Array) -> Point:
    """Put two signals in the place of one, and divide its proportion between them."""
    params = point.params.of_signals([*range(len(point.theta)), parent])
    assert params.proportions is not None
    theta, proportions = params.theta.copy(), params.proportions.copy()
    theta[[parent, -1]] = halves
    proportions[[parent, -1]] = proportions[parent] * ratio
    return point.at(replace(params, theta=theta, proportions=proportions / proportions.sum()))


def _best_split(point: Point, generator: np.random.Generator) -> list[Point]:
    """Fit two signals to the rows of each signal in turn, and keep the split that gains most."""
    n = point.sample.n
    posterior = memberships(point.mixture, point.blocks(), n, len(point.theta))
    owners = np.sum(posterior.cumsum(axis=1) < generator.random((n, 1)), axis=1)
    splits = []
    for k, theta in enumerate(point.theta):
        if len(rows := np.flatnonzero(owners == k)) < _LEAST_ROWS:
            continue
        whole = _plain(point, rows, theta[None]).em_step()
        nudge = generator.standard_normal(len(theta))
        nudge *= _NUDGE * whole.noise.sigma / np.linalg.norm(whole.model.means(nudge), axis=1).max()
        pair = whole.at(replace(whole.params.of_signals([0, 0]), theta=theta + [nudge, -nudge]))
        pair = ascend(pair.after_em(_SPLIT_STEPS), rounds=2)
        splits.append((pair.log_posterior - whole.log_posterior, k, pair.params))
    if not splits:
        return []
    _, k, best = max(splits, key=lambda split: split[0])
    assert best.proportions is not None
    return [_with_new_signal(point, k, best.theta, best.proportions)]


def _newcomer(point: Point, generator: np.random.Generator) -> Point:
    """Fit a new signal to the rows that lie furthest from every mean."""
    misfit = np.concatenate(list(map(point.mixture.nearest_squares, point.blocks())))
    count = max(min(_LEAST_ROWS, len(misfit) // 2), int(_WORST_SHARE * len(misfit)))
    worst = np.sort(np.argsort(-misfit)[:count])
    noise = point.noise.with_only_its_level_learnt()
    new = ascend(warm_start(point.sample.subset(worst), noise, 1, generator), rounds=2)
    assert point.params.proportions is not None
    parent = int(point.params.proportions.argmax())
    share = _WORST_SHARE / point.params.proportions[parent]
    halves = np.array([point.theta[parent], new.theta])
    return _with_new_signal(point, parent, halves, np.array([1 - share, share]))


def with_one_more(point: Point, generator: np.random.Generator) -> Point:
    """Return the best fit with one more signal: half of a split, or a newcomer."""
    starts = [*_best_split(point, generator), _newcomer(point, generator)]
    best = max((ascend(start, rounds=1) for start in starts), key=lambda each: each.log_posterior)
    return ascend(best) if gain(point, best) > _PROMISING * bic_penalty(point) else best


def with_one_fewer(point: Point) -> tuple[Point, int]:
    """Return the fit without the signal that is missed least, and which signal that is.

    Its rows go to the others, so to drop one of two like signals is to merge them.
    """
    every = np.arange(len(point.theta))
    without = [point.at(point.params.of_signals(every[every != k])).em_step() for k in every]
    dropped = int(np.argmax([each.log_posterior for each in without]))
    return ascend(without[dropped]), dropped


def split_and_merge(point: Point, generator: np.random.Generator) -> Point:
    """Split and merge for as long as that leads to a higher maximum."""
    for _ in range(2 * len(point.theta)):  # each success mends a signal, so this is ample
        if point.noise.sigma < NEGLIGIBLE_SIGMA:
            break
        try:
            other, _ = with_one_fewer(with_one_more(point, generator))
        except TooManyAnglesError:  # the trial has fitted the noise away
            break
        if gain(point, other) < TIE + point.round_off:
            break
        point = other
    return point
