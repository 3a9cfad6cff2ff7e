"""How rows scatter about their means, and how an estimate of that is updated (chapter 12).

The likelihood knows only white noise. Any other is first made white by a linear map, which is
applied to the rows and to the model's projection alike.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from projmra.checks import Array, check_array, check_level
from projmra.likelihood import Mixture
from projmra.model import Model
from projmra.sample import SMALLEST_SIGMA, Block

MAX_LEARNT_COLUMNS = 200  # the derivatives cost about d⁴, and take 200 MB at this size
# Rows for each column, to learn a covariance. With few, a fit can pick shifts that make the noise
# look silent in some direction. It cannot if the shifts are plain, and then the least will do.
LEAST_ROWS_PER_COLUMN, SAFE_ROWS_PER_COLUMN = 4, 50
FULL_BASIS_COLUMNS = 20  # up to here, a derivative for every entry of the covariance is cheap
_LARGEST_STEP = 2.0  # in the logarithm of a variance; no parabola is believed further out
# Added to every learnt variance, in scaled units. Rows that have had their means removed have no
# noise along (1, ..., 1), and without it their likelihood would have no peak.
_LEAST_VARIANCE = 1e-10
_ROUND_OFF = 1e-12  # an eigenvalue this far below the largest is zero
_REPEATED = 1e-6  # a direction with less of its own than this share repeats the others
_AS_PRINTED = 1e-5  # two values this close are the same number, written to six digits


@dataclass(frozen=True, eq=False)
class Noise:
    """White noise of level `sigma`, in scaled units. If `learnt`, the level is only a guess."""

    sigma: float
    learnt: bool

    def covariance(self, d: int) -> Array:
        """Return the (d, d) covariance."""
        return self.sigma**2 * np.eye(d)

    def whiten_model(self, model: Model) -> Model:
        """Return the model of the whitened rows."""
        return model

    def whiten_blocks(self, blocks: Iterable[Block]) -> Iterable[Block]:
        """Return the whitened rows, whose noise has the level `sigma`."""
        return blocks

    def whiten_moment(self, second_moment: Array) -> Array:
        """Return the second moment of the whitened rows."""
        return second_moment

    @property
    def log_stretch(self) -> float:
        """The logarithm of the factor by which whitening enlarges a volume."""
        return 0.0

    @property
    def floor(self) -> Array | float:
        """What is added to the second moment of the whitened residuals."""
        return 0.0

    def directions(self, model: Model, mixture: Mixture, scatter: Array) -> Array:
        """Return the (K, d, d) changes E of the whitened covariance σ² exp(E) to differentiate by.

        Here there is one, whose coefficient is the change in log σ.
        """
        return 2 * np.eye(len(scatter))[None]

    def moved(self, change: Array) -> Self:
        """Return the noise whose covariance, as whitened now, is σ² exp(`change`)."""
        step = np.clip(change[0, 0], -_LARGEST_STEP, _LARGEST_STEP)
        return replace(self, sigma=self.sigma * float(np.exp(step / 2)))

    def refitted(self, scatter: Array) -> Self:
        """Take the M-step, given the mean of :math:`r r^T` over the whitened residuals r."""
        variance = max(np.trace(scatter) / len(scatter), SMALLEST_SIGMA**2)
        return replace(self, sigma=float(np.sqrt(variance)))

    def with_only_its_level_learnt(self) -> "Noise":
        """Return the same noise, but with its shape held and its level free."""
        return Noise(self.sigma, learnt=True)


@dataclass(frozen=True, eq=False)
class ShapedNoise(Noise):
    """Noise whose covariance is known up to its level.

    `whitener` times a row has white noise of level `sigma`. It is scaled so that whitened rows
    have a mean square norm of 1, as those of a `Sample` have, so σ means what it means there.
    """

    whitener: Array
    second_moment: Array  # of the rows, before whitening

    @classmethod
    def of(cls, covariance: Array, second_moment: Array, *, learnt: bool) -> Self:
        """Return the noise with this covariance, for rows with this second moment."""
        variances, axes = np.linalg.eigh(covariance)
        root = axes / np.sqrt(variances) @ axes.T
        size = float(np.sqrt(np.vdot(root @ second_moment, root))) or 1.0
        return cls(max(1 / size, SMALLEST_SIGMA), learnt, root / size, second_moment)

    def _unwhitened(self, covariance: Array) -> Array:
        inverse = np.linalg.inv(self.whitener)
        product = inverse @ covariance @ inverse.T
        return (product + product.T) / 2

    def covariance(self, d: int) -> Array:
        return self._unwhitened(self.sigma**2 * np.eye(d))

    def whiten_model(self, model: Model) -> Model:
        return replace(model, projection=self.whitener @ model.projection)

    def whiten_blocks(self, blocks: Iterable[Block]) -> Iterable[Block]:
        return (Block.of(self.whitener @ block.y) for block in blocks)

    def whiten_moment(self, second_moment: Array) -> Array:
        return self.whitener @ second_moment @ self.whitener.T

    @cached_property
    def log_stretch(self) -> float:
        return float(np.linalg.slogdet(self.whitener).logabsdet)

    def with_only_its_level_learnt(self) -> "ShapedNoise":
        return ShapedNoise(self.sigma, True, self.whitener, self.second_moment)


@dataclass(frozen=True, eq=False)
class FreeNoise(ShapedNoise):
    """Noise whose whole covariance is unknown."""

    @cached_property
    def floor(self) -> Array:
        return _LEAST_VARIANCE * self.whitener @ self.whitener.T

    def directions(self, model: Model, mixture: Mixture, scatter: Array) -> Array:
        # With the gradient among them, a climb ends only where all of the gradient is zero.
        return covariance_directions(model, mixture, scatter / self.sigma**2 - np.eye(len(scatter)))

    def moved(self, change: Array) -> Self:
        steps, axes = np.linalg.eigh(change)
        factors = np.exp(np.clip(steps, -_LARGEST_STEP, _LARGEST_STEP))
        return self.refitted(self.sigma**2 * axes * factors @ axes.T)

    def refitted(self, scatter: Array) -> Self:
        return self.near(self._unwhitened(scatter), self.second_moment)

    @classmethod
    def near(cls, covariance: Array, second_moment: Array) -> Self:
        """Return the noise nearest a covariance that round-off may have made singular."""
        variances, axes = np.linalg.eigh(covariance)
        raised = np.maximum(variances, _LEAST_VARIANCE / 2)  # below any peak, so it holds none back
        return cls.of(axes * raised @ axes.T, second_moment, learnt=True)


def symmetric_basis(d: int) -> Array:
    """Return an orthonormal basis of the symmetric (d, d) matrices."""
    rows, columns = np.triu_indices(d)
    basis = np.zeros((len(rows), d, d))
    index, entries = np.arange(len(rows)), np.where(rows == columns, 1, 0.5**0.5)
    basis[index, rows, columns] = basis[index, columns, rows] = entries
    return basis


def check_learnable(d: int) -> None:
    """Refuse rows so long that learning their covariance would take too much time and memory."""
    if d > MAX_LEARNT_COLUMNS:
        raise ValueError(
            f"a covariance can be learnt for rows of up to {MAX_LEARNT_COLUMNS} entries, but these "
            f"have {d}; give the covariance as noise, or average neighbouring columns"
        )


def covariance_directions(model: Model, mixture: Mixture, *extra: Array) -> Array:
    """Return an orthonormal basis of the changes of a covariance; for long rows, those that matter.

    A change of the covariance can be mistaken for a change of the signal or of the weights if it
    gives the same second moment. Those are the directions that slow a climb and widen the error
    bars. The `extra` ones are included too.
    """
    d = mixture.means.shape[1]
    if d <= FULL_BASIS_COLUMNS:
        return symmetric_basis(d)
    check_learnable(d)
    centred = mixture.means - mixture.weights @ mixture.means
    weights = mixture.weights.reshape(-1, len(model.weights))  # a row for each signal
    pulls = weights[:, :, None] * centred.reshape(*weights.shape, d)
    by_signal = np.concatenate([np.tensordot(model.operators.T, pull, 1) for pull in pulls])
    changes = [by_signal + by_signal.swapaxes(1, 2), np.array([np.eye(d), *extra])]
    if np.ptp(weights, axis=1).any():  # they may be unknown
        changes.append(centred[:, :, None] * centred[:, None, :])
    flat = np.concatenate(changes).reshape(-1, d * d)
    lengths = np.linalg.norm(flat, axis=1)
    flat = flat[lengths > 0] / lengths[lengths > 0, None]
    overlaps, mixes = np.linalg.eigh(flat @ flat.T)
    kept = overlaps > _REPEATED * overlaps[-1]
    return ((mixes[:, kept] / np.sqrt(overlaps[kept])).T @ flat).reshape(-1, d, d)


def check_covariance(
    noise: ArrayLike, sigma: float | None, d: int, *, singular: bool = False
) -> Array:
    """Return `noise` as a (d, d) covariance. It may be `singular` only if that is allowed."""
    if isinstance(noise, str):
        raise ValueError(f"noise must be a ({d}, {d}) covariance or 'white', got {noise!r}")
    matrix = check_array(noise, "noise", 2, f"({d}, {d}), a covariance")
    if matrix.shape != (d, d):
        raise ValueError(
            f"noise has shape {matrix.shape}, but observations of length {d} need a covariance "
            f"of shape ({d}, {d})"
        )
    if np.abs(matrix - matrix.T).max() > _AS_PRINTED * np.abs(matrix).max():
        raise ValueError("noise is not symmetric, so it is not a covariance")
    matrix = (matrix + matrix.T) / 2
    least, *_, most = np.repeat(linalg.eigvalsh(matrix), 2)
    if least < -_AS_PRINTED * most:
        raise ValueError(f"noise is not a covariance: it has the negative eigenvalue {least:.3g}")
    if least <= _ROUND_OFF * most and not singular:
        raise ValueError(
            f"the covariance of the noise is singular: its eigenvalues run from {least:.3g} to "
            f"{most:.3g}. Add a little to its diagonal"
        )
    level = check_level(np.sqrt(np.trace(matrix) / d), "the level of the noise")
    if sigma is not None and abs(check_level(sigma) - level) > _AS_PRINTED * level:
        raise ValueError(
            f"sigma = {sigma:.6g} contradicts the covariance given as noise, whose level is "
            f"{level:.6g}. The covariance holds the level, so leave sigma as None"
        )
    return matrix


def is_named(noise: object, name: str) -> bool:
    """Say whether the argument `noise`, which may be an array, is this word."""
    return isinstance(noise, str) and noise == name
