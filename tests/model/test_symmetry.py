import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import dihedral_images, seeds, shifts

import projmra as pm
from projmra.model.orbits import nearest_symmetric
from projmra.model.symmetry import hidden_group, moves, standard_form


def models(p, rng):
    yield pm.Model.cyclic(p), "cyclic"
    yield pm.Model.dihedral(p), "dihedral"
    yield pm.Model.projected(p, projection=rng.standard_normal((2, p))), "cyclic"
    pairs = np.eye(p) + np.eye(p)[::-1]  # a fold about the gap between the last entry and the first
    yield pm.Model.projected(p, projection=pairs), "dihedral"


@given(st.integers(3, 12), seeds)
def test_a_hidden_move_only_relabels_the_components(p, seed):
    rng = np.random.default_rng(seed)
    theta = rng.standard_normal(p)
    for model, group in models(p, rng):
        assert hidden_group(model) == group
        found = list(moves(model))
        orbit = dihedral_images(theta) if group == "dihedral" else shifts(theta)
        assert sorted(tuple(theta[order]) for order, _ in found) == sorted(map(tuple, orbit))
        for order, labels in found:
            assert_allclose(model.means(theta[order]), model.means(theta)[labels], atol=1e-9)


@given(st.integers(3, 12), seeds)
def test_the_standard_form_keeps_each_weight_with_its_mean(p, seed):
    rng = np.random.default_rng(seed)
    theta = rng.standard_normal(p)
    for model, group in models(p, rng):
        weights = rng.dirichlet(np.ones(len(model.weights)))
        moved, carried = standard_form(model, theta, weights)
        assert (moved == pm.representative(theta, group=group)).all()
        assert_allclose(carried @ model.means(moved) ** 3, weights @ model.means(theta) ** 3)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [([1, 2, 3, 4, 5, 6], [0, 0, 1, 0, 9, 0]), ([1, 2, 3, 1, 2, 3], [0, 9, 0, 0, 0, 1])],
)
def test_known_weights_allow_only_the_moves_that_keep_them(weights, expected):
    model = pm.Model.projected(6, projection=np.eye(6), weights=weights)
    assert standard_form(model, np.array([0.0, 0, 1, 0, 9, 0]), None)[0].tolist() == expected


@given(st.integers(3, 12), seeds)
def test_the_nearest_symmetric_signal(p, seed):
    theta = np.random.default_rng(seed).standard_normal(p)
    least = min(np.linalg.norm(theta - image) / 2 for image in shifts(theta[::-1]))
    found = nearest_symmetric(theta, continuous=False)
    assert pm.orbit_error(found[::-1], found, group="cyclic") < 1e-12
    assert np.linalg.norm(found - theta) == pytest.approx(least)
