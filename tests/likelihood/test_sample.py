"""The scaled units in which the estimators work."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import projmra as pm
from projmra.likelihood.sample import Block, Sample

MODEL = pm.Model.projected(5, projection=np.random.default_rng(0).uniform(0, 1, (3, 5)))
THETA = 4 * pm.random_signal(5, rng=0) + 7
Y = pm.simulate(THETA, 60, 0.5, model=MODEL, rng=1)


def rows_of(sample):
    return np.hstack([block.y for block in sample]).T


def test_scaled_rows_have_unit_norm_and_no_constant_signal_left():
    sample = Sample(Y, 0.5, MODEL)
    rows = rows_of(sample)
    assert np.sum(rows**2) / 60 == pytest.approx(1)
    assert rows.mean(axis=0) @ MODEL.means(np.ones(5))[0] == pytest.approx(0, abs=1e-12)
    assert sample.radius == pytest.approx(np.linalg.norm(rows, axis=1).max())


def test_a_density_is_the_same_in_either_units():
    sample = Sample(Y, 0.5, MODEL)
    scaled = sample.to_scaled(THETA)
    density = stats.norm.logpdf(rows_of(sample), MODEL.means(scaled)[1], sample.sigma).sum()
    expected = stats.norm.logpdf(Y, MODEL.means(THETA)[1], 0.5).sum()
    assert sample.user_log_likelihood(density) == pytest.approx(expected)
    assert_allclose(sample.to_user(scaled), THETA)


def test_a_subset_keeps_the_units_and_has_its_own_second_moment():
    sample = Sample(Y, 0.5, MODEL)
    rows = rows_of(sample)
    assert_allclose(sample.second_moment, rows.T @ rows / 60)
    assert_allclose(sample.subset(np.arange(9)).second_moment, rows[:9].T @ rows[:9] / 9)


def test_the_parts_of_a_block_add_up_to_it():
    block = Block.of(Y.T)
    assert block.radius == pytest.approx(np.linalg.norm(Y, axis=1).max())
    assert [part.size for part in block.parts(25)] == [25, 25, 10]
    assert_allclose(sum(part.total for part in block.parts(25)), [*Y.sum(axis=0), 60])
    assert sum(part.energy for part in block.parts(25)) == pytest.approx(np.sum(Y**2))
