"""What nbval lets pass under the project's settings, and what it does not."""

import re
import subprocess
import sys

import nbformat
import pytest
from chapters import BOOK, ROOT
from nbformat import v4

pytestmark = pytest.mark.slow


def failed_cells(path, *options):
    command = [sys.executable, "-m", "pytest", "-c", ROOT / "pyproject.toml", path, *options]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
    assert re.search(r"\d+ passed", done.stdout), done.stdout + done.stderr
    return [int(number) for number in re.findall(r"^FAILED .*::Cell (\d+)", done.stdout, re.M)]


def notebook(folder, *cells):
    """Write cells, each (code, the text stored as its output)."""
    made = [
        v4.new_code_cell(
            code, execution_count=1, outputs=[v4.new_output("stream", text=text)] if text else []
        )
        for code, text in cells
    ]
    nbformat.write(v4.new_notebook(cells=made), folder / "made.ipynb")
    return folder / "made.ipynb"


def test_one_changed_number_fails_even_on_a_first_run(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLCONFIGDIR", str(tmp_path / "no_font_cache"))
    text = (BOOK / "02_cosine_matrix.ipynb").read_text("utf-8")
    assert text.count("is 3.606,") == 1
    (copy := tmp_path / "copy.ipynb").write_text(text.replace("is 3.606,", "is 3.607,"), "utf-8")
    assert len(failed_cells(copy)) == 1


def test_a_stray_line_passes_and_our_warning_fails(tmp_path):
    path = notebook(
        tmp_path,
        ("import sys, warnings, numpy, projmra", ""),
        ("print('building the font cache', file=sys.stderr); print(1)", "1\n"),
        ("warnings.warn('another library', FutureWarning)", ""),
        ("print('stray', file=sys.stderr); print(2)", "1\n"),
        ("projmra.em([[1.0], [2.0]], 1.0, max_iter=1, rng=0);", ""),
        ("# NBVAL_IGNORE_OUTPUT\nwarnings.warn('ours', projmra.OutlierWarning)", ""),
        ("numpy.ones(1) / 0;", ""),
    )
    assert failed_cells(path) == [3, 4, 5, 6]


def test_the_nudge_exposes_an_output_that_depends_on_round_off_or_on_the_seed(tmp_path):
    draw = "from projmra.sweeps import plan; y = {}.simulate([1, 1, 1], 9, 0); import numpy\n"
    same_as_seed_0 = "print(numpy.array_equal({0}({1}).{2}, {0}({1}, rng=0).{2}))"
    path = notebook(
        tmp_path,
        ("import projmra", ""),
        (draw.format("projmra") + "print(numpy.allclose(y, 2, rtol=1e-15, atol=0))", "True\n"),
        (draw.format("projmra") + "print((y == 2).all())", "True\n"),
        (draw.format("plan") + "print((y == 2).all())", "True\n"),
        ("from projmra.notebook.pictures import with_noise", ""),
        ("print((with_noise(numpy.ones(9), 1) == 1).all())", "True\n"),
        (draw.format("projmra.model.simulation") + "print((y == 2).all())", "True\n"),
        ("from projmra.notebook import running_signal, examples", ""),
        ("print(all(running_signal(7, rng=0) == examples.running_signal(7, rng=0)))", "True\n"),
        ("import warnings, projmra.tomography; warnings.simplefilter('ignore')", ""),
        # Not from `simulate`, so these rows stay as they are, and only the starts can change.
        ("y = numpy.random.default_rng(0).standard_normal((40, 8))", ""),
        (same_as_seed_0.format("projmra.recover", "y, n_signals=2", "theta"), "True\n"),
        (same_as_seed_0.format("projmra.tomography.recover_image", "y", "image"), "True\n"),
    )
    assert failed_cells(path) == []
    assert failed_cells(path, "--nudge") == [2, 3, 5, 6, 8, 11, 12]
