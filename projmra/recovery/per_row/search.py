"""Find the highest maximum for measured rows: many starts on a few rows, and the best on all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from projmra.checks import Array
from projmra.likelihood.matching import Rows, Sliding
from projmra.likelihood.per_row import GAUSSIAN, Unknowns
from projmra.likelihood.sample import NEGLIGIBLE_SIGMA
from projmra.progress import Progress
from projmra.recovery.per_row.ascent import RowPoint
from projmra.recovery.per_row.spectra import adapted, visible_band, with_band
from projmra.recovery.search.halving import successive_halving
from projmra.recovery.search.maxima import ranked

_STARTS, _MOST_STARTS = 6, 24  # the first is for each signal, and doubles for listed templates
_FIRST_ROWS, _GROWTH = 600, 4  # of the subsamples, for each signal
_WARM_STEPS = 12  # of EM, from a σ that explains all, so that no alignment is trusted yet
_FIRST_TAU, _FIRST_NU = 0.3, 10.0
_MOST_ROUNDS = 20
_HOPELESS = 3  # times the charge for the whole band; no ascent makes up for so large a loss
_LEAST_GAIN = 0.5  # of log-likelihood in a round, which is what one standard error costs


def settled(point: RowPoint) -> tuple[RowPoint, bool]:
    """Adapt the spectra and ascend, by turns. Say whether that came to rest, or to a cycle."""
    reached = [point.log_posterior]
    for _ in range(_MOST_ROUNDS):
        point = adapted(point).after_round()
        if np.abs(np.subtract(reached, point.log_posterior)).min() < _LEAST_GAIN + point.round_off:
            return point, True
        reached.append(point.log_posterior)
    return point, False


def converged(start: RowPoint) -> tuple[RowPoint, bool]:
    """Ascend, and then halve the band for as long as Schwarz's criterion prefers the result.

    Many faint frequencies can line up the noise between them, and then each seems to be needed.
    From half the band, only those come back that the rest can vouch for.
    """
    point, done = settled(start.after_round())
    while isinstance(rows := point.rows, Sliding) and rows.band > 1:
        charge = np.log(len(rows.values)) * len(point.signals)
        half = point.with_signals(point.signals, with_band(rows, rows.band // 2))
        if point.log_posterior - half.log_posterior > _HOPELESS * charge * rows.band:
            break
        narrow, at_rest = settled(half.after_round())
        saved = (point.unknowns.signals.size - narrow.unknowns.signals.size) / 2
        loss = point.log_posterior - narrow.log_posterior
        if saved <= 0 or loss > np.log(len(rows.values)) * saved:
            break
        point, done = narrow, at_rest
    return point, done


def _subsamples(rows: Rows, count: int, generator: np.random.Generator) -> Iterator[Array]:
    size = _FIRST_ROWS * count
    while 2 * size < len(rows.values):
        yield rows.values[generator.choice(len(rows.values), size, replace=False)]
        size *= _GROWTH
    yield rows.values


def _improved(values: Array, point: RowPoint) -> RowPoint:
    return point.on(values).after_round()


def _scales(rows: Rows) -> tuple[Rows, float, float, Array, int]:
    """Return rows to search on, their level and spread, and the sizes and number of the starts."""
    values = rows.values
    if isinstance(rows, Sliding):
        power = (1 / (rows.energy + NEGLIGIBLE_SIGMA**2)) @ np.abs(values) ** 2 / len(values)
        rows = replace(visible_band(rows, power + NEGLIGIBLE_SIGMA**4), rough=True)
        excess = np.maximum(power - np.quantile(power, 0.25), power / len(values) ** 0.5)
        return rows, 0.0, 1.0, np.sqrt(excess[: rows.band].repeat(2) / 2), _STARTS
    flat, size = rows.model.flat, rows.basis.shape[1]
    levels = values @ flat / (flat @ flat or 1)
    spread = float(np.median(np.linalg.norm(values - np.outer(levels, flat), axis=1)))
    sizes = np.full(size, spread / 2 / size**0.5)
    return rows, float(np.median(levels)), spread, sizes, 2 * _STARTS


def search(
    rows: Rows,
    count: int,
    learnt: frozenset[str],
    generator: np.random.Generator,
    progress: Progress | None = None,
) -> RowPoint:
    """Return the best of many random starts for so many signals, with the noise's level free."""
    rows, level, spread, sizes, starts = _scales(rows)
    samples = list(_subsamples(rows, count, generator))
    ones, sigma = np.ones(count), max(spread / rows.freedom**0.5, NEGLIGIBLE_SIGMA)
    tau, nu = _FIRST_TAU * ("gain" in learnt), _FIRST_NU if "noise" in learnt else GAUSSIAN
    first = Unknowns(np.empty(0), ones, tau * ones, ones / count, sigma, nu)
    few = replace(rows, values=samples[0])
    blank = RowPoint(few, first, learnt | {"signals", "sigma"}, progress or Progress())
    draws = generator.standard_normal((min(starts * count, _MOST_STARTS), count, len(sizes)))
    signals = level + rows.signals(sizes * draws)
    points = [blank.with_signals(each).after_em(_WARM_STEPS) for each in signals]
    [best] = successive_halving(points, [samples[0], *samples[:-1]], _improved, ranked, 1)
    exact = replace(best.rows, rough=False) if isinstance(best.rows, Sliding) else best.rows
    return best.with_signals(best.signals, replace(exact, values=rows.values))
