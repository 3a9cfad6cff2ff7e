"""Describe what a program may rely on: names, signatures, flags and chapter parameters.

Run as a script in a checkout of a release, it prints that release's interface.json.
"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

import nbformat

from projmra import cli

# Released chapters import from these, so all that they define is released with them.
MODULES = """beam bispectrum errors files.options model monomials plots sample simulation
    notebook notebook.display notebook.examples notebook.heartbeats notebook.parameters
    notebook.pictures notebook.repeated notebook.stored"""


def signature(function):
    """Return [name, kind, default] for each parameter. A default of None means there is none."""
    return [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def describe(name):
    """Return the parameters of a function or a class, and the public members of a class."""
    thing = pkgutil.resolve_name(name)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"members": [base.__name__ for base in thing.__mro__]}
    ours = callable(thing) and thing.__module__.startswith("projmra")  # and no type alias
    record = {"parameters": signature(thing)} if ours else {}
    if inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        members = {*vars(thing), *(field.name for field in fields)}
        record["members"] = sorted(member for member in members if not member.startswith("_"))
    return record


def defined_in(module):
    """List the public functions, classes and constants that a module's own source defines."""
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield from (each.id for each in ast.walk(target) if isinstance(each, ast.Name))


def public_names(book):
    """List the names of the API page, those that the chapters import, and their methods."""
    names = set(re.findall(r"^\.\. auto\w+:: (\S+)", (book / "api.md").read_text("utf-8"), re.M))
    for package in "projmra", "projmra.notebook", "projmra.sweeps", "projmra.tomography":
        names.update(f"{package}.{name}" for name in importlib.import_module(package).__all__)
    for module in (importlib.import_module(f"projmra.{name}") for name in MODULES.split()):
        own = (name for name in defined_in(module) if name[0] != "_")
        names.update(f"{module.__name__}:{name}" for name in own)
    for path in book.glob("*.ipynb"):
        code = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code")
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("projmra."):
                names.update(f"{node.module}:{alias.name}" for alias in node.names)
    for name in list(names):
        if inspect.isclass(kind := pkgutil.resolve_name(name)):
            methods = [m for m in vars(kind) if m[0] != "_" and callable(getattr(kind, m))]
            names.update(f"{name}.{method}" for method in methods)
    return sorted(names)


def flags():
    """Return the default, choices and kind of every flag and positional argument."""
    [commands] = [a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        f"{command} {flag}": {
            "default": repr(action.default),
            "choices": action.choices,
            "takes": [type(action).__name__, action.nargs, getattr(action.type, "__name__", None)],
        }
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def chapter_parameters(book):
    return {
        path.stem: {
            node.targets[0].id: ast.unparse(node.value) for node in ast.parse(cell.source).body
        }
        for path in sorted(book.glob("*.ipynb"))
        for cell in nbformat.read(path, 4).cells
        if "parameters" in cell.metadata.get("tags", [])
    }


if __name__ == "__main__":
    book = Path("book")
    parts = {
        "names": {name: describe(name) for name in public_names(book)},
        "flags": flags(),
        "chapters": chapter_parameters(book),
    }
    lines = {
        part: ",\n".join(
            f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items()
        )
        for part, items in parts.items()
    }
    print("{" + ",\n".join(f'"{part}": {{\n{text}\n}}' for part, text in lines.items()) + "}")
