"""Maps over two axes: each method's trials beside its limit, with the threshold drawn."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby, product
from operator import attrgetter
from typing import TYPE_CHECKING

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tensor_deflation.figures import marks, notes, overlays
from tensor_deflation.figures.boundaries import boundaries
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer
from tensor_deflation.figures.layout import Slice, View, suffix
from tensor_deflation.figures.limits import Limit, limits_of
from tensor_deflation.figures.panels import blank_canvas, set_side
from tensor_deflation.figures.points import is_relative, limit_points
from tensor_deflation.methods.deflation import METHOD as DEFLATION
from tensor_deflation.sweeps.config.checks import can_call
from tensor_deflation.sweeps.config.columns import STATUS
from tensor_deflation.sweeps.config.columns import column as describe
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.sweeps.limits.curves import curve_name
from tensor_deflation.user_code import Entry

if TYPE_CHECKING:
    from tensor_deflation.study import Study

MOST_ROWS = 6
MOST_RECTANGLES = 5000  # over all panels, for TeX's memory
SHADES = list(matplotlib.colormaps["viridis"](np.linspace(0.1, 1, 20)))
_UNIT = "from 0 to 1"  # names the colour bar of all cosines and shares


@dataclass(frozen=True)
class Map:
    """One panel: a column in a slice, by a method's trials, by its `limit` or by a `curve`."""

    name: str
    facet: Slice
    method: str
    limit: Limit | None
    curve: Entry | None = None

    @property
    def bar(self) -> str:
        """What names its colour bar. All cosines and shares have the same."""
        is_unit = describe(self.name).high == 1 and self.name != STATUS.name
        return _UNIT if is_unit else self.name


def draw(study: Study, plot: Plot) -> Canvas:
    """Draw for each slice, statistic and method a map of the trials beside one of the limit."""
    view = View(study, plot, dimensions=None)
    if not view.others and not view.y:
        raise ValueError("A map needs two axes that vary. Drop 'kind: map', or vary another.")
    return draw_view(View(study, plot, dimensions=2))


def draw_view(view: View) -> Canvas:
    """Draw the maps of a view that has two axes along its sides."""
    limits = limits_of(view)
    for count in range(2 * MOST_ROWS, 0, -1):
        view.facets = view.slices(view.others, count)[0]
        maps = _maps(view, limits)
        rows = _arrange(view, maps)
        if len(rows) <= MOST_ROWS:
            break
    columns, bars = max(map(len, rows)), any(one.name != STATUS.name for one in maps)
    canvas = blank_canvas(view, len(rows), columns, keys=3, bar=bars)
    panels = np.array(canvas.panels).reshape(len(rows), -1)
    for panel in panels.flat:
        panel.set_axis_off()

    points = {id(one): _points(view, one) for one in maps}
    ranges: dict[str, tuple[float, float]] = {}
    for index, row in enumerate(rows):
        bar = row[0].bar  # the maps of a row have one
        if bar not in ranges and bar != STATUS.name:
            values = pd.concat([points[id(one)]["y"] for one in maps if one.bar == bar])
            ranges[bar] = _range(bar, values)
            colour_bar(panels[index, -1], *ranges[bar])
        budget = MOST_RECTANGLES // len(maps)
        cells = partial(draw_map, x=view.x, y=view.y, ends=ranges.get(bar), budget=budget)
        for column, (one, panel) in enumerate(zip(row, panels[index], strict=False)):
            panel.set_axis_on()
            set_side(panel, "x", view, view.x)
            set_side(panel, "y", view, view.y)
            is_lowest = all(len(below) <= column for below in rows[index + 1 :])
            panel.set_title(_title(view, one))
            panel.set_xlabel(view.symbol(view.x) if is_lowest else "")
            panel.set_ylabel(view.symbol(view.y) if column == 0 else "")
            panel.tick_params(labelleft=column == 0)
            shown = points[id(one)]
            painted = Layer(shown, mark=cells, relative=bool(one.curve) or is_relative(one.name))
            for layer in (painted, *_boundaries(view, one, limits)):
                layer.draw(canvas, panel)
    notes.add(canvas, notes.of_study(view))
    return canvas


def _maps(view: View, limits: list[Limit]) -> list[Map]:
    """List the maps that exist, with those of one colour bar together."""
    methods = dict.fromkeys([*view.methods, *(limit.method for limit in limits)])
    maps: list[Map] = []
    for facet, name in product(view.facets, view.names):
        for method in methods:
            if view.measures(name) and view.select(view.means(name), method, facet)["n"].any():
                maps.append(Map(name, facet, method, None))
            for limit in limits:
                if limit.method == method and limit.has(name):
                    if len(view.select(limit.rows, method, facet)):
                        maps.append(Map(name, facet, method, limit))
        for entry in (entry for statistic, entry in view.plot.curves if statistic == name):
            method = next(m for m in view.methods if can_call(view.sweep(m), entry))
            maps.append(Map(name, facet, method, None, entry))
    maps = maps or [Map(STATUS.name, at, it.method, it) for at in view.facets for it in limits]
    bars = list(dict.fromkeys(one.bar for one in maps))
    return sorted(maps, key=lambda one: bars.index(one.bar))


