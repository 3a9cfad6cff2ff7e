"""Bounds with nuisance parameters, where plain shifts or plain algebra give the answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import finite_differences, neighbours, on_circle, signals_of

import projmra as pm
from projmra.likelihood.mixture import Mixture
from projmra.likelihood.scores import Scores
from projmra.theory.bounds import expected_information, profile_out, without_turning


def test_profiling_out_gives_the_inverse_of_a_block_of_the_covariance():
    covariance = neighbours(6, 0.7) + np.diag(np.arange(6))
    found = profile_out(np.linalg.inv(covariance), slice(1, 3))
    assert_allclose(np.linalg.inv(found), covariance[1:3, 1:3])


def test_the_direction_left_out_on_the_circle_is_a_rotation():
    theta = pm.random_signal(7, rng=0)
    turn = finite_differences(lambda angle: on_circle(theta, angle[0]), np.zeros(1))
    found = without_turning(np.eye(7) + turn @ turn.T, pm.Model.circle(3), theta)
    assert_allclose(found, np.eye(6), atol=1e-8)


def test_with_plain_shifts_an_observation_has_the_information_of_a_gaussian_mean():
    model = pm.Model.cyclic(5)
    scores = Scores(model, Mixture(model.means(pm.random_signal(5, rng=0)), model.weights, 0.05))
    assert_allclose(0.05**2 * expected_information(scores, 10_000), np.eye(5), atol=0.06)


def test_with_plain_shifts_each_signal_has_the_error_of_the_mean_of_its_own_rows():
    found = pm.cramer_rao_bound(
        signals_of(2, 5), 0.02, 1000, model=pm.Model.cyclic(5), proportions=[4, 1], n_samples=20_000
    )
    assert found == pytest.approx(5 * 0.02**2 * (1 / 800 + 1 / 200), rel=0.03)
