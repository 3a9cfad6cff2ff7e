"""Steps of Newton's method, L-BFGS and EM, against linear algebra and SciPy's optimiser."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import (
    finite_differences,
    mixture_log_likelihood,
    neighbours,
    on_circle,
    signals_of,
    tilt,
)
from scipy import optimize, special
from scipy.spatial.distance import cdist

import projmra as pm
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.sample import Sample
from projmra.recovery.ascent.lbfgs import quasi_newton
from projmra.recovery.ascent.newton import Quadratic, _newton_steps, maximise
from projmra.recovery.ascent.parameters import Parameters, standard_order
from projmra.recovery.ascent.point import Point
from projmra.recovery.ascent.quasi_newton import ascend

MODEL = pm.Model.cyclic(5)


def near_the_truth(theta, sigma=0.3, model=MODEL, **unknowns):
    y = [pm.simulate(each, 200, sigma, model=model, rng=1) for each in np.atleast_2d(theta)]
    sample = Sample(np.vstack(y), sigma, model)
    noise = Noise(1.05 * sample.sigma, learnt=True)
    return Point(sample, Parameters(0.9 * sample.to_scaled(theta), noise, **unknowns))


def rows_of(point):
    return np.hstack([block.y for block in point.sample]).T


@pytest.fixture
def point():
    return near_the_truth(pm.random_signal(5, rng=0))


@pytest.mark.parametrize("damping", [0, 0.7])
def test_a_damped_step_solves_the_levenberg_marquardt_equations(point, damping):
    step, gain = Quadratic.at(point).step(damping)
    assert_allclose((point.information + damping * point.metric) @ step, point.gradient, rtol=1e-6)
    assert gain == pytest.approx(point.gradient @ step - step @ point.information @ step / 2)


def test_the_gain_still_to_come_is_half_the_squared_newton_decrement(point):
    quadratic, other = Quadratic.at(point), point.em_step()
    assert quadratic.concave
    for found, slope in (quadratic, point.gradient), (quadratic.carried_to(other), other.gradient):
        assert found.gain == pytest.approx(slope @ np.linalg.solve(point.information, slope) / 2)


def test_both_ascents_reach_the_maximum_that_scipy_finds(point):
    rows = rows_of(point)
    best = optimize.minimize(
        lambda x: -mixture_log_likelihood(MODEL.means(x[:5]), rows, np.exp(x[5])),
        np.append(point.theta, np.log(point.noise.sigma)),
    )
    maximum = maximise(point, lambda *_: False)
    assert maximum.converged and maximum.steps < 12
    assert maximum.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert_allclose([*maximum.params.theta, np.log(maximum.params.noise.sigma)], best.x, atol=1e-4)
    assert ascend(point).log_likelihood == pytest.approx(-best.fun, abs=0.02)


def test_l_bfgs_begins_with_the_gradient_and_solves_a_quadratic():
    curvature, top, tried = 0.2 * neighbours(4, 0.6), np.array([3.0, -20, 10, 5]), []

    def at(x):
        tried.append(x)
        return SimpleNamespace(x=x, log_posterior=-(x - top) @ curvature @ (x - top) / 2)

    best = quasi_newton(
        at(np.zeros(4)),
        moved=lambda length, x: at(length * x),
        slope=lambda here: curvature @ (top - here.x),
        steps=30,
        least_gain=lambda _: 1e-10,
    )
    assert_allclose(tried[1], curvature @ top)
    assert_allclose(best.x, top, atol=1e-3)
    assert len(tried) < 20


@pytest.mark.parametrize("weights", [None, np.array([tilt(5), tilt(5)[::-1]])])
def test_the_derivatives_for_several_signals(weights):
    point = near_the_truth(signals_of(2, 5), weights=weights, proportions=np.array([0.7, 0.3]))
    joint = np.array([[0.7], [0.3]]) * (MODEL.weights if weights is None else weights)
    means = np.vstack([MODEL.means(theta) for theta in point.theta])
    expected = mixture_log_likelihood(means, rows_of(point), point.noise.sigma, joint.ravel())
    assert point.log_likelihood == pytest.approx(expected)
    slopes = finite_differences(lambda step: point.moved(step).log_posterior, np.zeros(point.free))
    assert_allclose(point.gradient, slopes, atol=1e-4)


@pytest.mark.parametrize("sigma", [0.1, 0.6])
def test_an_em_step_is_weighted_least_squares_and_counting(sigma):
    point = near_the_truth(pm.random_signal(5, rng=0), sigma, weights=tilt(5))
    rows, means = rows_of(point), MODEL.means(point.theta)
    squares = cdist(rows, means, "sqeuclidean")
    w = special.softmax(np.log(tilt(5)) - squares / (2 * point.noise.sigma**2), axis=1)
    residuals = rows[:, None] - means
    assert_allclose(point.scatter, np.einsum("il,ila,ilb->ab", w, residuals, residuals) / 200)
    assert point.misclassified == pytest.approx(np.mean(1 - w.max(axis=1)), abs=1e-5)

    after = point.em_step().params
    assert_allclose(after.theta, np.einsum("il,lda,id->a", w, MODEL.operators, rows) / 200)
    assert_allclose(after.weights, w.mean(axis=0), atol=1e-3)
    assert after.noise.sigma**2 == pytest.approx(np.sum(w * squares) / rows.size)


def test_at_low_noise_the_few_rows_between_two_means_are_the_misclassified_ones():
    means = MODEL.means(theta := pm.random_signal(5, rng=0))
    sample = Sample(np.vstack([means, means, (means[0] + means[2]) / 2]), 0.03, MODEL)
    point = Point(sample, Parameters(sample.to_scaled(theta), Noise(sample.sigma, learnt=False)))
    assert point.misclassified == pytest.approx(0.5 / 11)


def test_on_the_circle_the_idle_direction_is_a_rotation():
    point = near_the_truth(pm.random_signal(7, rng=0), model=pm.Model.circle(3))
    turn = finite_differences(lambda angle: on_circle(point.theta, angle[0]), np.zeros(1))
    assert_allclose(point.idle @ point.idle.T, turn @ turn.T / np.sum(turn**2), atol=1e-8)


def test_amounts_are_split_into_proportions_and_weights():
    noise, amounts = Noise(1.0, learnt=False), np.array([1.0, 3, 2, 14])
    start = Parameters(np.eye(2), noise, np.full((2, 2), 0.5), np.full(2, 0.5))
    params = start.with_probabilities(amounts)
    assert_allclose(params.proportions, [0.2, 0.8])
    assert_allclose(params.weights, [[1 / 4, 3 / 4], [1 / 8, 7 / 8]])
    assert_allclose(params.probabilities, amounts / 20)
    assert_allclose(params.of_signals([1, 0, 0]).proportions, [4 / 6, 1 / 6, 1 / 6])
    assert_allclose(Parameters.of_equals(np.eye(4), noise).proportions, 1 / 4)


def test_em_stops_where_the_log_posterior_is_stationary_though_a_shift_never_occurs():
    model = pm.Model.projected(5, projection=np.eye(5), weights=[0, 1, 2, 3, 4])
    point = near_the_truth(pm.random_signal(5, rng=0), 0.1, model, weights=tilt(5)).after_em(10)
    assert_allclose(point.gradient, 0, atol=1e-5)


def test_rows_with_no_noise_in_one_direction_still_have_a_maximum():
    """The floor's terms in the log-posterior, the gradient and the M-step must all agree."""
    theta = pm.random_signal(5, rng=0)
    y = pm.simulate(theta, 200, 0.1, model=MODEL, rng=1)
    sample = Sample(y - y.mean(axis=1, keepdims=True), 0.1, MODEL)
    noise = FreeNoise.near(sample.sigma**2 * np.eye(5), sample.second_moment)
    point = Point(sample, Parameters(sample.to_scaled(theta - theta.mean()), noise)).after_em(5)
    step = np.zeros(point.free)
    step[point.scores.noise] = 0.1 * np.trace(point.scores.noise_directions, axis1=1, axis2=2)
    for sign in 1, -1:  # of a change in the logarithm of the whole covariance
        loss = point.log_posterior - point.moved(sign * step).log_posterior
        assert loss == pytest.approx(y.size * 0.1**2 / 4, rel=0.1)


