"""The posterior of each row's angle, against a far finer grid of angles."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import special
from scipy.spatial.distance import cdist
from sinograms import random_coefficients, simulated, smooth_coefficients

from projmra.likelihood.mixture import Posterior
from projmra.tomography.angles import HARMONICS, _modes, angles_of
from projmra.tomography.pixels import evenly


def test_the_mode_of_a_gaussian_is_found_between_the_grid_points():
    centres = np.array([3.3, 4.6, 0.2, 9.4, 7.0])  # two have a neighbour across the wrap
    gaps = (np.arange(10)[:, None] - centres + 5) % 10 - 5
    odds = 3 * np.exp(-(gaps**2) / 1.7)
    assert_allclose(_modes(Posterior(None, odds, odds.sum(axis=0), None, None)), centres)


def test_the_likeliest_angle_of_a_noiseless_row_is_its_own():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 200)
    found = angles_of(*simulated(smooth_coefficients(6), angles, 0)).likeliest
    assert found.min() >= 0 and found.max() <= 2 * np.pi
    misses = np.angle(np.exp(1j * (found - angles)))
    assert np.sqrt(np.mean(misses**2)) < 0.016  # the nearest point of the grid would give 0.03


def test_the_arrows_are_the_posterior_means_of_the_harmonics():
    angles = np.random.default_rng(0).vonmises(1, 2, 1100)  # more than one block
    rows, fit = simulated(random_coefficients(6), angles, 15)
    squares = cdist(rows.coordinates, rows.loop(fit.coefficients, 300), "sqeuclidean")
    posterior = special.softmax(-squares / (2 * fit.sigma**2), axis=1)
    arrows = posterior @ np.exp(1j * np.outer(evenly(300), HARMONICS[:6]))
    found = angles_of(rows, fit)
    assert_allclose(found.mean_arrows[:6], arrows.mean(axis=0), atol=0.01)
    assert_allclose(found.certainty[:6], np.mean(abs(arrows) ** 2, axis=0), atol=0.01)
