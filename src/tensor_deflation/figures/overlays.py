"""What a sweep's figure adds to its trials and limits: the user's curves and the SVD threshold."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layout import Slice, scale
from tensor_deflation.figures.text import _listed, equals, formula, symbol
from tensor_deflation.sweeps.config import formulas
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.curves import curve_axes, curve_values
from tensor_deflation.user_code import Entry

SVD_THRESHOLD: dict[str, Any] = {"linestyle": "-.", "linewidth": 0.7, "zorder": 1.5}
SVD_LABEL = "threshold of the SVD start"
SEARCH_POINTS = 501  # along an axis, between which a threshold is interpolated


def curves_of(sweep: Sweep, statistic: str) -> list[Entry]:
    """List the user's curves that go with a statistic."""
    return [entry for name, entry in sweep.plot.curves if name == statistic]


def curve_slice(sweep: Sweep, entry: Entry, where: Slice) -> Slice:
    """Keep the part of a slice on which a curve depends."""
    axes = curve_axes(sweep, entry)
    return {axis: value for axis, value in where.items() if axis in axes}


def curve_points(sweep: Sweep, entry: Entry, where: Slice, along: Sequence[str]) -> pd.DataFrame:
    """Evaluate a curve in a slice of the grid, as rows of the CSV. `along` starts with x."""
    axes = {axis: sorted(sweep.grid[axis]) for axis in along}
    axes |= {axis: [value] for axis, value in where.items()}
    points = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    y = curve_values(sweep, entry, {axis: points[axis].to_numpy() for axis in axes})
    return points.assign(limit_of=None, x=points[along[0]], y=y)


def record_once(canvas: Canvas) -> None:
    """Take the latest points out of the CSV again if they are there, from another panel."""
    if any(points.equals(canvas.points[-1]) for points in canvas.points[:-1]):
        canvas.points.pop()


def above_threshold(sweep: Sweep, where: Slice, along: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return beta1 less the SVD start's threshold, at points whose axes broadcast together.

    It is NaN where the threshold is not known. Other axes have their value in `where`, or their
    only one.
    """
    axes = {axis: np.asarray(where.get(axis, values[0])) for axis, values in sweep.grid.items()}
    columns = formulas.evaluate(dict(sweep.formulas), axes | dict(along))
    model, sizes = sweep.model, columns["p"]
    thresholds = np.array([model.svd_threshold(round(p)) for p in sizes.flat], float)
    margin = columns.get("beta1", np.nan) - thresholds.reshape(sizes.shape)
    return np.broadcast_to(margin, np.broadcast_shapes(*(a.shape for a in along.values())))


def svd_thresholds(sweep: Sweep, where: Slice, x: str) -> list[float]:
    """Find the values of x, in a slice of the grid, at which beta1 passes the SVD's threshold."""
    spaced = np.geomspace if scale(sweep, x) == "log" else np.linspace
    places = spaced(min(sweep.grid[x]), max(sweep.grid[x]), SEARCH_POINTS)
    margin = above_threshold(sweep, where, {x: places})
    before = np.flatnonzero(np.diff(margin > 0) & np.isfinite(np.diff(margin)))
    share = -margin[before] / np.diff(margin)[before]
    return list(places[before] + share * np.diff(places)[before])


def note_start(canvas: Canvas, sweep: Sweep) -> None:
    """Say that the limits and the trials start from different places, and where the SVD fails."""
    canvas.note("Unlike the trials, the limits are those of a start near the truth.")
    if sweep.setup.start != "svd":
        return
    sizes = sorted(sweep.p)
    if len(sizes) > 3:
        sizes = [sizes[0], sizes[-1]]
    known = []
    for p in sizes:
        if (threshold := sweep.model.svd_threshold(p)) is not None:
            at = f" at {equals('p', p, sizes)}" if len(sweep.p) > 1 else ""
            known.append(formula(float(f"{threshold:.3g}")) + at)
    if known:
        canvas.note(f"The SVD fails below a {symbol('beta1')} of about {_listed(known)}.")
