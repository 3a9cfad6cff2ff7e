"""The parts of `recover_image`, each against its definition."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import blob_projections, seeds
from scipy import special
from scipy.spatial.distance import cdist
from skimage.transform import iradon

import projmra as pm
from projmra.notebook.pictures import blob_image, molecule_blobs, with_noise
from projmra.progress import Progress
from projmra.tomography import crossings, halves, image_error, zernike
from projmra.tomography.ascent import CAREFUL, ImageFit, ascend, evaluate
from projmra.tomography.diagnostics import reliability
from projmra.tomography.pixels import evenly, offsets, polar
from projmra.tomography.prior import Metric, learnt_variances
from projmra.tomography.search import search
from projmra.tomography.sinogram import Sinogram


def random_image(degree, seed):
    draws = np.random.default_rng(seed).standard_normal((degree + 1, degree + 1, 2)) @ [1, 1j]
    draws[0] = draws[0].real
    return draws * zernike.exists(degree)


def by_definition(coefficients, x, y):
    """The image at points of the unit disc, by Jacobi's polynomials."""
    r, phi = np.hypot(x, y), np.arctan2(y, x)
    return sum(
        np.sqrt(k + 1)
        * r**m
        * special.eval_jacobi((k - m) // 2, 0, m, 2 * r**2 - 1)
        * np.real(coefficients[m, k] * np.exp(1j * m * phi))
        for m, k in np.argwhere(coefficients)
    )


def noise_rows(size=12, n=40):
    y = np.random.default_rng(0).standard_normal((n, size)) + 1
    return y, Sinogram.of(y, Progress())


@pytest.mark.parametrize(("size", "degree"), [(12, 7), (33, 70)])
def test_an_image_is_drawn_as_defined(size, degree):
    coefficients, inside = random_image(degree, 0), polar(size)[0] <= size // 2
    x, y = np.meshgrid(offsets(size), -offsets(size)) / np.float64(zernike.radius(size))
    drawn = zernike.draw(coefficients, size)
    assert_allclose(drawn[inside], by_definition(coefficients, x[inside], y[inside]), atol=1e-8)
    assert not drawn[polar(size)[0] >= size // 2 + 1].any()


@given(seeds, st.integers(8, 13))
def test_the_loop_is_the_line_integrals_of_the_image(seed, size):
    rows = noise_rows(size)[1].up_to(6)
    coefficients, s = random_image(6, seed), offsets(size)[:, None] / zernike.radius(size)
    nodes, weights = np.polynomial.legendre.leggauss(4)  # exact up to the degree 7
    t = np.sqrt(1 - s**2) * nodes
    loop = (rows.loop(coefficients, 14) + rows.mean) @ rows.axes.T
    for angle, row in list(zip(evenly(14), loop))[::5]:
        points = (s + 1j * t) * np.exp(1j * angle)
        values = by_definition(coefficients, points.real, points.imag)
        assert_allclose(row, np.sqrt(1 - s[:, 0] ** 2) * (values @ weights), atol=1e-10)


@given(seeds, st.floats(0, 7), st.booleans())
def test_the_representative_depends_on_the_orbit_alone(seed, angle, mirrored):
    image = random_image(9, seed)
    moved = (image.conj() if mirrored else image) * np.exp(1j * angle * np.arange(10))[:, None]
    assert (
        zernike.distance(moved, image) < 0.01 < zernike.distance(random_image(9, seed + 1), image)
    )
    assert_allclose(zernike.representative(moved), zernike.representative(image), atol=0.1)


def test_the_log_posterior_and_its_gradient(monkeypatch):
    monkeypatch.setattr(
        "projmra.likelihood.mixture.SINGLE_SIGMA", np.inf
    )  # for the differences' sake
    rows = noise_rows()[1]
    image, step = (0.1 * random_image(rows.degree, seed) for seed in (0, 1))
    variances, like = np.full(image.shape, 0.3), rows.mixture(image, 0.5, 50)
    here = evaluate(rows, image, variances, like)

    squares = cdist(rows.coordinates, like.means, "sqeuclidean")
    densities = special.logsumexp(-squares / 0.5, axis=1, b=1 / 50) - 6 * np.log(np.pi / 2)
    assert here.log_posterior == pytest.approx(densities.sum() - np.sum(abs(image) ** 2) / 0.6)
    up, down = (
        evaluate(rows, image + h * step, variances, like).log_posterior for h in (1e-6, -1e-6)
    )
    assert np.vdot(here.gradient, step).real == pytest.approx((up - down) / 2e-6, rel=1e-5)


def test_the_metric_is_the_curvature_with_known_angles():
    rows, sigma = noise_rows()[1].up_to(5), 0.7
    variances = np.random.default_rng(0).uniform(0.01, 0.1, (6, 6))
    places = [(m, k, part) for m, k in np.argwhere(zernike.exists(5)) for part in [1, 1j][: m + 1]]
    units = np.zeros((len(places), 6, 6), complex)
    for unit, (m, k, part) in zip(units, places):
        unit[m, k] = part
    design = np.array([(rows.loop(unit, rows.n) + rows.mean).ravel() for unit in units])
    prior = np.array([variances[m, k] for m, k, _ in places])
    curvature = design @ design.T / sigma**2 + np.diag(1 / prior)

    metric, gradient = Metric(rows, variances, sigma), np.arange(len(places), dtype=float)
    step = metric.step(metric.whitened(np.tensordot(gradient, units, 1)))
    assert_allclose(step, np.tensordot(np.linalg.solve(curvature, gradient), units, 1), atol=1e-12)
    assert metric.log_narrowing == pytest.approx(np.linalg.slogdet(curvature * prior)[1] / 2)
    determined = 1 - np.linalg.inv(curvature).diagonal() / prior
    assert_allclose([metric.determined[m, k] for m, k, _ in places], determined)


def test_the_prior_learns_the_variance_behind_noisy_coefficients():
    seen = 3 * random_image(80, 0) + 2 * random_image(80, 1)  # signal of variance 9, in noise of 4
    variances = np.ones(seen.shape)
    for _ in range(50):
        determined = zernike.exists(80) * variances / (variances + 4)
        variances = learnt_variances(determined * seen, determined)
    assert variances[1:][zernike.exists(80)[1:]].mean() == pytest.approx(9, rel=0.15)


def test_a_wrong_turn_is_mended():
    blobs, angles = molecule_blobs(41, rng=4), evenly(3000)
    truth = blob_image(41, blobs)
    y = with_noise(blob_projections(41, blobs, angles), 10, rng=0)
    rows = Sinogram.of(y, Progress()).up_to(32)
    right = ascend(rows, search(rows, 0, np.random.default_rng(0))[0], CAREFUL, 0)
    peaks = (ascend(rows, start, CAREFUL, 0) for start in crossings.rejoined(rows, right))
    wrong = next(peak for peak in peaks if not peak.is_like(right))
    mended = crossings.mend(rows, wrong, 0, settled=[])
    errors = [image_error(rows.image(fit.coefficients), truth) for fit in (right, wrong, mended)]
    assert errors[1] > errors[0] + 0.1 and errors[2] == pytest.approx(errors[0], abs=0.02)
    assert crossings.mend(rows, wrong, 0, settled=[wrong, wrong]) is wrong
    assert list(reliability.wrong_order(rows, right)) == []
    assert [type(each) for each in reliability.wrong_order(rows, wrong)] == [pm.WrongModelWarning]


def test_when_the_starts_disagree():
    best, other = (
        ImageFit(random_image(6, seed), np.ones((7, 7)), 1.0, evidence=0) for seed in (0, 1)
    )
    again, lower = (
        replace(best, coefficients=best.coefficients.conj()),
        replace(other, evidence=-50),
    )
    assert list(reliability.starts_disagree([best, again, lower])) == []
    for fits, words in ([best, lower], "only one of them"), ([best, again, other], "equally well"):
        [warning] = reliability.starts_disagree(fits)
        assert isinstance(warning, pm.StartsDisagreeWarning) and words in str(warning)


@pytest.mark.parametrize("size", [64, 65])
def test_the_ring_correlation_is_that_of_two_back_projections(size):
    blobs, rng = molecule_blobs(size, rng=0), np.random.default_rng(0)
    angles = evenly(3000)
    clean = blob_projections(size, blobs, angles)
    pair = [with_noise(clean, 1, rng=rng) for _ in range(2)]
    ours = halves.ring_correlation(*(halves.rings(y, angles) for y in pair))

    # Taking off the mean row takes off the image's round part.
    images = [iradon((y - y.mean(axis=0)).T, np.degrees(angles)) for y in pair]
    first, second = np.fft.fft2(images)
    frequencies = np.fft.fftfreq(size, 1 / size)
    ring = np.rint(np.hypot(*np.meshgrid(frequencies, frequencies)))
    theirs = [
        np.vdot(first[on], second[on]).real / np.linalg.norm(first[on]) / np.linalg.norm(second[on])
        for on in (ring == j for j in range(1, size // 2 + 1))
    ]
    assert np.mean(abs(ours[1:] - theirs)) < 0.05 and np.ptp(theirs) > 0.9


def test_the_resolution_is_the_first_crossing():
    assert halves.resolution(np.array([1, 0.9, 0.243, 0.043, 0.5]), 8) == pytest.approx(8 / 2.5)
    assert halves.resolution(np.ones(5), 9) == 9 / 4
