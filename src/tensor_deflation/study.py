"""A study is a sweep with its tables, in memory or in a folder."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

# Matplotlib and pandas take a second to import, so each method imports what it needs.
if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from .figures.canvas import Canvas
    from .sweeps.config.spec import Plot, Sweep

TABLES = ("trials", "limits", "theory", "densities")
KEPT = (
    "The {} trials that had finished at every point are kept. In a notebook or at a prompt, get "
    "them with `study = sys.last_value.study`. In a script, catch the exception and take its "
    "`.study`. Then `study.extend(trials={})` runs the rest."
)
EDITS_LOST = (
    "The figure was drawn anew, for other keys or other tables than the last one from `plot`, so "
    "it has none of your edits to that one. To save a figure as it is, use td.save(figure, path)."
)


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
    """A sweep with its tables, as `run`, `load` and `combine` return it.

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
        self._plotted: tuple[Plot, Figure] | None = None  # the last that `plot` gave
        # What gave the trials: a hash of the files, and the values that functions in memory read.
        self._code, self._values_read = "", set[tuple[str, str]]()

    def __setattr__(self, name: str, value: Any) -> None:
        # pd.concat repeats the labels of rows, and the summaries find rows by their labels.
        if name in TABLES and value is not None and not value.index.is_unique:
            value = value.reset_index(drop=True)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plotted": None}  # a copy has drawn nothing yet

    @classmethod
    def from_folder(cls, sweep: Sweep, folder: Path) -> Study:
        """Read the tables of a sweep that is known. Limits that it lacks are solved now."""
        import pandas as pd

        from .sweeps.store.folder import as_frames
        from .sweeps.store.parquet import read_table

        files = [folder / f"{name}.parquet" for name in TABLES]
        tables = {file.stem: read_table(file) for file in files if file.exists()}
        if not tables or (sweep.trials and "trials" not in tables):
            raise FileNotFoundError(f"{files[0]} is missing. Run the pipeline for this sweep.")
        empty = dict.fromkeys(("trials", "theory"), pd.DataFrame(columns=["method", "trial"]))
        return cls(sweep, **empty | as_frames(sweep, tables))

    @property
    def grid(self) -> dict[str, tuple[float, ...]]:
        """The values of each axis, and of p, over all its methods."""
        grid: dict[str, tuple[float, ...]] = {}
        for source in self.sources.values():
            for axis, values in source.grid.items():
                grid[axis] = tuple(dict.fromkeys((*grid.get(axis, ()), *values)))
        return grid

    def __repr__(self) -> str:
        axes = [f"{axis}: {len(grid)} values" for axis, grid in self.grid.items() if len(grid) > 1]
        grid = ", ".join(axes) or "one point"
        counts = self.trials.groupby("method")["trial"].nunique().unique().tolist() or [0]
        trials = ", ".join(map(str, sorted(counts)))
        return f"<Study of {', '.join(self.sources)}; {grid}; trials: {trials}>"

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as the pipeline does, so that `load` can bring the study back.

        Parameters
        ----------
        folder : str or Path
            Such as ``"results/mine"``. It is made if it is missing, and its tables are replaced.
        """
        from .sweeps.store.folder import write_folder
        from .sweeps.store.record import describe

        plot = vars(replace(self.sweep.plot, curves=()))  # a curve is a function
        record = {
            "sweeps": [describe(source.sweep) for source in self.sources.values()],
            "sources": [(name, one.method, one.chosen) for name, one in self.sources.items()],
            "plot": plot,
            "code": self._code,
        }
        tables = {name: getattr(self, name) for name in TABLES if getattr(self, name) is not None}
        write_folder(Path(folder).expanduser(), tables, self.sweep, record)

    def extend(
        self,
        trials: int,
        *,
        cores: int = 1,
        progress: bool = True,
        functions: Iterable[Callable[..., Any]] = (),
    ) -> Study:
        """Give a new study with the rows of a run of so many trials, and compute only the new ones.

        Trials of an earlier release are run again if they lack some of today's columns.

        Parameters
        ----------
        trials : int
            The number of trials in all, at each point.
        cores, progress
            As in `run`.
        functions : list of callable
            For a study from `load`, those of your functions that were given in Python.

        Returns
        -------
        Study

        Raises
        ------
        ValueError
            If rows were removed from `trials`, or if the code has changed and the first trials no
            longer give the rows that this study has. A change in a file of data is not seen.
        """
        from .sweeps import extending
        from .sweeps.store.hashes import code_of_trials, values_read

        if self.sources != {name: Source(self.sweep, name) for name in self.sweep.methods}:
            raise ValueError("Extend a study before `combine` or `best`, and then repeat those.")
        sweep = extending.with_trials(self.sweep, trials, functions)
        extending.check_whole(self.sweep, self.trials)
        own = sweep.setup.user_code
        changed = sorted(f"'{name}'" for name, _ in self._values_read - values_read(own))
        if self._code != code_of_trials(sweep):
            changed.append("the code")
        is_same = not functions and not changed
        if not is_same and 0 < self.sweep.trials < sweep.trials:
            users_change = changed[0] if changed and own else ""
            if not extending.can_keep(sweep, self.trials, cores, users_change):
                return compute(sweep, cores, progress)
        return compute(sweep, cores, progress, self, keep_limits=is_same)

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
        plot = self._read(keys)
        self._plotted = plot, self._figure(plot)
        return self._plotted[1]

    def save(self, path: str | os.PathLike[str], **keys: Any) -> None:
        """Write a figure as ``path.pdf``, ``path.png``, ``path.tex`` and ``path.csv``.

        Parameters
        ----------
        path : str or Path
            Such as ``"figures/mine"``, as in `tensor_deflation.save`.
        **keys
            As in `plot`. Without any, those of the last `plot` are used. Your edits to that figure
            are kept, unless you give other keys or the tables have changed, which gives a warning.
        """
        from .figures.canvas import same_picture, same_points
        from .saving import save

        plot = self._plotted[0] if self._plotted and not keys else self._read(keys)
        figure = self._figure(plot)
        if self._plotted:
            its_plot, last = self._plotted
            if plot == its_plot and same_points(last, figure):
                figure = last
            elif not same_picture(last, self._figure(its_plot)):
                warnings.warn(EDITS_LOST, stacklevel=2)
        save(figure, path)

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

    def compare(self, statistic: str, a: str, b: str) -> pd.DataFrame:
        """Subtract the mean of method b from that of method a, at each setting that both have.

        Parameters
        ----------
        statistic : str
            As in `means`.
        a, b : str
            Two values of the column ``method``.

        Returns
        -------
        DataFrame
            The setting; the ``difference``, with ``difference_se`` and ``difference_limit``; the
            number ``n`` of pairs, or of the trials of the method that has fewer; ``paired``, which
            tells whether both methods saw the same tensors; and a ``note``, as in `means`.
        """
        from .summaries.compare import compare

        return compare(self, statistic, a, b)

    def best(self, statistic: str, over: str, by: str = "limit", lowest: bool = False) -> Study:
        """Keep the best value of one axis, for each method and at each setting of the other axes.

        Parameters
        ----------
        statistic : str
            As in `means`.
        over : str
            The axis. A method that lacks it is kept as it is.
        by : {"limit", "trials"}
            What chooses. With ``"trials"``, those of even number choose and the others are kept,
            so that the choice does not flatter the result.
        lowest : bool
            Whether less is better.

        Returns
        -------
        Study
            It holds the best value in the axis's column. Where that lies at the end of the axis
            there is a warning, and the ``note`` of every summary says so.
        """
        from .summaries.best import best

        return best(self, statistic, over, by, lowest)

    def threshold(self, statistic: str, along: str, level: float | None = None) -> pd.DataFrame:
        """Find where a statistic first reaches a level, at each setting of the other axes.

        Parameters
        ----------
        statistic : str
            As in `means`.
        along : str
            The axis. A method that lacks it has no row.
        level : float, optional
            Without one, the threshold is where the statistic first has a limit.

        Returns
        -------
        DataFrame
            The setting and ``method``, and ``threshold_limit``: the least value at which the limit
            is at least `level`, to 1e-4. With a `level`, also ``threshold`` and ``threshold_se``:
            where half of the ``n`` trials reach it. A ``note`` says where the limit jumps, and why
            a value is NaN, as it is where the range of the axis holds no crossing.
        """
        from .summaries.threshold import threshold

        return threshold(self, statistic, along, level)

    def _figure(self, plot: Plot) -> Figure:
        from .figures.canvas import house_style

        with house_style():
            return self._draw(plot)._whole_figure()

    def _read(self, keys: dict[str, Any]) -> Plot:
        from .figures.generic import read_plot

        return read_plot(self, keys)

    def _draw(self, plot: Plot) -> Canvas:
        from .figures.generic import draw

        return draw(self, plot)


def load(folder: str | os.PathLike[str]) -> Study:
    """Open a study that `Study.write` or the pipeline wrote, with this release or an earlier one.

    Neither the configuration nor your code is needed, and none of your code is run.

    Parameters
    ----------
    folder : str or Path
        Such as ``"results/mine"``.

    Returns
    -------
    Study

    Raises
    ------
    ValueError
        Naming a file that is damaged, is missing, or is of another run than the others.

    Examples
    --------
    >>> import tempfile
    >>> import tensor_deflation as td
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     td.run(beta1=[3, 4], p=10, trials=2).write(folder)
    ...     td.load(folder)
    <Study of deflation; beta1: 2 values; trials: 2>
    """
    from .sweeps.store.folder import as_frames, read_folder
    from .sweeps.store.record import rebuild

    tables, record = read_folder(Path(folder).expanduser())
    sweeps = [rebuild(one, record.get("plot", {})) for one in record["sweeps"]]
    sources = {
        name: Source(sweep, method, tuple(chosen))
        for sweep, (name, method, chosen) in zip(sweeps, record.get("sources", ()), strict=False)
    }
    study = Study(sweeps[0], **as_frames(sweeps[0], tables), sources=sources)
    study._code = record.get("code", "")
    return study


def compute(
    sweep: Sweep,
    cores: int,
    progress: bool,
    earlier: Study | None = None,
    keep_limits: bool = False,
) -> Study:
    """Run the tasks of a sweep, but for those whose rows an `earlier` study has."""
    from .sweeps.in_memory import Schedule
    from .sweeps.store.hashes import code_of_trials, values_read

    code, values = code_of_trials(sweep), values_read(sweep.setup.user_code)
    known = {}
    if earlier and earlier.sweep.trials:
        names = TABLES[:3] if keep_limits else TABLES[:1]
        known = {name: getattr(earlier, name) for name in names}
    schedule = Schedule(sweep, known, earlier.sweep.trials if earlier else 0)

    def finished() -> Study:
        study = Study(replace(sweep, trials=schedule.finished_trials()), **schedule.tables())
        # A value that changes as a function runs, such as a count of its calls, is no setting.
        study._code, study._values_read = code, values & values_read(sweep.setup.user_code)
        return study

    try:
        schedule.run(cores, progress)
    except BaseException as error:
        kept = finished() if schedule.finished_trials() and schedule.has_limits() else None
        error.study = kept  # type: ignore[attr-defined]
        if kept:
            error.add_note(KEPT.format(kept.sweep.trials, sweep.trials))
        raise
    return finished()
