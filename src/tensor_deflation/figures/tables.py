"""Select and extend the rows of a study, and round points for the CSV."""

from __future__ import annotations

import math
from copy import copy
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.model.measures import best_matching
from tensor_deflation.summaries.means import averages
from tensor_deflation.sweeps.config.columns import built_in_columns
from tensor_deflation.sweeps.config.spec import ALL_AXES

if TYPE_CHECKING:
    from tensor_deflation.study import Study

ITERATED = 7  # significant digits of what an iteration gave: trials, and limits from the methods
SOLVED = 9  # of anything else, such as a root of the paper's systems
MOST_DECIMALS = 14  # further on, there is only rounding error
SPREAD = ("std", "lower", "median", "upper")
_MOST_MATCHINGS = 10**6  # tried at once, over all trials


def select(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    """Keep the rows that have these values. A table without p holds at every p."""
    for column, value in values.items():
        if column != "p" or column in table:
            table = table[table[column] == value]
    return table


def with_tables(study: Study, **tables: pd.DataFrame) -> Study:
    """Give a copy of a study with other ``trials`` or ``limits``, for one figure.

    Its tables must not change after that, since it remembers what `averaged` gives.
    """
    study = copy(study)
    vars(study).update(tables, _averaged={})
    return study


def averaged(study: Study, column: str) -> pd.DataFrame:
    """Give the summary `averages` of a column, with its quantiles."""
    known: dict[str, pd.DataFrame] = vars(study).get("_averaged", {})
    if column not in known:
        known[column] = averages(study, column, quantiles=True)
    return known[column]


def trials_alone(study: Study) -> Study:
    """Give a study without its limits, for a figure that does not show them."""
    limits = study.limits
    return with_tables(study, limits=limits[point_columns(limits)])


def matched(trials: pd.DataFrame) -> pd.DataFrame:
    """Add each planted component's alignment, ``first`` and ``second``, after the best matching."""
    rho = _paper_alignments(trials)
    found = np.take_along_axis(rho, best_matching(rho)[:, None], axis=1)[:, 0]
    found[np.isnan(rho).any(axis=(1, 2))] = np.nan
    return trials.assign(first=found[:, 0], second=found[:, 1])


def matchings(trials: pd.DataFrame) -> np.ndarray:
    """Give each trial a number that says which fitted component went with which planted one."""
    overlaps = trials.filter(regex=r"^overlap_\d_\d_\d$").sort_index(axis="columns")
    if overlaps.columns.empty:  # an older table, of rank two
        scores = _paper_alignments(trials)
        incomplete = np.isnan(scores).any(axis=(1, 2))
    else:
        sizes = map(int, overlaps.columns[-1].split("_")[1:])  # modes, fitted and planted
        scores = overlaps.to_numpy(float).reshape(len(trials), *sizes).sum(axis=1)
        incomplete = trials["recovery"].isna().to_numpy()
    rank = max(scores.shape[1:])
    batches = np.array_split(scores, 1 + len(scores) * math.factorial(rank) // _MOST_MATCHINGS)
    fitted = np.concatenate([best_matching(batch) for batch in batches])
    return np.where(incomplete, np.nan, np.unique(fitted, axis=0, return_inverse=True)[1])


def _paper_alignments(trials: pd.DataFrame) -> np.ndarray:
    """Return the paper's four rho, as (trials, fitted, planted)."""
    return trials[["rho11", "rho12", "rho21", "rho22"]].to_numpy(float).reshape(-1, 2, 2)


def point_columns(table: pd.DataFrame) -> list[str]:
    """List the columns that say at which grid point, and by which method, a row was found.

    A table has them first, up to ``method``, ``equations`` or the CSV's ``limit_of``. Our own axes
    are found wherever they stand.
    """
    columns, ends = list(table.columns), ("method", "equations", "limit_of")
    end = next((i for i, name in enumerate(columns) if name in ends), 0)
    leading = columns[:end]
    users = [name for name in leading if name not in built_in_columns() and name != "trial"]
    return [name for name in (*ALL_AXES, *users, "iterations", "p", "method") if name in columns]


def rounded(points: pd.DataFrame, relative: bool = False) -> pd.DataFrame:
    """Round the computed columns of some points, so that files differ only if results do.

    A mean keeps the decimals that four digits of its standard deviation take. The grid's values
    stay as they are.

    Parameters
    ----------
    points : DataFrame
    relative : bool
        Whether every value keeps its significant digits, however small it is. Otherwise the values
        come from numbers of about 1, as cosines do. One below 0.1 then keeps the decimals of 0.1,
        but at least four digits, and what lies below 1e-14 is dropped as rounding error.
    """
    origin = points.reindex(columns=["method", "limit_of", "equations"]).notna()
    iterated = origin["method"] | (origin["limit_of"] & ~origin["equations"])
    digits = np.where(iterated, ITERATED, SOLVED)
    y, std = points.reindex(columns=["y", "std"]).to_numpy(float).T
    least = -np.inf if relative else -1
    # A spread that is far below its own mean is rounding error too.
    most = MOST_DECIMALS - relative * _power(np.fmax(abs(y), std))
    for_spread = np.where(std > 10.0**-most, 3 - _power(std), -np.inf)
    grid = {"x", *point_columns(points)} - {"y", *SPREAD}
    columns = {}
    for name in points.select_dtypes("floating").columns.difference(list(grid)):
        values = points[name].to_numpy()
        power = _power(values)
        decimals = np.maximum(digits - 1 - np.maximum(power, least), 3 - power)
        if name in ("y", *SPREAD):
            decimals = np.minimum(np.maximum(decimals, for_spread), most)
        places = decimals.astype(int).tolist()
        columns[name] = np.array(list(map(round, values.tolist(), places))) + 0.0  # no -0.0
    return points.assign(**columns)


def _power(values: np.ndarray) -> np.ndarray:
    """Return the power of ten of each leading digit, and 0 where there is none."""
    return np.floor(np.log10(np.where(np.isfinite(values) & (values != 0), abs(values), 1)))
