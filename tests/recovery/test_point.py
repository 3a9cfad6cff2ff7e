"""The derivatives and the EM step, against a likelihood written out the slow way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import (
    dihedral_images,
    finite_differences,
    fold,
    general_log_likelihood,
    neighbours,
    shifts,
    tilt,
)

import projmra as pm
from projmra.likelihood import scores
from projmra.likelihood.noise import FreeNoise, Noise, ShapedNoise
from projmra.likelihood.sample import Sample
from projmra.recovery.ascent import point as point_module
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point

MATRIX = np.random.default_rng(0).standard_normal((3, 4))
MODELS = {
    "folded": (pm.Model.projected(5), lambda theta: [fold(v) for v in shifts(theta)]),
    "dihedral": (pm.Model.dihedral(4), None),
    "matrix": (pm.Model.projected(4, projection=MATRIX), lambda theta: shifts(theta) @ MATRIX.T),
}


def somewhere(model, noise, weights, n=60, **options):
    y = pm.simulate(pm.random_signal(model.p, rng=0), n, 0.4, model=model, rng=1)
    sample = Sample(y, 0.4, model)
    covariance, second = 0.1 * neighbours(sample.d, 0.4), sample.second_moment
    noises = {
        "white": Noise(0.3, learnt=True),
        "shaped": ShapedNoise.of(covariance, second, learnt=True),
        "free": FreeNoise.near(covariance, second),
    }
    theta = 0.7 * pm.random_signal(model.p, rng=2)
    params = Parameters(theta, noises[noise], tilt(len(model.weights)) if weights else None)
    return Point(sample, params, **options)


@pytest.mark.parametrize("weights", [False, True])
@pytest.mark.parametrize("noise", ["white", "shaped", "free"])
@pytest.mark.parametrize("name", MODELS)
def test_derivatives_against_finite_differences(name, noise, weights):
    model, means = MODELS[name]
    point = somewhere(model, noise, weights)
    rows = np.hstack([block.y for block in point.sample]).T
    if means is None:  # the weights need the components in the model's order
        means = model.means
        images = sorted(map(tuple, np.round(dihedral_images(point.theta), 9)))
        assert images == sorted(map(tuple, means(point.theta).round(9)))

    def log_posterior(step):
        params = point.moved(step).params
        covariance = params.noise.covariance(point.sample.d)
        value = general_log_likelihood(means(params.theta), rows, covariance, params.weights)
        return value + (0.01 * np.log(params.weights).sum() if weights else 0)

    zero = np.zeros(point.free)
    assert point.log_posterior == pytest.approx(log_posterior(zero), abs=1e-5)
    assert_allclose(point.gradient, finite_differences(log_posterior, zero), atol=1e-4)
    for axis in np.random.default_rng(0).standard_normal((6, point.free)):
        if weights:  # a factor common to all the weights changes nothing, and is held still
            axis[point.scores.weights] -= axis[point.scores.weights] @ point.params.weights
        bend = (
            log_posterior(1e-4 * axis) + log_posterior(-1e-4 * axis) - 2 * log_posterior(zero)
        ) / 1e-8
        assert axis @ point.information @ axis == pytest.approx(-bend, rel=1e-4, abs=1e-2)


@pytest.mark.parametrize("noise", ["white", "shaped", "free"])
def test_em_never_goes_downhill(noise):
    points = [somewhere(pm.Model.dihedral(4), noise, True, n=300)]
    for _ in range(20):
        points.append(points[-1].em_step())
    gains = np.diff([point.log_posterior for point in points])
    assert gains.min() > 0 and gains[0] > 10


def test_both_ways_of_summing_the_hessian_agree(monkeypatch):
    narrow = somewhere(pm.Model.projected(9), "free", True, n=500).information
    monkeypatch.setattr(scores, "_NARROW", 0)
    wide = somewhere(pm.Model.projected(9), "free", True, n=500).information
    assert_allclose(wide, narrow, atol=1e-6 * np.abs(narrow).max())


def test_the_scores_estimate_the_hessian_at_the_truth(monkeypatch):
    theta, model = pm.random_signal(7, rng=0), pm.Model.projected(7, weights=tilt(7))
    sample = Sample(pm.simulate(theta, 100_000, 0.3, model=model, rng=1), 0.3, model)
    noise = FreeNoise.near(sample.sigma**2 * np.eye(3), sample.second_moment)
    params = Parameters(sample.to_scaled(theta), noise, model.weights)
    exact = Point(sample, params).information
    monkeypatch.setattr(point_module, "_MOST_HESSIAN_ENTRIES", 0)
    estimated, scale = Point(sample, params).information, np.sqrt(exact.diagonal())
    assert 1e-4 < np.abs((estimated - exact) / np.outer(scale, scale)).max() < 0.06


@pytest.mark.parametrize("sigma", [0.04, 0.3, 1])
def test_single_precision_is_as_good_as_it_claims(theta, sigma):
    sample = Sample(pm.simulate(theta, 200_000, sigma, rng=0), sigma)
    params = Parameters(sample.to_scaled(theta), Noise(sample.sigma, learnt=True))
    rough, exact = Point(sample, params, rough=True), Point(sample, params)
    assert 0 < abs(rough.log_posterior - exact.log_posterior) < rough.round_off < 0.1
    slip = rough.gradient - exact.gradient
    assert slip @ np.linalg.solve(exact.information, slip) < rough.round_off
