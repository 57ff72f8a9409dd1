"""Find the tensor in a NumPy, MATLAB, HDF5 or netCDF file. Nothing is ever unpickled."""

from pathlib import Path

import numpy as np

from .checks import TABLE
from .files.entries import Entries, Numeric, Other, Unsupported, check_memory, reading
from .files.hdf5 import hdf5_entries
from .files.hdf5_sources import BrokenLink
from .files.matlab import matlab_entries
from .files.netcdf import netcdf_entries
from .files.npy import npz_entries, read_npy

SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc", ".nc4")
TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx", ".parquet", ".feather")
SPARSE = (".tns", ".sptensor")
# Sound files that are not read, by their first bytes.
FOREIGN = {
    (b"tensor\n", b"tensor\r"): (
        "is a dense tensor in the Tensor Toolbox's text format; read it with "
        "pyttb.import_data(FILE).data, and numpy.save that"
    ),
    (b"ktensor\n", b"ktensor\r"): (
        "holds the factors of a fit, in the Tensor Toolbox's text format; read it with "
        "pyttb.import_data(FILE), whose .full().data is the tensor"
    ),
    (b"matrix\n", b"matrix\r"): (
        "is a dense array in the Tensor Toolbox's text format; read it with "
        "pyttb.import_data(FILE), and numpy.save that"
    ),
    (b"# Created by Octave", b"# name:"): "is in Octave's text format; save it with save -v7",
    (b"Octave-1-",): "is in Octave's binary format; save it with save -v7",
    (b"\x1f\x8b",): "is compressed with gzip; unpack it first",
    (b"CDF\x05",): "is in netCDF's CDF-5 format; convert it with nccopy -k nc4",
    (b"\x0e\x03\x13\x01",): "is in the HDF4 format; convert it with h4toh5",
    (b"version https://git-lfs",): "is a pointer of Git LFS; fetch the file with git lfs pull",
}
MOST_LISTED = 20


def read_tensor(path: str | Path, name: str | None = None) -> np.ndarray:
    """Read one array from a NumPy, MATLAB, HDF5 or netCDF file.

    Parameters
    ----------
    path : str or Path
        The file. A ``.npy`` file is mapped into memory, read-only.
    name : str, optional
        The array to read, such as ``eem.X`` inside a struct, object or group. Needed when the
        file has several of order 3 or more.

    Returns
    -------
    ndarray
        With its axes in the order that NumPy or MATLAB showed when it was saved, and with NaN
        for what netCDF's attributes mark as missing. Each attribute that does so is logged, with
        its count, at level INFO under ``tensor_deflation.library.files``.

    Raises
    ------
    ValueError
        If the file is missing, damaged, being written, too large or of another kind, if a file
        that it depends on is gone, or if the array cannot be chosen.

    Warns
    -----
    UserWarning
        If an attribute is unusable or ambiguous, or a part of the array was never written.

    Notes
    -----
    Many netCDF files bend the conventions, and netCDF4 and xarray then disagree. We take the
    reading that keeps sound data, and warn if the units of a range stay in doubt.

    - Integers are unsigned if ``_Unsigned`` is "true", in any case, or if only unsigned integers
      fit the valid range, such as 0 to 255 for bytes.
    - For packed integers, a valid range of floats is in physical units, unless its ends are whole
      numbers and packed units keep more data. A range of integers is in packed units, unless that
      would discard most of the distinct values and physical units would not.
    - A ``missing_value`` that is a float, and matches no packed integer, is in physical units.
    - Without a ``_FillValue``, netCDF's default fill value is missing. It is data in bytes, inside
      a declared range of integers, or as the one extreme entry of a packing that spans the type.
    - An attribute that cannot be used, such as ``missing_value = "N/A"``, is ignored with a
      warning. A ``scale_factor`` or ``add_offset`` that is not one number is an error.

    HDF5 returns a fill value, usually zero, wherever it finds no data, so we check first.

    - A virtual dataset, or one kept in raw files, is refused if a source is missing or too small.
    - Entries of a virtual dataset that have no source are missing. If the dataset can grow, or the
      gap lies in a source that is itself virtual, they keep the fill value, with a warning.
    - Chunks that were never written keep the fill value, since some writers mean it. A warning
      counts them.
    - A link to a file that cannot be opened counts as a possible tensor, so `name` is then needed.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.savez(f"{folder}/data.npz", X=np.ones((4, 3, 2)), times=np.arange(4))
    ...     tensor = td.read_tensor(f"{folder}/data.npz")
    >>> tensor.shape
    (4, 3, 2)
    """
    return read_named(path, name)[1]


