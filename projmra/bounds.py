"""Fisher information and the Cramér-Rao bound (chapter 9)."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from projmra.checks import Array, Seed, check_count, check_level
from projmra.errors import SingularInformationWarning
from projmra.likelihood import Mixture
from projmra.model import Model, check_learn_weights, model_for_signal
from projmra.scores import Scores, score_products

_SINGULAR = 1e-13  # an eigenvalue this far below the largest is round-off
_IDLE = 1e-11  # the same for the other parameters, whose information is inverted
_QUIET = 1e-4  # below this relative noise level, the information is proportional to 1/σ²


def expected_information(scores: Scores, count: int, rng: Seed = None) -> Array:
    """Return the information of one observation, from `count` draws. The default seed is fixed."""
    generator = np.random.default_rng(0 if rng is None else rng)
    return score_products(scores, scores.mixture.draw(count, generator)) / count


def profile_out(information: Array, kept: slice) -> Array:
    """Return the information on some parameters when the others are unknown too."""
    others = np.delete(np.arange(len(information)), kept)
    cross = information[kept, others]
    inverse = np.linalg.pinv(information[np.ix_(others, others)], rcond=_IDLE, hermitian=True)
    return information[kept, kept] - cross @ inverse @ cross.T


@np.errstate(under="ignore")
def fisher_information(
    theta: ArrayLike,
    sigma: float,
    *,
    model: Model | None = None,
    learn_weights: bool = False,
    n_samples: int = 100_000,
    rng: Seed = None,
) -> Array:
    """Return the (p, p) Fisher information of one observation, at a known noise level.

    It is the mean of :math:`s s^T` over simulated observations, where s is the gradient of the
    log-likelihood. The arguments are those of `cramer_rao_bound`.
    """
    signal, model = model_for_signal(theta, model)
    sigma = check_level(sigma, positive=True)
    count = check_count(n_samples, "n_samples", 2 * len(model.weights))
    check_learn_weights(learn_weights, model)
    signal -= signal.mean()  # a constant moves every mean alike
    scale = float(np.linalg.norm(model.means(signal), axis=1).max()) or sigma
    noise = max(sigma / scale, _QUIET)
    model, d = model.resolved(1.0, noise), len(model.projection)
    mixture = Mixture(model.means(signal / scale), model.weights, noise)
    scores = Scores(model, mixture, np.empty((0, d, d)), with_weights=learn_weights)
    information = expected_information(scores, count, rng)
    return profile_out(information, scores.signal) * (noise / sigma) ** 2


@np.errstate(under="ignore")
def cramer_rao_bound(
    theta: ArrayLike,
    sigma: float,
    n: int,
    *,
    model: Model | None = None,
    learn_weights: bool = False,
    n_samples: int = 100_000,
    rng: Seed = None,
) -> float:
    """Return :math:`\\operatorname{tr} I(\\theta)^{-1} / n`, the least mean squared orbit error.

    The bound holds for estimators that are unbiased near the truth.

    Parameters
    ----------
    theta : (p,) array_like
    sigma : float
    n : int
    model : Model, optional
        Another model than the paper's. On the circle, rotating the signal is no error, and
        that direction is left out.
    learn_weights : bool
        Treat the distribution of the shifts as unknown.
    n_samples : int
        How many simulated observations estimate the information. The default gives about 1%.
    rng : int or Generator, optional
        By default a fixed seed, so that a call always gives the same value.

    Warns
    -----
    SingularInformationWarning
        If some change of the signal leaves the data the same to first order, as at a
        reflection-symmetric signal. The bound is then ``inf``.

    Examples
    --------
    >>> from projmra import random_signal
    >>> round(cramer_rao_bound(random_signal(13, rng=0), 0.3, 20_000) ** 0.5, 3)
    0.01
    """
    signal, model = model_for_signal(theta, model)
    n = check_count(n, "n")
    if check_level(sigma) == 0:
        return 0.0
    information = fisher_information(
        signal, sigma, model=model, learn_weights=learn_weights, n_samples=n_samples, rng=rng
    )
    if model.continuous:
        turning = np.fft.irfft(1j * np.arange(model.p // 2 + 1) * np.fft.rfft(signal), model.p)
        basis = linalg.null_space(turning[None])
        information = basis.T @ information @ basis
    values = np.linalg.eigvalsh(information)
    if blind := int(np.sum(values <= _SINGULAR * values[-1])):
        warnings.warn(
            f"the Fisher information is singular in {blind} of {len(values)} directions, so no "
            "unbiased estimator has a finite error. The signal may be symmetric, the projection "
            "may hide part of it, or the noise may be too high for double precision",
            SingularInformationWarning,
            stacklevel=3,
        )
        return float("inf")
    return float(np.sum(1 / values) / n)
