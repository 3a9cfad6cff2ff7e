"""The first three moments, of a signal or of data (chapter 3)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array, check_array, check_level, check_observations, row_blocks
from projmra.model.model import Model, model_for_signal
from projmra.paper.cosine import cosine_transfer

MAX_TENSOR_SIDE = 250


def _check_side(q: int) -> None:
    if q > MAX_TENSOR_SIDE:
        raise ValueError(
            f"the third moment would be a {q} x {q} x {q} tensor of {8e-9 * q**3:.2g} GB of "
            f"memory; the limit is q = {MAX_TENSOR_SIDE} (p = {2 * MAX_TENSOR_SIDE + 1}). "
            "Use march or recover, which never form it"
        )


def _displace(second: Array, third: Array, mean: Array) -> tuple[Array, Array]:
    """Return the second and third moments of X + mean, given those of a centred X."""
    square = np.outer(mean, mean)
    mixed = np.multiply.outer(second + square / 3, mean)
    return second + square, third + mixed + mixed.swapaxes(0, 2) + mixed.swapaxes(1, 2)


class Moments:
    r"""The tensors :math:`T^{(1)}, T^{(2)}, T^{(3)}`, with the noise removed.

    `population_moments` and `empirical_moments` return these. They are held about their mean, so
    that a large offset in the data costs no digits. The shapes below are for the fold; under
    another model, read d for q. See :doc:`chapter 3 </book/03_moments>`.

    Parameters
    ----------
    first : (q,) array_like
        The first moment.
    second : (q, q) array_like
        The second moment, with the noise already removed.
    third : (q, q, q) array_like
        The third moment, likewise.
    n : int, optional
        How many observations they summarise; None for population moments.
    sigma : float
        The noise level that was removed.
    central : bool
        Whether `second` and `third` are given about the mean.

    Attributes
    ----------
    first : (q,) ndarray
        :math:`T^{(1)}`, which is the mean :math:`\mu`.
    second : (q, q) ndarray
        :math:`T^{(2)}`.
    third : (q, q, q) ndarray
        :math:`T^{(3)}`.
    central_second : (q, q) ndarray
        The second moment about the mean, :math:`\bar T^{(2)}`.
    central_third : (q, q, q) ndarray
        The third moment about the mean, :math:`\bar T^{(3)}`.
    n : int or None
        As given.
    sigma : float
        As given.
    p : int
        The length of the signal behind folded observations, 2q + 1.

    Raises
    ------
    ValueError
        If the three shapes do not agree.

    Examples
    --------
    >>> import projmra as pm
    >>> moments = pm.Moments([2], [[5]], [[[14]]])  # of the two values 1 and 3
    >>> moments
    Moments(q = 1, population)
    >>> moments.central_second
    array([[1.]])
    """

    def __init__(
        self,
        first: ArrayLike,
        second: ArrayLike,
        third: ArrayLike,
        *,
        n: int | None = None,
        sigma: float = 0.0,
        central: bool = False,
    ) -> None:
        self.first = check_array(first, "first", 1, "(q,)")
        two = check_array(second, "second", 2, "(q, q)")
        three = check_array(third, "third", 3, "(q, q, q)")
        q = len(self.first)
        if two.shape != (q, q) or three.shape != (q, q, q):
            raise ValueError(f"the shapes {(q,)}, {two.shape} and {three.shape} do not agree")
        if not central:
            two = two - np.outer(self.first, self.first)
            three = three - _displace(two, np.zeros_like(three), self.first)[1]
        self.central_second, self.central_third = two, three
        self.n, self.sigma = n, check_level(sigma)

    @property
    def p(self) -> int:
        """The length of the signal behind folded observations."""
        return 2 * len(self.first) + 1

    @property
    def second(self) -> Array:
        """:math:`T^{(2)}`, of shape (q, q)."""
        return self.central_second + np.outer(self.first, self.first)

    @property
    def third(self) -> Array:
        """:math:`T^{(3)}`, of shape (q, q, q)."""
        return self.about(0.0)[2]

    def about(self, origin: Array | float) -> tuple[Array, Array, Array]:
        r"""Return the three moments of the observations minus a fixed origin.

        An origin of 0 gives the raw moments, and the mean :math:`\mu` gives the centred ones.
        See :doc:`chapter 3 </book/03_moments>`.

        Parameters
        ----------
        origin : float or (q,) ndarray
            What to subtract from every observation.

        Returns
        -------
        tuple of three ndarrays
            The first, second and third moments, of shapes (q,), (q, q) and (q, q, q).

        Examples
        --------
        >>> import projmra as pm
        >>> pm.empirical_moments([[1], [3]], 0).about(1.0)  # the moments of 0 and 2
        (array([1.]), array([[2.]]), array([[[4.]]]))
        """
        mean = self.first - origin
        return mean, *_displace(self.central_second, self.central_third, mean)

    def __repr__(self) -> str:
        source = "population" if self.n is None else f"n = {self.n}, sigma = {self.sigma:g}"
        return f"Moments(q = {len(self.first)}, {source})"


@dataclass(frozen=True, eq=False)
class CosineMoments:
    """The Fourier-cosine tensors, as `cosine_moments` returns them.

    Index k - 1 is the frequency k. See :doc:`chapter 3 </book/03_moments>`.

    Attributes
    ----------
    second : (q, q) ndarray
        :math:`M^{(2)}`. For population moments of the paper's model it is diagonal, with the
        entries :math:`2r_k^2`.
    third : (q, q, q) ndarray
        :math:`M^{(3)}`. For those moments it is zero, except at the `phase_triples`, taken without
        their signs and in any order.

    Examples
    --------
    >>> import projmra as pm
    >>> theta = pm.signal_from_polar(0, [3, 2, 1], [0.5, 1.0, 2.0])
    >>> cosine = pm.cosine_moments(pm.population_moments(theta))
    >>> cosine.second.diagonal().round(6)
    array([18.,  8.,  2.])
    """

    second: Array
    third: Array


def check_moments(moments: object) -> Moments:
    """Return `moments`, if it is what `population_moments` or `empirical_moments` gives."""
    if not isinstance(moments, Moments):
        raise ValueError(
            f"expected Moments, got {type(moments).__name__}; "
            "call empirical_moments(y, sigma) or population_moments(theta) first"
        )
    return moments


def _power_sums(rows: Array, weighted: Array) -> tuple[Array, Array]:
    third = np.stack([(weighted.T * column) @ rows for column in rows.T])
    return weighted.T @ rows, third


@np.errstate(under="ignore")
def population_moments(theta: ArrayLike, *, model: Model | None = None) -> Moments:
    r"""Return the exact first three moments of a signal's noiseless observations.

    The shifts are unknown, but an average over all of them does not need them:

    .. math:: T^{(d)} = \sum_\ell \rho_\ell\, X_\ell^{\otimes d},

    for :math:`d = 1, 2, 3`. In the paper's model :math:`\rho_\ell = 1/p`.
    See :doc:`chapter 3 </book/03_moments>`.

    Parameters
    ----------
    theta : (p,) array_like
        The signal.
    model : Model, optional
        Another model than the paper's.

    Returns
    -------
    `Moments`
        The three tensors, each side as long as an observation. Its `n` is None.

    Raises
    ------
    ValueError
        If the signal's length does not suit the model, or an observation has over 250 entries.

    Examples
    --------
    >>> import projmra as pm
    >>> moments = pm.population_moments([1, 2, 3])  # the folds are 5, 3 and 4
    >>> moments.first.round(6), moments.third.round(6)
    (array([4.]), array([[[72.]]]))
    """
    signal, model = model_for_signal(theta, model)
    _check_side(len(model.projection))
    means = model.means(signal - signal.mean())
    centre = model.weights @ means
    rows = means - centre
    first = centre + signal.mean() * model.projection.sum(axis=1)
    return Moments(first, *_power_sums(rows, rows * model.weights[:, None]), central=True)


@np.errstate(under="ignore")
def empirical_moments(y: ArrayLike, sigma: float) -> Moments:
    r"""Estimate the three moments from data, and remove the noise's share.

    About the mean :math:`\tilde\mu` of the rows, white noise adds to the second moment's diagonal
    and leaves the third moment alone. So the centred second and third moments are estimated by

    .. math::

        \begin{gathered}
        \frac1n \sum_i (y_i - \tilde\mu)^{\otimes 2} - \sigma^2 I, \\
        \frac1n \sum_i (y_i - \tilde\mu)^{\otimes 3} .
        \end{gathered}

    The data are read in blocks, so a memory-mapped array may be larger than memory.
    See :doc:`chapter 3 </book/03_moments>`.

    Parameters
    ----------
    y : (n, q) array_like
        One observation per row.
    sigma : float
        The noise level; it may be 0.

    Returns
    -------
    `Moments`
        The estimates :math:`\widetilde T^{(d)}`, with `n` and `sigma` recorded.

    Raises
    ------
    ValueError
        If `y` has a NaN or an infinite value, or more than 250 columns.

    Warns
    -----
    LayoutWarning
        If `y` is so wide that it looks transposed.

    Examples
    --------
    >>> import projmra as pm
    >>> pm.empirical_moments([[1.0], [3.0]], sigma=1.0).second  # (1 + 9) / 2 - 1
    array([[4.]])
    """
    data, sigma = check_observations(y, wide="warn"), check_level(sigma)
    n, q = data.shape
    _check_side(q)

    def summarise(block: Array) -> Moments:
        mean = block.mean(axis=0)
        second, third = _power_sums(block - mean, (block - mean) / len(block))
        second -= sigma**2 * np.eye(q)  # about the mean, noise leaves the third moment alone
        return Moments(mean, second, third, n=len(block), sigma=sigma, central=True)

    return merge_moments(map(summarise, row_blocks(data, min(n, 2**14))))


def _merge_two(a: Moments, b: Moments) -> Moments:
    if a.n is None or b.n is None:
        raise ValueError("only empirical moments can be merged: population moments have no n")
    if (a.p, a.sigma) != (b.p, b.sigma):
        raise ValueError(f"cannot merge {a} with {b}: q and sigma must be the same")
    share = b.n / (a.n + b.n)
    mean = a.first + share * (b.first - a.first)
    second, third = (
        (1 - share) * x + share * z for x, z in zip(a.about(mean)[1:], b.about(mean)[1:])
    )
    return Moments(mean, second, third, n=a.n + b.n, sigma=a.sigma, central=True)


@np.errstate(under="ignore")
def merge_moments(parts: Iterable[Moments]) -> Moments:
    r"""Combine the empirical moments of separate batches into those of all the data.

    A moment is an average, so batch :math:`b` counts in proportion to its :math:`n_b` rows:

    .. math:: \widetilde T^{(d)} = \sum_b \frac{n_b}{n}\,\widetilde T^{(d)}_b .

    The result is exact to round-off. See :doc:`chapter 3 </book/03_moments>`.

    Parameters
    ----------
    parts : iterable of Moments
        The `empirical_moments` of each batch. It may be a generator.

    Returns
    -------
    `Moments`
        The moments of all the rows. Its `n` is their total number.

    Raises
    ------
    ValueError
        If there are no parts, if they differ in q or `sigma`, or if population moments are to be
        merged with others.

    Examples
    --------
    >>> import projmra as pm
    >>> batches = [[[1.0], [2.0]], [[6.0]]]
    >>> merged = pm.merge_moments(pm.empirical_moments(rows, 0) for rows in batches)
    >>> merged.n, merged.first.round(6)
    (3, array([3.]))
    """
    checked = map(check_moments, parts)
    first = next(checked, None)
    if first is None:
        raise ValueError("there are no moments to merge")
    return reduce(_merge_two, checked, first)


@np.errstate(under="ignore")
def cosine_moments(moments: Moments) -> CosineMoments:
    r"""Carry the moments into Fourier-cosine coordinates.

    There, each entry involves only its own two or three frequencies. The transfer
    :math:`W = \sqrt p\,A^{-1}` takes a centred observation to its coefficients. So it is applied
    along each axis of the centred moments:

    .. math:: M^{(d)} = W^{\otimes d}\,\bar T^{(d)},

    for :math:`d = 2, 3`. See :doc:`chapter 3 </book/03_moments>`.

    Parameters
    ----------
    moments : Moments
        Population or empirical moments of folded observations.

    Returns
    -------
    `CosineMoments`
        :math:`M^{(2)}` of shape (q, q), and :math:`M^{(3)}` of shape (q, q, q).

    Examples
    --------
    >>> import projmra as pm
    >>> pm.cosine_moments(pm.population_moments([3, 0, 0])).second.round(6)
    array([[6.]])
    """
    transfer = cosine_transfer(check_moments(moments).p)
    third = moments.central_third
    for _ in range(3):
        third = np.tensordot(third, transfer, axes=(0, 1))
    return CosineMoments(transfer @ moments.central_second @ transfer.T, third)
