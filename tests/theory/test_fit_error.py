import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import projmra as pm
from projmra.paper.monomials import Monomials

OBJECTIVES = ["projected", "cosine", "optimal"]


@pytest.mark.parametrize("objective", ["projected", "cosine"])
def test_prediction_matches_the_response_of_the_fit_to_each_shift(objective):
    """Without noise, all the error comes from shifts that occur more often than their share."""
    theta, repeats = pm.random_signal(7, rng=3) + 0.4, 2000
    orbit, squares = pm.projected_orbit(theta), []
    for row in orbit:
        y = np.vstack([np.tile(orbit, (repeats, 1)), row])
        fit = pm.fit_moments(pm.empirical_moments(y, 0), objective=objective, rng=0)
        squares.append((len(y) * pm.orbit_error(fit.theta, theta)) ** 2)
    predicted = pm.predicted_fit_error(theta, 0, 1, objective=objective)
    assert predicted == pytest.approx(np.mean(squares), rel=5e-3)


@given(seed=st.integers(0, 10**6), units=st.floats(1e-6, 1e6), sigma=st.floats(0.05, 3))
def test_units_scale_out_and_the_optimal_fit_is_best(seed, units, sigma):
    theta = pm.random_signal(9, rng=seed)
    plain = [pm.predicted_fit_error(theta, sigma, 100, objective=o) for o in OBJECTIVES]
    for objective, value in zip(OBJECTIVES, plain):
        scaled = pm.predicted_fit_error(units * theta, units * sigma, 400, objective=objective)
        assert scaled == pytest.approx(units**2 * value / 4, rel=1e-6)
    assert plain[2] <= min(plain[:2])


def test_a_symmetric_signal_has_no_finite_prediction(theta):
    assert pm.predicted_fit_error(theta + pm.reflect(theta), 0.3, 1000) == np.inf


def test_tensors_undo_select(theta):
    exact, entries = pm.population_moments(theta), Monomials(6)
    tensors = exact.first, exact.second, exact.third
    for rebuilt, tensor in zip(entries.tensors(entries.select(*tensors)), tensors):
        assert np.allclose(rebuilt, tensor, rtol=0, atol=1e-14)
