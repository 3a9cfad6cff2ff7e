"""What a fit says of each row's angle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from projmra.checks import Array
from projmra.likelihood.mixture import Posterior
from projmra.tomography.ascent import ImageFit, mixture_of
from projmra.tomography.pixels import evenly
from projmra.tomography.sinogram import Sinogram

HARMONICS = np.arange(1, 17)  # enough for any common symmetry, and to show a wrong turn


@dataclass(frozen=True, eq=False)
class Angles:
    """The rows' angles. A row's *arrow* is the mean of e^(imα) under its responsibilities.

    Attributes
    ----------
    likeliest : (n,) ndarray
        The angle at which the image's projection is nearest each row, from 0 to 2π.
    mean_arrows : ndarray
        For each of `HARMONICS`, the mean arrow. It is near 0 if the angles are uniform.
    certainty : ndarray
        For each of them, the arrows' mean squared length. It is 1 if every row is sure of its
        angle, and 0 if none has any idea.
    """

    likeliest: Array
    mean_arrows: NDArray[np.complex128]
    certainty: Array


def _modes(posterior: Posterior) -> Array:
    """Return each row's posterior mode, in grid steps, by a parabola through three log-odds."""
    best = posterior.odds.argmax(axis=0)
    around = (best + np.array([[-1], [0], [1]])) % len(posterior.odds)
    before, top, after = np.log(np.take_along_axis(posterior.odds, around, axis=0))
    bend = 2 * top - before - after
    return best + (after - before) / (2 * np.where(bend > 0, bend, np.inf))


def angles_of(rows: Sinogram, fit: ImageFit) -> Angles:
    """Pass once over the rows."""
    mixture = mixture_of(rows, fit)
    count = len(mixture.means)
    waves = np.exp(1j * np.outer(HARMONICS, evenly(count)))
    modes, means, squares = [], np.zeros(len(waves), complex), np.zeros(len(waves))
    for posterior in mixture.posteriors(rows):
        arrows = waves @ posterior.responsibilities()
        means += arrows.sum(axis=1) / rows.n
        squares += np.sum(abs(arrows) ** 2, axis=1)
        modes.append(_modes(posterior))
    turns = np.concatenate(modes) / count % 1
    return Angles(2 * np.pi * turns, means, squares / rows.n)
