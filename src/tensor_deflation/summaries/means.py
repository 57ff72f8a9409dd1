"""The one way to average trials: a row for each grid point and method, beside its limit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .points import limits_at, point_columns, trial_values

if TYPE_CHECKING:
    from tensor_deflation.study import Study

QUANTILES = {"lower": 0.16, "upper": 0.84}  # of a normal law, one s.d. on each side of its mean


def averages(study: Study, statistic: str, quantiles: bool = False) -> pd.DataFrame:
    """Average a column of the trials, under names that are the same for every statistic.

    Returns
    -------
    DataFrame
        The grid point and ``method``; the mean ``y``, with its standard error ``y_se``, and the
        standard deviation ``std`` of the ``n`` finite values; and the limit ``y_limit``. Of the
        point's ``trials``, ``y_missing`` have no finite value, ``unconverged`` did not converge
        and ``failed`` tried an estimate in vain. With `quantiles`, ``lower`` and ``upper`` are the
        ends of the middle 68% of several values.
    """
    trials, values = study.trials, trial_values(study, statistic)
    point = point_columns(study)
    unconverged = ~trials["converged"].astype(bool)
    needed = trials[point].assign(y=values, unconverged=unconverged, failed=_failed(study))
    groups = needed.groupby(point, observed=True, dropna=False)
    y = groups["y"]
    table = pd.DataFrame({"y": y.mean(), "std": y.std(), "n": y.count(), "trials": y.size()})
    table[["unconverged", "failed"]] = groups[["unconverged", "failed"]].sum()
    if quantiles:
        for end, share in QUANTILES.items():
            table[end] = y.quantile(share).where(table["n"] > 1)
    table = table.reset_index()
    return table.assign(
        y_se=table["std"] / np.sqrt(table["n"]),
        y_limit=limits_at(study, table, [statistic])[statistic].astype(float),
        y_missing=table["trials"] - table["n"],
    )


def means(study: Study, statistic: str | Iterable[str]) -> pd.DataFrame:
    """Average one or several columns of the trials, as `Study.means` describes."""
    if isinstance(statistic, str) or not isinstance(statistic, Iterable):
        table = averages(study, statistic)
        columns = _named(table, statistic, several=False)
        return table[point_columns(study)].assign(**columns, note=_notes(table))
    tables = {name: averages(study, name) for name in statistic}
    if not tables:
        raise ValueError("Name at least one column to average, such as 'recovery'.")
    result = next(iter(tables.values()))[point_columns(study)]
    for name, table in tables.items():
        result = result.assign(**_named(table, name, several=True))
    notes = [[note and f"{name}: {note}" for note in _notes(one)] for name, one in tables.items()]
    return result.assign(note=[" ".join(filter(None, row)) for row in zip(*notes, strict=True)])


def _named(table: pd.DataFrame, name: str, several: bool) -> dict[str, pd.Series]:
    """Give the columns of `averages` that a user sees, under the name of their statistic."""
    # A user's column or axis may itself be called `missing`.
    missing = f"{name}_missing" if several or "missing" in (name, *table) else "missing"
    return {
        name: table["y"],
        f"{name}_std": table["std"],
        f"{name}_n" if several else "n": table["n"],
        f"{name}_limit": table["y_limit"],
        f"{name}_se": table["y_se"],
        missing: table["y_missing"],
    }


def _notes(table: pd.DataFrame) -> list[str]:
    """Say, for each row of `averages`, how its mean could mislead."""
    return [
        f"{missing} of {trials} trials have no finite value." if missing else ""
        for missing, trials in zip(table["y_missing"], table["trials"], strict=True)
    ]


def _failed(study: Study) -> pd.Series:
    """Tell which trials tried to estimate the model, and could not."""
    estimating = []
    for label, source in study.sources.items():
        method = source.sweep.methods[source.method]
        if method.uses_estimator or (method.projects and source.sweep.setup.estimate):
            estimating.append(label)
    trials = study.trials
    if "estimated" not in trials:
        return pd.Series(False, trials.index)
    return trials["method"].isin(estimating) & ~trials["estimated"].isin([True])
