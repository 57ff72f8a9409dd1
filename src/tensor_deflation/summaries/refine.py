"""Solve limits between the values of a grid, to find where one first reaches a level."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial
from scipy.optimize import minimize_scalar
from tqdm import tqdm

from tensor_deflation.sweeps.config import formulas
from tensor_deflation.sweeps.limits.of_methods import Doubts, limit_columns
from tensor_deflation.sweeps.trials.costs import limit_sizes
from tensor_deflation.sweeps.trials.points import Points
from tensor_deflation.tensors import Array
from tensor_deflation.theory.solution import Status
from tensor_deflation.user_code import UserCodeError

if TYPE_CHECKING:
    from tensor_deflation.study import Source

PRECISION = 5e-5  # on an axis shorter than 1, this share of its length
PARTS = 6  # into which an interval is first cut, in case it holds several crossings
NEAR_FAILURE = 0.01  # relative to its place, how closely a point where the solver fails is neared
SECONDS_BEFORE_PROGRESS = 10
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
    low, high = rows["x_low"].to_numpy(float), rows["x_high"].to_numpy(float)
    goal = 1 if along in WHOLE else PRECISION * min(span, 1)
    # Between two values the last interval is far narrower than the first, to tell slope from jump.
    finer = goal if along in WHOLE else np.minimum(goal, (high - low) / 5000)

    # Beside a fold, one limit of a user's method can take seconds.
    bar = tqdm(desc="Limits solved near the threshold", unit="", delay=SECONDS_BEFORE_PROGRESS)

    def look(which: Array, x: Array) -> tuple[Array, Array]:
        """Give the limits of B rows at (B, k) places, and tell where the solver failed."""
        points = rows.iloc[np.repeat(which, x.shape[1])].assign(**{along: x.ravel()})
        found = solve(source, statistic, points)
        bar.update(len(points))
        fails = found["status"] == Status.FAILED.value
        return found["y"].to_numpy(float).reshape(x.shape), fails.to_numpy(bool).reshape(x.shape)

    each, x = np.arange(len(rows)), np.linspace(low, high, PARTS + 1, axis=1)
    x = x.round() if along in WHOLE else x
    y, fails = look(each, x)
    first = 1 + (y[:, 1:] >= level).argmax(axis=1)
    low, below, failed = (one[each, first - 1] for one in (x, y, fails))
    high, above = x[each, first], y[each, first]
    while True:
        enough = np.maximum(np.where(np.isnan(below), goal, finer), 4 * np.spacing(abs(high)))
        # Nearer to a failure, each point takes seconds and tells nothing.
        enough = np.where(failed, np.maximum(enough, NEAR_FAILURE * abs(high)), enough)
        if not (todo := np.flatnonzero((above >= level) & (high - low > enough))).size:
            break
        x = (low[todo] + high[todo]) / 2
        x = x.round() if along in WHOLE else x
        y, fails = (one[:, 0] for one in look(todo, x[:, None]))
        up = y >= level
        high[todo[up]], above[todo[up]] = x[up], y[up]
        low[todo[~up]], below[todo[~up]], failed[todo[~up]] = x[~up], y[~up], fails[~up]

    for row in np.flatnonzero(failed & (above >= level) & (along not in WHOLE)):
        room = min(4 * NEAR_FAILURE * abs(high[row]), max(source.sweep.grid[along]) - high[row])
        x = high[row] + room * np.linspace(0, 1, 9) ** 2
        line = solve(source, statistic, rows.iloc[[row] * len(x)].assign(**{along: x}))
        place, limit = _back_to_the_fold(x, line, level, rows["x_low"].iloc[row])
        if np.isfinite(place):
            high[row], above[row], failed[row] = place, limit, False
            below[row] = level if limit == level else np.nan
    bar.close()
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
    roots = np.linspace(0, np.sqrt(x[0] - fold), 1000)
    # A smooth line fits too, but with no term in the root itself, and so begins flat.
    slopes = abs(Polynomial.fit(np.sqrt(x - fold), steepest, 5).deriv()(roots))
    is_fold = slopes[0] > slopes[-1] / 2 and least + 1e-6 < fold < x[0] - 1e-6
    if not is_fold or abs(fold - rougher) > PRECISION:
        return np.nan, np.nan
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
    # The study has limits on its grid, so the user's code has passed the slow checks already.
    method, points = sweep.methods[source.method], Points(values, columns, setup)
    limits = limit_columns(method, points, True, sizes, Doubts())
    found = pd.DataFrame(limits).iloc[point * len(iterations) + place].reset_index(drop=True)
    return found.assign(y=found.get(statistic, np.nan))
