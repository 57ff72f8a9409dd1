"""Solve limits between the values of a grid, to find where one first reaches a level."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.optimize import minimize_scalar

from tensor_deflation.sweeps.config import formulas
from tensor_deflation.sweeps.limits.of_methods import limit_columns
from tensor_deflation.sweeps.trials.costs import limit_sizes
from tensor_deflation.sweeps.trials.points import Points
from tensor_deflation.tensors import Array
from tensor_deflation.theory.solution import Status
from tensor_deflation.user_code import UserCodeError

if TYPE_CHECKING:
    from tensor_deflation.study import Source

PRECISION = 5e-5  # on an axis shorter than 1, this share of its length
PARTS = 6  # into which each round cuts an interval
NEAR_FAILURE = 0.01  # relative to its place, how closely a point where the solver fails is neared
WHOLE = ("p", "iterations")


def refine(
    source: Source, statistic: str, level: float, along: str, rows: pd.DataFrame
) -> pd.DataFrame:
    """Narrow, for each of some rows of the limits, the interval from ``x_low`` to ``x_high``.

    Returns
    -------
    DataFrame
        For each row, the place ``x`` of the first crossing and the limit ``y`` there, and the limit
        ``y_below`` just below it. ``failed`` tells whether the solver failed there. Where the level
        is not reached, ``y`` is below it or NaN.

    Raises
    ------
    UserCodeError
        If the user's code is not at hand, or no longer gives the limit ``y`` that a row holds.
    """
    if not np.allclose(solve(source, statistic, rows)["y"], rows["y"], 1e-4, 1e-9, equal_nan=True):
        raise UserCodeError("The limits are no longer those that the study holds.")
    span = np.ptp(source.sweep.grid[along])
    low, high = rows["x_low"].to_numpy(float, copy=True), rows["x_high"].to_numpy(float, copy=True)
    # The last interval is also far narrower than the first, so that a slope is told from a jump.
    goal = np.minimum(PRECISION * min(span, 1), (high - low) / 5000)
    goal = np.maximum(goal, 1 if along in WHOLE else 4 * np.spacing(abs(high)))
    below, above, failed = np.full(len(rows), np.nan), np.full(len(rows), np.nan), high < low
    todo = np.arange(len(rows))
    while todo.size:
        x = np.linspace(low[todo], high[todo], PARTS + 1, axis=1)
        x = x.round() if along in WHOLE else x
        points = rows.iloc[np.repeat(todo, PARTS + 1)].assign(**{along: x.ravel()})
        found = solve(source, statistic, points)
        y = found["y"].to_numpy(float).reshape(x.shape)
        fails = (found["status"] == Status.FAILED.value).to_numpy(bool).reshape(x.shape)
        reached = y[:, 1:] >= level
        each, first = np.arange(len(todo)), 1 + reached.argmax(axis=1)
        low[todo], below[todo], failed[todo] = (one[each, first - 1] for one in (x, y, fails))
        high[todo], above[todo] = x[each, first], y[each, first]
        # Nearer to a failure, each point takes seconds and tells nothing.
        enough = np.where(failed, np.maximum(goal, NEAR_FAILURE * abs(high)), goal)
        todo = todo[reached.any(axis=1) & (high - low > enough)[todo]]

    for row in np.flatnonzero(failed & (above >= level) & (along not in WHOLE)):
        room = min(4 * NEAR_FAILURE * abs(high[row]), max(source.sweep.grid[along]) - high[row])
        x = high[row] + room * np.linspace(0, 1, 9) ** 2
        line = solve(source, statistic, rows.iloc[[row] * len(x)].assign(**{along: x}))
        place, limit = _back_to_the_fold(x, line, level, rows["x_low"].iloc[row])
        if np.isfinite(place):
            high[row], above[row], failed[row] = place, limit, False
            below[row] = level if limit == level else np.nan
    return pd.DataFrame({"x": high, "y": above, "y_below": below, "failed": failed}, rows.index)


def _back_to_the_fold(
    x: Array, line: pd.DataFrame, level: float, least: float
) -> tuple[float, float]:
    """Follow a line of limits back to where it begins, or to the level if that comes first.

    A branch of roots begins at a fold, near which iterations are too slow to converge. There the
    alignments are power series in sqrt(x - fold), so the fold is the place that lets one fit best.
    The place and its limit are NaN unless series of two lengths agree on it.
    """
    overlaps = line.filter(regex=r"^overlap_\d_\d_\d$").dropna(axis="columns").to_numpy(float)
    if not overlaps.size or line["y"].isna().any() or x[0] == x[-1]:
        return np.nan, np.nan
    steepest = overlaps[:, abs(overlaps[1] - overlaps[0]).argmax()]

    def misfit(fold: float, degree: int) -> float:
        roots = np.sqrt(x - fold)
        return np.sum((Polynomial.fit(roots, steepest, degree)(roots) - steepest) ** 2)

    search = partial(minimize_scalar, misfit, bounds=(least, x[0]), options={"xatol": 1e-8})
    fold, rougher = (search(args=(degree,)).x for degree in (5, 4))
    if abs(fold - rougher) > PRECISION or not least + 1e-6 < fold < x[0] - 1e-6:
        return np.nan, np.nan
    roots = np.linspace(0, np.sqrt(x[0] - fold), 1000)
    limits = Polynomial.fit(np.sqrt(x - fold), line["y"], 5)(roots)
    if limits[0] >= level:
        return fold, limits[0]
    return fold + np.interp(level, np.maximum.accumulate(limits), roots) ** 2, level


def solve(source: Source, statistic: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Give one method's rows of the limits at any values of its axes, with a statistic as ``y``."""
    sweep = source.sweep
    axes = {name: rows[name].to_numpy(float) for name in sweep.grid if name in rows}
    iterations, place = np.unique(axes.pop("iterations", np.zeros(len(rows))), return_inverse=True)
    # The user's other statistics would only cost time, and a loaded study may lack their code.
    own = zip(sweep.setup.statistics, sweep.setup.load_statistics(), strict=True)
    setup = replace(
        sweep.setup,
        statistics=tuple(entry for entry, function in own if function.name == statistic),
        iterations=tuple(iterations.astype(int).tolist()) if sweep.setup.iterations else (),
        # A parameter whose values are all whole would be rounded on its way to a function.
        parameters=tuple(
            (name, (*values, *axes[name].tolist())) for name, values in sweep.setup.parameters
        ),
    )
    columns = (*sweep.point_columns, *["p"] * sweep.limits_depend_on_p)
    values = formulas.as_table(columns, dict(sweep.formulas), axes, len(rows))
    values, point = np.unique(values, axis=0, return_inverse=True)
    sizes = limit_sizes(replace(sweep, setup=setup))
    limits = limit_columns(
        sweep.methods[source.method], Points(values, columns, setup), True, sizes
    )
    found = pd.DataFrame(limits).iloc[point * len(iterations) + place].reset_index(drop=True)
    return found.assign(y=found.get(statistic, np.nan))
