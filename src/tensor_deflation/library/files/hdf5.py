"""HDF5 files: plain ones, netCDF-4, and MATLAB's v7.3."""

import logging
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import TABLE
from .cf_attributes import BYTES_TO_DECODE, decode
from .entries import Entries, Numeric, Other
from .hdf5_sources import BrokenLink, check_sources, warn_of_unwritten_parts, with_gaps_missing
from .matlab import other

_log = logging.getLogger(__name__)

MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)
}
COMPLEX = ("real", "imag")
Found = Iterator[tuple[str, Numeric | Other]]


def hdf5_entries(path: Path, matlab: bool, wanted: str | None = None) -> Entries:
    """List the datasets of every group, each once however many links lead to it.

    What is `wanted` is listed under that name, even if it is a link to a dataset with another.
    """
    import h5py

    with h5py.File(path, "r") as file:
        if matlab:
            return dict(e for key, item in _members(file) for e in _variable(path, key, item))
        for name in (wanted, wanted.replace(".", "/")) if wanted else ():
            name = name.strip("/")
            item = _follow(file, name)
            if isinstance(item, h5py.Dataset):
                return {name: _dataset(path, name, item)}
            if isinstance(item, h5py.Group) and name:
                return dict(_datasets(path, item, f"{name}/", seen=set()))
        return dict(_datasets(path, file["/"], "", seen=set()))


def _datasets(path: Path, group: Any, prefix: str, seen: set[Any]) -> Found:
    """List what a group holds, and then what only its links lead to."""
    import h5py

    seen.add(group)
    names: list[Any] = []
    group.id.links.visit(names.append)  # It enters the subgroups, but follows no link.
    kinds = {name: group.id.links.get_info(name).type for name in names}
    for raw_name in sorted(names, key=lambda name: kinds[name] != h5py.h5l.TYPE_HARD):
        name = prefix + raw_name.decode(errors="replace")
        item = (
            group[raw_name] if kinds[raw_name] == h5py.h5l.TYPE_HARD else _follow(group, raw_name)
        )
        if item is None and kinds[raw_name] == h5py.h5l.TYPE_EXTERNAL:
            file_name, target = map(os.fsdecode, group.id.links.get_val(raw_name))
            yield name, BrokenLink(f"a link to {target} in {file_name}, which cannot be opened")
        elif item is None:
            yield name, Other("a link to nothing")
        elif item not in seen:
            seen.add(item)
            if isinstance(item, h5py.Dataset):
                yield name, _dataset(path, prefix.encode() + raw_name, item)
            elif isinstance(item, h5py.Group) and kinds[raw_name] != h5py.h5l.TYPE_HARD:
                yield from _datasets(path, item, f"{name}/", seen)


def _follow(group: Any, name: str | bytes) -> Any:
    """Return the item of this name, or None if there is none or its links lead nowhere."""
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError, ValueError):
        return None


def _members(group: Any) -> Iterator[tuple[str, Any]]:
    import h5py

    for key in group:  # '#refs#' is MATLAB's own storage.
        if not key.startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield key, group[key]


def _variable(path: Path, name: str, item: Any) -> Found:
    """List a MATLAB variable, or the fields inside it."""
    import h5py

    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_sparse" in item.attrs or item.attrs.get("MATLAB_empty", 0):
        yield name, other("sparse" if "MATLAB_sparse" in item.attrs else "empty", name)
    elif isinstance(item, h5py.Dataset) and kind in MATLAB_NUMBERS:
        yield name, _dataset(path, item.name, item, reverse=True)
    elif isinstance(item, h5py.Dataset) or kind in ("sptensor", "ktensor", "ttensor"):
        yield name, other(kind, name)
    else:
        for key, field in _members(item):
            if (
                getattr(field, "dtype", None) == h5py.ref_dtype
                and "MATLAB_class" not in field.attrs
            ):
                for number, reference in enumerate(field[()].flat, 1):  # an array of structs
                    yield from _variable(path, f"{name}({number}).{key}", item.file[reference])
            else:
                yield from _variable(path, f"{name}.{key}", field)


def _dataset(path: Path, name: str | bytes, item: Any, reverse: bool = False) -> Numeric | Other:
    """Describe the dataset that `name` leads to from the top of the file."""
    try:
        dtype = item.dtype
    except (TypeError, ValueError):
        return Other("of a type that NumPy lacks")
    if dtype.names not in (None, COMPLEX):
        return Other("a table", TABLE)
    if item.shape is None or not (dtype.kind in "biufc" or dtype.names):
        return Other("not numeric")
    netcdf = dtype.kind in "iuf" and _is_netcdf(path, item)
    needs = item.nbytes
    if netcdf or item.is_virtual:
        needs += BYTES_TO_DECODE * item.size
    shape = item.shape[::-1] if reverse else item.shape
    return Numeric(shape, needs, partial(_read, path, name, reverse, netcdf))


def _is_netcdf(path: Path, item: Any) -> bool:
    marks = "_FillValue", "missing_value", "_Netcdf4Coordinates", "_Netcdf4Dimid"
    return (
        "_NCProperties" in item.file.attrs
        or path.suffix.lower() in (".nc", ".nc4")
        or any(mark in item.attrs for mark in marks)
    )


def _read(path: Path, name: str | bytes, reverse: bool, netcdf: bool) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        item = file[name]
        if item.file != file:
            _log.info("the array is a link to %s in %s", item.name, item.file.filename)
        check_sources(item)
        array = np.asarray(item[()])
        if array.dtype.names == COMPLEX:
            array = array["real"] + 1j * array["imag"]
        if netcdf:
            array = decode(array, item.attrs)
        if item.is_virtual:
            array = with_gaps_missing(item, array)
        elif not (netcdf and np.isnan(array).any()):  # or its fill value has marked them
            warn_of_unwritten_parts(item)
    return array.T if reverse else array  # MATLAB writes by columns, so HDF5 reverses its axes.
