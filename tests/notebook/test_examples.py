from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import projmra as pm
from projmra.notebook import SEVEN, running_signal


def wrong_sign_gaps(theta):
    """By brute force from the moments: how far each wrong branch misses its worst equation."""
    found = pm.phase_relations(pm.population_moments(theta))
    signed = np.array(list(product([1, -1], repeat=len(found.beta)))) * found.beta
    gaps = np.cos(-signed[:, :1] + signed[:, 1:-1] + signed[:, 2:]) - found.consistency
    return np.sort(abs(gaps).max(axis=1))[2:]  # two branches are right


@pytest.mark.slow
@pytest.mark.parametrize("p", range(7, 32, 2))
@given(seed=st.integers(0, 2**63))
def test_the_running_signal_is_lopsided_and_plainly_generic(p, seed):
    theta = running_signal(p, rng=seed)
    found = pm.phase_relations(pm.population_moments(theta))
    assert np.linalg.norm(theta) == pytest.approx(1)
    assert found.magnitudes.min() > 2 * 0.05 * min(1, 13 / p)  # twice the floor of random_signal
    assert np.sin(found.beta).min() >= 0.5
    assert wrong_sign_gaps(theta).min() >= 0.3
    assert pm.orbit_error(pm.reflect(theta), theta, group="cyclic") > 0.4


def test_a_seed_fixes_the_running_signal():
    first, again, other = (running_signal(13, rng=seed) for seed in (1, 1, 2))
    assert (first == again).all() and not np.allclose(first, other, atol=1e-3)


@pytest.mark.parametrize("p", [5, 12, 33, 13.0])
def test_a_length_outside_the_chapters_is_refused(p):
    with pytest.raises(ValueError, match="odd number from 7 to 31"):
        running_signal(p)


def test_the_hand_example_is_generic():
    assert np.mean(SEVEN) == 2 and wrong_sign_gaps(SEVEN).min() > 0.8