def test_at_tiny_noise_the_maximum_is_least_squares_with_every_digit_of_sigma():
    theta = pm.random_signal(5, rng=0)
    point = maximise(near_the_truth(theta, 1e-9), lambda *_: False).point
    squares = cdist(rows_of(point), point.mixture.means, "sqeuclidean").min(axis=1)
    assert point.noise.sigma == pytest.approx(np.sqrt(squares.mean() / 5), rel=1e-4, abs=0)
    assert point.noise.sigma * point.sample.scale == pytest.approx(1e-9, rel=0.1, abs=0)


def test_a_search_that_stops_early_predicts_the_log_likelihood_at_the_maximum(point):
    exact = maximise(point, lambda *_: False)
    start = point.at(exact.params).moved(np.array([0, 0, 0, 0, 0, 0.003]))
    rough = _newton_steps(Point(start.sample, start.params, rough=True), lambda *_: False, 0)
    assert rough.point.log_likelihood < exact.log_likelihood - 0.005
    assert rough.log_likelihood == pytest.approx(exact.log_likelihood, abs=0.002)


def test_signals_are_ordered_by_their_rows_then_their_size_then_their_mean():
    signals = np.array([[0.0, 2], [5, 7], [0, 4], [0, 1]])
    params = Parameters(signals, Noise(1.0, learnt=False), None, np.array([0.24, 0.24, 0.24, 0.25]))
    assert standard_order(params, 100) == [3, 2, 1, 0]
