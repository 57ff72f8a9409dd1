"""Classic netCDF files. Those of netCDF-4 are HDF5 files."""

from functools import partial
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from .cf_attributes import ATTRIBUTES, BYTES_TO_DECODE, decode
from .entries import Entries, Numeric, Other


def netcdf_entries(path: Path) -> Entries:
    """List the variables of a classic netCDF file."""
    with _open(path) as file:
        found = {name: (v.data.shape, v.data.dtype) for name, v in file.variables.items()}
    entries: Entries = {}
    for name, (shape, dtype) in found.items():
        if dtype.kind == "S":
            entries[name] = Other("text")
        else:
            needs = prod(shape) * (dtype.itemsize + BYTES_TO_DECODE)
            entries[name] = Numeric(shape, needs, partial(_read, path, name))
    return entries


def _read(path: Path, name: str) -> np.ndarray:
    with _open(path) as file:  # It closes only once no view of it is left.
        stored, attributes = file.variables[name].data.copy(), file.variables[name]._attributes
    return decode(stored, attributes)


def _open(path: Path) -> Any:
    from scipy.io import netcdf_file  # slow to import

    class File(netcdf_file):
        # SciPy stores attributes among its own, so one named "mode" or "variables" breaks it.
        def _read_att_array(self) -> dict[str, Any]:
            found = super()._read_att_array()
            return {name: value for name, value in found.items() if name in ATTRIBUTES}

    return File(path, mmap=True)
