"""Every entry of the API page is complete, and its example runs when pasted."""

import doctest
import inspect
import os
import pkgutil
import re
import subprocess
import sys

import pytest
from chapters import BOOK, ROOT

from projmra import errors

PAGE = (BOOK / "api.md").read_text("utf-8")
DIRECTIVE = re.compile(r"^\.\. auto\w+:: (\S+)(?:\n +:members: (.+))?", re.M)
# Prompts would mix with the errors on stderr. The rest saves a fifth of a short run's time.
OPENING = "import gc, sys; sys.ps1 = sys.ps2 = ''; gc.disable(); del gc, sys"
CLOSING = "import os, sys; sys.stdout.flush(); os._exit(0)\n"


def entries():
    for name, members in DIRECTIVE.findall(PAGE):
        yield name
        yield from (f"{name}.{member}" for member in re.findall(r"\w+", members))


ENTRIES = {name: pkgutil.resolve_name(name) for name in entries()}
FUNCTIONS = [name for name, entry in ENTRIES.items() if not inspect.isclass(entry)]
ERRORS = [name for name in ENTRIES if name.startswith("projmra.errors.")]
CLASSES = [name for name in ENTRIES if name not in FUNCTIONS + ERRORS]


def docstring(name):
    return inspect.cleandoc(ENTRIES[name].__doc__)


def section(name, title):
    _, *parts = re.split(r"^(\w+)\n-+\n", docstring(name), flags=re.M)
    return dict(zip(parts[::2], parts[1::2])).get(title, "")


def described(name, title):
    """Return the names in a section that have a type, and a description below it."""
    return re.findall(r"^(\w+) : \S.*\n    \S", section(name, title), re.M)


def test_the_page_has_every_error_and_warning():
    assert {ENTRIES[name] for name in ERRORS} == set(filter(inspect.isclass, vars(errors).values()))


def test_each_group_lists_its_names_before_their_entries():
    for group in PAGE.split("\n## ")[1:]:
        listed = re.findall(r"^- \{py:\w+\}`~(\S+)`: \S", group, re.M)
        assert listed and listed == [name for name, _ in DIRECTIVE.findall(group)]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_its_result(name):
    parameters = [each for each in inspect.signature(ENTRIES[name]).parameters if each != "self"]
    assert described(name, "Parameters") == parameters
    assert re.match(r"\S.*\n    \S", section(name, "Returns"))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_attributes_and_what_builds_it(name):
    attributes = described(name, "Attributes")
    assert attributes
    parameters = inspect.signature(ENTRIES[name]).parameters
    assert set(parameters) <= {*attributes, *described(name, "Parameters")}


@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_has_an_example_and_links_to_a_page(name):
    assert ">>> " in section(name, "Examples")
    links = re.findall(r":doc:`(.+?) </book/(\w+)>`", docstring(name))
    assert links
    for text, page in links:
        assert (BOOK / f"{page}.ipynb").exists() or (BOOK / f"{page}.md").exists()
        assert not page[:2].isdigit() or text == f"chapter {int(page[:2])}"


def paste(example, folder):
    """Type an example's code at the prompt of a new interpreter, and return what it prints.

    The prompt is stricter than doctest: it needs a blank line to end a block.
    """
    code = "".join(re.findall(r"^(?:>>>|\.\.\.) ?(.*\n)", example + "\n", re.M))
    run = subprocess.run(
        [sys.executable, "-i", "-c", OPENING],
        input=code + CLOSING,
        capture_output=True,
        encoding="utf-8",
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1", "TMPDIR": str(folder)},
        timeout=120,
    )
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRIES)
def test_an_example_runs_in_a_fresh_interpreter(name, tmp_path):
    # Prose divides the examples into boxes, and a reader may copy any one alone.
    boxes = [part for part in section(name, "Examples").split("\n\n") if part.startswith(">>> ")]
    assert boxes
    for box in boxes:
        printed = "".join(step.want for step in doctest.DocTestParser().get_examples(box))
        assert paste(box, tmp_path) == printed
        assert list(tmp_path.iterdir()) == []
