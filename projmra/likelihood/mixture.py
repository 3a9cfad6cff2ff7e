"""The likelihood of a mixture of Gaussians in white noise, by blocked passes over the data.

A `Mixture` knows only its means, its weights and σ. `Mixture.posteriors` is the one loop over
the data, and each quantity is a function that sums something over it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array, check_level
from projmra.likelihood.sample import Block, Sample, block_rows
from projmra.model.model import Model, model_for_signal

SHARP_SIGMA = 1e-3  # below this scaled noise level, expanding |y - X|² loses too many digits
# Single precision is twice as fast, but its logits are only good to about 1e-7/σ². Below this
# level, the second derivative in σ would have no digit left.
SINGLE_SIGMA = 0.03
LEAST_WEIGHT = 1e-30  # stands in for a weight of 0, whose logarithm is not finite
# The largest size of a logit. The ratio of two exponentials is then still a normal number: the
# processor is many times slower on subnormal ones.
_RANGE = {np.dtype(np.float64): 128, np.dtype(np.float32): 36}
# NumPy's faster exponential in each precision, and the factor that takes a logit to its base.
_POWER = {np.dtype(np.float64): (np.exp2, np.log2(np.e)), np.dtype(np.float32): (np.exp, 1.0)}


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a mixture says of each observation in a block. The next block overwrites it."""

    block: Block
    odds: Array  # (L, b): the responsibilities, each column times a factor of its own
    total: Array  # (b,): the sum of each column of `odds`
    largest: Array | None  # (b,): the logits whose odds are 1; None for the first component's
    rounding: Array | None  # (L, d + 1): what single precision took off the logits' coefficients

    def responsibilities(self) -> Array:
        """Return the (L, b) probabilities of the components."""
        return self.odds * (1 / self.total)


class Mixture:
    """Components with the given (L, d) means and (L,) weights, in white noise of level σ."""

    def __init__(self, means: Array, weights: Array, sigma: float) -> None:
        self.means, self.weights, self.sigma = means, weights, sigma
        self.squares = np.einsum("ld,ld->l", means, means)
        self.log_weights = np.log(np.maximum(weights, LEAST_WEIGHT))
        # The logit of a component is log w - |y - X|²/2σ². Its term in |y|² is the same for all
        # the components, and the rest is this matrix times (y, 1).
        self._logits = np.empty((len(means), means.shape[1] + 1))
        self._logits[:, :-1] = means / sigma**2
        self._logits[:, -1] = self.log_weights - self.squares / (2 * sigma**2)
        self._gaps = self._logits - self._logits[0]
        slopes = self._gaps[:, :-1]
        self._steepest = np.einsum("ld,ld->l", slopes, slopes).max() ** 0.5
        self._highest = np.abs(self._gaps[:, -1]).max()

    @property
    def sharp(self) -> bool:
        """Whether the noise is so low that distances must be taken from differences."""
        return self.sigma < SHARP_SIGMA

    def roughly(self, blocks: Iterable[Block]) -> Iterable[Block]:
        """Return the blocks in single precision, if that is good enough for a search."""
        return (block.single for block in blocks) if self.sigma >= SINGLE_SIGMA else blocks

    def _posterior(self, block: Block, odds: Array) -> Posterior:
        """Compute the odds of each component, in the array given for them."""
        limit = _RANGE[odds.dtype]
        safe = self._steepest * block.radius + self._highest <= limit  # nothing can overflow
        exact = self._gaps if safe else self._logits
        coefficients = exact.astype(odds.dtype, copy=False)
        power, unit = _POWER[odds.dtype]
        if safe:  # odds against the first component save its row of `exp`
            odds[0] = 1
            power(np.matmul(unit * coefficients[1:], block.affine, out=odds[1:]), out=odds[1:])
            largest = None
        else:
            top = np.matmul(unit * coefficients, block.affine, out=odds).max(axis=0)
            odds -= top
            power(np.maximum(odds, -unit * limit, out=odds), out=odds)
            largest = top / unit
        total = np.ones(len(odds), odds.dtype) @ odds
        rounding = None if coefficients is exact else exact - coefficients
        return Posterior(block, odds, total, largest, rounding)

    def posteriors(self, blocks: Iterable[Block], size: int | None = None) -> Iterator[Posterior]:
        """Pass once over the data, in the blocks' precision, and at most `size` rows at a time."""
        count, odds = len(self.means), np.empty((0, 0))
        for whole in blocks:
            for block in whole.parts(size or block_rows(count)):
                if odds.shape[1] != block.size:
                    odds = np.empty((count, block.size), block.affine.dtype)
                yield self._posterior(block, odds)

    def offset(self, posterior: Posterior) -> float:
        """Return what was taken off the logits of each observation, summed over the block."""
        if posterior.largest is None:
            return float(self._logits[0] @ posterior.block.total)
        return float(posterior.largest.sum(dtype=float))

    def squares_to(self, components: ArrayLike, block: Block) -> Array:
        """Return each observation's squared distance to a mean of its own, to full precision."""
        return np.sum((block.y - self.means[np.asarray(components)].T) ** 2, axis=0)

    def squares_to_all(self, block: Block) -> Array:
        """Return the (L, b) squared distances, by a product. They are not for a `sharp` mixture."""
        coefficients = np.column_stack([-2 * self.means, self.squares])
        squares = coefficients.astype(block.affine.dtype) @ block.affine
        squares += np.einsum("db,db->b", block.y, block.y)
        return squares

    def nearest_squares(self, block: Block) -> Array:
        """Return each observation's squared distance to the nearest mean."""
        parts = []
        for part in block.parts(block_rows(len(self.means))):
            squares = self.squares_to_all(part)
            if self.sharp:
                parts.append(self.squares_to(squares.argmin(axis=0), part))
            else:
                parts.append(squares.min(axis=0))
        return np.concatenate(parts)

    def draw(self, count: int, generator: np.random.Generator) -> Iterator[Block]:
        """Simulate observations, with each component's expected count rounded to an integer."""
        labels = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)
        size = block_rows(len(self.means))
        for part in np.split(labels, range(size, count, size)):
            noise = generator.standard_normal((len(part), self.means.shape[1]))
            yield Block.of((self.means[part] + self.sigma * noise).T)


