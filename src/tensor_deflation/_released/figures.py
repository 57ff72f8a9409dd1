"""Released functions of `figures` that the package no longer calls."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import marks, notes, panels, points, settings
from tensor_deflation.figures.canvas import GAP, TEXT_WIDTH, Canvas
from tensor_deflation.figures.kinds import curves as of_curves
from tensor_deflation.figures.kinds import map as of_maps
from tensor_deflation.figures.layers import Layer
from tensor_deflation.figures.layout import Ink, Slice, View
from tensor_deflation.figures.limits import Limit, limits_of
from tensor_deflation.figures.tables import point_columns
from tensor_deflation.figures.text import equals, method_label
from tensor_deflation.methods.method import built_in
from tensor_deflation.study import Study
from tensor_deflation.summaries.means import QUANTILES, _failed
from tensor_deflation.sweeps.config.columns import column
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.of_methods import limit_table
from tensor_deflation.sweeps.store.parquet import read_table

# figures.tables


class Tables(Study):
    """A sweep and its tables in the folder ``results``, each read when first used."""

    sweep: Sweep
    results: Path

    def __init__(self, sweep: Sweep, results: Path) -> None:
        nothing = pd.DataFrame()
        super().__init__(sweep, nothing, nothing, nothing)
        del self.trials, self.limits, self.theory, self.densities
        self.results = results

    def read(self, table: str) -> pd.DataFrame:
        """Read one table."""
        return read_table(self.results / self.sweep.name / f"{table}.parquet").to_pandas()

    @cached_property
    def trials(self) -> pd.DataFrame:  # type: ignore[override]
        """The trials, with ``unconverged``, and ``failed`` for an estimate tried in vain."""
        trials = self.read("trials")
        failed = _failed(Study(self.sweep, trials, trials, trials))
        return trials.assign(unconverged=~trials["converged"], failed=failed)

    @cached_property
    def limits(self) -> pd.DataFrame:  # type: ignore[override]
        """Each method's limits. A folder from before there was such a table has them solved now."""
        try:
            return self.read("limits")
        except FileNotFoundError:
            pieces = [piece.to_pandas() for piece in limit_table(self.sweep)]
            return pd.concat(pieces, ignore_index=True)

    @cached_property
    def theory(self) -> pd.DataFrame:  # type: ignore[override]
        """The limits, by both sets of equations."""
        return self.read("theory")

    @cached_property
    def densities(self) -> pd.DataFrame:  # type: ignore[override]
        """The limiting spectral laws."""
        return self.read("densities")


def summarise(trials: pd.DataFrame, column: str, quantiles: bool = False) -> pd.DataFrame:
    """Reduce trials that have ``unconverged`` and ``failed`` to a row for each point and method."""
    keys = point_columns(trials)
    needed = trials[[*keys, "unconverged", "failed"]].assign(y=trials[column].astype(float))
    groups = needed.groupby(keys, observed=True, dropna=False)
    values = groups["y"]
    found = {"y": values.mean(), "std": values.std(), "n": values.count(), "trials": values.size()}
    found |= {count: groups[count].sum() for count in ("unconverged", "failed")}
    for end, share in QUANTILES.items() if quantiles else ():
        found[end] = values.quantile(share).where(found["n"] > 1)
    return pd.DataFrame(found).reset_index()


# figures.marks and figures.notes


def simulated(
    canvas: Canvas,
    panel: Axes,
    trials: pd.DataFrame,
    x: str,
    column: str,
    series: str,
    label: str = "",
    spread: str = "bars",
    **style: Any,
) -> None:
    """Draw the mean of a column against x. The spread "quantiles" is the middle 68%."""
    found = summarise(trials, column, quantiles=spread == "quantiles")
    if _has_line(style) or spread not in ("bars", "none"):
        points.refuse_zigzag(found, x, found["y"], column)
    if spread not in ("quantiles", "none"):
        found = points.within_range(found, column, trials[column])
    found = found.assign(x=found[x], y_missing=found["trials"] - found["n"]).sort_values("x")
    if (lacking := found["y_missing"][found["n"] > 0]).any():
        canvas.note(f"Rings: {series} leaves out {lacking.sum()} trials that have no value.")
    style["spread"] = spread.replace("quantiles", "band")
    Layer(found, series, label, style, relative=points.is_relative(column)).draw(canvas, panel)


