"""Save a figure, a table or some numbers, for a paper in LaTeX."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

SUFFIXES = (".pdf", ".png", ".tex", ".csv")


def save(thing: Any, path: str | os.PathLike[str]) -> list[Path]:
    r"""Write a figure, a table or some numbers as files for a paper in LaTeX.

    Parameters
    ----------
    thing : Figure, DataFrame or dict
        A Matplotlib figure gives a ``.pdf``, a ``.png`` and a ``.tex`` for pgfplots, with your
        edits. One from `Study.plot` also gives a ``.csv``. A DataFrame gives a booktabs ``.tex``
        and a ``.csv``, and a column with a ``NAME_se`` beside it is rounded to suit that error.
        A dict gives a ``.tex`` with a ``\newcommand`` for each entry: a number, a text, or a tuple
        of a value and its error.
    path : str or Path
        Such as ``"figures/gain"``. One of the four suffixes at its end is ignored. The folder is
        made if it is missing.

    Returns
    -------
    list of Path
        The files that were written.

    Raises
    ------
    ValueError
        If the ``.tex`` cannot show all of ``thing``. The message names the element. The other
        files are written, and no ``.tex`` is left at that path.

    Examples
    --------
    >>> import tempfile
    >>> import tensor_deflation as td
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [file] = td.save({"Gain": (0.1234, 0.0021)}, f"{folder}/numbers")
    ...     print(file.read_text().strip())
    \newcommand{\Gain}{\ensuremath{0.1234 \pm 0.0021}}%
    """
    # Matplotlib and pandas take a second to import, so they wait until they are needed.
    from ..figures import files

    if os.path.basename(path) in ("", ".", ".."):
        raise ValueError(f"'{path}' is a folder. Add a name for the files, as in figures/mine.")
    file = Path(path).expanduser()
    base = file.with_suffix("") if file.suffix.lower() in SUFFIXES else file
    if isinstance(thing, Mapping):
        from .macros import macros

        return files.write(base, {".tex": lambda: macros(thing)})

    import pandas as pd

    if isinstance(thing, pd.DataFrame | pd.Series):
        from .table import save_table

        return save_table(thing.to_frame() if isinstance(thing, pd.Series) else thing, base)

    from matplotlib.figure import Figure

    if isinstance(thing, Figure):
        from .figure import save_figure

        return save_figure(thing, base)
    hints = {"figure": " Give its .figure.", "means": " Give its plot() or its means(...)."}
    hint = next((hints[name] for name in hints if hasattr(thing, name)), "")
    raise TypeError(
        f"save takes a Matplotlib figure, a DataFrame or a dict, not {type(thing).__name__}.{hint}"
    )
