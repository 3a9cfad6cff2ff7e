"""Rows that lie far from all the others."""

import numpy as np
from scipy import special

from projmra.checks import row_blocks
from projmra.errors import OutlierWarning
from projmra.estimators.diagnostics import FALSE_ALARM
from projmra.estimators.point import Point

_MOST_VALUES = 10**6  # medians and quantiles are taken from this many values at most
_LEAST_VARIANCE = 1e-6  # in scaled units; misfits below this are rounding, as in a text file
_MARGIN = 1.5  # on the chi-squared limit, since the noise level and the means are only estimates
_USUAL_SHARE = 0.9  # of the rows are taken to be ordinary; if more are wild, none is an outlier
_HUGE = 6  # times the size of the ordinary rows; Gaussian noise never reaches that
_ROWS_NAMED = 5


def wild_rows(point: Point) -> Warning | None:
    """Look for rows far from the fitted means, or from all other rows.

    The second test catches rows so large that they have dragged the fit to themselves.
    """
    sample = point.sample
    stride = 1 + sample.n // _MOST_VALUES
    misfit = np.concatenate([point.mixture.nearest_squares(block) for block in sample])
    robust = np.median(misfit[::stride]) / special.chdtri(sample.d, 0.5)
    variance = max(point.noise.sigma**2, robust, _LEAST_VARIANCE)
    wild = misfit > _MARGIN * variance * special.chdtri(sample.d, FALSE_ALARM / sample.n)
    centre = np.median(sample.y[:: 1 + sample.y.size // _MOST_VALUES])
    size = np.concatenate([np.linalg.norm(b - centre, axis=1) for b in row_blocks(sample.y)])
    wild |= size > _HUGE * np.quantile(size[::stride], _USUAL_SHARE)
    rows = np.flatnonzero(wild)
    if not len(rows) or sample.n - len(rows) < _USUAL_SHARE * sample.n:
        return None
    worst = np.sort(rows[np.argsort(-size[rows])[:_ROWS_NAMED]])
    return OutlierWarning(
        f"wild rows (outliers) may dominate the estimate: {len(rows)} of {sample.n} lie far from "
        f"the rest, such as row {', '.join(map(str, worst))} (counting from 0). "
        "Check or remove them"
    )
