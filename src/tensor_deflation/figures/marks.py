"""What figures are made of: simulated curves, limits and guide lines."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import steps
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.notes import count_limits as count_limits
from tensor_deflation.figures.notes import count_trials as count_trials
from tensor_deflation.figures.tables import point_columns, rounded, summarise
from tensor_deflation.figures.text import METHODS as METHODS
from tensor_deflation.figures.text import _listed
from tensor_deflation.figures.text import equals as equals
from tensor_deflation.figures.text import symbol as symbol
from tensor_deflation.sweeps.config.columns import column as describe
from tensor_deflation.sweeps.config.spec import BETAS
from tensor_deflation.theory.solution import Status

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS
DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3, "linewidth": 0.5}
JOINED_DOTS: dict[str, Any] = {**DOTS, "linestyle": "-", "linewidth": 0.6}
TINT = 0.18  # the opacity of a band
LIMITS = {"corrected": "corrected limit", "paper": "printed limit"}
LIMIT_STYLES = {"corrected": "-", "paper": "--"}
_STATUS_COLOURS = (GREEN, SKY, RED, ORANGE, PINK, "#000000", "#bbbbbb")
STATUSES = {
    status.value: (status.label, colour)
    for status, colour in zip(Status, _STATUS_COLOURS, strict=True)
}


def evenly(count: int, most: int) -> np.ndarray:
    """Return at most ``most`` evenly spread indices below ``count``, from first to last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def curve(
    canvas: Canvas,
    panel: Axes,
    points: pd.DataFrame,
    series: str,
    label: str = "",
    spread: str = "bars",
    **style: Any,
) -> None:
    """Draw points and record them in the CSV.

    Parameters
    ----------
    points : DataFrame
        Columns ``x`` and ``y``, in order of x. Optionally ``std``, or else the ends ``lower`` and
        ``upper`` of the spread; ``unconverged``; and ``branch``, at whose changes the line breaks.
    series : str
        Its name in the CSV.
    label : str
        Its entry in the legend, if any.
    spread : {"none", "bars", "band", "fill", "outline"}
        The last two leave out y itself: they draw the band, or its two ends in the given style.
    **style
        As for matplotlib's ``plot``, with a ``color``.
    """
    canvas.key(panel, label, **style)
    points = rounded(points)
    canvas.points.append(points.drop(columns="branch", errors="ignore").assign(series=series))
    x, y, std, lower, upper, unconverged, branch = (
        points.reindex(columns=["x", "y", "std", "lower", "upper", "unconverged", "branch"])
        .to_numpy(float)
        .T
    )
    if "lower" not in points:
        lower, upper = y - std, y + std
    # Keep the whole range of x in sight, even where y is missing.
    panel.update_datalim([(end, 1) for end in np.sort(x)[[0, -1]]] if len(x) else [], updatey=False)
    panel.autoscale(axis="x")
    piece = np.cumsum(np.isnan(y) | (np.diff(branch, prepend=np.nan) > 0))
    if len(x) > canvas.detail:
        canvas.note(f"Curves are drawn through {canvas.detail} of their points; the CSV has all.")
    kept = evenly(len(x), canvas.detail)
    kept = kept[~np.isnan(y[kept])]
    if not kept.size:
        return

    x, y, lower, upper, piece = np.array([x, y, lower, upper, piece])[:, kept]
    breaks = np.flatnonzero(np.diff(piece)) + 1
    alone = ~pd.Index(piece).duplicated(keep=False)
    colour, bars = style["color"], upper > lower

    def broken(values: np.ndarray) -> np.ndarray:
        return np.insert(values, breaks, np.nan)

    if not panel.get_autoscaley_on():  # it was fixed, so that a wild value cannot flatten the rest
        low, high = panel.get_ylim()
        for beyond, edge, marker in ((y < low, low, "v"), (y > high, high, "^")):
            if beyond.any():
                canvas.note("Triangles: means beyond the axis; the CSV has their values.")
                edges = np.full(beyond.sum(), edge)
                panel.plot(x[beyond], edges, marker, color=colour, clip_on=False)
        y, lower, upper = np.clip([y, lower, upper], low, high)
    if bars.any():
        canvas.with_spread.add(panel)
    filled = spread in ("band", "fill")
    if filled and (bars & ~alone).any():
        ends = (broken(x), broken(lower), broken(upper))
        panel.fill_between(*ends, facecolor=colour, edgecolor="none", alpha=TINT)
    if filled:
        bars &= alone  # a band cannot show at a lone point
    if (filled or spread == "bars") and bars.any():
        sticks = np.column_stack([lower, upper, np.nan * y])[bars].ravel()
        look: dict[str, Any] = {"linewidth": 6, "alpha": TINT} if filled else {"linewidth": 0.5}
        panel.plot(np.repeat(x[bars], 3), sticks, color=colour, solid_capstyle="butt", **look)
    if spread == "fill":
        return
    for line in (lower, upper) if spread == "outline" else (y,):
        panel.plot(np.insert(x, breaks, x[breaks]), broken(line), **style)
        if "marker" not in style and alone.any():  # a line through one point would not show
            size, weight = (4, 0.6) if spread == "outline" else (7, 1.2)
            panel.plot(x[alone], line[alone], "_", color=colour, ms=size, markeredgewidth=weight)
    if (stalled := unconverged[kept] > 0).any():
        panel.plot(x[stalled], y[stalled], "xk", markersize=4, linewidth=0.5, zorder=3)


