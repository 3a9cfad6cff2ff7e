"""Derivatives of the log-likelihood in the signal, the weights and the noise.

The *score* of an observation is the gradient of its log-likelihood. It is the posterior mean of
the score that a known component would give, and that has two parts. One depends on the component,
and is an affine function of y. The other is the same for all components.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from projmra.checks import Array
from projmra.likelihood.mixture import Mixture, Posterior, Statistics
from projmra.likelihood.sample import Block
from projmra.model import Model
from projmra.model.stack import Stack

# Of the largest array for one block of scores. Larger work arrays leave the cache, and are handed
# back to the system after each block, only to be fetched again.
_WORK_ENTRIES = 30_000
_LEAST_ROWS = 256  # in such a block; matrix products are slow on fewer
_NEGLIGIBLE = 1e-9  # a responsibility; it adds less than 1e-7 of its row's information
_NARROW = 21  # up to this many columns, one product for all components beats picking rows for each


def _forms(matrices: Array, left: Array, right: Array) -> Array:
    """Return :math:`a^T E b` for K matrices E and for the columns a, b of two (d, m) arrays."""
    count, d, _ = matrices.shape
    if count > d:  # the products of the entries are then the smaller array
        products = (left[:, None] * right).reshape(d * d, right.shape[1])
        return matrices.reshape(count, -1).astype(right.dtype) @ products
    mapped = matrices.reshape(-1, d).astype(right.dtype) @ right
    return np.einsum("kdm,dm->km", mapped.reshape(count, d, right.shape[1]), left)


def weight_directions_of(
    maps: Model | Stack, mixture: Mixture, *, learn_weights: bool
) -> Array | None:
    """Return a row for each unknown probability: of each component, or else of each signal."""
    if learn_weights:
        return np.eye(len(mixture.weights))
    return maps.members if isinstance(maps, Stack) else None


class Scores:
    """The scores of a model at one mixture.

    The parameters are of three kinds, which the slices `signal`, `weights` and `noise` pick out:

    - the signal, or the signals end to end;
    - a coefficient for each row t of the (M, L) `weight_directions`, in the weights w exp(t);
    - one for each matrix E of the (K, d, d) `noise_directions`, in the covariance σ² exp(E).
    """

    def __init__(
        self,
        model: Model | Stack,
        mixture: Mixture,
        *,
        weight_directions: Array | None = None,
        noise_directions: Array | None = None,
    ) -> None:
        count, d = mixture.means.shape
        self.model, self.mixture, self._variance = model, mixture, mixture.sigma**2
        self.weight_directions = (
            np.empty((0, count)) if weight_directions is None else weight_directions
        )
        self.noise_directions = (
            np.empty((0, d, d)) if noise_directions is None else noise_directions
        )
        self.signal = slice(0, model.p)
        self.weights = slice(model.p, model.p + len(self.weight_directions))
        self.noise = slice(self.weights.stop, self.weights.stop + len(self.noise_directions))
        self.size = self.noise.stop
        self._traces = np.trace(self.noise_directions, axis1=1, axis2=2)

    @cached_property
    def _at_origin(self) -> Array:
        """The (size, L) parts of the score that depend on the component, at y = 0."""
        means, parts = self.mixture.means, np.empty((self.size, len(self.mixture.means)))
        parts[self.signal] = -self.model.adjoint(means).T / self._variance
        parts[self.weights] = self.weight_directions
        parts[self.noise] = _forms(self.noise_directions, means.T, means.T) / (2 * self._variance)
        return parts

    @property
    def block_rows(self) -> int:
        """How many observations to take at a time."""
        return max(_LEAST_ROWS, _WORK_ENTRIES // max(self.size, len(self.mixture.means)))

    def component_maps(self) -> Array:
        """Return, for each component, the (size, d + 1) matrix that takes (y, 1) to its part."""
        means = self.mixture.means
        maps = np.zeros((len(means), self.size, means.shape[1] + 1))
        maps[:, self.signal, :-1] = self.model.operators.swapaxes(1, 2) / self._variance
        maps[:, self.noise, :-1] = -(means @ self.noise_directions).swapaxes(0, 1) / self._variance
        maps[:, :, -1] = self._at_origin.T
        return maps

    def component_part(self, responsibilities: Array, y: Array) -> Array:
        """Return the (size, b) posterior means of the part that depends on the component."""
        scores = self._at_origin.astype(y.dtype) @ responsibilities
        y = y / float(self._variance)
        scores[self.signal] += self.model.back_project(responsibilities, y)
        expected = self.mixture.means.T.astype(y.dtype) @ responsibilities
        scores[self.noise] -= _forms(self.noise_directions, expected, y)
        return scores

    def of_rows(self, responsibilities: Array, y: Array) -> Array:
        """Return the (size, b) scores of (d, b) observations."""
        scores = self.component_part(responsibilities, y)
        scores[self.weights] -= (self.weight_directions @ self.mixture.weights)[:, None]
        squares = _forms(self.noise_directions, y, y) / float(self._variance)
        scores[self.noise] += (squares - self._traces[:, None]) / 2
        return scores

    # The next three need only the sums of an E-step. `scatter` is the mean of r rᵀ over the
    # residuals r.

    def gradient(self, sums: Statistics, scatter: Array) -> Array:
        """Return the sum of the scores."""
        n, gradient = sums.counts.sum(), np.empty(self.size)
        gradient[self.signal] = self.model.adjoint(sums.residuals).sum(axis=0) / self._variance
        gradient[self.weights] = self.weight_directions @ (sums.counts - n * self.mixture.weights)
        spread = np.einsum("kab,ab->k", self.noise_directions, scatter) / self._variance
        gradient[self.noise] = n / 2 * (spread - self._traces)
        return gradient

    def metric(self, sums: Statistics) -> Array:
        """Return the expected complete-data information, block by block.

        To first order, an EM step is its inverse times the gradient.
        """
        n, metric = sums.counts.sum(), np.zeros((self.size, self.size))
        metric[self.signal, self.signal] = self.model.normal_matrix(sums.counts) / self._variance
        # The true block is singular, since a factor common to all the weights changes nothing.
        # This one is larger by a term that holds that factor at 1, and does no more.
        metric[self.weights, self.weights] = (
            n * self.weight_directions * self.mixture.weights @ self.weight_directions.T
        )
        metric[self.noise, self.noise] = n / 2 * self._inner(self.noise_directions)
        return metric

    def complete_information(self, sums: Statistics, scatter: Array) -> Array:
        """Return the posterior mean of minus the Hessian of the complete-data log-likelihood."""
        n, information = sums.counts.sum(), self.metric(sums)
        for k, direction in enumerate(self.noise_directions, self.noise.start):
            cross = self.model.adjoint(sums.residuals @ direction).sum(axis=0) / self._variance
            information[k, self.signal] = information[self.signal, k] = cross
        spread = self._inner(self.noise_directions @ scatter) / self._variance
        information[self.noise, self.noise] = n / 4 * (spread + spread.T)
        return information

    def _inner(self, matrices: Array) -> Array:
        return np.tensordot(self.noise_directions, matrices, axes=([1, 2], [1, 2]))


def score_products(scores: Scores, blocks: Iterable[Block]) -> Array:
    """Return the sum of :math:`s s^T` over the scores s of the observations."""
    products = np.zeros((scores.size, scores.size))
    for posterior in scores.mixture.posteriors(blocks, scores.block_rows):
        rows = scores.of_rows(posterior.responsibilities(), posterior.block.y)
        products += rows @ rows.T
    return products


def _uncertain_rows(posterior: Posterior) -> tuple[Array, Array]:
    """Return the responsibilities and the columns (y, 1) of the rows that are not certain."""
    w, affine = posterior.responsibilities(), posterior.block.affine
    uncertain = np.flatnonzero(w.max(axis=0) < 1 - _NEGLIGIBLE)
    return (
        (w[:, uncertain], affine[:, uncertain]) if 2 * len(uncertain) < w.shape[1] else (w, affine)
    )


def _add_moments(moments: Array, w: Array, affine: Array) -> None:
    """Add the upper triangle of Σ w (y, 1)(y, 1)ᵀ to each component's matrix."""
    if len(affine) <= _NARROW:
        for a, entry in enumerate(affine):
            moments[:, a, a:] += w @ (entry * affine[a:]).T
        return
    by_row = np.ascontiguousarray(affine.T)
    for component, own in enumerate(w):
        rows = np.flatnonzero(own)
        weighted = by_row[rows] * np.sqrt(own[rows, None])
        moments[component] += weighted.T @ weighted


def missing_information(scores: Scores, blocks: Iterable[Block]) -> Array:
    """Return the posterior covariance of the score, summed over the observations.

    By Louis's identity, minus the Hessian of the log-likelihood is the complete information less
    this. The part of the score that all components share has no covariance, and is left out.
    """
    maps = scores.component_maps()
    count, size, width = maps.shape
    moments, products = np.zeros((count, width, width)), np.zeros((size, size))
    for posterior in scores.mixture.posteriors(blocks, scores.block_rows):
        w, affine = _uncertain_rows(posterior)
        if width > _NARROW:
            w[w < _NEGLIGIBLE] = 0
            w /= w.sum(axis=0)
        part = scores.component_part(w, affine[:-1])
        products += part @ part.T
        _add_moments(moments, w, affine)
    moments = np.triu(moments) + np.triu(moments, 1).swapaxes(1, 2)
    return np.tensordot(maps @ moments, maps, axes=([0, 2], [0, 2])) - products


def count_misclassified(mixture: Mixture, blocks: Iterable[Block]) -> float:
    """Return the expected number of observations whose most probable component is wrong."""
    return sum(
        float(np.sum(1 - posterior.odds.max(axis=0) / posterior.total))
        for posterior in mixture.posteriors(blocks)
    )
