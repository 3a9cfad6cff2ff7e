"""Which options would fit these rows? Fit a few with all of them, and drop what is not missed."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projmra.checks import Array
from projmra.likelihood.matching import Sliding
from projmra.likelihood.per_row import GAUSSIAN, PER_ROW
from projmra.model.model import FRACTIONAL
from projmra.recovery.diagnostics.score_tests import significant
from projmra.recovery.per_row.diagnostics import no_signal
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


def find_cure(
    y: NDArray[Any],
    reader: Reader,
    count: int,
    generator: np.random.Generator,
    weights: Array | None = None,
) -> tuple[set[str], RowFit]:
    """Return the options that these few rows need, and their fit with every option."""

    def with_everything(reader: Reader, learnt: set[str]) -> RowFit:
        reader = replace(reader, per_row=frozenset(PER_ROW)).suited_to(y)
        start = search(reader.rows(y, weights), count, reader.per_row | learnt, generator)
        fit = RowFit(y, reader, settled(start)[0])
        return replace(fit, point=fit.point.with_signals(fit.point.signals))

    model, needed = reader.model, set()
    fit = with_everything(reader, {"colour"})
    if (
        model
        and (model.folds or model.unprojected)
        and not model.mirrored
        and reader.covariance is None
    ):
        sliding = with_everything(replace(reader, model=None), {"colour"} if model.folds else set())
        # A folded signal has twice as many entries with which to fit the noise.
        lead = sliding.log_likelihood - fit.log_likelihood + model.folds * count * model.p
        if significant(2 * lead, y.shape[1]):
            fit, needed = sliding, {FRACTIONAL, "whole"} if model.folds else {FRACTIONAL}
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
    if _baselines_vary(fit, "gain" in needed):
        needed.add("baseline")
    return needed, fit
