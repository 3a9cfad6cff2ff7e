"""The bispectrum of noisy data: its bias, and the weights that make its misfit chi-squared."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import projmra as pm
from projmra.likelihood.sample import Sample
from projmra.marching.bispectrum import measure_bispectrum, noise_from_moments

MODELS = {"folded": pm.Model.projected, "cyclic": pm.Model.cyclic, "dihedral": pm.Model.dihedral}


@pytest.mark.parametrize("name", MODELS)
def test_noise_with_exact_moments_leaves_no_bias(name):
    """Each mean is moved both ways along each axis, which has the first three moments of noise."""
    model, theta = MODELS[name](9), pm.random_signal(9, rng=0)
    means, d = model.means(theta), len(model.projection)
    noise = 0.1 * np.sqrt(d) * np.vstack([np.eye(d), -np.eye(d)])
    sample = Sample([mean + each for mean, each in product(means, noise)], 0.1, model)
    assert noise_from_moments(sample) * sample.scale == pytest.approx(0.1)
    found = measure_bispectrum(sample, sample.sigma).magnitudes * sample.scale
    assert_allclose(found, abs(np.fft.rfft(theta, norm="ortho")[1:]))


@pytest.mark.parametrize(("name", "parts"), [("folded", 1), ("cyclic", 2), ("dihedral", 1)])
def test_in_pure_noise_the_misfit_has_a_degree_of_freedom_for_each_real_number(name, parts):
    """Under the fold that holds for long signals: the weights ignore a term of the order 1/p."""
    model, rng, misfits = MODELS[name](201), np.random.default_rng(0), []
    for _ in range(2):
        sample = Sample(rng.standard_normal((400, len(model.projection))), 1, model)
        data = measure_bispectrum(sample, sample.sigma)
        misfits.append(data.constant / len(data.triples))  # the mean over all phases
    assert np.mean(misfits) == pytest.approx(parts, rel=0.25)


@pytest.mark.parametrize("name", MODELS)
def test_the_misfit_is_a_weighted_sum_of_squares_that_vanishes_at_the_truth(name):
    model, theta = MODELS[name](9), pm.random_signal(9, rng=0)
    data = measure_bispectrum(Sample(model.means(theta), 0, model), 0.0)
    true = np.angle(np.fft.fft(theta)[data.triples].prod(axis=1))
    psi = true + np.linspace(0, 2 * np.pi, 50)[:, None]
    terms = (data.square * np.exp(2j * psi) - data.linear * np.exp(1j * psi)).real
    seen = np.exp(1j * psi) if name == "cyclic" else np.cos(psi)
    squares = abs(seen - seen[0]) ** 2
    assert_allclose(
        (terms - terms[0]) / np.ptp(terms, axis=0), squares / squares.max(axis=0), atol=1e-6
    )
    assert -terms[0].sum() == pytest.approx(data.constant)
