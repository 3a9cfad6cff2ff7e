"""Models that cannot determine the signal, however many rows there are."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from projmra.errors import UndeterminedSignalWarning
from projmra.model.stack import maps_for
from projmra.model.symmetry import null_space
from projmra.recovery.ascent.point import Point
from projmra.recovery.search.maxima import distance

_LEAST_COUNT = 0.5  # a shift with fewer rows than this has not been seen
_APART = 0.01  # two signals differ if this share of their norm lies between them
_COINCIDE = 0.01  # and their means are the same if they are this many times nearer than that


def _same_means(point: Point, other: Point) -> bool:
    """Say whether two signals that differ have the same set of means, with the same weights."""
    apart = distance(point, other)
    if apart <= _APART * np.linalg.norm(point.theta):
        return False
    model = point.sample.model
    maps = maps_for(model, point.theta)
    one, two = (np.c_[maps.means(each.theta), each.mixture.weights] for each in (point, other))
    gaps = cdist(one, two)
    gain = np.linalg.norm(model.projection) / np.sqrt(model.p)  # of a typical change of the signal
    return bool(gaps[linear_sum_assignment(gaps)].max() < _COINCIDE * gain * apart)


def undetermined(best: Point, others: Sequence[Point]) -> Warning | None:
    """Look for directions that no observation shows, and for another signal with the same means."""
    model, hidden = best.sample.model, best.sample.blind.shape[1]
    cause = "its projection" if model.uniform else "its projection, at the shifts that it allows,"
    if not hidden and best.params.weights is not None:
        seen = (best.counts > _LEAST_COUNT).astype(float)
        hidden = max(null_space(model.normal_matrix(each)).shape[1] for each in seen)
        cause = "so few shifts occur that it"
    if hidden:
        return UndeterminedSignalWarning(
            f"this model cannot determine the signal: {cause} hides {hidden} of the {model.p} "
            "directions, and the estimate says nothing about those. More rows will not help; "
            "analyse_projection shows what a projection can see"
        )
    # One number for each shift is a list in no order: any order is a signal. Three have only six.
    one_number = model.uniform and np.linalg.matrix_rank(model.projection) == 1
    if one_number and len(best.signals) > 1:
        return UndeterminedSignalWarning(
            "this model cannot determine several signals: a row shows only one number, so signals "
            "that are equally common can trade their values. Another projection is needed"
        )
    unordered = one_number and model.p > 3
    if unordered or (not model.continuous and any(_same_means(best, each) for each in others)):
        return UndeterminedSignalWarning(
            "this model cannot determine the signal: other signals, which are not its shifts or "
            "reflections, give exactly the same observations, and the estimate is only one of "
            "them. More rows will not help; another projection is needed"
        )
    return None
