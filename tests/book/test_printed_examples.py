"""Every example in the guide and the README is run as printed, and its result is checked."""

import json
import re
import subprocess
from contextlib import chdir, redirect_stdout
from io import StringIO
from types import SimpleNamespace
from warnings import catch_warnings

import h5py
import numpy as np
import pytest
import tifffile
from chapters import BOOK, ROOT
from matplotlib.image import imread
from measured import centred, planted
from oracles import blob_projections

import projmra as pm
from projmra.notebook.pictures import blob_image, molecule_blobs, with_noise
from projmra.tomography import image_error

README, GUIDE = ROOT / "README.md", BOOK / "guide.md"
FENCED = re.compile(r"^ *```(?!\{).*?\n(.*?)^ *```", re.M | re.S)
INLINE = re.compile(r"`(projmra [^`]+)`")
CHECKED = []


def examples(page):
    """Return a page's blocks of code, and the `projmra` commands in its prose and tables."""
    text = page.read_text("utf-8")
    return FENCED.findall(text) + INLINE.findall(FENCED.sub("", text))


def example(page, words):
    """Return the one example on a page that has these words."""
    [code] = {code for code in examples(page) if words in code}
    return code


def checks(page, words):
    """Give a test the example that has these words, as `code`, and note that it has a test."""
    CHECKED.append((page, words))
    return pytest.mark.parametrize("code", [(page, words)], ids=[page.stem], indirect=True)


@pytest.fixture(scope="module")
def code(request):
    return example(*request.param)


@pytest.mark.parametrize("page", [README, GUIDE], ids=lambda page: page.stem)
def test_every_example_has_a_test_of_its_result(page):
    assert set(examples(page)) == {example(*each) for each in CHECKED if each[0] == page}


def run_python(code, folder):
    """Return the names that an example leaves, and what it prints."""
    names = {}
    with chdir(folder), redirect_stdout(StringIO()) as printed:
        exec(code, names)
    return names, printed.getvalue()


