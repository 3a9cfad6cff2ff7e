import numpy as np
import pytest
from oracles import from_angles

import projmra as pm


def error(theta):
    estimate = pm.algorithm1(pm.population_moments(theta))
    return pm.orbit_error(estimate.theta, theta) / np.linalg.norm(theta)


@pytest.mark.parametrize("p", range(7, 102, 2))
def test_every_length_in_any_units(p):
    theta = pm.random_signal(p, rng=p)
    assert max(error(theta * scale) for scale in (1e-9, 1, 1e9)) < 1e-10
    assert error(theta - theta.mean()) < 1e-10
    assert error(theta + 1e4) < 1e-10
    assert error(np.roll(theta + pm.reflect(theta), 2)) < 1e-10


@pytest.mark.parametrize("p", [7, 13, 31, 101])
def test_bump_box_and_spike(p):
    m = np.arange(p) - p // 2
    for theta in np.exp(-(m**2) / 2), 1.0 * (abs(m) <= 2), 1.0 * (m == 1), np.exp(-abs(m) / 3):
        assert error(theta) < 1e-9


def test_a_tie_in_the_consistency_equations_is_settled_by_other_triples():
    # β₃ = β₁ breaks the paper's assumption, yet the whole third moment has one orbit.
    assert (
        error(from_angles([0.5, 0.4, 0.3, 0.45, 0.35, 0.4], [0.7, 1.9, 0.7, 1.1, -2.3, 0.4]))
        < 1e-10
    )


def test_a_true_tie_is_refused():
    first, second = (from_angles([0.5, 0.4, 0.3], [0.7, 0.7, s * 1.9]) for s in (1, -1))
    assert pm.orbit_error(first, second) > 0.1
    assert np.allclose(pm.population_moments(first).third, pm.population_moments(second).third)
    with pytest.raises(pm.AmbiguousOrbitError, match="tie"):
        error(first)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_vanishing_coefficient_is_named(scale):
    theta = pm.signal_from_polar(0.3, [1, 1, 0, 1], [0.1, 0.9, 0.3, 2.0])
    with pytest.raises(pm.VanishingCoefficientError, match="k = 3 "):
        error(scale * theta)


@pytest.mark.parametrize(
    ("theta", "message"),
    [(np.arange(5), "p >= 7"), (np.arange(8), "even"), (np.ones(7) / 3, "k = 1, 2, 3")],
)
def test_signals_outside_the_theorem(theta, message):
    with pytest.raises(ValueError, match=message):
        error(theta)


def test_noisy_moments_give_a_nearby_signal(theta):
    estimate = pm.algorithm1(pm.empirical_moments(pm.simulate(theta, 10**6, 0.05, rng=0), 0.05))
    assert pm.orbit_error(estimate.theta, theta) < 0.05


@pytest.mark.parametrize("bandwidth", range(4, 51))
def test_the_circle(bandwidth):
    theta, model = pm.random_signal(2 * bandwidth + 1, rng=1), pm.Model.circle(bandwidth)
    estimate = pm.algorithm1(pm.population_moments(theta, model=model), model=model)
    assert pm.orbit_error(estimate.theta, theta, group="circle") < 1e-10


def test_the_circle_at_bandwidth_three_is_refused():
    model = pm.Model.circle(3)
    with pytest.raises(ValueError, match="K >= 4"):
        pm.algorithm1(pm.population_moments(np.arange(7.0), model=model), model=model)
