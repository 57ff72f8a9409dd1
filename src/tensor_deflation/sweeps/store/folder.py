"""The folder of a study: a Parquet file for each table, which all describe the same sweeps."""

from collections.abc import Mapping
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tensor_deflation.system import atomic_write

from ..config.keys import LIMITS, THEORY, TRIALS, declared
from ..config.spec import ALL_AXES, Setup, Sweep
from ..tasks import TABLES, plan
from .parquet import read_metadata, read_table, write_table
from .record import Record, describe_old, parameters

DENSITIES = "densities"
FINISH = "Run the pipeline again to finish it, or write the study again."


def write_folder(
    folder: Path, tables: Mapping[str, pd.DataFrame], sweep: Sweep, record: Record
) -> None:
    """Write a study's tables. No older table is replaced until all the new ones are whole."""
    record = record | {"written": datetime.now(UTC).isoformat(), "tables": list(tables)}
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as files:
        for name, table in tables.items():
            partial = files.enter_context(atomic_write(folder / f"{name}.parquet"))
            settings = parameters(sweep, THEORY if name == DENSITIES else name)
            write_table(partial, [_as_arrow(table)], settings, record)
    if DENSITIES not in tables:
        (folder / f"{DENSITIES}.parquet").unlink(missing_ok=True)


def _as_arrow(frame: pd.DataFrame) -> pa.Table:
    """Convert a DataFrame to the pipeline's types."""
    for name, column in frame.select_dtypes(exclude=["number", "bool"]).items():
        try:
            pq.write_table(pa.table({"values": column}), pa.BufferOutputStream())
        except pa.ArrowException:
            raise ValueError(
                f"Parquet cannot hold the column '{name}'. Turn it into numbers, or into text with "
                ".astype(str)."
            ) from None
    table = pa.Table.from_pandas(frame, preserve_index=False)
    types = {pa.large_string(): pa.string()}
    return table.cast(pa.schema((one.name, types.get(one.type, one.type)) for one in table.schema))


def read_folder(folder: Path) -> tuple[dict[str, pa.Table], Record]:
    """Read the tables of a folder, and the record of its sweeps.

    Raises
    ------
    ValueError
        Naming a file that is damaged, is missing, or belongs to another sweep than the trials.
    """
    files = {name: folder / f"{name}.parquet" for name in (*TABLES, DENSITIES)}
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder. A study is one, such as results/NAME.")
    if not files[TRIALS].exists():
        inside = sorted(str(file.parent) for file in folder.glob("*/trials.parquet"))
        hint = f"Load one of its studies, such as {inside[0]}." if inside else FINISH
        raise ValueError(f"{files[TRIALS]} is missing. {hint}")
    metadata = read_metadata(files[TRIALS])
    if "sweep" not in metadata["parameters"]:
        raise ValueError(f"{files[TRIALS]} does not record its sweep. Read it with read_table.")
    if not metadata["parameters"].get("spectra") and "written" not in metadata.get("study", {}):
        del files[DENSITIES]  # an earlier sweep of this name may have left one
    is_first_release = "shape" not in metadata["parameters"]  # it had no table of limits
    usual = [THEORY] if is_first_release else [THEORY, LIMITS]
    expected = metadata.get("study", {}).get("tables", usual)
    tables: dict[str, pa.Table] = {}
    for name, file in files.items():
        if name == DENSITIES and not len(tables[THEORY]):
            continue  # they follow the theory, so any such file is an earlier sweep's
        if file.exists():
            if key := _first_difference(metadata, read_metadata(file), name):
                raise ValueError(f"{file} and trials.parquet differ in their {key}. {FINISH}")
            tables[name] = read_table(file)
            if (held := _kind(tables[name])) not in (name, None):
                raise ValueError(f"{file} holds the table '{held}' in place of its own. {FINISH}")
        elif name in expected:
            raise ValueError(f"{file} is missing. {FINISH}")
    if "study" in metadata:
        return tables, metadata["study"]
    columns = tables.get(LIMITS, tables[THEORY]).column_names
    return tables, {"sweeps": [describe_old(metadata["parameters"], columns)]}


def as_frames(sweep: Sweep, tables: Mapping[str, pa.Table]) -> dict[str, Any]:
    """Convert tables to DataFrames. The first release stored no limits, so those are solved now."""
    if LIMITS not in tables:
        pieces = [piece for task in plan(sweep, LIMITS) for piece in task.rows(sweep)]
        tables = {**tables, LIMITS: pa.concat_tables(pieces)}
    return {name: table.to_pandas() for name, table in tables.items()}


def _kind(table: pa.Table) -> str | None:
    """Tell by its columns which of a study's tables this is, if they show it."""
    marks = {"trial": TRIALS, "equations": THEORY, "status": LIMITS, "density": DENSITIES}
    return next((marks[name] for name in marks if name in table.column_names), None)


def _first_difference(trials: Record, other: Record, table: str) -> str:
    """Name a setting on which a table depends, and in which it differs from the trials."""
    if trials.get("study", {}).get("written") != other.get("study", {}).get("written"):
        return "time of writing"
    ours, theirs = trials["parameters"], other["parameters"]
    table = THEORY if table == DENSITIES else table
    unused = {name for name, key in declared(Setup).items() if table in key.leaves}
    unused |= {"sweep", "real_vectors_up_to"}
    compared = [*ALL_AXES, *(key for key in theirs if key not in unused)]
    return next((key for key in compared if ours.get(key) != theirs.get(key)), "")
