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
# Run by `python -i -c`. For each folder named on stdin it forks, and the child goes on to the
# prompt, with that folder's files as its streams. So the package is imported once for all examples.
FORKING = """
def fork():
    import os, signal, sys, projmra
    for line in sys.stdin:
        if os.fork():
            print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
            continue
        os.chdir(line.rstrip("\\n"))
        for number, name in enumerate(["typed", "stdout", "stderr"]):
            os.dup2(os.open(name, os.O_RDWR | os.O_CREAT), number)
        os.chdir("work")
        os.environ["TMPDIR"] = os.getcwd()
        signal.alarm(120)
        sys.ps1 = sys.ps2 = ""  # or they would mix with the errors on stderr
        return
    os._exit(0)
globals().pop("fork")()
"""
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


@pytest.fixture(scope="module")
def paste(tmp_path_factory):
    """Type an example's code at the prompt of a new process, and return what it prints.

    The prompt is stricter than doctest: it needs a blank line to end a block.
    """

    def run(example):
        folder = tmp_path_factory.mktemp("example")
        code = "".join(re.findall(r"^(?:>>>|\.\.\.) ?(.*\n)", example + "\n", re.M))
        (folder / "typed").write_text(code + CLOSING, "utf-8")
        (folder / "work").mkdir()
        print(folder, file=parent.stdin, flush=True)
        status = int(parent.stdout.readline())
        assert (status, (folder / "stderr").read_text("utf-8")) == (0, "")
        assert list((folder / "work").iterdir()) == []
        return (folder / "stdout").read_text("utf-8")

    with subprocess.Popen(
        [sys.executable, "-i", "-c", FORKING],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"},
    ) as parent:
        yield run


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRIES)
def test_an_example_runs_in_a_fresh_interpreter(name, paste):
    # Prose divides the examples into boxes, and a reader may copy any one alone.
    boxes = [part for part in section(name, "Examples").split("\n\n") if part.startswith(">>> ")]
    assert boxes
    for box in boxes:
        printed = "".join(step.want for step in doctest.DocTestParser().get_examples(box))
        assert paste(box) == printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "message"),
    [
        (">>> left_behind", "NameError"),
        (">>> projmra", "NameError"),
        (">>> import projmra\n>>> projmra.left_behind", "AttributeError"),
        (">>> for i in []:\n...     pass\n>>> 1", "SyntaxError"),
        (">>> open('litter', 'w').close()", "litter"),
    ],
    ids=["another's name", "no import", "another's change", "no blank line", "litter"],
)
def test_a_faulty_example_would_be_caught(example, message, paste):
    assert paste(">>> import projmra\n>>> projmra.left_behind = left_behind = 1") == ""
    with pytest.raises(AssertionError, match=message):
        paste(example)
