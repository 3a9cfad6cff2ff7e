"""The distinct entries of the three moments, as one vector of monomials (chapters 6, 10)."""

from collections import Counter
from functools import cached_property
from itertools import combinations, combinations_with_replacement
from math import factorial, prod

import numpy as np
from scipy import sparse

from projmra.checks import Array, Indices


class Monomials:
    """Every monomial of degree 1, 2 or 3 in q variables, once each.

    Attributes
    ----------
    degree : ndarray
    repeats : ndarray
        The product of the factorials of a monomial's exponents.
    multiplicity : ndarray
        How many entries of the full tensor equal the monomial.
    """

    def __init__(self, q: int) -> None:
        self.q = q
        self._terms = [t for d in (1, 2, 3) for t in combinations_with_replacement(range(q), d)]
        self.degree = np.array([len(t) for t in self._terms])
        self.repeats = np.array(
            [prod(map(factorial, Counter(t).values())) for t in self._terms], float
        )
        self.multiplicity = np.array([1, 1, 2, 6])[self.degree] / self.repeats
        # Index q stands for the constant 1, which makes every monomial a product of three.
        self._a, self._b, self._c = np.array([(*t, q, q)[:3] for t in self._terms]).T

    def select(self, first: Array, second: Array, third: Array) -> Array:
        """Return the distinct entries of three symmetric tensors."""
        a, b, c, order = self._a, self._b, self._c, self.degree
        two, three = order == 2, order == 3
        return np.concatenate([first, second[a[two], b[two]], third[a[three], b[three], c[three]]])

    def tensors(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the three symmetric tensors with these distinct entries: `select` undone."""
        first, second, third = (values[places] for places in self._places)
        return first, second, third

    @cached_property
    def _position(self) -> dict[tuple[int, ...], int]:
        return {term: i for i, term in enumerate(self._terms)}

    @cached_property
    def _places(self) -> list[Indices]:
        """For each order, the position in the vector of every entry of the full tensor."""
        shapes = [(self.q,) * order for order in (1, 2, 3)]
        return [
            np.reshape([self._position[tuple(sorted(at))] for at in np.ndindex(shape)], shape)
            for shape in shapes
        ]

    def _padded(self, rows: Array) -> Array:
        padded = np.ones((self.q + 1, len(rows)))
        padded[:-1] = rows.T
        return padded

    def average(self, rows: Array) -> Array:
        """Return the mean of each monomial over (L, q) rows."""
        x = self._padded(rows)
        return (x[self._a] * x[self._b] * x[self._c]).sum(axis=1) / len(rows)

    def jacobian(self, rows: Array, operators: Array) -> Array:
        """Differentiate `average` in θ, where ``rows = operators @ θ``."""
        x, (size, q, p) = self._padded(rows), operators.shape
        slopes = np.zeros((size, q + 1, p))
        slopes[:, :q] = operators / size
        table = ((x[:, None] * x).reshape(-1, size) @ slopes.reshape(size, -1)).reshape(-1, p)
        first, second, third = self._rotations
        return table[first] + table[second] + table[third]

    @cached_property
    def _rotations(self) -> list[Indices]:
        a, b, c, side = self._a, self._b, self._c, self.q + 1
        return [(i * side + j) * side + k for i, j, k in ((a, b, c), (b, c, a), (c, a, b))]

    @cached_property
    def _splits(self) -> Indices:
        """Each way to hand some factors of a monomial to the noise: whole, noise, the rest."""
        place, splits = self._position, []
        for i, term in enumerate(self._terms):
            for count in range(1, len(term) + 1):
                for taken in combinations(range(len(term)), count):
                    rest = [v for j, v in enumerate(term) if j not in taken] + [self.q] * 2
                    splits.append((i, place[tuple(term[j] for j in taken)], *rest[:2]))
        return np.array(splits).T

    def covariance(self, rows: Array, sigma: float) -> Array:
        """Return the covariance of the debiased monomials of one observation.

        The observation is one of the (L, q) rows plus noise. A debiased monomial expands into
        Hermite polynomials of the noise, which are uncorrelated (chapter 10).
        """
        x, count = self._padded(rows), len(self.degree)
        total = np.atleast_2d(np.cov(x[self._a] * x[self._b] * x[self._c], bias=True))
        whole, noise, u, v = self._splits
        spread = (sigma**self.degree * np.sqrt(self.repeats))[noise]
        columns = noise[:, None] + count * np.arange(len(rows))
        loadings = sparse.csr_array(
            ((spread[:, None] * x[u] * x[v]).ravel(), (whole.repeat(len(rows)), columns.ravel()))
        )
        return total + (loadings @ loadings.T).toarray() / len(rows)
