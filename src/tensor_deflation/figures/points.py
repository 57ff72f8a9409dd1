"""From summaries and limits to the points that a mark draws and the CSV records."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tensor_deflation.figures import steps
from tensor_deflation.figures.marks import STATUSES
from tensor_deflation.figures.tables import averaged, point_columns, select
from tensor_deflation.figures.text import _listed
from tensor_deflation.summaries.repeats import rests_on_a_repeat
from tensor_deflation.sweeps.config.columns import built_in_columns
from tensor_deflation.sweeps.config.columns import column as describe
from tensor_deflation.sweeps.config.spec import BETAS

if TYPE_CHECKING:
    from tensor_deflation.study import Study


def means(study: Study, x: str, column: str, **where: Any) -> pd.DataFrame:
    """Give the mean of a column of the trials against x, with one standard deviation each side.

    Parameters
    ----------
    study : Study
    x : str
        An axis.
    column : str
        One of ours, or one that you added to ``study.trials``.
    **where
        The method, and one value of every other axis that varies.

    Returns
    -------
    DataFrame
        The points of a `Layer`. The spread is cut at the possible range. For a column of your
        own that is 0 or 1, unless a value lies beyond it.

    Raises
    ------
    ValueError
        If several means lie at one x, as another column also varies.
    """
    rows = select(averaged(study, column), **where).drop(columns=["lower", "upper"])
    refuse_zigzag(rows, x, rows["y"], column)
    rows = within_range(rows, column, select(study.trials, **where)[column])
    return rows.assign(x=rows[x]).sort_values("x")


def limits(table: pd.DataFrame, x: str, column: str, **where: Any) -> pd.DataFrame:
    """Give a column of ``study.limits`` or ``study.theory`` against x, as `means` does.

    A line through these points breaks where there is no limit, and where the limit jumps.
    """
    rows = select(table, **where).sort_values(x)
    refuse_zigzag(rows, x, limit_points(rows, column)["y"], column)
    return limit_line(rows, x, column)


def limit_line(rows: pd.DataFrame, x: str, column: str) -> pd.DataFrame:
    """Give the points of some limits that are in order of x, with a ``branch`` for each root."""
    points = limit_points(rows, column).assign(x=rows[x])
    if column != "status" and len(rows):
        points["branch"] = np.cumsum([False, *jumps(rows, x, column)])
        points["y_repeats"] = rests_on_a_repeat(rows, column)
    return points


def limit_points(limits: pd.DataFrame, column: str) -> pd.DataFrame:
    """Keep what the CSV says of each limit, with a column as ``y``. A status is its number."""
    numbers = {status: float(number) for number, status in enumerate(STATUSES)}
    y = limits[column].map(numbers) if column == "status" else limits[column]
    points = limits.filter([*point_columns(limits), "equations", "status"]).assign(y=y)
    return points.rename(columns={"method": "limit_of"})  # in the CSV, a method marks trials


def is_relative(column: str) -> bool | None:
    """Give the ``relative`` of a `Layer` of a column. A user's has no scale that we know of."""
    if column not in built_in_columns():
        return True
    return False if describe(column).high == 1 else None


def within_range(points: pd.DataFrame, column: str, values: pd.Series) -> pd.DataFrame:
    """Add the ends of the spread of a column, cut at its range unless these values leave that."""
    statistic = describe(column)
    low, high = (statistic.low, statistic.high) if statistic.symbol else (0, 1)
    high, low = np.inf if values.max() > high else high, -np.inf if values.min() < low else low
    return with_ends(points, high, low)


def with_ends(points: pd.DataFrame, high: float, low: float = 0) -> pd.DataFrame:
    """Add ``lower`` and ``upper``: y less and plus ``std``, within a range."""
    y, std = points["y"], points["std"]
    return points.assign(lower=np.maximum(y - std, low), upper=np.minimum(y + std, high))


def refuse_zigzag(rows: pd.DataFrame, x: str, y: pd.Series, column: str) -> None:
    """Refuse rows that give y several values at one x, and name the columns that part them."""
    places, y = rows[x].to_numpy(), y.astype(float)
    if not ((y / y.abs().max()).round(9).groupby(places).nunique(dropna=False) > 1).any():
        return
    counts = rows.filter([*point_columns(rows), "equations"]).groupby(places).nunique()
    if others := [name for name in counts if counts[name].max() > 1]:
        verb, them = ("varies", "it") if len(others) == 1 else ("vary", "each")
        raise ValueError(
            f"Cannot draw {column} against {x} as one curve, since {_listed(others)} also {verb}. "
            f"Keep one value of {them}, as in select(table, {others[-1]}=...)."
        )


def jumps(theory: pd.DataFrame, x: str, column: str) -> np.ndarray:
    """Tell, for each of the n - 1 steps between n rows in order of x, if the limit changes root.

    A change of status does, if it concerns this column. Otherwise a jump shows as a step far
    steeper than its neighbours. Less evidence is asked for where the components trade places.
    """
    if "iterations" in theory:  # a fixed number of them leads to no root, and so cannot jump
        return np.zeros(max(len(theory) - 1, 0), bool)
    step = np.abs(np.diff(theory[column].to_numpy(float)))
    slope = step / np.diff(theory[x].to_numpy(float))
    padded = np.pad(slope, 1, constant_values=np.nan)
    beta = theory.filter(BETAS).to_numpy()
    swapped = np.diff(np.sign(beta[:, None] - beta[..., None]), axis=0).any(axis=(1, 2))
    steep = np.where(
        swapped,
        slope > 2 * np.fmax(padded[:-2], padded[2:]),
        slope > 5 * np.maximum(padded[:-2], padded[2:]),
    )
    return steps.root_changes(theory, column) | (steep & (step > 0.02))
