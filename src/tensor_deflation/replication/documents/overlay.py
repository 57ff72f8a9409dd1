"""Draw our curves against the published points, with each gap against its tolerance."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import marks
from tensor_deflation.figures.canvas import Canvas, house_style
from tensor_deflation.replication.claims.finding import SURE
from tensor_deflation.replication.claims.points import COMPARISONS, checks, gaps

REACH = 3  # the lower panels' axis, in tolerances
MOST_MARKS = 50  # of a published curve that is smooth
THEIRS: dict[str, Any] = {**marks.DOTS, "markerfacecolor": "none", "markersize": 3.2}
GAP: dict[str, Any] = {**marks.DOTS, "markersize": 1.8}
LEFT_OUT: dict[str, Any] = {**marks.DOTS, "marker": "x", "markersize": 3.2}
NAMES = {
    "histogram": "histogram",
    "histogram_mass": "histogram's mass",
    "limit": "limiting law",
    "limit_mass": "law's mass",
    "semicircle": "semicircle",
    "beta_max_est": r"$\max\hat\beta$",
    "beta_min_est": r"$\min\hat\beta$",
}


def write_overlay(name: str, points: Path, out: Path) -> None:
    """Write ``name.tex``, ``name.png`` and ``name.csv`` in the folder `out`.

    Parameters
    ----------
    name : str
        A figure with published points: a key of `COMPARISONS`.
    points : Path
        The CSV file of our figure of that name.
    out : Path
    """
    table = gaps(name, pd.read_csv(points, dtype={"x": float, "y": float}))
    with house_style():
        _draw(name, table).save(out, name)
    _rounded(table).to_csv(out / f"{name}.csv", index=False, lineterminator="\n")


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    digits = [check.digits for check in checks(table, "x")]
    values = {
        column: [round(value, n) + 0 for value, n in zip(table[column], digits, strict=True)]
        for column in ("published", "ours", "gap", "error")
    }
    return table.assign(x=table.x.round(8), **values).drop(columns="our_error")


def _draw(name: str, table: pd.DataFrame) -> Canvas:
    rules = COMPARISONS[name].rules
    columns = len(rules.panels)
    xlabel = "Eigenvalue" if rules.axis == "x" else marks.symbol(rules.axis)
    canvas = Canvas(
        rows=2,
        widths=[1] * columns,
        height=0.105,
        xlabel=xlabel,
        legend_columns=4 if columns < 3 else 2,
        width="text",
    )
    for index, pattern in enumerate(rules.panels):
        upper, lower = canvas.panels[index], canvas.panels[columns + index]
        curves = table[table.series.str.contains(pattern)].groupby("series", sort=False)
        for (series, curve), colour in zip(curves, marks.COLOURS, strict=False):
            canvas.key(upper, _label(str(series)), color=colour)
            _values(upper, curve, colour)
            _gaps(lower, curve, colour)
        ends = lower.set_xlim(upper.get_xlim())
        lower.fill_between(ends, -1, 1, facecolor="0.5", edgecolor="none", alpha=0.2, zorder=0.9)
        lower.set_ylim(-REACH - 0.3, REACH + 0.3)
    canvas.panels[0].set_ylabel("Value")
    canvas.panels[columns].set_ylabel("Gap / tol.")

    canvas.note("Lines: ours. Circles: published. Grey: the tolerance.")
    if table.error.any():
        canvas.note(f"Bars: {SURE} s.e.")
    if not table.judged.all():
        canvas.note("Crosses: not judged.")
    if (table.gap.abs() > REACH * table.tolerance).any():
        canvas.note(f"Gaps are cut at {REACH}.")
    if missing := table.ours.isna().sum():
        canvas.note(f"We have no value at {missing} points.")
    return canvas


def _label(series: str) -> str:
    if series in NAMES:
        return NAMES[series]
    name, kind = series.split("_")
    symbol = marks.symbol(name, {"sim": "hat", "est": "tilde"}.get(kind, ""))
    alpha = re.fullmatch(r"alpha(.*)", kind)
    # The first curve of a panel says which alpha the panel shows.
    if alpha and name == "rho11":
        return f"{symbol} ({marks.equals('alpha', float(alpha[1]))})"
    return symbol


def _marked(curve: pd.DataFrame) -> pd.DataFrame:
    """Thin a long curve, but keep each point whose gap would show."""
    kept = np.isin(np.arange(len(curve)), marks.evenly(len(curve), MOST_MARKS))
    return curve[kept | (curve.gap.abs() > curve.tolerance) & curve.judged.any()]


def _values(panel: Axes, curve: pd.DataFrame, colour: str) -> None:
    if curve.ours.notna().any():
        panel.plot(curve.x, curve.ours, color=colour, linewidth=0.7, zorder=3)
    for judged, points in _marked(curve).groupby("judged"):
        panel.plot(points.x, points.published, color=colour, **(THEIRS if judged else LEFT_OUT))


def _gaps(panel: Axes, curve: pd.DataFrame, colour: str) -> None:
    curve = _marked(curve).dropna(subset="gap")
    # Rounded, so that the files do not change with another processor's last digits.
    gap = (curve.gap / curve.tolerance).round(2) + 0
    bar = (SURE * curve.error / curve.tolerance).round(2)
    if (bars := bar > 0).any():
        ends = np.column_stack([gap - bar, gap + bar, np.nan * gap])[bars].ravel()
        x = np.repeat(curve.x[bars], 3)
        panel.plot(x, ends.clip(-REACH, REACH), color=colour, linewidth=0.3)
    for judged, points in curve.assign(y=gap.clip(-REACH, REACH)).groupby("judged"):
        panel.plot(points.x, points.y, color=colour, **(GAP if judged else LEFT_OUT))
