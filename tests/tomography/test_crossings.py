"""The 2-opt moves on the loop of projections, and the test of the rows' order."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sinograms import SIZE, noisy, projections, random_coefficients, simulated, true_fit

from projmra.tomography import crossings, zernike
from projmra.tomography.pixels import evenly

IMAGE, COUNT = random_coefficients(6), 2 * crossings._HALF_TURN
LOOP = projections(IMAGE, evenly(COUNT))
GAPS = cdist(LOOP, LOOP)


@pytest.mark.parametrize("moves", [crossings._reversals, crossings._swaps])
def test_a_move_rejoins_the_loop_where_it_nearly_meets_itself_and_in_both_halves(moves):
    found = list(moves(GAPS))
    assert found
    step = GAPS.diagonal(1).max()
    for gap, order in found:
        assert sorted(order) == list(range(COUNT))
        assert (np.roll(order, COUNT // 2) == (order + COUNT // 2) % COUNT).all()
        following = np.roll(order, -1)
        joins = ~np.isin((following - order) % COUNT, [1, COUNT - 1])
        assert joins.sum() == 4
        assert abs(GAPS[order, following][joins].max() - gap) < step
        assert np.isclose(GAPS[range(COUNT), order], gap).any()  # the two that meet change places


def test_a_rejoined_image_is_the_least_squares_fit_to_the_reordered_loop():
    rows, fit = simulated(IMAGE, evenly(50), 2)
    flat = replace(fit, variances=1e6 * fit.variances)
    _, order = min([*crossings._reversals(GAPS), *crossings._swaps(GAPS)], key=lambda pair: pair[0])
    target = rows.loop(fit.coefficients, COUNT)[order]
    best = next(crossings.rejoined(rows, flat)).coefficients
    assert_allclose(rows.adjoint(target - rows.loop(best, COUNT)), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("size", "sigma", "wrong"), [(0, 8, False), (0, 40, False), (0.5, 8, True)]
)
def test_a_harmonic_above_its_degree_shows_that_rows_are_out_of_order(size, sigma, wrong):
    angles = evenly(1000)
    forbidden = np.outer(np.cos(5 * angles), zernike.profiles(SIZE, 1)[:, 1])
    y = noisy(projections(IMAGE, angles) + size * forbidden, sigma)
    rows, fit = true_fit(y, IMAGE, sigma)
    assert crossings.out_of_order(rows.up_to(6), fit) == wrong
