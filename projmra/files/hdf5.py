"""The variables of an HDF5 file: a plain one, netCDF-4, MATLAB 7.3 or Octave's."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from projmra.files.arrays import Notify, Variable, read_variable, typed_variable
from projmra.files.hdf5_values import attribute_text, read_dataset
from projmra.files.matlab import NUMERIC_CLASSES, foreign_variable

MAX_VARIABLES = 100_000  # links can make a small file hold any number
_ELSEWHERE = "kept in another file, which must be opened itself"


def _matlab_sparse(group: Any, shape: tuple[int, int]) -> NDArray[Any]:
    parts: list[Any] = [group[name][()] if name in group else [] for name in ("data", "ir", "jc")]
    return sparse.csc_array(tuple(parts), shape=shape).toarray()


def _describe(path: str, dataset: Any, nested: bool, notify: Notify) -> Variable:
    """Describe a dataset. MATLAB and Octave store theirs with the axes in reverse."""
    from_octave = "OCTAVE_NEW_FORMAT" in dataset.parent.attrs
    turned = from_octave or "MATLAB_class" in dataset.attrs
    shape = (dataset.shape or ())[:: -1 if turned else 1]

    def read() -> NDArray[Any]:
        values = read_dataset(path, dataset, notify)
        return values.T if turned else values

    if dataset.external:
        return Variable(path, shape, kind=_ELSEWHERE)
    if attribute_text(dataset, "CLASS") == "DIMENSION_SCALE":
        return Variable(path, shape, read, "an axis", may_be_data=False)
    if h5py.check_vlen_dtype(dataset.dtype) not in (None, str, bytes):
        return Variable(path, kind="rows of varying length")
    # An array type, such as "four doubles", adds its axes to the dataset's.
    return typed_variable(
        path, shape + dataset.dtype.shape, dataset.dtype.base, read, nested=nested
    )


class _Walk:
    """One walk through a file, which keeps track of the arrays that have several names."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._seen: set[Any] = set()

    def members(self, group: Any, prefix: str, above: tuple[Any, ...]) -> Iterator[Variable]:
        """List what a group holds. `above` are the containers that lead to it."""
        for name in group:
            if name in ("#refs#", "#subsystem#"):
                continue  # MATLAB's own tables
            link = group.get(name, getlink=True)
            item = None if isinstance(link, h5py.ExternalLink) else group.get(name)
            if item is None or item.file != group.file:
                yield Variable(prefix + name, kind=f"a link to what is missing, or {_ELSEWHERE}")
            elif attribute_text(group, "MATLAB_class") == "struct" and _is_field_list(item):
                for i, element in _referenced(item):
                    yield from self.item(f"{prefix[:-1]}({i}).{name}", element, above)
            else:
                yield from self.item(prefix + name, item, above)

    def item(self, path: str, item: Any, above: tuple[Any, ...]) -> Iterator[Variable]:
        """List a group or a dataset."""
        if item.id in above or isinstance(item, h5py.Datatype):
            return
        kind, inside = attribute_text(item, "MATLAB_class"), (*above, item.id)
        if item.attrs.get("MATLAB_empty") or "OCTAVE_EMPTY_MATRIX" in item.attrs:
            yield Variable(path, (0, 0))
        elif kind == "cell":
            for i, element in _referenced(item):
                yield from self.item(f"{path}{{{i}}}", element, inside)
        elif kind == "struct":
            yield from self.members(item, f"{path}.", inside)
        elif kind and kind not in NUMERIC_CLASSES:
            yield foreign_variable(path, kind)
        elif "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            yield Variable(path, shape, partial(_matlab_sparse, item, shape), "sparse")
        elif isinstance(item, h5py.Dataset):
            variable = _describe(path, item, bool(above), self._notify)
            yield replace(variable, may_be_data=False) if item.id in self._seen else variable
            self._seen.add(item.id)
        elif "OCTAVE_NEW_FORMAT" in item.attrs:
            yield from self._octave(path, item, above)
        elif {"data", "indices", "indptr"} <= set(item):
            yield Variable(path, kind="a sparse matrix, which must be saved dense")
        elif item.attrs.get("nblocks", 1) > 1:
            yield Variable(path, kind="a pandas frame of mixed types, which must be saved as CSV")
        else:
            yield from self.members(item, f"{path}/", inside)

    def _octave(self, path: str, item: Any, above: tuple[Any, ...]) -> Iterator[Variable]:
        kind = item["type"][()].decode()
        if "sparse" in kind:
            yield Variable(path, kind="a sparse matrix, which must be saved dense")
        elif "string" in kind or "bool" in kind or "range" in kind:
            yield Variable(path, kind=kind, may_be_data=False)
        else:
            yield from self.item(path, item["value"], above)


def _is_field_list(item: Any) -> bool:
    """Recognise one field of a MATLAB struct array: a reference for each element, and no class."""
    is_references = isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype)
    return bool(is_references) and "MATLAB_class" not in item.attrs


def _referenced(dataset: Any) -> Iterator[tuple[int, Any]]:
    for i, reference in enumerate(np.ravel(dataset[()]), start=1):
        yield i, dataset.file[reference]


def is_hdf5(path: Path) -> bool:
    """Recognise the format, even after a user block."""
    return h5py.is_hdf5(path)


def read_hdf5(path: Path, variable: str | None, notify: Notify) -> NDArray[Any]:
    """Read one array of the file, from any depth."""
    with h5py.File(path, "r") as file:
        variables = list(islice(_Walk(notify).members(file, "", ()), MAX_VARIABLES + 1))
        if len(variables) > MAX_VARIABLES:
            raise ValueError(f"its variables are past the limit of {MAX_VARIABLES:,}")
        return read_variable(variables, variable, notify)
