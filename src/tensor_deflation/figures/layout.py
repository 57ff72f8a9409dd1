"""What the figure of a study puts on its axes, in its colours and in its panels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, cycle, product
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from tensor_deflation.figures import text
from tensor_deflation.figures.marks import COLOURS, MARKERS, METHOD_INKS, evenly, unlike
from tensor_deflation.figures.tables import averaged
from tensor_deflation.methods.deflation import METHOD as DEFLATION
from tensor_deflation.methods.method import Method
from tensor_deflation.model.measures import estimate_statistics
from tensor_deflation.sweeps.config.columns import built_in_columns
from tensor_deflation.sweeps.config.keys import in_points
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.curves import curve_axes

if TYPE_CHECKING:
    from tensor_deflation.study import Study

MOST_CURVES = 6  # the most values of an axis that colours or panels can tell apart
MOST_ROWS = 9  # of panels
Slice = dict[str, Any]  # a value for each of some columns


class Ink(NamedTuple):
    """A slice that has a colour and a marker of its own."""

    where: Slice
    colour: str
    marker: str

    @property
    def model(self) -> Slice:
        """The part of the slice that says which model is meant."""
        return {axis: value for axis, value in self.where.items() if axis not in ("p", "method")}

    @property
    def point(self) -> Slice:
        """The slice without its method."""
        return {axis: value for axis, value in self.where.items() if axis != "method"}


class View:
    """A study as one plot shows it: the role of each axis, and the rows and names that go with it.

    Parameters
    ----------
    study : Study
    plot : Plot
    dimensions : {0, 1, 2, None}
        How many axes of the grid lie along the sides of a panel. None takes two if both are long.
    own_limits : bool
        Whether the figure shows each method's own limit, whatever ``equations`` and ``curves`` say.

    Attributes
    ----------
    methods : tuple of str
        The values of the column ``method``.
    grids : dict
        For each method, the values of the axes on which its rows depend.
    grid : dict
        The values of each axis, over all methods.
    x, y : str
        The axes along the sides, or "".
    others : tuple of str
        The remaining axes that vary, longest first.
    """

    def __init__(
        self, study: Study, plot: Plot, dimensions: int | None = 1, own_limits: bool = False
    ) -> None:
        plot = replace(plot, equations=(), curves=()) if own_limits else plot
        self.study, self.plot, self.methods = study, plot, tuple(study.sources)
        self.grids = {method: self._grid_of(method) for method in self.methods}
        self.grid = dict(study.grid)
        for axis in set(chain(*self.grids.values())):
            values = (grid.get(axis, ()) for grid in self.grids.values())
            self.grid[axis] = tuple(dict.fromkeys(chain(*values)))
        axes = [a for a in self.grid if any(len(g.get(a, ())) > 1 for g in self.grids.values())]
        axes.sort(key=lambda axis: -len(self.grid[axis]))
        first = next(axis for axis in self.grid if axis != "gamma")  # which few methods use
        usual = [*axes, "p" if len(self.grid["p"]) > 1 else first][0]
        self.x = "" if dimensions == 0 else plot.x or usual
        if self.x and self.x not in self.grid:
            raise ValueError(f"The best {self.x} has been chosen. Plot against another axis.")
        others = [axis for axis in axes if axis != self.x]
        if dimensions is None:
            dimensions = 2 if others and len(self.grid[others[0]]) > MOST_CURVES else 1
        self.y = others.pop(0) if dimensions == 2 else ""
        self.others = tuple(others)

    def _grid_of(self, method: str) -> dict[str, tuple[float, ...]]:
        sweep, grid = self.sweep(method), dict(self.study.sources[method].grid)
        in_curves = {axis for _, entry in self.plot.curves for axis in curve_axes(sweep, entry)}
        if not (sweep.trials or sweep.limits_depend_on_p or "p" in in_curves):
            del grid["p"]
        if len(grid.get("gamma", ())) == 1 and not self.method(method).uses_gamma:
            del grid["gamma"]
        return grid

    def sweep(self, method: str) -> Sweep:
        """Give the sweep that ran a method. Deflation, drawn beside others, has the first's."""
        return self.study.sources.get(method, self.study.sources[self.methods[0]]).sweep

    def method(self, method: str) -> Method:
        """Give the method behind a value of the column ``method``."""
        source = self.study.sources.get(method)
        return source.sweep.methods[source.method] if source else DEFLATION

    @property
    def has_trials(self) -> bool:
        """Whether any method has trials."""
        return any(self.sweep(method).trials for method in self.methods)

    # Colours and panels

    @cached_property
    def inks(self) -> list[Ink]:
        """The methods, or else the values of a short axis, each with its colour."""
        if len(self.methods) == 1 and self.others and not self.y:
            values = self.slices(self.others[:1], MOST_CURVES)[0]
            return list(map(Ink, values, cycle(COLOURS), cycle(MARKERS)))
        # Our methods keep their own ink in every figure. Others get one that is unlike those.
        unused = dict(METHOD_INKS)
        ours = [None if (m := self.method(name)).user else m.name for name in self.methods]
        taken = [unused.pop(name, None) for name in ours]  # type: ignore[arg-type]
        for index in (index for index, ink in enumerate(taken) if not ink):
            taken[index] = unlike([ink for ink in taken if ink])
        wheres = [{"method": name} for name in self.methods] if self.methods[1:] else [{}]
        return [Ink(where, *ink) for where, ink in zip(wheres, filter(None, taken), strict=True)]

    def method_of(self, ink: Ink) -> str:
        """Give the method that an ink shows."""
        return str(ink.where.get("method", self.methods[0]))

    @property
    def panel_axes(self) -> tuple[str, ...]:
        """The axes of which each panel shows one value."""
        return tuple(axis for axis in self.others if axis not in self.inks[0].where)

    @property
    def most_columns(self) -> int:
        """The number of panels in a row that is asked for, or else that has room."""
        return self.plot.columns or max(1, int((in_points(self.plot.width or "text") - 30) / 75))

    @cached_property
    def facets(self) -> list[Slice]:
        """The settings of `panel_axes` that are drawn: all, or as many as fit a page."""
        most = max(1, MOST_ROWS // len(self.names)) * self.most_columns
        return self.slices(self.panel_axes, min(MOST_CURVES, most))[0]

    def slices(self, axes: tuple[str, ...], most: int) -> tuple[list[Slice], str]:
        """Give up to `most` combinations of the axes' values, and a note if some are left out."""
        values = list(product(*(sorted(self.grid[axis]) for axis in axes)))
        kept = [dict(zip(axes, values[i], strict=True)) for i in evenly(len(values), most)]
        if len(kept) == len(values):
            return kept, ""
        names = ", ".join(map(self.symbol, axes))
        return kept, f"Shown: {len(kept)} of the {len(values)} settings of {names}."

    def scale(self, axis: str) -> Literal["log", "linear"]:
        """Choose a log scale for p, and for values in equal ratios that span over a decade."""
        values = np.sort(self.grid[axis])
        if len(values) > 3 and 0 < 10 * values[0] < values[-1]:
            if np.ptp(np.diff(np.log(values))) < 1e-9:
                return "log"
        return "log" if axis == "p" else "linear"

    # Statistics

    @cached_property
    def names(self) -> list[str]:
        """The columns to draw. Where panels are many, they are few."""
        return self.statistics(few=bool(self.y or self.panel_axes))

    def statistics(self, few: bool) -> list[str]:
        """List the columns that are asked for, or else those that suit the study."""
        sweeps = [self.sweep(method) for method in self.methods]
        absent = set()
        if self.has_trials:
            ours = {*sweeps[0].statistics, *(one.name for one in estimate_statistics())}
            absent = ours - set(self.study.trials.columns)
        if lacking := [name for name in self.plot.statistics if name in absent]:
            raise ValueError(
                f"The trials of '{sweeps[0].name}' have no {lacking[0]}, as an older version wrote "
                "them. Run the pipeline again, or plot another statistic."
            )
        names = list(self.plot.statistics)
        if not names:
            names = self._usual(few, absent)
            ours = set(built_in_columns())
            names += [name for sweep in sweeps for name in sweep.statistics if name not in ours]
        return list(dict.fromkeys([*names, *(name for name, _ in self.plot.curves)]))

    def _usual(self, few: bool, absent: set[str]) -> list[str]:
        """Choose among our statistics, given those that are `absent` from an older table."""
        sweep = self.sweep(self.methods[0])
        rank = min(self.sweep(method).rank for method in self.methods)
        fitted = min(self.method(m).fitted(self.sweep(m).fitted_rank) for m in self.methods)
        if rank == 1:
            return ["lambda1", "recovery1"]
        if fitted < rank:  # which planted components are matched can differ between trials
            return ["lambda1", "recovery"]
        has_recovery = "recovery" not in absent and "paper" not in self.plot.equations
        if has_recovery and (len(self.methods) > 1 or not sweep.has_theory):
            each = [f"recovery{i + 1}" for i in range(rank)]
            if few:
                return each if rank == 2 else ["recovery"]
            return [*each, "recovery"]
        if self.y:
            return ["rho21", "rho22"]
        names = ["lambda2", "rho21", "rho22"]
        if not few:
            names = ["lambda1", "rho11", "rho12", *names]
        if sweep.trials and sweep.setup.estimate and self.methods == (DEFLATION.name,):
            names += ["beta_max_est", "beta_min_est", "alpha_est"]
        return names

    # Rows

    def measures(self, name: str) -> bool:
        """Tell whether a column is a result of the trials."""
        is_setting = any(name in self.sweep(method).axes for method in self.methods)
        return self.has_trials and name in self.study.trials and not is_setting

    def means(self, name: str) -> pd.DataFrame:
        """Give the summary `averages` of a column, with its quantiles."""
        return averaged(self.study, name)

    def select(self, table: pd.DataFrame, method: str, where: Slice) -> pd.DataFrame:
        """Keep a method's rows in a slice. They hold at every value of an axis that they lack."""
        keep = table["method"] == method if "method" in table else np.ones(len(table), bool)
        for axis, value in where.items():
            if axis in self._axes_of(table, method):
                keep = keep & (table[axis] == value)
        return table[keep]

    def rows(self, table: pd.DataFrame, method: str, where: Slice) -> pd.DataFrame:
        """Give the rows of `select` in order of ``x``, repeated along a side that they lack."""
        rows = self.select(table, method, where)
        for axis in filter(None, (self.x, self.y)):
            if axis not in self._axes_of(table, method):
                values = self.sweep(method).p if axis == "p" else self.grid[axis]
                rows = rows.drop(columns=axis, errors="ignore").merge(
                    pd.DataFrame({axis: values}), how="cross"
                )
                rows.insert(0, axis, rows.pop(axis))  # the columns of a point come first
        return rows.sort_values(self.x)

    def shown(self, table: pd.DataFrame, method: str) -> pd.DataFrame:
        """Keep the rows of a method that some panel shows, each once."""
        rows = pd.concat([self.select(table, method, facet) for facet in self.facets])
        return rows[~rows.index.duplicated()]

    def _axes_of(self, table: pd.DataFrame, method: str) -> set[str]:
        """List the axes along which a method's rows vary in a table. Limits seldom have p."""
        axes = set(self.grids.get(method, self.grid)).intersection(table.columns)
        if "p" in axes and "method" in table and table["p"][table["method"] == method].isna().all():
            axes.remove("p")
        return axes

    # Names

    def symbol(self, name: str, accent: str = "") -> str:
        """Write an axis or a statistic, in the user's words if there are any."""
        label = dict(self.plot.labels).get(name)
        return text.symbol(name, accent) if label is None else text.words(label)

    def label(self, method: str) -> str:
        """Write a value of the column ``method``, in the user's words if there are any."""
        source = self.study.sources.get(method)
        if method in dict(self.plot.labels):
            return text.words(dict(self.plot.labels)[method])
        if source is None or source.method == method:
            return text.words(self.method(method).label)
        label = method.removesuffix(f", {source.method}")  # that of a combined study
        return text.words(method if label == method else f"{label} ({self.method(method).label})")

    def equals(self, axis: str, value: float, among: Sequence[float] = ()) -> str:
        """Write that an axis has a value, with the digits that tell it from those `among`."""
        name, number = self.symbol(axis), text.formula(value, among)
        return f"{name[:-1]}={number[1:]}" if name.endswith("$") else f"{name} = {number}"

    def describe(self, where: Slice, among: Sequence[Slice] = ()) -> list[str]:
        """Write each value of a slice for a title or a legend, so as to tell it from the others."""
        return [
            self.label(value)
            if axis == "method"
            else self.equals(axis, value, [other[axis] for other in among])
            for axis, value in where.items()
        ]


def suffix(where: Mapping[str, Any]) -> str:
    """Write a slice for the name of a series, such as ``_als_alpha0.5_beta1=8``."""
    parts = []
    for axis, value in where.items():
        if axis == "method":
            parts.append(f"_{value}")
        elif axis[-1].isdigit():
            parts.append(f"_{axis}={value:.12g}")
        else:
            parts.append(f"_{axis}{value:.12g}")
    return "".join(parts)
