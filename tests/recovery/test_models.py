"""`recover` beyond the paper's model. `make bench` has the long versions of these checks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import (
    MODELS,
    finite_differences,
    fold,
    miss,
    mixture_log_likelihood,
    on_circle,
    peak_bytes,
    shifts,
    tilt,
)

import projmra as pm
from projmra.model.model import NAMED_MODELS


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_same_rows_give_the_same_answer_in_any_order_and_units(name):
    model, learn = MODELS[name], name == "learnt weights"
    y = pm.simulate(pm.random_signal(model.p, rng=1), 3000, 0.15, model=model, rng=2)
    plain = pm.recover(y, model=model, learn_weights=learn)
    moved = 1e3 * (y[::-1] + 5 * model.projection.sum(axis=1))
    other = pm.recover(moved, model=model, learn_weights=learn)
    assert_allclose(other.theta / 1e3 - 5, plain.theta, atol=1e-3 * plain.expected_error)
    assert_allclose(other.covariance / 1e6, plain.covariance, atol=1e-2 * plain.covariance.max())
    if name != "known weights":
        chosen = pm.representative(plain.theta, group=plain.group)
        assert_allclose(chosen, plain.theta, atol=0.01 * plain.expected_error * model.continuous)


@pytest.mark.parametrize("name", ["cyclic, even", "dihedral, even", "matrix", "known weights"])
@pytest.mark.parametrize("sigma", [0, None])
def test_no_noise(name, sigma):
    model = MODELS[name]
    theta = pm.random_signal(model.p, rng=0)
    with np.errstate(all="raise"):
        estimate = pm.recover(pm.simulate(theta, 500, 0, model=model, rng=1), sigma, model=model)
    assert np.linalg.norm(miss(estimate, theta)) < 1e-12


def test_known_weights_fix_the_shift_and_the_hand():
    for seed in range(4):
        theta, model = pm.random_signal(9, rng=seed), MODELS["known weights"]
        estimate = pm.recover(pm.simulate(theta, 4000, 0.2, model=model, rng=seed), model=model)
        assert np.linalg.norm(estimate.theta - theta) < 0.05 and estimate.weights is None


def test_a_name_stands_for_the_model():
    y = pm.simulate(pm.random_signal(8, rng=0), 500, 0.1, model=pm.Model.dihedral(8), rng=1)
    named, built = (pm.recover(y, model=model) for model in ("dihedral", pm.Model.dihedral(8)))
    assert (named.theta == built.theta).all()


def test_fewer_rows_than_columns_will_do_without_the_fold():
    theta, model = pm.random_signal(61, rng=0), pm.Model.cyclic(61)
    estimate = pm.recover(pm.simulate(theta, 12, 0.01, model=model, rng=1), model=model)
    assert np.linalg.norm(miss(estimate, theta)) < 1.5 * 0.01 * np.sqrt(61 / 12)


@pytest.mark.filterwarnings("ignore::projmra.TooFewObservationsWarning")
def test_the_covariance_allows_for_learnt_weights():
    model = pm.Model.projected(5, weights=tilt(5))
    y = pm.simulate(pm.random_signal(5, rng=4), 2000, 0.3, model=model, rng=1)
    estimate = pm.recover(y, learn_weights=True)

    def value(x):
        weights = np.append(x[6:], 1 - x[6:].sum())
        return mixture_log_likelihood(list(map(fold, shifts(x[:5]))), y, x[5], weights)

    x = np.r_[estimate.theta, estimate.sigma, estimate.weights[:-1]]
    hessian = finite_differences(lambda z: finite_differences(value, z, 1e-4), x, 1e-4)
    expected, if_known = (np.linalg.inv(-hessian[:k, :k])[:5, :5] for k in (10, 6))
    assert np.trace(expected) > 1.05 * np.trace(if_known)
    assert_allclose(estimate.covariance, expected, atol=3e-3 * expected.max())
    assert estimate.log_likelihood == pytest.approx(value(x), abs=1e-3)


def test_shifts_that_never_occur_get_no_weight():
    theta, weights = pm.random_signal(9, rng=0), np.array([0, 1, 2, 0, 0, 3, 1, 2, 1]) / 10
    y = pm.simulate(theta, 5000, 0.15, model=pm.Model.projected(9, weights=weights), rng=1)
    estimate = pm.recover(y, learn_weights=True)
    assert pm.orbit_error(estimate.weights, weights) < 0.03 and estimate.weights.min() < 1e-3
    assert pm.orbit_error(estimate.theta, theta) < 3 * estimate.expected_error


def test_on_the_circle_a_rotation_is_no_error():
    y = pm.simulate(pm.random_signal(7, rng=0), 3000, 0.2, model=pm.Model.circle(3), rng=1)
    estimate = pm.recover(y, model="circle")
    turning = on_circle(estimate.theta, 1e-5) - on_circle(estimate.theta, -1e-5)
    values, vectors = np.linalg.eigh(estimate.covariance)
    assert abs(values[0]) < 1e-9 * values[1]
    assert abs(vectors[:, 0] @ turning) == pytest.approx(np.linalg.norm(turning), rel=1e-6)


@pytest.mark.parametrize(
    ("projection", "weights", "message"),
    [
        (np.diff(np.eye(8), axis=0), None, "hides 1 of the 8"),  # the mean
        (np.eye(8)[:4] + np.eye(8)[4:], None, "hides 4 of the 8"),  # the odd frequencies
        (np.eye(8)[:3], [1, 1, 0, 0, 0, 0, 0, 0], "hides 4 of the 8"),
        (np.eye(8)[:1], None, "other signals"),  # any order of the entries
        (np.eye(8)[::2], None, "other signals"),  # the odd entries, shifted by themselves
    ],
)
def test_a_model_that_cannot_determine_the_signal_is_named(projection, weights, message):
    model = pm.Model.projected(8, projection=projection, weights=weights)
    y = pm.simulate(pm.random_signal(8, rng=0), 3000, 0.03, model=model, rng=1)
    with pytest.warns(pm.UndeterminedSignalWarning, match=message):
        estimate = pm.recover(y, model=model)
    assert len(estimate.warnings) == 1 and estimate.expected_error == np.inf


def test_what_a_projection_does_show_is_still_recovered():
    theta = pm.random_signal(8, rng=0)
    model = pm.Model.projected(8, projection=np.diff(np.eye(8), axis=0))
    with pytest.warns(pm.UndeterminedSignalWarning):
        found = pm.recover(pm.simulate(theta, 3000, 0.1, model=model, rng=1), model=model).theta
    assert pm.orbit_error(found, theta - theta.mean(), group="cyclic") < 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "cylic"}, "one of folded"),
        ({"model": np.eye(6)}, "projection=matrix"),
        ({"model": pm.Model.cyclic(7)}, "6 columns but .* 7"),
        ({"model": "circle", "learn_weights": True}, "finitely many"),
        ({"learn_weights": "no"}, "True or False"),
    ],
)
def test_a_bad_model_is_named(y, options, message):
    with pytest.raises(ValueError, match=message):
        pm.recover(y, **options)


def test_memory_grows_by_a_few_numbers_a_row(theta):
    y = pm.simulate(theta, 400_000, 0.2, rng=0)
    small, large = (peak_bytes(lambda n=n: pm.recover(y[:n])) for n in (100_000, 400_000))
    assert large - small < 300_000 * 4 * 8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::projmra.ProjMRAWarning")
@pytest.mark.parametrize(
    ("true", "other"),
    [("dihedral", "cyclic"), ("cyclic", "dihedral"), ("circle", "folded"), ("folded", "circle")],
)
def test_the_likelihood_picks_between_neighbouring_models_as_the_guide_says(true, other):
    model = NAMED_MODELS[true](6)
    y = pm.simulate(pm.random_signal(model.p, rng=0), 2000, 0.2, model=model, rng=1)
    right, wrong = (pm.recover(y, model=name, rng=0).log_likelihood for name in (true, other))
    assert right > wrong + 100


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 1e4])
@pytest.mark.parametrize("sigma", [0, None])
@pytest.mark.parametrize(("name", "seed"), [("matrix", 0), ("matrix", 1), ("known weights", 2)])
def test_round_off_is_not_judged_as_noise(name, seed, sigma, offset):
    model = MODELS[name]
    theta = pm.random_signal(model.p, rng=seed) + offset
    y = pm.simulate(theta, 500, 0, model=model, rng=1)
    for stored in y, np.nextafter(y, np.inf), y.astype("f8" if offset else "f4"):
        estimate = pm.recover(stored, sigma, model=model)
        assert estimate.warnings == () and estimate.expected_error < 1e-7
        assert np.linalg.norm(miss(estimate, theta)) < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("p", [19, 23, 25])
def test_round_off_does_not_choose_the_shift_that_known_weights_fix(p):
    model = pm.Model.projected(p, weights=tilt(p))
    for seed in range(3):
        theta = pm.random_signal(p, rng=seed)
        y = pm.simulate(theta, 2000, 0, model=model, rng=seed).astype("f4")
        assert np.linalg.norm(pm.recover(y, 0, model=model).theta - theta) < 1e-6
