"""Patterns that the values of a clock, a counter or a label have, and noise has not."""

import numpy as np

from projmra.checks import Array

ENOUGH_ROWS = 12  # twelve rows of noise are in order by chance once in 240 million
_MOST_STEPS = 0.9  # a clock may pause or start again now and then
_JITTER = 0.5  # and its steps vary by this share, from timing or from rounding
_EXACT = 0.01  # steps that agree to this share were computed, not measured
_PRINTED = 1e-3  # a printed mean matches the true one to this share of the rows' spread
_MOST_LABELS = 20  # more classes than this are no longer plain to see


def is_whole(values: Array) -> bool:
    """Say whether all values are whole numbers."""
    return bool((values == np.floor(values)).all())


def is_monotone(values: Array, *, strictly: bool = False) -> bool:
    """Say whether values only rise or only fall. Constant ones do neither."""
    signs = set(np.unique(np.sign(np.diff(values))).tolist())
    return (signs if strictly else signs - {0}) in ({1}, {-1})


def counts_from_start(values: Array) -> bool:
    """Say whether values run 0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _share_of_usual_steps(values: Array, tolerance: float) -> float:
    steps = np.diff(values)
    usual = np.median(steps)
    return float(np.mean(np.abs(steps - usual) <= tolerance * abs(usual))) if usual else 0.0


def is_evenly_spaced(values: Array) -> bool:
    """Say whether values rise or fall by one and the same step."""
    return _share_of_usual_steps(values, _EXACT) == 1


def ticks(values: Array) -> bool:
    """Say whether values advance as a clock or a counter does, or did before a shuffle."""
    in_order = _share_of_usual_steps(values, _JITTER) >= _MOST_STEPS
    return in_order or is_evenly_spaced(np.sort(values))


def are_class_numbers(values: Array) -> bool:
    """Say whether values take each of a few numbers 0, 1, ... or 1, 2, ..., and no other."""
    distinct = np.unique(values)
    return 1 < len(distinct) <= min(_MOST_LABELS, len(values) / 2) and counts_from_start(distinct)


def is_summary(row: Array, others: Array) -> bool:
    """Say whether a row is the sum or the mean of the others. One entry could be so by chance."""
    if len(others) < ENOUGH_ROWS or len(row) < 2:
        return False
    near = _PRINTED * others.std(axis=0)
    return any(
        (np.abs(row - summary(others, axis=0)) < near).all() for summary in (np.sum, np.mean)
    )
