"""Arrange the panels of a study's figure on a canvas."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any, Literal

from matplotlib.axes import Axes

from tensor_deflation.figures import settings
from tensor_deflation.figures.canvas import GAP, TEXT_WIDTH, Canvas
from tensor_deflation.figures.layers import Panel
from tensor_deflation.figures.layout import Slice, View
from tensor_deflation.figures.marks import DOTS
from tensor_deflation.figures.ticks import _WholeNumbers
from tensor_deflation.sweeps.config.keys import in_points

LONE_PANEL = "290pt"  # the width of a figure with one column, unless another is asked for
MOST_POINTS = 12000  # over all curves, for TeX's memory
BAR_WIDTH = 7  # of a colour bar, in points


def panel_grid(
    view: View,
    make: Callable[[str, Slice], Panel],
    heading: Callable[[str], str] | None = None,
    dots: bool = True,
) -> Canvas:
    """Draw a panel for each statistic and facet, with a legend of the inks and the fixed settings.

    Parameters
    ----------
    view : View
    make : callable
        Gives the panel of one of ``view.names`` in one of ``view.facets``.
    heading : callable, optional
        Says what the panels of a statistic show. By default it gives the statistic's symbol.
    dots : bool
        Whether the legend shows each ink as a dot, or else as a broad line.
    """
    names, facets, inks = view.names, view.facets, view.inks
    heading = heading or view.symbol
    cells = list(product(names, facets))
    usual = len(facets) if view.panel_axes else 2 if len(names) == 4 else 3
    if len(names) == 1 and len(facets) > 4:
        usual = 3
    columns = min(view.plot.columns or min(usual, view.most_columns), len(cells))
    keys = len(inks) if len(inks) in (3, 4) else 3
    canvas = blank_canvas(view, math.ceil(len(cells) / columns), columns, keys)
    canvas.detail = min(canvas.detail, max(10, MOST_POINTS // (6 * len(cells) * len(inks))))

    for ink in inks:
        look: dict[str, Any] = {**DOTS, "marker": ink.marker, "markersize": 5}
        label = ", ".join(view.describe(ink.where, [other.where for other in inks]))
        look = look if dots else {"linewidth": 3, "solid_capstyle": "butt"}
        canvas.key(canvas.panels[0], label, color=ink.colour, **look)
    panels = [make(name, facet) for name, facet in cells]
    for index, (name, facet) in enumerate(cells):
        axes, panel = canvas.panels[index], panels[index]
        if len(names) == 1 or columns == len(facets) > 1:  # a table: its headings stand once
            if index < columns or len(names) == 1:
                axes.set_title("\n".join(view.describe(facet, facets)))
            if index % columns == 0:
                axes.set_ylabel(heading(name))
        else:
            axes.set_title(", ".join([heading(name), *view.describe(facet, facets)]))
        axes.set_xlabel(panel.xlabel if index + columns >= len(cells) else "")
        panel.draw(canvas, axes)
    for axes in canvas.panels[len(cells) :]:
        axes.set_axis_off()
    return canvas


def blank_canvas(view: View, rows: int, columns: int, keys: int, bar: bool = False) -> Canvas:
    """Make a canvas as wide as the plot asks, that fits a page, with a note of what is fixed.

    It has `keys` entries in a row of its legend, and a last column for colour bars if `bar`.
    """
    width = view.plot.width or ("text" if columns > 1 else LONE_PANEL)
    panel = (in_points(width) - GAP * (2 if bar else 0.3)) / columns - GAP * (0.5 if bar else 1)
    # Under a narrow figure, the legend and the notes take more lines.
    title_lines = 2 if view.y or len(view.others) > 1 else 1
    on_page = (1.1 if in_points(width) > 400 else 1) / rows - 0.037 - 0.023 * title_lines
    height = max(0.05, min(0.8 * panel / TEXT_WIDTH, 0.3, on_page))
    widths = [panel] * columns
    if bar:
        widths.append(BAR_WIDTH)
    canvas = Canvas(rows, widths, height, "", keys, shared_legend=True, width=width)
    canvas.caption_file = not view.plot.notes
    for sentence in settings.sentences(view):
        canvas.note(sentence)
    return canvas


def set_side(axes: Axes, side: Literal["x", "y"], view: View, axis: str) -> None:
    """Give a side of a panel the scale and the kind of ticks that suit an axis of the grid."""
    axes.set(**{f"{side}scale": view.scale(axis)})
    if all(isinstance(value, int) for value in view.grid[axis]):
        getattr(axes, f"{side}axis").set_major_locator(_WholeNumbers())


def span_x(axes: Axes, view: View) -> None:
    """Show the whole of the axis along x, on its scale."""
    values = view.grid[view.x]
    set_side(axes, "x", view, view.x)
    axes.update_datalim([(min(values), 1), (max(values), 1)], updatey=False)
    axes.autoscale(axis="x")
    if len(values) == 1:
        axes.set_xticks(values)
