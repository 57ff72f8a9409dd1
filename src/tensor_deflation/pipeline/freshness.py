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

RECEIPTS = Path("results/.receipts")

# The files and folders of this package that each kind of output depends on, beyond its inputs.
_FIGURE_CODE = (
    "figures",
    "library/debiased.py",
    "pipeline/render.py",
    "replication/catalogue.py",
    "replication/experiments.py",
    "replication/figures",
    "replication/published.py",
    "replication/data",
    "sweeps/config/columns.py",
    "sweeps/limits/curves.py",
    "sweeps/config/keys.py",
)
_OVERLAY_CODE = (
    "replication/claims/finding.py",
    "replication/claims/points.py",
    "replication/documents/overlay.py",
)
_VERDICT_CODE = ("replication", "methods")  # its evidence runs methods that no sweep does


def figure_key(name: str, sweeps: Iterable[Sweep]) -> str:
    """Hash what a figure of these sweeps depends on."""
    sweeps = list(sweeps)
    tables = [([table_key(s, t) for t in ("trials", "theory", "limits")], s.plot) for s in sweeps]
    curves = user_code_key(entry for s in sweeps for _, entry in s.plot.curves)
    return digest(name, tables, curves, source_key(_FIGURE_CODE, ("matplotlib", "matplot2tikz")))


def _overlay_key(name: str, sweeps: Iterable[Sweep]) -> str:
    """Hash what the overlay of a figure of these sweeps depends on."""
    return digest(figure_key(name, sweeps), source_key(_OVERLAY_CODE))


def verdict_key(sweeps: Iterable[Sweep]) -> str:
    """Hash what the verdict on these sweeps depends on."""
    return digest(figure_key("replication", sweeps), source_key(_VERDICT_CODE))


def leave_receipt(
    key: str, files: Iterable[str | Path], folder: Path = RECEIPTS, inputs: Iterable[Path] = ()
) -> None:
    """Record that these files, as they are now, were made from what `key` stands for."""
    files = list(files)
    record = {"key": key, "contents": _contents(files), "inputs": [path.name for path in inputs]}
    write_whole(_receipt(files, folder), json.dumps(record))


def is_fresh(key: str, files: Iterable[str | Path], folder: Path = RECEIPTS) -> bool:
    """Tell whether a job in this folder made exactly these files for `key`."""
    files = list(files)
    record = _read(files, folder)
    try:
        return record.get("key") == key and record.get("contents") == _contents(files)
    except FileNotFoundError:
        return False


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
