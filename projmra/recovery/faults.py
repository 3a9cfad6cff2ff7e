"""Faults of a recording that are plain before any fit: dead rows, copies and clipped values.

Coarsely rounded values can tie by chance in each of these ways. So each test has a control: a tie
of nearly the same kind, which chance would make about as often, and a fault would not.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projmra.checks import Indices, row_blocks
from projmra.errors import LayoutWarning, NoiseModelWarning
from projmra.model.model import Model

_BEYOND_CHANCE = 10  # times as common as its control
_PILE_UP, _LEAST_CLIPPED = 2, 10  # times as common as the next value, and so many more
_CLIPPED_SHARE = 1e-3  # of the values; fewer do next to no harm
_ROUND_OFF = 1e-6  # of values that were stored in single precision
_MOST_VALUES = 100_000  # are sorted to look for clipping


def _most_columns(y: NDArray[Any]) -> NDArray[Any]:
    """Return the rows without their last quarter. A control is a tie in these columns alone."""
    return y[:, : max(1, 3 * y.shape[1] // 4)]


def dead_rows(y: NDArray[Any]) -> NDArray[np.bool_]:
    """Say which rows are constant."""
    rows = np.flatnonzero(y[:, 0] == y[:, min(1, y.shape[1] - 1)])  # a quick look at the others
    nearly = rows[np.ptp(_most_columns(y)[rows], axis=1) == 0]
    dead = np.zeros(len(y), bool)
    dead[nearly] = np.ptp(y[nearly], axis=1) == 0
    return dead & (y.shape[1] > 2 and dead.sum() > _BEYOND_CHANCE * (len(nearly) - dead.sum()))


def _hashes(y: NDArray[Any]) -> NDArray[np.uint64]:
    """Return a number for each row, which is the same for equal rows alone."""
    factors = np.random.default_rng(0).integers(2**63, size=y.shape[1], dtype=np.uint64) | 1
    blocks = (block.view(np.uint64) for block in row_blocks(y))
    return np.concatenate([(bits ^ bits >> 32) @ factors for bits in blocks])


@dataclass(frozen=True, eq=False)
class Screened:
    """The rows to fit, and for each of the user's rows, its place among them; -1 if it is dead."""

    y: NDArray[Any]
    places: Indices | None = None
    warnings: tuple[Warning, ...] = ()


def _may_be_noiseless(distinct: NDArray[Any], model: Model | None, count: int) -> bool:
    """Say whether so few rows differ that they may be the templates of about `count` signals."""
    if model and not model.unprojected:
        return len(distinct) <= (count + 1) * len(model.weights)
    # No shift changes a row's roughness. Its spread would not do, since users make those equal.
    steps = np.diff(distinct.astype(float), append=distinct[:, :1])
    roughness = np.sort(np.linalg.norm(steps, axis=1))
    return bool(np.sum(np.diff(roughness) > _ROUND_OFF * roughness[-1]) <= count)


def screened(y: NDArray[Any], model: Model | None, count: int) -> Screened:
    """Leave out dead rows, and all but the first of equal ones. Noiseless rows may be either."""
    dead, hashes = dead_rows(y), _hashes(y)
    any_equal = not np.diff(np.sort(hashes)).all()
    if y.shape[1] < 2 or dead.all() or not (any_equal or dead.any()):
        return Screened(y)
    live, places = np.flatnonzero(~dead), np.full(len(y), -1)
    _, first, copy_of, counts = np.unique(hashes[live], True, True, True)
    noiseless = _may_be_noiseless(y[live[first]], model, count)
    if noiseless and model and not model.unprojected:
        return Screened(y)
    near_copies = len(first) - len(np.unique(_hashes(_most_columns(y))[live]))
    if noiseless or np.sum(counts > 1) <= _BEYOND_CHANCE * near_copies:
        places[live] = np.arange(len(live))
        return Screened(y[live], places) if dead.any() else Screened(y)
    places[live] = np.argsort(np.argsort(first))[copy_of]
    notice = LayoutWarning(
        f"{len(live) - len(first):,} of the {len(y):,} rows are repeated: they are exact copies of "
        f"earlier ones, and say nothing new. Each of the {len(first):,} was counted once"
    )
    return Screened(y[live[np.sort(first)]], places, (notice,))


def clipped(y: NDArray[Any], sigma: float) -> Warning | None:
    """Ask whether values pile up at either end, far beyond the next value, which is the control.

    That is so of noiseless rows too, but then the next value lies more than `sigma` away. And it
    is so of counts, at 0.
    """
    values, counts = np.unique(y[:: 1 + y.size // _MOST_VALUES], return_counts=True)
    counted = values[0] == 0 and not np.any(values % 1)
    for end, inside in [(-1, -2), (0, 1)][: 0 if len(values) < 3 else 2 - counted]:
        share = counts[end] / counts.sum()
        piled = counts[end] > _PILE_UP * counts[inside] + _LEAST_CLIPPED and share > _CLIPPED_SHARE
        if piled and abs(float(values[end]) - float(values[inside])) < sigma:
            return NoiseModelWarning(
                f"the values are clipped: {share:.1%} of them equal the "
                f"{'largest' if end else 'smallest'}, {values[end]:.6g}, as when a detector "
                "saturates. The estimate is too flat there, by more than its error bars say. "
                "Record again with a wider range"
            )
    return None