def simulated(
    canvas: Canvas,
    panel: Axes,
    trials: pd.DataFrame,
    x: str,
    column: str,
    series: str,
    label: str = "",
    spread: str = "bars",
    **style: Any,
) -> None:
    """Draw the mean of a column against x, with its spread. The rest is as in `curve`.

    "bars" and "band" show one standard deviation on each side, cut at the possible range. For a
    column of your own that is 0 or 1, unless a value lies beyond it.
    "quantiles" is a band that holds the middle 68% of the trials.

    Raises
    ------
    ValueError
        If a line or a band would join several means at one x, as another column also varies.
    """
    points = summarise(trials, column, quantiles=spread == "quantiles")
    if _has_line(style) or spread not in ("bars", "none"):
        _refuse_zigzag(points, x, points["y"], column)
    if spread not in ("quantiles", "none"):
        # An estimate can leave the range of what it estimates, and is then not cut.
        statistic, values = describe(column), trials[column]
        low, high = (statistic.low, statistic.high) if statistic.symbol else (0, 1)
        points = with_ends(
            points, np.inf if values.max() > high else high, -np.inf if values.min() < low else low
        )
    points = points.assign(x=points[x]).sort_values("x")
    curve(canvas, panel, points, series, label, spread.replace("quantiles", "band"), **style)


def _has_line(style: dict[str, Any]) -> bool:
    return style.get("linestyle", style.get("ls")) not in ("none", "None", "", " ")


def _refuse_zigzag(rows: pd.DataFrame, x: str, y: pd.Series, column: str) -> None:
    """Refuse rows that give y several values at one x, and name the columns that part them."""
    places = rows[x].to_numpy()
    if not (y.astype(float).round(9).groupby(places).nunique(dropna=False) > 1).any():
        return
    counts = rows.filter([*point_columns(rows), "equations"]).groupby(places).nunique()
    if others := [name for name in counts if counts[name].max() > 1]:
        verb, them = ("varies", "it") if len(others) == 1 else ("vary", "each")
        raise ValueError(
            f"Cannot draw {column} against {x} as one curve, since {_listed(others)} also {verb}. "
            f"Keep one value of {them}, as in select(table, {others[-1]}=...)."
        )


def with_ends(points: pd.DataFrame, high: float, low: float = 0) -> pd.DataFrame:
    """Add ``lower`` and ``upper``: y less and plus ``std``, within a range."""
    y, std = points["y"], points["std"]
    return points.assign(lower=np.maximum(y - std, low), upper=np.minimum(y + std, high))


def limit(
    canvas: Canvas, panel: Axes, theory: pd.DataFrame, x: str, column: str, *args: str, **style: Any
) -> None:
    """Draw a limit against x, broken at gaps and jumps. The rest is as in `curve`.

    Raises
    ------
    ValueError
        If the line would join several limits at one x, as another column also varies.
    """
    theory = theory.sort_values(x)
    points = limit_points(theory, column).assign(x=theory[x])
    if _has_line(style):
        _refuse_zigzag(theory, x, points["y"], column)
    points["branch"] = np.cumsum([False, *jumps(theory, x, column)])
    curve(canvas, panel, points, *args, **style)


def limit_points(limits: pd.DataFrame, column: str) -> pd.DataFrame:
    """Keep what the CSV says of each limit, with a column as ``y``. A status is its number."""
    numbers = {status: float(number) for number, status in enumerate(STATUSES)}
    y = limits[column].map(numbers) if column == "status" else limits[column]
    points = limits.filter([*point_columns(limits), "equations", "status"]).assign(y=y)
    return points.rename(columns={"method": "limit_of"})  # in the CSV, a method marks trials


def statuses(
    canvas: Canvas, panel: Axes, limits: pd.DataFrame, x: str, series: str, lane: float, colour: str
) -> None:
    """Mark each limit's status at the height of its number. ``lane``, up to 1, parts colours."""
    points = limit_points(limits, "status").assign(x=limits[x], series=series)
    canvas.points.append(points)
    points = points.iloc[evenly(len(points), canvas.detail)]
    panel.plot(points["x"], points["y"] + 0.4 * lane, "o", color=colour, markersize=2)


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


def guide(canvas: Canvas, panel: Axes, axis: str, value: float, label: str, colour: str) -> None:
    """Draw a dashed line where x or y has a value. An x outside the data is left out."""
    style: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 0.7, "zorder": 1.5}
    if axis == "y" or panel.dataLim.x0 <= value <= panel.dataLim.x1:
        (panel.axhline if axis == "y" else panel.axvline)(value, **style)
        canvas.key(panel, label, **style)


def span_unit_interval(panel: Axes) -> None:
    """Show at least 0 to 1, the range of an alignment."""
    panel.update_datalim([(1, 0), (1, 1)], updatex=False)
    panel.autoscale(axis="y")


def shade_failures(canvas: Canvas, panel: Axes, trials: pd.DataFrame, x: str) -> None:
    """Show behind a finished panel's curves the share of estimates that failed at each x."""
    share = trials.groupby(x)["failed"].mean()
    if not share.any():
        return
    canvas.note("Grey bars: share of failed estimates (full height: all).")
    panel.set_xlim(panel.get_xlim())
    low, high = panel.set_ylim(panel.get_ylim())
    share = share.iloc[evenly(len(share), canvas.detail)]
    edges = np.repeat(cell_edges(share.index.to_numpy(float)), 2)[1:-1]
    tops = np.repeat(low + (high - low) * share.to_numpy(), 2)
    panel.fill_between(edges, low, tops, facecolor="0.5", edgecolor="none", alpha=0.2, zorder=0.9)


def cell_edges(centres: np.ndarray) -> np.ndarray:
    """Return the n + 1 edges of the cells around n increasing values."""
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.array([centres[0] - half[0], *(centres[:-1] + half), centres[-1] + half[-1]])
