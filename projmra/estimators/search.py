"""Propose starts, climb from them, and keep the distinct peaks (chapter 11)."""

import numpy as np

from projmra.bispectrum import noise_from_moments
from projmra.estimators.climb import Peak, climb
from projmra.estimators.em import random_start
from projmra.estimators.marching import marching_starts
from projmra.estimators.point import EXACT_HESSIAN_P, Guess, Point
from projmra.noise import Noise
from projmra.orbits import orbit_error
from projmra.sample import Sample

_MARCHING_STARTS = 3  # later solutions of the beam are seldom the best
_FEW_ENTRIES = 41_000  # while n·p is no more than this, moments are poor guides and passes cheap
_STARTS_WHEN_FEW = 12
_STARTS_WHEN_IN_DOUBT = 5

# First guesses at σ, as shares of the data's own spread, which it cannot exceed.
_SIGMA_RANGE = 0.05, 0.99  # from lower down, EM's first step would trust its first alignment
_BLIND_SIGMAS = 0.1, 0.5, 0.9  # for when the moments do not tell

# When to abandon a climb. Heights are log-likelihoods.
_OPTIMISM = 3  # a climb may gain this many times what its parabola predicts
_HOPELESS = 10  # a peak this much lower is 20,000 times less likely, and so no rival
_SAME_PLACE = 0.05  # a share of the signal's norm
_SAME_HEIGHT = 0.5  # what one standard error costs
_TIE = 1e-6  # climbs are no more exact than this


def first_sigmas(sample: Sample) -> list[float]:
    """Guess an unknown noise level."""
    spread = sample.d**-0.5
    if sample.d == 1:
        return [share * spread for share in _BLIND_SIGMAS]
    return [spread * float(np.clip(noise_from_moments(sample) / spread, *_SIGMA_RANGE))]


def _cannot_catch_up(point: Point, gain: float, best: Peak) -> bool:
    return point.value + _OPTIMISM * gain < best.point.value - _HOPELESS


def _leads_to(point: Point, gain: float, peak: Peak) -> bool:
    """Say whether a climb is on its way to a peak that is already known."""
    top = peak.point
    return bool(
        point.value <= top.value + _TIE
        and point.value + gain < top.value + _SAME_HEIGHT
        and orbit_error(point.theta, top.theta) < _SAME_PLACE * np.linalg.norm(top.theta)
    )


def _climb_unless_known(start: Point, peaks: list[Peak]) -> Peak | None:
    """Return the peak above a start, or None as soon as it is clear that it is no news."""
    abandoned = False

    def no_news(point: Point, gain: float) -> bool:
        nonlocal abandoned
        hopeless = bool(peaks) and _cannot_catch_up(point, gain, peaks[0])
        abandoned = hopeless or any(_leads_to(point, gain, peak) for peak in peaks)
        return abandoned

    peak = climb(start, no_news)
    # Ask once more at the top, or round-off would rank two climbs to the same peak.
    return None if abandoned or no_news(peak.point, 0.0) else peak


def climb_all(sample: Sample, starts: list[Guess], peaks: list[Peak]) -> list[Peak]:
    """Return `peaks` and the new ones above the starts, highest first."""
    for start in starts:
        if peak := _climb_unless_known(Point(sample, start), peaks):
            peaks = sorted([*peaks, peak], key=lambda each: -each.point.value)
    return peaks


class Search:
    """The search for the highest peak of one sample's likelihood."""

    def __init__(self, sample: Sample, learn_sigma: bool, generator: np.random.Generator) -> None:
        self._sample, self._learnt, self._generator = sample, learn_sigma, generator
        self._sigmas = first_sigmas(sample) if learn_sigma else [sample.sigma]
        self._cheap = sample.model.p <= EXACT_HESSIAN_P

    def marching_starts(self) -> list[Guess]:
        """Return the solutions of the beam, the likeliest first."""
        starts = marching_starts(self._sample, self._sigmas)
        return [Guess(theta, Noise(sigma, self._learnt)) for theta, sigma in starts]

    def _random_starts(self, count: int) -> list[Guess]:
        noise = Noise(self._sigmas[0], self._learnt)
        draw = self._sample, noise.sigma, self._generator
        return [Guess(random_start(*draw), noise) for _ in range(count)]

    def peaks(self) -> list[Peak]:
        """Return the peaks above the usual starts, highest first."""
        sample, starts = self._sample, self.marching_starts()
        if self._cheap and sample.n * sample.model.p <= _FEW_ENTRIES:
            return climb_all(sample, starts + self._random_starts(_STARTS_WHEN_FEW), [])
        return climb_all(sample, starts[:_MARCHING_STARTS], [])

    def more_peaks(self, peaks: list[Peak]) -> list[Peak]:
        """Search further, if that is cheap."""
        count = _STARTS_WHEN_IN_DOUBT if self._cheap else 0
        return climb_all(self._sample, self._random_starts(count), peaks)
