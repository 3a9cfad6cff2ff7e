"""The paper's Algorithm 1 (chapter 5)."""

import numpy as np

from projmra.errors import AmbiguousOrbitError
from projmra.estimate import Estimate
from projmra.model import Model
from projmra.model.orbits import orbit_error
from projmra.paper.cosine import signal_from_polar
from projmra.paper.moments import Moments, check_moments
from projmra.paper.phases import phase_relations, propagate_phases, sign_branches


@np.errstate(under="ignore")
def algorithm1(moments: Moments, *, model: Model | None = None) -> Estimate:
    r"""Recover the orbit from three moments by one chain of phase equations.

    The first moment gives the mean, and the second the magnitudes. The third gives the angles of a
    chain that links each phase to the next, but not their signs:

    .. math::

        \begin{aligned}
        \phi_1 + \phi_j - \phi_{j+1} &= \varepsilon_j\beta_j, \\
        \phi_1 + 2\phi_q &= \varepsilon_q\beta_q .
        \end{aligned}

    `phase_relations` reads the angles, `sign_branches` finds the signs, and `propagate_phases`
    solves the chain.

    It is exact for population moments and fragile for noisy ones, where it clips cosines to
    [-1, 1] and takes the sign that fits better. For data, use `march` or `recover`.
    See :doc:`chapter 5 </book/05_algorithm_1>`.

    Parameters
    ----------
    moments : Moments
        The moments of folded observations, for odd p ≥ 7.
    model : Model, optional
        ``Model.circle(K)``, for K ≥ 4, in place of the paper's model.

    Returns
    -------
    `Estimate`
        Its `theta`, of shape (p,), is one point of the orbit. Nothing iterates, so `converged` is
        always True.

    Raises
    ------
    VanishingCoefficientError
        If a Fourier coefficient is zero, or noise has made its power negative. The message names
        its frequency.
    AmbiguousOrbitError
        If two different orbits fit the whole third moment equally well.
    ValueError
        If the signal is too short, or the model is not the fold with uniform shifts.

    Examples
    --------
    >>> import projmra as pm
    >>> theta = [2, 6, 5, 3, 1, 1, 3]
    >>> estimate = pm.algorithm1(pm.population_moments(theta))
    >>> pm.align(estimate.theta, theta).round(6)
    array([2., 6., 5., 3., 1., 1., 3.])
    """
    p = check_moments(moments).p
    model = model or Model.projected(p)
    if model.p != p or not model.folds or np.ptp(model.weights) > 0:
        raise ValueError(f"Algorithm 1 needs the fold, uniform shifts and the moments' p = {p}")
    wrapping = not model.continuous
    if p < (7 if wrapping else 9):
        need = f"p >= 7, got p = {p}" if wrapping else f"K >= 4 on the circle, got K = {p // 2}"
        raise ValueError(
            f"Algorithm 1 needs {need}: there is no consistency equation to fix the signs. "
            f"Use {'recover' if wrapping else 'em'} on the data"
        )
    relations = phase_relations(moments, wrapping=wrapping)
    theta, *rivals = (
        signal_from_polar(
            0.0, relations.magnitudes, propagate_phases(relations.beta, signs, wrapping=wrapping)
        )
        for signs in sign_branches(relations)
    )
    for rival in rivals:
        distance = orbit_error(rival, theta, group="dihedral" if wrapping else "circle")
        if distance > 10 * np.sqrt(relations.slack) * np.linalg.norm(theta):
            raise AmbiguousOrbitError(
                f"a tie: two orbits {distance:.3g} apart fit these three moments equally well, "
                "so the nondegeneracy assumption fails; use recover on the data"
            )
    return Estimate(theta + moments.first.mean() / 2, True, 0, "algorithm1")
