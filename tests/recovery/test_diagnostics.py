"""Each fault gets one warning, which blames the right thing; good data get none."""

import numpy as np
import pytest
from oracles import neighbours, tilt
from scipy.stats import kstest

import projmra as pm
from projmra.likelihood.noise import Noise
from projmra.likelihood.sample import Sample
from projmra.recovery.ascent.newton import refine
from projmra.recovery.diagnostics.score_tests import ScoreTests
from projmra.recovery.search.one import search_for_one
from projmra.recovery.search.problem import Problem

N = 6000
ROW = np.arange(N)[:, None]
FAULTS = {  # what each does to standard normal noise, and what the warning says
    "correlated": (
        lambda z: z @ np.linalg.cholesky(neighbours(z.shape[1], 0.15)).T,
        "correlated between neighbouring.*noise='learn'",
    ),
    "drift": (lambda z: z + np.sin(ROW / 300), "baselines.*per_row='baseline'"),
    "loud column": (lambda z: z * np.where(np.arange(z.shape[1]) == 2, 1.5, 1), "2 .* is louder"),
    "very loud": (lambda z: z * np.where(np.arange(z.shape[1]) == 2, 12, 1), "2 .* is louder"),
    "two levels": (lambda z: z * (1 + ROW % 2 / 2), "noise levels.*per_row='noise'"),
    "a few loud rows": (lambda z: z * np.where(ROW % 20, 1, 3), "per_row='noise'"),
}


def spoilt(model, sigma, fault):
    rng = np.random.default_rng(0)
    theta = pm.random_signal(model.p, rng=rng)
    clean = pm.simulate(theta, N, 0, model=model, rng=rng)
    return theta, clean + sigma * FAULTS[fault][0](rng.standard_normal(clean.shape))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sigma"),
    [(pm.Model.projected(15), 0.05), (pm.Model.projected(15), 0.35), (pm.Model.cyclic(23), 0.1)],
)
@pytest.mark.parametrize("fault", FAULTS)
def test_the_noise_is_blamed_and_not_the_shifts(fault, model, sigma):
    with pytest.warns(pm.NoiseModelWarning, match=FAULTS[fault][1]):
        [text] = pm.recover(spoilt(model, sigma, fault)[1], model=model).warnings
    assert "shift" not in text


@pytest.mark.parametrize("fault", ["correlated", "drift", "loud column", "very loud"])
def test_the_cure_that_is_named_works(fault):
    theta, y = spoilt(pm.Model.projected(15), 0.2, fault)
    estimate = pm.recover(y, noise="learn")
    assert pm.orbit_error(estimate.theta, theta) < 2 * estimate.expected_error < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("name", ["projected", "dihedral", "circle"])
def test_the_shifts_are_blamed_and_not_the_noise(name):
    model = getattr(pm.Model, name)(4 if name == "circle" else 9)
    count = 500 if name == "circle" else len(model.weights)
    uneven = pm.Model(model.projection, tilt(count), model.mirrored)
    y = pm.simulate(pm.random_signal(9, rng=0), N, 0.35, model=uneven, rng=1)
    with pytest.warns(pm.UnevenShiftsWarning, match="circle" if name == "circle" else "learn_w"):
        assert len(pm.recover(y, model=model).warnings) == 1


def test_wrong_weights_are_contradicted(y):
    with pytest.warns(pm.UnevenShiftsWarning, match="do not have the model's weights"):
        pm.recover(y[:N], model=pm.Model.projected(13, weights=tilt(13)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "n", "sigma"),
    [
        (pm.Model.cyclic(9), 600, 0.05),
        (pm.Model.cyclic(8), 5000, 0.4),
        (pm.Model.dihedral(7), 2000, 0.1),
        (pm.Model.projected(8, projection=np.eye(8), weights=tilt(8)), 2000, 0.1),
    ],
)
def test_rows_that_were_never_folded(model, n, sigma):
    y = pm.simulate(pm.random_signal(model.p, rng=0), n, sigma, model=model, rng=1)
    cure = "'dihedral'" if model.mirrored else "Pass model='cyclic'"
    with pytest.warns(pm.WrongModelWarning, match=f"do not look folded.*{cure}"):
        assert len(pm.recover(y).warnings) == 1


@pytest.mark.parametrize("sigma", [0.05, 0.4])
def test_the_statistics_have_their_distributions_on_good_data(sigma):
    theta, found = pm.random_signal(7, rng=0), []
    for trial in range(60):
        sample = Sample(pm.simulate(theta, 8000, sigma, rng=trial), 0.0)
        result = search_for_one(Problem(sample, Noise.unknown(sample)), np.random.default_rng(0))
        maximum = refine(result.maxima[0])
        tests = ScoreTests(maximum.point)
        neighbour = tests.pattern(np.eye(3, k=1) + np.eye(3, k=-1))
        evidence = tests.shifts(), tests.covariance(), tests.row_levels()
        found.append([neighbour, *(each.statistic for each in evidence)])
    neighbour, shifts, covariance, levels = np.transpose(found)
    assert kstest(neighbour, "norm").pvalue > 1e-3
    assert kstest(shifts, "chi2", [6]).pvalue > 1e-3
    assert kstest(covariance, "chi2", [5]).pvalue > 1e-3
    # That test is one-sided, and cautious when the shifts are in doubt.
    assert levels.max() < 12 and (sigma > 0.1 or 0.2 < levels.mean() < 0.9)
