"""Whether a file was made from today's configuration and code.

Modification times cannot tell: Snakemake does not see imported modules, and on a fresh clone
the committed figures look finished. So a shard carries its key in its name, and every other
job leaves a receipt for its key and the bytes that it wrote.
"""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline.files import write_whole
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.store.hashes import (
    content,
    digest,
    source_key,
    table_key,
    user_code_key,
)
from tensor_deflation.sweeps.tasks import TABLES

RECEIPTS = Path("results/.receipts")
# What `save` may write beside a .tex. Which of them a function gives is known once it has run.
COMPANIONS = (".pdf", ".png", ".csv", ".caption.tex")

# The files and folders of this package that a figure depends on, beyond its tables.
DRAWING_CODE = (
    "figures",
    "summaries",
    "study.py",
    "sweeps/config",
    "sweeps/store",
    "model",
    "sweeps/limits/curves.py",
    "system.py",
)


def drawing_key(name: str, sweeps: Iterable[Sweep]) -> str:
    """Hash what a figure of these sweeps depends on."""
    sweeps = list(sweeps)
    tables = [([table_key(sweep, table) for table in TABLES], sweep.plot) for sweep in sweeps]
    curves = user_code_key(entry for sweep in sweeps for _, entry in sweep.plot.curves)
    # The tables' keys leave out symbols and labels, which a figure shows.
    labels = [method.label for sweep in sweeps for method in sweep.methods.values()]
    code = source_key(DRAWING_CODE, ("matplotlib", "matplot2tikz"), with_help=True)
    return digest(name, tables, curves, labels, code)


def companions(files: list[Path]) -> list[Path]:
    """List the files that `save` may write beside these, of which the first is its .tex."""
    return [files[0].with_suffix(ending) for ending in COMPANIONS]


def leave_receipt(
    key: str,
    files: Iterable[str | Path],
    folder: Path = RECEIPTS,
    inputs: Iterable[Path] = (),
    also: Iterable[Path] = (),
) -> None:
    """Record that these files, as they are now, were made from what `key` stands for.

    `also` names files beside them that the job may have written, and its rule could not declare.
    """
    files = list(files)
    record = {"key": key, "contents": _contents(files), "inputs": [path.name for path in inputs]}
    others = {path.name: content(path) for path in also if path.exists()}
    write_whole(_receipt(files, folder), json.dumps(record | {"also": others}))


def is_fresh(key: str, files: Iterable[str | Path], folder: Path = RECEIPTS) -> bool:
    """Tell whether a job in this folder made exactly these files for `key`."""
    files = list(files)
    record = _read(files, folder)
    try:
        others = {name: content(Path(files[0]).with_name(name)) for name in record.get("also", ())}
        is_same = record.get("contents") == _contents(files) and record.get("also", {}) == others
    except FileNotFoundError:
        return False
    return is_same and record.get("key") == key


def made_from(key: str, files: Iterable[str | Path], folder: Path = RECEIPTS) -> list[str] | None:
    """Name the inputs of the last job that made these files, if it made them for `key`."""
    record = _read(files, folder)
    return record.get("inputs") if record.get("key") == key else None


def _receipt(files: Iterable[str | Path], folder: Path) -> Path:
    return folder / f"{digest(sorted(map(os.path.normpath, files)))}.json"


def _contents(files: Iterable[str | Path]) -> list[str]:
    return [content(path) for path in sorted(map(Path, files))]


def _read(files: Iterable[str | Path], folder: Path) -> dict[str, Any]:
    """Read a receipt. One that is missing or damaged vouches for nothing."""
    try:
        return dict(json.loads(_receipt(files, folder).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
