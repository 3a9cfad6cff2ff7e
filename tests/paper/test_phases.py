from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from oracles import lengths, seeds

import projmra as pm


@given(lengths, seeds)
def test_triples_are_the_support_of_the_third_moment(p, seed):
    third = pm.cosine_moments(pm.population_moments(pm.random_signal(p, rng=seed))).third
    support = {tuple(sorted(index)) for index in np.argwhere(np.abs(third) > 1e-13) + 1}
    assert sorted(map(tuple, np.abs(pm.phase_triples(p)))) == sorted(support)


@given(st.integers(3, 8), seeds)
def test_sequential_signs_equal_exhaustive_search(q, seed):
    relations = pm.phase_relations(pm.population_moments(pm.random_signal(2 * q + 1, rng=seed)))
    branches = np.array(list(product([1, -1], repeat=q)))
    angle = branches * relations.beta
    gaps = np.cos(-angle[:, :1] + angle[:, 1:-1] + angle[:, 2:]) - relations.consistency
    survivors = branches[np.abs(gaps).max(axis=1) < 1e-9].tolist()
    assert len(survivors) == 2
    assert pm.sign_branches(relations) == survivors[:1]


def test_signs_take_linearly_many_cosines(monkeypatch):
    relations = pm.phase_relations(pm.population_moments(pm.random_signal(101, rng=0)))
    sizes, cos = [], np.cos
    monkeypatch.setattr(np, "cos", lambda x: sizes.append(np.size(x)) or cos(x))
    pm.sign_branches(relations)
    assert sum(sizes) == 4 + 2 * (50 - 3)
