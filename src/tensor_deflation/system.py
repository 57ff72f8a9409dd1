"""Services of the operating system: writing a file atomically, and reading the memory limits."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which replaces `path` only if the block succeeds.

    The partial file is hidden, lies beside `path` and has its suffix, by which Matplotlib chooses
    a format. The caller creates it, so its permissions follow the umask.
    """
    # The name is unique, since a job can outlive a killed Snakemake and run beside its successor.
    # It leaves out the final name, which may already be as long as the file system allows.
    partial = path.with_name(f".{uuid4().hex}.partial{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    finally:
        with suppress(OSError):  # It must not hide the error that stopped the writing.
            partial.unlink()


def total_memory(root: Path = Path("/")) -> float:
    """Return the bytes of the machine's memory, or a container's or cgroup's limit if lower.

    `root` is the folder that holds ``proc`` and ``sys``. The result is infinite on a system that
    reports no limit.
    """
    limits: list[float] = [math.inf, *_cgroup_limits(root)]
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def free_memory(root: Path = Path("/")) -> float:
    """Return the bytes that the machine has free now, or `total_memory` if that is lower."""
    for line in _text(root / "proc/meminfo").splitlines():
        if line.startswith("MemAvailable:"):
            kibibytes = int(line.split()[1])
            return min(1024 * kibibytes, total_memory(root))
    return total_memory(root)


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Yield the limit, in bytes, of this process's cgroup and of each one above it."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2
            mount, name = root / "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = root / "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        # A container mounts its own group as the top, whatever the path says.
        innermost = Path(group.lstrip("/"))
        for folder in (innermost, *innermost.parents):
            limit = _text(mount / folder / name).strip()
            if limit.isdigit():
                yield int(limit)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
