"""Projections made ready for many passes, and the loop of means that an image predicts for them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projmra.checks import Array, Indices, row_blocks
from projmra.likelihood.mixture import Mixture
from projmra.likelihood.sample import Block
from projmra.progress import Progress
from projmra.tomography import zernike
from projmra.tomography.zernike import Coefficients

# Degree k has waves of 2π/k radii at the centre, and shorter ones towards the rim. This many
# degrees for each pixel across reach waves of 2.5 pixels everywhere; more gain next to nothing.
_DEGREES_PER_PIXEL = 1.25
_LEAST_SCALE = 1e-3  # of the mean row's norm, for the rows of a round object, which hardly differ
_ROWS_PER_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Sinogram:
    """Rows less their mean, scaled to a mean square norm of 1, in orthonormal coordinates.

    The first k + 1 coordinates span the profiles up to the degree k. An image of that degree
    predicts nothing in the others, so a fit of low degree drops them, and most of the noise too.

    Attributes
    ----------
    coordinates : (n, d) ndarray
        In single precision. That leaves no trace of the user's units, not even round-off, which a
        search could magnify.
    mean : (d,) ndarray
        The coordinates of the mean row.
    profiles : (d, degree + 1) ndarray
        The coordinates of each degree's profile, with lengths in radii.
    axes : (size, d) ndarray
        Each coordinate's direction among a row's entries.
    scale : float
        A row in the user's units is ``scale * axes @ (mean + coordinates)``.
    """

    coordinates: NDArray[np.float32]
    mean: Array
    profiles: Array
    axes: Array
    scale: float
    progress: Progress

    @classmethod
    def of(cls, y: NDArray[Any], progress: Progress) -> "Sinogram":
        """Prepare checked observations."""
        n, size = y.shape
        profiles = zernike.profiles(size, int(_DEGREES_PER_PIXEL * size)) / zernike.radius(size)
        axes, triangle = np.linalg.qr(profiles)
        mean = sum(block.sum(axis=0) for block in row_blocks(y)) / n
        spread = np.sqrt(sum(np.sum((block - mean) ** 2) for block in row_blocks(y)) / n)
        scale = float(max(spread, _LEAST_SCALE * np.linalg.norm(mean)))
        parts = [((block - mean) @ axes / scale).astype(np.float32) for block in row_blocks(y)]
        centre = (mean @ axes / scale).astype(np.float32).astype(float)
        return cls(np.vstack(parts), centre, triangle, axes, scale, progress)

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.coordinates)

    @property
    def size(self) -> int:
        """The number of entries in one of the user's rows."""
        return len(self.axes)

    @property
    def degree(self) -> int:
        """The highest degree of an image that is fitted to these rows."""
        return self.profiles.shape[1] - 1

    def subset(self, rows: Indices | slice) -> "Sinogram":
        """Return some of the rows, in the same units, so that a fit carries over."""
        return replace(self, coordinates=self.coordinates[rows])

    def up_to(self, degree: int) -> "Sinogram":
        """Keep only the coordinates in which an image of this degree can show."""
        kept = slice(degree + 1)
        return replace(
            self,
            coordinates=self.coordinates[:, kept],
            mean=self.mean[kept],
            profiles=self.profiles[kept, kept],
            axes=self.axes[:, kept],
        )

    @cached_property
    def _blocks(self) -> list[Block]:
        return [Block.of(rows.T) for rows in row_blocks(self.coordinates, _ROWS_PER_BLOCK)]

    def __iter__(self) -> Iterator[Block]:
        """Yield the rows, a block at a time, for one pass of the likelihood."""
        self.progress.count_a_pass()
        return iter(self._blocks)

    def loop(self, coefficients: Coefficients, count: int) -> Array:
        """Return the (count, d) coordinates of an image's projections at evenly spaced angles."""
        amplitudes = count * np.fft.ifft(coefficients, count, axis=0).real
        return amplitudes @ self.profiles.T - self.mean

    def adjoint(self, residuals: Array) -> Coefficients:
        """Apply the transpose of `loop`'s linear part, which turns residuals into a gradient."""
        harmonics = np.fft.fft(residuals @ self.profiles, axis=0)[: self.degree + 1]
        return harmonics * zernike.exists(self.degree)

    def loop_length(self, coefficients: Coefficients) -> float:
        """Return 2π times the root mean square speed at which a projection moves with its angle."""
        harmonics = np.arange(len(coefficients))[:, None]
        return 2 * np.pi * zernike.norm(harmonics * (coefficients @ self.profiles.T))

    def mixture(self, coefficients: Coefficients, sigma: float, count: int) -> Mixture:
        """Return the likelihood's view of an image: so many equally likely means on its loop."""
        return Mixture(self.loop(coefficients, count), np.full(count, 1 / count), sigma)

    def image(self, coefficients: Coefficients) -> Array:
        """Return an image's pixels, in the user's units."""
        return zernike.draw(coefficients, self.size) * self.scale / zernike.radius(self.size)
