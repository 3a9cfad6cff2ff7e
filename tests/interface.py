"""Describe what a program may rely on: names, signatures, flags and chapter parameters.

Run as a script in a checkout of a release, it prints the record in released/interface.json.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import pkgutil
import re
from pathlib import Path

import nbformat

from projmra import cli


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
    record = {"parameters": signature(thing)} if callable(thing) else {}
    if inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        members = {*vars(thing), *(field.name for field in fields)}
        record["members"] = sorted(member for member in members if not member.startswith("_"))
    return record


def public_names(book):
    """List the names of the API page, those that the chapters import, and their methods."""
    import projmra.sweeps

    names = {f"{m.__name__}.{name}" for m in (projmra, projmra.sweeps) for name in m.__all__}
    for path in book.glob("*.ipynb"):
        code = "\n".join(c.source for c in nbformat.read(path, 4).cells if c.cell_type == "code")
        names.update(f"projmra.plots.{name}" for name in re.findall(r"\bplots\.(\w+)", code))
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("projmra."):
                names.update(f"{node.module}.{alias.name}" for alias in node.names)
    for name in list(names):
        if inspect.isclass(kind := pkgutil.resolve_name(name)):
            methods = [m for m in vars(kind) if m[0] != "_" and callable(getattr(kind, m))]
            names.update(f"{name}.{method}" for method in methods)
    return sorted(names)


def flags():
    """Return the default and the choices of every flag and positional argument."""
    [commands] = [a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        f"{command} {flag}": {"default": repr(action.default), "choices": action.choices}
        for command, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def chapter_parameters(book):
    return {
        path.stem: [node.targets[0].id for node in ast.parse(cell.source).body]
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
