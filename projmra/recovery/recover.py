"""The one call that a user needs: the maximum-likelihood estimate (chapters 11, 12 and 17)."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from projmra.checks import Array, Seed, check_covariance, is_named, search_generator
from projmra.errors import ConvergenceWarning
from projmra.estimate import Estimate
from projmra.likelihood.mixture import memberships
from projmra.likelihood.noise import (
    LEAST_ROWS_PER_COLUMN,
    SAFE_ROWS_PER_COLUMN,
    FreeNoise,
    Noise,
    ShapedNoise,
    check_learnable,
)
from projmra.likelihood.sample import Sample
from projmra.model.model import Model, check_learn_weights
from projmra.model.stack import check_signal_count, check_stack_size
from projmra.progress import progress_bar
from projmra.recovery.ascent.newton import Maximum
from projmra.recovery.diagnostics.ambiguity import undetermined
from projmra.recovery.diagnostics.too_few import too_few
from projmra.recovery.error_bars.covariance import proportion_errors, signal_covariance
from projmra.recovery.fitting import DiagnosedFit, fit
from projmra.recovery.search.problem import Problem

_STAGES = 4  # searching, climbing, testing the fit, and the error bars


def _noise_of(sample: Sample, sigma: float | None, noise: ArrayLike) -> Noise:
    """Return the noise that `recover`'s arguments give, or ask to have learnt."""
    if is_named(noise, "white"):
        return Noise.unknown(sample) if sigma is None else Noise(sample.sigma, learnt=False)
    if not isinstance(noise, str):
        covariance = check_covariance(noise, sigma, sample.d) / sample.scale**2
        return ShapedNoise.of(covariance, sample.second_moment, learnt=False)
    if noise != "learn":
        raise ValueError(f"noise must be 'white', 'learn' or a covariance, got {noise!r}")
    if sigma is not None:
        raise ValueError("noise='learn' estimates the noise's level too, so leave sigma out")
    check_learnable(sample.d)
    # An angle on the circle is never plain.
    least = sample.d * (SAFE_ROWS_PER_COLUMN if sample.model.continuous else LEAST_ROWS_PER_COLUMN)
    if sample.n < least:
        raise ValueError(
            f"learning the covariance of {sample.d} columns needs at least {least} rows, but y "
            f"has {sample.n}"
        )
    return FreeNoise.unknown(sample)


def _check_rows(sample: Sample, count: int) -> None:
    """Refuse rows too few to hold the signals; under the fold, an array wider than it is tall."""
    model, wanted = sample.model, "a signal" if count == 1 else f"{count} signals"
    least = max(2 * count, sample.d if model.folds else model.p / sample.d)
    if sample.n < least or (count > 1 and sample.n * sample.d < count * model.p):
        raise ValueError(
            f"y has shape {sample.y.shape}: too few rows to recover {wanted} of length {model.p}. "
            "If it is transposed, pass y.T"
        )


def _error_bars(result: DiagnosedFit) -> tuple[Array, list[Warning]]:
    """Return the covariance of the signal, and every reason not to trust it."""
    best, found = result.best, result.warnings
    rivals, covariance = [maximum.point for maximum in result.others], signal_covariance(best.point)
    if hidden := undetermined(best.point, rivals):
        found, covariance = [hidden, *found], np.full_like(covariance, np.inf)
    if not found and (few := too_few(best.point, rivals, covariance)):
        found = [few]
    if not best.converged:
        found = [*found, ConvergenceWarning("the climb to the peak did not converge")]
    return covariance, found


def _sorting(best: Maximum) -> dict[str, Any]:
    """Return the fields of an `Estimate` that say which rows are of which signal."""
    top = best.point.at(best.params)
    assert top.params.proportions is not None
    return {
        "proportions": np.sort(top.params.proportions)[::-1],  # round-off may disorder a tie
        "proportion_errors": proportion_errors(best.point),
        "memberships": memberships(top.mixture, top.blocks(), top.sample.n, len(top.signals)),
    }


