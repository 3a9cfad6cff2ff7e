"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from projmra.files.arrays import Notify, Variable, check_size, read_variable, typed_variable

MAGIC = b"\x93NUMPY"
MAP_BYTES = 64_000_000  # a larger array is memory-mapped


@dataclass(frozen=True)
class _Header:
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype[Any]
    start: int  # where in the file the values begin

    @property
    def size(self) -> int:
        return prod(self.shape) * self.dtype.itemsize


def _header(file: IO[bytes]) -> _Header:
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    return _Header(shape, "F" if fortran else "C", dtype, file.tell())


def _headers(path: Path) -> Iterator[_Header]:
    """List every array of a .npy file. `numpy.save` on an open file writes one after another."""
    size, end = path.stat().st_size, 0
    with path.open("rb") as file:
        while end < size:
            file.seek(end)
            if file.read(len(MAGIC)) != MAGIC:
                raise ValueError(
                    f"{size - end:,} bytes follow the array that its header describes; "
                    "if they are more rows, save them all together with numpy.save"
                )
            file.seek(end)
            header = _header(file)
            if header.dtype.hasobject:
                raise ValueError(
                    "it holds pickled objects, which are never loaded; save a numeric array"
                )
            if (end := header.start + header.size) > size:
                raise ValueError(f"it is cut short: its header promises shape {header.shape}")
            yield header


def _values(path: Path, header: _Header) -> NDArray[Any]:
    if header.size > MAP_BYTES:
        return np.memmap(path, header.dtype, "r", header.start, header.shape, header.order)
    values = np.fromfile(path, header.dtype, prod(header.shape), offset=header.start)
    return values.reshape(header.shape, order=header.order)


def _are_batches(headers: list[_Header]) -> bool:
    """Say whether arrays are plainly batches of rows: alike, and tall or single rows."""
    if any(len(each.shape) != 2 or each.dtype.kind not in "fiu" for each in headers):
        return False
    *full, _ = heights = [each.shape[0] for each in headers]  # the last batch may be short
    width = headers[0].shape[1]
    upright = all(height == 1 or height > width for height in full) and sum(heights) > width
    return upright and all(each.shape[1] == width for each in headers)


def read_npy(path: Path, variable: str | None, notify: Notify) -> NDArray[Any]:
    """Read a .npy file. Several arrays in one are joined, or else named as `numpy.savez` would."""
    headers = list(_headers(path))
    if variable is None and len(headers) == 1:
        return _values(path, headers[0])
    if variable is None and _are_batches(headers):
        check_size("the joined array", [sum(prod(each.shape) for each in headers)])
        notify(
            f"it holds {len(headers)} arrays one after another, and their rows were joined; "
            "set the `variable` option to 'arr_0' for the first alone"
        )
        return np.vstack([_values(path, each) for each in headers])
    variables = [
        typed_variable(f"arr_{i}", each.shape, each.dtype, partial(_values, path, each))
        for i, each in enumerate(headers)
    ]
    values = read_variable(variables, variable, notify)
    if variable is None:
        notify(
            f"it holds {len(headers)} arrays one after another, and only that of shape "
            f"{values.shape} was read"
        )
    return values


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    def read() -> NDArray[Any]:
        with archive.open(member) as file:
            values = np.lib.format.read_array(file, allow_pickle=False)
            if file.read(1):
                raise ValueError(f"more data follow the first array of {member.filename}")
        return values

    with archive.open(member) as file:
        header = _header(file)
    name = member.filename.removesuffix(".npy")
    if header.dtype.hasobject:
        return Variable(name, kind="pickled objects, which are never loaded")
    return typed_variable(name, header.shape, header.dtype, read)


def read_npz(path: Path, variable: str | None, notify: Notify) -> NDArray[Any]:
    """Read one array of a .npz archive, or the matrix that `scipy.sparse.save_npz` wrote."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise ValueError(
                "it is a zip archive but not .npz; unpack it, or save a spreadsheet as CSV"
            )
        if min((member.header_offset for member in members), default=0) > 0:
            raise ValueError(
                "it is several .npz archives one after another, of which NumPy reads only the "
                "last; save all the rows in one call"
            )
        variables = {member: _member(archive, member) for member in members}
        parts = {each.path: each for each in variables.values()}
        if variable is None and {"format", "shape", "data"} <= parts.keys():
            check_size("the sparse matrix", parts["data"].shape or ())
            matrix = sparse.load_npz(path)
            check_size("the sparse matrix", matrix.shape)
            return matrix.toarray()
        return read_variable(variables.values(), variable, notify)
