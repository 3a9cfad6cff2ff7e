"""Search for the phases that fit a bispectrum: a beam up the frequencies (chapter 11)."""

from collections.abc import Iterator
from dataclasses import replace
from math import gcd
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from projmra.checks import Array, Indices
from projmra.marching.bispectrum import Bispectrum

Complex = NDArray[np.complex128]

_GRID = 48  # values tried for each phase; the polish removes the 4° that they can miss by
_TURN = np.exp(2j * np.pi * (np.arange(_GRID) + 0.5) / _GRID)
_WAVES = np.array([_TURN.real, -_TURN.imag, (_TURN**2).real, -(_TURN**2).imag])
_ROUND_OFF = 1e-13  # misfits this close, relative to the size of their terms, are a tie
_LAST_LONE_TRIPLE = 3  # up to this frequency, one triple is all the evidence
_COARSE = slice(1, None, 4)  # every 30°: the values kept at those frequencies, dips or not
_TRIPLES_AT_ONCE = 2000  # bounds the memory for the wrapping triples
_ORDERS = 3  # of the frequencies, each with a beam of its own
_LEADING_FREQUENCIES = 8  # by whose strength an order is judged; later ones have many triples
_POLISH_STEPS = 100  # most solutions settle in half as many
_MOST_MOMENTUM = 0.7  # fraction of the last step that is taken again; more would overshoot
_IDLE = 1e-12  # an eigenvalue this far below the largest is round-off


def _misfit_curves(data: Bispectrum, chosen: Indices, known: Complex) -> Array:
    """Return the misfit of some triples, for each partial solution and each value of `_TURN`.

    `known` is the product of the triples' known phase factors, which one unknown multiplies.
    """
    once, twice = -(known @ data.linear[chosen]), known**2 @ data.square[chosen]
    return np.column_stack([once.real, once.imag, twice.real, twice.imag]) @ _WAVES


def _dips(curves: Array) -> NDArray[np.bool_]:
    """Mark the local minima. One that falls midway between two values marks both of them.

    That happens by symmetry, as when φ₂ is 0 or π, and round-off must not choose: it might leave
    only the half that `advance` drops as a reflection, and so empty the beam.
    """
    lowered = curves - _ROUND_OFF * np.abs(curves).max(axis=1, keepdims=True)
    return (lowered <= np.roll(curves, 1, axis=1)) & (lowered <= np.roll(curves, -1, axis=1))


