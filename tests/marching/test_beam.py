"""The search for the phases, against the misfit as `Bispectrum` defines it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import finite_differences

import projmra as pm
from projmra.likelihood.sample import Sample
from projmra.marching.beam import _best_strides, _dips, _relabelled, advance, search_phases
from projmra.marching.bispectrum import measure_bispectrum
from projmra.marching.march import _distances, marching_starts

THETA = pm.random_signal(11, rng=0)


@pytest.fixture(params=[pm.Model.projected(11), pm.Model.cyclic(11)], ids=["folded", "cyclic"])
def data(request):
    sample = Sample(pm.simulate(THETA, 1000, 0.2, model=request.param, rng=1), 0.2, request.param)
    return measure_bispectrum(sample, sample.sigma)


def misfit(data, phases):
    psi = np.concatenate([[0], phases, -phases[::-1]])[data.triples].sum(axis=1)
    return (
        data.constant + np.sum(data.square * np.cos(2 * psi) - data.linear * np.exp(1j * psi)).real
    )


def test_the_beams_costs_are_the_misfits_of_its_solutions(data):
    *_, (costs, factors) = advance(data, 12)
    assert_allclose(costs + data.constant, [misfit(data, np.angle(z)) for z in factors], rtol=1e-9)
    assert len(costs) == 12 and np.diff(costs).min() > -1e-6 * data.constant


@pytest.mark.parametrize("stride", [2, 3, 5])
def test_relabelling_the_frequencies_is_reading_the_signal_in_another_order(data, stride):
    signal = pm.signal_from_polar(0, data.magnitudes, [0.3, 2, -1, 0.8, 2.5])
    reordered = signal[pow(stride, -1, 11) * np.arange(11) % 11]
    old, new = (np.fft.rfft(each, norm="ortho")[1:] for each in (signal, reordered))
    relabelled = _relabelled(data, stride)
    assert_allclose(relabelled.magnitudes, abs(new))
    assert misfit(relabelled, np.angle(new)) == pytest.approx(misfit(data, np.angle(old)))


def test_the_best_solution_is_a_stationary_point_that_fits_better_than_the_truth(data):
    misfits, phases = search_phases(data, 32, 4, 1e-9)
    assert_allclose(misfits, [misfit(data, each) for each in phases], rtol=1e-6)
    assert np.diff(misfits).min() > -1e-6
    assert misfits[0] < misfit(data, np.angle(np.fft.rfft(THETA)[1:]))
    assert_allclose(finite_differences(lambda x: misfit(data, x), phases[0]), 0, atol=1e-3)


def test_the_distances_between_solutions_are_relative_orbit_errors():
    rng = np.random.default_rng(0)
    magnitudes, phases = rng.uniform(0.5, 2, 5), rng.uniform(-np.pi, np.pi, (8, 5))
    first, *others = (pm.signal_from_polar(0, magnitudes, each) for each in phases)
    expected = [pm.orbit_error(other, first) / np.linalg.norm(first) for other in others]
    assert_allclose(_distances(magnitudes, phases[1:], phases[0]), expected)


def test_the_starts_come_in_order_of_likelihood():
    y = pm.simulate(THETA, 500, 0.4, rng=1)
    sample = Sample(y, 0.4)
    starts = marching_starts(sample, sample.sigma, rough=False)
    values = [pm.log_likelihood(sample.to_user(theta), y, 0.4) for theta in starts]
    assert len(values) > 2 and np.diff(values).max() < 1e-6


@pytest.mark.parametrize("order", [(2, 4, 5, 3, 1), (4, 3, 1, 5, 2), (5, 1, 4, 2, 3)])
def test_the_best_stride_reads_the_frequencies_from_the_strongest_to_the_weakest(order):
    magnitudes = np.empty(5)
    magnitudes[np.subtract(order, 1)] = [2, 1, 0.5, 0.3, 0.1]  # the multiples of ±order[0], mod 11
    assert _best_strides(magnitudes, 1) == [order[0]]


def test_every_order_of_the_frequencies_gives_phases_in_the_original_order():
    sample = Sample(pm.projected_orbit(THETA), 0)
    data = measure_bispectrum(sample, 0.0)
    misfits, _ = search_phases(data, 64, 1, np.inf)  # a single step of the polish
    assert len(misfits) == 3 and misfits.max() < 0.05 * data.constant


def test_a_minimum_midway_between_two_values_marks_both_whatever_the_round_off():
    assert _dips(np.array([[3, 1, 1 + 1e-15, 3, 4]])).tolist() == [
        [False, True, True, False, False]
    ]
