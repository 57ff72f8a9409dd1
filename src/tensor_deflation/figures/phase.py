"""The generic figure of a sweep with two long axes: maps, with the threshold drawn.

A map is painted as rectangles, since an image would need a file beside the .tex.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, groupby, product
from operator import attrgetter
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from tensor_deflation.figures import marks, overlays
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layout import (
    Layout,
    Slice,
    _set_axis,
    choose_statistics,
    describe,
    most_columns,
    new_canvas,
    slices,
    suffix,
)
from tensor_deflation.figures.limits import Limit, _marks_threshold, choose_limits, note_failures
from tensor_deflation.figures.tables import Tables, select, summarise
from tensor_deflation.figures.text import method_label, symbol, words
from tensor_deflation.sweeps.config.columns import STATUS
from tensor_deflation.sweeps.config.columns import column as describe_column
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.curves import curve_name
from tensor_deflation.theory.solution import Status
from tensor_deflation.user_code import Entry

MOST_ROWS = 6
MOST_RECTANGLES = 5000  # over all panels, for TeX's memory
SHADES = list(matplotlib.colormaps["viridis"](np.linspace(0.1, 1, 20)))
_UNIT = "from 0 to 1"  # names the colour bar of all cosines and shares
THRESHOLD: dict[str, Any] = {"color": "red"}
REPEATS: dict[str, Any] = {"color": "black", "linestyle": "--"}


@dataclass(frozen=True)
class Map:
    """One panel: a column, in a slice of the grid, by one method's trials or by its ``limit``."""

    name: str
    facet: Slice
    method: str
    limit: Limit | None

    @property
    def bar(self) -> str:
        """What names its colour bar. All cosines and shares have the same."""
        is_unit = describe_column(self.name).high == 1 and self.name != STATUS.name
        return _UNIT if is_unit else self.name


@dataclass(frozen=True)
class _CurveMap(Map):
    """A panel that shows one of the user's curves. Its ``method`` is the curve's name."""

    entry: Entry


def phase_diagram(tables: Tables, layout: Layout, y: str) -> Canvas:
    """Draw for each slice, statistic and method a map of the trials beside one of the limit."""
    sweep = tables.sweep
    names, limits = choose_statistics(tables, layout, few=True), choose_limits(tables, layout)
    for count in range(2 * MOST_ROWS, 0, -1):
        facets, left_out = slices(sweep, layout.others, count)
        maps = _maps(tables, layout, names, facets, limits)
        rows = _arrange(sweep, maps)
        if len(rows) <= MOST_ROWS:
            break
    columns, bars = max(map(len, rows)), any(one.name != STATUS.name for one in maps)
    canvas = new_canvas(sweep, layout, len(rows), columns, keys=3, bar=bars)
    panels = np.array(canvas.panels).reshape(len(rows), -1)
    for panel in panels.flat:
        panel.set_axis_off()

    points = [[_points(tables, layout, one, y) for one in row] for row in rows]
    ranges: dict[str, tuple[float, float]] = {}
    for index, row in enumerate(rows):
        bar = row[0].bar  # the maps of a row have one
        if bar not in ranges and bar != STATUS.name:
            alike = [points[i] for i, other in enumerate(rows) if other[0].bar == bar]
            ranges[bar] = _range(bar, pd.concat(chain(*alike))["y"])
            colour_bar(panels[index, -1], *ranges[bar])
        for column, (one, shown) in enumerate(zip(row, points[index], strict=True)):
            panel = panels[index, column]
            panel.set_axis_on()
            _set_axis(panel, "x", sweep, layout.x)
            _set_axis(panel, "y", sweep, y)
            panel.set_title(_title(one, sweep, layout, facets))
            is_lowest = all(len(below) <= column for below in rows[index + 1 :])
            panel.set_xlabel(symbol(layout.x) if is_lowest else "")
            panel.set_ylabel(symbol(y) if column == 0 else "")
            panel.tick_params(labelleft=column == 0)
            canvas.points.append(shown)
            if isinstance(one, _CurveMap):
                overlays.record_once(canvas)
            budget = MOST_RECTANGLES // len(maps)
            draw_map(canvas, panel, shown, layout.x, y, ranges.get(bar), budget)
            # A map of trials has the boundaries of the first limit of its method.
            limit = one.limit or next((it for it in limits if it.method == one.method), None)
            if limit and bar != STATUS.name:
                _boundaries(canvas, panel, limit.at([one.facet]), one.name, layout.x, y)
                if not one.limit and _marks_threshold(sweep, [limit], one.name):
                    _svd_threshold(canvas, panel, sweep, one.facet, layout.x, y)

    note_failures(canvas, tables, limits, facets, names)
    if left_out:
        canvas.note(left_out)
    return canvas