@dataclass(frozen=True, eq=False)
class Statistics:
    """The sufficient statistics of an E-step: w is a responsibility, and X a component's mean."""

    log_likelihood: float
    counts: Array  # (L,): Σ w, over the observations
    residuals: Array  # (L, d): Σ w (y - X), over the observations
    squared_error: float  # Σ w |y - X|², over observations and components
    most_misclassified: float  # Σ (1 - the largest w) is at most this; at low noise, exactly this


def sufficient_statistics(mixture: Mixture, blocks: Iterable[Block]) -> Statistics:
    """Find the responsibilities, a block at a time, and keep only the sums that need them."""
    (count, d), variance = mixture.means.shape, mixture.sigma**2
    sums = np.zeros((count, d + 1))
    n, value, energy, sharp_error, misclassified = 0, 0.0, 0.0, 0.0, 0.0
    for posterior in mixture.posteriors(blocks):
        block, inverse = posterior.block, 1 / posterior.total
        misclassified += block.size - (0 if posterior.largest is None else inverse.sum(dtype=float))
        # Normalising the d + 1 entries of a column is cheaper than normalising its L odds.
        block_sums = posterior.odds @ (block.affine * inverse).T
        sums += block_sums
        if posterior.rounding is not None:
            # That error is common to all the rows, so it adds up. The sums are its derivative.
            value += np.vdot(posterior.rounding, block_sums)
        n, energy = n + block.size, energy + block.energy
        value += np.log(posterior.total).sum(dtype=float)
        if mixture.sharp:  # measure from the most probable component, whose odds are 1
            likeliest = posterior.odds.argmax(axis=0)
            error = mixture.squares_to(likeliest, block).sum()
            value += mixture.log_weights[likeliest].sum() - error / (2 * variance)
            value -= np.log(posterior.odds.max(axis=0)).sum()
            sharp_error += error
        else:
            value += mixture.offset(posterior) - block.energy / (2 * variance)
    moments, counts = sums[:, :-1], sums[:, -1]
    expanded_error = energy - 2 * np.vdot(moments, mixture.means) + counts @ mixture.squares
    return Statistics(
        log_likelihood=float(value - n * d * np.log(2 * np.pi * variance) / 2),
        counts=counts,
        residuals=moments - counts[:, None] * mixture.means,
        squared_error=float(sharp_error if mixture.sharp else max(expanded_error, 0)),
        most_misclassified=misclassified,
    )


