"""The score tests, against the classical ones and against the likelihood ratio."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import fold, neighbours, on_circle, tilt
from scipy import special, stats

import projmra as pm
from projmra.likelihood.noise import FreeNoise, Noise
from projmra.likelihood.sample import Sample
from projmra.recovery.ascent.newton import maximise
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.diagnostics.score_tests import ChiSquared, ScoreTests

MODEL, THETA = pm.Model.projected(7), pm.random_signal(7, rng=0)
PAIR = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 0]])


def refitted(point, **changes):
    return maximise(point.at(replace(point.params, **changes)), lambda *_: False)


def fitted(shifts, noise):
    """The maximum of the likelihood with uniform shifts and white noise."""
    sample = Sample(MODEL.means(THETA)[shifts] + noise, noise.std())
    start = Point(sample, Parameters(sample.to_scaled(THETA), Noise(sample.sigma, learnt=True)))
    return start.at(refitted(start).params)


def plain(noise):
    """The tests, the counts and the residuals, where the noise is too low to confuse two shifts."""
    shifts = np.random.default_rng(1).integers(7, size=len(noise))
    point = fitted(shifts, noise)
    rows = np.hstack([block.y for block in point.sample]).T
    return ScoreTests(point), np.bincount(shifts), rows - point.mixture.means[shifts]


def draws(n, correlation=0.0):
    root = np.linalg.cholesky(neighbours(3, correlation))
    return np.random.default_rng(0).standard_normal((n, 3)) @ root.T


def test_with_plain_shifts_the_test_of_their_frequencies_is_pearsons():
    tests, counts, _ = plain(0.01 * draws(500))
    assert tests.shifts().statistic == pytest.approx(stats.chisquare(counts).statistic)
    assert tests.shifts().freedom == 6


def test_with_plain_shifts_the_test_of_the_covariance_is_near_mauchlys():
    tests, _, residuals = plain(0.01 * draws(4000, 0.05))
    variances = np.linalg.eigvalsh(residuals.T @ residuals)
    ratio = residuals.size * np.log(variances.mean() / stats.gmean(variances))
    assert tests.covariance().statistic == pytest.approx(ratio, rel=0.05)
    assert tests.covariance().freedom == 5


def test_with_plain_shifts_the_test_of_one_pair_is_that_of_their_correlation():
    tests, _, residuals = plain(0.01 * draws(4000, -0.1))
    deviate = np.sqrt(4000) * stats.pearsonr(*residuals.T[:2]).statistic
    assert tests.pattern(3 * PAIR + 5 * np.eye(3)) == pytest.approx(deviate, rel=0.05)


@pytest.mark.parametrize("sigma", [0.02, 1e-5])
def test_the_test_of_the_rows_levels_is_a_standardised_laguerre_polynomial(sigma):
    tests, _, residuals = plain(sigma * draws(2000) * np.tile([0.7, 1.3], 1000)[:, None])
    halved = np.sum(residuals**2, axis=1) / np.mean(residuals**2) / 2  # a gamma of shape d/2
    polynomial = special.genlaguerre(2, 3 / 2 - 1)
    variance = stats.gamma(3 / 2).expect(lambda x: polynomial(x) ** 2)
    expected = 2000 * polynomial(halved).mean() ** 2 / variance
    assert tests.row_levels().statistic == pytest.approx(expected, rel=0.02)


def test_correlated_noise_is_not_taken_for_varying_levels():
    assert plain(0.01 * draws(2000, 0.8))[0].row_levels().statistic < 10


def test_with_uncertain_shifts_the_test_of_their_frequencies_is_near_the_likelihood_ratio():
    shifts = np.random.default_rng(1).choice(7, 6000, p=0.15 * tilt(7) + 0.85 / 7)
    point = fitted(shifts, 0.25 * draws(6000))
    ratio = 2 * (refitted(point, weights=MODEL.weights).log_likelihood - point.log_likelihood)
    assert ScoreTests(point).shifts().statistic == pytest.approx(ratio, rel=0.15)


def test_with_uncertain_shifts_the_tests_of_the_covariance_are_near_the_likelihood_ratio():
    point = fitted(np.arange(8000) % 7, 0.25 * draws(8000, -0.1))
    free = refitted(
        point, noise=FreeNoise.near(point.noise.covariance(3), point.sample.second_moment)
    )
    ratio, tests = 2 * (free.log_likelihood - point.log_likelihood), ScoreTests(point)
    assert tests.covariance().statistic == pytest.approx(ratio, rel=0.15)
    # All of the gain lies along the change that the free fit made.
    assert tests.pattern(free.params.noise.covariance(3)) == pytest.approx(ratio**0.5, rel=0.1)


def test_the_excess_is_over_the_mean_of_the_distribution():
    assert ChiSquared(stats.chi2.mean(6) + 2, 6).excess == 2
    assert ChiSquared(200, 6).significant and not ChiSquared(stats.chi2.isf(0.01, 6), 6).significant


def test_the_statistics_allow_for_a_fit_that_stopped_short_of_the_maximum():
    """What a refit would absorb is projected out of the score, as in Neyman's C(α) test."""
    point = fitted(np.random.default_rng(1).integers(7, size=8000), 0.25 * draws(8000))
    near = point.moved(0.01 * np.array([1, -1, 0, 1, 0, -1, 1, 2]))
    assert near.log_likelihood < point.log_likelihood - 10
    for test in ScoreTests.shifts, ScoreTests.covariance:
        expected = test(ScoreTests(point)).statistic
        assert test(ScoreTests(near)).statistic == pytest.approx(expected, abs=3)


def test_on_the_circle_uneven_angles_are_tested_harmonic_by_harmonic():
    """With plain angles, that is the sum of Rayleigh's statistics up to the bandwidth."""
    model, angles = pm.Model.circle(3), np.random.default_rng(1).vonmises(1, 0.4, 500)
    y = np.array([fold(on_circle(THETA, angle)) for angle in angles]) + 0.02 * draws(500)
    sample = Sample(y, 0.02, model)
    point = Point(sample, Parameters(sample.to_scaled(THETA), Noise(sample.sigma, learnt=False)))
    rayleigh = 2 * 500 * abs(np.exp(1j * np.outer([1, 2, 3], angles)).mean(axis=1)) ** 2
    assert ScoreTests(point).shifts().statistic == pytest.approx(rayleigh.sum(), rel=0.15)
    assert ScoreTests(point).shifts().freedom == 6


def test_with_uncertain_shifts_the_test_of_the_rows_levels_averages_over_the_posterior():
    shifts, levels = np.arange(2000) % 7, np.tile([0.5, 1.5], 1000)[:, None]
    assert ScoreTests(fitted(shifts, 0.2 * draws(2000))).row_levels().statistic < 10
    assert ScoreTests(fitted(shifts, 0.1 * levels * draws(2000))).row_levels().statistic > 50
