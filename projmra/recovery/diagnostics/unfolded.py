"""Rows that were never folded, given to the folded model. It is the default, so this is common."""

import numpy as np
from scipy import special

from projmra.errors import NoiseModelWarning, WrongModelWarning
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.sample import NEGLIGIBLE_SIGMA, Sample
from projmra.recovery.ascent.point import Point
from projmra.recovery.diagnostics import FALSE_ALARM, MOST_REFITTED_ROWS
from projmra.recovery.diagnostics.assumptions import broken_assumptions
from projmra.recovery.diagnostics.refit import refit
from projmra.recovery.search.problem import Problem

_SHORTEST = 3  # no signal is shorter


def _columns_look_alike(sample: Sample) -> bool:
    """Say whether rolling the rows leaves their second moment as it is, to within chance.

    It does if and only if the rows' Fourier coefficients are uncorrelated.
    """
    transform = np.fft.fft(np.eye(sample.d), norm="ortho")
    moment = transform @ sample.second_moment @ transform.conj().T
    power = moment.diagonal().real + NEGLIGIBLE_SIGMA**2
    correlations = np.abs(np.triu(moment, 1)) ** 2 / np.outer(power, power)
    return bool(sample.n * correlations.max() < special.chdtri(1, FALSE_ALARM / sample.d**2))


def never_folded(point: Point, generator: np.random.Generator) -> Warning | None:
    """Ask whether shifts of a whole signal fit far better than the fold does.

    A better fit is not enough, since any wrong model may mimic odd noise better than the right
    one does. The rows must also look like shifts, or the better fit must leave white noise.
    """
    d = point.sample.d
    if point.model.continuous or not point.sample.model.folds or d < _SHORTEST:
        return None
    part = point.sample.at_most(MOST_REFITTED_ROWS, generator)
    folded = part.user_log_likelihood(Point(part, point.params).log_likelihood)
    alike = _columns_look_alike(point.sample)
    for name in ("cyclic", "dihedral") if alike else ("cyclic",):
        sample = Sample(part.y, 0.0, name)
        noise = (FreeNoise if isinstance(point.noise, FreeNoise) else Noise).unknown(sample)
        rival = refit(Problem(sample, noise, n_signals=len(point.signals)), generator)
        gain = sample.user_log_likelihood(rival.log_likelihood) - folded
        if 2 * gain < special.chdtri(d, FALSE_ALARM):
            continue
        if alike or not any(
            isinstance(w, NoiseModelWarning) for w in broken_assumptions(rival)[:1]
        ):
            return WrongModelWarning(
                f"the rows do not look folded: shifts of a whole signal of length {d} fit them far "
                f"better (by {gain:.0f} in log-likelihood), so this estimate means nothing. Use "
                "the cyclic model, model='cyclic' (--model cyclic), or the dihedral one if "
                "some rows are reversed"
            )
    return None
