"""Magnitudes and phase triples straight from data, in O(nq²) and with no tensor (chapter 11)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from projmra.checks import Array, Indices
from projmra.likelihood.sample import Sample
from projmra.model import Model
from projmra.paper.cosine import cosine_matrix, cosine_transfer
from projmra.paper.phases import phase_triples

_SOLVE_TOLERANCE = 1e-10  # far below any sampling error
# In units of σ²/√n, about a power's standard error. A lower one is raised, so its phase counts.
_LEAST_POWER = 0.25
_LEAST_ENERGY = 1e-12  # of a frequency, in scaled units; keeps the weights finite without noise


@dataclass(frozen=True, eq=False)
class Bispectrum:
    """Noisy evidence on the phases, in scaled units.

    With ψ the phase of each of `triples`, the chi-squared misfit of a set of phases is
    ``constant + sum(square * cos(2ψ) - Re(linear * exp(iψ)))``.
    """

    magnitudes: Array
    triples: Indices
    linear: NDArray[np.complex128]
    square: Array
    constant: float


def can_march(model: Model) -> bool:
    """Say whether the phase triples can be read off the model's third moment."""
    return model.p % 2 == 1 and (model.folds or model.unprojected)


def _triple_means(sample: Sample, transform: NDArray[np.inexact], triples: Indices) -> Array:
    """Average :math:`D_a D_b D_c` over the data, where D is `transform` of a row."""
    _, starts, sizes = np.unique(triples[:, 0], return_index=True, return_counts=True)
    total = np.zeros(len(triples), transform.dtype)
    for block in sample:
        d = transform @ block.y
        # Row k - 1 of `opposite` is the frequency -k, for k up to 2q. With it, the triples that
        # share their first frequency a are contiguous slices.
        opposite = np.vstack([d.conj(), d[::-1]])
        for a, (start, size) in enumerate(zip(starts, sizes)):
            pairs = d[a : a + size] * opposite[2 * a + 1 : 2 * a + 1 + size]
            total[start : start + size] += pairs @ d[a]
    return total / sample.n


def _unmix(observed: Array, triples: Indices, orders: Array, p: int) -> Array:
    """Solve :math:`(G \\otimes G \\otimes G) x = b` on the entries that can be non-zero.

    G is the identity minus (2/p)·11ᵀ, so the product needs only sums of x along its axes.
    """
    q, g, count = p // 2, 2 / p, len(triples)
    a, b, c = np.abs(triples).T - 1
    rows = np.concatenate([i * q + j for i, j in ((a, b), (b, a), (a, c), (c, a), (b, c), (c, b))])
    along = sparse.csr_array(
        (np.tile(orders / 6, 6), (rows, np.tile(np.arange(count), 6))), shape=(q * q, count)
    )
    root = np.sqrt(orders)  # scaling by this makes the operator symmetric

    def apply(z: Array) -> Array:
        x = z / root
        u = np.asarray(along @ x).reshape(q, q)
        v = u.sum(axis=0)
        mixed = x - g * (u[a, b] + u[a, c] + u[b, c]) + g**2 * (v[a] + v[b] + v[c])
        return root * (mixed - g**3 * v.sum())

    operator = LinearOperator((count, count), matvec=apply, dtype=float)
    return cg(operator, root * observed, rtol=_SOLVE_TOLERANCE)[0] / root


def noise_from_moments(sample: Sample) -> float | None:
    """Estimate the scaled level of white noise from the second moment, if the model allows.

    Under the fold, the signal's covariance is diagonal in cosine coordinates, and each
    off-diagonal entry of the noise's is 2σ². With no projection, a row's sum is the same for
    every shift, and varies by noise alone.
    """
    if sample.model.unprojected:
        return float(np.sqrt(max(sample.second_moment.sum() / sample.d, 0.0)))
    if not sample.model.folds or sample.d == 1:
        return None
    transfer = cosine_transfer(sample.model.p)
    second = transfer @ sample.second_moment @ transfer.T
    return float(np.sqrt(max(second[~np.eye(sample.d, dtype=bool)].mean() / 2, 0.0)))


def measure_bispectrum(sample: Sample, sigma: float) -> Bispectrum:
    """Estimate every magnitude and phase triple from scaled data with noise level `sigma`."""
    model, n = sample.model, sample.n
    p, q, folded = model.p, model.p // 2, model.folds
    if not can_march(model):
        raise ValueError("marching needs an odd length, and the fold or no projection")
    transform = cosine_matrix(p) / np.sqrt(p) if folded else np.fft.fft(np.eye(p), norm="ortho")
    transform = transform if folded else transform[1 : q + 1]
    energy = np.sum(transform @ sample.second_moment * transform.conj(), axis=1).real
    triples = phase_triples(p)
    third = _triple_means(sample, transform, triples)
    a, b, c = np.abs(triples).T - 1
    orders = np.array([6.0, 3.0, 1.0])[(a == b).astype(int) + (b == c)]
    if folded:
        gram = np.eye(q) - 2 / p
        power = np.linalg.solve(gram**2, energy - sigma**2 * np.diag(gram)) / 2
        used = triples[:, 2] < 0 if model.continuous else slice(None)
        triples, third, orders = triples[used], third[used], orders[used]
        a, b, c = a[used], b[used], c[used]
        third = _unmix(third, triples, orders, p) / 2 if len(triples) else third
    else:
        power = energy - sigma**2
    r = np.sqrt(np.maximum(power, _LEAST_POWER * sigma**2 / np.sqrt(n)))
    energy = np.maximum(energy, _LEAST_ENERGY)
    weight = n * orders / 6 * (4 if folded else 2) / (energy[a] * energy[b] * energy[c])
    size = r[a] * r[b] * r[c]
    # With reflection the data show cos ψ only, and its square brings in cos 2ψ.
    oriented = not (folded or model.mirrored)
    third = third if oriented else third.real
    square = weight * size**2 / 2 * (not oriented)
    constant = np.sum(weight * (np.abs(third) ** 2 + size**2) - square)
    linear = (2 * weight * size * third.conj()).astype(complex)
    return Bispectrum(r, triples, linear, square, float(constant))