def memberships(mixture: Mixture, blocks: Iterable[Block], n: int, groups: int) -> Array:
    """Return the (n, groups) probabilities of equal runs of components, as each signal has."""
    result, start = np.empty((n, groups)), 0
    for posterior in mixture.posteriors(blocks):
        size = posterior.block.size
        odds = posterior.odds.reshape(groups, -1, size).sum(axis=1)
        result[start : start + size] = (odds / odds.sum(axis=0)).T
        start += size
    return result


def _prepare(
    theta: ArrayLike, y: ArrayLike, sigma: float, model: Model | None
) -> tuple[Sample, Mixture]:
    signal, model = model_for_signal(theta, model)
    sample = Sample(y, check_level(sigma, positive=True), model)
    model = model.resolved(1.0, sample.sigma)
    return sample, Mixture(model.means(sample.to_scaled(signal)), model.weights, sample.sigma)


@np.errstate(under="ignore")
def log_likelihood(
    theta: ArrayLike, y: ArrayLike, sigma: float, *, model: Model | None = None
) -> float:
    r"""Return the log-likelihood of a candidate signal, in white noise.

    The shift of a row is unknown, so its density is an average over the shifts. Under the fold,

    .. math::

        \begin{aligned}
        L(\vartheta) = {} & \sum_i \log \sum_\ell \rho_\ell\, e^{-\Delta_{i\ell}/2\sigma^2} \\
        & - \frac{nq}{2}\log(2\pi\sigma^2), \\
        \Delta_{i\ell} = {} & \|y_i - B_\ell\vartheta\|^2 .
        \end{aligned}

    Under another model, the length of a row takes the place of q.
    See :doc:`chapter 7 </book/07_em>`.

    Parameters
    ----------
    theta : (p,) array_like
        The candidate, :math:`\vartheta`.
    y : (n, d) array_like
        One observation per row.
    sigma : float
        The noise level, above 0.
    model : Model, optional
        Another model than the paper's.

    Returns
    -------
    float
        The sum over all the rows, with all constants included.

    Raises
    ------
    ValueError
        If `sigma` is 0, or the lengths of `theta` and of a row do not suit the model.

    Examples
    --------
    >>> import projmra as pm
    >>> round(pm.log_likelihood([0, 0, 0], [[1.0]], sigma=1.0), 4)  # a standard normal at 1
    -1.4189
    """
    sample, mixture = _prepare(theta, y, sigma, model)
    return sample.user_log_likelihood(sufficient_statistics(mixture, sample).log_likelihood)


@np.errstate(under="ignore")
def responsibilities(
    theta: ArrayLike, y: ArrayLike, sigma: float, *, model: Model | None = None
) -> Array:
    r"""Return the probability of each shift for each row, given a candidate signal.

    This is EM's E-step. By Bayes' rule, a shift is likely if it brings the candidate near the row:

    .. math::

        \begin{aligned}
        w_{i\ell} &= \frac{\rho_\ell\, e^{-\Delta_{i\ell}/2\sigma^2}}
        {\sum_m \rho_m\, e^{-\Delta_{im}/2\sigma^2}}, \\
        \Delta_{i\ell} &= \|y_i - B_\ell\vartheta\|^2 .
        \end{aligned}

    See :doc:`chapter 7 </book/07_em>`.

    Parameters
    ----------
    theta : (p,) array_like
        The candidate, :math:`\vartheta`.
    y : (n, d) array_like
        One observation per row.
    sigma : float
        The noise level, above 0.
    model : Model, optional
        Another model than the paper's.

    Returns
    -------
    (n, moves) ndarray
        The :math:`w_{i\ell}`. Each row sums to 1. There are p columns, or 2p under the dihedral
        model. On the circle they are evenly spaced angles, as many as the noise needs.

    Raises
    ------
    ValueError
        If `sigma` is 0, or the lengths of `theta` and of a row do not suit the model.

    Examples
    --------
    >>> import projmra as pm
    >>> pm.responsibilities([1, 10, 100], [[11.0]], sigma=1.0).round(3)
    array([[0., 1., 0.]])
    """
    sample, mixture = _prepare(theta, y, sigma, model)
    return np.vstack([each.responsibilities().T for each in mixture.posteriors(sample)])
