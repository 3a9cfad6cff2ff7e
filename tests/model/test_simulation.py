import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import arcsine, kstest

import projmra as pm


def test_orbit_matches_the_authors(population):
    assert_allclose(pm.projected_orbit(population["theta"]), population["X"], atol=1e-14)


@pytest.mark.parametrize(("p", "count"), [(3, 3000), (13, 300), (1001, 300)])
def test_random_signal_is_generic(p, count):
    """Among many signals, the weakest frequency comes close to the floor and never below it."""
    signals = [pm.random_signal(p, rng=seed) for seed in range(count)]
    assert_allclose(np.linalg.norm(signals, axis=1), 1)
    weakest = np.abs(np.fft.fft(signals, norm="ortho")[:, 1:]).min()
    assert 1 <= weakest / (0.05 * min(1, 13 / p)) < 1.5


def test_shifts_follow_the_weights_and_noise_has_its_size(theta):
    weights = np.arange(13) / 78
    y = pm.simulate(theta, 50_000, 0.01, model=pm.Model.projected(13, weights=weights), rng=0)
    squares = ((y[:, None] - pm.projected_orbit(theta)) ** 2).sum(axis=2)
    assert_allclose(np.bincount(squares.argmin(axis=1)) / 50_000, weights, atol=0.006)
    assert squares.min(axis=1).mean() == pytest.approx(6e-4, rel=0.01)


def test_a_seed_fixes_the_data(theta):
    first, again, other = (pm.simulate(theta, 9, 1, rng=seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()


def test_angles_on_the_circle_are_uniform():
    """For one frequency, a row is a cosine of the angle, whose law is the arcsine's."""
    theta = np.cos(2 * np.pi * np.arange(3) / 3 + 1)
    y = pm.simulate(theta, 20_000, 0, model=pm.Model.circle(1), rng=0)
    assert kstest(y[:, 0], arcsine(-1, 2).cdf).pvalue > 1e-3
