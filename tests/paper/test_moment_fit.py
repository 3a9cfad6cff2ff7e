import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from numpy.testing import assert_allclose
from oracles import finite_differences

import projmra as pm
from projmra.paper import moment_fit
from projmra.paper.monomials import Monomials

OBJECTIVES = ["projected", "cosine", "optimal"]


@pytest.mark.parametrize(("objective", "name"), [("projected", "T"), ("cosine", "M")])
def test_losses_match_the_authors(sample, objective, name):
    moments, theirs = pm.empirical_moments(sample["y"], sample["sigma"]), sample[f"{name}_fit"]
    at_start = pm.moment_loss(sample["theta0"], moments, objective=objective)
    assert at_start == pytest.approx(sample[f"loss_{name}_at_theta0"], abs=1e-9)
    fit = pm.fit_moments(moments, objective=objective, rng=0)
    assert fit.loss == pytest.approx(theirs["loss"], abs=1e-9)
    # A tolerance of 1e-10 on the loss fixes the minimiser to about its square root.
    assert pm.orbit_error(fit.theta, theirs["theta"]) < 1e-5


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_jacobian_against_finite_differences(y, objective):
    problem = moment_fit.fit_problem(pm.empirical_moments(y, 0.3), objective)
    x = pm.random_signal(13, rng=3)
    assert_allclose(problem.jacobian(x), finite_differences(problem.residuals, x), atol=1e-7)


def test_covariance_against_gaussian_quadrature():
    rows, sigma, monomials = np.array([[0.3, -1.0], [0.8, 0.2], [-0.5, 0.4]]), 0.7, Monomials(2)
    nodes, weights = hermegauss(4)
    values, shares = [], []
    for row in rows:
        for i, j in np.ndindex(4, 4):
            one = pm.empirical_moments([row + sigma * nodes[[i, j]]], sigma)
            values.append(monomials.select(one.first, one.second, one.third))
            shares.append(weights[i] * weights[j])
    expected = np.cov(np.transpose(values), aweights=shares, bias=True)
    assert_allclose(monomials.covariance(rows, sigma), expected, atol=1e-12)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_zero_mean_population_moments_in_any_units(theta, objective, scale):
    theta = theta - theta.mean()
    fit = pm.fit_moments(pm.population_moments(scale * theta), objective=objective, rng=0)
    assert pm.orbit_error(fit.theta / scale, theta) < 1e-7


@pytest.mark.parametrize("objective", OBJECTIVES[:2])
def test_a_signal_with_no_third_moment(objective):
    moments = pm.population_moments(np.cos(2 * np.pi * np.arange(7) / 7))
    assert pm.fit_moments(moments, objective=objective, rng=0).loss < 1e-12


@pytest.mark.slow
def test_optimal_weights_come_near_the_bound():
    ratios = []
    for trial in range(25):
        theta = pm.random_signal(13, rng=trial)
        moments = pm.empirical_moments(pm.simulate(theta, 20_000, 0.05, rng=trial + 100), 0.05)
        error = pm.orbit_error(pm.fit_moments(moments, objective="optimal", rng=0).theta, theta)
        ratios.append(error**2 / pm.cramer_rao_bound(theta, 0.05, 20_000, n_samples=5000))
    assert np.median(ratios) < 2.5


def test_the_iteration_cap_warns(y, monkeypatch):
    monkeypatch.setattr(moment_fit, "MAX_ITER", 2)
    with pytest.warns(pm.ConvergenceWarning):
        fit = pm.fit_moments(pm.empirical_moments(y, 0.3), rng=0)
    assert (fit.converged, fit.n_iter) == (False, 2)


def test_bad_requests(y):
    with pytest.raises(ValueError, match="'projected', 'cosine', 'optimal'"):
        pm.fit_moments(pm.empirical_moments(y, 0.3), objective="T")
    with pytest.raises(ValueError, match="limited to p = 41"):
        pm.fit_moments(pm.population_moments(np.arange(43)), objective="optimal")


def test_the_optimal_fit_is_weighted_at_its_own_answer():
    moments = pm.empirical_moments(pm.simulate(pm.random_signal(7, rng=0), 2000, 0.3, rng=1), 0.3)
    fit = pm.fit_moments(moments, objective="optimal", rng=0)
    assert fit.loss == pytest.approx(
        pm.moment_loss(fit.theta, moments, objective="optimal"), rel=2e-3
    )
