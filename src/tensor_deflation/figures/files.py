"""Write the files of one figure or table together, so that a failure leaves none half written."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

from tensor_deflation.figures.text import TexError
from tensor_deflation.system import atomic_write

Contents = Mapping[str, Callable[[], str | bytes]]  # what makes each file, by its suffix


def write(base: Path, contents: Contents) -> list[Path]:
    """Write ``base`` with each suffix, and return the files.

    Raises
    ------
    TexError
        If the ``.tex`` cannot be faithful. The other files are then written, and an older ``.tex``
        is removed, as a paper would go on showing it. After any other error, nothing has changed.
    """
    made: dict[Path, str | bytes] = {}
    refused: dict[Path, TexError] = {}
    for suffix, make in contents.items():
        path = base.with_name(base.name + suffix)
        if path.is_dir():
            raise IsADirectoryError(f"'{path}' is a folder. Move it, or choose another name.")
        try:
            made[path] = make()
        except TexError as error:
            refused[path] = error
    base.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as together:
        for path, content in made.items():
            partial = together.enter_context(atomic_write(path))
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
    for path in refused:
        path.unlink(missing_ok=True)
    for path, reason in refused.items():
        others = f", or use {' or '.join(file.name for file in made)}" if made else ""
        raise TexError(f"{path} was not written: {reason}. Change that{others}.")
    return list(made)
