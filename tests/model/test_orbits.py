import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import dihedral_images, lengths, on_circle, seeds

import projmra as pm


@given(lengths, seeds)
def test_orbit_error_is_the_least_over_the_group(p, seed):
    a, b = np.random.default_rng(seed).standard_normal((2, p))
    distances = [np.linalg.norm(image - b) for image in dihedral_images(a)]
    assert pm.orbit_error(a, b) == pytest.approx(min(distances))
    assert pm.orbit_error(a, b, group="cyclic") == pytest.approx(min(distances[:p]))
    grid = [on_circle(x, t) for x in (a, a[::-1]) for t in np.linspace(0, 2 * np.pi, 400)]
    nearest = np.linalg.norm(grid - b, axis=1).min()
    assert nearest - 0.1 <= pm.orbit_error(a, b, group="circle") <= nearest + 1e-12


@given(lengths, seeds, st.floats(0, 7))
def test_rotation_is_no_error_on_the_circle(p, seed, angle):
    theta = pm.random_signal(p, rng=seed)
    assert pm.orbit_error(on_circle(theta, angle)[::-1], theta, group="circle") < 1e-12


def test_error_matches_the_authors(sample):
    error = pm.orbit_error(sample["theta0"], sample["theta"])
    assert error == pytest.approx(sample["orbit_errors"]["theta0"], abs=1e-12)


def test_mismatch_states_both_lengths():
    with pytest.raises(ValueError, match="length 5.*length 7"):
        pm.align(np.ones(5), np.ones(7))
