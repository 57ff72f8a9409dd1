"""Released functions of `figures` that the package no longer calls."""

import pandas as pd

from tensor_deflation.figures.canvas import GAP, TEXT_WIDTH
from tensor_deflation.figures.layout import Layout
from tensor_deflation.figures.tables import Tables
from tensor_deflation.sweeps.config.columns import column


def theory_along(tables: Tables, layout: Layout) -> pd.DataFrame:
    """Return the limits, repeated at each p if p is an axis of the panels."""
    if "p" in (layout.x, layout.y):
        return tables.theory.merge(pd.DataFrame({"p": tables.sweep.p}), how="cross")
    return tables.theory


def panel_width(columns: int, reserved: float = 0) -> float:
    """Return the width of equal panels that fill the text, less its labels and ``reserved``."""
    return min(0.5, (0.9 - reserved - (columns - 1) * GAP / TEXT_WIDTH) / columns)


def panel_height(rows: int, width: float, title_lines: int) -> float:
    """Return a height for panels that suits their width and lets all rows fit on a page."""
    return max(0.05, min(0.75 * width, 0.3, 1.1 / rows - 0.037 - 0.023 * title_lines))


FIRST_STEP_STATISTICS = ("lambda1", "rho11", "rho12")


def most(name: str) -> float:
    """Return the largest value that a column can have."""
    return column(name).high


def is_unmatched(name: str) -> bool:
    """Tell whether a statistic pairs a fitted with a planted component by their numbers alone."""
    return column(name).unmatched


LAWS = {"rademacher": "Rademacher", "student5": "Student $t_5$"}
