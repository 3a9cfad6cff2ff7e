"""Observations made ready for many passes: checked, centred, scaled and cut into blocks."""

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array, Indices, check_level, check_observations, row_blocks
from projmra.model.model import Model, model_for_rows
from projmra.model.orbits import Group
from projmra.model.symmetry import hidden_group, null_space
from projmra.progress import Progress

SMALLEST_SIGMA = 1e-14  # in scaled units; below it, round-off is the noise
NEGLIGIBLE_SIGMA = 1e-6  # data stored in single precision have this much round-off
# Larger data are scaled afresh in every pass, so that memory does not grow with the rows.
_CACHE_ROWS, _CACHE_BYTES = 50_000, 32e6
# Of a block's (L, b) logits. Smaller blocks pay more in calls. With larger ones, the work arrays
# are handed back to the system after each block, only to be fetched again.
_BLOCK_ENTRIES = 90_000
_LEAST_BLOCK_ROWS = 512  # matrix products are slow on fewer


@dataclass(frozen=True, eq=False)
class Block:
    """Some observations, one in each *column*, which is the faster way for the products."""

    affine: Array  # (d + 1, b): each y with a 1 below it, so that a logit is linear in the column
    exact: Array  # the same in double precision, if `affine` is in single
    radius: float  # no |y| is larger

    @classmethod
    def of(cls, y: Array) -> "Block":
        """Make a block of (d, b) observations."""
        affine = np.empty((len(y) + 1, y.shape[1]))
        affine[:-1], affine[-1] = y, 1
        return cls(affine, affine, np.einsum("db,db->b", affine[:-1], affine[:-1]).max() ** 0.5)

    @property
    def y(self) -> Array:
        """The (d, b) observations."""
        return self.affine[:-1]

    @property
    def size(self) -> int:
        """The number of observations."""
        return self.affine.shape[1]

    @cached_property
    def total(self) -> Array:
        """The sum of the columns of `affine`."""
        return self.exact.sum(axis=1)

    @cached_property
    def energy(self) -> float:
        """The sum of every :math:`\\|y\\|^2`."""
        return float(np.einsum("db,db->", self.exact[:-1], self.exact[:-1]))

    @cached_property
    def single(self) -> "Block":
        """The same block in single precision."""
        return replace(self, affine=self.affine.astype(np.float32))

    def parts(self, size: int) -> list["Block"]:
        """Cut the block into some of at most `size` observations, if it is larger."""
        if self.size <= size:
            return [self]
        cuts = (slice(start, start + size) for start in range(0, self.size, size))
        return [Block(self.affine[:, cut], self.exact[:, cut], self.radius) for cut in cuts]


class Sample:
    """Data in units where the best constant signal is 0 and a row has mean square norm 1.

    Estimators work in these units throughout, which is why their results do not depend on the
    user's units or offset.

    Attributes
    ----------
    level, scale : float
        A signal in the user's units is ``level + scale * theta``.
    radius : float
        The largest norm of a scaled row.
    sigma : float
        The noise level given, in scaled units.
    progress : Progress
        What is told of each pass over these rows, or over some of them.
    """

    def __init__(self, y: ArrayLike, sigma: float, model: Model | str | None = None) -> None:
        given = check_level(sigma)
        stated = isinstance(model, Model) and np.shape(y)[-1:] == (len(model.projection),)
        self.y = check_observations(y, wide="accept" if stated else "refuse")
        self.n, self.d = self.y.shape
        self.model = model_for_rows(self.d, model)
        flat = self.model.flat
        mean = sum(np.ones(len(rows)) @ rows for rows in row_blocks(self.y)) / self.n
        self.level = float(mean @ flat / (flat @ flat)) if flat.any() else 0.0
        self._origin = self.level * flat
        total = largest = 0.0
        for block in row_blocks(self.y):
            centred = block - self._origin
            squares = np.einsum("bd,bd->b", centred, centred)
            total, largest = total + squares.sum(), max(largest, squares.max())
        self.scale = float(np.sqrt(total / self.n)) or given or 1.0
        self.radius = float(np.sqrt(largest)) / self.scale
        self.sigma = max(given / self.scale, SMALLEST_SIGMA)
        self._cache: list[Block] | None = None
        self.progress = Progress()

    def __iter__(self) -> Iterator[Block]:
        """Yield the scaled data, a block at a time. Small data are kept for the next pass."""
        self.progress.count_a_pass()
        small = self.n <= _CACHE_ROWS and 8 * self.n * (self.d + 1) <= _CACHE_BYTES
        if small and self._cache is None:
            self._cache = list(self._cut())
        return iter(self._cache or self._cut())

    def _cut(self) -> Iterator[Block]:
        for rows in row_blocks(self.y, block_rows(len(self.model.weights))):
            affine = np.empty((self.d + 1, len(rows)))
            np.subtract(rows.T, self._origin[:, None], out=affine[:-1])
            affine[:-1] *= 1 / self.scale
            affine[-1] = 1
            yield Block(affine, affine, self.radius)

    @cached_property
    def second_moment(self) -> Array:
        """The mean of :math:`y y^T` over the scaled rows."""
        return sum((block.y @ block.y.T for block in self), np.zeros((self.d, self.d))) / self.n

    @cached_property
    def group(self) -> Group:
        """The moves of the signal that the model hides."""
        return hidden_group(self.model)

    @cached_property
    def blind(self) -> Array:
        """Orthonormal changes of the signal that no observation shows, as columns."""
        return null_space(self.model.normal_matrix(self.model.weights))

    def under(self, model: Model) -> "Sample":
        """Return the same rows under a model that differs only in its weights."""
        other = copy.copy(self)
        other.model = model
        vars(other).pop("blind", None)
        return other

    def subset(self, rows: Indices) -> "Sample":
        """Return some of the rows, in the same units, so that parameters carry over."""
        part = copy.copy(self)
        part.y, part.n, part._cache = self.y[rows], len(rows), None
        vars(part).pop("second_moment", None)
        return part

    def at_most(self, count: int, generator: np.random.Generator) -> "Sample":
        """Return all the rows, or `count` of them drawn at random, since they may be sorted."""
        if self.n <= count:
            return self
        return self.subset(np.sort(generator.choice(self.n, count, replace=False)))

    def to_scaled(self, theta: Array) -> Array:
        """Convert a signal from the user's units."""
        return (theta - self.level) / self.scale

    def to_user(self, theta: Array) -> Array:
        """Convert a signal to the user's units."""
        return self.level + self.scale * theta

    def user_log_likelihood(self, value: float) -> float:
        """Convert a log-likelihood to the user's units."""
        return float(value - self.n * self.d * np.log(self.scale))

    # The package calls neither of these two. They are released, so programs may.

    def blocks(self) -> Iterable[Array]:
        """Return the scaled data as (d + 2, b) blocks of columns :math:`(y, 1, \\|y\\|^2)`."""
        return (np.vstack([block.affine, np.sum(block.y**2, axis=0)]) for block in self)

    def resolve(self) -> None:
        """Give a continuous model as many angles as the likelihood needs at this noise."""
        self.model, self._cache = self.model.resolved(1.0, self.sigma), None


def block_rows(components: int) -> int:
    """Return how many observations make one block, for a mixture of so many components."""
    return max(_LEAST_BLOCK_ROWS, _BLOCK_ENTRIES // components)
