"""The phase relations in the third moment: chain, consistency and signs (chapter 4)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array, Indices, check_array
from projmra.errors import AmbiguousOrbitError, VanishingCoefficientError
from projmra.paper.moments import Moments, cosine_moments

_MAX_TIED = 512


def phase_triples(p: int, *, wrapping: bool = True) -> Indices:
    r"""List the frequencies (a, b, c) at which :math:`M^{(3)}` can be non-zero, once each.

    A product of three waves survives the average over shifts only if its frequencies cancel
    modulo p. With :math:`\phi_{-k} = -\phi_k`, its entry is then

    .. math::

        \begin{aligned}
        M^{(3)}_{a,b,|c|} = {} & 2r_ar_br_{|c|} \\
        & \times \cos(\phi_a + \phi_b + \phi_c).
        \end{aligned}

    See :doc:`chapter 3 </book/03_moments>`.

    Parameters
    ----------
    p : int
        The length of the signal, which is odd.
    wrapping : bool
        Whether to include the triples that wrap. They vanish on the circle.

    Returns
    -------
    (triples, 3) ndarray of int
        One triple per row. A row sums to 0, with c negative; or to p, if the triple wraps.

    Examples
    --------
    >>> import projmra as pm
    >>> pm.phase_triples(7).tolist()
    [[1, 1, -2], [1, 2, -3], [1, 3, 3], [2, 2, 3]]
    >>> pm.phase_triples(7, wrapping=False).tolist()
    [[1, 1, -2], [1, 2, -3]]
    """
    a, b = np.add(np.triu_indices(p // 2), 1)
    c = np.where(a + b <= p // 2, -(a + b), p - a - b)
    return np.column_stack([a, b, c])[(c < 0) | (wrapping & (c >= b))]


@dataclass(frozen=True, eq=False)
class PhaseRelations:
    r"""What Algorithm 1 reads from the moments, as `phase_relations` returns it.

    See :doc:`chapter 4 </book/04_chain_equations>`.

    Attributes
    ----------
    magnitudes : (q,) ndarray
        The :math:`r_k`.
    beta : (q,) ndarray
        The chain angles :math:`\beta_j`, from 0 to π. On the circle the last, which wraps, is
        missing.
    consistency : (q - 2,) ndarray
        The cosines :math:`d_2, \dots, d_{q-1}`. The last is the paper's :math:`d_*`, and is
        missing on the circle.
    triples : (triples, 3) ndarray of int
        All of `phase_triples`.
    cosines : (triples,) ndarray
        The cosine of each triple's phase. Noise can push one outside [-1, 1].
    slack : float
        How far round-off may have moved a cosine that is computed from `beta`.

    Examples
    --------
    >>> import projmra as pm
    >>> relations = pm.phase_relations(pm.population_moments([1, 5, 4, 2, 0, 0, 2]))
    >>> relations.triples.tolist()
    [[1, 1, -2], [1, 2, -3], [1, 3, 3], [2, 2, 3]]
    >>> relations.cosines.round(3)
    array([ 0.663,  0.192,  0.422, -0.976])
    """

    magnitudes: Array
    beta: Array
    consistency: Array
    triples: Indices
    cosines: Array
    slack: float


@np.errstate(under="ignore")
def phase_relations(moments: Moments, *, wrapping: bool = True) -> PhaseRelations:
    r"""Read the magnitudes, chain angles and consistency cosines off the moments.

    These are steps 1 to 3 of Algorithm 1. The second moment gives the magnitudes. Dividing by them
    leaves a cosine of phases in each entry of the third:

    .. math::

        \begin{aligned}
        r_k^2 &= M^{(2)}_{kk} / 2, \\
        c_j &= \frac{M^{(3)}_{1,j,j+1}}{2r_1r_jr_{j+1}}, \\
        d_j &= \frac{M^{(3)}_{2,j,j+2}}{2r_2r_jr_{j+2}} .
        \end{aligned}

    In the last :math:`c_j` and the last :math:`d_j`, the frequency q + 1 wraps round to q. The
    chain angles are :math:`\beta_j = \arccos c_j`, with :math:`c_j` clipped to [-1, 1].
    See :doc:`chapter 4 </book/04_chain_equations>`.

    Parameters
    ----------
    moments : Moments
        Population or empirical moments of folded observations.
    wrapping : bool
        Whether to use the triples that wrap. Pass False on the circle.

    Returns
    -------
    `PhaseRelations`
        The q magnitudes, q chain angles and q - 2 consistency cosines. Without `wrapping`, there is
        one angle and one cosine fewer.

    Raises
    ------
    VanishingCoefficientError
        If the power of a frequency is zero to round-off, or negative.

    Examples
    --------
    >>> import numpy as np
    >>> import projmra as pm
    >>> relations = pm.phase_relations(pm.population_moments([1, 5, 4, 2, 0, 0, 2]))
    >>> relations.magnitudes.round(3)
    array([2.872, 1.111, 1.232])
    >>> np.degrees(relations.beta).round(1)
    array([48.5, 78.9, 65. ])
    """
    cosine, p = cosine_moments(moments), moments.p
    q, power = p // 2, np.diag(cosine.second) / 2
    triples = phase_triples(p, wrapping=wrapping)
    a, b, c = np.abs(triples).T - 1

    # Entries that should be zero show the round-off. The caps keep noise from counting as it.
    scale = np.sqrt(np.abs(power).sum())
    stray2 = np.abs(cosine.second - 2 * np.diag(power)).max()
    stray3 = np.abs(np.einsum("aaa->a", cosine.third)[3 * np.arange(1, q + 1) != p]).max(initial=0)
    error2 = np.clip(4 * stray2, 1e-15 * scale**2, 1e-11 * scale**2)
    error3 = np.clip(8 * stray3, 1e-15 * scale**3, 1e-11 * scale**3)
    floor = max(10 * error2, (1e-14 * np.abs(moments.first).max()) ** 2)
    if (weak := np.flatnonzero(power <= floor) + 1).size:
        cure = "use fit_moments or recover"
        if moments.n is not None:
            cure = f"noise can cause this: collect more data, or {cure}"
        raise VanishingCoefficientError(
            f"the Fourier coefficient vanishes at frequency k = {', '.join(map(str, weak))} "
            f"(power {power[weak[0] - 1]:.1e}), and Algorithm 1 divides by it; {cure}"
        )
    r = np.sqrt(power)
    size = 2 * r[a] * r[b] * r[c]
    cosines = cosine.third[a, b, c] / size
    error = error3 / size + error2 * (1 / power[a] + 1 / power[b] + 1 / power[c]) / 4

    # arccos turns an error of 1e-16 at ±1 into 1e-8, so a cosine within round-off of ±1 is ±1.
    chain, chain_error = cosines[a == 0], error[a == 0]
    flat = np.abs(chain) >= 1 - chain_error
    beta = np.arccos(np.where(flat, np.where(chain < 0, -1.0, 1.0), chain))
    drift = chain_error / np.where(flat, 1.0, np.sin(beta))
    slack = float(4 * drift.sum() + error.max(initial=0))
    return PhaseRelations(r, beta, cosines[a == 1], triples, cosines, slack)


def propagate_phases(beta: ArrayLike, signs: ArrayLike, *, wrapping: bool = True) -> Array:
    r"""Return the phases that a sign branch implies.

    Each chain equation gives one phase from the one before. The last equation wraps, and so fixes
    the anchor :math:`\phi_1`:

    .. math::

        \begin{aligned}
        \lambda_k &= \sum_{j<k} \varepsilon_j\beta_j, \\
        \phi_1 &= (2\lambda_q + \varepsilon_q\beta_q)/p, \\
        \phi_k &= k\phi_1 - \lambda_k .
        \end{aligned}

    See :doc:`chapter 4 </book/04_chain_equations>`.

    Parameters
    ----------
    beta : (q,) array_like
        The chain angles, in radians. Without `wrapping` there are q - 1.
    signs : array_like
        The :math:`\varepsilon_j`: +1 or -1 for each angle.
    wrapping : bool
        Whether the last angle is that of the equation that wraps. If not, as on the circle, the
        anchor is 0.

    Returns
    -------
    (q,) ndarray
        The phases :math:`\phi_1, \dots, \phi_q`, in radians. They are not reduced modulo 2π.

    Examples
    --------
    >>> import projmra as pm
    >>> pm.propagate_phases([0.5, 0.25], [1, -1]).round(6)
    array([ 0.15, -0.2 ])
    >>> pm.propagate_phases([0.5, 0.25], [1, -1], wrapping=False)
    array([ 0.  , -0.5 , -0.25])
    """
    angles = check_array(beta, "beta") * np.asarray(signs)
    lag = np.append(0, np.cumsum(angles))
    if not wrapping:
        return 0 - lag
    anchor = (2 * lag[-2] + angles[-1]) / (2 * len(angles) + 1)
    return anchor * np.arange(1, len(lag)) - lag[:-1]


def _break_tie(relations: PhaseRelations, branches: list[list[int]]) -> list[list[int]]:
    """Keep the branches that best fit every triple that their signs already decide."""
    known, q = len(branches[0]), len(relations.magnitudes)
    triples = relations.triples
    usable = np.full(len(triples), True) if known == q else (triples[:, 2] < 0)
    usable &= np.abs(triples[:, 2]) <= known + 1
    index, sense = np.abs(triples[usable]) - 1, np.sign(triples[usable])
    misfits = []
    for signs in branches:
        phi = propagate_phases(relations.beta[:known], signs, wrapping=known == q)
        gaps = np.cos((sense * phi[index]).sum(axis=1)) - relations.cosines[usable]
        misfits.append(np.sqrt(np.mean(gaps**2)))
    kept = [b for b, gap in zip(branches, misfits) if gap <= min(misfits) + relations.slack]
    if len(kept) > _MAX_TIED:
        raise AmbiguousOrbitError(f"over {_MAX_TIED} sign branches tie; use recover on the data")
    return kept


def sign_branches(relations: PhaseRelations) -> list[list[int]]:
    r"""Find the signs of the chain angles, one at a time.

    This is step 4 of Algorithm 1. Changing every sign only reflects the signal, so
    :math:`\varepsilon_1 = +1`. Each consistency equation then tests one more sign:

    .. math::

        \begin{aligned}
        d_j = \cos( & -\beta_1 + \varepsilon_j\beta_j \\
        & + \varepsilon_{j+1}\beta_{j+1}).
        \end{aligned}

    Under the paper's nondegeneracy assumption one branch survives each test, and the cost is
    O(q). Where a test ties, the other triples are consulted; branches that tie on those too
    are all returned. A sign whose angle is 0 or π changes nothing, and is taken as +1.
    See :doc:`chapter 4 </book/04_chain_equations>`.

    Parameters
    ----------
    relations : PhaseRelations
        What `phase_relations` read from the moments.

    Returns
    -------
    list of list of int
        The branches that fit best, usually one. Each has a +1 or -1 for every chain angle.

    Raises
    ------
    AmbiguousOrbitError
        If more than 512 branches tie.

    Examples
    --------
    >>> import projmra as pm
    >>> relations = pm.phase_relations(pm.population_moments([1, 5, 4, 2, 0, 0, 2]))
    >>> pm.sign_branches(relations)
    [[1, -1, -1]]
    """
    beta = relations.beta.tolist()
    branches = [[1]]
    for m in range(1, len(beta)):
        options = (1,) if beta[m] in (0, np.pi) else (1, -1)
        trials = [(signs, sign) for signs in branches for sign in options]
        if m >= 2:
            gaps = [
                abs(
                    np.cos(-beta[0] + signs[-1] * beta[m - 1] + sign * beta[m])
                    - relations.consistency[m - 2]
                )
                for signs, sign in trials
            ]
            trials = [t for t, gap in zip(trials, gaps) if gap <= min(gaps) + relations.slack]
        if len(trials) == 1:
            trials[0][0].append(trials[0][1])  # in place: a copy would make the loop O(q²)
            branches = [trials[0][0]]
        else:
            branches = [[*signs, sign] for signs, sign in trials]
            if m >= 2:
                branches = _break_tie(relations, branches)
    return branches
