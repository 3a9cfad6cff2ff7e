"""Is the number of signals right? Fit one fewer and one more, and see what changes (chapter 17)."""

import numpy as np

from projmra.checks import MAX_P, Array
from projmra.errors import TooFewSignalsWarning, TooManySignalsWarning
from projmra.likelihood.mixture import memberships
from projmra.likelihood.sample import NEGLIGIBLE_SIGMA
from projmra.model.model import TooManyAnglesError
from projmra.model.orbits import Group, pairings
from projmra.model.stack import MAX_SIGNALS
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.search.problem import Problem
from projmra.recovery.search.split_merge import (
    bic_penalty,
    gain,
    with_one_fewer,
    with_one_more,
)

_LEAST_ROWS = 5  # a signal can be bent to fit fewer rows than this, whatever they hold
_RARE = 0.1  # of an equal share; a spare signal this rare has no rows to speak of
_TWINS = 0.4  # share of the norm; a signal that is not needed and is this near another repeats it


def _rows(point: Point) -> Array:
    """Return the expected number of rows of each signal."""
    return point.counts.sum(axis=1)


def _why_spare(point: Point, k: int) -> str:
    """Say in what way signal k is not needed."""
    rows = _rows(point)
    if rows[k] < max(_LEAST_ROWS, _RARE * rows.mean()):
        return f"signal {k} (counting from 0) has next to no rows, about {rows[k]:.0f}"
    distances = pairings(point.signals, point.signals[[k]], point.sample.group)[1][0] ** 0.5
    distances[k] = np.inf
    twin, norm = int(distances.argmin()), np.linalg.norm(point.signals[k])
    if distances[twin] <= _TWINS * norm:
        first, second = sorted([k, twin])
        return f"signals {first} and {second} (counting from 0) nearly coincide"
    return f"signal {k} (counting from 0) fits little but noise"


def _taken_by_outliers(point: Point, k: int) -> TooManySignalsWarning:
    """Name the few rows that have signal k to themselves."""
    own = memberships(point.mixture, point.blocks(), point.sample.n, len(point.signals))[:, k]
    rows = np.sort(np.argsort(-own)[: max(1, round(own.sum()))])
    return TooManySignalsWarning(
        f"the data do not show {len(point.signals)} signals: signal {k} has next to no rows. It "
        f"fits only row {', '.join(map(str, rows))} (counting from 0), which no other signal "
        "does. Check for outliers, remove them, and run again with the same n_signals (--signals)"
    )


def too_many_signals(relaxed: Problem, point: Point) -> TooManySignalsWarning | None:
    """Ask whether every signal is needed: on the `relaxed` problem's rows, and if not, on all."""
    count, rows, samples = len(point.signals), _rows(point), [relaxed.sample]
    if relaxed.sample.n < point.sample.n:
        samples.append(point.sample.under(relaxed.sample.model))
    for sample in samples:
        base = relaxed.on(sample).ascend_from(point.params)
        fewer, spare = with_one_fewer(base)
        if (loss := gain(fewer, base)) >= (penalty := bic_penalty(base)):
            few = rows.min() < _LEAST_ROWS
            return _taken_by_outliers(point, int(rows.argmin())) if few else None
    return TooManySignalsWarning(
        f"the data do not show {count} signals: {_why_spare(point, spare)}. It adds only "
        f"{max(loss, 0):.0f} to the log-likelihood, and a real signal should add {penalty:.0f}. "
        f"The error bars may mean nothing. Try n_signals={count - 1} (--signals {count - 1})"
    )


def last_repeats_a_shape(signals: Array, group: Group) -> bool:
    """Say whether the last signal is nearly another one, but for a gain and a baseline.

    Such a signal only makes up for gains or baselines that are not Gaussian.
    """
    shapes = signals - signals.mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + NEGLIGIBLE_SIGMA
    return bool(pairings(shapes[:-1], shapes[-1:], group)[1].min() < _TWINS**2)


def _gain_of_one_more(base: Point, generator: np.random.Generator, new_shape: bool) -> float:
    """Return what one more signal gains; nothing, if it has next to no rows."""
    more = with_one_more(base, generator)
    if new_shape and last_repeats_a_shape(more.signals, base.sample.group):
        return 0.0
    if len(base.signals) == 1 and gain(base, more) >= bic_penalty(base):
        # A wrong σ may have spoilt the first signal, so that the second only takes its place.
        base = max(base, with_one_fewer(more)[0], key=lambda each: each.log_posterior)
    return gain(base, more) if _rows(more).min() >= _LEAST_ROWS else 0.0


def too_few_signals(
    relaxed: Problem,
    params: Parameters,
    generator: np.random.Generator,
    rival: float = 0.0,
    new_shape: bool = False,
) -> TooFewSignalsWarning | None:
    """Ask whether the rows of a `relaxed` problem hold more signals than `params` has.

    One more must pay its price, and gain more for each row than the `rival` cure does. Beside
    several signals it must still do so once it has paid, for then the rival goes unmentioned.
    If that cure is for rows that differ, the signal must have a `new_shape` too.
    """
    try:
        base = relaxed.ascend_from(params)
        gained = _gain_of_one_more(base, generator, new_shape)
    except TooManyAnglesError:  # the trial has fitted the noise away
        return None
    count, p = base.signals.shape
    price, of_rival = bic_penalty(base), rival * base.sample.n
    if gained < (max(price, of_rival) if count == 1 else price + of_rival):
        return None
    cure = f"Try n_signals={count + 1} (--signals {count + 1})"
    if count == MAX_SIGNALS or (count + 1) * p > MAX_P:
        cure = "No more can be asked for, so split the rows into groups first"
    return TooFewSignalsWarning(
        f"the rows seem to hold more than {count} signal{'s' * (count > 1)}: one more raises the "
        f"log-likelihood of {base.sample.n:,} rows by {gained:.0f}, where "
        f"{price:.0f} would be enough. So the estimate may blend different "
        f"signals, and fail other tests for that reason alone. {cure}"
    )
