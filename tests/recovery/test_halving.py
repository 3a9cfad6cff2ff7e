"""Successive halving, on candidates that are plain numbers."""

import numpy as np

from projmra.likelihood.sample import Sample
from projmra.recovery.search.halving import subsamples, successive_halving


def test_each_round_improves_the_better_half_and_the_last_ranking_decides():
    seen = {"a": [], "b": [], "c": []}

    def improve(data, value):
        seen[data].append(value)
        return -value if data == "c" else value + 100

    best = successive_halving(list(range(16)), "abc", improve, lambda c: sorted(c)[::-1], 3)
    assert seen == {"a": [*range(15, 7, -1)], "b": [115, 114, 113, 112], "c": [215, 214, 213]}
    assert best == [-213, -214, -215]
    assert successive_halving([1, 3, 2], [], improve, sorted, 2) == [1, 2]


def test_subsamples_grow_geometrically_to_the_whole_and_are_drawn_from_all_of_it():
    whole, rng = Sample(np.arange(100_000.0)[:, None], 1), np.random.default_rng(0)
    *parts, last = subsamples(whole, 3, rng)
    sizes = np.array([part.n for part in parts])
    assert last is whole and len(parts) > 2 and sizes[-1] < whole.n
    assert len(set(sizes[1:] / sizes[:-1])) == 1 and sizes[1] >= 2 * sizes[0]
    assert len(np.unique(parts[0].y)) == sizes[0] and abs(parts[0].y.mean() - 50_000) < 5000
    assert next(subsamples(whole, 1000, rng)).n > max(sizes[0], 5 * 1000)
