"""Where the book's files are, and what its chapters take."""

import re
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[1]
BOOK = ROOT / "book"
CHAPTERS = sorted(BOOK.glob("*.ipynb"))
LESSONS = [path for path in CHAPTERS if path.stem != "index"]


def tagged(path, tag):
    return [c for c in nbformat.read(path, 4).cells if tag in c.metadata.get("tags", [])]


def parameters(path):
    [cell] = tagged(path, "parameters")
    return re.findall(r"^(\w+) =", cell.source, re.M)


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def stored_lines(name):
    """Return the lines of a stored benchmark, as lists of their cells' text."""
    text = (BOOK / f"results/bench/{name}.md").read_text("utf-8")
    return [line.split(" | ") for line in re.findall(r"^\| (.*) \|$", text, re.M)[2:]]
