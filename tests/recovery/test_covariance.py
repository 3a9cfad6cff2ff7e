"""Error bars where the answer is known: with the shifts plain, the problem is a regression."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import neighbours, signals_of, tilt
from scipy import stats

import projmra as pm
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.sample import Sample
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.error_bars import covariance as error_bars

SIGMA = 0.02


def fitted(y, theta, model, **changes):
    """The maximum next to the true signal."""
    sample = Sample(y, SIGMA, model)
    params = Parameters.of_equals(sample.to_scaled(theta), Noise(sample.sigma, learnt=False))
    return Point(sample, replace(params, **changes)).after_em(3)


def two_signals(**changes):
    """A fit to 300 rows of one signal and 100 of another."""
    model, signals = pm.Model.cyclic(5), signals_of(2, 5) * [[1], [2]] + [[0], [1]]
    y = [pm.simulate(s, n, SIGMA, model=model, rng=n) for s, n in zip(signals, (300, 100))]
    return signals, fitted(np.vstack(y), signals, model, **changes)


def test_the_covariance_is_a_block_of_the_inverse_and_not_the_inverse_of_a_block():
    covariance = neighbours(5, 0.7)
    assert_allclose(error_bars.covariance_of(np.linalg.inv(covariance), 2), covariance[:2, :2])
    assert (error_bars.covariance_of(np.diag([1.0, 1, -1]), 2) == np.inf).all()


def test_with_plain_shifts_the_covariance_is_that_of_least_squares(theta):
    model, shifts = pm.Model.projected(13), np.random.default_rng(0).integers(13, size=400)
    design = model.operators[shifts]
    y = design @ theta + np.random.default_rng(1).normal(0, SIGMA, (400, 6))
    point, solver = fitted(y, theta, model), np.linalg.pinv(design.reshape(-1, 13))
    found = error_bars.signal_covariance(point) * point.sample.scale**2
    assert_allclose(found, SIGMA**2 * solver @ solver.T, atol=1e-12)
    error = error_bars.unwidened_error(y, point.sample.to_user(point.theta), SIGMA)
    assert error == pytest.approx(SIGMA * np.linalg.norm(solver))


def test_a_hidden_direction_has_no_variance():
    differences = np.eye(5) - np.roll(np.eye(5), 1, axis=1)
    model, theta = pm.Model.projected(5, projection=differences), pm.random_signal(5, rng=0)
    point = fitted(pm.simulate(theta, 200, SIGMA, model=model, rng=1), theta, model)
    solver = np.linalg.pinv(differences, rcond=1e-9)
    found = error_bars.curvature_covariance(point) * point.sample.scale**2
    assert_allclose(found, SIGMA**2 / 200 * solver @ solver.T, atol=1e-12)


def test_a_learnt_covariance_widens_the_bars_by_what_it_costs_in_a_regression():
    """In generalised least squares, compare the true variance with what the curvature claims."""
    n, d, rng = 60, 12, np.random.default_rng(0)
    # For the mean of the first column, when the others are known to have the mean 0.
    precision = np.linalg.inv(stats.wishart.rvs(n - 1, np.eye(d), 4000, random_state=rng) / n)[:, 0]
    weights, claimed = precision / precision[:, :1], 1 / (n * precision[:, 0])
    actual = np.sum(weights**2, axis=1) / n

    model = pm.Model.projected(3, projection=rng.standard_normal((d, 3)))
    theta = np.array([1.0, -0.7, 0.1])
    y = pm.simulate(theta, n, SIGMA, model=model, rng=1)
    sample = Sample(y, SIGMA, model)
    noise = FreeNoise.near(sample.sigma**2 * np.eye(d), sample.second_moment)
    point = fitted(y, theta, model, noise=noise)
    expected = error_bars.curvature_covariance(point) * actual.mean() / claimed.mean()
    assert_allclose(error_bars.signal_covariance(point), expected, rtol=0.05)


@pytest.mark.parametrize("weights", [None, np.tile(tilt(5), (2, 1))])
def test_the_errors_of_plain_proportions_are_binomial(weights):
    _, point = two_signals(weights=weights)
    expected = stats.binom.std(400, 0.25) / 400
    assert_allclose(error_bars.proportion_errors(point), expected, rtol=1e-3)


def test_each_signal_has_the_error_of_the_mean_of_its_own_rows():
    signals, point = two_signals()
    expected, norms = SIGMA * np.sqrt(5 / np.array([300, 100])), np.sqrt(5) * signals.std(axis=1)
    found = error_bars.signal_errors(point, error_bars.signal_covariance(point))
    assert_allclose(found * point.sample.scale, expected)
    assert error_bars.relative_error(point) == pytest.approx(max(expected / norms), rel=0.01)
