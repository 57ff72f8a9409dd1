"""Draw one figure of the catalogue from the tables."""

from collections.abc import Callable, Mapping
from pathlib import Path

from tensor_deflation.figures.canvas import Canvas, house_style
from tensor_deflation.figures.generic import generic
from tensor_deflation.figures.tables import with_tables
from tensor_deflation.replication import catalogue
from tensor_deflation.replication.figures import offset, ours, paper, roots
from tensor_deflation.study import Study
from tensor_deflation.sweeps.config.spec import Sweep

DRAWINGS: dict[str, Callable[..., Canvas]] = {
    **paper.DRAWINGS,
    **ours.DRAWINGS,
    **offset.DRAWINGS,
    catalogue.ROOTS: roots.first_step_roots,
    "generic": generic,
}


def render(name: str, sweeps: Mapping[str, Sweep], results: Path, out: Path) -> None:
    """Write ``name.tex``, ``name.png`` and ``name.csv``.

    Parameters
    ----------
    name : str
        A figure of `catalogue.plan`.
    sweeps : mapping of str to Sweep
        The configuration's sweeps, or only those that the figure reads.
    results : Path
        The folder that holds a folder of tables for each sweep.
    out : Path
        The folder to write in.

    Raises
    ------
    ValueError
        If these sweeps give no figure of that name.
    """
    figures = catalogue.plan(sweeps)
    if name not in figures:
        raise ValueError(f"no figure '{name}': these sweeps give {', '.join(figures)}")
    figure = figures[name]
    studies = [Study.from_folder(sweeps[sweep], results / sweep) for sweep in figure.sweeps]
    options = {} if figure.alpha is None else {"alpha": figure.alpha}
    with house_style():
        DRAWINGS[figure.kind](*map(with_tables, studies), **options).save(out, name)
