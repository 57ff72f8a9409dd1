"""A layer is some points, a mark and a style. A figure is panels of layers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import marks
from tensor_deflation.figures.canvas import Canvas


@dataclass(frozen=True)
class Layer:
    """Points, and how to draw them.

    Parameters
    ----------
    points : DataFrame
        The columns ``x`` and ``y``, and any that the mark takes. `points.means` and
        `points.limits` make them from a study.
    series : str
        Their name in the CSV. Without one they have no rows there, unless ``series`` is a column.
    label : str
        Their entry in the legend, if any.
    style : mapping
        The mark's arguments, with a ``color``.
    mark : callable
        Takes ``(canvas, panel, points, **style)``. By default it is `marks.line`.
    key : mapping, optional
        The style of the entry in the legend, as for Matplotlib's ``plot``, if it is not `style`.
    relative : bool, optional
        Whether each value keeps its digits, however small it is beside the others. By default it
        does if all are tiny, or if any is on a logarithmic axis. Otherwise what lies below 1e-14
        is dropped as rounding error.
    """

    points: pd.DataFrame
    series: str = ""
    label: str = ""
    style: Mapping[str, Any] = field(default_factory=dict)
    mark: Callable[..., None] = marks.line
    key: Mapping[str, Any] | None = None
    relative: bool | None = None

    def draw(self, canvas: Canvas, panel: Axes) -> None:
        """Draw it in one panel of a canvas, and add it to the legend and to the CSV."""
        key = self.style if self.key is None else self.key
        canvas.key(panel, self.label, **{name: key[name] for name in key if name != "spread"})
        points = marks.record(canvas, panel, self.points, self.series, self.relative)
        self.mark(canvas, panel, points, **self.style)


@dataclass(frozen=True)
class Panel:
    """Layers that share two axes.

    Attributes
    ----------
    layers : sequence of Layer
    xlabel : str
    frame : callable, optional
        Takes the `Axes` once the layers are drawn, and sets its scales, ranges and ticks.
    """

    layers: Sequence[Layer]
    xlabel: str = ""
    frame: Callable[[Axes], None] | None = None

    def draw(self, canvas: Canvas, axes: Axes) -> None:
        """Draw its layers, and then set its frame."""
        for layer in self.layers:
            layer.draw(canvas, axes)
        if self.frame:
            self.frame(axes)