def limit(
    canvas: Canvas, panel: Axes, theory: pd.DataFrame, x: str, column: str, *args: str, **style: Any
) -> None:
    """Draw a limit against x, broken at gaps and jumps."""
    theory = theory.sort_values(x)
    if _has_line(style):
        points.refuse_zigzag(theory, x, points.limit_points(theory, column)["y"], column)
    found = points.limit_line(theory, x, column).drop(columns="y_repeats", errors="ignore")
    marks.curve(canvas, panel, found, *args, **style)


def _has_line(style: dict[str, Any]) -> bool:
    return style.get("linestyle", style.get("ls")) not in ("none", "None", "", " ")


def statuses(
    canvas: Canvas, panel: Axes, limits: pd.DataFrame, x: str, series: str, lane: float, colour: str
) -> None:
    """Mark each limit's status at the height of its number."""
    found, style = points.limit_line(limits, x, "status"), {"lane": lane, "color": colour}
    Layer(found, series, style=style, mark=marks.statuses_at, key={}).draw(canvas, panel)


def shade_failures(canvas: Canvas, panel: Axes, trials: pd.DataFrame, x: str) -> None:
    """Show behind a finished panel's curves the share of estimates that failed at each x."""
    counts = trials.groupby(x)["failed"].agg(failed="sum", trials="size")
    marks.failures(canvas, panel, counts.assign(x=counts.index))


def count_trials(canvas: Canvas, trials: pd.DataFrame) -> None:
    """Say under the figure how many trials did not converge and how many estimates failed."""
    estimating = [name for name, method in built_in().items() if method.uses_estimator]
    notes.add(canvas, notes.failures(summarise(trials, "unconverged"), estimating))


def count_swaps(
    canvas: Canvas, trials: pd.DataFrame, columns: list[str], sweep: Sweep | None = None
) -> None:
    """Say under the figure where a mean of one of these columns runs over swapped labels."""
    if any(column(name).unmatched for name in columns):
        groups = trials.groupby("method", observed=True)
        labelled = {method_label(str(method), sweep): rows for method, rows in groups}
        notes.add(canvas, notes.swaps(labelled))


# figures.layout, figures.limits, figures.curves and figures.phase


@dataclass(frozen=True)
class Layout:
    """The roles of a sweep's axes."""

    x: str
    y: str | None
    others: tuple[str, ...]
    methods: tuple[str, ...]
    equations: tuple[str, ...]


def _view(of: Study | Sweep, layout: Layout | None = None) -> View:
    """View a study, or a sweep without its tables, in the roles that a layout gives its axes."""
    nothing = pd.DataFrame(columns=["method", "trial"])
    study = of if isinstance(of, Study) else Study(of, nothing, nothing, nothing)
    view = View(study, study.sweep.plot, dimensions=None)
    if layout:
        view.x, view.y, view.others = layout.x, layout.y or "", layout.others
    return view


def varying(sweep: Sweep) -> list[str]:
    """Return the axes with several values, of those on which the figure depends."""
    return [axis for axis, values in _view(sweep).grids.popitem()[1].items() if len(values) > 1]


def choose_layout(sweep: Sweep) -> Layout:
    """Put the chosen or the longest axis on x, and a second long one on y."""
    view, equations = _view(sweep), sweep.plot.equations or ("corrected",)
    return Layout(view.x, view.y or None, view.others, view.methods, equations)


def choose_statistics(tables: Study, layout: Layout, few: bool) -> list[str]:
    """Return the columns asked for, or else those that suit the sweep, or ``few`` of those."""
    return _view(tables, layout).statistics(few)


def scale(sweep: Sweep, axis: str) -> str:
    """Choose "log" or "linear" for an axis."""
    return _view(sweep).scale(axis)


def slices(sweep: Sweep, axes: tuple[str, ...], most: int) -> tuple[list[Slice], str]:
    """Return up to ``most`` combinations of the axes' values, and a note if some are left out."""
    return _view(sweep).slices(axes, most)


