"""Observations made ready for many passes: checked, centred, scaled and cut into blocks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array, check_level, check_observations, row_blocks
from projmra.model import Model

SMALLEST_SIGMA = 1e-14  # in scaled units; below it, round-off is the noise
_CACHE_BYTES = 64e6  # larger data are scaled afresh in every pass, so that memory stays bounded
_BLOCK_ENTRIES = 130_000  # a block's (L, b) logits: 1 MB; smaller blocks pay more in calls
_LEAST_BLOCK_ROWS = 512  # matrix products are slow on fewer


@dataclass(frozen=True, eq=False)
class Block:
    """Some observations, one in each *column*, which is the faster way for the products."""

    affine: Array  # (d + 1, b): each y with a 1 below it, so that a logit is linear in the column
    total: Array  # (d + 1,): the sum of those columns
    energy: float  # the sum of every |y|²
    radius: float  # the largest |y|

    @classmethod
    def of(cls, y: Array) -> "Block":
        """Make a block of (d, b) observations."""
        affine = np.ones((len(y) + 1, y.shape[1]))
        affine[:-1] = y
        squares = np.einsum("db,db->b", affine[:-1], affine[:-1])
        return cls(affine, affine.sum(axis=1), float(squares.sum()), float(squares.max()) ** 0.5)

    @property
    def y(self) -> Array:
        """The (d, b) observations."""
        return self.affine[:-1]

    @property
    def size(self) -> int:
        """The number of observations."""
        return self.affine.shape[1]

    def parts(self, size: int) -> Iterator["Block"]:
        """Cut the block into some of at most `size` observations, if it is larger."""
        if self.size <= size:
            yield self
        else:
            yield from (Block.of(self.y[:, i : i + size]) for i in range(0, self.size, size))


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
    """

    def __init__(self, y: ArrayLike, sigma: float, model: Model | None = None) -> None:
        given = check_level(sigma)
        self.y = check_observations(y)
        self.n, self.d = self.y.shape
        model = model or Model.projected(2 * self.d + 1)
        if len(model.projection) != self.d:
            raise ValueError(
                f"y has {self.d} columns but the model's observations have {len(model.projection)}"
            )
        flat = model.flat
        mean = sum(block.sum(axis=0) for block in row_blocks(self.y)) / self.n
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
        self.model = model
        self._cache: list[Block] | None = None

    def __iter__(self) -> Iterator[Block]:
        """Yield the scaled data, a block at a time. Small data are kept for the next pass."""
        if self._cache is None and 8 * self.n * (self.d + 1) <= _CACHE_BYTES:
            self._cache = list(self._cut())
        return iter(self._cache or self._cut())

    def _cut(self) -> Iterator[Block]:
        for rows in row_blocks(self.y, block_rows(len(self.model.weights))):
            yield Block.of(((rows - self._origin) / self.scale).T)

    @cached_property
    def second_moment(self) -> Array:
        """The mean of :math:`y y^T` over the scaled rows."""
        return sum((block.y @ block.y.T for block in self), np.zeros((self.d, self.d))) / self.n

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
