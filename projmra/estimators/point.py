"""One guess at the unknowns, and what the data say of it. Model, noise and likelihood meet here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from projmra.checks import Array
from projmra.likelihood import Mixture, Totals, totals
from projmra.model import Model
from projmra.noise import Noise
from projmra.sample import Sample
from projmra.scores import Scores, doubt, missing_information, score_products

EXACT_HESSIAN_P = 41  # the exact Hessian costs O(np³) a pass; beyond this, use Fisher scoring
_LITTLE_DOUBT = 2e-3  # with fewer rows than this share misplaced, the shifts are as good as known
_LEAST_PIVOT = 1e-3  # of a Cholesky factor, beside its largest; below it, look for a null space
_UNSEEN = 1e-11  # an eigenvalue this far below the largest is round-off


@dataclass(frozen=True, eq=False)
class Guess:
    """Values for the unknowns, in scaled units. `weights` is None if the model's are known."""

    theta: Array
    noise: Noise
    weights: Array | None = None


def m_step(model: Model, sums: Totals) -> Array:
    """Return the change of the signal that solves the M-step.

    The normal matrix is singular when the weight sits on too few shifts. The signal then stays
    as it is in the directions that the data do not reach.
    """
    normal, pull = model.normal_matrix(sums.counts), model.adjoint(sums.residuals).sum(axis=0)
    factor, step, failed = lapack.dposv(normal, pull)
    if not failed and factor.diagonal().min() > _LEAST_PIVOT * factor.diagonal().max():
        return step
    values, vectors = np.linalg.eigh(normal)
    seen = values > _UNSEEN * values[-1]
    return vectors[:, seen] @ (pull @ vectors[:, seen] / values[seen])


class Point:
    """The log-likelihood at a guess, and its derivatives. Each is computed when first asked for.

    The derivatives are in the parameters of `Scores`. They include the noise even if it is known,
    so that the diagnostics can question it; the first `free` parameters are the unknown ones.
    """

    def __init__(self, sample: Sample, guess: Guess) -> None:
        self.sample, self.guess = sample, guess
        self.theta, self.noise = guess.theta, guess.noise
        self.model = sample.model
        weights = self.model.weights if guess.weights is None else guess.weights
        self.mixture = Mixture(self.model.means(self.theta), weights, self.noise.sigma)

    @cached_property
    def totals(self) -> Totals:
        """The sums of the E-step."""
        return totals(self.mixture, self.sample)

    @property
    def value(self) -> float:
        """The log-likelihood."""
        return self.totals.log_likelihood

    @cached_property
    def scatter(self) -> Array:
        """The posterior mean of :math:`r r^T` over the residuals r = y - X."""
        sample, means, sums = self.sample, self.mixture.means, self.totals
        cross = means.T @ (sums.residuals + sums.counts[:, None] * means / 2) / sample.n
        scatter = sample.second_moment - cross - cross.T
        # At tiny noise the subtraction leaves only round-off, but the trace is known exactly.
        missed = sums.squared_error / sample.n - np.trace(scatter)
        return scatter + missed / sample.d * np.eye(sample.d)

    @cached_property
    def doubt(self) -> float:
        """The expected share of the rows whose likeliest component is not their own."""
        return doubt(self.mixture, self.sample) / self.sample.n

    @cached_property
    def scores(self) -> Scores:
        """The parameters, and the derivatives in them."""
        directions = self.noise.directions(self.sample.d)
        with_weights = self.guess.weights is not None
        return Scores(self.model, self.mixture, directions, with_weights=with_weights)

    @property
    def free(self) -> int:
        """The number of unknown parameters."""
        return self.scores.size if self.noise.learnt else self.scores.noise.start

    @cached_property
    def gradient(self) -> Array:
        """The gradient of the log-likelihood."""
        return self.scores.gradient(self.totals, self.scatter)

    @cached_property
    def metric(self) -> Array:
        """About what the information would be if the shifts were known."""
        return self.scores.metric(self.totals)

    @cached_property
    def information(self) -> Array:
        """Minus the Hessian of the log-likelihood; for a long signal, an estimate of it."""
        complete = self.scores.complete_information(self.totals, self.scatter)
        if self.mixture.sharp:
            return complete
        if self.model.p <= EXACT_HESSIAN_P:
            return complete - missing_information(self.scores, self.sample)
        if self.doubt > _LITTLE_DOUBT:
            return score_products(self.scores, self.sample)
        return complete

    def em_step(self) -> "Point":
        """Return the point that one EM iteration leads to."""
        theta = self.theta + m_step(self.model, self.totals)
        noise = self.noise.refitted(self.scatter) if self.noise.learnt else self.noise
        weights = None if self.guess.weights is None else self.totals.counts / self.sample.n
        return Point(self.sample, Guess(theta, noise, weights))

    def moved(self, step: Array) -> "Point":
        """Return the point that a step in the free parameters leads to."""
        scores = self.scores
        guess = replace(self.guess, theta=self.theta + step[scores.signal])
        if self.noise.learnt:
            change = np.tensordot(step[scores.noise], scores.directions, 1)
            guess = replace(guess, noise=self.noise.moved(change))
        return Point(self.sample, guess)
