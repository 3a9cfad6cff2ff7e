"""The variables of a MATLAB file of version 4 to 7. Version 7.3 is HDF5."""

import struct
import warnings
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import matlab as _typed_matlab

from projmra.files.arrays import Variable, dense, typed_variable

matlab: Any = _typed_matlab  # its stubs allow only paths, though it takes open files too

NUMERIC_CLASSES = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
# Any other class, such as a table, may have the observations inside it.
DATALESS_CLASSES = {
    *("char", "string", "logical", "categorical", "datetime", "duration", "calendarDuration"),
    *("function", "function_handle", "missing"),
}
_LONGEST_NAME = 64  # of a variable in version 4, with its closing zero


def is_version_5(head: bytes) -> bool:
    """Recognise versions 5 to 7 by their version and byte-order marks; any text comes before."""
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def is_version_4(head: bytes) -> bool:
    """Recognise version 4, which has no signature, by the five numbers that precede a name."""
    for order, machine in ("<", 0), (">", 1000):
        code, rows, columns, imaginary, length = struct.unpack(f"{order}5i", head.ljust(20)[:20])
        precision, form = divmod(code - machine, 10)
        known = 0 <= precision <= 5 and form <= 2 and imaginary in (0, 1)
        if known and min(rows, columns) >= 0 and 1 < length <= _LONGEST_NAME:
            return head[19 + length : 20 + length] == b"\0"
    return False


def foreign_variable(path: str, matlab_class: str) -> Variable:
    """Describe a variable whose class is not a plain number."""
    dataless = matlab_class in DATALESS_CLASSES
    return Variable(path, kind=f"a MATLAB {matlab_class}", may_be_data=not dataless)


def _load(source: BytesIO, *, true_types: bool) -> dict[str, Any]:
    """Load a file. Its `true_types` tell a mask from small numbers, but lose imaginary parts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", np.exceptions.ComplexWarning)
        found = matlab.loadmat(source, mat_dtype=true_types)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Open structs and cells, and name their parts as MATLAB does, counting from 1."""
    container = isinstance(value, np.ndarray) and value.dtype.hasobject
    if not container or isinstance(value, matlab.MatlabOpaque | matlab.MatlabFunction):
        yield path, value
        return
    for i, item in enumerate(value.ravel("F"), start=1):
        if value.dtype.names is None:
            yield from _leaves(f"{path}{{{i}}}", item)
        for field in value.dtype.names or ():
            yield from _leaves(
                f"{path}({i}).{field}" if value.size > 1 else f"{path}.{field}", item[field]
            )


def _opaque_field(value: Any, *names: str) -> str:
    """Read a field of an object that SciPy cannot open. Its name varies with the release."""
    text = next((value[name].flat[0] for name in names if name in value.dtype.names), "")
    return text.decode("latin1") if isinstance(text, bytes) else str(text)


def _read(source: BytesIO, name: str, path: str) -> NDArray[Any]:
    value = dict(_leaves(name, _load(source, true_types=False)[name]))[path]
    return dense(value)


def _opened(source: BytesIO) -> Iterator[Variable]:
    """List what must be loaded before it can be told: structs, cells and objects."""
    for name, whole in _load(source, true_types=True).items():
        for path, value in _leaves(name, whole):
            read = partial(_read, source, name, path)
            if isinstance(value, matlab.MatlabOpaque):
                own_name = _opaque_field(value, "s0") or path
                yield foreign_variable(own_name, _opaque_field(value, "s2", "_Class") or "object")
            elif isinstance(value, matlab.MatlabFunction):
                yield foreign_variable(path, "function")
            elif hasattr(value, "toarray") and value.dtype.kind != "b":
                yield Variable(path, value.shape, read, "sparse", nested=True)
            elif hasattr(value, "dtype"):
                yield typed_variable(path, value.shape, value.dtype, read, nested=True)
            elif value is not None:  # None is a struct with no fields
                yield Variable(path, kind=str(value))


def _listed(source: BytesIO) -> Iterator[Variable]:
    try:
        headers = matlab.whosmat(source)
    except TypeError:  # an object, such as a string, has no shape for `whosmat` to report
        headers = [("", (), "object")]
    for name, shape, kind in headers:
        read = partial(_read, source, name, name)
        if name.startswith("__"):
            continue  # __function_workspace__ is the inside of the file's objects
        if kind in NUMERIC_CLASSES or kind == "sparse":
            yield Variable(name, shape, read, "sparse" if kind == "sparse" else "")
        elif kind == "logical":
            yield typed_variable(name, shape, np.dtype(bool), read)
        elif kind in DATALESS_CLASSES:
            yield foreign_variable(name, kind)
        else:
            yield from _opened(source)


def matlab_variables(path: Path) -> Iterator[Variable]:
    """List the variables, each split off as a file of its own so that none can hide another."""
    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 0:
            file.seek(0)
            sources = [BytesIO(file.read())]
        else:
            sources = [source for _, source in matlab.varmats_from_mat(file)]
    for source in sources:
        yield from _listed(source)
