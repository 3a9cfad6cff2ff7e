import numpy as np
import pytest
from oracles import finite_differences, shifts
from scipy.linalg import circulant

import projmra as pm


@pytest.mark.parametrize(
    ("matrix", "order", "mirror"),
    [
        (pm.fold_matrix(9), 3, True),
        (np.eye(9), 3, False),
        (np.eye(9)[:2], 4, False),
        (np.random.default_rng(0).standard_normal((3, 9)), 3, False),
    ],
)
def test_ranks_against_finite_differences_of_full_tensors(matrix, order, mirror):
    def tensors(theta, top):
        rows, power, entries = shifts(theta) @ matrix.T, np.ones((9, 1)), []
        for _ in range(top):
            power = (power[:, :, None] * rows[:, None]).reshape(9, -1)
            entries.append(power.mean(axis=0))
        return np.concatenate(entries)

    report, theta = pm.analyse_projection(matrix, rng=0), pm.random_signal(9, rng=1)
    for top, rank in enumerate(report.ranks, start=1):
        jacobian = finite_differences(lambda x, top=top: tensors(x, top), theta)
        assert np.linalg.matrix_rank(jacobian, tol=1e-7) == rank
    assert (report.order, report.reflection_ambiguous) == (order, mirror)


def test_which_pairing_hides_the_alternating_mode():
    eye, j = np.eye(12), np.arange(6)
    between = pm.analyse_projection(eye[j] + eye[-1 - j], rng=0).blind
    assert np.allclose(np.abs((-1) ** np.arange(12) @ between), np.sqrt(12))
    assert pm.analyse_projection(eye[j[1:]] + eye[-j[1:]], rng=0).blind.shape == (12, 0)


def test_an_order_past_the_cap_is_none():
    assert pm.analyse_projection(np.eye(13)[:1], rng=0).order is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("p", "ranks"), [(7, (0, 1, 1, 1, 1, 1, 2)), (13, (0, *[1] * 7)), (16, (0, *[1] * 7))]
)
def test_an_order_that_cancels_exactly_adds_no_rank(p, ranks, seed):
    """One frequency's phase first shows in the moment of order p, by the selection rule."""
    angles = 2 * np.pi * np.arange(p) / p
    assert pm.analyse_projection([np.cos(angles), np.sin(angles)], rng=seed).ranks == ranks


@pytest.mark.parametrize(("skew", "hidden"), [(0, True), (0.01, False)])
def test_the_reflection_under_a_badly_conditioned_blur(skew, hidden):
    offsets = (np.arange(31) + 15) % 31 - 15
    blur = circulant(np.exp(-(offsets**2) / 8) + skew * (offsets == 1))
    assert pm.analyse_projection(pm.fold_matrix(31) @ blur, rng=0).reflection_ambiguous == hidden


def test_a_row_of_round_off_is_no_measurement():
    angles = np.pi * np.arange(12)
    report = pm.analyse_projection([np.cos(angles), np.sin(angles)], rng=0)
    assert report.ranks == (0, 1) and report.blind.shape == (12, 11)


def test_a_matrix_drawn_with_the_same_seed_is_not_taken_for_the_signal():
    row = np.random.default_rng(0).standard_normal((1, 7))
    assert pm.analyse_projection(row, rng=0).ranks == (1, 2, 3, 4, 5, 6, 7)
