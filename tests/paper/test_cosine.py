import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose
from oracles import lengths, seeds

import projmra as pm
from projmra.paper.cosine import cosine_transfer


def test_matrix_matches_the_authors(population):
    assert_allclose(pm.cosine_matrix(population["p"]), population["A"], atol=1e-13)


@given(lengths, seeds)
def test_coefficients_rebuild_the_orbit(p, seed):
    theta, matrix = pm.random_signal(p, rng=seed), pm.cosine_matrix(p)
    rebuilt = 2 * theta.mean() + pm.cosine_coefficients(theta) @ matrix / np.sqrt(p)
    assert_allclose(rebuilt, pm.projected_orbit(theta), atol=1e-13)
    assert_allclose(cosine_transfer(p), np.sqrt(p) * np.linalg.inv(matrix), atol=1e-12)