def advance(data: Bispectrum, width: int) -> Iterator[tuple[Array, Complex]]:
    """March from :math:`\\phi_1 = 0`, keeping the `width` best partial solutions.

    Yields their misfits (best first, up to a constant) and their factors :math:`e^{i\\phi_k}`
    after each frequency, and once more after the wrapping triples have fixed the anchor.
    """
    q, (a, b, c) = len(data.magnitudes), data.triples.T
    order = np.argsort(-c, kind="stable")
    edges = np.searchsorted(-c[order], np.arange(q + 2))
    cost, z = np.zeros(1), np.ones((1, 1), complex)
    yield cost, z

    def keep_best(curves: Array, allowed: NDArray[np.bool_]) -> tuple[Array, Indices, Indices]:
        parent, value = np.nonzero(allowed)
        total = cost[parent] + curves[parent, value]
        # Two dips are often equally deep. In single precision they tie on every processor.
        best = np.argsort(total.astype(np.float32), kind="stable")[:width]
        return total[best], parent[best], value[best]

    for k in range(2, q + 1):
        chosen = order[edges[k] : edges[k + 1]]
        curves = _misfit_curves(data, chosen, z[:, a[chosen] - 1] * z[:, b[chosen] - 1])
        allowed = _dips(curves)
        if k <= _LAST_LONE_TRIPLE and width > 1:
            allowed[:, _COARSE] = True
        if k == 2 and data.square.any():
            allowed[:, len(_TURN) // 2 :] = False  # these are the others' reflections
        cost, parent, value = keep_best(curves, allowed)
        z = np.column_stack([z[parent], _TURN[value].conj()])
        yield cost, z
    if (wraps := np.flatnonzero(c > 0)).size:
        # Adding kα to each φ_k adds pα to the phase of every wrapping triple, and no other.
        curves = np.zeros((len(z), len(_TURN)))
        for part in np.split(wraps, range(_TRIPLES_AT_ONCE, len(wraps), _TRIPLES_AT_ONCE)):
            known = z[:, a[part] - 1] * z[:, b[part] - 1] * z[:, c[part] - 1]
            curves += _misfit_curves(data, part, known)
        cost, parent, value = keep_best(curves, _dips(curves))
        anchor = np.angle(_TURN[value]) / (2 * q + 1)
        yield cost, z[parent] * np.exp(1j * np.outer(anchor, np.arange(1, q + 1)))


def _signed(frequencies: Indices, p: int) -> Indices:
    return (frequencies + p // 2) % p - p // 2


def _relabelled(data: Bispectrum, stride: int) -> Bispectrum:
    """Rename the frequency k·stride as k. Triples stay triples, because they sum to 0 mod p."""
    q = len(data.magnitudes)
    p = 2 * q + 1
    triples = _signed(data.triples * pow(stride, -1, p), p)
    flip = (triples < 0).sum(axis=1) >= 2
    triples[flip] *= -1
    return replace(
        data,
        magnitudes=data.magnitudes[np.abs(_signed(stride * np.arange(1, q + 1), p)) - 1],
        triples=np.take_along_axis(triples, np.argsort(np.abs(triples), axis=1), axis=1),
        linear=np.where(flip, data.linear.conj(), data.linear),
    )


def _best_strides(magnitudes: Array, count: int) -> list[int]:
    """Return the strides whose first frequencies are strongest, since all else leans on them."""
    q = len(magnitudes)
    p, k = 2 * q + 1, np.arange(1, min(q, _LEADING_FREQUENCIES) + 1)
    strides = [m for m in range(1, q + 1) if gcd(m, p) == 1]
    strength = np.log(magnitudes[np.abs(_signed(np.outer(strides, k), p)) - 1]) @ (1 / k)
    return [strides[i] for i in np.argsort(-strength, kind="stable")[:count]]


def _polish(data: Bispectrum, phases: Array, tolerance: float) -> tuple[Array, Array]:
    """Minimise the misfit in all phases of each row at once. Return the misfits and the phases.

    Each step minimises a quadratic that lies above the misfit, so one matrix serves every step
    of every row; momentum makes up for its caution.
    """
    count, q = len(data.triples), phases.shape[1]
    entries = (np.arange(count).repeat(3), np.abs(data.triples).ravel() - 1)
    angle: Any = sparse.csr_array((np.sign(data.triples).ravel() * 1.0, entries), shape=(count, q))
    back = angle.T.tocsr()
    bound = (back * (np.abs(data.linear) + 4 * data.square) @ angle).toarray()
    inverse = np.linalg.pinv(bound, rcond=_IDLE, hermitian=True)
    linear, square = data.linear[:, None], data.square[:, None]
    a, b, c = (np.abs(data.triples) - 1 + q * (data.triples < 0)).T

    def turns(phi: Array) -> Complex:
        """Return exp(iψ) for each triple's phase ψ, from one exponential for each frequency."""
        factors = np.exp(1j * phi)
        signed = np.vstack([factors, factors.conj()])
        return signed[a] * signed[b] * signed[c]

    phi = previous = phases.T
    for i in range(_POLISH_STEPS):
        ahead = phi + min(i / (i + 3), _MOST_MOMENTUM) * (phi - previous)  # as Nesterov
        z = turns(ahead)
        previous, phi = phi, ahead - inverse @ (back @ (z * (linear - 2 * square * z)).imag)
        if np.abs(phi - previous).max() < tolerance:
            break
    z = turns(phi)
    return data.constant + (z * (square * z - linear)).real.sum(axis=0), phi.T


def _ranking(misfit: Array, tie: float) -> Indices:
    """Sort, but leave values that are within `tie` of each other in the order that they came."""
    order = np.argsort(misfit)
    group = np.cumsum(np.diff(misfit[order], prepend=-np.inf) > tie)
    return order[np.lexsort((order, group))]


def search_phases(data: Bispectrum, width: int, keep: int, tolerance: float) -> tuple[Array, Array]:
    """Run the beam in up to three orders of the frequencies, and polish `keep` from each.

    The polish ends when no phase moves by `tolerance` radians.
    Returns the chi-squared misfits, in increasing order, and a row of phases for each.
    """
    q = len(data.magnitudes)
    if len(data.triples) == 0:
        return np.zeros(1), np.zeros((1, q))
    wrapping = bool((data.triples[:, 2] > 0).any())
    found = []
    for stride in _best_strides(data.magnitudes, _ORDERS) if wrapping else [1]:
        for _, z in advance(_relabelled(data, stride), width):
            best = np.angle(z[:keep])
        original = _signed(stride * np.arange(1, q + 1), 2 * q + 1)
        found.append((best * np.sign(original))[:, np.argsort(np.abs(original))])
    misfit, phases = _polish(data, np.vstack(found), tolerance)
    order = _ranking(misfit, _ROUND_OFF * data.constant)
    return misfit[order], phases[order]
