"""Do the data contradict the model? These checks run the others, and fit again where needed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from projmra.errors import NoiseLevelWarning, NoiseModelWarning, UnevenShiftsWarning
from projmra.likelihood.noise import Noise, ShapedNoise
from projmra.likelihood.sample import NEGLIGIBLE_SIGMA, SMALLEST_SIGMA
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.diagnostics import FALSE_ALARM, MOST_REFITTED_ROWS
from projmra.recovery.diagnostics.assumptions import broken_assumptions
from projmra.recovery.diagnostics.outliers import find_outliers
from projmra.recovery.diagnostics.refit import refit
from projmra.recovery.diagnostics.too_few import is_broad
from projmra.recovery.search.maxima import maximise_all
from projmra.recovery.search.problem import Problem
from projmra.recovery.search.starts import from_the_beam
from projmra.theory.bounds import profile_out

_SLOPE_MARGIN = 4  # refit σ at a quarter of the limit, since the slope only predicts the gain
_REFIT_STARTS = 2  # from the beam, beside the maximum itself
NEGLIGIBLE_CHANGE = 0.01  # in σ; a user who gives two or three digits is not wrong


def _sigma_looks_wrong(point: Point) -> bool:
    """Say whether the slope of the likelihood in σ is steep enough to justify a second fit."""
    left = profile_out(point.information, point.scores.noise).item()
    return bool(_SLOPE_MARGIN * point.gradient[-1] ** 2 >= special.chdtri(1, FALSE_ALARM) * left)


def _with_free_sigma(problem: Problem, point: Point, hints: Sequence[Parameters]) -> Point:
    starts = [*hints, replace(point.params, noise=replace(point.noise, learnt=True))]
    if problem.moments_apply:
        starts = from_the_beam(problem.with_free_sigma())[:_REFIT_STARTS] + starts
    return Point(point.sample, maximise_all(problem.sample, starts, [])[0].params)


def _wrong_sigma(point: Point, free: Point) -> Warning | None:
    """Compare the maximum at the given σ with that at the best σ.

    Freeing σ usually frees one parameter. But where the data hardly fix the signal, a lower σ
    lets all its p entries grow and fit the noise, so that even the true σ loses by far more.
    """
    freed = point.maps.p + 1 if is_broad(point) else 1
    given, best = point.noise.sigma, free.noise.sigma
    if max(given, best) < NEGLIGIBLE_SIGMA or abs(best / given - 1) < NEGLIGIBLE_CHANGE:
        return None
    if 2 * (free.log_posterior - point.log_posterior) < special.chdtri(freed, FALSE_ALARM):
        return None
    if isinstance(point.noise, ShapedNoise):
        return NoiseLevelWarning(
            f"the covariance given as noise contradicts the data, which suggest about "
            f"{(best / given) ** 2:.3g} times it. Pass noise='learn' (--noise learn) to have "
            "it estimated"
        )
    scale = point.sample.scale
    return contradicted_sigma(given * scale if given > SMALLEST_SIGMA else 0.0, best * scale)


def contradicted_sigma(given: float, best: float) -> Warning:
    """Say that the user's σ is wrong."""
    return NoiseLevelWarning(
        f"the given sigma = {given:.3g} contradicts the data, which suggest about {best:.3g}. "
        "Leave sigma out to have it estimated"
    )


def _cause(problem: Problem, point: Point, generator: np.random.Generator) -> Warning | None:
    """Name the one assumption that is to blame.

    A fit that is wrong in one way looks wrong in the others too, but less so: the test that frees
    the right thing gains the most. Very odd noise is the exception, because the fit spends a few
    shifts on it. So the shifts are blamed only if learning their weights would clear the noise.
    """
    broken = broken_assumptions(point)
    if (
        len(broken) > 1
        and isinstance(broken[0], UnevenShiftsWarning)
        and not point.model.continuous
    ):
        part = problem.sample.at_most(MOST_REFITTED_ROWS, generator)
        freed = problem.on(part).with_free_weights()
        if type(problem.noise) is Noise:
            freed = freed.with_free_sigma()
        broken = broken_assumptions(refit(freed, generator, near=point)) or broken
    return broken[0] if broken else None


def _other_misfits(
    problem: Problem, point: Point, generator: np.random.Generator, hints: Sequence[Parameters]
) -> list[Warning]:
    contradiction = None
    if not point.noise.learnt and _sigma_looks_wrong(point):
        free = _with_free_sigma(problem, point, hints)
        if contradiction := _wrong_sigma(point, free):
            point = free
    return [each for each in (contradiction, _cause(problem, point, generator)) if each]


def misfits(
    problem: Problem, point: Point, generator: np.random.Generator, hints: Sequence[Parameters] = ()
) -> list[Warning]:
    """Return the ways in which the data contradict the model. `hints` are fits with σ free."""
    outliers = find_outliers(point)
    if outliers is None:
        return _other_misfits(problem, point, generator, hints)
    if not outliers.huge:
        # Wild rows fail every other test too. And noise of the wrong kind makes some rows look
        # wild. To tell which it is, fit the other rows by themselves.
        tame = problem.on(point.sample.subset(outliers.others(MOST_REFITTED_ROWS, generator)))
        found = _other_misfits(tame, refit(tame, generator, near=point), generator, hints)
        if any(isinstance(each, NoiseModelWarning) for each in found):
            return found
    return [outliers.warning()]
