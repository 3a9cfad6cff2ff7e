"""Recognise stored trials whose noise level a spreadsheet has rounded.

The digits cannot settle it: a stored 0.1 may be a rounded 0.1098, or a level of its own. But a
trial's data are seeded by its exact level, so computing one trial again tells which it was.
"""

from collections.abc import Sequence
from decimal import Decimal
from math import isfinite
from pathlib import Path

from projmra.sweeps.methods import METHODS
from projmra.sweeps.plan import Sweep
from projmra.sweeps.table import Row
from projmra.sweeps.worker import run_trial

_SINGLE_PRECISION = 1e-6  # some programs keep about seven digits, and print more
_REPRODUCIBLE = 1e-3  # how closely another processor repeats a result
_WITNESSES = 3  # rows to compute again, since one with few digits may fit two levels
_TOO_CLOSE = 1e-3  # levels that differ by less than this share are hardly both meant
_UNROUNDED_DIGITS = 12  # a result is stored with about 16, and a spreadsheet keeps at most 15


def _could_round_to(exact: float, stored: float, share: float) -> bool:
    """Say whether `stored` is `exact` to the digits that it shows, give or take a share."""
    half_unit = 0.5 * 10.0 ** int(Decimal(repr(stored)).normalize().as_tuple().exponent)
    return abs(exact - stored) <= half_unit + share * abs(exact)


def _reproduces(sweep: Sweep, row: Row, sigma: float) -> bool:
    if sigma <= 0:
        return False
    [fresh], _ = run_trial(sweep, sigma, row.trial, [row.method])
    pairs = (fresh.error, row.error), (fresh.log_likelihood, row.log_likelihood)
    return all(_could_round_to(new, old, _REPRODUCIBLE) for new, old in pairs if isfinite(old))


def _true_level(sweep: Sweep, rows: list[Row], table: Path) -> float:
    """Return the noise level at which some rows, of one stored level, were computed."""
    stored = rows[0].sigma
    near = [sigma for sigma in sweep.sigmas if _could_round_to(sigma, stored, _SINGLE_PRECISION)]
    if stored in sweep.sigmas or not near:
        return stored
    results = [row for row in rows if isfinite(row.error) and row.method in METHODS]
    rounded, matches = stored <= 0, [stored, *near]
    for row in sorted(results, key=lambda each: each.seconds)[:_WITNESSES]:
        matches = [sigma for sigma in matches if _reproduces(sweep, row, sigma)]
        if len(matches) == 1:
            return matches[0]
        rounded |= len(Decimal(repr(row.error)).as_tuple().digits) < _UNROUNDED_DIGITS
    if rounded or any(abs(stored / sigma - 1) < _TOO_CLOSE for sigma in near):
        raise ValueError(
            f"{table} has rows at sigma = {stored}, which may be {near[0]} rounded, as a "
            "spreadsheet would. Restore its digits in that file, or choose another folder"
        )
    return stored


def restore_levels(sweep: Sweep, rows: Sequence[Row], table: Path) -> tuple[Row, ...]:
    """Return the rows of `table` with the sweep's own levels in place of rounded ones."""
    restored = {row.key: row for row in rows}
    for stored in sorted({row.sigma for row in rows}):
        level = [row for row in rows if row.sigma == stored]
        if (sigma := _true_level(sweep, level, table)) != stored:
            for row in level:
                twin = restored.pop(row.key)._replace(sigma=sigma)
                restored.setdefault(twin.key, twin)  # a trial that is there twice counts once
    return tuple(restored[key] for key in sorted(restored))
