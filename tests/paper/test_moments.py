import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import peak_bytes, seeds

import projmra as pm


def assert_matches(moments, reference):
    cosine = pm.cosine_moments(moments)
    ours = moments.first, moments.second, moments.third, cosine.second, cosine.third
    for tensor, name in zip(ours, ["T1", "T2", "T3", "M2", "M3"]):
        assert_allclose(tensor, reference[name], rtol=0, atol=1e-12, err_msg=name)


def test_population_moments_match_the_authors(population):
    assert_matches(pm.population_moments(population["theta"]), population)
    assert_matches(pm.Moments(population["T1"], population["T2"], population["T3"]), population)


def test_empirical_moments_match_the_authors(sample):
    assert_matches(pm.empirical_moments(sample["y"], sample["sigma"]), sample)


@given(seeds, st.lists(st.integers(1, 59), unique=True, max_size=6))
def test_batches_merge_exactly(seed, cuts):
    y = np.random.default_rng(seed).standard_normal((60, 3)) + 2
    merged = pm.merge_moments(pm.empirical_moments(b, 0) for b in np.split(y, sorted(cuts)))
    assert merged.n == 60
    assert_allclose(merged.second, y.T @ y / 60, atol=1e-12)
    assert_allclose(merged.third, np.einsum("ia,ib,ic->abc", y, y, y) / 60, atol=1e-12)


def test_unlike_moments_do_not_merge(y, theta):
    base = pm.empirical_moments(y, 0.3)
    for parts, message in [
        ([base, pm.empirical_moments(y, 0.2)], "sigma = 0.3.*sigma = 0.2"),
        ([base, pm.population_moments(theta)], "population"),
        ([], "no moments"),
        ([y], "expected Moments"),
    ]:
        with pytest.raises(ValueError, match=message):
            pm.merge_moments(parts)


def test_an_offset_costs_no_digits(y):
    near, far = (pm.cosine_moments(pm.empirical_moments(y + c, 0.3)).third for c in (0, 1e6))
    assert_allclose(far, near, atol=1e-8)


@pytest.mark.slow
def test_ten_million_rows_need_little_memory(y):
    rows = np.broadcast_to(y[0].astype("f4"), (10**7, 6))
    assert peak_bytes(lambda: pm.empirical_moments(rows, 0.3)) < 20e6


def test_a_huge_tensor_is_refused_before_it_is_allocated():
    def attempt():
        with pytest.raises(ValueError, match="1000 x 1000 x 1000.*march"):
            pm.empirical_moments(np.broadcast_to(1.0, (1000, 1000)), 1)

    assert peak_bytes(attempt) < 20e6


def test_circle_moments_have_no_wrapping_entries(theta):
    grid = pm.cosine_moments(pm.population_moments(theta)).third
    circle = pm.cosine_moments(pm.population_moments(theta, model=pm.Model.circle(6))).third
    wraps = np.indices(grid.shape).sum(axis=0) + 3 == 13
    assert_allclose(circle, np.where(wraps, 0, grid), atol=1e-14)
