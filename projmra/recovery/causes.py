"""A plain fit has failed a test. Fit each possible cause, and name the one that gains most.

One fault fails several tests, and one more signal helps with nearly any fault. So the rivals are
compared by what they add to the log-likelihood of a row: what each row has of its own, a free
covariance, free weights, and one more signal.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from projmra.checks import MAX_P
from projmra.errors import NoiseLevelWarning, OutlierWarning
from projmra.likelihood.noise import (
    LEAST_ROWS_PER_COLUMN,
    MAX_LEARNT_COLUMNS,
    FreeNoise,
    ShapedNoise,
)
from projmra.likelihood.per_row import PER_ROW
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.ascent.quasi_newton import ascend
from projmra.recovery.diagnostics.advice import in_the_way, rows_differ
from projmra.recovery.diagnostics.signal_count import too_few_signals, too_many_signals
from projmra.recovery.per_row.options import find_cure, leaves_white_noise, trial_rows
from projmra.recovery.per_row.reader import Reader
from projmra.recovery.search.problem import Problem

_NEARLY = 0.9  # a baseline is one kind of covariance, so it can at best come near a free one
_NOISE_STEPS = 20  # of EM, which alone changes the shape of a covariance in an ascent
# A second signal is tried on so few rows that it adds about a second, or is not tried at all.
_MOST_TRIAL_ROWS, _MOST_TRIAL_WORK = 5000, 2e7  # the work of a pass is n·L·d
_TRIAL_ROWS_PER_ENTRY = 10  # fewer would only fit noise


def _gain_of_freeing(point: Point) -> float:
    """Return about what free weights would gain for each row, or else a free covariance."""
    n, d = point.sample.n, point.sample.d
    counts = point.statistics.counts
    gain = special.rel_entr(counts, n * point.mixture.weights).sum()
    if d <= min(MAX_LEARNT_COLUMNS, n / LEAST_ROWS_PER_COLUMN):
        noise = FreeNoise.near(point.noise.covariance(d), point.sample.second_moment)
        free = ascend(point.at(replace(point.params, noise=noise)).after_em(_NOISE_STEPS))
        by_chance = d * (d + 1) / 4
        gain = max(gain, free.log_posterior - point.log_posterior - by_chance)
    return gain / n


def _best_cure(point: Point, generator: np.random.Generator) -> tuple[set[str], float]:
    """Return the options for measured rows, if they are the best cure; and what the best gains."""
    sample, shape = point.sample, point.noise.covariance(point.sample.d)
    part = sample.subset(trial_rows(sample.y, generator))
    level_free = replace(point.params, noise=point.noise.with_only_its_level_learnt())
    plain = Point(part, level_free, rough=True).em_step()
    other = _gain_of_freeing(plain)
    if sample.model.continuous or sample.d < len(PER_ROW):
        return set(), other
    shaped = shape / shape.diagonal().mean() if isinstance(point.noise, ShapedNoise) else None
    reader = Reader(sample.model, covariance=shaped)
    needed, fit = find_cure(part.y, reader, len(point.signals), generator, point.params.weights)
    gain = (fit.log_likelihood - part.user_log_likelihood(plain.log_likelihood)) / part.n
    # Free weights would help whole signals as much as folded ones, so they are no rival to those.
    wins = gain > (0 if "whole" in needed and leaves_white_noise(fit) else _NEARLY * other)
    return (needed, max(gain, other)) if needed and wins else (set(), other)


def _trial(problem: Problem, point: Point, generator: np.random.Generator) -> Problem | None:
    """Return the rows on which to try a second signal, unless that would take too long."""
    sample, p = problem.sample, problem.sample.model.p
    rows = min(_MOST_TRIAL_ROWS, int(_MOST_TRIAL_WORK / point.mixture.means.size))
    if rows < min(sample.n, _TRIAL_ROWS_PER_ENTRY * p) or 2 * p > MAX_P:
        return None
    return problem.on(sample.at_most(rows, generator)).relaxed(generator)


def likeliest_causes(
    symptoms: list[Warning],
    problem: Problem,
    point: Point,
    at_free_sigma: Parameters | None,
    generator: np.random.Generator,
) -> list[Warning]:
    """Return the warnings of the failed tests, or one that names what would end them all."""
    needed, rival = _best_cure(point, generator)
    # The warning of wild rows names that cure already, and the rows too.
    named = {"noise"} if isinstance(symptoms[0], OutlierWarning) else set()
    found = symptoms if needed <= named else [rows_differ(needed, (), in_the_way(point))]
    if "whole" in needed:
        return found
    if at_free_sigma is None:
        trial = _trial(problem, point, generator)
        mixed = trial and too_few_signals(trial, point.params, generator, rival, bool(needed))
        # The warning keeps its class, by which programs that fit one signal tell the faults apart.
        text = f"{mixed}. If they are of one signal, then {found[0]}"
        return [type(found[0])(text), *found[1:]] if mixed else found
    relaxed = problem.relaxed(generator)
    if lacking := too_few_signals(relaxed, at_free_sigma, generator, rival, bool(needed)):
        return [lacking]
    if isinstance(symptoms[0], NoiseLevelWarning):
        return found  # too large a σ makes all the signals alike
    spare = too_many_signals(relaxed, point)
    return [spare] if spare else found  # a signal spent on outliers leaves the others blended
