"""The same data give the same array, whatever round-off does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import dihedral_images, lengths, on_circle, seeds, shifts

import projmra as pm
from projmra.marching.march import _distances


def score(theta):
    return sum(value / (m + np.pi) for m, value in enumerate(theta))


def same_data(y):
    """The rows in another order, and with their last bits changed."""
    rng = np.random.default_rng(0)
    return rng.permutation(y), np.nextafter(y, rng.choice([-np.inf, np.inf], y.shape))


@given(st.integers(3, 20), seeds)
def test_the_rule_by_brute_force(p, seed):
    theta = np.random.default_rng(seed).standard_normal(p)
    assert (pm.representative(theta) == max(dihedral_images(theta), key=score)).all()
    assert (pm.representative(theta, group="cyclic") == max(shifts(theta), key=score)).all()


@given(st.lists(st.integers(0, 2), min_size=3, max_size=15), seeds)
def test_boxes_and_equal_peaks_have_no_near_tie(values, seed):
    theta, rng = np.array(values, float), np.random.default_rng(seed)
    for image in dihedral_images(theta):
        blurred = 1e3 + 1e-3 * (image + 1e-9 * rng.standard_normal(len(theta)))
        assert_allclose(
            (pm.representative(blurred) - 1e3) * 1e3, pm.representative(theta), atol=1e-7
        )


@given(lengths, seeds, st.floats(0, 7))
def test_on_the_circle(p, seed, angle):
    theta = pm.random_signal(p, rng=seed)
    chosen = pm.representative(theta, group="circle")
    moved = pm.representative(1e-9 * on_circle(theta, angle)[::-1], group="circle")
    assert_allclose(1e9 * moved, chosen, atol=1e-7)
    assert score(chosen) >= max(score(on_circle(theta, a)) for a in np.arange(0, 7, 0.1)) - 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.2, None])
@pytest.mark.parametrize("p", [3, 5, 9, 13, 45])
def test_recover(p, sigma):
    y = pm.simulate(pm.random_signal(p, rng=p), 4000, 0.2, rng=0)
    plain = pm.recover(y, sigma)
    assert (plain.theta == pm.representative(plain.theta)).all()
    for other in (pm.recover(data, sigma) for data in same_data(y)):
        assert_allclose(other.theta, plain.theta, atol=1e-4 * plain.expected_error)
        assert_allclose(other.covariance, plain.covariance, atol=1e-5 * plain.expected_error**2)
        assert other.n_iter == plain.n_iter


@pytest.mark.parametrize("width", [1, 256])
@pytest.mark.parametrize("p", [5, 7, 13])
@pytest.mark.parametrize("name", ["projected", "cyclic", "dihedral", "circle"])
def test_march(name, p, width):
    model = getattr(pm.Model, name)(p // 2 if name == "circle" else p)
    group = "dihedral" if name == "projected" else name
    for seed in range(4):
        y = pm.simulate(pm.random_signal(p, rng=seed), 300, 0.1, model=model, rng=seed)
        plain = pm.march(y, 0.1, model=model, width=width).theta
        assert_allclose(pm.representative(plain, group=group), plain, atol=1e-7)
        for data in same_data(y):
            assert_allclose(pm.march(data, 0.1, model=model, width=width).theta, plain, atol=1e-6)


def test_a_cyclic_signal_keeps_its_hand():
    for seed in range(6):
        theta = pm.random_signal(9, rng=seed)
        found = pm.march(shifts(theta), 0, model=pm.Model.cyclic(9)).theta
        assert_allclose(found, pm.representative(theta, group="cyclic"), atol=1e-4)


def test_the_narrowest_beam_is_never_empty():
    circle = pm.Model.circle(6)
    for seed in range(500, 540):
        y = pm.simulate(pm.random_signal(13, rng=seed), 1000, 0.5, model=circle, rng=1)
        assert np.isfinite(pm.march(y, 0.5, width=1, model=circle).theta).all()


def test_march_tells_apart_two_orbits_with_the_same_triples():
    for sign in 1, -1:
        theta = pm.signal_from_polar(0, [0.5, 0.4], pm.propagate_phases([0.7, 1.9], [1, sign]))
        assert (
            pm.orbit_error(pm.march(pm.simulate(theta, 5000, 0.1, rng=0), 0.1).theta, theta) < 0.1
        )


@given(lengths, seeds)
def test_the_beams_distances_are_orbit_errors(p, seed):
    r, *phases = np.random.default_rng(seed).uniform(0.1, 6, (4, p // 2))
    first, *others = (pm.signal_from_polar(0, r, row) for row in phases)
    expected = [pm.orbit_error(other, first) / np.linalg.norm(first) for other in others]
    assert_allclose(_distances(r, np.array(phases[1:]), phases[0]), expected, atol=1e-7)
