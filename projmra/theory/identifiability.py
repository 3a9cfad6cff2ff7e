"""What the moments of any projection can tell about a signal (chapter 16)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from projmra.checks import Array, Seed, check_array, check_count
from projmra.model import Model
from projmra.model.orbits import reflect

MAX_ANALYSIS_P = 101
_ROUND_OFF = 1e-13  # a row this much shorter than the longest is a computed zero, such as sin(πm)


@dataclass(frozen=True, eq=False)
class ProjectionReport:
    """What the moments of a projection can see, as `analyse_projection` returns it.

    See :doc:`chapter 16 </book/16_other_projections>`.

    Attributes
    ----------
    ranks : tuple of int
        The rank of the Jacobian of the moments up to order 1, 2, ... at a generic signal.
    order : int or None
        The lowest order whose rank is p less the blind directions; None if none was reached.
    blind : (p, b) ndarray
        An orthonormal basis of the b directions that no moment of any order sees.
    reflection_ambiguous : bool
        Whether a generic signal and its reflection give the same distribution of data.

    Examples
    --------
    >>> import numpy as np
    >>> import projmra as pm
    >>> differences = np.eye(5) - np.roll(np.eye(5), 1, axis=1)
    >>> report = pm.analyse_projection(differences, rng=0)
    >>> abs(report.blind).T.round(3)  # differences cannot see a constant
    array([[0.447, 0.447, 0.447, 0.447, 0.447]])
    """

    ranks: tuple[int, ...]
    order: int | None
    blind: Array
    reflection_ambiguous: bool


def _hides_reflection(unit_rows: Array, theta: Array) -> bool:
    """Say whether a signal and its reflection have the same set of noiseless observations.

    An orthonormal basis would not do here: for nearly dependent rows, its round-off is large
    enough to break their symmetry.
    """
    model = Model.projected(len(theta), projection=unit_rows)
    gaps = np.linalg.norm(model.means(theta)[:, None] - model.means(reflect(theta)), axis=2)
    return bool(gaps.min(axis=1).max() < 1e-9)


@np.errstate(under="ignore")
def analyse_projection(
    projection: ArrayLike, *, max_order: int = 8, rng: Seed = None
) -> ProjectionReport:
    r"""Find the lowest moment order that pins a signal down locally, under any projection.

    The signal is shifted uniformly, then projected by :math:`P`. A small change of it shows in the
    moments unless their Jacobian sends it to zero. So, at a random signal and for each order
    :math:`d`, this finds the rank of

    .. math:: G = \frac{\partial\,(T^{(1)}, \dots, T^{(d)})}{\partial\theta} .

    Full rank proves that finitely many orbits share the moments, not that one does.
    See :doc:`chapter 16 </book/16_other_projections>`.

    A row under 1e-13 of the longest counts as zero. A direction that is felt very faintly, as
    behind a wide blur, can be missed. If seeds disagree, believe the highest ranks.

    Parameters
    ----------
    projection : (d, p) array_like
        The matrix :math:`P`, for any p from 3 to 101, odd or even.
    max_order : int
        The highest order to try.
    rng : int or Generator, optional
        Draws the generic signal and the probes.

    Returns
    -------
    `ProjectionReport`
        The rank at each order, the order that suffices, and what stays hidden.

    Raises
    ------
    ValueError
        If `projection` is zero, or p is out of range.

    Examples
    --------
    >>> import projmra as pm
    >>> report = pm.analyse_projection(pm.fold_matrix(13), rng=0)
    >>> report.ranks, report.order, report.reflection_ambiguous
    ((1, 7, 13), 3, True)
    """
    matrix = check_array(projection, "projection", 2, "(d, p)")
    p = matrix.shape[1]
    if p > MAX_ANALYSIS_P:
        raise ValueError(f"the analysis is limited to p = {MAX_ANALYSIS_P}, got p = {p}")
    Model.projected(p, projection=matrix)
    # Only the row space matters, and an orthonormal basis of it keeps the ranks clear.
    lengths = np.linalg.norm(matrix, axis=1)
    real = lengths > _ROUND_OFF * lengths.max()
    unit_rows = matrix[real] / lengths[real, None]
    rows = linalg.orth(unit_rows.T).T
    model = Model.projected(p, projection=rows)
    # A stream of its own: a matrix drawn with the same seed would make the signal one of its rows.
    generator = np.random.default_rng(np.random.default_rng(rng).integers(2**63))
    blind = linalg.null_space(model.operators.reshape(-1, p), rcond=1e-9)
    theta = generator.standard_normal(model.p)
    means = model.means(theta)

    # A symmetric tensor is fixed by its values on probes v: the means of (v·X)^order.
    gradients, ranks, order = np.zeros((0, p)), [], None
    for power in range(1, check_count(max_order, "max_order") + 1):
        probes = generator.standard_normal((4 * p, len(rows)))
        terms = (means @ probes.T)[..., None] ** (power - 1) * (probes @ model.operators)
        # Scale by the terms and not by their sum, which may be nothing but round-off.
        gradients = np.vstack([gradients, terms.sum(axis=0) / np.linalg.norm(terms)])
        ranks.append(int(np.linalg.matrix_rank(gradients, tol=1e-11)))
        if ranks[-1] == p - blind.shape[1]:
            order = power
            break
    return ProjectionReport(tuple(ranks), order, blind, _hides_reflection(unit_rows, theta))
