"""Do the rows all turn about their middle entry?"""

from collections.abc import Iterator

import numpy as np

from projmra import errors
from projmra.checks import Array
from projmra.tomography.diagnostics.fitted import FittedRows, mean_beyond_chance

_LEAST_OFFSET = 0.2  # pixels; less hardly changes the image
_LEAST_SLIDE = 0.05  # pixels, left in the residuals: the fit absorbs much of a true slide
_MORE_SYMMETRIC = 0.5  # fraction of the asymmetry left about a true axis, which is only noise
_FINER = 10  # points for each entry, in finding the centre of the mean row


def _slides(fit: FittedRows) -> tuple[float, float]:
    """Return how far the residuals say that the rows have slid: all alike, and each by itself.

    Sliding a row by δ adds about -δ times its slope. So we take each residual's part along the
    slope, and compare its mean with 0 and its mean square with the noise's.
    """
    slopes = np.gradient(fit.projections, axis=1) @ fit.rows.axes
    steepness = np.sum(slopes**2, axis=1, keepdims=True)
    at_the_means = np.sum(slopes * fit.mixture.means, axis=1, keepdims=True)
    firsts, seconds = [], []
    for posterior in fit.mixture.posteriors(fit.rows):
        w, along = posterior.responsibilities(), slopes @ posterior.block.y - at_the_means
        firsts.append(np.sum(w * along, axis=0))
        seconds.append(np.sum(w * (along**2 - fit.mixture.sigma**2 * steepness), axis=0))
    first, second = (mean_beyond_chance(np.concatenate(each)) for each in (firsts, seconds))
    usual = float(steepness.mean()) or np.inf
    return -first / usual, float(np.sqrt(max(second, 0))) / usual


def _centre_of(row: Array) -> float:
    """Return the entry about which a row is most nearly symmetric."""
    period = 2 * len(row)  # a row that is symmetric about c overlaps its reverse best at 2c
    overlaps = np.fft.irfft(np.fft.rfft(row, period) ** 2, _FINER * period)
    return float(overlaps.argmax() / (2 * _FINER))


def _asymmetry(covariance: Array, centre: float) -> float:
    """Return how far a covariance of rows changes when they are reversed about an entry."""
    entries = np.arange(len(covariance))
    reverse = np.sinc(entries[:, None] + entries - 2 * centre)
    return float(np.linalg.norm(reverse @ covariance @ reverse - covariance))


def off_centre(fit: FittedRows) -> Iterator[Warning]:
    """Over a whole turn the rows' mean and covariance are symmetric about the axis of rotation.

    Over half a turn the mean may have its middle elsewhere. So we ask for a second sign: that the
    covariance has the same middle, or that the fit needs a slide or uneven angles.
    """
    (alike, each), centre = _slides(fit), _centre_of(fit.mean_row)
    wanted = f"entry {fit.rows.size // 2} (counting from 0)"
    moment = sum(block.y @ block.y.T for block in fit.rows) / fit.rows.n
    covariance = fit.rows.axes @ moment @ fit.rows.axes.T - fit.sigma**2 * np.eye(fit.rows.size)
    there, here = (_asymmetry(covariance, entry) for entry in (centre, fit.rows.size // 2))
    confirmed = there < _MORE_SYMMETRIC * here or abs(alike) > _LEAST_SLIDE or fit.uneven
    if abs(centre - fit.rows.size // 2) > _LEAST_OFFSET and confirmed:
        yield errors.OffCentreWarning(
            f"the rows do not seem to be centred: their mean has its middle at entry {centre:.1f}, "
            f"but the object must turn about {wanted}. Slide all the rows back"
        )
    elif each > _LEAST_SLIDE:
        yield errors.OffCentreWarning(
            "the rows do not seem to be centred alike: they slide about, which blurs the image. "
            f"Slide each row so that its centre of mass is at {wanted}. Noise that has been "
            "smoothed can look the same"
        )
