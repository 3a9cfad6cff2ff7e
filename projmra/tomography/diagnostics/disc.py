"""Does the object lie inside the disc?"""

from collections.abc import Iterator

import numpy as np

from projmra import errors
from projmra.checks import Array, row_blocks
from projmra.tomography.angles import HARMONICS
from projmra.tomography.diagnostics.fitted import (
    STANDARD_ERRORS,
    FittedRows,
    mean_beyond_chance,
    power_beyond_chance,
)
from projmra.tomography.pixels import offsets

_INWARD = 3  # a row's end is compared with each of so many entries next to it
_BRIGHTER_RIM = 1.2  # an object's rim may be so many times as dense as what lies just inside
_LEAST_SPILL = 0.01  # of the rows' height, at their ends
_LEAST_SWING = 0.25  # of a typical entry, in a row's sum; a row of even size lacks one at its end


def _spills(heights: Array, by_chance: float) -> bool:
    """Say whether rows of these heights fall off more slowly, at either end, than the disc does."""
    rim = len(heights) // 2 + 0.5  # the far side of the disc's outermost pixels
    chords = np.sqrt(rim**2 - offsets(len(heights)) ** 2)
    densities = heights / chords
    inner = np.array([densities[1 : 1 + _INWARD].min(), densities[-1 - _INWARD : -1].min()])
    spill = np.max(heights[[0, -1]] - _BRIGHTER_RIM * inner * chords[[0, -1]])
    return bool(spill > max(_LEAST_SPILL * heights.max(), by_chance))


def _swing(fit: FittedRows) -> float:
    """Return the variance of the rows' sums that the noise does not explain.

    A swing that follows the angle can be seen even when it is far smaller than the noise.
    """
    sums = np.concatenate([block.sum(axis=1) for block in row_blocks(fit.y)]) / fit.rows.scale
    sums -= sums.mean()
    overall = mean_beyond_chance(sums**2 - fit.rows.size * fit.sigma**2)
    waves = [np.mean(sums * np.exp(1j * m * fit.angles.likeliest)) for m in HARMONICS]
    return max(overall, power_beyond_chance(np.array(waves), sums.var() / len(sums)))


def outside_the_disc(fit: FittedRows) -> Iterator[Warning]:
    """Inside the disc, an object's rows fall off at their ends, and all have the same sum."""
    n = fit.rows.n
    # The mean shows a faint background, and the mean square a part that sticks out at a few angles.
    chance = STANDARD_ERRORS * np.sqrt(2 / n)
    squares = sum(np.sum((block / fit.rows.scale) ** 2, axis=0) for block in row_blocks(fit.y)) / n
    background = _spills(abs(fit.mean_row), fit.sigma * chance)
    part = _spills(np.maximum(squares - fit.sigma**2, 0) ** 0.5, fit.sigma * chance**0.5)
    if background or part:
        sign = "the rows do not fall to 0 at their ends. Subtract any background, or"
    elif _swing(fit) > (_LEAST_SWING * fit.entry_size) ** 2:
        sign = (
            "the rows' sums differ by more than white noise explains. Check that the rows have one "
            "scale and one baseline, or"
        )
    else:
        return
    yield errors.OutsideDiscWarning(
        f"the object does not seem to lie inside the disc: {sign} record longer rows"
    )
