import numpy as np
import pytest
from oracles import finite_differences, fold, shifts
from scipy.stats import multivariate_normal, norm

import projmra as pm
from projmra.likelihood import noise


def test_information_against_quadrature():
    theta, sigma, grid = np.array([0.9, -0.4, 0.1]), 0.3, np.linspace(-4, 4, 4001)

    def density(x):
        means = np.array([fold(v) for v in shifts(x)])
        return (
            np.exp(-((grid - means) ** 2) / (2 * sigma**2)).mean(axis=0)
            / sigma
            / np.sqrt(2 * np.pi)
        )

    slopes = finite_differences(density, theta)
    expected = slopes.T / density(theta) @ slopes * 0.002
    assert np.allclose(pm.fisher_information(theta, sigma), expected, atol=0.02 * expected.max())


def test_unknown_weights_against_quadrature():
    x, sigma, grid = np.array([0.9, -0.4, 0.1, 0.5, 0.3]), 0.25, np.linspace(-4, 4, 4001)

    def density(x):
        means = np.array([fold(v) for v in shifts(x[:3])])
        return np.append(x[3:], 1 - x[3:].sum()) @ norm.pdf(grid, means, sigma)

    slopes = finite_differences(density, x)
    expected = np.trace(np.linalg.inv(slopes.T / density(x) @ slopes * 0.002)[:3, :3])
    model = pm.Model.projected(3, weights=[0.5, 0.3, 0.2])
    found = pm.cramer_rao_bound(x[:3], sigma, 1, model=model, learn_weights=True)
    assert found == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("sigma", [1e-10, 0.01])
def test_low_noise_is_least_squares_with_known_shifts(theta, sigma):
    # The mean of BᵀB is ((p - 2) I + 11ᵀ)/p, with eigenvalues 11/13 and, once, 24/13.
    expected = sigma**2 * (12 * 13 / 11 + 13 / 24) / 50
    assert pm.cramer_rao_bound(theta, sigma, 50) == pytest.approx(expected, rel=0.01, abs=0)


def test_high_noise_slope_is_six(theta):
    low, high = (pm.cramer_rao_bound(theta, sigma, 1) for sigma in (4, 8))
    assert np.log2(high / low) == pytest.approx(6, abs=0.1)


def test_units_and_offset(theta):
    plain = pm.cramer_rao_bound(theta, 0.5, 100)
    assert pm.cramer_rao_bound(1e9 * (theta + 1e4), 0.5e9, 100) == pytest.approx(1e18 * plain)


@pytest.mark.parametrize("sigma", [1e-9, 0.3, 2])
def test_a_symmetric_signal_has_no_finite_bound(theta, sigma):
    with pytest.warns(pm.SingularInformationWarning, match="6 of 13"):
        assert pm.cramer_rao_bound(theta + pm.reflect(theta), sigma, 100) == np.inf


def test_correlated_and_unknown_noise_against_quadrature():
    theta, covariance = np.array([0.9, -0.4, 0.1, 0.6, -0.7]), np.array([[0.3, 0.15], [0.15, 0.2]])
    axis = np.linspace(-5, 5, 201)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def density(x):
        noise = multivariate_normal(cov=[[x[5], x[6]], [x[6], x[7]]])
        return np.mean([noise.pdf(grid - fold(v)) for v in shifts(x[:5])], axis=0)

    x = np.append(theta, covariance[np.triu_indices(2)])
    slopes = finite_differences(density, x)
    information = slopes.T / density(x) @ slopes * 0.05**2
    given, learnt = (np.trace(np.linalg.inv(information[:k, :k])[:5, :5]) for k in (5, 8))
    assert learnt > 1.2 * given
    for learn, expected in (False, given), (True, learnt):
        found = pm.cramer_rao_bound(theta, None, 1, noise=covariance, learn_noise=learn)
        assert found == pytest.approx(expected, rel=0.05)


def test_long_rows_lose_little_by_leaving_out_directions_of_the_covariance(monkeypatch):
    theta, model = pm.random_signal(12, rng=0), pm.Model.cyclic(12)
    given = pm.cramer_rao_bound(theta, 0.8, 1, model=model)
    whole = pm.cramer_rao_bound(theta, 0.8, 1, model=model, learn_noise=True)
    monkeypatch.setattr(noise, "FULL_BASIS_COLUMNS", 0)
    part = pm.cramer_rao_bound(theta, 0.8, 1, model=model, learn_noise=True)
    assert whole > 1.1 * given and part == pytest.approx(whole, rel=0.01)
