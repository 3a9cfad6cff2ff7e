"""Between the user's rows and those that the likelihood sees: scaled, white, and with no baseline.

A free baseline hides one direction of a row and no more, so leaving that out is exact.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from projmra.checks import Array, row_blocks
from projmra.likelihood.matching import Listed, Rows, Sliding
from projmra.model.fourier import circulant, spectrum, stationary
from projmra.model.model import Model
from projmra.model.orbits import Group
from projmra.model.symmetry import UNSEEN, hidden_group


@dataclass(frozen=True, eq=False)
class Reader:
    """How to read rows. `model` is None for fractional shifts, which never see a row's mean."""

    model: Model | None
    per_row: frozenset[str] = frozenset()
    covariance: Array | None = None  # of the noise, over its mean variance, if it is not white
    sigma: float | None = None  # the level of the noise, if the user gave it
    level: float = 0.0  # of the signal; it is taken off for the sake of the digits
    scale: float = 1.0

    @property
    def group(self) -> Group:
        """The moves of the signal that the rows cannot show."""
        return hidden_group(self.model) if self.model else "fractional"

    def suited_to(self, y: NDArray[Any]) -> "Reader":
        """Return the reader that gives these rows a typical norm of 1."""
        some = np.asarray(y[:: 1 + y.size // 10**6], float)
        flat = self.model.flat if self.model and not self.per_row & {"gain", "baseline"} else [0]
        level = np.median(some @ flat) / np.dot(flat, flat) if np.any(flat) else 0.0
        norms = np.linalg.norm(replace(self, level=level, scale=1.0).values(some), axis=1)
        return replace(self, level=level, scale=float(np.median(norms) or norms.max() or 1))

    def noise_covariance(self, rows: Rows, sigma: float) -> Array:
        """Return the covariance of the user's noise, for a level `sigma` in the scaled rows."""
        variance = (sigma * self.scale) ** 2
        if self.covariance is not None:
            return variance * self.covariance
        if not isinstance(rows, Sliding):
            return variance * np.eye(rows.freedom + ("baseline" in self.per_row))
        if np.ptp(rows.colour) or len(rows.colour) < (rows.p - 1) // 2:
            return stationary(2 * variance * rows.colour**2, rows.p)
        return circulant(variance * (np.arange(rows.p) == 0))

    def hides_the_signal(self, rows: Rows) -> bool:
        """Say whether the projection hides more than the mean, which a free baseline must."""
        hidden = np.subtract(*rows.basis.shape) if isinstance(rows, Listed) else 0
        return bool(hidden > ("baseline" in self.per_row))

    def _axes(self, d: int) -> Array:
        """Return the map that whitens a row. A free baseline moves only the first entry."""
        root = (
            np.eye(d) if self.covariance is None else linalg.cholesky(linalg.inv(self.covariance))
        )
        return root.T @ linalg.qr(root.sum(axis=1, keepdims=True))[0]

    def values(self, y: NDArray[Any]) -> Any:
        """Return what the likelihood sees of each row."""
        if self.model is None:
            values = np.empty((len(y), (y.shape[1] - 1) // 2), complex)
            start = 0
            for block in row_blocks(y):
                values[start : (start := start + len(block))] = spectrum(block) / self.scale
            return values
        axes = self._axes(y.shape[1])[:, "baseline" in self.per_row :] / self.scale
        return (y - self.level * self.model.flat) @ axes

    def rows(self, y: NDArray[Any], weights: Array | None = None) -> Rows:
        """Return the rows, ready to be matched in the directions that they show."""
        values = self.values(y)
        if self.model is None:
            # Rows that were interpolated have nothing at the top, not even noise.
            power = np.einsum("nd,nd->d", *[values.view(float)] * 2).reshape(-1, 2).sum(axis=1)
            count = 1 + np.flatnonzero(power >= UNSEEN * power.max())[-1]
            return Sliding(values[:, :count], y.shape[1], np.ones(count))
        axes = self._axes(y.shape[1])[:, "baseline" in self.per_row :]
        model = replace(self.model, projection=axes.T @ self.model.projection)
        gains, basis = np.linalg.eigh(model.normal_matrix(model.weights))
        seen = gains > UNSEEN * gains[-1]
        weights = model.weights if weights is None else weights
        return Listed(values, model, basis[:, seen] / np.sqrt(gains[seen]), weights)
