"""Signals and observations drawn from a model (chapter 1)."""

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import (
    Array,
    Seed,
    check_any_length,
    check_array,
    check_count,
    check_length,
    check_level,
)
from projmra.model import Model, model_for_signal
from projmra.noise import check_covariance, is_named

_ROWS_AT_ONCE = 2**14  # bounds the memory. Changing it would change what a seed draws
_LEAST_MAGNITUDE, _AUTHORS_P = 0.05, 13  # the authors' rule for a generic signal


def random_signal(p: int, *, rng: Seed = None) -> Array:
    """Draw a generic signal of length p and unit norm.

    The signal is Gaussian, redrawn until every non-zero frequency has a magnitude of at least
    ``0.05 * min(1, 13 / p)``. At p = 13 that is the rule of the paper's authors; the factor
    keeps the chance of a redraw the same at larger p.

    Examples
    --------
    >>> theta = random_signal(13, rng=0)
    >>> theta.shape, round(float(theta @ theta), 12)
    ((13,), 1.0)
    """
    p = check_any_length(p)
    generator = np.random.default_rng(rng)
    while True:
        theta = generator.standard_normal(p)
        theta /= np.linalg.norm(theta)
        if np.abs(np.fft.rfft(theta, norm="ortho")[1:]).min() >= _LEAST_MAGNITUDE * min(
            1, _AUTHORS_P / p
        ):
            return theta


def projected_orbit(theta: ArrayLike) -> Array:
    """Return the (p, q) noiseless observations; row l is the fold of the shift by l.

    Column j - 1 holds :math:`\\theta[j - l] + \\theta[-j - l]`.

    Examples
    --------
    >>> projected_orbit([1, 10, 100])
    array([[110.],
           [ 11.],
           [101.]])
    """
    signal = check_array(theta, "theta")
    p = check_length(len(signal))
    shift, j = np.arange(p)[:, None], np.arange(1, p // 2 + 1)
    return signal[(j - shift) % p] + signal[(-j - shift) % p]


def _spread(sigma: float | None, noise: ArrayLike, d: int) -> float | Array:
    """Return the number, or the matrix, that turns standard normal rows into the noise."""
    if is_named(noise, "white"):
        return check_level(sigma)
    # The symmetric root, because it is unique: every processor then draws the same noise.
    variances, axes = np.linalg.eigh(check_covariance(noise, sigma, d, singular=True))
    return axes * np.sqrt(np.maximum(variances, 0)) @ axes.T


@np.errstate(under="ignore")
def simulate(
    theta: ArrayLike,
    n: int,
    sigma: float | None = None,
    *,
    model: Model | None = None,
    noise: ArrayLike = "white",
    rng: Seed = None,
) -> Array:
    """Draw n observations :math:`y_i = \\Pi R_{l_i} \\theta + \\xi_i`, one per row.

    Parameters
    ----------
    theta : (p,) array_like
    n : int
    sigma : float
        The standard deviation of each entry of the Gaussian noise; it may be 0. Leave it out if
        `noise` is a covariance.
    model : Model, optional
        Another model than the paper's.
    noise : "white" or (d, d) array_like
        The covariance of the noise in a row.
    rng : int or Generator, optional

    Examples
    --------
    >>> simulate(random_signal(13, rng=0), 1000, 0.3, rng=1).shape
    (1000, 6)
    """
    signal, mixture = model_for_signal(theta, model)
    n, spread = check_count(n, "n"), _spread(sigma, noise, len(mixture.projection))
    generator = np.random.default_rng(rng)
    means = projected_orbit(signal) if model is None else mixture.means(signal)
    y = np.empty((n, means.shape[1]))
    for start in range(0, n, _ROWS_AT_ONCE):
        block = y[start : start + _ROWS_AT_ONCE]
        if mixture.continuous:
            block[:] = mixture.means(signal, generator.uniform(0, 2 * np.pi, len(block)))
        else:
            block[:] = means[generator.choice(len(means), len(block), p=mixture.weights)]
        block += np.dot(generator.standard_normal(block.shape), spread)
    return y
