"""Which options would fit these rows? Fit a few with all of them, and drop what is not missed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projmra.checks import Array
from projmra.likelihood.matching import Sliding
from projmra.likelihood.per_row import GAUSSIAN, PER_ROW
from projmra.model.model import FRACTIONAL, Model
from projmra.recovery.diagnostics.score_tests import significant
from projmra.recovery.per_row.diagnostics import no_signal, not_white
from projmra.recovery.per_row.reader import Reader
from projmra.recovery.per_row.search import search, settled
from projmra.recovery.per_row.signals import RowFit

_MOST_ROWS, _MOST_ENTRIES = 2000, 200_000  # of a trial
_PLAINLY = 1.3  # times the spread that noise and gains would give the rows' baselines
_DEVIATIONS = 6  # a median of n sizes strays by about 1/√n of itself
_LEAST_SPREAD = 0.01  # of most rows' gains
_QUARTILE = 0.674  # of the standard normal distribution


def trial_rows(y: NDArray[Any], generator: np.random.Generator) -> NDArray[np.intp]:
    """Choose few enough rows that a trial takes about a second."""
    size = min(len(y), _MOST_ROWS, _MOST_ENTRIES // y.shape[1])
    return np.sort(generator.choice(len(y), size, replace=False))


def leaves_white_noise(fit: RowFit) -> bool:
    """Say whether a fit's residuals pass for white. Sliding rows learn a colour if they do not."""
    rows = fit.point.rows
    return not (np.ptp(rows.colour) if isinstance(rows, Sliding) else not_white(fit.point))


def _baselines_vary(fit: RowFit, with_gains: bool) -> bool:
    """Compare the baselines' spread with their errors. A gain's error moves the signal's level."""
    rows, (levels, residuals) = fit.point.rows, fit.baselines(int(with_gains))
    slowest = rows.colour[0] if isinstance(rows, Sliding) else 1  # the noise that is most like one
    norms = fit.reader.scale * np.linalg.norm(fit.point.unknowns.signals, axis=1)
    of_gains = with_gains * np.abs(levels / norms).max()
    errors = fit.reader.scale * np.hypot(slowest / fit.y.shape[1] ** 0.5, of_gains)
    spread = np.median(np.abs(residuals / fit.latent.levels)) / _QUARTILE
    limit = max(_PLAINLY, 1 + _DEVIATIONS / len(fit.y) ** 0.5)
    removed = (
        fit.reader.model is not None
        and not fit.point.noiseless
        and np.ptp(fit.y.mean(axis=1)) < errors * fit.latent.levels.min()
    )
    return bool(spread > limit * errors or removed)


def _other_models(reader: Reader, d: int) -> list[tuple[Model | None, set[str], set[str]]]:
    """List the models to try in place of the reader's, what each learns, and what it shows."""
    model = reader.model
    if model is None or model.mirrored or reader.covariance is not None:
        return []
    if model.folds:
        return [(Model.cyclic(d), set(), {"whole"}), (None, {"colour"}, {"whole", FRACTIONAL})]
    return [(None, set(), {FRACTIONAL})] if model.unprojected else []


def find_cure(
    y: NDArray[Any],
    reader: Reader,
    count: int,
    generator: np.random.Generator,
    weights: Array | None = None,
) -> tuple[set[str], RowFit]:
    """Return the options that these few rows need, and a fit that has at least those."""
    model, needed = reader.model, set()

    def fitted(reader: Reader, learnt: set[str], per_row: Iterable[str] = PER_ROW) -> RowFit:
        reader = replace(reader, per_row=frozenset(per_row)).suited_to(y)
        rows = reader.rows(y, weights if reader.model is model else None)
        start = search(rows, count, reader.per_row | learnt, generator)
        fit = RowFit(y, reader, settled(start)[0])
        return replace(fit, point=fit.point.with_signals(fit.point.signals))

    fit = fitted(reader, {"colour"})
    # A folded signal has twice as many entries with which to fit the noise.
    to_beat = fit.log_likelihood - (count * model.p if model and model.folds else 0)
    for rival, learnt, names in _other_models(reader, y.shape[1]):
        other = fitted(replace(reader, model=rival), learnt)
        if significant(2 * (other.log_likelihood - to_beat), y.shape[1]):
            fit, needed, to_beat = other, names, other.log_likelihood
    for name, held in ("noise", {"nu": GAUSSIAN}), ("gain", {"tau": np.zeros(count)}):
        unknowns = replace(fit.point.unknowns, gamma=0.0, **held)
        simpler = replace(fit.point, unknowns=unknowns, learnt=fit.point.learnt - {name})
        if significant(2 * (fit.point.log_posterior - settled(simpler)[0].log_posterior), 2):
            needed.add(name)
    # Gains can also stand in for a few wild rows, or for part of the noise if there is no signal.
    if np.median(np.abs(fit.latent.gains - np.median(fit.latent.gains))) < _LEAST_SPREAD:
        needed -= {"gain"}
    if no_signal(fit.point):
        needed &= {"noise"}
    if needed and fit.reader.model and fit.reader.model.folds:
        # A folded row's mean tells of its shift, and a free baseline has thrown that away.
        with_means = fitted(reader, set(), needed)
        if leaves_white_noise(with_means):
            return needed, with_means
    if _baselines_vary(fit, "gain" in needed):
        needed.add("baseline")
    return needed, fit
