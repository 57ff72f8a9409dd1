"""Write, read and merge the Parquet tables. docs/reference/outputs.md describes them."""

import base64
import hashlib
import json
import mmap
import os
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tensor_deflation.system import atomic_write

from ..config.spec import AXES, STATISTICS, Sweep

FORMAT_VERSION = 1
METADATA_KEY = b"tensor_deflation"
PACKAGES = ("tensor-deflation", "numpy", "scipy", "pyarrow")
# Parquet's own checksums leave out the footer, so the footer holds a hash of every other byte.
# This text is the key, and starts the value too: damage to one cannot hide the hash.
SEAL = b"tensor_deflation sha256 "
DIGITS = 64
REBUILD = "Delete it and run the pipeline again."


def grid(sweep: Sweep) -> np.ndarray:
    """Return the grid as rows of the sweep's axes, with the last varying fastest."""
    axes = np.meshgrid(*sweep.axes.values(), indexing="ij")
    return np.stack(axes, axis=-1).reshape(-1, len(axes))


def to_table(columns: Mapping[str, np.ndarray]) -> pa.Table:
    """Make a table in which NaN is null, and a 2-D array is a column of lists."""
    return pa.table({name: _column(values) for name, values in columns.items()})


def _column(values: np.ndarray) -> pa.Array:
    if values.ndim == 2:
        rows = [None if np.isnan(row).all() else row.astype(float) for row in values]
        return pa.array(rows, pa.list_(pa.float64()))
    if values.dtype.kind == "f":
        return pa.array(values.astype(float), mask=np.isnan(values))
    return pa.array(values)


def write_table(
    path: Path,
    pieces: Iterable[pa.Table],
    parameters: Mapping[str, Any],
    study: Mapping[str, Any] | None = None,
) -> None:
    """Write pieces one after another. `path` appears only once it is whole.

    `study` is the record from which `td.load` learns the sweeps behind a whole table.
    """
    versions = {"python": platform.python_version()} | {name: version(name) for name in PACKAGES}
    record = {"format_version": FORMAT_VERSION, "parameters": parameters, "versions": versions}
    record |= {"study": study} if study else {}
    pieces = iter(pieces)
    first = next(pieces)
    schema = first.schema.with_metadata({METADATA_KEY: json.dumps(record)})
    with atomic_write(path) as partial, partial.open("w+b") as file:
        with pq.ParquetWriter(file, schema, write_page_checksum=True) as writer:
            for piece in chain([first], pieces):
                writer.write_table(piece)
            writer.add_key_value_metadata({SEAL: SEAL + b"0" * DIGITS})
        file.flush()
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            start, digits = _seal(data)
        file.seek(start)
        file.write(digits)
        file.flush()
        os.fsync(file.fileno())


def _seal(data: mmap.mmap) -> tuple[int, bytes]:
    """Return where a file's hash stands, and what it should be."""
    start = data.rfind(SEAL) + len(SEAL)
    with memoryview(data) as view:
        digest = hashlib.sha256(view[:start])
        digest.update(view[start + DIGITS :])
    return start, digest.hexdigest().encode()


@contextmanager
def _reporting_damage(path: str | Path) -> Iterator[None]:
    """Turn the many errors of a damaged file into one. The system's own have an ``errno``."""
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise
        raise ValueError(f"{path} is damaged. {REBUILD}") from None


def _saved_again(path: str | Path) -> bool:
    """Tell whether pyarrow has copied our hash into a file of its own, for which it is void.

    We add the hash after the Arrow schema is written, so only a copy has it inside that schema.
    """
    schema = (pq.read_metadata(path).metadata or {}).get(b"ARROW:schema", b"")
    return SEAL in base64.b64decode(schema)


def read_metadata(path: str | Path) -> dict[str, Any]:
    """Return a table's ``parameters``, ``versions`` and ``format_version``.

    Raises
    ------
    ValueError
        If the file is damaged, or not in the format that this version reads.
    """
    with _reporting_damage(path):
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            start, digits = _seal(data)
            # A table of the first release has checksums on its pages alone.
            altered = data.rfind(SEAL) >= 0 and data[start : start + DIGITS] != digits
        if altered and not _saved_again(path):
            raise ValueError
        record = json.loads((pq.read_schema(path).metadata or {}).get(METADATA_KEY, "{}"))
    if not record:
        raise ValueError(
            f"{path} has no record of this package, so another program saved it. Read it with "
            "pandas.read_parquet. If the pipeline should have made it, delete it and run again."
        )
    if (found := record.get("format_version")) != FORMAT_VERSION:
        raise ValueError(f"{path} has format version {found}, not {FORMAT_VERSION}. {REBUILD}")
    return record


def read_table(path: str | Path) -> pa.Table:
    """Read a table of the pipeline, after checking its format version and its checksums."""
    read_metadata(path)
    with _reporting_damage(path), pq.ParquetFile(path, page_checksum_verification=True) as file:
        table = file.read(use_threads=False)
        table.validate(full=True)
    metadata = {key: value for key, value in table.schema.metadata.items() if key != SEAL}
    return table.replace_schema_metadata(metadata)


def merged(shards: Sequence[Path], trials: int, sweep: Sweep | None = None) -> Iterator[pa.Table]:
    """Yield the first `trials` trials of the shards of a sweep, one shard at a time."""
    if not trials:
        # An empty table, so that the trials of an earlier configuration do not linger.
        keys = {"p": int, "method": str, "trial": int, "converged": bool, "sweeps": int}
        axes, more = (sweep.point_columns, sweep.statistics) if sweep else (AXES, ())
        if sweep and sweep.setup.iterations:
            keys = {"iterations": int} | keys
        kinds = dict.fromkeys(axes, float) | keys | dict.fromkeys((*STATISTICS, *more), float)
        yield to_table({name: np.empty(0, kind) for name, kind in kinds.items()})
    if not shards:
        return
    # A user's method may fill a column in some shards alone.
    empty = pa.unify_schemas([_schema(shard) for shard in shards]).empty_table()
    for shard in shards:
        table = pa.concat_tables([empty, read_table(shard)], promote_options="default")
        # A shard is sorted by trial, so what is past the count is at its end.
        yield table.slice(0, np.searchsorted(table["trial"].to_numpy(), trials))


def _schema(path: Path) -> pa.Schema:
    read_metadata(path)
    return pq.read_schema(path)