@np.errstate(under="ignore")
def recover(
    y: ArrayLike,
    sigma: float | None = None,
    *,
    model: Model | str | None = None,
    n_signals: int = 1,
    learn_weights: bool = False,
    noise: ArrayLike = "white",
    progress: bool = False,
    rng: Seed = None,
) -> Estimate:
    r"""Return the maximum-likelihood estimate of the signal, with error bars.

    With many observations, no unbiased estimator beats the maximum of the `log_likelihood`:

    .. math:: \tilde\theta = \arg\max_\vartheta L(\vartheta).

    Newton steps start from the likeliest few solutions of `march`. Where marching does not apply,
    they start from the best of many random starts. Then the fit is tested against the data.
    See :doc:`chapter 11 </book/11_stable_marching>` for the method, and
    :doc:`chapter 12 </book/12_your_own_data>` for the tests.

    The likelihood has one equal maximum for each shift or reflection that the model hides. The one
    returned is the orbit's `representative`, and the covariance and the weights are those of that
    array. So neither the processor nor the order of the rows decides which you get. Uneven weights
    that the model states hide no shift, and the signal is then returned where they put it.

    If the rows are of several signals, the search starts at random, and splits and merges signals
    until two runs agree. The commonest signal comes first.
    See :doc:`chapter 17 </book/17_several_signals>`.

    Parameters
    ----------
    y : (n, d) array_like
        One observation per row, with d ≤ 1000. Under the fold, p = 2d + 1 and n ≥ d.
    sigma : float, optional
        The level of white noise; it may be 0. If None, it is estimated with the signal.
    model : Model or str, optional
        Any `Model`, or one of "folded" (the paper's, and the default), "cyclic", "dihedral" and
        "circle", which take their length from `y`.
    n_signals : int
        How many different signals the rows are of: K ≤ 12, and K·p ≤ 2001. They share the model
        and the noise.
    learn_weights : bool
        Also estimate how often each shift occurs, in place of the model's weights, and for each
        signal by itself. The error bars allow for it. Not for the circle.
    noise : "white", "learn" or (d, d) array_like
        Independent noise of one level; noise of any covariance, to be estimated, for d ≤ 200 and
        n ≥ 4d (on the circle, 50d); or that covariance. With the last two, leave `sigma` out.
    progress : bool
        Show a progress bar on the standard error stream, once the work has taken two seconds.
    rng : int or Generator, optional
        For the random starts. By default a fixed seed, so that the same data give the same answer.

    Returns
    -------
    `Estimate`
        With `theta` of shape (p,), `sigma`, `noise_covariance`, `log_likelihood`, `covariance`,
        `expected_error` and `group`, and with `weights` if they were learnt. Its `n_iter` counts
        the steps of the winning start. For several signals `theta` has shape (K, p), and there are
        `proportions`, `proportion_errors` and `memberships` too.

    Raises
    ------
    ValueError
        If `y` has a NaN or an infinite value, looks transposed, has too few rows, or does not suit
        the model; or if `n_signals` is past its limits.

    Warns
    -----
    TooFewObservationsWarning, UndeterminedSignalWarning
        When these data, or any data of this model, leave the signal in doubt.
    NoiseLevelWarning, NoiseModelWarning, UnevenShiftsWarning, OutlierWarning, WrongModelWarning
        When the data contradict the model. The texts name the cure, and are also in
        ``Estimate.warnings``.
    TooFewSignalsWarning, TooManySignalsWarning
        When one more signal fits far better, or one fewer about as well. With
        ``n_signals=1``, a second is tried only if the fit fails another test, whose warning then
        says so.
    ConvergenceWarning, StartsDisagreeWarning
        When the ascent did not reach the maximum, or only one run of the search did.

    Examples
    --------
    >>> import projmra as pm
    >>> theta = pm.random_signal(13, rng=0)
    >>> estimate = pm.recover(pm.simulate(theta, 20_000, 0.3, rng=1))
    >>> round(estimate.sigma, 2), pm.orbit_error(estimate.theta, theta) < 0.02
    (0.3, True)

    Whole signals of even length, in noise that is correlated between neighbours:

    >>> import numpy as np
    >>> import projmra as pm
    >>> theta, model = pm.random_signal(8, rng=0), pm.Model.cyclic(8)
    >>> covariance = 0.04 * 0.5 ** abs(np.arange(8) - np.arange(8)[:, None])
    >>> y = pm.simulate(theta, 5000, model=model, noise=covariance, rng=1)
    >>> estimate = pm.recover(y, model="cyclic", noise="learn")
    >>> pm.orbit_error(estimate.theta, theta, group=estimate.group) < 0.02
    True
    >>> estimate.noise_covariance[0, :3].round(2)
    array([0.04, 0.02, 0.01])

    Two signals, one commoner than the other:

    >>> import projmra as pm
    >>> signals = [pm.random_signal(13, rng=0), pm.random_signal(13, rng=1)]
    >>> y = pm.simulate(signals, 5000, 0.1, proportions=[0.7, 0.3], rng=2)
    >>> estimate = pm.recover(y, n_signals=2)
    >>> estimate.proportions.round(1), pm.orbit_error(estimate.theta, signals) < 0.02
    (array([0.7, 0.3]), True)
    """
    count = check_signal_count(n_signals)
    sample = Sample(y, 0.0 if sigma is None else sigma, model)
    check_stack_size(count, sample.model.p)
    _check_rows(sample, count)
    check_learn_weights(learn_weights, sample.model)
    given = _noise_of(sample, sigma, noise)
    generator = search_generator(rng)
    with progress_bar(_STAGES, shown=progress) as sample.progress:
        problem = Problem(sample, given, n_signals=count)
        result = fit(problem.with_free_weights() if learn_weights else problem, generator)
        sample.progress.begin("error bars")
        best, (covariance, found) = result.best, _error_bars(result)
        sorting = _sorting(best) if count > 1 else {}
    for warning in found:
        warnings.warn(warning, stacklevel=3)

    noise_covariance = best.params.noise.covariance(sample.d) * sample.scale**2
    if sigma is None:
        sigma = np.sqrt(np.mean(noise_covariance.diagonal()))
    elif is_named(noise, "white"):
        noise_covariance = float(sigma) ** 2 * np.eye(sample.d)  # exact, even if it is 0
    return Estimate(
        sample.to_user(best.params.theta),
        best.converged,
        best.steps,
        "recover",
        log_likelihood=sample.user_log_likelihood(best.log_likelihood),
        sigma=float(sigma),
        covariance=covariance * sample.scale**2,
        expected_error=float(np.sqrt(np.trace(covariance))) * sample.scale,
        weights=best.params.weights,
        warnings=tuple(map(str, found)),
        noise_covariance=noise_covariance,
        group=sample.group,
        **sorting,
    )
