import numpy as np
import pytest
from hypothesis import given
from oracles import dihedral_images, lengths, peak_bytes, seeds, shifts

import projmra as pm
from projmra.likelihood.sample import Sample
from projmra.marching.bispectrum import measure_bispectrum, noise_from_moments


@given(lengths, seeds)
def test_one_copy_of_each_shift_gives_the_exact_triples(p, seed):
    theta = pm.random_signal(p, rng=seed)
    spectrum = np.fft.fft(theta, norm="ortho")
    for model, y in [
        (None, pm.projected_orbit(theta)),
        (pm.Model.cyclic(p), shifts(theta)),
        (pm.Model.dihedral(p), dihedral_images(theta)),
    ]:
        sample = Sample(y, 0, model)
        data = measure_bispectrum(sample, 0.0)
        assert np.allclose(data.magnitudes * sample.scale, np.abs(spectrum[1 : p // 2 + 1]))
        z = np.exp(1j * np.angle(spectrum[data.triples].prod(axis=1)))
        misfit = data.constant + (data.square * z**2 - data.linear * z).real.sum()
        assert abs(misfit) < 1e-9 * data.constant


def test_noise_is_read_from_the_second_moment(y):
    sample = Sample(y, 0)
    assert noise_from_moments(sample) * sample.scale == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize(
    ("p", "sigma", "trials"), [(13, 0.6, 20), (15, 0.4, 10), (101, 0.3, 5), (301, 0.15, 1)]
)
def test_success_rate(p, sigma, trials):
    errors = []
    for trial in range(trials):
        theta = pm.random_signal(p, rng=trial)
        y = pm.simulate(theta, 20_000, sigma, rng=trial + 100)
        errors.append(pm.orbit_error(pm.march(y, sigma).theta, theta))
    assert np.mean(np.array(errors) < 0.2) >= 0.9


def test_deterministic_and_free_of_units(y):
    plain = pm.march(y, 0.3).theta
    assert (pm.march(y, 0.3).theta == plain).all()
    assert pm.orbit_error(pm.march(1e-9 * y, 0.3e-9).theta * 1e9, plain) < 1e-5
    assert pm.orbit_error(pm.march((y + 1e4).astype("f4"), 0.3).theta - 5e3, plain) < 1e-3


@pytest.mark.slow
def test_no_cubic_tensor():
    y = pm.simulate(pm.random_signal(601, rng=0), 400, 0.01, rng=1)
    assert peak_bytes(lambda: pm.march(y, 0.01)) < 8 * 300**3 / 3


def test_other_projections_are_refused(y):
    with pytest.raises(ValueError, match="use em"):
        pm.march(y, 0.3, model=pm.Model.projected(13, projection=np.eye(13)[:6]))


def test_weak_first_frequencies_are_marched_around():
    errors = []
    for seed in range(10):
        spectrum = np.fft.rfft(pm.random_signal(31, rng=seed))
        spectrum[1:5] /= 100
        theta = np.fft.irfft(spectrum, 31)
        y = pm.simulate(theta, 10_000, 0.1, rng=seed)
        errors.append(pm.orbit_error(pm.march(y, 0.1, width=4).theta, theta))
    assert np.mean(np.array(errors) < 0.2) >= 0.9
