"""The log-likelihood and its derivatives at one point. Model, noise and likelihood meet here."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from projmra.checks import Array
from projmra.likelihood.mixture import (
    LEAST_WEIGHT,
    SINGLE_SIGMA,
    Mixture,
    Statistics,
    sufficient_statistics,
)
from projmra.likelihood.sample import Block, Sample
from projmra.likelihood.scores import (
    Scores,
    count_misclassified,
    missing_information,
    score_products,
    weight_directions_of,
)
from projmra.model import Model
from projmra.model.stack import maps_for
from projmra.model.symmetry import turning_direction
from projmra.paper.em import m_step
from projmra.recovery.ascent.parameters import Parameters

# A Dirichlet prior, added to the count of every shift or signal whose probability is learnt.
# It keeps the maximum off the edge, and costs about this much for each that never occurs.
_EXTRA_COUNT = 0.01
_LARGEST_STEP = 2.0  # in the logarithm of a weight; no quadratic is believed further out

_SINGLE_ROUND_OFF = 1e-7
_DOUBLE_ROUND_OFF = 1e-14  # allows for the log-likelihood's terms being summed over all rows

# The exact Hessian costs L·d² for each row, and the scores' products about p².
_CHEAP_HESSIAN_COLUMNS = 20  # up to here the two cost about the same
_CHEAP_HESSIAN_WORK = 4e8  # n·L·d²: a twentieth of a second
_MOST_HESSIAN_ENTRIES = 1e7  # L·p·d: its work arrays then take about 300 MB
_NO_ERRORS = 1e-9  # with fewer rows than this share misplaced, no information is missing
_FEW_ERRORS = 2e-3  # with fewer rows than this share misplaced, the shifts are as good as known


def _amplitude(model: Model, signals: Array) -> float:
    """Return how large the means are. Scaled rows have size 1, but a rare signal may be larger."""
    if len(signals) == 1 or not model.continuous:
        return 1.0
    squares = (np.sum(model.means(theta - theta.mean()) ** 2, axis=1).mean() for theta in signals)
    return float(np.sqrt(max(1, *squares)))


class Point:
    """The log-likelihood at given parameters, and its derivatives, each computed on demand.

    `model`, `maps`, `mixture` and `blocks` are those of the whitened rows. The derivatives are in
    the parameters of `Scores`. They include the noise level even if it is known, so that the
    diagnostics can question it; the first `free` parameters are the unknown ones.

    A `rough` point is for a search: it works in single precision where that is safe. A Hessian
    that would be costly is only estimated, unless the point is `thorough`.
    """

    def __init__(
        self, sample: Sample, params: Parameters, *, rough: bool = False, thorough: bool = False
    ) -> None:
        self.sample, self.params, self.rough, self.thorough = sample, params, rough, thorough
        self.theta, self.noise = params.theta, params.noise
        self.signals = np.atleast_2d(params.theta)  # as rows, even if there is one
        model = self.noise.whiten_model(sample.model)
        self.model = model.resolved(_amplitude(model, self.signals), self.noise.sigma)
        self.maps = maps_for(self.model, self.theta)
        weights = self.model.weights if params.weights is None else params.weights
        if params.proportions is not None:
            weights = (params.proportions[:, None] * weights).ravel()
        self.mixture = Mixture(self.maps.means(self.theta), weights, self.noise.sigma)

    def at(self, params: Parameters) -> "Point":
        """Return the point for other parameters, on the same data."""
        return Point(self.sample, params, rough=self.rough, thorough=self.thorough)

    def blocks(self, *, rough: bool = False) -> Iterable[Block]:
        """Return the whitened rows for one pass, in single precision if a rough sum will do."""
        blocks = self.noise.whiten_blocks(self.sample)
        return self.mixture.roughly(blocks) if rough or self.rough else blocks

    @cached_property
    def statistics(self) -> Statistics:
        """The sums of the E-step."""
        return sufficient_statistics(self.mixture, self.blocks())

    @property
    def counts(self) -> Array:
        """The expected number of rows of each move, with a row for each signal."""
        return self.statistics.counts.reshape(len(self.signals), -1)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of the scaled rows."""
        return self.statistics.log_likelihood + self.sample.n * self.noise.log_stretch

    @cached_property
    def log_posterior(self) -> float:
        """What is maximised: the log-likelihood, with the two terms that keep it off the edges."""
        floor = np.trace(np.atleast_2d(self.noise.floor))
        log_posterior = self.log_likelihood - self.sample.n * floor / (2 * self.noise.sigma**2)
        if (probabilities := self.params.probabilities) is not None:
            log_posterior += _EXTRA_COUNT * np.log(np.maximum(probabilities, LEAST_WEIGHT)).sum()
        return float(log_posterior)

    @property
    def round_off(self) -> float:
        """About how much of `log_posterior` is round-off."""
        n, variance = self.sample.n, self.noise.sigma**2
        if self.rough and self.noise.sigma >= SINGLE_SIGMA:
            return _SINGLE_ROUND_OFF * (n + n**0.5 / variance)
        # The means' round-off is multiplied by the rows, or in a sharp mixture by the residuals.
        size = (self.statistics.squared_error / n) ** 0.5 if self.mixture.sharp else 1
        return _DOUBLE_ROUND_OFF * n * size / variance

    @cached_property
    def scatter(self) -> Array:
        """The posterior mean of :math:`r r^T` over the whitened residuals r = y - X."""
        sample, means, sums = self.sample, self.mixture.means, self.statistics
        cross = means.T @ (sums.residuals + sums.counts[:, None] * means / 2) / sample.n
        scatter = self.noise.whiten_moment(sample.second_moment) - cross - cross.T
        # At tiny noise the subtraction leaves only round-off, but the trace is known exactly.
        missed = sums.squared_error / sample.n - np.trace(scatter)
        return scatter + missed / sample.d * np.eye(sample.d) + self.noise.floor

    @cached_property
    def misclassified(self) -> float:
        """The expected share of the rows whose likeliest component is not their own."""
        bound = self.statistics.most_misclassified / self.sample.n
        if bound < 1 / 2:  # then it is exact, and saves a pass
            return bound
        return count_misclassified(self.mixture, self.blocks(rough=True)) / self.sample.n

    @cached_property
    def scores(self) -> Scores:
        """The parameters, and the derivatives in them."""
        weight_directions = weight_directions_of(
            self.maps, self.mixture, learn_weights=self.params.weights is not None
        )
        directions = self.noise.directions(self.model, self.mixture, self.scatter)
        return Scores(
            self.maps,
            self.mixture,
            weight_directions=weight_directions,
            noise_directions=directions,
        )

    @property
    def free(self) -> int:
        """The number of unknown parameters."""
        return self.scores.size if self.noise.learnt else self.scores.noise.start

    @cached_property
    def gradient(self) -> Array:
        """The gradient of `log_posterior`."""
        gradient = self.scores.gradient(self.statistics, self.scatter)
        if (probabilities := self.params.probabilities) is not None:
            gradient[self.scores.weights] += _EXTRA_COUNT * (1 - len(probabilities) * probabilities)
        return gradient

    @cached_property
    def idle(self) -> Array:
        """Orthonormal changes of the signal that change no likelihood, as columns.

        They are the directions that the projection hides, and on the circle, a rotation.
        """
        blind = self.sample.blind
        if not self.model.continuous:
            return np.asarray(np.kron(np.eye(len(self.signals)), blind), float)
        turns = (np.column_stack([blind, turning_direction(theta)]) for theta in self.signals)
        return linalg.block_diag(*map(linalg.orth, turns))

    def _held(self, curvature: Array) -> Array:
        """Add the curvature of the extra counts, and some that holds the idle directions still."""
        signal, weights = self.scores.signal, self.scores.weights
        if (probabilities := self.params.probabilities) is not None:
            curvature[weights, weights] += (
                _EXTRA_COUNT * len(probabilities) * np.diag(probabilities)
            )
        if self.idle.size:
            typical = self.sample.n / self.noise.sigma**2 * np.mean(self.model.projection**2)
            curvature[signal, signal] += typical * self.sample.d * self.idle @ self.idle.T
        return curvature

    @cached_property
    def metric(self) -> Array:
        """About what the information would be if the shifts were known."""
        return self._held(self.scores.metric(self.statistics))

    def _affords_hessian(self) -> bool:
        count, d = self.mixture.means.shape
        if count * self.maps.p * d > _MOST_HESSIAN_ENTRIES:
            return False
        cheap = d <= _CHEAP_HESSIAN_COLUMNS or self.sample.n * count * d**2 <= _CHEAP_HESSIAN_WORK
        return cheap or self.thorough

    @cached_property
    def information(self) -> Array:
        """Minus the Hessian of `log_posterior`; if that is too costly, an estimate of it."""
        if self.mixture.sharp:
            # No shift is in question, and the Hessian's other terms vanish at a maximum. What is
            # left of them is round-off over σ², which can be of any size.
            return self.metric
        information = self.scores.complete_information(self.statistics, self.scatter)
        if self.statistics.most_misclassified < _NO_ERRORS * self.sample.n:
            return self._held(information)
        if self._affords_hessian():
            return self._held(information - missing_information(self.scores, self.blocks()))
        if self.misclassified > _FEW_ERRORS:
            information = score_products(self.scores, self.blocks(rough=True))
            if (probabilities := self.params.probabilities) is not None:  # as in `Scores.metric`
                weights = self.scores.weights
                counts = self.sample.n * probabilities
                information[weights, weights] += np.outer(counts, probabilities)
        return self._held(information)

    def em_step(self) -> "Point":
        """Return the point that one EM iteration leads to."""
        change = m_step(self.maps, self.statistics).reshape(self.theta.shape)
        params = replace(self.params, theta=self.theta + change)
        if self.noise.learnt:
            params = replace(params, noise=self.noise.refitted(self.scatter))
        if (probabilities := params.probabilities) is not None:
            counts = self.statistics.counts.reshape(len(probabilities), -1).sum(axis=1)
            params = params.with_probabilities(counts + _EXTRA_COUNT)
        return self.at(params)

    def after_em(self, steps: int) -> "Point":
        """Return the point that so many EM iterations lead to."""
        point = self
        for _ in range(steps):
            point = point.em_step()
        return point

    def moved(self, step: Array) -> "Point":
        """Return the point that a step in the free parameters leads to."""
        scores = self.scores
        theta = self.theta + step[scores.signal].reshape(self.theta.shape)
        params = replace(self.params, theta=theta)
        if self.noise.learnt:
            change = np.tensordot(step[scores.noise], scores.noise_directions, 1)
            params = replace(params, noise=self.noise.moved(change))
        if (probabilities := params.probabilities) is not None:
            log_ratios = np.clip(step[scores.weights], -_LARGEST_STEP, _LARGEST_STEP)
            params = params.with_probabilities(probabilities * np.exp(log_ratios))
        return self.at(params)
