"""Whitening, the updates of a covariance, and the directions in which it is differentiated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import finite_differences, neighbours, signals_of, tilt
from scipy import linalg, stats

import projmra as pm
from projmra.likelihood.mixture import Mixture
from projmra.likelihood.noise import (
    FULL_BASIS_COLUMNS,
    FreeNoise,
    Noise,
    ShapedNoise,
    covariance_directions,
    symmetric_basis,
)
from projmra.likelihood.sample import Block, Sample
from projmra.model.stack import maps_for

COVARIANCE = 0.2 * neighbours(3, 0.6) + np.diag([0, 0.1, 0.3])
ROWS = np.random.default_rng(0).standard_normal((50, 3)) @ [[1, 0.5, 0], [0, 2, 0.3], [0, 0, 0.7]]
SECOND = ROWS.T @ ROWS / 50
LONG = FULL_BASIS_COLUMNS + 1


def whitened(noise, rows):
    [block] = noise.whiten_blocks([Block.of(rows.T)])
    return block.y.T


def outside(directions, matrix):
    """The relative size of the part of a matrix that orthonormal directions do not span."""
    inside = np.tensordot(np.tensordot(directions, matrix, 2), directions, 1)
    return np.linalg.norm(matrix - inside) / np.linalg.norm(matrix)


@pytest.mark.parametrize(
    ("noise", "covariance"),
    [
        (Noise(0.3, learnt=False), 0.09 * np.eye(3)),
        (ShapedNoise.of(COVARIANCE, SECOND, learnt=False), COVARIANCE),
        (FreeNoise.near(COVARIANCE, SECOND), COVARIANCE),
    ],
)
def test_whitening_is_a_change_of_variables_in_the_density(noise, covariance):
    model, theta = pm.Model.projected(7), pm.random_signal(7, rng=0)
    white = whitened(noise, ROWS)
    density = stats.norm.logpdf(white, noise.whiten_model(model).means(theta)[2], noise.sigma)
    expected = stats.multivariate_normal.logpdf(ROWS, model.means(theta)[2], covariance)
    assert_allclose(density.sum(axis=1) + noise.log_stretch, expected)
    assert_allclose(noise.covariance(3), covariance, atol=1e-12)
    assert_allclose(noise.whiten_moment(SECOND), white.T @ white / 50)


def test_whitened_rows_have_a_mean_square_norm_of_one():
    white = whitened(ShapedNoise.of(COVARIANCE, SECOND, learnt=False), ROWS)
    assert np.sum(white**2) / 50 == pytest.approx(1)


def test_the_m_step_is_the_gaussian_maximum_likelihood_estimate():
    _, level = stats.norm.fit(ROWS, floc=0)
    assert Noise(1.0, learnt=True).refitted(SECOND).sigma == pytest.approx(level)
    free = FreeNoise.near(COVARIANCE, SECOND)
    assert_allclose(free.refitted(free.whiten_moment(SECOND)).covariance(3), SECOND)


def test_a_step_multiplies_the_whitened_covariance_by_a_matrix_exponential():
    white = Noise(0.3, learnt=True)
    assert_allclose(white.moved(0.4 * np.eye(3)).covariance(3), np.exp(0.4) * white.covariance(3))
    free, change = FreeNoise.near(COVARIANCE, SECOND), neighbours(3, -0.5) - 0.8 * np.eye(3)
    moved = free.whiten_moment(free.moved(change).covariance(3))
    assert_allclose(moved, free.sigma**2 * linalg.expm(change))


def test_unknown_noise_starts_by_explaining_all_the_rows():
    sample = Sample(ROWS, 0)
    assert np.trace(Noise.unknown(sample).covariance(3)) == pytest.approx(1)
    assert_allclose(FreeNoise.unknown(sample).covariance(3), sample.second_moment)


def test_the_floor_is_white_before_whitening():
    free = FreeNoise.near(COVARIANCE, SECOND)
    ratios = linalg.eigvalsh(free.floor, free.whiten_moment(np.eye(3)))
    assert ratios[0] > 0 and ratios[-1] / ratios[0] == pytest.approx(1)


def test_the_symmetric_basis_is_orthonormal_and_complete():
    basis = symmetric_basis(3)
    assert_allclose(np.tensordot(basis, basis, ([1, 2], [1, 2])), np.eye(6), atol=1e-12)
    assert outside(basis, COVARIANCE) < 1e-12


@pytest.mark.parametrize("count", [1, 2])
def test_long_rows_keep_every_change_that_the_signal_or_the_weights_can_mimic(count):
    model, signals = pm.Model.cyclic(LONG), signals_of(count, LONG) + 0.3
    maps, weights = maps_for(model, signals), tilt(count * LONG)
    directions = covariance_directions(model, Mixture(maps.means(signals), weights, 0.5))
    gram = np.tensordot(directions, directions, ([1, 2], [1, 2]))
    assert_allclose(gram, np.eye(len(gram)), atol=1e-8)
    assert len(directions) < len(symmetric_basis(LONG)) / 2

    def spread_of_the_means(x):
        means = maps.means(signals + x[: signals.size].reshape(signals.shape))
        return np.cov(means.T, aweights=weights * np.exp(x[signals.size :]), bias=True).ravel()

    changes = finite_differences(spread_of_the_means, np.zeros(2 * signals.size)).T
    for change in [*changes.reshape(-1, LONG, LONG), np.eye(LONG)]:
        assert outside(directions, change) < 1e-2


def test_long_rows_keep_the_direction_of_the_gradient():
    model, noise = pm.Model.cyclic(LONG), FreeNoise.near(0.1 * np.eye(LONG), np.eye(LONG))
    mixture = Mixture(model.means(pm.random_signal(LONG, rng=0)), model.weights, noise.sigma)
    scatter = noise.sigma**2 * np.cov(np.random.default_rng(0).standard_normal((LONG, 60)))
    assert outside(noise.directions(model, mixture, scatter), scatter) < 1e-6
    assert outside(covariance_directions(model, mixture), scatter) > 0.1


def test_the_coefficient_of_white_noise_is_the_logarithm_of_its_level():
    noise = Noise(0.3, learnt=True)
    [direction] = noise.directions(None, None, np.eye(3))
    assert np.log(noise.moved(0.2 * direction).sigma / 0.3) == pytest.approx(0.2)
