"""The generic figure of a sweep with at most one long axis: curves with bands."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import cycle, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import marks, overlays
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layout import (
    MOST_CURVES,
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
from tensor_deflation.figures.limits import (
    Limit,
    _marks_threshold,
    choose_limits,
    note_failures,
    note_scatter,
)
from tensor_deflation.figures.marks import COLOURS, DOTS, JOINED_DOTS, LIMIT_STYLES, STATUSES
from tensor_deflation.figures.tables import Tables, point_columns, select
from tensor_deflation.figures.text import method_label, symbol, words
from tensor_deflation.model.measures import Statistic
from tensor_deflation.sweeps.config.columns import STATUS, built_in_columns, column
from tensor_deflation.sweeps.limits.curves import curve_name

MARKERS = "osD^v"
MOST_POINTS = 12000  # over all curves, for TeX's memory
MOST_ROWS = 9
PREDICTED: dict[str, Any] = {"linestyle": ":", "linewidth": 0.7}
TRUE: dict[str, Any] = {"linestyle": "-.", "linewidth": 0.8}
_DASHES = ("--", "-.", ":")  # of the user's curves
_LOG_RATIO = 100  # a user's statistic that spans more than this factor has a logarithmic axis
TRUE_VALUES = {
    "beta_max_est": lambda rows: rows[["beta1", "beta2"]].max(axis="columns"),
    "beta_min_est": lambda rows: rows[["beta1", "beta2"]].min(axis="columns"),
    "alpha_est": lambda rows: rows["alpha"],
}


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
    def _point(self) -> Slice:
        """The slice without its method."""
        return {axis: value for axis, value in self.where.items() if axis != "method"}


def curves(tables: Tables, layout: Layout) -> Canvas:
    """Draw a panel for each statistic. Methods, or else a short axis, take the colours.

    Any further axes take the columns, with a row for each statistic.
    """
    sweep = tables.sweep
    if len(layout.methods) > 1:
        colours, rest = [{"method": method} for method in layout.methods], layout.others
    else:
        colours, rest = slices(sweep, layout.others[:1], MOST_CURVES)[0], layout.others[1:]
    names, limits = choose_statistics(tables, layout, bool(rest)), choose_limits(tables, layout)
    room = sweep.plot.columns or most_columns(sweep)
    facets, left_out = slices(sweep, rest, min(MOST_CURVES, max(1, MOST_ROWS // len(names)) * room))
    cells = list(product(names, facets))
    if rest:
        columns = len(facets)
    else:
        columns = 2 if len(names) == 4 else 3
    columns = min(sweep.plot.columns or min(columns, room), len(cells))
    keys = len(colours) if len(colours) in (3, 4) else 3
    canvas = new_canvas(sweep, layout, math.ceil(len(cells) / columns), columns, keys)
    canvas.detail = min(canvas.detail, max(10, MOST_POINTS // (6 * len(cells) * len(colours))))

    inks = list(map(Ink, colours, cycle(COLOURS), cycle(MARKERS)))
    for ink in inks:
        look = {**DOTS, "marker": ink.marker, "markersize": 5} if sweep.trials else {"linewidth": 3}
        if "method" in ink.where:
            label = method_label(ink.where["method"], sweep)
        else:
            label = ", ".join(describe(ink.where, colours))
        canvas.key(canvas.panels[0], label, color=ink.colour, **look)
    # Beside a limit, in whichever panel, a line through the dots would pass for another.
    joined = not any(limit.has(name) for limit in limits for name in names if name != STATUS.name)
    for index, (panel, (name, facet)) in enumerate(zip(canvas.panels, cells, strict=False)):
        if rest and columns == len(facets):  # a table: its headings stand once
            if index < columns:
                panel.set_title("\n".join(describe(facet, facets)))
            if index % columns == 0:
                panel.set_ylabel(symbol(name))
        else:
            panel.set_title(", ".join([symbol(name), *describe(facet, facets)]))
        if index + columns >= len(cells):
            panel.set_xlabel(symbol(layout.x))
        Cell(canvas, panel, tables, layout, inks, name, facet, joined).draw(limits)
    for panel in canvas.panels[len(cells) :]:
        panel.set_axis_off()

    note_failures(canvas, tables, limits, facets, names)
    if any(limit.has(f"{name}_scatter") for limit in limits for name in names):
        note_scatter(canvas, limits, facets, names, sweep)
    if left_out:
        canvas.note(left_out)
    return canvas


def _shows_whole_range(statistic: Statistic, lowest: float) -> bool:
    """Tell whether a panel spans 0 to 1. Between high recoveries, the small gaps are the point."""
    is_recovery = statistic.entries and not (statistic.letter or statistic.unmatched)
    return statistic.high == 1 and not (is_recovery and lowest > 0.5)


@dataclass(frozen=True)
class Cell:
    """One panel: the column ``name`` in the slice ``facet``, in each ink."""

    canvas: Canvas
    panel: Axes
    tables: Tables
    layout: Layout
    inks: list[Ink]
    name: str
    facet: Slice
    _joined: bool = True  # whether a line may join the dots

    def draw(self, limits: list[Limit]) -> None:
        """Draw the trials and these limits, and choose the ranges of the axes."""
        sweep, panel, name, x = self.tables.sweep, self.panel, self.name, self.layout.x
        _set_axis(panel, "x", sweep, x)
        drawn = [limit for limit in limits if limit.has(name)]
        if sweep.trials and name in self.tables.trials:
            self._trials(drawn)
        for limit in drawn:
            self._limit(limit)
        self._users_curves()
        if _marks_threshold(sweep, limits, name):
            self._svd_threshold()
        if name in TRUE_VALUES:
            self._true_values(limits[0].rows)

        values = sweep.grid[x]
        panel.update_datalim([(min(values), 1), (max(values), 1)], updatey=False)
        panel.autoscale(axis="x")
        lowest, highest = panel.dataLim.intervaly
        if len(values) == 1:
            panel.set_xticks(values)
        if name == STATUS.name and drawn:
            seen = {status for limit in drawn for status in limit.rows["status"].unique()}
            ticks = {i: STATUSES[status][0] for i, status in enumerate(STATUSES) if status in seen}
            panel.set_yticks(list(ticks), list(ticks.values()))
            panel.set_ylim(min(ticks) - 1, max(ticks) + 1)
        # Along p, the small changes are the point.
        elif len(values) > 1 and x != "p" and _shows_whole_range(column(name), lowest):
            marks.span_unit_interval(panel)
        elif name not in built_in_columns() and 0 < _LOG_RATIO * lowest < highest:
            panel.set_yscale("log")

    def _key(self, label: str, **style: Any) -> None:
        """Explain a kind of mark, in black if it comes in several colours."""
        colour = "black" if len(self.inks) > 1 else COLOURS[0]
        self.canvas.key(self.panel, label, **{"color": colour} | style)

    def _trials(self, limits: list[Limit]) -> None:
        """Draw the means in their bands. A line joins them only if no theory goes with them."""
        methods, name, x = self.layout.methods, self.name, self.layout.x
        # Quantiles say nothing of a user's statistic that is a yes or a no.
        values = self.tables.trials[name].dropna()
        is_share = name not in built_in_columns() and set(values.unique()) == {0, 1}
        spread = "none" if is_share else "quantiles"
        for where, colour, marker in self.inks:
            trials = select(self.tables.trials, **where, **self.facet)
            series = (name if name in TRUE_VALUES else f"{name}_sim") + suffix(where | self.facet)
            lined = bool(limits) or not self._joined
            lined |= len(methods) == 1 and bool(overlays.curves_of(self.tables.sweep, name))
            style = (DOTS if lined else JOINED_DOTS) | {"color": colour, "marker": marker}
            marks.simulated(
                self.canvas, self.panel, trials, x, name, series, spread=spread, **style
            )
        label = method_label(methods[0], self.tables.sweep) if len(methods) == 1 else "trials"
        if is_share:
            label += ": share"
        elif self.tables.sweep.trials > 1:
            label += ": mean, middle 68%"
        self._key(label, **DOTS)

    def _limit(self, limit: Limit) -> None:
        """Draw a limit in each ink that it belongs to, with its predicted bands."""
        methods, name, x = self.layout.methods, self.name, self.layout.x
        line: dict[str, Any] = {"linestyle": LIMIT_STYLES[limit.equations], "linewidth": 1}
        guest = limit.method not in methods  # deflation, asked for beside other methods
        if len(methods) > 1 and limit.equations == "corrected" and not guest:
            label = "limit"
        else:
            label = f"{limit.label} of {method_label(limit.method, self.tables.sweep)}"
        if guest:
            line["color"] = "0.5"
        if name != STATUS.name:
            self._key(label, **line)
        inks = [ink for ink in self.inks if ink.where.get("method", limit.method) == limit.method]
        # Where the colours are values of p, one limit serves them all, and has no colour.
        for_every_p = "p" in self.inks[0].where and "p" not in limit.rows
        for index, ink in enumerate(inks or [Ink({}, "0.5", "")]):
            where = (ink.model if for_every_p else ink._point) | self.facet
            rows = select(limit.rows, **where).sort_values(x)
            series = f"{name}_theory{limit.tag}{suffix(where)}"
            style = {"color": "black" if for_every_p else ink.colour} | line
            if index == 0 or not for_every_p:
                if name == STATUS.name:
                    lane = self.inks.index(ink) / len(self.inks) if inks else 1
                    marks.statuses(self.canvas, self.panel, rows, x, series, lane, style["color"])
                else:
                    marks.limit(self.canvas, self.panel, rows, x, name, series, **style)
            if f"{name}_scatter" in rows and rows[f"{name}_scatter"].notna().any():
                self._predicted(rows, limit.tag, ink)

    def _predicted(self, limits: pd.DataFrame, tag: str, ink: Ink) -> None:
        """Draw a predicted s.d. on each side of a limit, for each p: outlined if over trials."""
        sweep, name, x = self.tables.sweep, self.name, self.layout.x
        where = ink._point | self.facet
        sizes, left_out = slices(sweep, () if "p" in (x, *where) else ("p",), MOST_CURVES)
        for depth, size in enumerate(sizes, 1):
            rows = limits if x == "p" else limits.assign(p=(where | size)["p"])
            n = np.array([sum(sweep.setup.sides(p)) for p in rows["p"]], float)
            std = rows[f"{name}_scatter"] / np.sqrt(n)
            points = marks.limit_points(rows, name)
            points = points.assign(x=rows[x], y=points["y"].where(std.notna()), std=std)
            points = marks.with_ends(points, column(name).high)
            points["branch"] = np.cumsum([False, *marks.jumps(rows, x, name)])
            series = f"{name}_predicted{tag}{suffix(where | size if len(sizes) > 1 else where)}"
            draw = partial(marks.curve, self.canvas, self.panel, points, series, color=ink.colour)
            if sweep.trials:
                draw(spread="outline", **PREDICTED)
                self._key(r"predicted $\pm$ s.d.", **PREDICTED)
            else:  # the band of a larger p lies within that of a smaller, and so looks darker
                draw(spread="fill")
                label = ", ".join([r"predicted $\pm$ s.d.", *describe(size, sizes)])
                self._key(label, linewidth=5, alpha=round(1 - (1 - marks.TINT) ** depth, 2))
        if left_out:
            self.canvas.note(left_out)

    def _users_curves(self) -> None:
        """Draw each of the user's curves: in every ink if it differs between them, or in black."""
        sweep, x = self.tables.sweep, self.layout.x
        names = list(dict.fromkeys(curve_name(entry) for _, entry in sweep.plot.curves))
        dashes = _DASHES[1:] if "paper" in self.layout.equations else _DASHES
        for entry in overlays.curves_of(sweep, self.name):
            name = curve_name(entry)
            line = {"linestyle": dashes[names.index(name) % len(dashes)], "linewidth": 0.9}
            in_colour = bool(overlays.curve_slice(sweep, entry, self.inks[0].where))
            for ink in self.inks if in_colour else self.inks[:1]:
                where = overlays.curve_slice(sweep, entry, ink.where | self.facet)
                points = overlays.curve_points(sweep, entry, where, [x])
                style: dict[str, Any] = line | {"color": ink.colour if in_colour else "black"}
                marks.curve(self.canvas, self.panel, points, name + suffix(where), **style)
                overlays.record_once(self.canvas)
            self._key(words(name), color="black", **line)

    def _svd_threshold(self) -> None:
        """Mark where the SVD start fails: in every ink if that differs between them, or in grey."""
        sweep, x = self.tables.sweep, self.layout.x
        places = [overlays.svd_thresholds(sweep, ink._point | self.facet, x) for ink in self.inks]
        is_shared = all(
            len(found) == len(places[0]) and np.allclose(found, places[0]) for found in places
        )
        colours = ["0.3"] if is_shared else [ink.colour for ink in self.inks]
        for found, colour in zip(places, colours, strict=False):
            for place in found:
                self.panel.axvline(place, color=colour, **overlays.SVD_THRESHOLD)
                self._key(overlays.SVD_LABEL, color="0.3", **overlays.SVD_THRESHOLD)

    def _true_values(self, grid: pd.DataFrame) -> None:
        """Hold an estimate against what it estimates, once for each model."""
        for ink in self.inks if self.inks[0].model else self.inks[:1]:
            rows = select(grid, **ink.model, **self.facet).sort_values(self.layout.x)
            points = rows[[name for name in point_columns(rows) if name != "method"]]
            points = points.assign(x=rows[self.layout.x], y=TRUE_VALUES[self.name](rows))
            series = self.name.replace("_est", "_true") + suffix(ink.model | self.facet)
            colour = ink.colour if ink.model else "black"
            marks.curve(self.canvas, self.panel, points, series, color=colour, **TRUE)
        self._key("true value", color="black", **TRUE)
