"""Read a sweep's tables, reduce them to the points of a curve, and round those for the CSV."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from tensor_deflation.model.measures import best_matching
from tensor_deflation.sweeps.config.columns import built_in_columns
from tensor_deflation.sweeps.config.spec import ALL_AXES, Sweep
from tensor_deflation.sweeps.limits.of_methods import limit_table
from tensor_deflation.sweeps.store.parquet import read_table

QUANTILES = {"lower": 0.16, "upper": 0.84}  # of a normal law, one s.d. on each side of its mean
ITERATED = 7  # significant digits of what an iteration gave: trials, and limits from the methods
SOLVED = 9  # of anything else, such as a root of the paper's systems
MOST_DECIMALS = 14  # further on, there is only rounding error
SPREAD = ("std", "lower", "median", "upper")
_MOST_MATCHINGS = 10**6  # tried at once, over all trials


@dataclass(frozen=True)
class Tables:
    """A sweep and its tables in the folder ``results``, each read when first used."""

    sweep: Sweep
    results: Path

    def read(self, table: str) -> pd.DataFrame:
        """Read one table."""
        return read_table(self.results / self.sweep.name / f"{table}.parquet").to_pandas()

    @cached_property
    def trials(self) -> pd.DataFrame:
        """The trials, with ``unconverged``, and ``failed`` for an estimate tried in vain."""
        trials = self.read("trials")
        estimating = [
            name
            for name, method in self.sweep.methods.items()
            if method.uses_estimator or (method.projects and self.sweep.setup.estimate)
        ]
        estimated = trials.get("estimated", pd.Series(True, trials.index))
        return trials.assign(
            unconverged=~trials["converged"], failed=trials["method"].isin(estimating) & ~estimated
        )

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each method's limits. A folder from before there was such a table has them solved now."""
        try:
            return self.read("limits")
        except FileNotFoundError:
            pieces = [piece.to_pandas() for piece in limit_table(self.sweep)]
            return pd.concat(pieces, ignore_index=True)

    @cached_property
    def theory(self) -> pd.DataFrame:
        """The limits, by both sets of equations."""
        return self.read("theory")


@dataclass(frozen=True)
class _TablesInMemory(Tables):
    """The tables of a sweep that has no files, by their names."""

    frames: dict[str, pd.DataFrame]

    def read(self, table: str) -> pd.DataFrame:
        return self.frames[table]


def select(table: pd.DataFrame, **values: object) -> pd.DataFrame:
    """Keep the rows that have these values. A table without p holds at every p."""
    for column, value in values.items():
        if column != "p" or column in table:
            table = table[table[column] == value]
    return table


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


def summarise(trials: pd.DataFrame, column: str, quantiles: bool = False) -> pd.DataFrame:
    """Reduce trials to one row for each grid point and method, so that neither is averaged over.

    Returns
    -------
    DataFrame
        The grid point and the method; the mean ``y`` and the standard deviation ``std`` of the
        ``n`` values that exist; the counts ``trials``, ``unconverged`` and ``failed``. With
        ``quantiles``, also the ends ``lower`` and ``upper`` of the middle 68% of several values.
    """
    keys = point_columns(trials)
    needed = trials[[*keys, "unconverged", "failed"]].assign(y=trials[column].astype(float))
    groups = needed.groupby(keys, observed=True, dropna=False)
    values = groups["y"]
    found = {"y": values.mean(), "std": values.std(), "n": values.count(), "trials": values.size()}
    found |= {count: groups[count].sum() for count in ("unconverged", "failed")}
    if quantiles:
        for end, share in QUANTILES.items():
            found[end] = values.quantile(share).where(found["n"] > 1)
    return pd.DataFrame(found).reset_index()


def rounded(points: pd.DataFrame) -> pd.DataFrame:
    """Round the computed columns of some points, so that files differ only if results do.

    A value below 0.1 keeps the decimals of 0.1, but at least four digits. A mean also keeps the
    decimals that four digits of its standard deviation take. The grid's values stay as they are.
    """
    origin = points.reindex(columns=["method", "limit_of", "equations"]).notna()
    iterated = origin["method"] | (origin["limit_of"] & ~origin["equations"])
    digits = np.where(iterated, ITERATED, SOLVED)
    std = points["std"].to_numpy(float) if "std" in points else np.zeros(len(points))
    for_spread = np.where(std > 10.0**-MOST_DECIMALS, 3 - _power(std), -np.inf)
    grid = {"x", *point_columns(points)} - {"y", *SPREAD}
    columns = {}
    for name in points.select_dtypes("floating").columns.difference(list(grid)):
        values = points[name].to_numpy()
        power = _power(values)
        decimals = np.maximum(digits - 1 - np.maximum(power, -1), 3 - power)
        if name in ("y", *SPREAD):
            decimals = np.maximum(decimals, for_spread)
        places = np.minimum(decimals, MOST_DECIMALS).astype(int).tolist()
        columns[name] = np.array(list(map(round, values.tolist(), places))) + 0.0  # no -0.0
    return points.assign(**columns)


def _power(values: np.ndarray) -> np.ndarray:
    """Return the power of ten of each leading digit, and 0 where there is none."""
    return np.floor(np.log10(np.where(np.isfinite(values) & (values != 0), abs(values), 1)))
