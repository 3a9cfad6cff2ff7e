"""Test what we assume about the rows: their noise, their angles, and where the object lies."""

from collections.abc import Iterator

import numpy as np

from projmra import errors
from projmra.recovery.diagnostics.outliers import Outliers, beyond_the_noise, robust_variance
from projmra.tomography.diagnostics.centring import off_centre
from projmra.tomography.diagnostics.disc import outside_the_disc
from projmra.tomography.diagnostics.fitted import STANDARD_ERRORS, FittedRows

_INTERPOLATION = 0.02  # of a row's size: what sharp edges and coarse pixels may leave unexplained
_LEAST_MISMATCH = 0.05  # between the σ given and the σ seen, as a fraction


def outlying_rows(fit: FittedRows) -> Iterator[Warning]:
    """Name the rows that lie far from every projection, when most rows do not."""
    squares = np.concatenate([fit.mixture.nearest_squares(block) for block in fit.rows])
    variance = robust_variance(squares, fit.rows.size) + (_INTERPOLATION * fit.entry_size) ** 2
    if (wild := beyond_the_noise(squares, variance, fit.rows.size)).any():
        yield Outliers(wild, squares, huge=False).warning()


def wrong_level(fit: FittedRows, given: float) -> Iterator[Warning]:
    """Compare the σ that the user gave with the residuals."""
    seen, allowance = fit.rows.scale * np.array([fit.sigma, _INTERPOLATION * fit.entry_size])
    margin = max(_LEAST_MISMATCH, STANDARD_ERRORS / np.sqrt(2 * fit.y.size))
    if abs(seen - given) > margin * given and abs(seen**2 - given**2) > allowance**2:
        yield errors.NoiseLevelWarning(
            f"the given sigma = {given:.3g} contradicts the data, whose residuals have the level "
            f"{seen:.3g}. Leave sigma out to have it estimated"
        )


def uneven_angles(fit: FittedRows) -> Iterator[Warning]:
    """Look for directions that are commoner than others."""
    if fit.uneven:
        yield errors.UnevenShiftsWarning(
            f"the angles are not uniform: their density varies by {fit.uneven:.0%}, so the image "
            "may be badly distorted. Rows that are off centre can cause this too"
        )


def misfits(fit: FittedRows, given_sigma: float | None) -> Iterator[Warning]:
    """Run every test. A fault can cause those that come after it."""
    yield from outlying_rows(fit)
    yield from outside_the_disc(fit)
    yield from off_centre(fit)
    yield from uneven_angles(fit)
    if given_sigma is not None:
        yield from wrong_level(fit, given_sigma)
