"""Means and limits against one axis, with a panel for each statistic."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import marks, notes, overlays, points
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer, Panel
from tensor_deflation.figures.layout import MOST_CURVES, Ink, Slice, View, suffix
from tensor_deflation.figures.limits import Limit, limits_of
from tensor_deflation.figures.marks import DOTS, JOINED_DOTS, LIMIT_STYLES, STATUSES
from tensor_deflation.figures.panels import panel_grid, span_x
from tensor_deflation.figures.tables import point_columns
from tensor_deflation.sweeps.config.columns import STATUS, built_in_columns, column
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.sweeps.limits.curves import curve_name

if TYPE_CHECKING:
    from tensor_deflation.study import Study

PREDICTED: dict[str, Any] = {"linestyle": ":", "linewidth": 0.7}
TRUE: dict[str, Any] = {"linestyle": "-.", "linewidth": 0.8}
DASHES = ("--", "-.", ":")  # of the user's curves
# A positive column of the user's has a logarithmic axis if it spans this factor, or is tiny.
WIDE = 100
TRUE_VALUES = {
    "beta_max_est": lambda rows: rows[["beta1", "beta2"]].max(axis="columns"),
    "beta_min_est": lambda rows: rows[["beta1", "beta2"]].min(axis="columns"),
    "alpha_est": lambda rows: rows["alpha"],
}


def draw(study: Study, plot: Plot) -> Canvas:
    """Give the colours to the methods, or else to a short axis. Further axes take the columns."""
    return draw_view(View(study, plot))


def draw_view(view: View) -> Canvas:
    """Draw the curves of a view that has one axis along its sides."""
    limits = limits_of(view)
    canvas = panel_grid(
        view, lambda name, facet: Curves(view, limits, name, facet).panel(), dots=view.has_trials
    )
    notes.add(canvas, notes.of_study(view))
    for sentence in notes.of_predictions(limits, view.names):
        canvas.note(sentence)
        if "p" not in (view.x, *view.others) and not view.has_trials:  # each p has a band
            notes.add(canvas, filter(None, [view.slices(("p",), MOST_CURVES)[1]]))
    return canvas


@dataclass(frozen=True)
class Curves:
    """The layers of one panel: the column `name` in the slice `facet`, in each ink."""

    view: View
    limits: list[Limit]
    name: str
    facet: Slice

    def panel(self) -> Panel:
        """Gather the layers, from the back to the front."""
        layers = list(self.trials())
        for limit in self.limits:
            layers += self.limit(limit) if limit.has(self.name) else ()
        layers += [*self.users_curves(), *self.thresholds(), *self.true_values()]
        return Panel(layers, self.view.symbol(self.view.x), self.frame)

    def trials(self) -> Iterator[Layer]:
        """Give the means in their bands. A line joins them only if no theory goes with them."""
        view, name = self.view, self.name
        if not view.measures(name):
            return
        values = view.study.trials[name].dropna()
        # Quantiles say nothing of a user's statistic that is a yes or a no.
        is_share = name not in built_in_columns() and set(values.unique()) == {0, 1}
        label = view.label(view.methods[0]) if len(view.methods) == 1 else "trials"
        if is_share:
            label += ": share"
        elif view.means(name)["trials"].max() > 1:
            label += ": mean, middle 68%"
        # Beside a limit, in whichever panel, a line through the dots would pass for another.
        statistics = [other for other in view.names if other != STATUS.name]
        has_line = any(limit.has(other) for limit in self.limits for other in statistics)
        has_line |= len(view.methods) == 1 and name in dict(view.plot.curves)
        look = (DOTS if has_line else JOINED_DOTS) | {"spread": "none" if is_share else "band"}
        key = DOTS if view.inks[1:] else DOTS | {"marker": view.inks[0].marker}
        for ink in view.inks:
            where = ink.where | self.facet
            rows = view.rows(view.means(name), view.method_of(ink), where)
            if is_share:
                rows = rows.drop(columns=["lower", "upper"])
            series = (name if name in TRUE_VALUES else f"{name}_sim") + suffix(where)
            style = look | {"color": ink.colour, "marker": ink.marker}
            yield self._layer(rows.assign(x=rows[view.x]), series, label, style, key)

    def limit(self, limit: Limit) -> Iterator[Layer]:
        """Give a limit in each ink that it belongs to, with its predicted bands."""
        view, name = self.view, self.name
        line: dict[str, Any] = {"linestyle": LIMIT_STYLES[limit.equations], "linewidth": 1}
        is_guest = limit.method not in view.methods  # deflation, asked for beside other methods
        label = f"{limit.label} of {view.label(limit.method)}"
        if is_guest:
            line["color"] = "0.5"
        elif len(view.methods) > 1 and limit.equations == "corrected":
            label = "limit"
        inks = [ink for ink in view.inks if ink.where.get("method", limit.method) == limit.method]
        # Where the colours are values of p, one limit serves them all, and has no colour.
        for_every_p = "p" in view.inks[0].where and not limit.has("p")
        for index, ink in enumerate(inks or [Ink({}, "0.5", "")]):
            where = (ink.model if for_every_p else ink.point) | self.facet
            rows = view.rows(limit.rows, limit.method, where)
            series = f"{name}_theory{limit.tag}{suffix(where)}"
            style = {"color": "black" if for_every_p else ink.colour} | line
            if index == 0 or not for_every_p:
                found = points.limit_line(rows, view.x, name)
                if name == STATUS.name:
                    lane = view.inks.index(ink) / len(view.inks) if inks else 1
                    style = {"color": style["color"], "lane": lane}
                    yield Layer(found, series, style=style, mark=marks.statuses_at, key={})
                else:
                    yield self._layer(found, series, label, style, line)
            if f"{name}_scatter" in rows and rows[f"{name}_scatter"].notna().any():
                yield from self.predicted(rows, limit, ink)

    def predicted(self, rows: pd.DataFrame, limit: Limit, ink: Ink) -> Iterator[Layer]:
        """Give a predicted s.d. on each side of a limit, for each p: outlined if over trials."""
        view, name, sweep = self.view, self.name, self.view.sweep(limit.method)
        where = ink.point | self.facet
        sizes: list[Slice] = [{}]
        if "p" not in (view.x, *where):
            sizes = [{"p": sorted(sweep.p)[i]} for i in marks.evenly(len(sweep.p), MOST_CURVES)]
        for depth, size in enumerate(sizes, 1):
            at_p = rows if view.x == "p" else rows.assign(p=(where | size)["p"])
            n = np.array([sum(sweep.setup.sides(p)) for p in at_p["p"]], float)
            std = at_p[f"{name}_scatter"] / np.sqrt(n)
            found = points.limit_line(at_p, view.x, name)
            found = found.assign(y=found["y"].where(std.notna()), std=std)
            found = points.with_ends(found.drop(columns="y_repeats"), column(name).high)
            series = f"{name}_predicted{limit.tag}{suffix(where | size if sizes[1:] else where)}"
            label, style = r"predicted $\pm$ s.d.", {"color": ink.colour}
            if sweep.trials:
                style |= {"spread": "outline", **PREDICTED}
                yield self._layer(found, series, label, style, PREDICTED)
            else:  # the band of a larger p lies within that of a smaller, and so looks darker
                label = ", ".join([label, *view.describe(size, sizes)])
                key = {"linewidth": 5, "alpha": round(1 - (1 - marks.TINT) ** depth, 2)}
                yield self._layer(found, series, label, style | {"spread": "fill"}, key)

    def users_curves(self) -> Iterator[Layer]:
        """Give each of the user's curves: in every ink if it differs between them, or in black."""
        view = self.view
        dashes = DASHES[1:] if "paper" in view.plot.equations else DASHES
        for index, (statistic, entry) in enumerate(view.plot.curves):
            if statistic != self.name:
                continue
            name = curve_name(entry)
            line = {"linestyle": dashes[index % len(dashes)], "linewidth": 0.9, "color": "black"}
            curves = []
            for ink in view.inks:
                where = ink.point | self.facet
                if curve := overlays.users_curve(view, entry, view.method_of(ink), where):
                    curves.append((ink, *curve))
            in_colour = not all(found.equals(curves[0][2]) for _, _, found in curves)
            for ink, where, found in curves if in_colour else curves[:1]:
                if in_colour and "method" in ink.where:
                    where = ink.where | where
                style = line | {"color": ink.colour} if in_colour else line
                series, label = name + suffix(where), view.symbol(name)
                yield Layer(found, series, label, style, key=line, relative=True)

    def thresholds(self) -> Iterator[Layer]:
        """Mark each known threshold: in every ink if it differs between them, or else once."""
        view = self.view
        for threshold in overlays.THRESHOLDS:
            methods = [it.method for it in self.limits if threshold.goes_with(view, it, self.name)]
            places = {
                ink.colour: threshold.along_x(view, view.method_of(ink), ink.point | self.facet)
                for ink in view.inks
                if view.method_of(ink) in methods
            }
            if len({tuple(found.astype(np.float32)) for found in places.values()}) == 1:
                places = {"0.3": places.popitem()[1]}
            line = {"linestyle": threshold.linestyle, "linewidth": 0.7, "zorder": 1.5}
            for colour, found in places.items():
                style, key = line | {"color": colour}, line | {"color": "0.3"}
                label = threshold.label if len(found) else ""
                yield Layer(pd.DataFrame({"x": found}), "", label, style, marks.uprights, key)

    def true_values(self) -> Iterator[Layer]:
        """Hold an estimate against what it estimates, once for each model."""
        view, limit = self.view, self.limits[0]
        if self.name not in TRUE_VALUES:
            return
        for ink in view.inks if view.inks[0].model else view.inks[:1]:
            rows = view.rows(limit.rows, limit.method, ink.model | self.facet)
            found = rows[[name for name in point_columns(rows) if name != "method"]]
            found = found.assign(x=rows[view.x], y=TRUE_VALUES[self.name](rows))
            series = self.name.replace("_est", "_true") + suffix(ink.model | self.facet)
            key = TRUE | {"color": "black"}
            style = key | {"color": ink.colour} if ink.model else key
            yield self._layer(found, series, "true value", style, key)

    def frame(self, axes: Axes) -> None:
        """Choose the scales and the ranges."""
        view, statistic = self.view, column(self.name)
        span_x(axes, view)
        lowest, highest = axes.dataLim.intervaly
        # Between high recoveries, and along p, the small gaps are the point.
        is_recovery = statistic.entries and not (statistic.letter or statistic.unmatched)
        is_close = (is_recovery and lowest > 0.5) or view.x == "p" or len(view.grid[view.x]) == 1
        if self.name == STATUS.name:
            seen = {status for limit in self.limits for status in limit.rows["status"].unique()}
            ticks = {i: STATUSES[status][0] for i, status in enumerate(STATUSES) if status in seen}
            axes.set_yticks(list(ticks), list(ticks.values()))
            axes.set_ylim(min(ticks) - 1, max(ticks) + 1)
        elif statistic.high == 1 and not is_close:
            marks.span_unit_interval(axes)
        elif self.name not in built_in_columns() and 0 < lowest <= highest:
            if highest > WIDE * lowest or highest < marks.TINY:
                axes.set_yscale("log")

    def _layer(
        self, found: pd.DataFrame, series: str, label: str, style: Slice, key: Slice
    ) -> Layer:
        """Make a layer of this column. Its key is black if such layers come in several colours."""
        inks = self.view.inks
        key = {"color": "black" if len(inks) > 1 else inks[0].colour} | key
        return Layer(found, series, label, style, key=key, relative=points.is_relative(self.name))
