"""Leave a local maximum that a learnt covariance has made for itself.

An observation that is given the wrong shift has a large residual. The covariance grows along that
residual, and the wrong shift then looks right. No small step can undo this. So we ask which shift
each observation would take under the covariance of all the *other* observations.
"""

from dataclasses import replace

import numpy as np

from projmra.checks import Array, Indices
from projmra.likelihood.mixture import Mixture
from projmra.likelihood.sample import Block
from projmra.recovery.ascent.parameters import Parameters
from projmra.recovery.ascent.point import Point


def held_out_logits(mixture: Mixture, block: Block, own: Indices, n: int) -> Array:
    r"""Return the (L, b) log-likelihoods of moving each observation from its `own` component.

    The covariance is refitted to each move, and a constant is left out of each column. Take the
    present covariance as the unit, and let r be the own residual and e the new one. Without r, the
    sum of the residuals' products is :math:`A = nI - r r^T`. The log-likelihood is -n/2 times
    :math:`\log\det(A + e e^T)`, which changes with e as :math:`\log(1 + e^T A^{-1} e)`. And by
    the Sherman-Morrison formula,

    .. math:: n\, e^T A^{-1} e = \|e\|^2 + (e^T r)^2 / (n - \|r\|^2).
    """
    residuals = (block.y - mixture.means[own].T) / mixture.sigma
    overlaps = (np.sum(block.y * residuals, axis=0) - mixture.means @ residuals) / mixture.sigma
    # If one observation alone makes the noise in some direction, round-off may leave nothing.
    room = np.maximum(n - np.sum(residuals**2, axis=0), 1 / n)
    squares = np.maximum(mixture.squares_to_all(block), 0) / mixture.sigma**2 + overlaps**2 / room
    return mixture.log_weights[:, None] - n / 2 * np.log1p(squares / n)


def reassigned(point: Point) -> Parameters | None:
    """Refit the covariance to the shifts that observations take when held out, if any changes."""
    mixture, n, change = point.mixture, point.sample.n, np.zeros_like(point.scatter)
    for posterior in mixture.posteriors(point.noise.whiten_blocks(point.sample)):
        block, own = posterior.block, posterior.odds.argmax(axis=0)
        best = held_out_logits(mixture, block, own, n).argmax(axis=0)
        old, new = ((block.y.T - mixture.means[at])[best != own] for at in (own, best))
        change += (new.T @ new - old.T @ old) / n
    if not change.any():
        return None
    return replace(point.params, noise=point.noise.refitted(point.scatter + change))
