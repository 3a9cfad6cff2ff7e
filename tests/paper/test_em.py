import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from oracles import lengths, peak_bytes, seeds

import projmra as pm

capped = pytest.mark.filterwarnings("ignore::projmra.ConvergenceWarning")


@pytest.mark.parametrize("steps", [1, 10])
def test_iterates_match_the_authors(sample, steps):
    with pytest.warns(pm.ConvergenceWarning, match=f"{steps} iterations"):
        run = pm.em(sample["y"], sample["sigma"], start=sample["theta0"], max_iter=steps)
    assert not run.converged and run.n_iter == steps
    assert_allclose(run.theta, sample["em"][f"theta_after_{steps}"], rtol=0, atol=1e-9)
    assert run.history[0] == pytest.approx(sample["em"]["loglik_theta0"], abs=1e-9)
    assert run.log_likelihood == pytest.approx(sample["em"][f"loglik_after_{steps}"], abs=1e-9)


def test_converged_values_match_the_authors(sample):
    run = pm.em(sample["y"], sample["sigma"], start=sample["theta0"])
    assert_allclose(run.theta, sample["em"]["theta_converged"], rtol=0, atol=1e-6)
    best, theirs = pm.em(sample["y"], sample["sigma"], rng=0), sample["em"]["multistart"]
    assert len(best.runs) == 5
    assert best.log_likelihood == pytest.approx(theirs["loglik"], abs=1e-9)
    assert pm.orbit_error(best.theta, theirs["theta"]) < 1e-6


@capped
@given(lengths, seeds)
def test_the_likelihood_never_falls(p, seed):
    y = pm.simulate(pm.random_signal(p, rng=seed), 100, 0.4, rng=seed)
    assert np.diff(pm.em(y, 0.4, n_starts=1, max_iter=15, rng=seed + 1).history).min() > -1e-9


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e4)])
def test_units_change_nothing(sample_a, scale, offset):
    plain = pm.em(sample_a["y"], 0.3, rng=0).runs
    other = pm.em(sample_a["y"] * scale + offset, 0.3 * scale, rng=0).runs
    assert sorted(run.n_iter for run in other) == sorted(run.n_iter for run in plain)
    assert pm.orbit_error((other[0].theta - offset / 2) / scale, plain[0].theta) < 1e-7


def test_a_singular_m_step_leaves_unseen_directions_alone(theta):
    y = np.tile(pm.projected_orbit(theta)[0], (50, 1))
    start = theta + 0.01 * pm.random_signal(13, rng=5)
    run = pm.em(y, 0.01, start=start)
    assert_allclose(pm.projected_orbit(run.theta)[0], y[0], atol=1e-10)
    assert run.theta[0] == pytest.approx(start[0])


def test_zero_mean(theta):
    theta = theta - theta.mean()
    assert (
        pm.orbit_error(pm.em(pm.simulate(theta, 3000, 0.2, rng=0), 0.2, rng=0).theta, theta) < 0.05
    )


@pytest.mark.slow
@capped
def test_ten_million_rows_need_little_memory(y, theta):
    rows = np.broadcast_to(y[0], (10**7, 6))
    assert peak_bytes(lambda: pm.em(rows, 0.3, start=theta, max_iter=1)) < 20e6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cyclic", "dihedral", "circle", "uneven"])
def test_other_models_come_near_their_bounds(name):
    """Thirty trials fix the ratio to about 12%; `make bench` measures it closely."""
    weights = np.exp(np.cos(2 * np.pi * np.arange(9) / 9))
    model = {
        "cyclic": pm.Model.cyclic(9),
        "dihedral": pm.Model.dihedral(9),
        "circle": pm.Model.circle(4),
        "uneven": pm.Model.projected(9, weights=weights),
    }[name]
    theta, learn, squares = pm.random_signal(9, rng=0), name == "uneven", []
    for trial in range(30):
        y = pm.simulate(theta, 3000, 0.2, model=model, rng=trial)
        if learn:
            run = pm.em(y, 0.2, learn_weights=True, tol=1e-4, rng=trial)
            assert_allclose(np.sort(run.weights), np.sort(model.weights), atol=0.04)
        else:
            run = pm.em(y, 0.2, model=model, start=pm.march(y, 0.2, model=model).theta, tol=1e-4)
        group = "circle" if name == "circle" else "dihedral"
        squares.append(pm.orbit_error(run.theta, theta, group=group) ** 2)
    bound = pm.cramer_rao_bound(theta, 0.2, 3000, model=model, learn_weights=learn)
    assert 0.7 < np.mean(squares) / bound < 1.3


def test_bad_options(y):
    for options in {"start": np.ones(7)}, {"n_starts": 0}, {"max_iter": 0}, {"tol": -1}:
        with pytest.raises(ValueError, match=next(iter(options))):
            pm.em(y, 0.3, **options)
    with pytest.raises(ValueError, match="6 columns.*13"):
        pm.em(y, 0.3, model=pm.Model.cyclic(13))


def test_the_highest_run_wins():
    best = pm.em(
        pm.simulate(pm.random_signal(7, rng=2), 500, 0.05, rng=0), 0.05, n_starts=10, rng=0
    )
    heights = [run.log_likelihood for run in best.runs]
    assert heights == sorted(heights, reverse=True) and best.log_likelihood > heights[-1] + 1


def test_em_waits_for_the_weights_too():
    """Two rows, each exactly at a mean, leave the signal still while the weights move."""
    theta = np.array([1.0, 2.0, 4.0])
    run = pm.em(pm.projected_orbit(theta)[:2], 0.01, start=theta, learn_weights=True)
    assert run.n_iter == 2 and np.allclose(run.weights, [0.5, 0.5, 0])
