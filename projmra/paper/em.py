"""Expectation-maximisation (chapter 7). The latent variable is each observation's shift."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from projmra.checks import Array, Seed, check_array, check_count, check_level
from projmra.errors import ConvergenceWarning
from projmra.estimate import Estimate
from projmra.likelihood.mixture import Mixture, Statistics, sufficient_statistics
from projmra.likelihood.sample import Sample
from projmra.model.model import Model, check_learn_weights
from projmra.model.stack import Stack
from projmra.model.symmetry import null_space

_LEAST_POWER = 0.01  # share of the data's power that a start has, even if the noise explains all
_NO_POWER = 1e-20  # for a projection that sees only the mean
_LEAST_NORM = 1e-3  # the stopping rule's yardstick, for a signal that is nearly constant


def e_step(sample: Sample, model: Model, theta: Array, weights: Array) -> Statistics:
    r"""Share each observation among the shifts, by their posterior probabilities.

    Those are the responsibilities, for the means :math:`X_l = B_l\theta`:

    .. math:: w_{il} \propto \rho_l \exp(-\|y_i - X_l\|^2 / 2\sigma^2).

    The M step needs only two sums of them for each shift, the `counts` and the `residuals`:

    .. math:: N_l = \sum_i w_{il}, \quad R_l = \sum_i w_{il} (y_i - X_l).
    """
    return sufficient_statistics(Mixture(model.means(theta), weights, sample.sigma), sample)


def m_step(model: Model | Stack, sums: Statistics) -> Array:
    r"""Return the change of the signal that fits the shared observations by least squares.

    The change :math:`\delta` solves the normal equations,

    .. math:: \Bigl(\sum_l N_l B_l^T B_l\Bigr) \delta = \sum_l B_l^T R_l .

    Their matrix is singular when the weight sits on too few shifts. The signal then stays as it is
    in the directions that the data do not reach.
    """
    normal, right = model.normal_matrix(sums.counts), model.adjoint(sums.residuals).sum(axis=0)
    if (unseen := null_space(normal)).size:
        normal = normal + normal.max() * unseen @ unseen.T
        right = right - unseen @ (right @ unseen)
    return linalg.lapack.dposv(normal, right)[1]


def random_start(sample: Sample, sigma: float, generator: np.random.Generator) -> Array:
    """Draw a scaled signal whose means have about the power that the noise leaves over."""
    theta = generator.standard_normal(sample.model.p)
    theta -= theta.mean()
    power = np.mean(np.sum(sample.model.means(theta) ** 2, axis=1))
    return theta * np.sqrt(max(1 - sample.d * sigma**2, _LEAST_POWER) / max(power, _NO_POWER))


def _run(sample: Sample, theta: Array, max_iter: int, tol: float, learn: bool) -> Estimate:
    """Alternate the two steps from one start. If the weights are learnt, they are the counts."""
    model = sample.model.resolved(1.0, sample.sigma)
    weights = model.weights
    history: list[float] = []
    converged = False
    while True:
        sums = e_step(sample, model, theta, weights)
        history.append(sample.user_log_likelihood(sums.log_likelihood))
        if converged or len(history) > max_iter:
            break
        step = m_step(model, sums)
        converged = bool(
            np.linalg.norm(step) <= tol * np.maximum(np.linalg.norm(theta), _LEAST_NORM)
        )
        theta = theta + step
        if learn:
            converged &= bool(np.abs(sums.counts / sample.n - weights).max() <= tol)
            weights = sums.counts / sample.n
    return Estimate(
        sample.to_user(theta),
        converged,
        len(history) - 1,
        "em",
        log_likelihood=history[-1],
        weights=weights if learn else None,
        history=tuple(history),
    )


@np.errstate(under="ignore")
def em(
    y: ArrayLike,
    sigma: float,
    *,
    start: ArrayLike | None = None,
    n_starts: int = 5,
    max_iter: int = 2000,
    tol: float = 1e-8,
    model: Model | None = None,
    learn_weights: bool = False,
    rng: Seed = None,
) -> Estimate:
    r"""Maximise the likelihood by EM from random starts, and keep the best run.

    If the shifts were known, least squares would give the signal. So each iteration weights every
    shift of every row by its `responsibilities` :math:`w_{i\ell}`, and moves to the candidate
    :math:`\vartheta` that minimises

    .. math:: \sum_{i,\ell} w_{i\ell}\,\|y_i - B_\ell\vartheta\|^2 .

    No iteration lowers the `log_likelihood`. At high noise the steps are small, and `recover` is
    faster. See :doc:`chapter 7 </book/07_em>`.

    Parameters
    ----------
    y : (n, d) array_like
        One observation per row.
    sigma : float
        The noise level, above 0.
    start : (p,) array_like, optional
        Run once, from this signal.
    n_starts : int
        How many random starts to run, if there is no `start`.
    max_iter : int
        The most iterations of each run.
    tol : float
        A run stops when the norm of a step is at most `tol` times the candidate's distance from the
        constant signal that fits the data best. The rule depends on neither units nor offset.
        Weights that are learnt must also change by at most `tol`.
    model : Model, optional
        Another model than the paper's.
    learn_weights : bool
        Also estimate the distribution of the shifts, starting from the model's. Not for the circle.
    rng : int or Generator, optional
        The seed of the starts. By default each call draws new ones.

    Returns
    -------
    `Estimate`
        The best run, with `theta` of shape (p,), `log_likelihood` and `history`, and with `weights`
        if they were learnt. Every run is in `runs`.

    Raises
    ------
    ValueError
        If `sigma` is 0, or `start` has the wrong length.

    Warns
    -----
    ConvergenceWarning
        If the best run reached `max_iter`.

    Examples
    --------
    >>> import projmra as pm
    >>> theta = [2, 6, 5, 3, 1, 1, 3]
    >>> estimate = pm.em(pm.simulate(theta, 2000, 0.5, rng=1), 0.5, rng=2)
    >>> pm.align(estimate.theta, theta).round(1)
    array([2., 6., 5., 3., 1., 1., 3.])
    >>> estimate.converged, len(estimate.runs)
    (True, 5)
    """
    sigma, tol = check_level(sigma, positive=True), check_level(tol, "tol")
    n_starts, max_iter = check_count(n_starts, "n_starts"), check_count(max_iter, "max_iter")
    sample = Sample(y, sigma, model)
    check_learn_weights(learn_weights, sample.model)
    if start is None:
        generator = np.random.default_rng(rng)
        starts = [random_start(sample, sample.sigma, generator) for _ in range(n_starts)]
    else:
        starts = [sample.to_scaled(check_array(start, "start"))]
        if len(starts[0]) != sample.model.p:
            raise ValueError(
                f"start has length {len(starts[0])} but the data need p = {sample.model.p}"
            )
    runs = [_run(sample, theta, max_iter, tol, learn_weights) for theta in starts]
    runs.sort(key=lambda run: -run.history[-1])
    if not runs[0].converged:
        warnings.warn(
            f"EM did not converge in {max_iter} iterations; raise max_iter, or use recover",
            ConvergenceWarning,
            stacklevel=3,
        )
    return replace(runs[0], sigma=sigma, runs=tuple(runs))
