"""Search, test the fit, and search on if it fails: for one signal, and for several."""

from dataclasses import dataclass

import numpy as np

from projmra.checks import MAX_P
from projmra.errors import (
    NoiseLevelWarning,
    TooFewSignalsWarning,
    TooManySignalsWarning,
    WrongModelWarning,
)
from projmra.estimators.climb import Peak, finish
from projmra.estimators.diagnostics.misfit import misfits
from projmra.estimators.diagnostics.signal_count import (
    starts_disagree,
    too_few_signals,
    too_many_signals,
)
from projmra.estimators.guess import Guess
from projmra.estimators.search import search, search_on
from projmra.estimators.several.contest import search_for_several, search_on_for_several
from projmra.estimators.several.relaxation import relaxed
from projmra.estimators.starts import Problem

STAGES = 4  # searching, climbing, testing the fit, and the error bars

# A second signal is tried on so few rows that it adds about a second, or is not tried at all.
_MOST_TRIAL_ROWS, _MOST_TRIAL_WORK = 5000, 2e7  # the work of a pass is n·L·d
_TRIAL_ROWS_PER_ENTRY = 10  # fewer would only fit noise


@dataclass(frozen=True, eq=False)
class Fit:
    """The highest peak, the others, and the ways in which the data contradict the model."""

    best: Peak
    others: list[Peak]
    doubts: list[Warning]


def _any_of(kind: type[Warning], doubts: list[Warning]) -> bool:
    return any(isinstance(doubt, kind) for doubt in doubts)


def _or_a_mixture(
    doubt: Warning, problem: Problem, best: Peak, generator: np.random.Generator
) -> Warning:
    """Try a second signal on some rows. If that is the likelier cure, say so first.

    The warning keeps its class, by which programs that fit one signal tell the faults apart.
    """
    sample = problem.sample
    rows = min(_MOST_TRIAL_ROWS, int(_MOST_TRIAL_WORK / best.point.mixture.means.size))
    if rows < min(sample.n, _TRIAL_ROWS_PER_ENTRY * sample.model.p) or 2 * sample.model.p > MAX_P:
        return doubt
    trial = relaxed(problem.on(sample.at_most(rows, generator)), generator)
    mixed = too_few_signals(trial, best.top, generator)
    return type(doubt)(f"{mixed}. If they are of one signal, then {doubt}") if mixed else doubt


def fit_one(problem: Problem, generator: np.random.Generator) -> Fit:
    """Fit one signal."""
    progress = problem.sample.progress
    progress.begin("searching")
    peaks = search(problem, generator)
    progress.begin("climbing")
    best = finish(peaks[0])
    progress.begin("testing the fit")
    if doubts := misfits(problem, best.point, generator):
        # A bad fit may be a local peak's fault, and not the data's.
        first, peaks = peaks[0], search_on(problem, peaks, generator)
        if peaks[0] is not first:
            best = finish(peaks[0])
            doubts = misfits(problem, best.point, generator)
    if doubts and not _any_of(WrongModelWarning, doubts):
        doubts[0] = _or_a_mixture(doubts[0], problem, best, generator)
    return Fit(best, peaks[1:], doubts)


def _doubts_on_several(
    problem: Problem, best: Peak, free: Guess, generator: np.random.Generator
) -> list[Warning]:
    doubts = misfits(problem, best.point, generator, hints=[free])
    if _any_of(WrongModelWarning, doubts):
        return doubts
    part = relaxed(problem, generator)
    if lacking := too_few_signals(part, free, generator):
        return [lacking]  # it is the cause of the others
    if _any_of(NoiseLevelWarning, doubts):  # too large a σ makes all the signals alike
        return doubts
    spare = too_many_signals(part, best.point)
    return [spare] if spare else doubts  # a signal spent on wild rows leaves the others blended


def fit_several(problem: Problem, generator: np.random.Generator) -> Fit:
    """Fit several signals."""
    progress = problem.sample.progress
    progress.begin("searching")
    outcome = search_for_several(problem, generator)
    progress.begin("climbing")
    best = finish(outcome.peaks[0])
    progress.begin("testing the fit")
    if doubts := _doubts_on_several(problem, best, outcome.at_free_sigma, generator):
        first, outcome = outcome.peaks[0], search_on_for_several(problem, outcome, generator)
        if outcome.peaks[0] is not first:
            best = finish(outcome.peaks[0])
            doubts = _doubts_on_several(problem, best, outcome.at_free_sigma, generator)
    # With the wrong number of signals there are many poor peaks, and the cure is not more starts.
    wrong_count = _any_of(TooFewSignalsWarning, doubts) or _any_of(TooManySignalsWarning, doubts)
    if not (outcome.confirmed or wrong_count):
        doubts = [*doubts, starts_disagree()]
    return Fit(best, outcome.peaks[1:], doubts)