def _arrange(view: View, maps: list[Map]) -> list[list[Map]]:
    """Fill rows. Keep together a slice's maps, or else a statistic's, or else a method's pair."""
    room = view.most_columns
    for shared in (("facet",), ("facet", "name"), ("facet", "name", "method")):
        groups = [list(run) for _, run in groupby(maps, attrgetter("bar", *shared))]
        if max(map(len, groups)) <= room:
            break
    else:
        groups = [[one] for one in maps]
    size = max(map(len, groups))
    if not view.plot.columns and (len(maps) > room or size == 1):
        room = min(room, max(size, 3 if size == 1 and len(groups) % 4 else 4))
    rows: list[list[Map]] = []
    for group in groups:
        if rows and rows[-1][0].bar == group[0].bar and len(rows[-1]) + len(group) <= room:
            rows[-1] += group
        else:
            rows.append(group)
    return rows


def _points(view: View, one: Map) -> pd.DataFrame:
    """Return a map's rows of the CSV: a series for each value on the vertical axis."""
    where, y = one.facet, view.y
    if one.curve and (curve := overlays.users_curve(view, one.curve, one.method, where)):
        (where, points), series = curve, curve_name(one.curve)
    elif one.limit:
        points = limit_points(view.rows(one.limit.rows, one.method, where), one.name)
        series = f"{one.name}_theory{one.limit.tag}"
    else:
        points = view.rows(view.means(one.name), one.method, where).drop(columns=["lower", "upper"])
        series = f"{one.name}_sim_{one.method}" if len(view.methods) > 1 else f"{one.name}_sim"
    names = {value: series + suffix({y: value} | where) for value in points[y].unique()}
    return points.assign(x=points[view.x], series=points[y].map(names))


def _title(view: View, one: Map) -> str:
    is_simulated = not (one.limit or one.curve)
    symbol = view.symbol(one.name, "hat" if is_simulated else "")
    label = one.limit.label if one.limit else "trials"
    if one.curve:
        label = view.symbol(curve_name(one.curve))
    elif view.methods != (DEFLATION.name,):  # the paper's method, alone, needs no name
        if one.limit and one.limit.equations == "corrected":
            label = "limit"
        label = f"{view.label(one.method)}, {label}"
    return f"{', '.join([symbol, *view.describe(one.facet, view.facets)])}\n{label}"


def _range(bar: str, values: pd.Series) -> tuple[float, float]:
    """Return the round ends of a colour bar."""
    low, high = values.min(), values.max()
    if values.isna().all() or (bar == _UNIT and 0 <= low and high <= 1):
        return 0, 1
    if high - low <= 1e-5 * abs(high):
        low, high = low - 0.05 * abs(low), high + (0.05 * abs(high) or 1)
    ticks = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(low, high)
    return ticks[0], ticks[-1]


def _boundaries(view: View, one: Map, limits: list[Limit]) -> Iterator[Layer]:
    """Outline the threshold, where a step repeats an earlier one, and where the SVD start fails."""
    # A map of trials has the boundaries of the first limit of its method.
    limit = one.limit or next((it for it in limits if it.method == one.method), None)
    if limit and not one.curve and one.name != STATUS.name:
        yield from boundaries(view, limit, one.name, one.facet, trials=not one.limit)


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
    marks.paint(panel, shades.to_numpy(int), colours, *_edges(panel, shades))
    along_x, along_y = _edges(panel, whole)
    panel.set(xlim=along_x[[0, -1]], ylim=along_y[[0, -1]])
    if len(whole.columns) == 1:
        panel.set_xticks(whole.columns)
    points = points.drop(columns="y_repeats", errors="ignore")  # which a dashed line encloses
    flagged = points[points.filter(list(marks.FLAGS)).any(axis="columns")]
    flagged = flagged.iloc[marks.evenly(len(flagged), budget)]
    marks.flag(panel, flagged, flagged[x].to_numpy(), flagged[y].to_numpy(), size=0.6)


def colour_bar(panel: Axes, low: float, high: float) -> None:
    """Fill a narrow panel with the shades from ``low`` to ``high``."""
    levels = np.linspace(low, high, len(SHADES) + 1)
    marks.paint(panel, np.arange(len(SHADES))[:, None], SHADES, np.array([0, 1]), levels)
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
