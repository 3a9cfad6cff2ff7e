"""The Fourier rings, their correlation, and the fits to the two halves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import blob_projections
from scipy import optimize, special
from scipy.spatial.distance import cosine
from sinograms import SIZE, noisy, projections, smooth_coefficients, true_fit

from projmra.tomography import halves, zernike
from projmra.tomography.pixels import evenly


@pytest.mark.parametrize("size", [32, 33])
def test_the_rings_of_a_gaussian_blob_are_bessel_functions(size):
    """By the Jacobi-Anger expansion of the plane wave that moves the blob off the centre."""
    centre, width, angles = 3 + 2j, 1.8, evenly(150)
    y = blob_projections(size, [(centre.real, centre.imag, width, 1)], angles)
    found = halves.rings(y, angles) / (2 * 150)  # each row crosses a ring twice
    m, j = np.arange(1, len(found) + 1)[:, None], np.arange(size // 2 + 1)
    frequency = 2 * np.pi * j / size
    radial = 2 * np.pi * width**2 * np.exp(-((width * frequency) ** 2) / 2)
    waves = special.jv(m, frequency * abs(centre)) * (-1j * abs(centre) / centre) ** m
    assert_allclose(found, radial * waves * (m <= np.pi * j), atol=1e-4)


def test_the_ring_correlation_is_the_cosine_between_two_rings():
    first, second = np.random.default_rng(0).standard_normal((2, 4, 7, 2))
    expected = [1 - cosine(a.ravel(), b.ravel()) for a, b in zip(first, second)]
    found = halves.ring_correlation((first @ [1, 1j]).T, (second @ [1, 1j]).T)
    assert_allclose(found, [1, *expected[1:]])


def test_the_resolution_is_where_the_interpolated_correlation_crosses_the_threshold():
    correlation = np.array([1, 0.9, 0.6, 0.05, 0.4, 0])
    ring = optimize.brentq(lambda j: np.interp(j, range(6), correlation) - halves.THRESHOLD, 0, 3)
    assert halves.resolution(correlation, 10) == pytest.approx(10 / ring)


def test_each_half_gives_the_image_with_errors_of_its_own():
    image = smooth_coefficients(4)
    y = noisy(projections(image, evenly(800)), 6)
    rows, whole = true_fit(y, image, 6)
    found = halves.fit_halves(y, rows.up_to(4), whole, 0, np.random.default_rng(0))
    for pair, part in (found.images, image), (found.lopsided, zernike.lopsided(image)):
        truth = zernike.draw(part, SIZE)
        errors = np.linalg.norm(pair - truth, axis=(1, 2)) / np.linalg.norm(truth)
        assert errors.max() < 0.1 and np.linalg.norm(pair[0] - pair[1]) > 0.01 * np.linalg.norm(
            truth
        )
    assert found.correlation[1] > 0.9 and found.correlation[-1] < 0.8


def test_the_rings_depend_neither_on_the_mean_row_nor_on_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    y, angles = rng.standard_normal((17_000, 8)), rng.uniform(0, 3, 17_000)  # more than one block
    found = halves.rings(y, angles)
    assert_allclose(halves.rings(y[::-1] + np.arange(8), angles[::-1]), found, atol=1e-8)
    assert found.shape == (12, 5)  # the ring 4 has harmonics up to 4π
