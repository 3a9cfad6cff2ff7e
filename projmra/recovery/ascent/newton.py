"""Ascend to the nearest local maximum of the likelihood by damped Newton steps (chapter 11)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from projmra.checks import Array
from projmra.likelihood.noise import FreeNoise
from projmra.recovery.ascent.parameters import Parameters, standard_order, standardised
from projmra.recovery.ascent.point import Point

GiveUp = Callable[[Point, float], bool]

MAX_STEPS = 100  # of each kind; an ascent that is going well takes about ten
_PATIENCE = 12  # Newton steps, after which the exact Hessian is worth its cost
_LEAST_GAIN = 1e-6  # of log-likelihood to come: the maximum is then within 0.002 standard errors
# With many rows the quadratic is truer, so the same short step in the signal will do as the last.
_LEAST_GAIN_PER_ROW = 5e-11  # 50 times what a search in single precision leaves
_ROUGH_GAIN = 0.02  # a search stops here, since one more step then does the rest
_LITTLE_LEFT = 0.03  # share of the gain; an old curvature that leaves less is as good as a new one
_SETTLED_SIGMA = 0.02  # once an EM step changes σ by less than this share, Newton steps are safe
_STILL = 0.2  # an EM step shorter than this many times σ/√n has nothing left to find
_ROUND_OFF = 1e-13  # in the entries of a scaled signal
_RIDGE = 1e-12  # share of the metric added to its diagonal, for directions that no row reaches
_LEAST_CURVATURE = 1e-9  # a flatter direction counts as this curved, so that the gain stays finite

# The damping follows Levenberg and Marquardt. A step's quality is its gain over the predicted one.
_FIRST_DAMPING = 1e-3  # below most curvatures, so that the first step is nearly Newton's own
_POOR_STEP, _GOOD_STEP = 0.25, 0.6
_DAMPING_FACTOR = 5


@dataclass(frozen=True, eq=False)
class Maximum:
    """Where an ascent ended, after trying so many points."""

    point: Point  # the last one at which the data were read
    params: Parameters  # a small step further
    log_posterior: float  # there, as the quadratic predicts
    steps: int
    converged: bool

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the top."""
        return self.point.log_likelihood + self.log_posterior - self.point.log_posterior


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The log-likelihood near a point, on axes where both it and EM's metric are diagonal."""

    curvatures: Array  # the fraction of the information that the unknown shifts leave on each axis
    axes: Array
    slopes: Array

    @classmethod
    def at(cls, point: Point) -> "Quadratic":
        """Fit the quadratic to a point's gradient and curvature."""
        free = slice(point.free)
        metric = point.metric[free, free]
        ridge = np.zeros(len(metric))
        ridge[point.scores.signal] = _RIDGE * metric.diagonal()[point.scores.signal].max()
        curvatures, axes = linalg.eigh(point.information[free, free], metric + np.diag(ridge))
        return cls(curvatures, axes, point.gradient[free] @ axes)

    def carried_to(self, point: Point) -> "Quadratic":
        """Keep the curvature, which is the costly part, and take another point's gradient."""
        return replace(self, slopes=point.gradient[: point.free] @ self.axes)

    @property
    def concave(self) -> bool:
        """Whether it has a top. Where it curves up, the steps go uphill all the same."""
        return bool(self.curvatures[0] > 0)

    @property
    def gain(self) -> float:
        """The log-likelihood still to be gained."""
        return float(np.sum(self.slopes**2 / (np.abs(self.curvatures) + _LEAST_CURVATURE)) / 2)

    def step(self, damping: float) -> tuple[Array, float]:
        """Return a step and its predicted gain. The more damping, the more it is along EM's."""
        curvatures = np.abs(self.curvatures)
        moves = self.slopes / (curvatures + damping)
        return self.axes @ moves, float(self.slopes @ moves - curvatures @ moves**2 / 2)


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


def _next_quadratic(old: Quadratic, point: Point) -> Quadratic:
    """Keep the old curvature if it has just taken the ascent nearly all the way."""
    if old.concave and not isinstance(point.noise, FreeNoise):  # whose axes turn with each step
        carried = old.carried_to(point)
        if carried.gain < _LITTLE_LEFT * old.gain:
            return carried
    return Quadratic.at(point)


def _newton_steps(point: Point, give_up: GiveUp, steps: int) -> Maximum:
    """Take damped Newton steps, after `steps` of another kind."""
    quadratic, damping = Quadratic.at(point), _FIRST_DAMPING
    for taken in range(1, MAX_STEPS + 1):
        enough = max(_LEAST_GAIN, _LEAST_GAIN_PER_ROW * point.sample.n)
        if point.rough:
            enough = max(_ROUGH_GAIN if quadratic.concave else enough, point.round_off)
        if quadratic.gain < enough:
            # The quadratic is exact enough now for a last step that needs no check.
            top = point.moved(quadratic.step(_LEAST_CURVATURE)[0]) if quadratic.concave else point
            predicted = point.log_posterior + quadratic.gain
            return Maximum(point, top.params, predicted, steps + taken, True)
        if give_up(point, quadratic.gain if quadratic.concave else np.inf):
            return Maximum(point, point.params, point.log_posterior, steps + taken, False)
        if taken == _PATIENCE and not point.thorough:  # an estimated Hessian may be to blame
            point = Point(point.sample, point.params, rough=point.rough, thorough=True)
            quadratic = Quadratic.at(point)
        step, predicted = quadratic.step(damping)
        trial = point.moved(step)
        measurable = predicted > point.round_off
        quality = (trial.log_posterior - point.log_posterior) / predicted if measurable else 1.0
        if quality < _POOR_STEP:
            damping = max(_DAMPING_FACTOR * damping, np.abs(quadratic.curvatures).min())
        elif quality > _GOOD_STEP:
            damping /= _DAMPING_FACTOR
        if quality > 0:
            point, quadratic = trial, _next_quadratic(quadratic, trial)
    return Maximum(point, point.params, point.log_posterior, steps + MAX_STEPS + 1, False)


def maximise(start: Point, give_up: GiveUp) -> Maximum:
    """Return the local maximum above a start.

    Steps are damped towards the EM direction, which always rises, and not towards the gradient
    as in SciPy's trust regions. `give_up` sees each point, with the gain that its quadratic
    predicts, and may end the ascent.
    """
    point, steps = _em_steps(start)
    if point.mixture.sharp:
        return Maximum(point, point.params, point.log_posterior, steps + 1, steps < MAX_STEPS)
    return _newton_steps(point, give_up, steps)


def _in_standard_order(maximum: Maximum) -> Maximum:
    """Sort several signals again, since the last steps may have changed which is commonest."""
    point, order = maximum.point, standard_order(maximum.params, maximum.point.sample.n)
    if order == sorted(order):
        return maximum
    point = point.at(point.params.of_signals(order))
    return replace(maximum, point=point, params=maximum.params.of_signals(order))


def refine(maximum: Maximum) -> Maximum:
    """Move a maximum to the standard point of its orbit, and refine it in full precision."""
    sample = maximum.point.sample
    point = Point(sample, standardised(sample, maximum.params), thorough=maximum.point.thorough)
    if point.mixture.sharp:
        return replace(maximum, point=point, params=point.params)
    refined = _newton_steps(point, lambda *_: False, maximum.steps)
    return refined if refined.params.proportions is None else _in_standard_order(refined)
