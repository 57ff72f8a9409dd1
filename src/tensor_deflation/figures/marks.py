"""Marks: each draws some points in a panel, and computes nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import rgb_to_hsv, to_rgb
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.tables import rounded
from tensor_deflation.figures.text import equals as equals
from tensor_deflation.figures.text import symbol as symbol
from tensor_deflation.theory.solution import Status

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, RED, GREEN, PINK, ORANGE, SKY = COLOURS
# The colour and the marker of each of our methods, and the colours of others. Four are Paul Tol's.
METHOD_INKS = {
    "deflation": (BLUE, "o"),
    "improved": (RED, "s"),
    "als": (GREEN, "D"),
    "hotelling": (PINK, "^"),
    "power": (ORANGE, "v"),
    "amp": (SKY, "s"),
    "unfolding": ("#999933", "o"),
}
OTHER_COLOURS = ("#ee7733", "#882255", "#332288")
MARKERS = "osD^v"
DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 3, "linewidth": 0.5}
JOINED_DOTS: dict[str, Any] = {**DOTS, "linestyle": "-", "linewidth": 0.6}
# Columns that flag a point, and the marker that it then gets.
FLAGS: dict[str, dict[str, Any]] = {
    "unconverged": {"marker": "x", "markersize": 4, "linewidth": 0.5},
    "y_missing": {"marker": "o", "markersize": 6.5, "markerfacecolor": "none"},
    "y_contradicted": {"marker": "s", "markersize": 8, "markerfacecolor": "none"},
    "y_repeats": {"marker": "o", "markersize": 6.5, "color": "0.75", "zorder": 1.4},
}
NOT_RECORDED = (
    *("branch", "width", "y_se", "y_limit", "y_missing", "y_contradicted", "y_repeats"),
    *("y_repeated", "y_limit_repeats", "y_choice", "y_ran", "y_copies", "y_far", "y_note"),
)
TINY = 1e-6  # values that are all smaller are on a scale of their own
BLOCK: dict[str, Any] = {**DOTS, "marker": "s", "markersize": 6}  # the key of a histogram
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


def unlike(inks: Sequence[tuple[str, str]]) -> tuple[str, str]:
    """Choose the colour whose hue is farthest from those of some inks, and the rarest marker."""
    colours, markers = [colour for colour, _ in inks], [marker for _, marker in inks]
    free = [colour for colour in OTHER_COLOURS if colour not in colours]
    free = free or sorted((*COLOURS, *OTHER_COLOURS), key=colours.count)[:1]

    def distance(colour: str) -> float:
        hues = rgb_to_hsv([to_rgb(one) for one in (colour, *colours)])[:, 0]
        return float(np.min(abs((hues[1:] - hues[0] + 0.5) % 1 - 0.5), initial=1))

    return max(free, key=distance), min(MARKERS, key=markers.count)


def record(
    canvas: Canvas, panel: Axes, points: pd.DataFrame, series: str, relative: bool | None = None
) -> pd.DataFrame:
    """Round some points and return them. Put them in the CSV if they are a series that it lacks."""
    if relative is None:
        sizes = points.reindex(columns=["y"])["y"].abs()
        relative = (sizes.min() if panel.get_yscale() == "log" else sizes.max()) < TINY
    points = rounded(points, relative)
    rows = points.drop(columns=[name for name in points if name in NOT_RECORDED])
    rows = rows.assign(series=series) if series else rows
    if "series" in rows and not any(map(rows.equals, canvas.points)):
        canvas.points.append(rows)
    return points


def curve(
    canvas: Canvas,
    panel: Axes,
    points: pd.DataFrame,
    series: str,
    label: str = "",
    spread: str = "bars",
    **style: Any,
) -> None:
    """Draw points as `line` does, as `series` in the CSV, and with any `label` in the legend."""
    canvas.key(panel, label, **style)
    line(canvas, panel, record(canvas, panel, points, series), spread, **style)


def line(
    canvas: Canvas, panel: Axes, points: pd.DataFrame, spread: str = "bars", **style: Any
) -> None:
    """Draw a line or dots, with their spread.

    Parameters
    ----------
    points : DataFrame
        Columns ``x`` and ``y``, in order of x. Optionally ``std``, or else the ends ``lower`` and
        ``upper`` of the spread; ``branch``, at whose changes the line breaks; and any of `FLAGS`.
    spread : {"none", "bars", "band", "fill", "outline"}
        The last two leave out y itself: they draw the band, or its two ends in the given style.
    **style
        As for Matplotlib's ``plot``, with a ``color``.
    """
    columns = ["x", "y", "std", "lower", "upper", "branch"]
    x, y, std, lower, upper, branch = points.reindex(columns=columns).to_numpy(float).T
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
    colour, wide = style["color"], upper > lower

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
    if wide.any():
        canvas.with_spread.add(panel)
    filled = spread in ("band", "fill")
    if filled and (wide & ~alone).any():
        ends = (broken(x), broken(lower), broken(upper))
        panel.fill_between(*ends, facecolor=colour, edgecolor="none", alpha=TINT)
    if filled:
        wide &= alone  # a band cannot show at a lone point
    if (filled or spread == "bars") and wide.any():
        sticks = np.column_stack([lower, upper, np.nan * y])[wide].ravel()
        look: dict[str, Any] = {"linewidth": 6, "alpha": TINT} if filled else {"linewidth": 0.5}
        panel.plot(np.repeat(x[wide], 3), sticks, color=colour, solid_capstyle="butt", **look)
    if spread == "fill":
        return
    for heights in (lower, upper) if spread == "outline" else (y,):
        panel.plot(np.insert(x, breaks, x[breaks]), broken(heights), **style)
        if "marker" not in style and alone.any():  # a line through one point would not show
            size, weight = (4, 0.6) if spread == "outline" else (7, 1.2)
            panel.plot(x[alone], heights[alone], "_", color=colour, ms=size, markeredgewidth=weight)
    flag(panel, points.iloc[kept], x, y)


def flag(panel: Axes, points: pd.DataFrame, x: np.ndarray, y: np.ndarray, size: float = 1) -> None:
    """Put a marker, at (x, y), on each of these points that one of `FLAGS` is set for."""
    for name, look in FLAGS.items():
        if name in points and (flagged := points[name].to_numpy(float) > 0).any():
            style: dict[str, Any] = {"color": "black", "zorder": 3, **look}
            style["markersize"] *= size
            panel.plot(x[flagged], y[flagged], linestyle="none", **style)


def statuses_at(canvas: Canvas, panel: Axes, points: pd.DataFrame, lane: float, color: str) -> None:
    """Mark each limit's status at the height of its number. `lane`, up to 1, parts the colours."""
    points = points.iloc[evenly(len(points), canvas.detail)]
    panel.plot(points["x"], points["y"] + 0.4 * lane, "o", color=color, markersize=2)


