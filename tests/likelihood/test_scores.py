"""Scores and information, against finite differences of SciPy's Gaussian density."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import finite_differences, signals_of, tilt
from scipy import linalg, special, stats

import projmra as pm
from projmra.likelihood.mixture import Mixture, Statistics, sufficient_statistics
from projmra.likelihood.sample import Block
from projmra.likelihood.scores import Scores, missing_information, score_products
from projmra.model.stack import maps_for

# The model, the signals, and the number of directions of the noise: below and above d.
CASES = {
    "folded": (pm.Model.projected(7), pm.random_signal(7, rng=0), 4),
    "two signals": (pm.Model.cyclic(3), signals_of(2, 3), 2),
    "long rows": (pm.Model.cyclic(22), pm.random_signal(22, rng=0), 2),
}
SIGMA, N = 0.4, 30
cases = pytest.mark.parametrize("name", CASES)


@cache
def case(name):
    """The scores, some rows, and the (N, L) joint log-densities as a function of the parameters."""
    model, theta, count = CASES[name]
    maps, rng = maps_for(model, theta), np.random.default_rng(0)
    means = maps.means(theta)
    weights, d = tilt(len(means)), means.shape[1]
    halves = rng.standard_normal((count, d, d)) / d
    scores = Scores(
        maps,
        Mixture(means, weights, SIGMA),
        weight_directions=rng.standard_normal((2, len(means))),
        noise_directions=halves + halves.swapaxes(1, 2),
    )
    y = means[rng.integers(len(means), size=N)] + 1.2 * SIGMA * rng.standard_normal((N, d))

    def joint(x):
        moved = maps.means(theta + x[scores.signal].reshape(theta.shape))
        logits = np.log(weights) + x[scores.weights] @ scores.weight_directions
        change = np.tensordot(x[scores.noise], scores.noise_directions, 1)
        noise = stats.multivariate_normal(cov=SIGMA**2 * linalg.expm(change))
        return noise.logpdf(y[:, None] - moved) + special.log_softmax(logits)

    return scores, y, joint


def posterior(name):
    """The responsibilities, the sums of the E-step, and the scatter of the residuals."""
    scores, y, joint = case(name)
    w, r = special.softmax(joint(np.zeros(scores.size)), axis=1), y[:, None] - scores.mixture.means
    sums = sufficient_statistics(scores.mixture, [Block.of(y.T)])
    return w, sums, np.einsum("il,ila,ilb->ab", w, r, r) / N


@cases
def test_a_score_is_the_gradient_of_one_log_density(name):
    (scores, y, joint), (w, sums, scatter) = case(name), posterior(name)
    each = finite_differences(lambda x: special.logsumexp(joint(x), axis=1), np.zeros(scores.size))
    assert_allclose(scores.of_rows(w.T, y.T), each.T, atol=1e-6)
    assert_allclose(scores.gradient(sums, scatter), each.sum(axis=0), atol=1e-5)
    assert_allclose(score_products(scores, Block.of(y.T).parts(20)), each.T @ each, atol=1e-4)


@cases
def test_the_missing_information_is_the_posterior_covariance_of_the_score(name):
    (scores, y, joint), (w, _, _) = case(name), posterior(name)
    known = finite_differences(lambda x: joint(x).ravel(), np.zeros(scores.size))
    known = known.reshape(N, -1, scores.size)
    expected = sum(np.cov(own.T, aweights=odds, bias=True) for own, odds in zip(known, w))
    assert_allclose(missing_information(scores, Block.of(y.T).parts(20)), expected, atol=1e-4)


@cases
def test_the_complete_information_is_minus_the_hessian_of_what_em_maximises(name):
    (scores, _, joint), (w, sums, scatter) = case(name), posterior(name)
    information = scores.complete_information(sums, scatter)
    common = scores.weight_directions @ scores.mixture.weights
    for axis in np.random.default_rng(0).standard_normal((4, scores.size)):
        # The information is larger along a factor common to all the weights, to hold it still.
        held = N * (axis[scores.weights] @ common) ** 2
        down, here, up = (np.sum(w * joint(h * axis)) for h in (-1e-3, 0, 1e-3))
        expected = held + (2 * here - up - down) / 1e-6
        assert axis @ information @ axis == pytest.approx(expected, rel=1e-4)


@cases
def test_the_metric_is_the_complete_information_of_rows_that_are_as_expected(name):
    scores = case(name)[0]
    means, weights = scores.mixture.means, scores.mixture.weights
    sums = Statistics(0.0, N * weights, 0 * means, 0.0, 0.0)
    expected = scores.complete_information(sums, SIGMA**2 * np.eye(means.shape[1]))
    assert_allclose(scores.metric(sums), expected, atol=1e-10)
