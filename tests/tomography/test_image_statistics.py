"""Each statistic of the image's diagnostics, on rows with a fault of a known size."""

import numpy as np
import pytest
from oracles import blob_projections
from scipy import stats
from sinograms import noisy

from projmra.likelihood.mixture import Mixture
from projmra.progress import Progress
from projmra.recovery.diagnostics import FALSE_ALARM
from projmra.tomography.angles import HARMONICS, Angles
from projmra.tomography.diagnostics import centring, disc, misfit, reliability
from projmra.tomography.diagnostics.fitted import (
    STANDARD_ERRORS,
    FittedRows,
    mean_beyond_chance,
    power_beyond_chance,
)
from projmra.tomography.halves import Halves
from projmra.tomography.pixels import evenly
from projmra.tomography.sinogram import Sinogram

BLOBS = np.array([(5, 0, 3, 1), (-3, 4, 3, 0.6), (-1, -5, 3.5, 0.3)])
ANGLES, SIGMA = np.tile(evenly(6), 500), 0.1  # so far apart that no row's angle is in question
CLEAN = blob_projections(41, BLOBS, ANGLES)


def fitted(faulty, angles=ANGLES, means=CLEAN[:6], sigma=SIGMA):
    """Noisy rows, and the fit that knows the true projections and the true noise level."""
    y = noisy(faulty, sigma)
    rows = Sinogram.of(y, Progress())
    loop = means @ rows.axes / rows.scale - rows.mean
    mixture = Mixture(loop, np.full(6, 1 / 6), sigma / rows.scale)
    arrows = np.exp(1j * np.outer(HARMONICS, angles)).mean(axis=1)
    return FittedRows(y, rows, mixture, mixture.sigma, Angles(angles, arrows, np.ones(len(arrows))))


def slid(slides):
    """The rows, each moved to the right by so many pixels."""
    phases = np.exp(-2j * np.pi * np.outer(slides, np.fft.rfftfreq(41)))
    return np.fft.irfft(np.fft.rfft(CLEAN) * phases, 41)


def test_the_projections_and_their_size():
    fit = fitted(CLEAN)
    assert np.allclose(fit.rows.scale * fit.projections, CLEAN[:6])
    assert fit.rows.scale * fit.entry_size == pytest.approx(np.sqrt(np.mean(CLEAN**2)))


def test_a_common_slide_is_measured_in_pixels():
    alike, _ = centring._slides(fitted(slid(np.full(3000, 0.1))))
    assert alike == pytest.approx(0.1, rel=0.1)
    assert centring._slides(fitted(CLEAN)) == (0, 0)


def test_the_spread_of_the_slides_is_measured_net_of_the_noise():
    alike, each = centring._slides(fitted(slid(np.repeat([0.04, -0.04], 1500))))
    assert alike == 0 and each == pytest.approx(0.04, rel=0.15)


def test_the_centre_of_symmetry_of_a_row_and_of_a_covariance():
    assert centring._centre_of(stats.norm.pdf(np.arange(30), 12.3, 2)) == pytest.approx(12.3)
    covariance = np.cov(slid(np.full(3000, 1.3))[:6].T)
    at_the_axis, elsewhere = (centring._asymmetry(covariance, entry) for entry in (21.3, 20))
    assert at_the_axis < 0.01 * elsewhere


def test_the_swing_is_the_variance_of_the_sums_beyond_the_noise():
    assert disc._swing(fitted(CLEAN)) == 0
    fit = fitted(CLEAN + np.repeat([0.8, -0.8], 1500)[:, None] / 41)
    assert disc._swing(fit) * fit.rows.scale**2 == pytest.approx(0.8**2, rel=0.15)


def test_a_swing_below_the_noise_is_seen_if_it_follows_the_angle():
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 3000)
    swing = 0.28 * np.cos(3 * angles + 1)
    fit = fitted(CLEAN + swing[:, None] / 41, angles)
    assert disc._swing(fit) * fit.rows.scale**2 == pytest.approx(swing.var(), rel=0.35)


@pytest.mark.parametrize(("radius", "spills"), [(7, False), (10.5, False), (12, True)])
def test_a_uniform_disc_spills_only_if_it_is_wider_than_the_rows(radius, spills):
    chords = np.sqrt(np.maximum(radius**2 - np.arange(-10, 11) ** 2, 0))
    assert disc._spills(chords, 0) == spills


