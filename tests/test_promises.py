"""What worked with a release still works, and what it stored still opens.

Each folder of released/ was written by the commit of its name, and is never regenerated.
"""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import awkward_tables
import interface
import numpy as np
import pytest
from chapters import BOOK
from numpy.testing import assert_allclose, assert_equal
from oracles import dihedral_images

import projmra as pm
from projmra import cli
from projmra.cli import main
from projmra.notebook import repeated
from projmra.sample import Sample
from projmra.sweeps import Sweep, load_results, run_sweep

RELEASED = Path(__file__).parent / "released"
FIRST, SECOND = RELEASES = [RELEASED / "6960781", RELEASED / "d6de61a"]
INTERFACES = {path.name: json.loads((path / "interface.json").read_text()) for path in RELEASES}
NAMES = [(commit, name) for commit, record in INTERFACES.items() for name in record["names"]]
METHODS = ["recover", "em", "algorithm1", "bound"]
SWEEP = Sweep(p=7, n=300, sigmas=[0.05854961833, 0.3], trials=2, methods=METHODS)


def positional(parameters):
    return [each for each in parameters if "POSITIONAL" in each[1]]


@pytest.mark.parametrize(("commit", "name"), NAMES)
def test_a_released_name_takes_the_calls_that_it_took(commit, name):
    then, now = INTERFACES[commit]["names"][name], interface.describe(name)
    assert set(then.get("members", ())) <= set(now.get("members", ()))
    old, new = then.get("parameters", []), now.get("parameters", [])
    # An argument that was required may gain a default, since every old call supplies it.
    required = {each[0] for each in old if each[2] is None}
    new = [[name, kind, None if name in required else default] for name, kind, default in new]
    assert positional(new)[: len(positional(old))] == positional(old)
    assert all(each in new for each in old)
    assert all(each[2] is not None or "VAR" in each[1] for each in new if each not in old)


@pytest.mark.parametrize("commit", INTERFACES)
def test_released_flags_keep_their_defaults_and_choices(commit):
    now = interface.flags()
    for flag, then in INTERFACES[commit]["flags"].items():
        assert now[flag]["default"] == then["default"], flag
        assert "takes" not in then or now[flag]["takes"] == then["takes"], flag
        assert not now[flag]["choices"] or set(then["choices"]) <= set(now[flag]["choices"]), flag


@pytest.mark.parametrize("commit", INTERFACES)
def test_a_released_abbreviation_of_a_flag_still_means_it(commit):
    now, then = interface.flags(), INTERFACES[commit]["flags"]
    for flag in (flag for flag in then if " --" in flag):
        for short in (flag[:end] for end in range(flag.index("--") + 3, len(flag))):
            if sum(other.startswith(short) for other in then) == 1:
                assert short in now or sum(other.startswith(short) for other in now) == 1, short
    assert cli._arguments(["recover", "y.csv", "--l", "rows"]).layout == "rows"
    assert cli._arguments(["recover", "y.csv"]).layout == "auto"
    for command in ["recover", "y.csv"], ["simulate"]:
        assert cli._arguments([*command, "--sig", "0.5"]).sigma == 0.5
    assert (cli._arguments(["simulate"]).sigma, cli._arguments(["recover", "y"]).sigma) == (
        0.3,
        None,
    )


def test_the_released_blocks_of_a_sample(y):
    sample = Sample(y, 0.3, pm.Model.circle(6))
    sample.resolve()
    scaled = (y - 2 * sample.level) / sample.scale
    expected = np.c_[scaled, np.ones(len(y)), np.sum(scaled**2, axis=1)].T
    assert_allclose(np.hstack(list(sample.blocks())), expected, atol=1e-12)
    assert len(sample.model.weights) > 26


@pytest.mark.parametrize("commit", INTERFACES)
def test_released_chapters_keep_their_names_and_parameters(commit):
    now = interface.chapter_parameters(BOOK)
    for chapter, then in INTERFACES[commit]["chapters"].items():
        assert set(then) <= set(now[chapter]), chapter
        assert isinstance(then, list) or then.items() <= now[chapter].items(), chapter  # defaults


