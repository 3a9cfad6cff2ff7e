"""The checks of `make pdf`, which needs LaTeX. Without it, all but the first test skip."""

import runpy
import subprocess
import sys

import pytest
from chapters import BOOK

pytestmark = pytest.mark.slow
pdf = runpy.run_path(str(BOOK / "pdf.py"))


def test_without_latex_it_names_the_packages(tmp_path):
    done = subprocess.run(
        [sys.executable, BOOK / "pdf.py"], env={"PATH": tmp_path}, capture_output=True, text=True
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "apt-get install --no-install-recommends texlive-xetex " in done.stderr
    assert all(package in done.stderr for package in pdf["NEEDED"])


@pytest.mark.parametrize(
    ("body", "faults"),
    [
        (r"\section{A}\label{a} See \ref{a}.", []),
        ("The angle θ.", ["Missing character"]),
        (r"See \ref{a}.", ["Reference `a'", "undefined references", "Page 1 shows ??"]),
        (r"\noindent\rule{30cm}{1pt}", [r"Overfull \hbox"]),
        ("IPython.core.display.HTML object", ["Page 1 shows IPython.core"]),
        (r"\nonsense", ["Undefined control sequence"]),
    ],
)
def test_each_fault_is_found(body, faults, tmp_path):
    if pdf["missing_packages"]():
        pytest.skip("LaTeX is not installed")
    source = tmp_path / "small.tex"
    source.write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "utf-8"
    )
    found = pdf["typeset"](source)
    assert len(found) == len(faults) and all(words in line for words, line in zip(faults, found))
