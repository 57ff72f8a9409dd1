"""Where a job's files are, and how the pipeline's small records are written."""

import os
from collections.abc import Iterable
from pathlib import Path

from tensor_deflation.sweeps.store.hashes import digest
from tensor_deflation.system import atomic_write

# A rule that names no inputs, as in a folder made by an earlier `init`, has them here.
RESULTS = Path("results")
FIGURES = Path("figures")


def results_folder(inputs: Iterable[Path]) -> Path:
    """Find the folder that holds a rule's tables, each as ``SWEEP/TABLE.parquet``."""
    return next((path.parents[1] for path in inputs if path.suffix == ".parquet"), RESULTS)


def figures_folder(inputs: Iterable[Path]) -> Path:
    """Find the folder of the first CSV file among a rule's inputs."""
    return next((path.parent for path in inputs if path.suffix == ".csv"), FIGURES)


def write_whole(path: Path, text: str) -> None:
    """Write a file that is never seen in part, and whose permissions follow the umask."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_once(folder: Path, text: str, suffix: str) -> Path:
    """Write a file that is named by its content, and so never changes."""
    path = folder / f"{digest(text)}{suffix}"
    if not os.access(path, os.R_OK):
        write_whole(path, text)
    return path
