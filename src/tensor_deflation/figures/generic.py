"""The figure of any study."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layout import View
from tensor_deflation.figures.tables import with_tables
from tensor_deflation.sweeps.config.layers import as_text
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.sweeps.config.plot_reading import read_plot_of

if TYPE_CHECKING:
    from tensor_deflation.study import Study


def draw(study: Study, plot: Plot) -> Canvas:
    """Draw the kind of figure that is asked for: by default, maps if two axes are long.

    Call it, and save the canvas, within `canvas.house_style`.
    """
    study = with_tables(study)
    kind = plot.kind or ("map" if View(study, plot, dimensions=None).y else "curves")
    canvas: Canvas = import_module(f"{__package__}.kinds.{kind}").draw(study, plot)
    return canvas


def generic(tables: Study) -> Canvas:
    """Draw a study as the ``plot`` of its sweep asks."""
    return draw(tables, tables.sweep.plot)


def read_plot(study: Study, keys: Mapping[str, Any]) -> Plot:
    """Read and check the keys of ``plot`` for a study. They replace the same keys of its sweep's.

    Any column of numbers in its trials or its limits can be drawn.
    """
    # A flag that only some methods or trials have is a column of objects.
    flags = study.trials.loc[:, study.trials.dtypes.map(str) == "object"].convert_dtypes()
    tables = study.trials, flags, study.limits
    columns = [name for table in tables for name in table.select_dtypes(["number", "bool"])]
    sweeps = {label: source.sweep for label, source in study.sources.items()}
    return read_plot_of(as_text(keys), sweeps, ("plot",), columns, study.sweep.plot)
