"""Each term that widens the error bars, against the error that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import neighbours, on_circle
from scipy import linalg, stats

import projmra as pm
from projmra.likelihood.noise import Noise
from projmra.likelihood.sample import Sample
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point
from projmra.recovery.error_bars import widening

DFT = linalg.dft(9, scale="sqrtn")[:5]


def spectrum(covariance):
    return (DFT @ covariance @ DFT.conj().T).diagonal().real


def test_the_spectrum_of_a_covariance_is_the_variance_of_each_fourier_coefficient():
    covariance = neighbours(9, 0.5) + np.diag(np.arange(9))
    assert_allclose(widening._spectrum_of(covariance)[:5], spectrum(covariance))


def test_an_unresolved_frequency_is_given_a_variance_as_large_as_its_power():
    theta = pm.signal_from_polar(0.2, [1, 0.5, 0.3, 0.1], [0.3, 1, 2, -1])
    unresolved = np.array([False, False, True, True, True])
    errors = np.array(widening._weak_frequencies(theta, np.full(5, 0.04), unresolved))
    assert_allclose(0.04 + spectrum(errors.T @ errors), [0.04, 0.04, 0.5**2, 0.3**2, 0.04])


def test_a_lost_anchor_has_the_error_of_a_uniform_fraction_of_a_sample():
    theta, resolved = np.exp(np.cos(2 * np.pi * np.arange(41) / 41)), np.zeros(21, bool)
    fractions = (np.arange(50) + 0.5) / 50 - 0.5
    expected = np.cov(
        [on_circle(theta, 2 * np.pi * f / 41) for f in fractions], rowvar=False, bias=True
    )
    [error] = widening._loose_anchor(theta, 4 * expected, resolved)
    assert_allclose(np.outer(error, error), expected, atol=0.01 * expected.max())
    [error] = widening._loose_anchor(theta, 1e-3 * expected, resolved)
    assert not error.any()


@pytest.mark.parametrize("truly", [False, True])
def test_asymmetry_counts_as_error_unless_the_data_show_it(truly):
    even = np.array([1.0, 0.5, -0.4, 0.1, 0.1, -0.4, 0.5])
    odd = (0.15 if truly else 0.01) * np.array([0, 1, -1, 0.5, -0.5, 1, -1])
    sample = Sample(pm.simulate(even + truly * odd, 1000, 0.2, rng=0), 0.2)
    params = Parameters(sample.to_scaled(even + odd), Noise(sample.sigma, learnt=False))
    point, known = Point(sample, params), 1e-8 * np.eye(7)
    added = (widening.widened(point, known, known) - known) * sample.scale**2
    assert_allclose(added, 0 if truly else np.outer(odd, odd), atol=1e-12)


def test_only_a_weak_frequency_that_lost_its_information_to_the_shifts_is_widened():
    magnitudes = np.array([3, 0.02, 0.02, 0.06])  # the variance of each is 0.01²
    theta = pm.signal_from_polar(0.02 / 3, magnitudes, [0.3, 1, 2, -1])
    model = pm.Model.cyclic(9)
    point = Point(Sample(model.means(theta), 1, model), Parameters(theta, Noise(1.0, learnt=False)))
    if_shifts_known = linalg.circulant(np.fft.irfft([1e-6, 1e-6, 1e-6, 1e-4, 1e-6], 9))
    found = widening.widened(point, 1e-4 * np.eye(9), if_shifts_known)
    assert_allclose(spectrum(found), [1e-4, 1e-4, 0.02**2, 1e-4, 1e-4])


def test_a_signal_whose_position_is_uncertain_gains_the_variance_of_a_uniform_position():
    theta, model = 5 * np.cos(2 * np.pi * np.arange(41) / 41), pm.Model.cyclic(41)
    point = Point(Sample(model.means(theta), 1, model), Parameters(theta, Noise(1.0, learnt=False)))
    per_sample = (np.roll(theta, 1) - np.roll(theta, -1)) / 2
    for spread, added in (0.02, 0), (0.2, stats.uniform.var()):
        covariance = spread**2 * np.outer(per_sample, per_sample)
        found = widening.widened(point, covariance, covariance)
        assert_allclose(found - covariance, added * np.outer(per_sample, per_sample), atol=1e-3)