def read_named(path: str | Path, name: str | None = None) -> tuple[str | None, np.ndarray]:
    """Return the name of the array that `read_tensor` reads, or None in a .npy file, and it."""
    path = Path(path)
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    with reading(path):
        with path.open("rb") as stream:
            head = stream.read(128)
        if head.startswith(b"\x93NUMPY"):
            if name is not None:
                raise Unsupported("holds one array, which has no name: do not give one")
            return None, read_npy(path)
        name, entry = _choose(_entries(path, head, name), name)
        check_memory(name, entry.needs)
        return name, entry.read()


def _entries(path: Path, head: bytes, name: str | None) -> Entries:
    """List a file's items. Its content decides what it is, since names mislead."""
    for starts, message in FOREIGN.items():
        if head.startswith(starts):
            raise Unsupported(message)
    suffix = path.suffix.lower()
    if suffix in TABLES:
        raise Unsupported(f"is an unknown kind of file, probably a table; {TABLE}, for numpy.save")
    if suffix in SPARSE:
        raise Unsupported(
            "is a sparse tensor; set X[tuple(indices.T - 1)] = values in an array of zeros, or of "
            "NaN if the other entries are missing, and numpy.save it"
        )
    if head.startswith(b"PK"):
        return npz_entries(path)
    if head.startswith(b"CDF"):
        return netcdf_entries(path)
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab_entries(path, name)

    import h5py

    if h5py.is_hdf5(path):
        return hdf5_entries(path, matlab=head.startswith(b"MATLAB"), wanted=name)
    if suffix == ".mat" and 0 in head[:4]:  # v4, which holds only matrices
        from scipy.io import whosmat

        return {key: Other("a matrix") for key, _, _ in whosmat(path)}
    if suffix in SUFFIXES:
        raise ValueError("it does not begin as one")
    raise Unsupported("is an unknown kind of file; give a NumPy, MATLAB, HDF5 or netCDF file")


def _choose(entries: Entries, name: str | None) -> tuple[str, Numeric]:
    """Take the array that is named, or the only tensor there is. Never guess between two."""
    within = entries
    if name is not None:
        wanted = _dotted(name)
        within = {
            key: e for key, e in entries.items() if f"{_dotted(key)}.".startswith(f"{wanted}.")
        }
        within = {name: entries[name]} if name in entries else within
        if not within:
            raise Unsupported(f"has no array named {name!r}; it holds {_listing(entries)}")
    tensors = {
        key: entry
        for key, entry in within.items()
        if isinstance(entry, Numeric) and (len(entry.shape) >= 3 or key == name)
    }
    broken = {key: entry for key, entry in within.items() if isinstance(entry, BrokenLink)}
    if tensors and broken:
        raise Unsupported(
            f"may hold several tensors; name one with --array: {_listing({**tensors, **broken})}"
        )
    if len(tensors) == 1:
        return next(iter(tensors.items()))
    if tensors:
        raise Unsupported(f"holds several tensors; name one with --array: {_listing({**tensors})}")
    advice = [
        f". As {key} is {entry.kind}: {entry.advice}"
        for key, entry in within.items()
        if isinstance(entry, Other) and entry.advice
    ]
    problem = "has no numeric array of order 3 or more; it holds"
    if name in entries:
        problem = "has something that is not a dense numeric array under that name:"
    raise Unsupported(f"{problem} {_listing(within)}{''.join(advice[:3])}")


def _dotted(name: str) -> str:
    return name.strip("/").replace("/", ".")


def _listing(entries: Entries) -> str:
    items = [
        f"{key} ({e.kind if isinstance(e, Other) else 'x'.join(map(str, e.shape)) or 'scalar'})"
        for key, e in entries.items()
    ]
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + more or "nothing"