def uprights(canvas: Canvas, panel: Axes, points: pd.DataFrame, **style: Any) -> None:
    """Draw an upright line at each ``x``."""
    for x in points["x"]:
        panel.axvline(x, **style)


def levels(canvas: Canvas, panel: Axes, points: pd.DataFrame, **style: Any) -> None:
    """Draw a level line at each ``y``."""
    for y in points["y"]:
        panel.axhline(y, **style)


def bars(canvas: Canvas, panel: Axes, points: pd.DataFrame, **style: Any) -> None:
    """Draw a bar of height ``y`` and of a ``width`` at each ``x``."""
    look: dict[str, Any] = {"edgecolor": "white", "linewidth": 0.5} | style
    panel.bar(*points[["x", "y", "width"]].to_numpy(float).T, **look)


def path(canvas: Canvas, panel: Axes, points: pd.DataFrame, **style: Any) -> None:
    """Join points in the order given, with a break at each ``branch``."""
    for _, piece in points.groupby("branch"):
        piece = piece.iloc[evenly(len(piece), 150)]
        panel.plot(piece["x"], piece["y"], **style)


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


def failures(canvas: Canvas, panel: Axes, points: pd.DataFrame) -> None:
    """Show behind a finished panel's curves the share of estimates that failed at each mean."""
    share = (points["failed"] / points["trials"]).set_axis(points["x"])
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


def paint(
    panel: Axes, shades: np.ndarray, colours: Sequence[Any], x: np.ndarray, y: np.ndarray
) -> None:
    """Fill cells by their shades (rows, columns), -1 for none, given the edges x and y.

    Each run of equal cells in a row is one rectangle. An image would need a file beside the .tex.
    """
    rectangles: dict[int, list[Path]] = {}
    for row, bottom, top in zip(shades, y, y[1:], strict=False):
        starts = np.flatnonzero(np.diff(row, prepend=-2))
        for shade, left, right in zip(row[starts], x[starts], [*x[starts[1:]], x[-1]], strict=True):
            corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
            rectangles.setdefault(shade, []).append(Path(corners, closed=True))
    for shade in sorted(rectangles.keys() - {-1}):
        outline = Path.make_compound_path(*rectangles[shade])
        # The thin edge hides the seams that viewers show between rectangles.
        panel.add_artist(PathPatch(outline, color=colours[shade], linewidth=0.3))
    panel.grid(False)