def run_shell(code, folder):
    done = subprocess.run(["bash", "-e", "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def numbers(text):
    return np.array(re.findall(r"-?\d+\.\d*(?:e[-+]?\d+)?", text), float)


def shows(text, values, tolerance):
    """Whether the values are among the numbers of a text, in a row."""
    runs = np.lib.stride_tricks.sliding_window_view(numbers(text), len(values))
    return np.any(np.all(abs(runs - values) <= tolerance, axis=1))


@checks(README, "pm.random_signal")
def test_the_first_example_prints_a_small_error_and_expects_it(code, tmp_path):
    names, printed = run_python(code, tmp_path)
    error, expected = numbers(printed)
    assert error == pm.orbit_error(names["estimate"].theta, names["theta"]) < 0.03
    assert 0.5 < error / expected < 2 and names["estimate"].sigma == pytest.approx(0.3, rel=0.01)


@pytest.mark.slow
@checks(README, "projmra recover rows.csv")
def test_the_plain_command_prints_the_signal(code, theta, y, tmp_path):
    np.savetxt(tmp_path / "rows.csv", y, delimiter=",")
    done = run_shell(code, tmp_path)
    assert shows(done.stdout, pm.align(theta, pm.recover(y).theta), 0.015) and not done.stderr


@pytest.mark.slow
@checks(README, "projmra image views.npy")
def test_the_plain_command_draws_the_image(code, tmp_path):
    blobs, angles = molecule_blobs(21, rng=0)[:6] * [1, 1, 2, 1], np.linspace(0, 2 * np.pi, 1000)
    np.save(tmp_path / "views.npy", with_noise(blob_projections(21, blobs, angles), 100, rng=0))
    run_shell(code, tmp_path)
    picture, truth = (
        np.atleast_3d(imread(tmp_path / "views_image.png"))[..., 0],
        blob_image(21, blobs),
    )
    centres = ((np.arange(21) + 0.5) * len(picture) / 21).astype(int)
    grey = picture[np.ix_(centres, centres)] - picture[0, 0]  # a corner is outside the disc
    assert image_error(grey * truth.sum() / grey.sum(), truth) < 0.1


def recipes(*targets):
    """Return the commands that `make` would run in a fresh clone, without their folder."""
    command = ["make", "--dry-run", "--always-make", "--no-print-directory", *targets]
    text = subprocess.check_output(command, cwd=ROOT, text=True)
    return re.sub(r'"[^"\n]*/\.venv/bin/([\w-]+)"', r"\1", text)


# To run the next two would be to run these tests again, so we check what they would run.
@checks(README, "make book")
def test_the_make_commands_build_and_test_the_book(code):
    would_run = recipes(*re.findall(r"^make (\w+)", code, re.M))
    for words in (
        "-m venv .venv",
        "jupyter-book build .",
        "book/pdf.py",
        "ruff check",
        "mypy",
        "pytest",
    ):
        assert words in would_run


def test_the_commands_without_make_are_those_of_the_makefile():
    code = example(BOOK / "contributing.md", "python -m venv")
    lines = [set(line.split()) - {"python3"} for line in recipes("book", "test").splitlines()]
    for command in re.split(r" && |\n", code.strip()):
        if command != "source .venv/bin/activate":
            assert any(set(command.split()) - {"python"} <= line for line in lines), command


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The folder that the guide's first commands leave, what they print, and their signal."""
    folder, commands = tmp_path_factory.mktemp("guide"), example(GUIDE, "projmra simulate rows.csv")
    done = run_shell(commands, folder)
    run_shell(commands.splitlines()[0].replace("rows.csv", "again.csv --truth truth.npy"), folder)
    assert (folder / "again.csv").read_bytes() == (folder / "rows.csv").read_bytes()
    return folder, done, np.load(folder / "truth.npy")


@pytest.mark.slow
@checks(GUIDE, "projmra simulate rows.csv")
def test_the_commands_print_save_and_draw_the_signal(code, simulated):
    folder, done, truth = simulated
    assert np.loadtxt(folder / "rows.csv", delimiter=",").shape == (2000, 12)
    saved = SimpleNamespace(**json.loads((folder / "estimate.json").read_text("utf-8")))
    assert pm.orbit_error(saved.theta, truth, group="cyclic") < 2 * saved.expected_error < 0.05
    assert saved.sigma == pytest.approx(0.2, rel=0.02) and not saved.warnings
    assert shows(done.stdout, saved.theta, 1e-3) and imread(folder / "estimate.png").std() > 0.05


@pytest.mark.slow
@checks(GUIDE, 'pm.recover(y, model="cyclic")')
def test_the_call_prints_the_signal_and_its_error_bars(code, simulated):
    folder, _, truth = simulated
    _, printed = run_python(code, folder)
    theta, bars, (expected, sigma) = np.split(numbers(printed), [12, 24])
    assert np.all(abs(theta - pm.align(truth, theta, group="cyclic")) < 4 * bars)
    assert np.linalg.norm(bars) == pytest.approx(expected, rel=1e-4) and expected < 0.025
    assert sigma == pytest.approx(0.2, rel=0.02) and printed.endswith(" ()\n")


@pytest.fixture(scope="module")
def pulses(tmp_path_factory):
    """The folder that the guide's commands for measured rows leave, and their rows."""
    folder = tmp_path_factory.mktemp("pulses")
    run_shell(example(GUIDE, "--locate table.csv"), folder)
    return folder, np.load(folder / "pulses.npy")


@pytest.mark.slow
@checks(GUIDE, "--locate table.csv")
def test_the_commands_save_shifts_that_line_the_rows_up(code, pulses):
    folder, y = pulses
    shifts = np.genfromtxt(folder / "table.csv", delimiter=",", names=True)["shift"]
    back = np.array([pm.rotate(row, -2 * np.pi * s / 15) for row, s in zip(y, shifts)])
    assert back.std(axis=0).max() < 0.12 < y.std(axis=0).min()
    assert imread(folder / "rows.png").std() > 0.05


@pytest.mark.slow
@checks(GUIDE, "estimate.locate(y)")
def test_the_call_finds_the_shifts_that_the_command_did(code, pulses):
    _, printed = run_python(code, pulses[0])
    table = np.genfromtxt(pulses[0] / "table.csv", delimiter=",", names=True)
    assert shows(printed, table["shift"][:5], 0.01) and printed.endswith("(500, 15)\n")


@pytest.mark.slow
@checks(README, "--per-row all")
def test_the_command_for_measured_rows_prints_the_signal(code, tmp_path):
    rows = planted(32, 200, 0.05, gain=0.2, baseline=3)
    np.savetxt(tmp_path / "pulses.csv", rows.y, delimiter=",")
    printed = numbers(run_shell(code, tmp_path).stdout)[:32]
    assert pm.orbit_error(printed, centred(rows.theta), group="fractional") < 0.05


@pytest.fixture(scope="module")
def letter(tmp_path_factory):
    """The folder that the guide's image example leaves, its names, and what it prints."""
    folder = tmp_path_factory.mktemp("letter")
    with catch_warnings(action="ignore", category=pm.ProjMRAWarning):  # the estimate keeps them
        return folder, *run_python(example(GUIDE, "recover_image(y)"), folder)


@pytest.mark.slow
@checks(GUIDE, "recover_image(y)")
def test_the_letter_is_recovered(code, letter):
    _, names, _ = letter
    assert image_error(names["estimate"].image, names["letter"]) < 0.16
    assert not names["estimate"].warnings


@pytest.mark.slow
@checks(GUIDE, "projmra image views.npy")
def test_the_command_gives_the_same_letter_as_the_call(code, letter):
    folder, names, printed = letter
    image = names["estimate"].image
    assert numbers(printed)[-1] == image_error(image, names["letter"])
    run_shell(code, folder)
    assert np.allclose(np.load(folder / "letter.npy"), image, atol=1e-6 * abs(image).max())
    assert imread(folder / "letter.png").std() > 0.05


@pytest.mark.slow
@checks(GUIDE, "projmra image scan.h5")
def test_the_guide_reads_a_slice_of_a_scan(code, tmp_path):
    blobs = np.array([(-20, 8, 6, 1), (15, 14, 5, 1.4), (4, -18, 7, 0.8), (18, -4, 4, 1)])
    sums = blob_projections(256, blobs, np.radians(range(0, 180, 2))) / 20
    counts = 9000 * np.exp(-np.roll(sums, 11, axis=1)[:, None] * np.array([[0], [1], [2]]))
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        file["exchange/data"] = np.random.default_rng(0).poisson(counts)
        file["exchange/data_white"] = np.full((2, 3, 256), 9000)
    assert "warning" not in run_shell(code, tmp_path).stderr
    truth = blob_image(128, blobs * [0.5, 0.5, 0.5, 0.1])
    assert image_error(tifffile.imread(tmp_path / "slice.tif"), truth) < 0.06
