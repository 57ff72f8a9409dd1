"""The mean less the limit, with its standard error."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from tensor_deflation.figures import marks, notes
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer, Panel
from tensor_deflation.figures.layout import Slice, View, suffix
from tensor_deflation.figures.panels import panel_grid, span_x
from tensor_deflation.figures.points import is_relative
from tensor_deflation.sweeps.config.plot import Plot

if TYPE_CHECKING:
    from tensor_deflation.study import Study

NEEDS = ("trials",)
ZERO = {"color": "0.3", "linewidth": 0.6, "zorder": 1.5}


def draw(study: Study, plot: Plot) -> Canvas:
    """Draw a panel for each statistic, against the axis that curves would have."""
    view = View(study, plot, own_limits=True)

    def panel(name: str, facet: Slice) -> Panel:
        layers = [Layer(pd.DataFrame({"y": [0]}), style=ZERO, mark=marks.levels)]
        for ink in view.inks:
            rows = view.rows(view.means(name), view.method_of(ink), ink.where | facet)
            gap, error = rows["y"] - rows["y_limit"], rows["y_se"]
            rows = rows.assign(
                x=rows[view.x], y=gap, se=error, lower=gap - error, upper=gap + error
            )
            style = marks.JOINED_DOTS | {"color": ink.colour, "marker": ink.marker}
            series = f"{name}_gap{suffix(ink.where | facet)}"
            layers.append(Layer(rows, series, style=style, relative=is_relative(name)))
        return Panel(layers, view.symbol(view.x), partial(span_x, view=view))

    canvas = panel_grid(view, panel, heading=lambda name: f"{view.symbol(name)}: mean less limit")
    canvas.note("Bars: one standard error on each side.")
    notes.add(canvas, notes.of_study(view))
    for name in view.names:
        if view.means(name)["y_limit"].isna().all():
            canvas.note(f"No gap is drawn for {view.symbol(name)}, which has no limit.")
    return canvas
