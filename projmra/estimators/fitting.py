"""Search, test the fit, and search on if it fails: for one signal, and for several."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import UnionType
from typing import TypeVar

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
from projmra.estimators.search import search, search_on
from projmra.estimators.several.contest import Outcome, search_for_several, search_on_for_several
from projmra.estimators.several.relaxation import relaxed
from projmra.estimators.starts import Problem

STAGES = 4  # searching, climbing, testing the fit, and the error bars

# A second signal is tried on so few rows that it adds about a second, or is not tried at all.
_MOST_TRIAL_ROWS, _MOST_TRIAL_WORK = 5000, 2e7  # the work of a pass is n·L·d
_TRIAL_ROWS_PER_ENTRY = 10  # fewer would only fit noise

_Found = TypeVar("_Found", list[Peak], Outcome)  # by the search for one signal, or for several


@dataclass(frozen=True, eq=False)
class Fit:
    """The highest peak, the others, and the ways in which the data contradict the model."""

    best: Peak
    others: list[Peak]
    doubts: list[Warning]


def _any_of(kind: type[Warning] | UnionType, doubts: list[Warning]) -> bool:
    return any(isinstance(doubt, kind) for doubt in doubts)


def _peaks(found: list[Peak] | Outcome) -> list[Peak]:
    return found.peaks if isinstance(found, Outcome) else found


def _search_and_test(
    problem: Problem,
    generator: np.random.Generator,
    first_search: Callable[[Problem, np.random.Generator], _Found],
    further_search: Callable[[Problem, _Found, np.random.Generator], _Found],
    test: Callable[[Problem, Peak, _Found, np.random.Generator], list[Warning]],
) -> tuple[Fit, _Found]:
    """Return the tested fit, and all that the searches found."""
    progress = problem.sample.progress
    progress.begin("searching")
    found = first_search(problem, generator)
    progress.begin("climbing")
    highest, *others = _peaks(found)
    best = finish(highest)
    progress.begin("testing the fit")
    if doubts := test(problem, best, found, generator):
        # A bad fit may be a local peak's fault, and not the data's.
        found = further_search(problem, found, generator)
        new, *others = _peaks(found)
        if new is not highest:
            best = finish(new)
            doubts = test(problem, best, found, generator)
    return Fit(best, others, doubts), found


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


def _doubts_on_one(
    problem: Problem, best: Peak, _: list[Peak], generator: np.random.Generator
) -> list[Warning]:
    return misfits(problem, best.point, generator)


def fit_one(problem: Problem, generator: np.random.Generator) -> Fit:
    """Fit one signal."""
    fit, _ = _search_and_test(problem, generator, search, search_on, _doubts_on_one)
    if not fit.doubts or _any_of(WrongModelWarning, fit.doubts):
        return fit
    first, *rest = fit.doubts
    return replace(fit, doubts=[_or_a_mixture(first, problem, fit.best, generator), *rest])


def _doubts_on_several(
    problem: Problem, best: Peak, outcome: Outcome, generator: np.random.Generator
) -> list[Warning]:
    free = outcome.at_free_sigma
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
    fit, outcome = _search_and_test(
        problem, generator, search_for_several, search_on_for_several, _doubts_on_several
    )
    # With the wrong number of signals there are many poor peaks, and the cure is not more starts.
    if outcome.confirmed or _any_of(TooFewSignalsWarning | TooManySignalsWarning, fit.doubts):
        return fit
    return replace(fit, doubts=[*fit.doubts, starts_disagree()])
