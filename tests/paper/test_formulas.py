"""Conventions and scales that a recovery up to the orbit cannot show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import fold, shifts, tilt

import projmra as pm
from projmra.likelihood.sample import Sample
from projmra.paper.em import random_start
from projmra.paper.moment_fit import fit_problem
from projmra.paper.monomials import Monomials

THETA = 3 * pm.random_signal(7, rng=0) + 2


def test_a_signal_is_rebuilt_from_its_own_magnitudes_and_phases():
    spectrum = np.fft.rfft(THETA, norm="ortho")[1:]
    assert_allclose(pm.signal_from_polar(THETA.mean(), abs(spectrum), np.angle(spectrum)), THETA)


@pytest.mark.parametrize("wrapping", [True, False])
def test_propagated_phases_solve_the_chain(wrapping):
    beta, signs = np.array([0.3, 1.1, 2.0, 0.7]), np.array([1, -1, -1, 1])
    phi = pm.propagate_phases(beta, signs, wrapping=wrapping)
    chain = phi[0] + phi[:-1] - phi[1:]
    assert_allclose(np.append(chain, phi[0] + 2 * phi[-1]) if wrapping else chain, signs * beta)


def test_population_moments_under_uneven_shifts():
    moments = pm.population_moments(THETA, model=pm.Model.projected(7, weights=tilt(7)))
    x = np.array([fold(v) for v in shifts(THETA)])
    assert_allclose(moments.first, tilt(7) @ x)
    assert_allclose(moments.second, np.einsum("l,la,lb->ab", tilt(7), x, x))
    assert_allclose(moments.third, np.einsum("l,la,lb,lc->abc", tilt(7), x, x, x))


def test_the_mean_monomials_are_the_entries_of_the_moment_tensors():
    x, monomials = np.random.default_rng(0).standard_normal((5, 3)), Monomials(3)
    powers = x.sum(axis=0), x.T @ x, np.einsum("la,lb,lc->abc", x, x, x)
    for found, expected in zip(monomials.tensors(monomials.average(x)), powers):
        assert_allclose(found, expected / 5)


def test_a_random_start_has_the_power_that_the_noise_leaves():
    sample = Sample(pm.simulate(THETA, 5000, 1.0, rng=1), 1.0)
    start = random_start(sample, sample.sigma, np.random.default_rng(0))
    found, true = (np.sum(pm.projected_orbit(x) ** 2) for x in (start, sample.to_scaled(THETA)))
    assert found == pytest.approx(true, rel=0.05)
    assert start.mean() == pytest.approx(0, abs=1e-12)


def test_the_first_weights_of_the_optimal_fit_standardise_entries_that_are_mostly_noise():
    """Without signal the debiased entries are Hermite polynomials, whose variances are known."""
    moments = pm.population_moments(THETA)
    problem = fit_problem(pm.Moments(*moments.about(0.0), sigma=50.0), "optimal")
    x = (THETA - problem.origin) / problem.scale
    assert_allclose(problem.residuals(x), 0, atol=1e-12)
    assert x.mean() == pytest.approx(0, abs=1e-12)
    covariance = problem.monomials.covariance(pm.projected_orbit(x), 50 / problem.scale)
    assert_allclose(problem.weight**2 * covariance.diagonal(), 1, rtol=0.01)


def test_the_optimal_loss_is_a_mahalanobis_distance_between_moments():
    moments, monomials = (
        pm.empirical_moments(pm.simulate(THETA, 500, 1.0, rng=1), 1.0),
        Monomials(3),
    )
    rows = pm.projected_orbit(THETA)
    gap = monomials.average(rows) - monomials.select(*moments.about(0.0))
    expected = gap @ np.linalg.solve(monomials.covariance(rows, 1.0), gap)
    assert pm.moment_loss(THETA, moments, objective="optimal") == pytest.approx(expected)
