"""What an HDF5 dataset means, which is not always what the library returns for it.

HDF5 reads whatever was never stored as zeros, and leaves packed integers as they are.
"""

import os
from contextlib import suppress
from math import ceil, prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from projmra.files.arrays import Notify

# Other conventions for packing. They differ in the order of the steps, so none is guessed at.
_OTHER_SCALINGS = {
    *("scale", "scaling_factor", "gain", "slope", "conversion", "bscale"),
    *("offset", "intercept", "bzero"),
}
_DEEPEST_VIRTUAL = 8  # a virtual dataset of virtual datasets, and so on; more is a loop


def attribute_text(item: Any, name: str) -> str:
    """Return a text attribute, however it was encoded, or "" if there is none."""
    value = np.ravel(item.attrs.get(name, ""))[0]
    return value.decode("latin1") if isinstance(value, bytes) else str(value)


def _source_file(dataset: Any, name: str) -> Path | None:
    """Find a virtual dataset's source where HDF5 looks for it, and in the same order."""
    own, given = Path(dataset.file.filename), Path(name)
    if name == ".":
        return own
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(own.parent))
    folders = [*filter(None, prefixes.split(os.pathsep)), str(own.parent), ""]
    places = [Path(folder, given.name if given.is_absolute() else given) for folder in folders]
    return next(filter(Path.is_file, [given, *places] if given.is_absolute() else places), None)


def _check_sources(path: str, dataset: Any, depth: int) -> None:
    mapped = 0
    for source in dataset.virtual_sources():
        part = f"{path} is a virtual dataset, and its source {source.file_name}:{source.dset_name}"
        if depth > _DEEPEST_VIRTUAL or not (place := _source_file(dataset, source.file_name)):
            raise ValueError(f"{part} is missing")
        with h5py.File(place, "r") as file:
            if not isinstance(found := file.get(source.dset_name), h5py.Dataset):
                raise ValueError(f"{part} is missing")
            count = source.vspace.get_select_npoints()
            cut = source.src_space.get_select_type() != h5py.h5s.SEL_ALL
            last = source.src_space.get_select_bounds()[1] if cut else ()
            if found.size < count or any(i >= size for i, size in zip(last, found.shape)):
                raise ValueError(f"{part} is too short")
            _check_stored(f"{path}, from {source.file_name},", found, depth + 1)
        mapped += count
    if mapped < dataset.size:
        raise ValueError(f"{path} is a virtual dataset, and part of it has no source")


def _check_stored(path: str, dataset: Any, depth: int = 0) -> None:
    """Refuse a dataset of which some part would be made up."""
    if dataset.is_virtual:
        _check_sources(path, dataset, depth)
        return
    if dataset.chunks:
        needed = prod(ceil(size / step) for size, step in zip(dataset.shape, dataset.chunks))
        whole = dataset.id.get_num_chunks() >= needed
    else:
        whole = dataset.id.get_storage_size() > 0 or dataset.size == 0
    if not whole:
        raise ValueError(f"all or part of {path} was never written; save only the rows that were")


def _stored_values(path: str, dataset: Any) -> NDArray[Any]:
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(i) for i in range(settings.get_nfilters())]
    if not all(h5py.h5z.filter_avail(code) for code, *_ in filters):
        with suppress(ImportError):
            import hdf5plugin  # noqa: F401  (importing it registers its filters)
    try:
        return dataset[()]
    except OSError as error:
        for code, _, _, name in filters:
            if not h5py.h5z.filter_avail(code):
                raise ValueError(
                    f"{path} is compressed with the HDF5 filter {name.decode('latin1')!r} "
                    f"(number {code}), which is not installed; try pip install hdf5plugin"
                ) from error
        raise


def _unpacked(path: str, dataset: Any, stored: NDArray[Any]) -> NDArray[Any]:
    """Apply netCDF's conventions for missing values, signs and packing, in that order."""
    attributes = dataset.attrs
    marks = [attributes[key] for key in ("_FillValue", "missing_value") if key in attributes]
    if not marks and dataset.fillvalue:  # netCDF's default mark is no attribute
        marks = [dataset.fillvalue]
    for mark in marks:
        if (missing := np.isin(stored, np.asarray(mark).astype(stored.dtype))).any():
            raise ValueError(
                f"{path} has {missing.sum():,} entries that its fill value, {mark}, marks as "
                f"missing; the first is at index {np.argwhere(missing)[0].tolist()}"
            )
    if stored.dtype.kind == "i" and attribute_text(dataset, "_Unsigned").lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    if "scale_factor" not in attributes and "add_offset" not in attributes:
        return stored
    scale = np.asarray(attributes.get("scale_factor", 1), float)
    offset = np.asarray(attributes.get("add_offset", 0), float)
    if scale.size > 1 or offset.size > 1:
        raise ValueError(f"the scale_factor and add_offset of {path} must each be one number")
    return stored.astype(float) * scale.item() + offset.item()


def read_dataset(path: str, dataset: Any, notify: Notify) -> NDArray[Any]:
    """Return the values that a dataset stands for."""
    _check_stored(path, dataset)
    stored = _stored_values(path, dataset)
    if stored.dtype.names in (("real", "imag"), ("r", "i")):
        raise ValueError(f"{path} is complex; the model is for real values")
    if stored.dtype.kind not in "fiu":
        return stored
    if unused := [name for name in dataset.attrs if name.lower() in _OTHER_SCALINGS]:
        notify(f"{path} was read as stored, without its attribute {' or '.join(unused)}")
    return _unpacked(path, dataset, stored)
