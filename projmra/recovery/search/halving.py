"""Start many, keep fewer, use more observations: successive halving.

A few observations are enough to tell a hopeless start from a promising one, but it takes many to
rank the best. So the starts compete in rounds, each with half as many on a larger subsample.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from projmra.likelihood.sample import Sample

Candidate = TypeVar("Candidate")
Data = TypeVar("Data")

_FIRST_ROWS, _FIRST_ROWS_PER_ENTRY = 2000, 20  # the larger holds; fewer would only fit noise
_GROWTH = 4  # of the subsample, from one round to the next


def successive_halving(
    candidates: list[Candidate],
    rounds: Iterable[Data],
    improve: Callable[[Data, Candidate], Candidate],
    rank: Callable[[list[Candidate]], list[Candidate]],
    finalists: int,
) -> list[Candidate]:
    """Improve the better half on the data of each round, and return the best few, in order.

    `rank` puts the best first. It may leave out any that are not worth another round.
    """
    for data in rounds:
        survivors = rank(candidates)[: max(len(candidates) // 2, finalists)]
        candidates = [improve(data, each) for each in survivors]
    return rank(candidates)[:finalists]


def subsamples(whole: Sample, unknowns: int, generator: np.random.Generator) -> Iterator[Sample]:
    """Yield larger and larger subsamples, for a fit of so many entries. The last is the whole."""
    rows = max(_FIRST_ROWS, _FIRST_ROWS_PER_ENTRY * unknowns)
    while rows < whole.n:
        yield whole.at_most(rows, generator)
        rows *= _GROWTH
    yield whole