@pytest.mark.parametrize("release", RELEASES, ids=INTERFACES)
def test_a_released_sweep_opens_whole(release):
    with (release / "sweep/trials.csv").open() as file:
        records = list(csv.DictReader(file))
    results = load_results(release / "sweep")
    assert results.settings == SWEEP.settings and results.environments[0]["projmra"] == "0.1.0"
    assert len(results.rows) == len(records) == 16 and len(results.failures) == 1
    for row, record in zip(results.rows, records):
        for column, cell in record.items():
            value = getattr(row, column)
            assert_equal(value, cell if isinstance(value, str) else float(cell or "nan"))


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=INTERFACES)
def test_a_released_sweep_resumes_on_the_same_data(release, tmp_path):
    folder = shutil.copytree(release / "sweep", tmp_path / "sweep")
    before = (folder / "trials.csv").read_text().splitlines()
    assert len(run_sweep(replace(SWEEP, trials=3), folder, workers=1).rows) == 24
    assert set(before) < set((folder / "trials.csv").read_text().splitlines())
    fresh, stored = run_sweep(SWEEP, workers=1), load_results(release / "sweep")
    for method in METHODS:
        assert_allclose(fresh.grid(method), stored.grid(method), rtol=1e-3)


def test_a_released_estimate_means_what_a_new_one_does(capsys):
    then = json.loads((FIRST / "estimate.json").read_text())
    assert main(["recover", str(FIRST / "observations.npy"), "--json"]) == 0
    now = json.loads(capsys.readouterr().out)
    for key in then.keys() - {"theta", "covariance"}:
        assert now[key] == pytest.approx(then[key], rel=1e-5), key
    # The release saved any point of the orbit, with the covariance of that point.
    theta, covariance = np.array(then["theta"]), np.array(then["covariance"])
    [order] = [
        o for o in dihedral_images(np.arange(7)) if np.allclose(theta[o], now["theta"], 0, 1e-5)
    ]
    assert_allclose(now["covariance"], covariance[np.ix_(order, order)], atol=1e-7)
    for name in "estimate.npy", "estimate.csv":
        assert (pm.load_observations(FIRST / name)[:, 0] == theta).all()


@pytest.mark.parametrize(
    ("version", "command"),
    [
        (1, "folded.npy"),
        (2, "cyclic.npy --model cyclic --noise learn --learn-weights"),
        (3, "mixed.npy --signals 2"),
    ],
)
def test_each_version_of_a_saved_estimate_is_written_as_it_was(
    version, command, capsys, monkeypatch
):
    monkeypatch.chdir(SECOND)
    then = json.loads(Path(f"estimate_{version}.json").read_text())
    assert main(["recover", *command.split(), "--json"]) == 0
    now = json.loads(capsys.readouterr().out)
    assert then["format_version"] == version and then.keys() <= now.keys()
    for key, value in then.items():
        if np.asarray(value).dtype == float and np.size(value):
            assert_allclose(now[key], value, atol=1e-3 * np.abs(value).max(), err_msg=key)
        else:
            assert now[key] == value, key


def test_a_released_experiment_opens_whole(monkeypatch):
    monkeypatch.chdir(SECOND)
    only_the_first = {0: [0, np.inf]}.__getitem__
    trials = repeated("thirds", only_the_first, {"p": 7}, whole=4)
    assert_allclose(trials, [[k / 3, np.inf] for k in range(4)], rtol=1e-5)


@pytest.mark.slow
def test_a_table_is_read_or_refused_as_it_was(tmp_path):
    """The one change is that a column that was read as data is refused, if it is odd twice over."""
    record = (SECOND / "awkward_tables.txt").read_text().replace("\n", "")
    for index, (case, then) in enumerate(zip(awkward_tables.CASES, record, strict=True)):
        now, said = awkward_tables.outcome(index, tmp_path / "y.csv")
        _, name, kind, *_ = case
        if now != then:
            assert (then, now, kind) == (awkward_tables.READ, awkward_tables.REFUSED, "narrow")
            assert f"{name!r} is unlike the other columns in its name and its values" in said
        if now == awkward_tables.READ and name in ("Temperatur", "gain"):
            assert name in said and "--columns" in said, case
