"""How rows scatter about their means, and how an estimate of that is updated."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from projmra.checks import Array
from projmra.sample import SMALLEST_SIGMA

_LARGEST_STEP = 2.0  # in the logarithm of a variance; no parabola is believed further out


@dataclass(frozen=True, eq=False)
class Noise:
    """White noise of level `sigma`, in scaled units. If `learnt`, the level is only a guess."""

    sigma: float
    learnt: bool

    def directions(self, d: int) -> Array:
        """Return the (K, d, d) changes E to the covariance σ² exp(E) that derivatives are for.

        Here there is one, whose coefficient is the change in log σ.
        """
        return 2 * np.eye(d)[None]

    def moved(self, change: Array) -> Self:
        """Return the noise with the covariance σ² exp(`change`)."""
        step = np.clip(change[0, 0], -_LARGEST_STEP, _LARGEST_STEP)
        return replace(self, sigma=self.sigma * float(np.exp(step / 2)))

    def refitted(self, scatter: Array) -> Self:
        """Take the M-step, given the mean of :math:`r r^T` over the residuals r."""
        variance = max(np.trace(scatter) / len(scatter), SMALLEST_SIGMA**2)
        return replace(self, sigma=float(np.sqrt(variance))) if self.learnt else self
