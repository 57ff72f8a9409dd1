"""The lines on a map: the thresholds, and the edge of the region where a step repeats."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib.axes import Axes

from tensor_deflation.figures import marks, overlays
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer
from tensor_deflation.figures.layout import Slice, View
from tensor_deflation.figures.limits import Limit
from tensor_deflation.summaries.refine import solve
from tensor_deflation.summaries.repeats import rests_on_a_repeat
from tensor_deflation.sweeps.config.columns import built_in_columns, column
from tensor_deflation.theory.solution import Status

THRESHOLD: dict[str, Any] = {"color": "red"}
REPEATS: dict[str, Any] = {"color": "black", "linestyle": "--"}
HALVINGS = 7  # of a cell, to place a threshold that has no formula


def boundaries(view: View, limit: Limit, name: str, facet: Slice, trials: bool) -> Iterator[Layer]:
    """Give the lines on a map of a column: of its `trials`, or else of the limit itself."""
    rows, sweep = view.rows(limit.rows, limit.method, facet), view.sweep(limit.method)
    lost, is_exact = _is_lost(rows, name), overlays.EXACT.goes_with(view, limit, name)
    for threshold in overlays.THRESHOLDS if trials else (overlays.EXACT,):
        if threshold.goes_with(view, limit, name):
            across, up = overlays.finely(view, view.x), overlays.finely(view, view.y)
            margin = threshold.margin(sweep, facet, {view.x: across, view.y: up[:, None]})
            yield from _layer(_outline(pd.DataFrame(margin, up, across)), *threshold.on_a_map)

    edge = _around(view, rows, lost)
    if is_exact:  # a poor start can lose the limit above the threshold too
        if (rows["beta1"][lost] > sweep.model.threshold()).any():
            yield from _layer(
                edge, "edge of the cells with a limit", THRESHOLD | {"linestyle": ":"}
            )
    elif len(edge) and _has_closed_form(view, limit, name):
        yield from _layer(_sharpened(view, limit, name, rows, edge), "threshold", THRESHOLD)
    elif len(edge):
        yield Layer(edge, "", "threshold", THRESHOLD, _between_cells)

    tied = (rows["status"] == Status.TIE) & (rows.get("eta", 0) > 0.99) & (column(name).step != 1)
    repeats = _around(view, rows, rests_on_a_repeat(rows, name) | tied)
    yield from _layer(repeats, "a step repeats an earlier one", REPEATS)


def _is_lost(limits: pd.DataFrame, name: str) -> pd.Series:
    is_null = limits[name].isna() if name in limits else True
    return (limits["status"] == Status.BELOW_THRESHOLD) & is_null


def _has_closed_form(view: View, limit: Limit, name: str) -> bool:
    """Tell whether a limit is quick to solve between the grid points, without the user's code."""
    source = view.study.sources.get(limit.method)
    if source is None or source.chosen or limit.equations == "paper":
        return False
    sweep, is_ours = source.sweep, name in built_in_columns()
    has_system = sweep.model.has_corrected_system and sweep.setup.fits_to_the_end(sweep.rank)
    has_sides = {view.x, view.y} <= sweep.axes.keys()
    return bool(is_ours and has_system and has_sides and view.method(limit.method).closed_form)


def _sharpened(
    view: View, limit: Limit, name: str, rows: pd.DataFrame, edge: pd.DataFrame
) -> pd.DataFrame:
    """Move each corner of an outline to where the limit begins, between its two grid points."""
    sides, ends = [view.x, view.y], []
    for axis, places in zip(sides, (edge["x"], edge["y"]), strict=True):
        grid = np.unique(rows[axis])
        index = np.interp(places, grid, np.arange(len(grid))).round(3)
        ends.append(grid[np.array([np.floor(index), np.ceil(index)], int)])
    low, high = np.stack(ends, axis=2)  # each of shape (corners, 2)
    source, others = view.study.sources[limit.method], rows.iloc[[0] * len(edge)]

    def is_lost(places: np.ndarray) -> np.ndarray:
        found = solve(source, name, others.assign(**dict(zip(sides, places.T, strict=True))))
        return _is_lost(found, name).to_numpy(bool)[:, None]

    at_low = is_lost(low)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_alike = is_lost(middle) == at_low
        low, high = np.where(is_alike, middle, low), np.where(is_alike, high, middle)
    x, y = (low + high).T / 2
    return edge.assign(x=x, y=y)


def _around(view: View, rows: pd.DataFrame, inside: Any) -> pd.DataFrame:
    """Outline some rows of a map, midway between them and their neighbours."""
    grid = rows.assign(y=inside).pivot(index=view.y, columns=view.x, values="y")
    return _outline(grid.astype(float) - 0.5)


def _outline(grid: pd.DataFrame) -> pd.DataFrame:
    """Give the line along which a grid of values changes sign, with a ``branch`` for each piece."""
    lines: Any = []
    if min(grid.shape) > 1:
        lines = contour_generator(grid.columns, grid.index, grid).lines(0)
    corners = [(x, y, branch) for branch, line in enumerate(lines) for x, y in line]
    return pd.DataFrame(corners, columns=["x", "y", "branch"])


def _layer(line: pd.DataFrame, label: str, style: dict[str, Any]) -> Iterator[Layer]:
    if len(line):
        yield Layer(line, "", label, style, marks.path)


def _between_cells(canvas: Canvas, panel: Axes, points: pd.DataFrame, **style: Any) -> None:
    marks.path(canvas, panel, points, **style)
    canvas.note("A threshold with no formula is drawn midway between the grid points beside it.")
