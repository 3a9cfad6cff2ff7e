"""Typeset the book from its stored outputs, and check the result.

LaTeX ends happily after it has lost a character or a reference, so we read its log and the text.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BUILD, RESULT = ROOT / "_build/pdf", ROOT / "_build/projmra.pdf"

# Debian's packages, each with a command that succeeds once it is installed.
NEEDED = {
    "texlive-xetex": "xelatex --version",
    "texlive-latex-extra": "kpsewhich needspace.sty",
    "texlive-fonts-recommended": "kpsewhich pzdr.tfm",
    "latexmk": "latexmk --version",
    "fonts-freefont-otf": "kpsewhich FreeSerif.otf",
    "fonts-texgyre-math": "kpsewhich texgyretermes-math.otf",
    "fonts-lmodern": "kpsewhich latinmodern-math.otf",
    "fonts-dejavu-extra": "fc-list | grep 'DejaVu Sans Mono:style=Oblique'",
    "poppler-utils": "pdftotext -v",
}
LOST = r"^Missing character.*|^.*Warning: .*(?:undefined|multiply defined).*"
OVERFULL = r"^Overfull \\([hv])box \(([\d.]+)pt.*"
# In points: a millimetre, and half of the gap above the footer.
MOST_OVERFULL = {"h": 3, "v": 10}
UNTYPESET = r"\?\?|IPython\.core|<Figure size|<br>|:::"


def missing_packages() -> list[str]:
    return [
        package
        for package, command in NEEDED.items()
        if subprocess.run(command, shell=True, capture_output=True).returncode
    ]


def typeset(source: Path) -> list[str]:
    """Make a PDF beside a LaTeX file, and return its faults."""
    done = subprocess.run(
        [
            "latexmk",
            "-xelatex",
            "-interaction=nonstopmode",
            "-halt-on-error",
            source.name,
        ],
        cwd=source.parent,
        env=os.environ | {"max_print_line": "10000"},  # or the log breaks its lines
        capture_output=True,
    )
    log = source.with_suffix(".log").read_text("utf-8", "replace")
    if done.returncode:
        return re.findall(r"^! .*", log, re.M) or [done.stderr.decode(errors="replace")]
    faults = re.findall(LOST, log, re.M)
    boxes = re.finditer(OVERFULL, log, re.M)
    faults += [box[0] for box in boxes if float(box[2]) > MOST_OVERFULL[box[1]]]
    command = ["pdftotext", source.with_suffix(".pdf"), "-"]
    pages = subprocess.check_output(command, encoding="utf-8").split("\f")
    for number, page in enumerate(pages, start=1):
        faults += [
            f"Page {number} shows {text}" for text in re.findall(UNTYPESET, page)
        ]
    return faults


def main() -> None:
    if missing := missing_packages():
        sys.exit(
            "The PDF needs LaTeX and some fonts. On Debian or Ubuntu, run:\n"
            f"  sudo apt-get install --no-install-recommends {' '.join(missing)}"
        )
    shutil.rmtree(BUILD, ignore_errors=True)
    RESULT.unlink(missing_ok=True)
    options = ["-W", "--builder", "latex", "--path-output", BUILD]
    stored = os.environ | {"STORED_OUTPUTS": "1"}
    subprocess.run(["jupyter-book", "build", ROOT, *options], env=stored, check=True)
    source = BUILD / "_build/latex/projmra.tex"
    print("Running LaTeX, which takes a few minutes.", flush=True)
    if faults := typeset(source):
        sys.exit("\n".join([*faults, f"The log is {source.with_suffix('.log')}"]))
    shutil.copy(source.with_suffix(".pdf"), RESULT)
    print(f"The book is {RESULT}")


if __name__ == "__main__":
    main()
