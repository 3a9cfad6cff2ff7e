import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from oracles import dihedral_images, fold, lengths, on_circle, seeds, shifts

import projmra as pm


@given(lengths, seeds)
def test_means_follow_their_definitions(p, seed):
    theta = pm.random_signal(p, rng=seed)
    assert_allclose(pm.Model.projected(p).means(theta), list(map(fold, shifts(theta))), atol=1e-13)
    assert_allclose(pm.Model.cyclic(p).means(theta), shifts(theta), atol=1e-13)
    gaps = np.abs(pm.Model.dihedral(p).means(theta)[:, None] - dihedral_images(theta)).max(axis=2)
    assert gaps.min(axis=0).max() < 1e-13
    turned = pm.Model.circle(p // 2).means(theta, np.array([0.37]))[0]
    assert_allclose(turned, fold(on_circle(theta, 0.37)), atol=1e-13)


@pytest.mark.parametrize(
    "model",
    [
        pm.Model.projected(9),
        pm.Model.projected(41),
        pm.Model.dihedral(7),
        pm.Model.dihedral(31),
        pm.Model.circle(4),
        pm.Model.projected(8, projection=np.arange(24.0).reshape(3, 8) % 5),
    ],
)
def test_fast_products_equal_the_stacked_operators(model):
    rng, stack = np.random.default_rng(0), model.operators
    size, d, _ = stack.shape
    rows, w, y = rng.random((size, d)), rng.random((size, 5)), rng.random((d, 5))
    assert_allclose(model.adjoint(rows), np.einsum("ldp,ld->lp", stack, rows), atol=1e-11)
    assert_allclose(model.back_project(w, y), np.einsum("ldp,li,di->pi", stack, w, y), atol=1e-11)
    expected = np.einsum("l,ldp,ldr->pr", w[:, 0], stack, stack)
    assert_allclose(model.normal_matrix(w[:, 0]), expected, atol=1e-10)


def test_even_length_with_another_projection():
    theta = np.arange(8.0) ** 2
    model = pm.Model.projected(8, projection=np.eye(8)[:3])
    assert_allclose(model.means(theta), np.array(shifts(theta))[:, :3], atol=1e-12)


@pytest.mark.parametrize(
    "options", [{"weights": [1, 2]}, {"weights": [-1] * 7}, {"projection": np.eye(5)}]
)
def test_bad_models(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        pm.Model.projected(7, **options)
