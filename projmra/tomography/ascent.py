"""Ascend to a local maximum of the posterior, for one set of rows and one degree."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from projmra.checks import Array
from projmra.likelihood.mixture import SHARP_SIGMA, Mixture, sufficient_statistics
from projmra.recovery.ascent.lbfgs import quasi_newton
from projmra.tomography import zernike
from projmra.tomography.prior import Metric, learnt_variances
from projmra.tomography.sinogram import Sinogram
from projmra.tomography.zernike import Coefficients

# Means this many σ apart make the sum over the angles good to 3e-4 of the integral.
_SPACING = 1.5
# Less noise needs more angles. Past this many for each degree we raise σ instead, which blurs the
# highest harmonic by about a tenth, and the others by far less.
_MOST_ANGLES_PER_DEGREE = 8
_LEAST_GAIN_OF_ROUND = 2.0  # rival maxima differ by ten or more
# Relative to their norm, unfinished ascents to one maximum are mostly within 0.03 of each other,
# and a spurious local maximum is 0.2 or more from the right one.
SAME_MAXIMUM = 0.1


class Effort(NamedTuple):
    """How long an ascent may go on. Between rounds, σ and the prior are learnt afresh."""

    rounds: int
    steps: int
    least_gain: float  # of a step, in log-likelihood


QUICK, CAREFUL = Effort(2, 8, 0.1), Effort(4, 12, 0.1)
# A slight stretch of the image mostly moves the rows' angles, and hardly changes the likelihood.
# It takes many small gains to undo one.
FINAL = Effort(4, 50, 0.005)


@dataclass(frozen=True, eq=False)
class ImageFit:
    """An image, with the prior and the noise level that go with it, in the units of `Sinogram`.

    Attributes
    ----------
    sigma : float
        The level that the likelihood uses. It may be held above `residual`, the level that is seen.
    evidence : float
        The log marginal likelihood, by Laplace's approximation with the Hessian of `Metric`. It
        ranks fits to the same rows.
    n, earlier
        How many rows it was fitted to, and the fit that its ascent began from.
    """

    coefficients: Coefficients
    variances: Array
    sigma: float
    residual: float = np.nan
    evidence: float = -np.inf
    n: int = 0
    earlier: "ImageFit | None" = None

    @property
    def degree(self) -> int:
        """The highest degree of the image."""
        return len(self.coefficients) - 1

    def at_degree(self, degree: int) -> "ImageFit":
        """Drop the higher degrees, or add some at 0, with the prior of the highest so far."""
        kept = self.variances[: degree + 1, : degree + 1]
        variances = np.pad(kept, (0, degree + 1 - len(kept)), mode="edge")
        return ImageFit(zernike.resized(self.coefficients, degree), variances, self.sigma)

    def is_like(self, other: "ImageFit") -> bool:
        """Say whether two fits of one degree are at the same local maximum."""
        return zernike.distance(self.coefficients, other.coefficients) < SAME_MAXIMUM


def mixture_of(rows: Sinogram, fit: ImageFit) -> Mixture:
    """Return a fit's means, at as many angles as its σ needs, or with σ raised to suit the most."""
    length = rows.loop_length(fit.coefficients)
    most = _MOST_ANGLES_PER_DEGREE * (fit.degree + 1)
    sigma = max(fit.sigma, length / (_SPACING * most))
    count = max(round(length / (_SPACING * sigma)), 2 * fit.degree + 2)  # two to the shortest wave
    return rows.mixture(fit.coefficients, sigma, count)


class Evaluation(NamedTuple):
    """The log-posterior and its gradient at some coefficients, from one pass over the rows."""

    log_posterior: float  # up to the prior's normalising constant
    coefficients: Coefficients
    gradient: Coefficients  # by the real parts, plus i times that by the imaginary parts
    squared_error: float


def evaluate(
    rows: Sinogram, coefficients: Coefficients, variances: Array, like: Mixture
) -> Evaluation:
    """Pass once over the rows, with the σ and the angles of the mixture `like`."""
    mixture = rows.mixture(coefficients, like.sigma, len(like.means))
    sums = sufficient_statistics(mixture, mixture.roughly(rows))
    return Evaluation(
        sums.log_likelihood - np.sum(abs(coefficients) ** 2 / variances) / 2,
        coefficients,
        rows.adjoint(sums.residuals) / like.sigma**2 - coefficients / variances,
        sums.squared_error,
    )


def _quasi_newton(
    rows: Sinogram, fit: ImageFit, like: Mixture, metric: Metric, effort: Effort
) -> Evaluation:
    """Improve the image alone, with σ and the prior held."""

    def moved(length: float, x: Array) -> Evaluation:
        return evaluate(rows, fit.coefficients + length * metric.step(x), fit.variances, like)

    return quasi_newton(
        evaluate(rows, fit.coefficients, fit.variances, like),
        moved,
        slope=lambda here: metric.whitened(here.gradient),
        steps=effort.steps,
        least_gain=lambda _: effort.least_gain,
    )


def _round(rows: Sinogram, fit: ImageFit, least_sigma: float, effort: Effort) -> ImageFit:
    """Improve the image, and then σ and the prior."""
    mixture = mixture_of(rows, replace(fit, sigma=max(fit.sigma, least_sigma)))
    metric = Metric(rows, fit.variances, mixture.sigma)
    top = _quasi_newton(rows, fit, mixture, metric, effort)
    # Along the loop, a row's error is the σ that we assumed, since its angle adapts to the noise.
    across = max(top.squared_error / rows.n - mixture.sigma**2, 0)
    residual = float(np.sqrt(across / (len(rows.mean) - 1)))
    return ImageFit(
        top.coefficients,
        learnt_variances(top.coefficients, metric.determined),
        max(residual, least_sigma, SHARP_SIGMA),
        residual,
        top.log_posterior - metric.log_narrowing,
    )


def ascend(rows: Sinogram, start: ImageFit, effort: Effort, least_sigma: float) -> ImageFit:
    """Fit an image of the rows' degree, from a start of any degree."""
    fit = start.at_degree(rows.degree)
    for _ in range(effort.rounds):
        before, fit = fit.evidence, _round(rows, fit, least_sigma, effort)
        if abs(fit.evidence - before) < _LEAST_GAIN_OF_ROUND:
            break
    return replace(fit, n=rows.n, earlier=start)
