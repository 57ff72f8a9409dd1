"""Solve limits between the values of a grid, to find where one first reaches a level."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config import formulas
from tensor_deflation.sweeps.limits.of_methods import limit_columns
from tensor_deflation.sweeps.trials.costs import limit_sizes
from tensor_deflation.sweeps.trials.points import Points

if TYPE_CHECKING:
    from tensor_deflation.study import Source

PRECISION = 5e-5  # on an axis shorter than 1, this share of its length
PARTS = 6  # into which each round cuts an interval
WHOLE = ("p", "iterations")


def refine(
    source: Source, statistic: str, level: float, along: str, rows: pd.DataFrame, low: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Narrow, for each of some points, the interval from `low` to its own value of `along`.

    Returns
    -------
    below, above : DataFrame
        For each point, the place ``x``, the limit ``y`` and the ``status`` on each side of the
        first crossing found. Where the level is not reached, ``y`` in `above` is below it or NaN.
    """
    span, each = np.ptp(source.sweep.grid[along]), np.arange(len(rows))
    high = rows[along].to_numpy(float)
    # The last interval is also far narrower than the first, so that a slope is told from a jump.
    goal = 1 if along in WHOLE else np.minimum(PRECISION * min(span, 1), (high - low) / 5000)
    repeated = rows.iloc[np.repeat(each, PARTS + 1)]
    while True:
        x = np.linspace(low, high, PARTS + 1, axis=1)
        x = x.round() if along in WHOLE else x
        found = solve(source, statistic, repeated.assign(**{along: x.ravel()})).assign(x=x.ravel())
        reached = found["y"].to_numpy().reshape(x.shape)[:, 1:] >= level
        first = np.where(reached.any(axis=1), 1 + reached.argmax(axis=1), PARTS)
        low, high = x[each, first - 1], x[each, first]
        if (high - low <= np.maximum(goal, np.spacing(high))).all() or not reached.any():
            above = each * (PARTS + 1) + first
            return found.iloc[above - 1].set_axis(rows.index), found.iloc[above].set_axis(
                rows.index
            )


def solve(source: Source, statistic: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Give one method's limit ``y`` and its ``status`` at any values of its axes."""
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
    found = pd.DataFrame(limits).reindex(columns=[statistic, "status"])
    found = found.set_axis(["y", "status"], axis=1).iloc[point * len(iterations) + place]
    return found.reset_index(drop=True)
