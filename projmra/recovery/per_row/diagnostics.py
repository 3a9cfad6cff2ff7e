"""Reasons not to trust a fit to measured rows, in so far as they could not be fitted."""

from dataclasses import replace

import numpy as np

from projmra.errors import (
    NoiseModelWarning,
    TooFewObservationsWarning,
    TooFewSignalsWarning,
    TooManySignalsWarning,
    UndeterminedSignalWarning,
)
from projmra.likelihood.matching import Listed, Sliding
from projmra.recovery.diagnostics.misfit import NEGLIGIBLE_CHANGE, contradicted_sigma
from projmra.recovery.diagnostics.score_tests import significant
from projmra.recovery.diagnostics.signal_count import last_repeats_a_shape
from projmra.recovery.per_row.ascent import RowPoint
from projmra.recovery.per_row.reader import Reader
from projmra.recovery.per_row.spectra import residual_powers

_SPLIT_ROWS, _SPLIT_STEPS = 400, 8  # for each signal, and of EM
_LEAST_ROWS = 5  # for each signal; fewer could be fitted, whatever they hold
_MARGIN = 2  # on Schwarz's criterion, since measured rows are never quite of one signal
_NUDGE = 0.5  # share of each coordinate, by which the halves of a split start apart


def hidden_directions(point: RowPoint, reader: Reader) -> Warning | None:
    """Ask whether some change of the signal changes no row."""
    if not reader.hides_the_signal(point.rows):
        return None
    return UndeterminedSignalWarning(
        "this model cannot determine the signal: its projection hides part of it. More rows will "
        "not help; analyse_projection shows what a projection can see"
    )


def wrong_sigma(point: RowPoint, free: RowPoint, reader: Reader) -> Warning | None:
    """Compare the maximum at the given σ with that at the best σ."""
    loss, best = free.log_posterior - point.log_posterior - point.round_off, free.unknowns.sigma
    if abs(best / point.unknowns.sigma - 1) < NEGLIGIBLE_CHANGE or not significant(2 * loss, 1):
        return None
    return contradicted_sigma(reader.sigma or 0, best * reader.scale)


def no_signal(point: RowPoint) -> Warning | None:
    """Ask whether a flat signal fits as well, in noise that may have the signal's spectrum."""
    flat = point.signals.mean(axis=1, keepdims=True) * np.ones(point.signals.shape)
    null = replace(point, learnt=point.learnt - {"signals"}).with_signals(flat)
    for _ in range(2):
        null = null.after_em(3)
        if isinstance(rows := null.rows, Sliding):
            powers = sum(residual_powers(each, rows).sum(axis=0) for each in null.posteriors())
            stretch = np.sqrt(powers / len(rows.values))
            stretch[rows.band :] = np.mean(stretch[rows.band - 1 :] ** 2) ** 0.5
            null = replace(null, rows=replace(rows, colour=rows.colour * stretch))
        null = null.after_round()
    if significant(2 * (point.log_posterior - null.log_posterior), point.unknowns.signals.size + 2):
        return None
    return TooFewObservationsWarning(
        "the rows do not determine a signal: noise alone fits them as well as this estimate does, "
        "so it means nothing. If there is a signal, the observations are too few for their noise"
    )


def not_white(point: RowPoint) -> Warning | None:
    """Test the covariance of the residuals of listed templates, each row at its own level."""
    rows, n = point.rows, len(point.rows.values)
    if not isinstance(rows, Listed) or point.noiseless:
        return None
    means = np.vstack([rows.model.means(theta) for theta in rows.signals(point.unknowns.signals)])
    scatter = np.zeros((rows.freedom, rows.freedom))
    for each in point.posteriors():
        y, cross = each.match.rows, each.on_rows.reshape(-1, len(means)) @ means
        scatter += (y.T * each.precisions.sum(axis=(1, 2)) - cross.T) @ y - y.T @ cross
        scatter += means.T * each.on_templates.sum(axis=0).ravel() @ means
    uneven = scatter / scatter.diagonal().mean() - np.eye(len(scatter))
    if not significant(n / 2 * np.sum(uneven**2), (scatter.size + len(scatter)) // 2 - 1):
        return None
    return NoiseModelWarning(
        "the residuals are not white, so the model does not fit these rows. Check model (--model), "
        "which is the folded one by default, and n_signals (--signals). If both are right, the "
        "noise is correlated: pass its covariance as noise (--noise). It cannot be learnt beside "
        "per_row, so if you do not know it, keep this estimate and doubt its error bars"
    )


def _bic_penalty(point: RowPoint) -> float:
    """Return Schwarz's price for a signal, with its proportion and the spread of its gains."""
    parameters = point.unknowns.signals.shape[1] + 2
    return parameters * np.log(len(point.rows.values)) / 2 + point.round_off


def missing_signal(
    point: RowPoint, reader: Reader, generator: np.random.Generator
) -> Warning | None:
    """Ask whether splitting a signal in two helps so much that a few rows show it."""
    count, n = len(point.signals), len(point.rows.values)
    if n < _LEAST_ROWS * (count + 1):
        return None
    rows = generator.choice(n, min(n, _SPLIT_ROWS * count), replace=False)
    base, splits = point.on(point.rows.values[rows]).after_round(), []
    for k in range(count):
        split = base.of_signals(np.append(np.arange(count), k))
        signals = split.unknowns.signals.copy()
        signals[-1] *= 1 + _NUDGE * generator.standard_normal(signals.shape[1])
        splits.append(split.with_signals(split.rows.signals(signals)).after_em(_SPLIT_STEPS))
    more = max(splits, key=lambda each: each.log_posterior).after_round()
    gained = more.log_posterior - base.log_posterior
    if gained < _MARGIN * _bic_penalty(base) or last_repeats_a_shape(more.signals, reader.group):
        return None
    return TooFewSignalsWarning(
        f"the rows seem to hold more than {count} signal{'s' * (count > 1)}, so the estimate may "
        f"blend different ones. Try n_signals={count + 1} (--signals {count + 1})"
    )


def spare_signal(point: RowPoint) -> Warning | None:
    """Ask whether one signal fewer does as well, by Schwarz's criterion."""
    if (count := len(point.signals)) == 1:
        return None
    others = (point.of_signals(np.delete(np.arange(count), k)).after_em(2) for k in range(count))
    fewer = max(others, key=lambda each: each.log_posterior)
    loss = point.log_posterior - fewer.after_round().after_round().log_posterior
    if loss > _bic_penalty(point):
        return None
    return TooManySignalsWarning(
        f"the data do not show {count} signals: one fewer fits about as well, and the error bars "
        f"may mean nothing. Try n_signals={count - 1} (--signals {count - 1})"
    )