def describe(where: Slice, among: Any = ()) -> list[str]:
    """Write each value of a slice for a title or a legend."""
    return [
        method_label(value) if axis == "method" else equals(axis, value, [s[axis] for s in among])
        for axis, value in where.items()
    ]


def most_columns(sweep: Sweep) -> int:
    """Return how many panels have room in a row."""
    return _view(replace(sweep, plot=replace(sweep.plot, columns=None))).most_columns


def new_canvas(
    sweep: Sweep, layout: Layout, rows: int, columns: int, keys: int, bar: bool = False
) -> Canvas:
    """Make a canvas as wide as the sweep asks, with a note of what is fixed."""
    canvas = panels.blank_canvas(_view(sweep, layout), rows, columns, keys, bar)
    for panel in canvas.panels[-columns - bar :]:
        panel.set_xlabel(marks.symbol(layout.x))
    return canvas


def note_constants(canvas: Canvas, sweep: Sweep, layout: Layout) -> None:
    """Say under the figure what is held fixed."""
    notes.add(canvas, settings.sentences(_view(sweep, layout)))


def choose_limits(tables: Study, layout: Layout) -> list[Limit]:
    """List the limits that the figure draws."""
    return limits_of(_view(tables, layout))


def note_failures(
    canvas: Canvas, tables: Study, limits: list[Limit], facets: list[Slice], names: list[str]
) -> None:
    """Say under the figure what is amiss with the trials and the limits of these columns."""
    view = _view(tables)
    view.facets, view.names = facets, names
    notes.add(canvas, notes.of_trials(view), notes.of_swaps(view), notes.of_limits(view, limits))


def note_scatter(
    canvas: Canvas,
    limits: list[Limit],
    facets: list[Slice],
    names: list[str],
    sweep: Sweep | None = None,
) -> None:
    """Say what the predicted scatter of these statistics is worth, and where a limit has none."""
    shown = [(method_label(limit.method, sweep), limit.at(facets)) for limit in limits]
    notes.add(canvas, notes.scatter(shown, names))


def curves(tables: Study, layout: Layout) -> Canvas:
    """Draw a panel for each statistic."""
    return of_curves.draw_view(_view(tables, layout))


def phase_diagram(tables: Study, layout: Layout, y: str) -> Canvas:
    """Draw maps of the trials and of the limits."""
    return of_maps.draw_view(_view(tables, replace(layout, y=y)))


@dataclass(frozen=True)
class Cell:
    """One panel: the column ``name`` in the slice ``facet``, in each ink."""

    canvas: Canvas
    panel: Axes
    tables: Study
    layout: Layout
    inks: list[Ink]
    name: str
    facet: Slice
    _joined: bool = True

    def draw(self, limits: list[Limit]) -> None:
        """Draw the trials and these limits, and choose the ranges of the axes."""
        view = _view(self.tables, self.layout)
        view.inks = self.inks
        of_curves.Curves(view, limits, self.name, self.facet).panel().draw(self.canvas, self.panel)


def theory_along(tables: Tables, layout: Layout) -> pd.DataFrame:
    """Return the limits, repeated at each p if p is an axis of the panels."""
    if "p" in (layout.x, layout.y):
        return tables.theory.merge(pd.DataFrame({"p": tables.sweep.p}), how="cross")
    return tables.theory


def panel_width(columns: int, reserved: float = 0) -> float:
    """Return the width of equal panels that fill the text, less its labels and ``reserved``."""
    return min(0.5, (0.9 - reserved - (columns - 1) * GAP / TEXT_WIDTH) / columns)


def panel_height(rows: int, width: float, title_lines: int) -> float:
    """Return a height for panels that suits their width and lets all rows fit on a page."""
    return max(0.05, min(0.75 * width, 0.3, 1.1 / rows - 0.037 - 0.023 * title_lines))


FIRST_STEP_STATISTICS = ("lambda1", "rho11", "rho12")


def most(name: str) -> float:
    """Return the largest value that a column can have."""
    return column(name).high


def is_unmatched(name: str) -> bool:
    """Tell whether a statistic pairs a fitted with a planted component by their numbers alone."""
    return column(name).unmatched


LAWS = {"rademacher": "Rademacher", "student5": "Student $t_5$"}
