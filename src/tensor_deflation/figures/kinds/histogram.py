"""The trials of a statistic, with the limit and the normal law that the theory predicts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.figures import marks, notes
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer, Panel
from tensor_deflation.figures.layout import Ink, Slice, View, suffix
from tensor_deflation.figures.limits import limits_of
from tensor_deflation.figures.panels import panel_grid
from tensor_deflation.summaries.histogram import histogram
from tensor_deflation.summaries.points import limits_at, point_columns, trial_values
from tensor_deflation.sweeps.config.plot import Plot

if TYPE_CHECKING:
    from tensor_deflation.study import Study

NEEDS = ("trials",)
Z = np.linspace(-4, 4, 81)  # where the normal law is drawn, in standard deviations


def draw(study: Study, plot: Plot) -> Canvas:
    """Draw a histogram for each grid point and method. No two settings are ever pooled."""
    view = View(study, plot, dimensions=0, own_limits=True)
    alone = len(view.names) == 1

    def panel(name: str, facet: Slice) -> Panel:
        layers = [layer for ink in view.inks for layer in _layers(view, name, ink, facet)]
        return Panel(layers, view.symbol(name) if alone else "")

    def heading(name: str) -> str:
        return "Density" if alone else f"Density of {view.symbol(name)}"

    canvas = panel_grid(view, panel, heading, dots=False)
    notes.add(canvas, notes.of_study(view, marked=False))
    notes.add(canvas, notes.of_predictions(limits_of(view), view.names))
    return canvas


def _layers(view: View, name: str, ink: Ink, facet: Slice) -> Iterator[Layer]:
    study, method, where = view.study, view.method_of(ink), ink.where | facet
    mean = view.select(view.means(name), method, where)
    if not mean["n"].any():
        return
    tail = (f"_{name}" if view.names[1:] else "") + suffix(where)
    point = mean[point_columns(study)].iloc[0].to_dict()
    values = trial_values(study, name)[view.select(study.trials, method, where).index]
    bars = histogram(values).assign(**point, n=values.count(), trials=len(values))
    colour, grey = {"color": ink.colour}, {"color": "black" if view.inks[1:] else ink.colour}
    tinted = colour | {"alpha": 0.35, "edgecolor": ink.colour, "linewidth": 0.3}
    block = grey | marks.BLOCK | {"alpha": 0.35}
    yield Layer(bars, f"histogram{tail}", "trials", tinted, marks.bars, block, relative=True)

    limit, scatter = limits_at(study, mean, [name, f"{name}_scatter"]).to_numpy(float)[0]
    if np.isfinite(limit):
        line = {"linewidth": 1, "linestyle": "--"}
        place = pd.DataFrame({"x": [limit], "y": 0.0})
        yield Layer(place, f"limit{tail}", "limit", colour | line, marks.uprights, grey | line)
    if scatter > 0:
        std = scatter / np.sqrt(sum(view.sweep(method).setup.sides(point["p"])))
        density = np.exp(-(Z**2) / 2) / (std * np.sqrt(2 * np.pi))
        law = pd.DataFrame({"x": limit + std * Z, "y": density})
        yield Layer(law, f"normal{tail}", "predicted normal law", colour, key=grey, relative=True)
