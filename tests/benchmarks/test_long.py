"""Tests that take too long for `make test`. `make bench OPTIONS=long` runs them."""

import numpy as np
import pytest
import reruns
from chapters import BOOK, CHAPTERS, parameters
from numpy.testing import assert_allclose
from oracles import MODELS, blob_projections, mahalanobis, miss, neighbours, signals_of
from scipy.stats import chi2
from skimage.transform import radon

import projmra as pm
from projmra.notebook.pictures import blob_image, molecule_blobs, photograph, with_noise
from projmra.tomography import image_error, recover_image


@pytest.mark.parametrize("name", MODELS)
def test_error_bars_and_the_bound_under_each_model(name):
    model, learn, ratios, distances = MODELS[name], name == "learnt weights", [], []
    for trial in range(12):
        theta = pm.random_signal(model.p, rng=trial)
        y = pm.simulate(theta, 6000, 0.2, model=model, rng=trial + 100)
        estimate = pm.recover(y, model=None if learn else model, learn_weights=learn)
        bound = pm.cramer_rao_bound(
            theta, 0.2, 6000, model=model, learn_weights=learn, n_samples=3000
        )
        ratios.append(np.sum(miss(estimate, theta) ** 2) / bound)
        distances.append(mahalanobis(estimate, theta))
        assert estimate.sigma == pytest.approx(0.2, rel=0.03)
    assert 0.6 < np.mean(ratios) < 1.5
    assert 0.001 < chi2.cdf(sum(distances), 12 * (model.p - model.continuous)) < 0.999


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("correlation", [0.15, 0.8])
def test_error_bars_and_the_bound_in_correlated_noise(correlation, learn):
    covariance, ratios, distances = 0.0625 * neighbours(4, correlation), [], []
    for trial in range(10):
        theta = pm.random_signal(9, rng=trial)
        y = pm.simulate(theta, 8000, noise=covariance, rng=trial + 100)
        estimate = pm.recover(y, noise="learn" if learn else covariance)
        options = {"noise": covariance, "learn_noise": learn, "n_samples": 3000}
        bound = pm.cramer_rao_bound(theta, None, 8000, **options)
        ratios.append(np.sum(miss(estimate, theta) ** 2) / bound)
        distances.append(mahalanobis(estimate, theta))
        assert_allclose(estimate.noise_covariance, covariance, atol=0.01)
    assert 0.6 < np.mean(ratios) < 1.5 and 0.001 < chi2.cdf(sum(distances), 90) < 0.999


def test_error_bars_and_the_bound_of_two_signals():
    truth, shares, scores = signals_of(1, 9) + 0.4 * signals_of(2, 9, 1), [0.7, 0.3], []
    for seed in range(30):
        estimate = pm.recover(
            pm.simulate(truth, 3000, 0.15, proportions=shares, rng=seed), n_signals=2
        )
        miss = (estimate.theta - pm.align(truth, estimate.theta)).ravel()
        deviate = (estimate.proportions[0] - 0.7) / estimate.proportion_errors[0]
        scores.append((miss @ miss, miss @ np.linalg.solve(estimate.covariance, miss), deviate**2))
    squared, mahalanobis, of_share = np.mean(scores, axis=0)
    assert 0.7 < squared / pm.cramer_rao_bound(truth, 0.15, 3000, proportions=shares) < 1.35
    assert 0.8 < mahalanobis / 18 < 1.25
    assert chi2.ppf(0.001, 30) < 30 * of_share < chi2.ppf(0.999, 30)
    assert estimate.proportion_errors[0] > 1.2 * np.sqrt(0.21 / 3000)  # the sorting is in doubt


@pytest.mark.parametrize("objective", ["projected", "cosine", "optimal"])
def test_prediction_matches_real_fits(objective):
    # The theory is local. A large mean would let a distant minimum of the T loss win at times.
    theta, n, sigma = np.array([1.0, 5, 4, 2, 0, 0, 2]) - 1.5, 10_000, 1.0
    rng, squares = np.random.default_rng(0), []
    for _ in range(150):
        moments = pm.empirical_moments(pm.simulate(theta, n, sigma, rng=rng), sigma)
        fit = pm.fit_moments(moments, objective=objective, n_starts=40, rng=rng)
        squares.append(pm.orbit_error(fit.theta, theta) ** 2)
    predicted = pm.predicted_fit_error(theta, sigma, n, objective=objective)
    assert abs(np.mean(squares) - predicted) < 3 * np.std(squares) / np.sqrt(len(squares))
    assert np.std(squares) / np.sqrt(len(squares)) < 0.12 * predicted


def test_a_photograph_at_snr_10():
    image, angles = photograph(65, "retina"), np.random.default_rng(0).uniform(0, 360, 20_000)
    estimate = recover_image(with_noise(radon(image, angles).T, 10, rng=1))
    assert image_error(estimate.image, image) < 0.07


def test_forty_blobs_at_snr_1():
    blobs = molecule_blobs(65, rng=100)
    clean = blob_projections(65, blobs, np.random.default_rng(0).uniform(0, 2 * np.pi, 20_000))
    estimate = recover_image(with_noise(clean, 1, rng=1))
    assert image_error(estimate.image, blob_image(65, blobs)) < 0.11
    assert estimate.sigma == pytest.approx(clean.std(), rel=0.005) and 3 < estimate.resolution < 7


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("09_limit", {"p": 15, "seed": 364, "n": 1000, "sigma": 0.02}),
        ("09_limit", {"p": 7, "seed": 1290, "n": 1000, "sigma": 2}),
        ("15_projection_cost", {"p": 9, "seed": 6652, "n": 3591, "sigma": 1.6}),
        ("16_other_projections", {"p": 21, "seed": 937}),
    ],
)
def test_an_unlucky_draw_is_within_the_tolerances(name, values):
    assert reruns.failures(BOOK / f"{name}.ipynb", values) == []


def shortest(path):
    """The least p, and for a picture an even size."""
    wanted = {"p": 7, "bandwidth": 4, "size": 34, "seed": 1, "n": 2000, "sigma": 0.4}
    wanted |= {"trials": 2, "levels": 4}
    return {name: value for name, value in wanted.items() if name in parameters(path)}


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_every_chapter_runs_at_the_least_length(path, tmp_path):
    reruns.check_follows(path, tmp_path, shortest(path))
