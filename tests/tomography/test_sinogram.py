"""The units of a sinogram, and the loop of an image's projections."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sinograms import SIZE, noisy, projections, random_coefficients, true_fit

from projmra.tomography import zernike
from projmra.tomography.pixels import evenly

IMAGE = random_coefficients(5)
Y = noisy(projections(IMAGE, evenly(40)), 2)


@pytest.fixture
def fitted():
    rows, fit = true_fit(Y, IMAGE, 2)
    return rows.up_to(5), fit.coefficients


def test_the_coordinates_are_centred_and_scaled_and_give_back_the_rows():
    rows, _ = true_fit(Y, IMAGE, 2)
    assert_allclose(rows.coordinates.mean(axis=0), 0, atol=1e-5)
    assert np.sum(rows.coordinates**2) / 40 == pytest.approx(1, rel=1e-5)
    assert_allclose(rows.scale * (rows.mean + rows.coordinates) @ rows.axes.T, Y, atol=1e-3)


def test_the_loop_and_the_image_are_in_the_units_of_the_rows(fitted):
    rows, coefficients = fitted
    loop = rows.scale * (rows.mean + rows.loop(coefficients, 13)) @ rows.axes.T
    assert_allclose(loop, projections(IMAGE, evenly(13)), atol=1e-9)
    assert_allclose(rows.image(coefficients), zernike.draw(IMAGE, SIZE), atol=1e-12)


def test_the_adjoint_is_the_transpose_of_the_loop(fitted):
    rows, coefficients = fitted
    residuals = np.random.default_rng(0).standard_normal((13, 6))
    gradient = rows.adjoint(residuals)
    expected = np.vdot(residuals, rows.loop(coefficients, 13) + rows.mean)
    assert np.vdot(gradient, coefficients).real == pytest.approx(expected)
    assert not gradient[~zernike.exists(5)].any()


def test_the_length_of_the_loop_is_that_of_a_fine_polygon_with_even_sides(fitted):
    rows, coefficients = fitted
    loop = rows.loop(coefficients, 2000)
    sides = np.linalg.norm(loop - np.roll(loop, 1, axis=0), axis=1)
    expected = 2000 * np.sqrt(np.mean(sides**2))
    assert rows.loop_length(coefficients) == pytest.approx(expected, rel=1e-4)
