"""What a reader says of each item in a file, and how its failures are reported."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...system import free_memory


class Numeric(NamedTuple):
    """A dense array of numbers, not yet read. `needs` is in bytes of memory."""

    shape: tuple[int, ...]
    needs: int
    read: Callable[[], np.ndarray]


class Other(NamedTuple):
    """Anything else, and how to make an array of it if it may hold a tensor."""

    kind: str
    advice: str = ""


Entries = dict[str, Numeric | Other]


class Unsupported(ValueError):
    """A sound file that is not read. The message follows the file's name."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report any failure of a parser, whose kinds of exception are many, as a ValueError."""
    try:
        yield
    except Unsupported as error:
        raise ValueError(f"{path} {error}") from None
    except Warning:  # The caller has turned warnings into errors.
        raise
    except Exception as error:
        code = getattr(error, "errno", None)
        if isinstance(error, MemoryError) or code == errno.ENOMEM or "allocat" in str(error):
            detail = f" ({error})" if str(error) else ""
            raise ValueError(f"memory ran out while reading {path}{detail}") from error
        if isinstance(error, ImportError):  # as when there is no memory left to load a reader
            raise ValueError(f"cannot load the reader for {path}: {error}") from error
        if code == errno.EAGAIN or "already open for write" in str(error):
            raise ValueError(
                f"{path} is open for writing in another program; close it there first. If that "
                "program has crashed, h5clear -s releases the file"
            ) from error
        if isinstance(error, NotImplementedError):
            raise ValueError(f"{path} uses a feature that its reader lacks ({error})") from error
        if code and code != errno.EINVAL:
            raise ValueError(f"cannot read {path}: {os.strerror(code)}") from error
        if _is_unfinished_hdf5(path):
            raise ValueError(
                f"{path} is open for writing in another program, or that program never closed it"
            ) from error
        raise ValueError(f"{path} is damaged or not a {path.suffix} file ({error})") from error


def _is_unfinished_hdf5(path: Path) -> bool:
    """Read the flag that a writer sets in the original superblock, and that HDF5 ignores there."""
    with suppress(OSError), path.open("rb") as stream:
        head = stream.read(24)
        return len(head) == 24 and head.startswith(b"\x89HDF\r\n\x1a\n\x00") and head[20] & 1 == 1
    return False


def check_memory(name: str, needs: int) -> None:
    """Refuse an array before it is unpacked, rather than be killed for want of memory."""
    if needs > (free := free_memory()):
        raise Unsupported(
            f"is too large for memory: {name} unpacks to {needs / 1e9:.3g} GB, and "
            f"{free / 1e9:.3g} GB is free. A .npy file is mapped instead, and may be larger"
        )
