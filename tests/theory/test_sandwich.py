"""The predicted error of the moment fits, by routes that do not use the sandwich formula."""

import numpy as np
import pytest
from oracles import finite_differences

import projmra as pm
from projmra.paper.moment_fit import fit_problem
from projmra.paper.monomials import Monomials

THETA = 3 * pm.random_signal(9, rng=0) + 2  # at p = 9, a frequency forms a triple with itself


def test_the_optimal_fit_has_the_error_of_generalised_least_squares():
    monomials = Monomials(4)
    slopes = finite_differences(lambda x: monomials.average(pm.projected_orbit(x)), THETA)
    information = slopes.T @ np.linalg.solve(
        monomials.covariance(pm.projected_orbit(THETA), 1.0), slopes
    )
    found = pm.predicted_fit_error(THETA, 1.0, 50, objective="optimal")
    assert found == pytest.approx(np.trace(np.linalg.inv(information)) / 50, rel=1e-5)


def test_the_cosine_fits_error_is_the_mean_square_of_its_influence_function():
    orbit, squares = pm.projected_orbit(THETA), []
    for row in orbit:
        y = np.vstack([np.tile(orbit, (500, 1)), row])
        problem = fit_problem(pm.empirical_moments(y, 0), "cosine")
        fitted = problem.scale * problem.solve(THETA / problem.scale).theta
        squares.append(np.sum((len(y) * (fitted - THETA)) ** 2))
    found = pm.predicted_fit_error(THETA, 0, 1, objective="cosine")
    assert found == pytest.approx(np.mean(squares), rel=5e-3)
