"""What worked with a release still works, and what it stored still opens.

Everything in released/ was written by commit 6960781, and is never regenerated.
"""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import interface
import numpy as np
import pytest
from chapters import BOOK
from numpy.testing import assert_allclose, assert_equal
from oracles import dihedral_images

import projmra as pm
from projmra import cli
from projmra.cli import main
from projmra.sample import Sample
from projmra.sweeps import Sweep, load_results, run_sweep

RELEASED = Path(__file__).parent / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
METHODS = ["recover", "em", "algorithm1", "bound"]
SWEEP = Sweep(p=7, n=300, sigmas=[0.05854961833, 0.3], trials=2, methods=METHODS)


def positional(parameters):
    return [each for each in parameters if "POSITIONAL" in each[1]]


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_released_name_takes_the_calls_that_it_took(name):
    then, now = INTERFACE["names"][name], interface.describe(name)
    assert set(then.get("members", ())) <= set(now.get("members", ()))
    old, new = then.get("parameters", []), now.get("parameters", [])
    # An argument that was required may gain a default, since every old call supplies it.
    required = {each[0] for each in old if each[2] is None}
    new = [[name, kind, None if name in required else default] for name, kind, default in new]
    assert positional(new)[: len(positional(old))] == positional(old)
    assert all(each in new for each in old)
    assert all(each[2] is not None or "VAR" in each[1] for each in new if each not in old)


def test_released_flags_keep_their_defaults_and_choices():
    now = interface.flags()
    for flag, then in INTERFACE["flags"].items():
        assert now[flag]["default"] == then["default"], flag
        assert not now[flag]["choices"] or set(then["choices"]) <= set(now[flag]["choices"]), flag


def test_a_released_abbreviation_of_a_flag_still_means_it():
    now, then = interface.flags(), INTERFACE["flags"]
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


def test_released_chapters_keep_their_names_and_parameters():
    now = interface.chapter_parameters(BOOK)
    for chapter, then in INTERFACE["chapters"].items():
        assert set(then) <= set(now[chapter]), chapter


def test_a_released_sweep_opens_whole():
    with (RELEASED / "sweep/trials.csv").open() as file:
        records = list(csv.DictReader(file))
    results = load_results(RELEASED / "sweep")
    assert results.settings == SWEEP.settings and results.environments[0]["projmra"] == "0.1.0"
    assert len(results.rows) == len(records) == 16 and len(results.failures) == 1
    for row, record in zip(results.rows, records):
        for column, cell in record.items():
            value = getattr(row, column)
            assert_equal(value, cell if isinstance(value, str) else float(cell or "nan"))


def test_a_released_sweep_resumes_on_the_same_data(tmp_path):
    folder = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    before = (folder / "trials.csv").read_text().splitlines()
    assert len(run_sweep(replace(SWEEP, trials=3), folder, workers=1).rows) == 24
    assert set(before) < set((folder / "trials.csv").read_text().splitlines())
    fresh, stored = run_sweep(SWEEP, workers=1), load_results(RELEASED / "sweep")
    for method in METHODS:
        assert_allclose(fresh.grid(method), stored.grid(method), rtol=1e-3)


def test_a_released_estimate_means_what_a_new_one_does(capsys):
    then = json.loads((RELEASED / "estimate.json").read_text())
    assert main(["recover", str(RELEASED / "observations.npy"), "--json"]) == 0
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
        assert (pm.load_observations(RELEASED / name)[:, 0] == theta).all()
