"""Fisher information and the Cramér-Rao bound (chapter 9)."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from projmra.checks import Array, Seed, check_count, check_covariance, check_level, is_named
from projmra.errors import SingularInformationWarning
from projmra.likelihood.mixture import Mixture
from projmra.likelihood.noise import covariance_directions
from projmra.likelihood.scores import Scores, score_products, weight_directions_of
from projmra.model.model import Model, check_learn_weights
from projmra.model.stack import check_proportions, check_stack_size, maps_for, model_for_signals
from projmra.model.symmetry import turning_direction

_SINGULAR = 1e-13  # an eigenvalue this far below the largest is round-off
_IDLE = 1e-11  # the same for the other parameters, whose information is inverted
_QUIET = 1e-4  # below this relative noise level, the information is proportional to 1/σ²


def expected_information(scores: Scores, count: int) -> Array:
    """Return the information of one observation, from `count` draws. The seed is fixed."""
    return score_products(scores, scores.mixture.draw(count, np.random.default_rng(0))) / count


def profile_out(information: Array, kept: slice) -> Array:
    """Return the information on some parameters when the others are unknown too."""
    others = np.delete(np.arange(len(information)), kept)
    cross = information[kept, others]
    inverse = np.linalg.pinv(information[np.ix_(others, others)], rcond=_IDLE, hermitian=True)
    return information[kept, kept] - cross @ inverse @ cross.T


def without_turning(information: Array, model: Model, theta: Array) -> Array:
    """Leave out the direction in which a signal on the circle only turns, which is no error."""
    if not model.continuous:
        return information
    basis = linalg.null_space(linalg.block_diag(*map(turning_direction, np.atleast_2d(theta))))
    return basis.T @ information @ basis


@np.errstate(under="ignore")
def fisher_information(
    theta: ArrayLike,
    sigma: float | None,
    *,
    model: Model | None = None,
    learn_weights: bool = False,
    noise: ArrayLike = "white",
    learn_noise: bool = False,
    proportions: ArrayLike | None = None,
    n_samples: int = 100_000,
    rng: Seed = None,
) -> Array:
    r"""Return the Fisher information of one observation on the signal.

    The score :math:`u` is the gradient of one observation's log-likelihood, at the true signal.
    The more it varies, the more an observation tells. In white noise,

    .. math::

        \begin{aligned}
        u(y_i) &= \frac{1}{\sigma^2}\sum_\ell w_{i\ell} B_\ell^\top (y_i - X_\ell), \\
        \mathcal I &= \mathbb E\,[u u^\top].
        \end{aligned}

    The mean is taken over simulated observations. See :doc:`chapter 9 </book/09_limit>`.

    Parameters
    ----------
    theta : (p,) or (K, p) array_like
        The true signal, or several as rows.
    sigma : float or None
        The level of white noise, above 0. None if `noise` is a covariance.
    model : Model, optional
        Another model than the paper's.
    learn_weights : bool
        Treat the distribution of the shifts as unknown. Not for the circle.
    noise : "white" or (d, d) array_like
        Independent noise of level `sigma`, or the covariance :math:`\Sigma` of the noise in a row.
    learn_noise : bool
        Treat the whole covariance as unknown, as ``recover(y, noise="learn")`` does.
    proportions : (K,) array_like, optional
        The true mixing proportions of several signals: all above 0, and equal by default. They
        count as unknown, as they are to `recover`.
    n_samples : int
        How many observations to simulate: at least two for each move of each signal.
    rng : int or Generator, optional
        By default a fixed seed, so that a call always gives the same value.

    Returns
    -------
    (p, p) or (K·p, K·p) ndarray
        The symmetric matrix :math:`\mathcal I`, for several signals laid end to end. If the
        weights, the proportions or the noise are unknown, it is what they leave for the signal.

    Raises
    ------
    ValueError
        If `sigma` is 0, or `noise` is a singular covariance.

    Examples
    --------
    >>> import projmra as pm
    >>> theta = [1, 5, 4, 2, 0, 0, 2]
    >>> information = pm.fisher_information(theta, 0.1, model=pm.Model.cyclic(7))
    >>> information.shape
    (7, 7)
    >>> print(f"{information.diagonal().mean():.0e}")  # as for known shifts: 1/σ²
    1e+02
    """
    given, model = model_for_signals(theta, model)
    signals, shares = np.atleast_2d(given), check_proportions(proportions, given)
    check_stack_size(*signals.shape)
    if not shares.all():
        raise ValueError("a signal whose proportion is 0 is never observed; leave it out")
    count = check_count(n_samples, "n_samples", 2 * len(model.weights) * len(signals))
    check_learn_weights(learn_weights, model)
    d = len(model.projection)
    if is_named(noise, "white"):
        sigma = check_level(sigma, positive=True)
    else:  # whitening the rows changes no information
        root = np.linalg.cholesky(check_covariance(noise, sigma, d))
        model, sigma = replace(model, projection=np.linalg.solve(root, model.projection)), 1.0
    signals -= signals.mean()  # a constant moves every mean alike
    unknown = signals if len(signals) > 1 else signals[0]  # one signal has no proportion to learn
    scale = float(np.linalg.norm(maps_for(model, unknown).means(unknown), axis=1).max()) or sigma
    level = max(sigma / scale, _QUIET)
    model = model.resolved(1.0, level)
    maps = maps_for(model, unknown)
    mixture = Mixture(maps.means(unknown / scale), np.outer(shares, model.weights).ravel(), level)
    weight_directions = weight_directions_of(maps, mixture, learn_weights=learn_weights)
    directions = covariance_directions(model, mixture) if learn_noise else None
    scores = Scores(maps, mixture, weight_directions=weight_directions, noise_directions=directions)
    # Each signal gets as many draws as any other, or a rare one would be measured poorly.
    generator, draws = np.random.default_rng(0 if rng is None else rng), count // len(signals)
    information = np.zeros((scores.size, scores.size))
    for share, means in zip(shares, np.split(mixture.means, len(signals))):
        rows = Mixture(means, model.weights, level).draw(draws, generator)
        information += share * score_products(scores, rows) / draws
    return profile_out(information, scores.signal) * (level / sigma) ** 2


@np.errstate(under="ignore")
def cramer_rao_bound(
    theta: ArrayLike,
    sigma: float | None,
    n: int,
    *,
    model: Model | None = None,
    learn_weights: bool = False,
    noise: ArrayLike = "white",
    learn_noise: bool = False,
    proportions: ArrayLike | None = None,
    n_samples: int = 100_000,
    rng: Seed = None,
) -> float:
    r"""Return the least mean squared orbit error that n observations allow.

    Information adds up over the rows. So an estimator that is unbiased near the truth has

    .. math:: \mathbb E\,\|\tilde\theta - \theta\|^2 \ge \frac1n \operatorname{tr}\mathcal I^{-1},

    where :math:`\mathcal I` is the `fisher_information`. See :doc:`chapter 9 </book/09_limit>`.

    Parameters
    ----------
    theta : (p,) or (K, p) array_like
        The true signal, or several as rows.
    sigma : float or None
        The level of white noise, which the bound takes as known. None if `noise` is a covariance.
    n : int
        The number of observations.
    model : Model, optional
        Another model than the paper's. On the circle, rotating the signal is no error, and
        that direction is left out.
    learn_weights : bool
        Treat the distribution of the shifts as unknown. Not for the circle.
    noise : "white" or (d, d) array_like
        Independent noise of level `sigma`, or the covariance :math:`\Sigma` of the noise in a row.
    learn_noise : bool
        Treat the whole covariance as unknown, as ``recover(y, noise="learn")`` does.
    proportions : (K,) array_like, optional
        The true mixing proportions of several signals: all above 0, and equal by default. They
        count as unknown, as they are to `recover`.
    n_samples : int
        How many simulated observations estimate the information. The default gives about 1%.
    rng : int or Generator, optional
        By default a fixed seed, so that a call always gives the same value.

    Returns
    -------
    float
        The bound, summed over the signals. Its square root compares with `orbit_error`. It is 0 if
        `sigma` is 0.

    Warns
    -----
    SingularInformationWarning
        If some change of the signal leaves the data the same to first order, as at a
        reflection-symmetric signal, or where two signals are the same. The bound is then ``inf``.

    Examples
    --------
    >>> import projmra as pm
    >>> bound = pm.cramer_rao_bound(pm.random_signal(13, rng=0), 0.3, 20_000)
    >>> print(f"{bound**0.5:.3f}")
    0.010
    """
    signal, model = model_for_signals(theta, model)
    check_proportions(proportions, signal)
    n = check_count(n, "n")
    if is_named(noise, "white") and check_level(sigma) == 0:
        return 0.0
    information = fisher_information(
        signal,
        sigma,
        model=model,
        learn_weights=learn_weights,
        noise=noise,
        learn_noise=learn_noise,
        proportions=proportions,
        n_samples=n_samples,
        rng=rng,
    )
    values = np.linalg.eigvalsh(without_turning(information, model, signal))
    if blind := int(np.sum(values <= _SINGULAR * values[-1])):
        twins = ". Or two of the signals may be the same" if signal.ndim > 1 else ""
        warnings.warn(
            f"the Fisher information is singular in {blind} of {len(values)} directions, so no "
            "unbiased estimator has a finite error. The signal may be symmetric, the projection "
            f"may hide part of it, or the noise may be too high for double precision{twins}",
            SingularInformationWarning,
            stacklevel=3,
        )
        return float("inf")
    return float(np.sum(1 / values) / n)
