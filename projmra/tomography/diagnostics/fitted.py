"""What the tests of the rows look at, and how they tell a fault from chance."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from projmra.checks import Array
from projmra.likelihood.mixture import Mixture
from projmra.recovery.diagnostics import FALSE_ALARM
from projmra.tomography.angles import HARMONICS, Angles
from projmra.tomography.sinogram import Sinogram

STANDARD_ERRORS = 5  # chance exceeds so many less than once in a million times
_LEAST_UNEVENNESS = 0.1  # of the angles' density; this much can distort the image by 0.1
_DENSITY_HARMONICS = (2, 4, 6, 8)  # odd ones do no harm, since half a turn only reverses a row


@dataclass(frozen=True, eq=False)
class FittedRows:
    """The user's rows, and the fit to them. `sigma` is the residuals' level, in scaled units."""

    y: NDArray[Any]
    rows: Sinogram
    mixture: Mixture
    sigma: float
    angles: Angles

    @cached_property
    def mean_row(self) -> Array:
        """The mean of the rows, entry by entry."""
        return self.rows.axes @ self.rows.mean

    @cached_property
    def projections(self) -> Array:
        """The image's projections, entry by entry."""
        return self.mixture.means @ self.rows.axes.T + self.mean_row

    @property
    def entry_size(self) -> float:
        """Their root mean square."""
        return float(np.sqrt(np.mean(self.projections**2)))

    @property
    def uneven(self) -> float:
        """The standard deviation of the angles' density over its mean, or 0 if that is small."""
        arrows = self.angles.mean_arrows[np.isin(HARMONICS, _DENSITY_HARMONICS)]
        spread = power_beyond_chance(arrows, 1 / self.rows.n) ** 0.5
        return spread if spread > _LEAST_UNEVENNESS else 0.0


def power_beyond_chance(waves: NDArray[np.complex128], error: float) -> float:
    """Return the variance of a function of the angle, from harmonics of this error variance."""
    power = 2 * float(np.sum(abs(waves) ** 2))
    return power if power > error * special.chdtri(2 * len(waves), FALSE_ALARM) else 0.0


def mean_beyond_chance(values: Array) -> float:
    """Return the mean of some values, or 0 if chance could account for it."""
    plain = abs(values.mean()) > STANDARD_ERRORS * values.std() / np.sqrt(len(values))
    return float(values.mean()) if plain else 0.0
