"""The one call that a user needs: the maximum-likelihood estimate (chapter 11)."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from projmra.bispectrum import noise_from_moments
from projmra.checks import Seed
from projmra.errors import ConvergenceWarning
from projmra.estimators import diagnostics
from projmra.estimators.em import random_start
from projmra.estimators.estimate import Estimate
from projmra.estimators.marching import Start, marching_starts
from projmra.estimators.newton import EXACT_HESSIAN_P, Point, climb
from projmra.orbits import orbit_error, representative_order
from projmra.sample import Sample

_FEW = 41_000  # while n·p is no more than this, moments are poor guides and passes are cheap


def _first_sigmas(sample: Sample) -> list[float]:
    """Guess an unknown noise level. It cannot exceed the data's own spread, 1/√d."""
    most = sample.d**-0.5
    if sample.d == 1:
        return [0.1 * most, 0.5 * most, 0.9 * most]
    return [float(np.clip(noise_from_moments(sample), 0.05 * most, 0.99 * most))]


def _climb_all(sample: Sample, starts: list[Start], free: bool, peaks: list[Point]) -> None:
    """Add the peak above each start to `peaks`, highest first, unless it can bring no news."""
    ended = False

    def give_up(point: Point, gain: float) -> bool:
        nonlocal ended
        ended = bool(peaks) and point.value + 3 * gain < peaks[0].value - 10
        ended = ended or any(
            point.value <= peak.value + 1e-6
            and orbit_error(point.theta, peak.theta) < 0.05 * np.linalg.norm(peak.theta)
            and point.value + gain < peak.value + 0.5
            for peak in peaks
        )
        return ended

    for theta, sigma in starts:
        ended = False
        peak = climb(sample, theta, sigma, free_sigma=free, give_up=give_up)
        # Ask once more at the top, or round-off would rank two climbs to the same peak.
        if not ended and not give_up(peak, 0.0):
            peaks.append(peak)
            peaks.sort(key=lambda point: -point.value)


def _misfits(sample: Sample, peak: Point, given: float | None) -> list[Warning]:
    """Return the ways in which the data contradict the model."""
    if wild := diagnostics.wild_rows(sample, peak):
        return [wild]  # the other tests would only echo it
    contradiction = None
    if given is not None and diagnostics.sigma_in_doubt(peak):
        freed: list[Point] = []
        starts = marching_starts(sample, _first_sigmas(sample))[:2]
        _climb_all(sample, [*starts, (peak.theta, peak.sigma)], True, freed)
        if contradiction := diagnostics.wrong_sigma(sample, given, peak, freed[0]):
            peak = freed[0]
    return [doubt for doubt in (contradiction, diagnostics.uneven_shifts(sample, peak)) if doubt]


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
    >>> from projmra import random_signal, simulate
    >>> theta = random_signal(13, rng=0)
    >>> estimate = recover(simulate(theta, 20_000, 0.3, rng=1))
    >>> round(estimate.sigma, 2), orbit_error(estimate.theta, theta) < 2 * estimate.expected_error
    (0.3, True)
    """
    free = sigma is None
    sample = Sample(y, 0.0 if sigma is None else sigma)
    n, p = sample.n, sample.model.p
    if n < max(sample.d, 2):
        raise ValueError(
            f"y has shape {sample.y.shape}: too few rows to recover a signal of length {p}. "
            "If it is transposed, pass y.T"
        )
    sigmas = _first_sigmas(sample) if free else [sample.sigma]
    starts = marching_starts(sample, sigmas)
    generator = np.random.default_rng(0 if rng is None else rng)
    peaks: list[Point] = []

    def random_starts(count: int) -> list[Start]:
        return [(random_start(sample, sigmas[0], generator), sigmas[0]) for _ in range(count)]

    small = p <= EXACT_HESSIAN_P
    _climb_all(
        sample, starts + random_starts(12) if small and n * p <= _FEW else starts[:3], free, peaks
    )
    doubts = _misfits(sample, peaks[0], sigma)
    if doubts and small:  # a bad fit may be a local peak's fault, and not the data's
        best = peaks[0]
        _climb_all(sample, random_starts(5), free, peaks)
        doubts = doubts if peaks[0] is best else _misfits(sample, peaks[0], sigma)

    peak, size = peaks[0], p + free
    covariance = diagnostics.covariance_of(peak.information[:size, :size], p)
    if not doubts and (few := diagnostics.too_few(sample, peaks, covariance)):
        doubts.append(few)
    if not peak.converged:
        doubts.append(ConvergenceWarning("the Newton steps did not converge"))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    order = representative_order(peak.theta)
    return Estimate(
        sample.to_user(peak.theta[order]),
        peak.converged,
        peak.passes,
        "recover",
        log_likelihood=sample.user_log_likelihood(peak.value),
        sigma=peak.sigma * sample.scale if sigma is None else float(sigma),
        covariance=covariance[np.ix_(order, order)] * sample.scale**2,
        expected_error=float(np.sqrt(np.trace(covariance))) * sample.scale,
        warnings=tuple(map(str, doubts)),
    )