def _maps(
    tables: Tables, layout: Layout, names: list[str], facets: list[Slice], limits: list[Limit]
) -> list[Map]:
    """List the maps that exist, with those of one colour bar together."""
    methods = dict.fromkeys([*layout.methods, *(limit.method for limit in limits)])
    maps: list[Map] = []
    for facet, name in product(facets, names):
        for method in methods:
            if tables.sweep.trials and name in tables.trials:
                if select(tables.trials, method=method)[name].notna().any():
                    maps.append(Map(name, facet, method, None))
            own = [limit for limit in limits if limit.method == method and limit.has(name)]
            maps += [Map(name, facet, method, limit) for limit in own]
        for entry in overlays.curves_of(tables.sweep, name):
            maps.append(_CurveMap(name, facet, curve_name(entry), None, entry))
    maps = maps or [Map(STATUS.name, facet, it.method, it) for facet in facets for it in limits]
    bars = list(dict.fromkeys(one.bar for one in maps))
    return sorted(maps, key=lambda one: bars.index(one.bar))


def _arrange(sweep: Sweep, maps: list[Map]) -> list[list[Map]]:
    """Fill rows. Keep together a slice's maps, or else a statistic's, or else a method's pair."""
    room = sweep.plot.columns or most_columns(sweep)
    for shared in (("facet",), ("facet", "name"), ("facet", "name", "method")):
        groups = [list(run) for _, run in groupby(maps, attrgetter("bar", *shared))]
        if max(map(len, groups)) <= room:
            break
    else:
        groups = [[one] for one in maps]
    size = max(map(len, groups))
    if not sweep.plot.columns and (len(maps) > room or size == 1):
        room = min(room, max(size, 3 if size == 1 and len(groups) % 4 else 4))
    rows: list[list[Map]] = []
    for group in groups:
        if rows and rows[-1][0].bar == group[0].bar and len(rows[-1]) + len(group) <= room:
            rows[-1] += group
        else:
            rows.append(group)
    return rows


def _points(tables: Tables, layout: Layout, one: Map, y: str) -> pd.DataFrame:
    """Return a map's rows of the CSV: a series for each value on the vertical axis."""
    where = one.facet
    if isinstance(one, _CurveMap):
        where = overlays.curve_slice(tables.sweep, one.entry, where)
        points = overlays.curve_points(tables.sweep, one.entry, where, [layout.x, y])
        series = one.method
    elif one.limit:
        points = marks.limit_points(one.limit.at([one.facet]), one.name)
        series = f"{one.name}_theory{one.limit.tag}"
    else:
        points = summarise(select(tables.trials, method=one.method, **one.facet), one.name)
        series = f"{one.name}_sim_{one.method}" if len(layout.methods) > 1 else f"{one.name}_sim"
    names = {value: series + suffix({y: value} | where) for value in points[y].unique()}
    return points.assign(x=points[layout.x], series=points[y].map(names))


def _title(one: Map, sweep: Sweep, layout: Layout, facets: list[Slice]) -> str:
    is_simulated = not (one.limit or isinstance(one, _CurveMap))
    first = [symbol(one.name, "hat" if is_simulated else ""), *describe(one.facet, facets)]
    label = one.limit.label if one.limit else "trials"
    if isinstance(one, _CurveMap):
        label = words(one.method)
    elif not layout._papers_method:
        if one.limit and one.limit.equations == "corrected":
            label = "limit"
        label = f"{method_label(one.method, sweep)}, {label}"
    return f"{', '.join(first)}\n{label}"


def _range(bar: str, values: pd.Series) -> tuple[float, float]:
    """Return the round ends of a colour bar."""
    low, high = values.min(), values.max()
    if values.isna().all() or (bar == _UNIT and 0 <= low and high <= 1):
        return 0, 1
    if high - low <= 1e-5 * abs(high):
        low, high = low - 0.05 * abs(low), high + (0.05 * abs(high) or 1)
    ticks = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high)
    return ticks[0], ticks[-1]


def _boundaries(
    canvas: Canvas, panel: Axes, limits: pd.DataFrame, name: str, x: str, y: str
) -> None:
    """Outline where a statistic is below the threshold, and where a step repeats an earlier one."""
    status = limits["status"]
    lost = limits[name].isna() if name in limits else True
    repeats = (status == Status.REPEATS_FIRST) | ((status == Status.TIE) & (limits["eta"] > 0.99))
    for label, style, inside in (
        ("threshold", THRESHOLD, (status == Status.BELOW_THRESHOLD) & lost),
        ("a step repeats an earlier one", REPEATS, repeats & (describe_column(name).step != 1)),
    ):
        grid = limits.assign(inside=inside).pivot(index=y, columns=x, values="inside").astype(float)
        _outline(canvas, panel, grid - 0.5, label, style)


