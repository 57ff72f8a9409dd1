"""What a figure adds to its trials and limits: the user's curves, and the thresholds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tensor_deflation.figures.layout import Slice, View
from tensor_deflation.figures.limits import Limit
from tensor_deflation.figures.marks import PINK
from tensor_deflation.figures.notes import starts_elsewhere
from tensor_deflation.model.model import Model
from tensor_deflation.sweeps.config import formulas
from tensor_deflation.sweeps.config.checks import can_call
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.curves import curve_axes, curve_values
from tensor_deflation.user_code import Entry

SEARCH_POINTS = 501  # along an axis, between which a threshold is interpolated


def users_curve(
    view: View, entry: Entry, method: str, where: Slice
) -> tuple[Slice, pd.DataFrame] | None:
    """Evaluate a curve at a method's points in a slice, if its sweep gives the arguments.

    Returns
    -------
    slice : dict
        The part of the slice on which the curve depends.
    points : DataFrame
        Its rows of the CSV.
    """
    sweep = view.sweep(method)
    if not can_call(sweep, entry):
        return None
    axes, sides = curve_axes(sweep, entry), [axis for axis in (view.x, view.y) if axis]
    rows = view.rows(view.study.limits, method, where).reset_index(drop=True)
    if "p" not in sides:
        rows["p"] = where.get("p", sweep.p[0])
    used = {axis: value for axis, value in where.items() if axis in axes}
    y = curve_values(sweep, entry, {axis: rows[axis].to_numpy() for axis in (*sides, *axes)})
    return used, rows[[*sides, *used]].assign(limit_of=None, x=rows[view.x], y=y)


@dataclass(frozen=True)
class Threshold:
    """A value of beta1 that is known exactly, and is drawn wherever it lies between grid values.

    Attributes
    ----------
    label, linestyle : str
    colour : str
        That of its line on a map.
    value : callable
        Gives it for a model and a p, or None.
    goes_with : callable
        Tells whether it is drawn with a limit of a column.
    """

    label: str
    linestyle: str
    colour: str
    value: Callable[[Model, int], float | None]
    goes_with: Callable[[View, Limit, str], bool]

    @property
    def on_a_map(self) -> tuple[str, dict[str, str]]:
        """Its label and its style on a map, where dashes enclose a step that repeats."""
        return self.label, {"color": self.colour, "linestyle": self.linestyle.replace("--", "-")}

    def margin(self, sweep: Sweep, where: Slice, along: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return beta1 less the threshold, or NaN, at points whose axes broadcast together.

        Other axes have their value in `where`, or their only one.
        """
        axes = {axis: np.asarray(where.get(axis, values[0])) for axis, values in sweep.grid.items()}
        columns = formulas.evaluate(dict(sweep.formulas), axes | dict(along))
        model, sizes = sweep.model, columns["p"]
        values = np.array([self.value(model, round(p)) for p in sizes.flat], float)
        margin = columns.get("beta1", np.nan) - values.reshape(sizes.shape)
        return np.broadcast_to(margin, np.broadcast_shapes(*(a.shape for a in along.values())))

    def along_x(self, view: View, method: str, where: Slice) -> np.ndarray:
        """Find the values of x, in a slice of the grid, at which beta1 passes it."""
        places = finely(view, view.x)
        margin = self.margin(view.sweep(method), where, {view.x: places})
        before = np.flatnonzero(np.diff(margin > 0) & np.isfinite(np.diff(margin)))
        share = -margin[before] / np.diff(margin)[before]
        return np.asarray(places[before] + share * np.diff(places)[before])


def finely(view: View, axis: str) -> np.ndarray:
    """Give many values over the range of an axis."""
    spaced = np.geomspace if view.scale(axis) == "log" else np.linspace
    return spaced(min(view.grid[axis]), max(view.grid[axis]), SEARCH_POINTS)


def _loses_its_limit(view: View, limit: Limit, name: str) -> bool:
    """Tell whether a method has no limit below the model's threshold, and so obeys it."""
    sweep = view.sweep(limit.method)
    if sweep.model.threshold() is None or "beta1" not in limit.rows or not limit.has(name):
        return False
    below = limit.rows[limit.rows["beta1"] < sweep.model.threshold()]
    return bool(len(below)) and bool(below[name].isna().all())


def _starts_from_svd(view: View, limit: Limit, name: str) -> bool:
    return view.sweep(limit.method).setup.start == "svd" and starts_elsewhere(view, limit, name)


EXACT = Threshold("threshold", "--", "red", lambda model, p: model.threshold(), _loses_its_limit)
SVD = Threshold(
    "threshold of the SVD start",
    "-.",
    PINK,
    lambda model, p: model.svd_threshold(p),
    _starts_from_svd,
)
THRESHOLDS = EXACT, SVD
