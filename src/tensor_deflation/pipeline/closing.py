"""The lines with which a run ends: the files to open."""

from collections import defaultdict
from pathlib import Path

MOST_NAMED = 3  # files of one folder; more are counted
_SHARDS = ("shards", "limit_shards")


def to_open(files: list[Path]) -> list[str]:
    """Name the pages and the pictures, or the tables of a run that has neither."""
    pages = sorted(path for path in files if path.suffix in (".pdf", ".md"))
    pictures = sorted(path for path in files if path.suffix == ".png")
    tables = sorted(p for p in files if p.suffix == ".parquet" and p.parent.name not in _SHARDS)
    folders = defaultdict(list)
    for path in pages + pictures or tables:
        folders[path.with_name(f"*{path.suffix}")].append(str(path))
    names = []
    for pattern, paths in folders.items():
        names += paths if len(paths) <= MOST_NAMED else [f"{pattern} ({len(paths)} files)"]
    return ["Open:", *(f"  {name}" for name in names[:10])] if names else []
