"""The lines with which a run ends: the verdict, agreement with the committed numbers, and files."""

import csv
import math
import shutil
import subprocess
from collections import Counter
from pathlib import Path

from tensor_deflation.pipeline.closing import to_open
from tensor_deflation.pipeline.files import FIGURES, RESULTS
from tensor_deflation.pipeline.freshness import RECEIPTS
from tensor_deflation.replication.experiments import NOT_JUDGED

VERDICT = RESULTS / "replication.csv"
ORIGINALS = Path(".snakemake", "originals")
PLOTTED = ("x", "y", "std")
TOLERANCE = 1e-4  # far below what a figure shows, and far above the rounding of another BLAS

Rows = list[dict[str, str]]


def summary(files: list[Path]) -> list[str]:
    """Give the verdict's count, the agreement with the committed numbers, and what to open.

    Parameters
    ----------
    files : list of Path
        Every file that the run's targets needed, whether or not it was made again.
    """
    verdicts = rows(VERDICT.read_bytes()) if VERDICT in files else []
    counts = Counter(row["verdict"] for row in verdicts)
    if set(counts) <= {NOT_JUDGED}:  # a study of one's own has nothing to say of the paper
        own = [path for path in files if path.with_suffix(".csv") != VERDICT]
        return [*compare(files), *to_open(own)]
    return [_count(counts), *compare(files), *to_open(files)]


def _count(counts: Counter[str]) -> str:
    parts = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
    return f"Of {counts.total()} claims: {parts}."


def keep_originals() -> None:
    """Copy the numbers before the first run replaces them, for a download that has no git."""
    if RECEIPTS.exists() or ORIGINALS.exists():
        return
    for path in *FIGURES.glob("*.csv"), *filter(Path.exists, [VERDICT]):
        (ORIGINALS / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, ORIGINALS / path)


def rows(data: bytes) -> Rows:
    """Read the content of a CSV file."""
    return list(csv.DictReader(data.decode(errors="replace").splitlines(), restval=""))


def _committed(path: Path) -> Rows:
    """Read a file as it is in the last commit, or else as it was before the first run."""
    try:
        command = ["git", "show", f"HEAD:./{path.as_posix()}"]
        return rows(subprocess.run(command, capture_output=True, check=True).stdout)
    except (OSError, subprocess.CalledProcessError):
        return rows((ORIGINALS / path).read_bytes()) if (ORIGINALS / path).exists() else []


def compare(files: list[Path]) -> list[str]:
    """Say how the verdict and the figures among these files differ from the committed ones."""
    numbers = [path for path in files if path.parent == FIGURES and path.suffix == ".csv"]
    figures = {path: before for path in numbers if (before := _committed(path))}
    lines = _compare_figures(figures) if figures else []
    if VERDICT in files and (before := _committed(VERDICT)):
        lines.append(_compare_verdicts(before, rows(VERDICT.read_bytes())))
    return lines


def _compare_verdicts(before: Rows, now: Rows) -> str:
    old, new = ({row.get("claim"): row.get("verdict") for row in table} for table in (before, now))
    if changed := [claim for claim in new | old if old.get(claim) != new.get(claim)]:
        return f"Verdicts DIFFER from the committed ones: {len(changed)}, first '{changed[0]}'."
    return f"All {len(new)} verdicts agree with the committed ones."


def _compare_figures(figures: dict[Path, Rows]) -> list[str]:
    gaps = {path: _gaps(before, rows(path.read_bytes())) for path, before in figures.items()}
    total = sum(map(len, gaps.values()))
    worst = {path: max(found, default=0) for path, found in gaps.items()}
    apart = {path: sum(gap > TOLERANCE for gap in found) for path, found in gaps.items()}
    if not any(apart.values()):
        largest = max(worst.values())
        how = f"to within {largest:.1e}" if largest else "exactly"
        return [f"All {total:,} plotted values agree with the committed ones, {how}."]

    changed = sorted((path for path in apart if apart[path]), key=lambda path: -worst[path])
    lines = [
        f"Plotted values DIFFER from the committed ones: {sum(apart.values()):,} of {total:,}, "
        f"by more than {TOLERANCE:g}."
    ]
    for path in changed[:5]:
        how = "points were added or removed" if math.isinf(worst[path]) else f"by {worst[path]:.2g}"
        lines.append(f"  {path}: {apart[path]:,}, {how}")
    if len(changed) > 5:
        lines.append(f"  and {len(changed) - 5} more figures")
    return lines


def _gaps(before: Rows, now: Rows) -> list[float]:
    """Give each value's change, relative above 1. It is infinite where one side has no value."""
    old, new = _values(before), _values(now)
    return [
        abs(new[key] - old[key]) / max(1, abs(old[key])) if key in old and key in new else math.inf
        for key in old | new
    ]


def _values(table: Rows) -> dict[tuple[str, int, str], float]:
    """Key each plotted value by its series, its place in the series and its column."""
    seen: Counter[str] = Counter()
    values = {}
    for row in table:
        series = row.get("series", "")
        seen[series] += 1
        for column in PLOTTED:
            try:
                value = float(row.get(column, ""))
            except ValueError:
                continue
            if math.isfinite(value):
                values[series, seen[series], column] = value
    return values
