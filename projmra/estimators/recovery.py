"""The one call that a user needs: the maximum-likelihood estimate (chapter 11)."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Seed
from projmra.errors import ConvergenceWarning
from projmra.estimators.diagnostics.error_bars import signal_covariance, too_few
from projmra.estimators.diagnostics.misfit import misfits
from projmra.estimators.estimate import Estimate
from projmra.estimators.search import Search
from projmra.orbits import representative_order
from projmra.sample import Sample


@np.errstate(under="ignore")
def recover(y: ArrayLike, sigma: float | None = None, *, rng: Seed = None) -> Estimate:
    """Return the maximum-likelihood estimate of the signal, with error bars.

    Newton steps climb from the likeliest few solutions of `march`. The result has `sigma`,
    `log_likelihood`, `covariance` and `expected_error`; its `n_iter` counts the winning start's
    passes over the data.

    The likelihood has 2p equal peaks, one for each shift and reflection. The one returned is the
    orbit's `representative`, and the covariance is of that array. So neither the processor nor
    the order of the rows decides which you get.

    Parameters
    ----------
    y : (n, q) array_like
        One observation per row, with n ≥ q. The signal has length p = 2q + 1 ≤ 2001.
    sigma : float, optional
        The noise level; it may be 0. If None, it is estimated with the signal.
    rng : int or Generator, optional
        For extra random starts, used when the rows are few or the model fits badly. By default
        a fixed seed, so that the same data give the same answer.

    Warns
    -----
    TooFewObservationsWarning, NoiseLevelWarning, UnevenShiftsWarning, OutlierWarning
        When the result should not be trusted. The texts are also in ``Estimate.warnings``.

    Examples
    --------
    >>> from projmra import orbit_error, random_signal, simulate
    >>> theta = random_signal(13, rng=0)
    >>> estimate = recover(simulate(theta, 20_000, 0.3, rng=1))
    >>> round(estimate.sigma, 2), orbit_error(estimate.theta, theta) < 2 * estimate.expected_error
    (0.3, True)
    """
    sample = Sample(y, 0.0 if sigma is None else sigma)
    n, p = sample.n, sample.model.p
    if n < max(sample.d, 2):
        raise ValueError(
            f"y has shape {sample.y.shape}: too few rows to recover a signal of length {p}. "
            "If it is transposed, pass y.T"
        )
    search = Search(sample, sigma is None, np.random.default_rng(0 if rng is None else rng))
    peaks = search.peaks()
    if doubts := misfits(peaks[0].point, sigma):
        # A bad fit may be a local peak's fault, and not the data's.
        best, peaks = peaks[0], search.more_peaks(peaks)
        doubts = doubts if peaks[0] is best else misfits(peaks[0].point, sigma)

    peak, point = peaks[0], peaks[0].point
    covariance = signal_covariance(point)
    if not doubts and (few := too_few(peaks, covariance)):
        doubts.append(few)
    if not peak.converged:
        doubts.append(ConvergenceWarning("the Newton steps did not converge"))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    order = representative_order(point.theta)
    return Estimate(
        sample.to_user(point.theta[order]),
        peak.converged,
        peak.steps,
        "recover",
        log_likelihood=sample.user_log_likelihood(point.value),
        sigma=point.noise.sigma * sample.scale if sigma is None else float(sigma),
        covariance=covariance[np.ix_(order, order)] * sample.scale**2,
        expected_error=float(np.sqrt(np.trace(covariance))) * sample.scale,
        warnings=tuple(map(str, doubts)),
    )
