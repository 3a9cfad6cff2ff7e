"""Error bars on signals that are smooth, symmetric or measured."""

import numpy as np
import pytest
from chapters import BOOK
from oracles import miss

import projmra as pm
from projmra.recovery.error_bars import covariance as error_bars

BEATS = np.loadtxt(BOOK / "signals/ecg_beat_61.txt")
SEASON = np.loadtxt(BOOK / "signals/co2_season_25.txt")
CIRCLE = 2 * np.pi * np.arange(45) / 45
SMOOTH = np.exp(2 * np.cos(CIRCLE)) + 0.6 * np.exp(2 * np.cos(CIRCLE - 2))
HARD = {
    "triangle": (np.abs(np.arange(15) - 7), 0.1),
    "plateau": (np.arange(15) < 4, 0.1),
    "smooth": (SMOOTH, 0.12),
    "a year of CO2": (SEASON, 0.17),
}


def unit(values):
    centred = values - np.mean(values)
    return centred / np.linalg.norm(centred)


def overconfidence(theta, sigma, trials=12):
    """The root mean square of error over expected error, in the runs that give no warning."""
    estimates = [pm.recover(pm.simulate(theta, 8000, sigma, rng=trial)) for trial in range(trials)]
    silent = [each for each in estimates if not each.warnings]
    assert len(silent) >= 0.6 * trials
    return np.mean([np.sum(miss(e, theta) ** 2) / e.expected_error**2 for e in silent]) ** 0.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::projmra.TooFewObservationsWarning")
@pytest.mark.parametrize("name", HARD)
def test_error_bars_hold_where_the_curvature_alone_is_too_sure(name, monkeypatch):
    values, sigma = HARD[name]
    assert 0.5 < overconfidence(unit(values), sigma) < 1.3
    monkeypatch.setattr(error_bars, "widened", lambda point, covariance, _: covariance)
    assert overconfidence(unit(values), sigma) > 1.3


@pytest.mark.parametrize(
    ("theta", "sigma"), [(unit(BEATS), 0.1), (pm.random_signal(13, rng=0), 0.4)]
)
def test_error_bars_that_were_right_are_left_alone(theta, sigma, monkeypatch):
    y = pm.simulate(theta, 8000, sigma, rng=0)
    widened = pm.recover(y).covariance
    monkeypatch.setattr(error_bars, "widened", lambda point, covariance, _: covariance)
    assert (widened == pm.recover(y).covariance).all()
