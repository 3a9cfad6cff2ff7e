import json

import numpy as np
import pytest

from projmra.notebook import repeated

SETTINGS = {"p": 7, "sigma": 0.5}


class Experiment:
    def __init__(self, scale=1.0):
        self.scale, self.calls = scale, []

    def __call__(self, number):
        self.calls.append(number)
        return [[self.scale * (number + 1) / 3, np.inf], [0.0, 1e-9 * number]]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return repeated("toy", Experiment(), SETTINGS, whole=5, folder="results")


@pytest.mark.parametrize(("trials", "count"), [(None, 5), (3, 3)])
def test_a_stored_run_is_read_and_only_its_first_trial_is_repeated(stored, trials, count):
    experiment = Experiment()
    values = repeated("toy", experiment, SETTINGS, trials=trials, whole=5)
    assert experiment.calls == [0] and values.shape == (count, 2, 2)
    assert np.allclose(values, stored[:count], rtol=1e-5, atol=0)


@pytest.mark.parametrize(
    ("name", "settings", "trials", "count"),
    [("toy", SETTINGS | {"p": 9}, None, 2), ("toy", SETTINGS, 6, 6), ("other", SETTINGS, None, 2)],
)
def test_anything_else_is_computed(stored, name, settings, trials, count):
    experiment = Experiment(scale=2)
    values = repeated(name, experiment, settings, trials=trials, whole=5)
    assert experiment.calls == list(range(count)) and values[0, 0, 0] == 2 / 3


def test_a_stale_run_is_noticed(stored):
    with pytest.raises(AssertionError, match="the code now gives"):
        repeated("toy", Experiment(scale=1.01), SETTINGS, whole=5)


def test_a_stored_run_is_not_overwritten(stored, tmp_path):
    before, experiment = (tmp_path / "results/toy.json").read_bytes(), Experiment(scale=2)
    with pytest.raises(FileExistsError, match="name another folder"):
        repeated("toy", experiment, SETTINGS, whole=5, folder="results")
    assert experiment.calls == [] and (tmp_path / "results/toy.json").read_bytes() == before


def test_a_later_format_is_refused(stored, tmp_path):
    file = tmp_path / "results/toy.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 2}))
    with pytest.raises(ValueError, match="format version 2"):
        repeated("toy", Experiment(), SETTINGS, whole=5)
