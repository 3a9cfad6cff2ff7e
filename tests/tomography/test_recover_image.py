"""`recover_image`, on projections that the package did not make: closed forms, and `radon`."""

import warnings
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import blob_projections
from scipy import ndimage

import projmra as pm
from projmra.likelihood.mixture import Mixture
from projmra.notebook.pictures import blob_image, molecule_blobs, with_noise
from projmra.tomography import image_error, project, recover_image

BLOBS = np.array([(-4, 2, 1.3, 1), (3, 3, 1.1, 1.4), (1, -4, 1.5, 0.8), (4, -1, 1.0, 0.7)])
KITE = [(0, 4, 1.5, 1), (-3, -1, 1.2, 1), (3, -1, 1.2, 1)]  # its own mirror image
ANGLES = np.random.default_rng(0).uniform(0, 2 * np.pi, 1500)
SIGMA = 0.3


def views(size=21, angles=ANGLES, blobs=BLOBS, sigma=SIGMA):
    clean = blob_projections(size, blobs, angles)
    y = clean + np.random.default_rng(1).normal(0, sigma, clean.shape)
    y.flags.writeable = False
    return y


@cache
def usual():
    return recover_image(views())


def with_warnings(y, **options):
    """Return the estimate, and its warnings' messages by their classes."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimate = recover_image(y, **options)
    assert estimate.warnings == tuple(str(each.message) for each in caught)
    assert all(each.filename == __file__ for each in caught)
    return estimate, {each.category: str(each.message) for each in caught}


@pytest.mark.slow
@pytest.mark.parametrize(("size", "turn"), [(20, 1), (21, 0.5)])
def test_even_sizes_and_half_turns(size, turn):
    estimate = recover_image(views(size, np.sort(turn * ANGLES)))
    assert image_error(estimate.image, blob_image(size, BLOBS)) < 0.06


@pytest.mark.slow
def test_the_result_describes_the_rows():
    estimate, truth = usual(), blob_image(21, BLOBS)
    assert image_error(estimate.image, truth) < 0.06
    assert estimate.sigma == pytest.approx(SIGMA, rel=0.015)
    assert np.std(project(estimate.image, estimate.angles) - views()) < SIGMA
    assert estimate.angles.min() >= 0 and estimate.angles.max() <= 2 * np.pi
    agreement = [abs(np.exp(1j * (estimate.angles + hand * ANGLES)).mean()) for hand in (1, -1)]
    assert max(agreement) > 0.99
    for half in estimate.halves:
        assert 0.01 < np.linalg.norm(half - estimate.image) / np.linalg.norm(truth) < 0.1
    assert f"{estimate.resolution:.1f} pixels" in repr(estimate)


def test_the_stages_lead_from_a_random_start_to_the_image():
    first, *_, last = stages = usual().stages
    assert (first.n, last.n) == (0, len(ANGLES)) and np.allclose(last.image, usual().image)
    assert [stage.degree for stage in stages] == sorted(stage.degree for stage in stages)
    assert image_error(first.image, last.image) > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "sigma"), [(1e-30, None), (3.7e11, SIGMA)])
def test_the_result_does_not_depend_on_the_units(unit, sigma):
    plain = usual() if sigma is None else recover_image(views(), sigma)
    scaled = recover_image(unit * views(), sigma and unit * sigma)
    assert_allclose(scaled.image / unit, plain.image, atol=1e-9)
    assert_allclose(scaled.angles, plain.angles, atol=1e-9)
    assert_allclose([scaled.sigma / unit, scaled.resolution], [plain.sigma, plain.resolution])
    assert scaled.evidence == pytest.approx(plain.evidence - views().size * np.log(unit))


@pytest.mark.slow
def test_another_seed_gives_the_same_picture_the_same_way_up():
    other = recover_image(views(), rng=1)
    assert 0 < np.linalg.norm(other.image - usual().image) < 0.05 * np.linalg.norm(other.image)


@pytest.mark.slow
def test_the_resolution_follows_the_noise():
    assert with_warnings(views(sigma=1.5))[0].resolution > 1.2 * usual().resolution


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [None, 0])
def test_rows_with_no_noise(sigma):
    estimate = recover_image(views(sigma=0)[:600], sigma)
    assert image_error(estimate.image, blob_image(21, BLOBS)) < 0.06 and estimate.sigma < 0.02


@pytest.mark.slow
def test_whole_numbers_are_read_as_they_are():
    estimate = recover_image(np.rint(40 * views()).astype(np.int16))
    assert image_error(estimate.image, 40 * blob_image(21, BLOBS)) < 0.06


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0, SIGMA])
def test_a_round_object_is_recovered_and_its_angles_are_doubted(sigma):
    ball = [(0, 0, 2.5, 1)]
    estimate, found = with_warnings(views(blobs=ball, sigma=sigma))
    assert image_error(estimate.image, blob_image(21, ball)) < 0.03
    assert pm.TooFewObservationsWarning in found


def test_the_pass_is_the_packages_own(monkeypatch):
    monkeypatch.setattr(Mixture, "posteriors", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        recover_image(views())


def slid(y, amounts):
    return np.array([ndimage.shift(*pair) for pair in zip(y, np.resize(amounts, len(y)))])


FAULTS = {
    "noise alone": (lambda: views(blobs=[]), pm.HalvesDisagreeWarning, "halves disagree"),
    "few rows": (lambda: views(sigma=1)[:100], pm.HalvesDisagreeWarning, r"% of their norm"),
    "a background": (lambda: views() + 0.5, pm.OutsideDiscWarning, "fall to 0"),
    "a corner": (lambda: views(blobs=[*BLOBS, (9, 9, 1, 1)]), pm.OutsideDiscWarning, "fall to 0"),
    "gains": (
        lambda: views() * np.linspace(0.8, 1.2, 1500)[:, None],
        pm.OutsideDiscWarning,
        "sums",
    ),
    "half a pixel": (lambda: slid(views(20), -0.5), pm.OffCentreWarning, "entry 9.5"),
    "two pixels": (lambda: slid(views(25), 2), pm.OffCentreWarning, "entry 14.0"),
    "symmetric": (lambda: slid(views(blobs=KITE), 1), pm.OffCentreWarning, "about entry 10 "),
    "jitter": (lambda: slid(views(), [-1, 0, 1]), pm.OffCentreWarning, "slide about"),
    "a wild row": (lambda: np.insert(views(), 17, 3, axis=0), pm.OutlierWarning, "row 17 "),
    "a third of a turn": (lambda: views(angles=ANGLES / 3), pm.UnevenShiftsWarning, "angles"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named(name):
    make, kind, words = FAULTS[name]
    assert words in with_warnings(make())[1][kind]


@pytest.mark.slow
def test_a_little_outside_the_disc_is_seen_in_deep_noise():
    blobs = molecule_blobs(33, rng=0) * [1.45, 1.45, 1, 1]
    clean = blob_projections(33, blobs, np.random.default_rng(0).uniform(0, 2 * np.pi, 10_000))
    assert "sums" in with_warnings(with_noise(clean, 1, rng=1))[1][pm.OutsideDiscWarning]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_wrong_sigma_is_named(factor):
    estimate, found = with_warnings(views(), sigma=factor * SIGMA)
    assert "contradicts" in found[pm.NoiseLevelWarning] and estimate.sigma == factor * SIGMA


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (np.broadcast_to(np.nan, (10**9, 258)), "258 entries, past the largest.* 257"),
        (np.ones((100, 7)), "below the smallest.* 8"),
        (np.ones((65, 2000)), "try y.T"),
        (np.ones(100), r"one projection per row, got shape \(100,\)"),
        (np.zeros((100, 9)), "0 everywhere"),
        (np.insert(np.ones((99, 9)), 5, np.nan, axis=0), "NaN in row 5"),
    ],
    ids=range(6),
)
def test_bad_rows_are_refused(y, message):
    with pytest.raises(ValueError, match=message):
        recover_image(y)
