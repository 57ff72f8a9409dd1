"""The result of a sweep that was run from Python, and its figure."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

# Matplotlib and pandas take a second to import, so each method imports what it needs.
if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .figures.canvas import Canvas
    from .sweeps.config.spec import Plot, Sweep


@dataclass(frozen=True)
class Source:
    """Where the rows with one value of `method` came from.

    Attributes
    ----------
    sweep : Sweep
        The sweep that ran them.
    method : str
        The name of their method in that sweep.
    chosen : tuple of str
        The axes of which one value was kept at each setting of the others. Each is still a column.
    """

    sweep: Sweep
    method: str
    chosen: tuple[str, ...] = ()

    @property
    def grid(self) -> dict[str, tuple[float, ...]]:
        """The values of each axis along which its rows vary, and of p."""
        return {axis: values for axis, values in self.sweep.grid.items() if axis not in self.chosen}


class Study:
    """The tables of one sweep, as `run` returns them.

    Attributes
    ----------
    trials : DataFrame
        The rows of ``trials.parquet``: one for each grid point, method and trial.
    limits : DataFrame
        The rows of ``limits.parquet``: one for each grid point and method.
    """

    def __init__(
        self,
        sweep: Sweep,
        trials: pd.DataFrame,
        limits: pd.DataFrame,
        theory: pd.DataFrame,
        densities: pd.DataFrame | None = None,
        sources: dict[str, Source] | None = None,
    ) -> None:
        self.sweep, self.trials, self.limits = sweep, trials, limits
        self.theory, self.densities = theory, densities
        self.sources = sources or {name: Source(sweep, name) for name in sweep.methods}
        self._last_plot = sweep.plot

    @classmethod
    def from_folder(cls, sweep: Sweep, folder: Path) -> Study:
        """Read the tables of a sweep that is known. Those that the folder lacks are solved now."""
        import pyarrow as pa

        from .sweeps.limits.of_methods import limit_table
        from .sweeps.store.parquet import read_table

        names = "trials", "limits", "theory", "densities"
        files = {name: folder / f"{name}.parquet" for name in names}
        tables = {name: read_table(file) for name, file in files.items() if file.exists()}
        if "limits" not in tables:
            tables["limits"] = pa.concat_tables(limit_table(sweep))
        return cls(sweep, **{name: table.to_pandas() for name, table in tables.items()})

    @property
    def grid(self) -> dict[str, tuple[float, ...]]:
        """The values of each axis, and of p, over all its methods."""
        grid: dict[str, tuple[float, ...]] = {}
        for source in self.sources.values():
            for axis, values in source.grid.items():
                grid[axis] = tuple(dict.fromkeys((*grid.get(axis, ()), *values)))
        return grid

    def __repr__(self) -> str:
        sweep = self.sweep
        axes = [f"{axis}: {len(grid)} values" for axis, grid in sweep.grid.items() if len(grid) > 1]
        grid = ", ".join(axes) or "one point"
        return f"<Study of {', '.join(sweep.methods)}; {grid}; trials: {sweep.trials}>"

    def plot(self, **keys: Any) -> Figure:
        """Draw the figure that the pipeline would, with its legend and notes.

        Matplotlib's backend and settings stay as they are, and pyplot does not hold the figure.

        Parameters
        ----------
        **keys
            Those of a sweep's ``plot``, such as ``x``, ``statistics`` and ``width``. They replace
            the same keys of a ``plot`` given to `run`. ``curves`` maps a statistic to a function.

        Returns
        -------
        Figure
            A notebook shows it, and its ``savefig`` writes any of Matplotlib's formats.
        """
        from .figures.canvas import house_style

        plot = self._read(keys)
        with house_style():
            figure = self._draw(plot)._whole_figure()
        self._last_plot = plot
        return figure

    def save(self, path: str | os.PathLike[str], **keys: Any) -> None:
        """Write a figure as ``path.tex``, ``path.png`` and ``path.csv``, as the pipeline would.

        Parameters
        ----------
        path : str or Path
            Such as ``"figures/mine"``. The folder is made if it is missing.
        **keys
            As in `plot`. Without any, the figure is the last one that `plot` drew.
        """
        from .figures.canvas import house_style

        file = Path(path).expanduser()
        if os.path.basename(path) in ("", ".", ".."):
            raise ValueError(f"'{path}' is a folder. Add the figure's name, as in figures/mine.")
        name = file.stem if file.suffix in (".tex", ".png", ".csv") else file.name
        with house_style():
            self._draw(self._read(keys) if keys else self._last_plot).save(file.parent, name)

    def means(self, statistic: str | Iterable[str]) -> pd.DataFrame:
        """Reduce a column of the trials to one row for each grid point and method.

        Parameters
        ----------
        statistic : str or list of str
            Such as ``"recovery"``, or a column that you have added to `trials`.

        Returns
        -------
        DataFrame
            The grid point and ``method``; the mean ``NAME`` and the standard deviation
            ``NAME_std`` of the ``n`` trials that have a finite value; ``NAME_limit``, which is NaN
            where there is no limit; the standard error ``NAME_se``; the number of trials that are
            ``missing``; and a ``note``, which is empty unless the mean or its limit could mislead.
            With a list, the counts are ``NAME_n`` and ``NAME_missing``.
        """
        from .summaries.means import means

        return means(self, statistic)

    def _read(self, keys: dict[str, Any]) -> Plot:
        from .sweeps.config.layers import as_text
        from .sweeps.config.reading import read_plot

        given = read_plot(as_text(keys), self.sweep)
        plot = replace(self.sweep.plot, **{key: getattr(given, key) for key in keys})
        if given.statistics:  # a curve that was given to `run` may go with another statistic
            curves = tuple(curve for curve in plot.curves if curve[0] in plot.statistics)
            plot = replace(plot, curves=curves)
        return plot

    def _draw(self, plot: Plot) -> Canvas:
        from .figures.generic import generic
        from .figures.tables import _TablesInMemory

        frames = {"trials": self.trials, "limits": self.limits, "theory": self.theory}
        return generic(_TablesInMemory(replace(self.sweep, plot=plot), Path(), frames))
