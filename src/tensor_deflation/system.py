"""All that differs between operating systems: files, the shell, memory and cores."""

import os
import re
import shlex
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

WINDOWS = os.name == "nt"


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
        _replace(partial, path)
    finally:
        with suppress(OSError):  # It must not hide the error that stopped the writing.
            partial.unlink()


def _replace(source: Path, target: Path) -> None:
    """Rename a file over another. Windows refuses while either is open, as in a virus scanner."""
    for seconds in (0.05, 0.2, 0.8) if WINDOWS else ():
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(seconds)
    os.replace(source, target)


def is_refused_name(name: str) -> bool:
    """Tell whether this system takes a file's name for a device, or drops the dot at its end."""
    return WINDOWS and bool(re.match(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)|.*\.$", name))


def shell_command(words: Iterable[str | Path]) -> str:
    """Join a program and its arguments into a line for this system's shell."""
    if not WINDOWS:
        return shlex.join(map(str, words))
    return " ".join(_quoted_for_cmd(str(word)) for word in words)


def _quoted_for_cmd(word: str) -> str:
    """Quote a word for cmd.exe. Snakemake's own function leaves & and ^ to the shell."""
    if re.fullmatch(r"[\w./-]+", word):
        return word
    if re.search(r'["\n]|%.*%', word):
        raise ValueError(f"Windows' shell would change {word!r}. Rename it, without \" or %.")
    # A backslash just before the closing quote would escape it.
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'


def usable_cores() -> int:
    """Count the cores that this process may use, which may be few of the machine's."""
    import psutil

    process = psutil.Process()
    if hasattr(process, "cpu_affinity"):  # macOS has none
        return len(process.cpu_affinity())
    return psutil.cpu_count() or 1


def total_memory(root: Path = Path("/")) -> float:
    """Return the bytes of the machine's memory, or a container's or cgroup's limit if lower.

    `root` is the folder that holds ``proc`` and ``sys`` on Linux.
    """
    import psutil  # here, since most jobs of the pipeline never ask

    return min([psutil.virtual_memory().total, *_cgroup_limits(root)])


def free_memory(root: Path = Path("/")) -> float:
    """Return the bytes that the machine has free now, or `total_memory` if that is lower."""
    import psutil

    return min(psutil.virtual_memory().available, total_memory(root))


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
        return path.read_text("utf-8", errors="replace")
    except OSError:
        return ""
