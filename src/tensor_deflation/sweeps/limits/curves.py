"""The user's own theory, which a figure draws beside the trials."""

from collections.abc import Mapping

import numpy as np

from tensor_deflation.tensors import Array
from tensor_deflation.user_code import Entry, real_number, user_function

from ..config import formulas
from ..config.spec import Sweep
from ..trials.points import Points


def curve_name(entry: Entry) -> str:
    """Name a curve, for its series and its legend."""
    return user_function("curve", entry).name


def curve_axes(sweep: Sweep, entry: Entry) -> list[str]:
    """List the axes of `sweep.grid` on which a curve depends."""
    arguments = user_function("curve", entry).arguments(dict(sweep.setup.parameters))
    names = ["p" if name == "sides" else name for name in arguments]
    roots = set().union(*(formulas.roots(dict(sweep.formulas), name) for name in names))
    return [axis for axis in sweep.grid if axis in roots]


def curve_values(sweep: Sweep, entry: Entry, points: Mapping[str, Array]) -> Array:
    """Evaluate a curve at B grid points, given by their (B,) axes. NaN is where it has no value.

    An axis that is not given has its first value.

    Raises
    ------
    UserCodeError
        Naming the file, the function and the point at which it fails.
    """
    curve = user_function("curve", entry)
    size = max((len(points[axis]) for axis in points), default=1)
    axes = {
        axis: np.asarray(points[axis], float) if axis in points else np.full(size, values[0], float)
        for axis, values in sweep.grid.items()
    }
    names = sweep.point_columns
    table = formulas.as_table(names, dict(sweep.formulas), axes, size)
    values = np.empty(size)
    for row in range(size):
        iteration = int(axes["iterations"][row]) if "iterations" in axes else None
        point = Points(table[[row]], names, sweep.setup, int(axes["p"][row]), iteration=iteration)
        [values[row]] = point.results(curve, real_number)
    return np.where(np.isfinite(values), values, np.nan)
