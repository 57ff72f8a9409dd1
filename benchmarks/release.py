"""Run this checkout and the last release alike, each in processes of its own."""

import compileall
import json
import os
import subprocess
import sys
import tarfile
from functools import cache
from io import BytesIO
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from timing import require

ROOT, RELEASE = Path(__file__).resolve().parents[1], "29468aa"
TURNS = 3  # the two versions take turns, so that a slow spell of the machine hits both


@cache
def _folder() -> TemporaryDirectory:
    """Unpack the release into a folder that lasts until Python exits."""
    folder = TemporaryDirectory()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def released() -> Path:
    """Return the folder of the release's files."""
    return Path(_folder().name).resolve()


def environment(source: Path) -> dict[str, str]:
    """Compile a checkout's package, as `make` does, and return variables that select it."""
    compileall.compile_dir(source / "src", quiet=1)
    return os.environ | {"PYTHONPATH": str(source / "src")}


def in_new_process(source: Path, work: str, **arguments: Any) -> dict[str, Any]:
    """Call a function of `worker.py` on a checkout, with one thread a process."""
    command = [sys.executable, ROOT / "benchmarks/worker.py", work, json.dumps(arguments)]
    variables = environment(source) | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    result = json.loads(subprocess.check_output(command, env=variables))
    require(Path(result["package"]).is_relative_to(source), f"{source} was not the code that ran")
    return result


def trial_in_both(
    setup: dict[str, Any], points: np.ndarray, p: int, trials: int
) -> tuple[float, float]:
    """Return the seconds a trial of `simulate`, ours and the release's, if their numbers agree."""
    arguments = {"setup": setup, "points": points.tolist(), "p": p, "trials": trials}
    turns = [
        [in_new_process(source, "trials", **arguments) for source in (ROOT, released())]
        for _ in range(TURNS)
    ]
    ours, theirs = zip(*turns, strict=True)
    same = np.allclose(ours[0]["lambda1"], theirs[0]["lambda1"], rtol=0, atol=1e-4)
    require(same, f"{RELEASE} finds other weights with {setup}")
    count = len(points) * trials
    return tuple(median(run["seconds"] for run in runs) / count for runs in (ours, theirs))
