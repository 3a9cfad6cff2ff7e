"""Climb the likelihood to its nearest peak by damped Newton steps (chapter 11)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from projmra.checks import Array
from projmra.estimators.point import Point

MAX_STEPS = 100  # of each kind; a climb that is going well takes about ten
_LEAST_GAIN = 1e-6  # of log-likelihood still to come: the peak is within 0.002 standard errors
_SETTLED_SIGMA = 0.02  # once an EM step changes σ by less than this share, Newton steps are safe
_STILL = 0.2  # an EM step shorter than this many times σ/√n has nothing left to find
_ROUND_OFF = 1e-13  # in the entries of a scaled signal
_VALUE_ROUND_OFF = 1e-14  # in the log-likelihood, as a share of n/σ², which its terms add up to
_RIDGE = 1e-10  # share of the metric added to its diagonal, for directions that no row reaches
_LEAST_SHARE = 1e-9  # a flatter direction counts as this curved, so that the gain stays finite

# The damping follows Levenberg and Marquardt. A step's quality is its gain over the predicted one.
_FIRST_DAMPING = 1e-3  # below most shares, so that the first step is nearly Newton's own
_POOR_STEP, _GOOD_STEP = 0.25, 0.6
_DAMPING_FACTOR = 5


@dataclass(frozen=True, eq=False)
class Peak:
    """Where a climb ended, after trying so many points."""

    point: Point
    steps: int
    converged: bool


class Parabola:
    """The log-likelihood near a point, on axes where both it and EM's parabola are diagonal."""

    def __init__(self, point: Point) -> None:
        free = slice(point.free)
        metric = point.metric[free, free]
        metric = metric + _RIDGE * metric[:-1, :-1].max() * np.eye(len(metric))
        # These eigenvalues are the shares of the information that the unknown shifts leave.
        shares, self._axes = linalg.eigh(point.information[free, free], metric)
        self.concave = bool(shares[0] > 0)
        self._shares = np.abs(shares)  # where the surface curves up, go uphill all the same
        self._slopes = point.gradient[free] @ self._axes
        self.flattest = float(self._shares.min())
        self.gain = float(np.sum(self._slopes**2 / (self._shares + _LEAST_SHARE)) / 2)

    def step(self, damping: float) -> tuple[Array, float]:
        """Return a step and its predicted gain. The more damping, the more it is along EM's."""
        moves = self._slopes / (self._shares + damping)
        return self._axes @ moves, float(self._slopes @ moves - self._shares @ moves**2 / 2)


def _em_steps(point: Point) -> tuple[Point, int]:
    """Take EM steps, which are safe from afar, until σ settles. At tiny σ they do the whole job."""
    for count in range(1, MAX_STEPS + 1):
        previous, point = point, point.em_step()
        sigma, moved = point.noise.sigma, np.linalg.norm(point.theta - previous.theta)
        settled = abs(sigma / previous.noise.sigma - 1) < _SETTLED_SIGMA
        still = moved <= _ROUND_OFF + _STILL * sigma / np.sqrt(point.sample.n)
        if settled and (still or not point.mixture.sharp):
            return point, count
    return point, MAX_STEPS


def climb(start: Point, give_up: Callable[[Point, float], bool]) -> Peak:
    """Return the peak above a start.

    Steps are damped towards the EM direction, which always rises, and not towards the gradient
    as in SciPy's trust regions. `give_up` sees each point, with the gain that its parabola
    predicts, and may end the climb.
    """
    point, em_steps = _em_steps(start)
    if point.mixture.sharp:
        return Peak(point, em_steps + 1, em_steps < MAX_STEPS)
    parabola, damping = Parabola(point), _FIRST_DAMPING
    for taken in range(1, MAX_STEPS + 1):
        converged = parabola.gain < _LEAST_GAIN
        if converged or give_up(point, parabola.gain if parabola.concave else np.inf):
            return Peak(point, em_steps + taken, converged)
        step, predicted = parabola.step(damping)
        trial = point.moved(step)
        quality = (trial.value - point.value) / predicted
        if quality < _POOR_STEP:
            damping = max(_DAMPING_FACTOR * damping, parabola.flattest)
        elif quality > _GOOD_STEP:
            damping /= _DAMPING_FACTOR
        unmeasurable = predicted < _VALUE_ROUND_OFF * point.sample.n / trial.noise.sigma**2
        if quality > 0 or unmeasurable:
            point, parabola = trial, Parabola(trial)
    return Peak(point, em_steps + MAX_STEPS + 1, False)