def _svd_threshold(canvas: Canvas, panel: Axes, sweep: Sweep, facet: Slice, x: str, y: str) -> None:
    """Outline where the SVD start fails."""
    across, up = np.sort(sweep.grid[x]), np.sort(sweep.grid[y])
    margin = overlays.above_threshold(sweep, facet, {x: across, y: up[:, None]})
    style = overlays.SVD_THRESHOLD | {"color": marks.PINK, "linewidth": 1.2}
    _outline(canvas, panel, pd.DataFrame(margin, up, across), overlays.SVD_LABEL, style)


def _outline(
    canvas: Canvas, panel: Axes, grid: pd.DataFrame, label: str, style: dict[str, Any]
) -> None:
    """Draw the line along which a grid of values changes sign, if it does."""
    if min(grid.shape) < 2 or not grid.min(axis=None) < 0 < grid.max(axis=None):
        return
    contour = panel.contour(grid.columns, grid.index, grid, levels=[0])
    contour.remove()  # matplot2tikz exports lines, but not contours
    for line in contour.allsegs[0]:
        panel.plot(*line[marks.evenly(len(line), 150)].T, **style)
    canvas.key(panel, label, **style)


def draw_map(
    canvas: Canvas,
    panel: Axes,
    points: pd.DataFrame,
    x: str,
    y: str,
    ends: tuple[float, float] | None,
    budget: int,
) -> None:
    """Colour a cell around each grid point by the column ``y``.

    Parameters
    ----------
    x, y : str
        The columns on the two axes.
    ends : (float, float) or None
        The ends of the colour bar. Without them the values number statuses, which get a legend.
    budget : int
        The most rectangles. The grid is thinned until it fits.
    """
    whole, colours = points.pivot(index=y, columns=x, values="y"), SHADES
    if ends:
        whole = ((whole - ends[0]) / np.ptp(ends) * len(SHADES) // 1).clip(0, len(SHADES) - 1)
    else:
        colours = [colour for _, colour in marks.STATUSES.values()]
        for status, (label, colour) in marks.STATUSES.items():
            if (points["status"] == status).any():
                canvas.key(panel, label, color=colour, linewidth=6, solid_capstyle="butt")
    shades = whole = whole.fillna(-1)
    while len(shades) + np.count_nonzero(np.diff(shades)) > budget:
        longest = int(0.9 * max(shades.shape))
        rows, columns = (marks.evenly(count, longest) for count in whole.shape)
        shades = whole.iloc[rows, columns]
        canvas.note("Maps are drawn from an evenly thinned grid; the CSV has every point.")
    _paint(panel, shades.to_numpy(int), colours, *_edges(panel, shades))
    along_x, along_y = _edges(panel, whole)
    panel.set(xlim=along_x[[0, -1]], ylim=along_y[[0, -1]])
    if len(whole.columns) == 1:
        panel.set_xticks(whole.columns)
    if "unconverged" in points and len(stalled := points[points["unconverged"] > 0]):
        stalled = stalled.iloc[marks.evenly(len(stalled), budget)]
        panel.plot(stalled[x], stalled[y], "xk", markersize=2.5, linewidth=0.5)


def colour_bar(panel: Axes, low: float, high: float) -> None:
    """Fill a narrow panel with the shades from ``low`` to ``high``."""
    levels = np.linspace(low, high, len(SHADES) + 1)
    _paint(panel, np.arange(len(SHADES))[:, None], SHADES, np.array([0, 1]), levels)
    panel.set(xlim=(0, 1), ylim=(low, high), xticks=[], xlabel="")
    panel.yaxis.tick_right()
    panel.set_axis_on()


def _edges(panel: Axes, grid: pd.DataFrame) -> list[np.ndarray]:
    """Return the edges of a grid's cells along x and along y, on the panel's scales."""
    return [
        np.exp(marks.cell_edges(np.log(values.to_numpy(float))))
        if axis.get_scale() == "log"
        else marks.cell_edges(values.to_numpy(float))
        for axis, values in ((panel.xaxis, grid.columns), (panel.yaxis, grid.index))
    ]


def _paint(
    panel: Axes, shades: np.ndarray, colours: Sequence[Any], x: np.ndarray, y: np.ndarray
) -> None:
    """Fill cells by their shades (rows, columns), -1 for none, given the edges x and y.

    Each run of equal cells in a row is one rectangle.
    """
    rectangles: dict[int, list[Path]] = {}
    for row, bottom, top in zip(shades, y, y[1:], strict=False):
        starts = np.flatnonzero(np.diff(row, prepend=-2))
        for shade, left, right in zip(row[starts], x[starts], [*x[starts[1:]], x[-1]], strict=True):
            corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
            rectangles.setdefault(shade, []).append(Path(corners, closed=True))
    for shade in sorted(rectangles.keys() - {-1}):
        outline = Path.make_compound_path(*rectangles[shade])
        # The thin edge hides the seams that viewers show between rectangles.
        panel.add_artist(PathPatch(outline, color=colours[shade], linewidth=0.3))
    panel.grid(False)