def test_unevenness_is_the_relative_standard_deviation_of_the_density():
    grid = evenly(200)
    density = 1 + 0.4 * np.cos(2 * grid) + 0.3 * np.sin(4 * grid)
    angles = np.interp((np.arange(3000) + 0.5) / 3000, np.cumsum(density) / 200, grid)
    assert fitted(CLEAN, angles).uneven == pytest.approx(density.std(), rel=0.03)
    assert fitted(CLEAN, evenly(3000)).uneven == 0


def test_power_counts_from_the_quantile_that_noise_alone_reaches():
    # Each of three harmonics of variance 0.2 has an exponential power, so their sum is a gamma.
    edge = np.full(3, np.sqrt(stats.gamma.isf(FALSE_ALARM, 3, scale=0.2) / 3) * 1j)
    assert power_beyond_chance(0.99 * edge, 0.2) == 0
    curve = 2 * np.real(np.exp(1j * np.outer(evenly(20), [1, 2, 3])) @ (1.01 * edge))
    assert power_beyond_chance(1.01 * edge, 0.2) == pytest.approx(curve.var())


def test_a_mean_counts_from_so_many_standard_errors():
    values = 3 * stats.zscore(np.arange(400.0))
    edge = STANDARD_ERRORS * stats.sem(values)
    assert mean_beyond_chance(values - 0.98 * edge) == 0
    assert mean_beyond_chance(values - 1.02 * edge) == pytest.approx(-1.02 * edge)


def test_the_halves_distance_is_relative_to_their_root_mean_square_norm():
    assert reliability._apart(np.array([[[1.0, 0]], [[7, 0]]])) == pytest.approx(6 / 5)


def test_a_given_sigma_is_compared_in_the_units_of_the_rows():
    fit = fitted(CLEAN)
    assert [len(list(misfit.wrong_level(fit, k * SIGMA))) for k in (0.3, 1, 2)] == [1, 0, 1]
    loud = fitted(CLEAN, sigma=2)
    assert [len(list(misfit.wrong_level(loud, given))) for given in (1.7, 2.02, 2.3)] == [1, 0, 1]


def test_the_rows_that_are_far_from_every_projection_are_named():
    faulty = CLEAN.copy()
    faulty[1234] += 0.5
    assert not list(misfit.outlying_rows(fitted(CLEAN)))
    [warning] = misfit.outlying_rows(fitted(faulty))
    assert "1234" in str(warning).replace(",", "")


@pytest.mark.parametrize(
    ("slides", "words"), [([0, 0], None), ([1, 1], "middle at entry 21.0"), ([0.2, -0.2], "alike")]
)
def test_rows_off_centre_are_told_from_rows_that_slide_about(slides, words):
    found = list(centring.off_centre(fitted(slid(np.repeat(slides, 1500)))))
    assert [words in str(each) for each in found] == ([True] if words else [])


def test_a_symmetric_covariance_confirms_a_centre_that_the_fit_has_absorbed():
    faulty = slid(np.full(3000, 0.5))
    [warning] = centring.off_centre(fitted(faulty, means=faulty[:6], sigma=2))
    assert "middle at entry 20.5" in str(warning)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (0, None),
        (0.2, "do not fall to 0"),  # a background, which shows in the mean
        (np.outer(np.tile([1, -1], 1500), np.arange(41) == 0), "do not fall to 0"),
        (np.outer(np.tile([0.4, -0.4], 1500), abs(np.arange(41) - 20) < 4), "sums differ"),
    ],
)
def test_each_sign_of_an_object_outside_the_disc(fault, words):
    found = list(disc.outside_the_disc(fitted(CLEAN + fault, sigma=0.5)))
    assert [words in str(each) for each in found] == ([True] if words else [])


def test_a_large_round_part_does_not_hide_that_the_halves_disagree():
    unrelated = np.random.default_rng(0).standard_normal((2, 9, 9))
    alike = unrelated[0] + 0.1 * unrelated
    [warning] = reliability.halves_disagree(Halves(50 + unrelated, unrelated, np.ones(5)))
    assert "all but the image's round part" in str(warning)
    assert not list(reliability.halves_disagree(Halves(50 + alike, alike, np.ones(5))))
