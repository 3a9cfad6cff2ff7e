"""The sums of an E-step, against responsibilities that are formed in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import mixture_log_likelihood, tilt
from scipy import special, stats
from scipy.spatial.distance import cdist

from projmra.likelihood.mixture import Mixture, memberships, sufficient_statistics
from projmra.likelihood.sample import Block
from projmra.likelihood.scores import count_misclassified

MEANS, WEIGHTS = np.random.default_rng(0).standard_normal((6, 3)) / 2, tilt(6)
# Odds are taken against the first component, against the likeliest, and from differences.
levels = pytest.mark.parametrize("sigma", [0.6, 0.1, 1e-5])


def case(sigma):
    """A mixture, two blocks of observations, the observations, and their responsibilities."""
    rng = np.random.default_rng(1)
    y = MEANS[rng.integers(6, size=90)] + 2 * sigma * rng.standard_normal((90, 3))
    logits = stats.norm.logpdf(y[:, None], MEANS, sigma).sum(axis=2) + np.log(WEIGHTS)
    blocks = [Block.of(y[:50].T), Block.of(y[50:].T)]
    return Mixture(MEANS, WEIGHTS, sigma), blocks, y, special.softmax(logits, axis=1)


@levels
def test_the_sufficient_statistics(sigma):
    mixture, blocks, y, w = case(sigma)
    sums = sufficient_statistics(mixture, blocks)
    assert sums.log_likelihood == pytest.approx(mixture_log_likelihood(MEANS, y, sigma, WEIGHTS))
    assert_allclose(sums.counts, w.sum(axis=0))
    assert_allclose(sums.residuals, np.einsum("il,ild->ld", w, y[:, None] - MEANS), atol=1e-10)
    assert_allclose(sums.squared_error, np.sum(w * cdist(y, MEANS, "sqeuclidean")))


def test_near_means_share_their_observations_where_the_far_ones_underflow():
    means = np.r_[MEANS[:3], MEANS[:3] + 0.02]
    y = means[np.arange(90) % 6] + 0.02 * np.random.default_rng(1).standard_normal((90, 3))
    logits = stats.norm.logpdf(y[:, None], means, 0.02).sum(axis=2) + np.log(WEIGHTS)
    [posterior] = Mixture(means, WEIGHTS, 0.02).posteriors([Block.of(y.T)])
    assert_allclose(posterior.responsibilities().T, special.softmax(logits, axis=1), atol=1e-50)


@levels
def test_the_expected_number_misclassified(sigma):
    mixture, blocks, _, w = case(sigma)
    expected = np.sum(1 - w.max(axis=1))
    assert count_misclassified(mixture, blocks) == pytest.approx(expected, abs=1e-9)
    bound = sufficient_statistics(mixture, blocks).most_misclassified
    assert expected - 1e-9 <= bound <= (90 if sigma > 0.5 else expected + 1e-9)


@levels
def test_memberships_add_up_runs_of_responsibilities(sigma):
    mixture, blocks, _, w = case(sigma)
    expected = np.column_stack([w[:, :3].sum(axis=1), w[:, 3:].sum(axis=1)])
    assert_allclose(memberships(mixture, blocks, 90, 2), expected, atol=1e-12)


@levels
def test_squared_distances(sigma):
    mixture, _, y, _ = case(sigma)
    squares = cdist(MEANS, y, "sqeuclidean")
    assert_allclose(mixture.squares_to_all(Block.of(y.T)), squares, atol=1e-12)
    assert_allclose(mixture.nearest_squares(Block.of(y.T)), squares.min(axis=0), rtol=1e-9)


def test_draws_have_the_weights_and_the_noise_level():
    blocks = Mixture(MEANS, WEIGHTS, 0.01).draw(5000, np.random.default_rng(0))
    squares = cdist(np.hstack([block.y for block in blocks]).T, MEANS, "sqeuclidean")
    assert_allclose(np.bincount(squares.argmin(axis=1)), 5000 * WEIGHTS, atol=1, rtol=0)
    assert squares.min(axis=1).mean() == pytest.approx(3 * 0.01**2, rel=0.06)
