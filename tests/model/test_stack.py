"""Several signals: their linear maps, simulation, distance and bound, against definitions."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    dihedral_images,
    finite_differences,
    fold,
    general_log_likelihood,
    mixture_log_likelihood,
    neighbours,
    seeds,
    shifts,
    signals_of,
    tilt,
)
from scipy.spatial.distance import cdist

import projmra as pm
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.sample import Sample
from projmra.model.stack import Stack
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point


def folded_means(signals):
    return np.array([fold(v) for theta in signals for v in shifts(theta)])


@given(seeds, st.integers(1, 4), st.sampled_from([3, 5, 9]))
def test_the_maps_of_a_stack_are_one_matrix(seed, count, p):
    rng, stack = np.random.default_rng(seed), Stack(pm.Model.projected(p), count)
    signals, rows = rng.standard_normal((count, p)), rng.standard_normal((count * p, p // 2))
    w, y, matrix = rng.random((count * p, 4)), rng.standard_normal((p // 2, 4)), stack.operators
    assert_allclose(stack.means(signals), folded_means(signals), atol=1e-12)
    assert_allclose(matrix @ signals.ravel(), folded_means(signals), atol=1e-12)
    assert_allclose(stack.adjoint(rows), np.einsum("ldm,ld->lm", matrix, rows), atol=1e-12)
    assert_allclose(stack.back_project(w, y), np.einsum("li,ldm,di->mi", w, matrix, y), atol=1e-12)
    normal = np.einsum("l,lda,ldb->ab", w[:, 0], matrix, matrix)
    assert_allclose(stack.normal_matrix(w[:, 0]), normal, atol=1e-12)


@pytest.mark.parametrize("learn_weights", [False, True])
@pytest.mark.parametrize("learn_noise", [False, True])
def test_derivatives_against_finite_differences(learn_noise, learn_weights):
    model = pm.Model.projected(5, weights=tilt(5))
    sample = Sample(pm.simulate(signals_of(2, 5), 60, 0.4, rng=1), 0.4, model)
    noise = Noise(0.3, learnt=True)
    if learn_noise:
        noise = FreeNoise.near(0.1 * neighbours(2, 0.4), sample.second_moment)
    weights = np.array([tilt(5)[::-1], np.roll(tilt(5), 2)]) if learn_weights else None
    point = Point(
        sample, Parameters(0.7 * signals_of(2, 5, 1), noise, weights, np.array([0.7, 0.3]))
    )
    rows = np.hstack([block.y for block in sample]).T

    def log_posterior(step):
        params = point.moved(step).params
        joint = params.proportions[:, None] * (params.weights if learn_weights else tilt(5))
        means, covariance = folded_means(params.theta), params.noise.covariance(2)
        extra = 0.01 * np.log(joint if learn_weights else params.proportions).sum()
        return general_log_likelihood(means, rows, covariance, joint.ravel()) + extra

    origin = np.zeros(point.free)
    assert point.log_posterior == pytest.approx(log_posterior(origin), abs=1e-5)
    assert_allclose(point.gradient, finite_differences(log_posterior, origin), atol=1e-5)
    hessian = finite_differences(lambda x: finite_differences(log_posterior, x, 1e-4), origin, 1e-4)
    # The information also holds the shares' common factor still, which changes no likelihood.
    shares, part = point.params.probabilities, point.scores.weights
    hessian[part, part] -= (60 + 0.01 * len(shares)) * np.outer(shares, shares)
    assert_allclose(point.information, -hessian, atol=2e-3)


def test_rows_are_drawn_in_the_proportions_given():
    signals = signals_of(3, 7)
    y = pm.simulate(signals, 30_000, 0, proportions=[6, 3, 1], rng=0)
    distances = cdist(y, folded_means(signals))
    assert distances.min(axis=1).max() < 1e-12
    seen = np.bincount(distances.argmin(axis=1)) / len(y)
    assert_allclose(seen, np.repeat([0.6, 0.3, 0.1], 7) / 7, atol=0.005)


def test_rows_on_the_circle_are_drawn_in_the_proportions_given():
    signals = signals_of(2, 7) + [[0], [50]]
    y = pm.simulate(signals, 20_000, 0, model=pm.Model.circle(3), proportions=[4, 1], rng=0)
    assert np.mean(y[:, 0] > 50) == pytest.approx(0.2, abs=0.01)
    assert len(np.unique(y[:, 0].round(9))) > 19_000


@pytest.mark.parametrize("model", [None, pm.Model.cyclic(7), pm.Model.circle(3)])
def test_a_stack_of_one_draws_what_the_signal_does(model):
    [theta] = signals = signals_of(1, 7)
    one, stacked = (pm.simulate(each, 50, 0.1, model=model, rng=1) for each in (theta, signals))
    assert_array_equal(one, stacked)


@pytest.mark.parametrize(
    ("theta", "proportions", "message"),
    [
        (signals_of(2, 7), [1, 1, 1], "3 entries.*holds 2 signals"),
        (signals_of(1, 7)[0], [1, 1], "holds 1 signal;"),
        (signals_of(2, 7), [1.5, -0.5], "must not be negative"),
        (signals_of(2, 7), [0, 0], "all zero"),
        (signals_of(2, 7), [1, np.nan], "NaN"),
        (signals_of(2, 7).T, None, "a signal is a row, not a column"),
        (signals_of(1, 7).T, None, "a signal is a row, not a column"),
        ([[1, 2, 3], [1, 2]], None, "rows differ"),
        (np.ones((2, 2, 3)), None, r"\(K, p\) for several signals, got shape \(2, 2, 3\)"),
    ],
)
@pytest.mark.parametrize("function", [pm.simulate, pm.cramer_rao_bound])
def test_bad_signals_and_proportions_are_refused(function, theta, proportions, message):
    with pytest.raises(ValueError, match=message):
        function(theta, n=10, sigma=0.1, proportions=proportions)


@given(seeds, st.integers(1, 4), st.sampled_from(["dihedral", "cyclic"]))
def test_the_distance_is_the_least_over_all_orders_and_moves(seed, count, group):
    estimate, truth = np.random.default_rng(seed).standard_normal((2, count, 6))
    images = dihedral_images if group == "dihedral" else shifts
    least = min(
        sum(min(np.sum((v - true) ** 2) for v in images(one)) for one, true in zip(order, truth))
        for order in permutations(estimate)
    )
    assert pm.orbit_error(estimate, truth, group=group) == pytest.approx(least**0.5)


@given(seeds)
def test_align_undoes_any_order_and_any_rotations(seed):
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((3, 9))
    moved = [pm.rotate(pm.reflect(theta), rng.uniform(0, 7)) for theta in rng.permutation(truth)]
    assert_allclose(pm.align(moved, truth, group="circle"), truth, atol=1e-8)


def test_sets_of_different_sizes_are_not_compared():
    for estimate in signals_of(2, 7), signals_of(1, 7)[0]:
        with pytest.raises(ValueError, match=r"truth has shape \(3, 7\).*equally many"):
            pm.orbit_error(estimate, signals_of(3, 7))


def test_the_bound_against_scores_by_finite_differences():
    signals, sigma = signals_of(1, 5) + [[0], [0.15]], 0.25  # alike, so that the shares matter
    y = pm.simulate(signals, 200_000, sigma, proportions=[0.7, 0.3], rng=5)

    def log_densities(x):
        squares = cdist(y, folded_means(x[:10].reshape(2, 5)), "sqeuclidean")
        return np.log(np.exp(-squares / (2 * sigma**2)) @ np.repeat([x[10], 1 - x[10]], 5))

    scores = finite_differences(log_densities, np.append(signals, 0.7))
    information = scores.T @ scores / len(y)
    unknown, known = np.trace(np.linalg.inv(information)[:10, :10]), information[:10, :10]
    bound = pm.cramer_rao_bound(signals, sigma, 1, proportions=[0.7, 0.3], n_samples=400_000)
    assert bound == pytest.approx(unknown, rel=0.04)
    assert unknown > 1.1 * np.trace(np.linalg.inv(known))  # so the test can tell the two apart


@pytest.mark.slow
@pytest.mark.parametrize("model", [pm.Model.cyclic(9), pm.Model.circle(4)])
def test_at_low_noise_each_signal_has_the_bound_of_its_own_rows(model):
    signals = signals_of(2, 9) + [[0], [3]]
    options = {"model": model, "n_samples": 20_000}
    alone = [pm.cramer_rao_bound(s, 0.05, n, **options) for s, n in zip(signals, [800, 200])]
    together = pm.cramer_rao_bound(signals, 0.05, 1000, proportions=[4, 1], **options)
    assert together == pytest.approx(sum(alone), rel=0.05)


def test_a_very_rare_signal_is_measured_as_well_as_a_common_one():
    model, shares = pm.Model.cyclic(13), np.array([1 - 1e-4, 1e-4])
    bound = pm.cramer_rao_bound(signals_of(2, 13), 0.05, 1, model=model, proportions=shares)
    assert bound == pytest.approx(13 * 0.05**2 * np.sum(1 / shares), rel=0.02)


def test_two_signals_that_are_one_have_no_bound(theta):
    with pytest.warns(pm.SingularInformationWarning, match="two of the signals may be the same"):
        assert pm.cramer_rao_bound([theta, np.roll(theta, 2)], 0.2, 1000) == np.inf
    with pytest.raises(ValueError, match="proportion is 0"):
        pm.cramer_rao_bound([theta, -theta], 0.2, 1000, proportions=[1, 0])


def test_the_likelihood_that_is_reported_is_the_mixtures():
    y = pm.simulate(signals_of(2, 7), 500, 0.1, proportions=[3, 1], rng=1)
    estimate = pm.recover(y, n_signals=2)
    means, weights = folded_means(estimate.theta), np.repeat(estimate.proportions / 7, 7)
    expected = mixture_log_likelihood(means, y, estimate.sigma, weights)
    assert estimate.log_likelihood == pytest.approx(expected, abs=0.01)
    odds = weights * np.exp(-cdist(y, means, "sqeuclidean") / (2 * estimate.sigma**2))
    odds = odds.reshape(500, 2, 7).sum(axis=2)
    assert_allclose(estimate.memberships, odds / odds.sum(axis=1, keepdims=True), atol=1e-9)
