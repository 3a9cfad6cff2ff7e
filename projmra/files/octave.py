"""The variables of Octave's text format, which `save` writes by default."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from projmra.files.arrays import Variable

_MATRIX = re.compile(r"(float |u?int\d+ |sparse )?(complex )?matrix")
_DATALESS = re.compile(
    r".*(string|bool|scalar|range|null|function|diagonal|permutation).*|.*complex"
)


@dataclass(frozen=True)
class _Record:
    """What lies between one `# name:` and the next. The parts of a container follow it."""

    name: str
    fields: dict[str, str]
    words: list[str]

    @property
    def kind(self) -> str:
        return self.fields.get("type", "").removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        # With `ndims`, the sizes come first and the values follow column by column.
        sizes = self.words[: int(self.fields.get("ndims", 0))]
        return tuple(map(int, sizes or [self.fields.get(key, "1") for key in ("rows", "columns")]))


def is_octave(text: str) -> bool:
    """Recognise the format by the first lines of a variable."""
    return bool(re.search(r"^# name: \S+\n# type: ", text[:2000], re.M))


def _records(text: str) -> Iterator[_Record]:
    for name, body in re.findall(r"^# name: (.+?)\n(.*?)(?=^# name: |\Z)", text, re.M | re.S):
        fields = {key: text.rstrip() for key, text in re.findall(r"^# (\w+): (.*)", body, re.M)}
        yield _Record(name, fields, re.sub(r"^#.*$", "", body, flags=re.M).split())


def _read(path: str, record: _Record) -> NDArray[Any]:
    if "complex" in record.kind:
        raise ValueError(f"{path} is complex; the model is for real values")
    sizes, is_sparse = int(record.fields.get("ndims", 0)), "nnz" in record.fields
    numbers = np.array(["nan" if word == "NA" else word for word in record.words[sizes:]], float)
    if len(numbers) != (3 * int(record.fields["nnz"]) if is_sparse else prod(record.shape)):
        raise ValueError(f"{path} should have shape {record.shape} but has {len(numbers)} values")
    if not is_sparse:
        return numbers.reshape(record.shape, order="F" if sizes else "C")
    rows, columns, entries = numbers.reshape(-1, 3).T
    values = np.zeros(record.shape)
    values[rows.astype(int) - 1, columns.astype(int) - 1] = entries
    return values


def _part(rest: Iterator[_Record], path: str) -> _Record:
    if (record := next(rest, None)) is None:
        raise ValueError(f"it is cut short inside {path}")
    return record


def _opened(
    path: str, record: _Record, rest: Iterator[_Record], nested: bool
) -> Iterator[Variable]:
    """List a record's variables, and take its parts from `rest`."""
    if record.kind == "cell":
        for i in range(1, prod(record.shape) + 1):
            yield from _opened(f"{path}{{{i}}}", _part(rest, path), rest, True)
    elif record.kind == "scalar struct":
        for _ in range(int(record.fields["length"])):
            field = _part(rest, path)
            yield from _opened(f"{path}.{field.name}", field, rest, True)
    elif record.kind in ("struct", "class"):  # each field is a cell, with a value for each element
        for _ in range(int(record.fields["length"])):
            field = _part(rest, path)
            for i in range(1, (count := prod(field.shape)) + 1):
                element = f"{path}({i})" if count > 1 else path
                yield from _opened(f"{element}.{field.name}", _part(rest, path), rest, True)
    elif _MATRIX.fullmatch(record.kind):
        kind = "sparse" if "sparse" in record.kind else ""
        yield Variable(path, record.shape, partial(_read, path, record), kind, nested=nested)
    else:
        if record.kind == "function handle":  # pass over the values that it captured
            for _ in range(int(record.fields.get("length", 0))):
                list(_opened(path, _part(rest, path), rest, True))
        shape = record.shape if record.kind == "bool matrix" else None
        yield Variable(path, shape, None, record.kind, not _DATALESS.fullmatch(record.kind))


def octave_variables(text: str) -> Iterator[Variable]:
    """List the variables at every depth, named as in Octave."""
    records = _records(text)
    for record in records:
        yield from _opened(record.name, record, records, False)
