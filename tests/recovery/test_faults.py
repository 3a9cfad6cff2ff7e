"""Dead rows, copies and clipping give the clean result, or one message; chance gives neither."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from measured import centred, rolled
from numpy.testing import assert_allclose, assert_array_equal

import projmra as pm
from projmra.recovery.faults import clipped, screened

THETA = pm.random_signal(16, rng=0)
Y = rolled(THETA, 400, 0.1).y
OPTIONS = [{"model": "cyclic"}, {"model": "cyclic", "per_row": "all"}]


@pytest.mark.parametrize("options", OPTIONS)
def test_dead_rows_give_the_clean_result(options):
    y = np.insert(Y, [0, 7, 7, 400], np.array([[0], [0], [-999], [3.5]]), axis=0)
    estimate, clean = pm.recover(y, **options), pm.recover(Y, **options)
    assert_allclose(estimate.theta, clean.theta, atol=1e-6)
    assert estimate.rows_used == 400 and "rows_used       400" in repr(estimate)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("copies", [np.tile(Y, (10, 1)), Y.repeat(3, axis=0), Y[[*range(400), 5]]])
def test_repeated_rows_count_once(options, copies):
    with pytest.warns(pm.LayoutWarning, match="repeated.*Each of the 400 was counted once"):
        estimate = pm.recover(copies, **options)
    assert len(estimate.warnings) == 1
    assert_allclose(estimate.covariance, pm.recover(Y, **options).covariance, atol=1e-8)


@pytest.mark.parametrize("model", [None, pm.Model.cyclic(16), pm.Model.dihedral(16)])
@pytest.mark.parametrize("scale", [np.std, np.ptp, np.linalg.norm])
def test_repeated_rows_are_found_after_each_was_scaled(model, scale):
    y = centred(Y[:200]) / scale(centred(Y[:200]), axis=1, keepdims=True)
    kept = screened(np.tile(y, (10, 1)), model, 1)
    assert_array_equal(kept.y, y)
    assert "Each of the 200 was counted once" in str(*kept.warnings)


@pytest.mark.parametrize("model", [None, pm.Model.cyclic(16), pm.Model.dihedral(16)])
def test_noiseless_whole_rows_must_repeat(model):
    y = pm.simulate([THETA, THETA**2], 400, 0, model=model or pm.Model.cyclic(16), rng=0)
    assert len(screened(y.astype("f4"), model, 2).y) == 400


@pytest.mark.slow
def test_memberships_keep_a_line_for_every_row():
    y = rolled([THETA, pm.random_signal(16, rng=1)], 300, 0.1).y
    with pytest.warns(pm.LayoutWarning):
        estimate = pm.recover(np.vstack([np.zeros(16), y, y[::-1]]), model="cyclic", n_signals=2)
    assert_array_equal(estimate.memberships[0], estimate.proportions)
    assert_array_equal(estimate.memberships[1:301], estimate.memberships[:300:-1])
    assert_allclose(estimate.memberships[1:301], estimate.locate(y).memberships, atol=1e-6)


@given(st.lists(st.integers(-1, 39), max_size=60), st.sampled_from(["f8", "f4", "i4"]))
def test_the_places_lead_back_to_the_rows(extra, kind):
    rows = np.vstack([1000 * Y[:40], np.zeros(16)]).astype(kind)
    y = rows[[*extra, *range(40)]]
    kept = screened(y, None, 1)
    places = np.arange(40) if kept.places is None else kept.places
    assert len(kept.y) == 40
    assert_array_equal(np.vstack([kept.y, np.zeros(16)])[places], y)


@pytest.mark.parametrize("p", [5, 7, 13, 21])
@pytest.mark.parametrize("sigma", [0, 0.3, 1, 3])
def test_rounded_or_noiseless_rows_tie_by_chance(p, sigma):
    spike = 4.0 * (np.arange(p) < 2)
    y = np.rint(pm.simulate(spike, 20_000, sigma, rng=0))
    assert len(screened(y, pm.Model.projected(p), 1).y) == len(y) and clipped(y, sigma) is None


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize(("low", "high", "end"), [(0, 0.95, "largest"), (0.05, 1, "smallest")])
def test_clipping_is_named(options, low, high, end):
    with pytest.warns(pm.NoiseModelWarning, match=f"clipped: 5.0% of them equal the {end}"):
        assert len(pm.recover(np.clip(Y, *np.quantile(Y, [low, high])), **options).warnings) == 1


def test_a_saturated_converter_is_named_but_empty_counts_are_not():
    assert "255" in str(clipped(np.clip(128 + 300 * Y, 0, 255).astype(np.uint8), 30))
    counts = np.random.default_rng(0).poisson(0.1 + 50 * (Y > 0.4))
    assert clipped(counts, 3) is None


@pytest.mark.parametrize("shape", [(400, 16, 1), (400, 1, 16), (1, 400, 16), (1, 400, 16, 1)])
def test_an_axis_of_length_one(shape, tmp_path):
    np.save(tmp_path / "y.npy", Y.reshape(shape))
    assert_array_equal(pm.load_observations(tmp_path / "y.npy"), Y)
    assert_allclose(*(pm.recover(y, model="cyclic").theta for y in (Y, Y.reshape(shape))))


def test_sparse_counts_are_neither_dead_nor_copies():
    y = np.random.default_rng(0).poisson(rolled(0.2 * (np.arange(64) < 7), 1000, 0).y + 0.002)
    assert len(screened(y, None, 1).y) == 1000


def test_faults_among_fewer_rows_than_shifts():
    y = np.vstack([Y[:6], np.zeros((3, 16)), Y[:6]])
    assert_array_equal(screened(y, pm.Model.cyclic(16), 1).y, Y[:6])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.ones((50, 16)), "every row of y is constant"),
        (np.arange(50.0)[:, None] * np.ones(16), "every row of y is constant"),
        (np.vstack([Y[:1], np.zeros((20, 16))]), r"\(21, 16\).*Only 1 are neither constant"),
    ],
)
def test_too_few_live_rows(y, message):
    with pytest.raises(ValueError, match=message):
        pm.recover(y, model="fractional", per_row="all")
