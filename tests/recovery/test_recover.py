import re
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import finite_differences, fold, mixture_log_likelihood, shifts
from scipy.optimize import brentq
from scipy.stats import chi2

import projmra as pm
from projmra.recovery.ascent import newton
from projmra.recovery.error_bars import covariance as error_bars
from projmra.recovery.search import starts

unsure = pytest.mark.filterwarnings("ignore::projmra.TooFewObservationsWarning")


def advised(estimate):
    return float(re.search(r"Roughly ([\d,]+)", estimate.warnings[0])[1].replace(",", ""))


@unsure
def test_reaches_the_authors_best_likelihood(sample):
    estimate, theirs = pm.recover(sample["y"], sample["sigma"]), sample["em"]["multistart"]
    assert estimate.log_likelihood == pytest.approx(theirs["loglik"], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("known", [True, False])
def test_error_bound_and_coverage_agree_without_a_warning(known):
    ratios, distances = [], []
    for trial in range(40):
        theta = pm.random_signal(13, rng=trial)
        y = pm.simulate(theta, 20_000, 0.3, rng=trial + 100)
        estimate = pm.recover(y, 0.3 if known else None)
        miss = estimate.theta - pm.align(theta, estimate.theta)
        ratios.append(miss @ miss / pm.cramer_rao_bound(theta, 0.3, 20_000, n_samples=5000))
        distances.append(miss @ np.linalg.solve(estimate.covariance, miss))
        assert estimate.sigma == pytest.approx(0.3, rel=0.02)
    assert 0.8 < np.mean(ratios) < 1.2
    assert np.mean(distances) == pytest.approx(13, abs=2.5)  # chi-squared, 13 degrees of freedom


@pytest.mark.slow
@unsure
def test_reaches_the_likelihood_of_em_from_the_truth():
    for trial in range(3):
        theta = pm.random_signal(13, rng=trial)
        y = pm.simulate(theta, 20_000, 0.8, rng=trial + 100)
        oracle = pm.em(y, 0.8, start=theta, tol=1e-5)
        assert pm.recover(y, 0.8).log_likelihood > oracle.log_likelihood - 1e-3


@pytest.mark.parametrize(
    ("p", "sigma"), [(3, 0.05), (5, 0.1), (7, 0.2), (9, 0.2), (45, 0.3), (101, 0.1)]
)
@pytest.mark.parametrize("known", [True, False])
def test_every_length(p, sigma, known):
    for trial in range(6 if p <= 5 else 1):
        theta = pm.random_signal(p, rng=trial)
        y = pm.simulate(theta, 20_000, sigma, rng=trial + 100)
        estimate = pm.recover(y, sigma if known else None)
        assert pm.orbit_error(estimate.theta, theta) < min(3 * estimate.expected_error, 0.05)


@pytest.mark.parametrize("sigma", [0.3, None])
def test_units_offset_and_integers(y, sigma):
    plain = pm.recover(y, sigma)
    for data, scale, offset, tolerance in [
        (y * 1e-9, 1e-9, 0, 1e-6),
        (y * 1e9, 1e9, 0, 1e-6),
        ((y + 1e4).astype("f4"), 1, 1e4, 1e-4),
        (np.rint(y * 5000).astype("i2"), 5000, 0, 1e-4),
        (np.rint(y * 5000 + 30_000).astype("u2"), 5000, 30_000, 1e-4),
    ]:
        other = pm.recover(data, sigma and sigma * scale)
        assert pm.orbit_error((other.theta - offset / 2) / scale, plain.theta) < tolerance
        assert other.expected_error / scale == pytest.approx(plain.expected_error, rel=1e-3)


@pytest.mark.parametrize(
    ("n", "noise", "given", "tolerance"),
    [
        (2000, 0, 0, 1e-12),
        (2000, 0, None, 1e-12),
        (2000, 0, 1e-10, 1e-12),
        (2000, 1e-10, 1e-10, 1e-10),
        (2000, 1e-10, None, 1e-10),
        (30, 0.02, 0.02, 0.05),
        (30, 0.02, None, 0.05),
    ],
)
def test_extremes_under_strict_floating_point(theta, n, noise, given, tolerance):
    with np.errstate(all="raise"):
        y = pm.simulate(theta, n, noise, rng=0)
        assert pm.orbit_error(pm.recover(y, given).theta, theta) < tolerance
        assert np.isfinite(pm.march(y, noise).theta).all()
        assert np.geterr()["under"] == "raise"


@pytest.mark.parametrize("sigma", [0, 1e-6, 0.01])
def test_a_symmetric_signal(sigma):
    bump = np.exp(-((np.arange(13) - 6) ** 2) / 2)
    estimate = pm.recover(pm.simulate(bump, 5000, sigma, rng=0), sigma)
    assert pm.orbit_error(estimate.theta, bump) < 1e-12 + sigma


@pytest.mark.parametrize("sigma", [1, 2])
def test_too_few_observations_says_how_many_would_do(theta, sigma):
    with pytest.warns(pm.TooFewObservationsWarning):
        estimate = pm.recover(pm.simulate(theta, 20_000, sigma, rng=0), sigma)
    assert 1 / 4 < advised(estimate) / (pm.cramer_rao_bound(theta, sigma, 1) / 0.05**2) < 4
    assert "warning: 20,000 observations are too few" in str(estimate)


@pytest.mark.parametrize("given", [0, 0.15, 0.33, 3])
def test_a_wrong_sigma_is_contradicted(y, given):
    with pytest.warns(pm.NoiseLevelWarning, match=r"about 0\.(29|3)"):
        pm.recover(y[:5000], given)


@pytest.mark.parametrize(
    ("p", "n", "sigma", "seed"),
    [
        (31, 1000, 2, 0),  # a lower sigma lets the signal fit the noise
        (7, 180, 1.241, 817322),  # the fit is symmetric, so that pairs of shifts are pooled
        (13, 634, 2.91, 895931),
    ],
)
def test_the_true_model_is_not_blamed_for_too_few_observations(p, n, sigma, seed):
    y = pm.simulate(pm.random_signal(p, rng=seed), n, sigma, rng=seed + 1)
    with pytest.warns(pm.TooFewObservationsWarning):
        assert len(pm.recover(y, sigma).warnings) == 1


def test_a_wrong_sigma_is_contradicted_even_by_too_few_observations(theta):
    with pytest.warns(pm.NoiseLevelWarning, match=r"about (1\.9|2)"):
        pm.recover(pm.simulate(theta, 1000, 2, rng=0), 2.3)


@pytest.mark.parametrize("sigma", [0.05, 0.6])
def test_uneven_shifts_are_noticed(theta, sigma):
    model = pm.Model.projected(13, weights=2 + np.cos(2 * np.pi * np.arange(13) / 13))
    with pytest.warns(pm.UnevenShiftsWarning):
        pm.recover(pm.simulate(theta, 20_000, sigma, model=model, rng=0))


@pytest.mark.slow
@pytest.mark.parametrize("factor", [8, 1e6])
@pytest.mark.parametrize("sigma", [0.3, None])
def test_wild_rows_are_named(y, factor, sigma):
    spoilt = y[:5000].copy()
    spoilt[[5, 77, 900]] *= factor
    with pytest.warns(pm.OutlierWarning, match="row 5, 77, 900"):
        pm.recover(spoilt, sigma)


@pytest.mark.parametrize("sigma", [0.3, None])
def test_a_row_that_drags_the_fit_to_itself_is_named(y, sigma):
    """One huge row is fitted exactly, so only its size gives it away."""
    spoilt = y[:2000].copy()
    spoilt[5] *= 1e6
    with pytest.warns(pm.OutlierWarning, match="1 of 2000.*row 5 "):
        pm.recover(spoilt, sigma)


def test_of_many_wild_rows_the_largest_are_named(y):
    spoilt = y[:2000].copy()
    for row, size in {10: 20, 20: 60, 30: 70, 40: 25, 50: 50, 60: 80, 70: 40}.items():
        spoilt[row] *= size / np.linalg.norm(spoilt[row])
    with pytest.warns(pm.OutlierWarning, match="7 of 2000.*row 20, 30, 50, 60, 70 "):
        pm.recover(spoilt)


@pytest.mark.parametrize("rows", [10, 400])
def test_a_transposed_array_is_named(y, rows):
    with pytest.raises(ValueError, match="transposed"):
        pm.recover(y[:rows].T)


@unsure
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_covariance_is_the_inverse_curvature_at_the_array_returned(known, seed, monkeypatch):
    monkeypatch.setattr(error_bars, "widened", lambda point, covariance, _: covariance)
    y = 3 * pm.simulate(pm.random_signal(7, rng=seed), 400, 0.4, rng=1)
    estimate = pm.recover(y, 1.2 if known else None)

    def value(x):
        return mixture_log_likelihood(list(map(fold, shifts(x[:7]))), y, 1.2 if known else x[7])

    x = estimate.theta if known else np.append(estimate.theta, estimate.sigma)
    hessian = finite_differences(lambda z: finite_differences(value, z, 1e-4), x, 1e-4)
    expected = np.linalg.inv(-hessian)[:7, :7]
    assert_allclose(estimate.covariance, expected, atol=1e-3 * expected.max())
    assert estimate.expected_error == pytest.approx(np.trace(expected) ** 0.5, rel=1e-3)
    assert estimate.log_likelihood == pytest.approx(value(x), abs=1e-8)


@unsure
@pytest.mark.parametrize(
    ("p", "n", "sigma", "seed"), [(7, 300, 0.6, 0), (13, 3500, 0.9, 15), (13, 3500, 0.9, 20)]
)
def test_later_starts_find_a_peak_that_the_first_misses(p, n, sigma, seed):
    """The seeds are those of data on which the likeliest marching solution is a trap."""
    theta = pm.random_signal(p, rng=seed)
    y = pm.simulate(theta, n, sigma, rng=seed + 100)
    trap, best = (pm.em(y, sigma, start=x, tol=1e-5) for x in (pm.march(y, sigma).theta, theta))
    assert trap.log_likelihood < best.log_likelihood - 0.5
    assert pm.recover(y, sigma).log_likelihood > best.log_likelihood - 1e-3


def test_a_rival_peak_is_reported():
    """At p = 5 two orbits share three moments. On rows of both, the peaks often tie."""
    twins = [pm.propagate_phases([0.7, 1.9], [1, sign]) for sign in (1, -1)]
    y = np.vstack(
        [pm.simulate(pm.signal_from_polar(0, [0.5, 0.4], phi), 20_000, 0.8, rng=7) for phi in twins]
    )
    with pytest.warns(pm.TooFewObservationsWarning, match="a different signal fits about as well"):
        pm.recover(y, 0.8)


def test_a_climb_that_is_cut_short_says_so(y, monkeypatch):
    assert pm.recover(y[:5000], 0.3).converged
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    with pytest.warns(pm.ConvergenceWarning):
        estimate = pm.recover(y[:5000], 0.3)
    assert not estimate.converged and "did not converge" in estimate.warnings[-1]


@pytest.mark.parametrize("n", [800, 1000])
def test_the_advised_number_of_observations_follows_the_square_law(theta, n, monkeypatch):
    monkeypatch.setattr(error_bars, "widened", lambda point, covariance, _: covariance)
    with pytest.warns(pm.TooFewObservationsWarning):
        estimate = pm.recover(pm.simulate(theta, n, 0.55, rng=0), 0.55)
    excess = estimate.expected_error / (
        0.05 * np.linalg.norm(estimate.theta - estimate.theta.mean())
    )
    assert 2.5 < excess < 5  # far enough from 1 for its square to differ from it
    assert advised(estimate) == pytest.approx(n * excess**2, rel=1 / 3)  # it has one digit


@pytest.mark.parametrize(("chance", "warns"), [(1e-5, False), (1e-7, True)])
def test_a_wrong_sigma_must_be_less_likely_than_one_in_a_million(theta, chance, warns):
    y = pm.simulate(theta, 1000, 0.05, rng=0)
    free = pm.recover(y)

    def surprise(sigma):
        return 2 * (free.log_likelihood - pm.log_likelihood(free.theta, y, sigma))

    given = brentq(lambda sigma: surprise(sigma) - chi2.isf(chance, 1), free.sigma, 1)
    with pytest.warns(pm.NoiseLevelWarning) if warns else nullcontext():
        assert len(pm.recover(y, given).warnings) == warns


@pytest.mark.parametrize(("chance", "warns"), [(1e-5, False), (1e-9, True)])
def test_uneven_shifts_must_be_as_unlikely(theta, chance, warns):
    moved = round((200 * chi2.isf(chance, 12) / 2) ** 0.5)  # Pearson's statistic is 2·moved²/200
    rows = np.repeat(pm.projected_orbit(theta), [200 + moved, 200 - moved] + [200] * 11, axis=0)
    y = rows + 0.01 * np.random.default_rng(0).standard_normal(rows.shape)
    with pytest.warns(pm.UnevenShiftsWarning) if warns else nullcontext():
        assert len(pm.recover(y).warnings) == warns


def test_a_bad_fit_is_searched_again_before_the_data_are_blamed(monkeypatch):
    theta = pm.random_signal(7, rng=2)
    y = pm.simulate(theta, 6000, 0.05, rng=0)
    trap = pm.em(y, 0.05, n_starts=10, rng=0).runs[-1].theta
    assert pm.orbit_error(trap, theta) > 0.2
    beam = starts.marching_starts

    def trapped(sample, *args, **options):
        folded = sample.model.folds
        return [sample.to_scaled(trap)] if folded else beam(sample, *args, **options)

    monkeypatch.setattr(starts, "marching_starts", trapped)
    assert pm.orbit_error(pm.recover(y, 0.05).theta, theta) < 0.01


@pytest.mark.parametrize(("n", "warns"), [(3000, True), (9000, False)])
def test_the_warning_of_too_few_begins_at_seven_per_cent(theta, n, warns):
    with pytest.warns(pm.TooFewObservationsWarning) if warns else nullcontext():
        estimate = pm.recover(pm.simulate(theta, n, 0.55, rng=0), 0.55)
    share = estimate.expected_error / np.linalg.norm(estimate.theta - estimate.theta.mean())
    assert 0.07 < share < 0.1 if warns else 0.04 < share < 0.07


def test_a_row_of_ordinary_size_can_be_wild(theta):
    y = pm.simulate(theta, 2000, 0.02, rng=0)
    y[31, 0] += 15 * 0.02
    with pytest.warns(pm.OutlierWarning, match="1 of 2000.*row 31 "):
        pm.recover(y)


def test_the_error_bars_of_a_long_signal_match_the_bound():
    """Past p = 41 the curvature comes from the scores, and not from the exact Hessian."""
    estimate = pm.recover(pm.simulate(pm.random_signal(45, rng=0), 10_000, 0.25, rng=1), 0.25)
    bound = pm.cramer_rao_bound(estimate.theta, 0.25, 10_000, n_samples=20_000)
    assert estimate.expected_error**2 == pytest.approx(bound, rel=0.07)
