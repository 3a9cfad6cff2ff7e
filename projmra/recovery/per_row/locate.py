"""Each row's latent variables, given a fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from projmra.checks import Array, check_observations
from projmra.estimate import Estimate, Locations
from projmra.likelihood.matching import NEWTON_STEPS, Rows, Sliding
from projmra.likelihood.per_row import RowPosterior, Unknowns, posteriors
from projmra.likelihood.sample import NEGLIGIBLE_SIGMA
from projmra.model.fourier import sharpened, slid, waves
from projmra.model.model import Model
from projmra.recovery.faults import dead_rows
from projmra.recovery.per_row.reader import Reader

_FAR = 4  # standard errors, between a row's own gain and the one that the prior allows it


@dataclass(frozen=True, eq=False)
class Latent:
    """What is inferred of each row. Shifts and gains are for its likeliest signal."""

    memberships: Array
    moves: Any  # an angle if the rows slide, and otherwise the number of a template
    gains: Array
    levels: Array  # of the noise, in scaled units

    @classmethod
    def of(cls, rows: Rows, unknowns: Unknowns, *, any_gain: bool = False) -> "Latent":
        """Pass once over the rows. With `any_gain`, a row may overrule the prior of the gains."""
        blocks = (_of_block(each, any_gain) for each in posteriors(rows, unknowns))
        return cls(*map(np.concatenate, zip(*blocks)))

    def baselines(self, y: NDArray[Any], model: Model | None, signals: Array) -> Array:
        """Return each row's mean, less that of its template. The signals have no mean."""
        means = y.mean(axis=1, dtype=float)
        if model is None:
            return means
        templates = np.array([model.means(theta).mean(axis=1) for theta in signals])
        return means - self.gains * templates[self.memberships.argmax(axis=1), self.moves]


def _of_block(posterior: RowPosterior, any_gain: bool) -> tuple[Array, ...]:
    rows, match, w = posterior.rows, posterior.match, posterior.responsibilities
    memberships = np.minimum(w.sum(axis=2), 1)
    own = np.arange(len(w)), memberships.argmax(axis=1)
    moves = w[own].argmax(axis=1)
    overlaps = match.overlaps[(*own, moves)]
    energies = np.broadcast_to(match.energies, w.shape)[(*own, moves)] + NEGLIGIBLE_SIGMA**2
    if isinstance(rows, Sliding):
        products = (match.rows * posterior.unknowns.signals.view(complex).conj())[own]
        moves = match.offsets[own] + sharpened(
            products, 2 * np.pi * moves / rows.shifts, NEWTON_STEPS
        )
        overlaps = np.sum(products * waves(moves - match.offsets[own], rows.band), axis=1).real
    now = posterior.unknowns
    gains = np.sum(w[own] * posterior.gains[own], axis=1) / memberships[own]
    levels = now.sigma / posterior.precisions.sum(axis=(1, 2)) ** 0.5
    if any_gain:
        # A giant pulse is so far outside the prior that the fit takes it for a noisy row.
        squares = np.maximum(rows.energy[match.part] - overlaps**2 / energies, 0)
        by_itself = np.sqrt((now.nu * now.sigma**2 + squares) / (now.nu + rows.freedom))
        far = np.abs(overlaps - gains * energies) > _FAR * by_itself * energies**0.5
        gains, levels = np.where(far, overlaps / energies, gains), np.where(far, by_itself, levels)
    return memberships, moves, gains, levels


@dataclass(frozen=True, eq=False)
class Locator:
    """A fit, without its rows. `signals` are as reported, and `mean_gains` were moved into them."""

    reader: Reader
    rows: Rows
    unknowns: Unknowns
    signals: Array
    mean_gains: Array

    def __call__(self, y: ArrayLike) -> Locations:
        reader, model, p = self.reader, self.reader.model, self.signals.shape[1]
        y = check_observations(y, wide="accept", long=True)
        if y.shape[1] != (d := len(model.projection) if model else p):
            raise ValueError(f"y has {y.shape[1]} columns, but the rows that were fitted had {d}")
        values = reader.values(y)[:, : self.rows.values.shape[1]]
        latent = Latent.of(
            replace(self.rows, values=values), self.unknowns, any_gain="gain" in reader.per_row
        )
        gains = latent.gains / self.mean_gains[latent.memberships.argmax(axis=1)]
        baselines = replace(latent, gains=gains).baselines(y, model, self.signals)
        baselines = np.where("baseline" in reader.per_row, baselines, 0.0)
        turn = len(model.weights) // (1 + model.mirrored) if model else 2 * np.pi
        shifts, reflected = latent.moves * p / turn % p, (latent.moves >= turn) & bool(model)
        aligned = y - baselines[:, None]
        if model:
            aligned = aligned @ np.linalg.pinv(model.projection).T
        for part in np.array_split(np.arange(len(y)), 1 + y.size // 10**6):  # to bound the memory
            aligned[part] = slid(aligned[part], -2 * np.pi * shifts[part] / p)
        aligned[reflected] = np.roll(aligned[reflected, ::-1], 1, axis=1)
        levels = latent.levels * reader.noise_covariance(self.rows, 1.0).diagonal().mean() ** 0.5
        dead = dead_rows(y)
        for each in shifts, gains, baselines, levels, latent.memberships, aligned:
            each[dead] = np.nan
        return Locations(shifts, gains, baselines, levels, latent.memberships, reflected, aligned)


def locate_plainly(estimate: Estimate, model: Model, y: ArrayLike) -> Locations:
    """Locate rows by an estimate that had nothing of a row's own."""
    assert estimate.sigma is not None and estimate.noise_covariance is not None
    signals, ones = np.atleast_2d(estimate.theta), np.ones(len(np.atleast_2d(estimate.theta)))
    level = float(signals.mean())
    scale = float(np.hypot(np.linalg.norm(signals - level, axis=1).max(), estimate.sigma)) or 1.0
    sigma = max(estimate.sigma / scale, NEGLIGIBLE_SIGMA)
    shape = estimate.noise_covariance / estimate.sigma**2 if estimate.sigma else None
    reader = Reader(model.resolved(1.0, sigma), frozenset(), shape, level=level, scale=scale)
    rows = reader.rows(np.zeros((0, len(model.projection))), estimate.weights)
    proportions = ones if estimate.proportions is None else estimate.proportions
    unknowns = Unknowns(
        rows.coordinates((signals - level) / scale), ones, 0 * ones, proportions, sigma
    )
    return Locator(reader, rows, unknowns, signals, ones)(y)
