"""What a model hides: the moves of the signal that no data can show, and the directions."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from projmra.checks import Array, Indices
from projmra.model.model import Model
from projmra.model.orbits import Group, representative, representative_score

_SAME = 1e-9  # relative difference up to which two means, or two weights, are equal
_LEAST_PIVOT = 1e-3  # of a Cholesky factor, beside its largest; below it, look for a null space
UNSEEN = 1e-11  # an eigenvalue, or a power, this far below the largest is round-off


def _relabelling(model: Model, order: Indices) -> Indices | None:
    """Return the labels for which ``means(theta[order])`` is ``means(theta)[labels]``, if any.

    That is a linear identity, so one random signal and one random probe decide it.
    """
    generator = np.random.default_rng(0)
    theta = generator.standard_normal(model.p)
    probe = generator.standard_normal(len(model.projection))
    before, after = model.means(theta) @ probe, model.means(theta[order]) @ probe
    labels = np.empty(len(before), np.intp)
    labels[np.argsort(after)] = np.argsort(before)
    return labels if np.abs(after - before[labels]).max() <= _SAME * np.abs(before).max() else None


def _reflection(p: int) -> Indices:
    return -np.arange(p) % p


def hidden_group(model: Model) -> Group:
    """Return the moves of the signal that only relabel the model's components."""
    if _relabelling(model, _reflection(model.p)) is None:
        return "cyclic"
    return "circle" if model.continuous else "dihedral"


def moves(model: Model) -> Iterator[tuple[Indices, Indices]]:
    """Yield each hidden shift and reflection: how it orders the signal, and the components."""
    still, mirror = np.arange(model.p), _reflection(model.p)
    step = _relabelling(model, np.roll(still, 1))
    for order in still, mirror:
        if (labels := _relabelling(model, order)) is not None:
            for _ in range(model.p):
                yield order, labels
                order, labels = np.roll(order, 1), labels[step]


def standard_form(model: Model, theta: Array, weights: Array | None) -> tuple[Array, Array | None]:
    """Move a signal to its orbit's `representative`, and learnt weights along with it.

    If the weights are known and uneven, most moves would change the likelihood. Only the others
    are allowed, and often there are none.
    """
    if model.continuous:
        return representative(theta, group=hidden_group(model)), None
    known, score = model.weights, representative_score(theta)
    allowed = (
        (order, labels)
        for order, labels in moves(model)
        if weights is not None or np.abs(known[labels] - known).max() <= _SAME * known.max()
    )
    order, labels = max(allowed, key=lambda move: score(move[0]))
    return theta[order], None if weights is None else weights[labels]


def null_space(normal: Array) -> Array:
    """Return an orthonormal basis of the directions that a normal matrix does not reach."""
    factor, failed = lapack.dpotrf(normal)
    if not failed and factor.diagonal().min() > _LEAST_PIVOT * factor.diagonal().max():
        return np.empty((len(normal), 0))
    values, vectors = np.linalg.eigh(normal)
    return vectors[:, values <= UNSEEN * values[-1]]


def turning_direction(theta: Array) -> Array:
    """Return the change of a signal on the circle for each radian that it is turned back."""
    return np.fft.irfft(1j * np.arange(len(theta) // 2 + 1) * np.fft.rfft(theta), len(theta))
