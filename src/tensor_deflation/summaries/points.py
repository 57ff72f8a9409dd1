"""Which columns of a study make up a grid point, and how to find the values and limits of one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.values import suggest

if TYPE_CHECKING:
    from tensor_deflation.study import Study


def point_columns(study: Study) -> list[str]:
    """List the columns that say at which grid point, and by which method, a row was found.

    They are the axes and formulas of every method, then ``p`` and ``method``.
    """
    names: set[str] = set()
    for source in study.sources.values():
        names |= {*source.sweep.point_columns, *source.sweep.axes}
    table = study.trials if len(study.trials) else study.limits
    return [*(name for name in table if name in names), "p", "method"]


def trial_values(study: Study, statistic: str) -> pd.Series:
    """Give a column of the trials as floats, with NaN wherever it is not finite."""
    if not len(study.trials):
        raise ValueError("This study has no trials. Its limits are in study.limits.")
    if not isinstance(statistic, str):
        raise TypeError(f"Give the name of one column, such as 'recovery', not {statistic!r}.")
    if statistic in point_columns(study):
        raise ValueError(f"'{statistic}' is a setting. Name a result, such as 'recovery'.")
    if statistic not in study.trials:
        numeric = study.trials.select_dtypes(["number", "bool"]).columns
        measured = numeric.difference(point_columns(study))
        raise ValueError(f"The trials have no '{statistic}'. {suggest(statistic, measured)}")
    values = study.trials[statistic]
    if values.dtype == object:  # such as flags that only some of the methods have
        values = values.convert_dtypes()
    if values.isna().all():
        return pd.Series(np.nan, values.index)
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_complex_dtype(values):
        raise ValueError(f"The column '{statistic}' does not hold one real number for each trial.")
    values = values.astype(float)
    return values.where(np.isfinite(values))


def limits_at(study: Study, points: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Look up some columns of the limits for each row of `points`. What they lack is null."""
    pieces = []
    for method, rows in points.groupby("method", observed=True):
        limits = study.limits[study.limits["method"] == method]
        # Limits have no p unless they depend on it, and no axis that only other methods have.
        filled = limits.columns[limits.notna().any()]
        keys = [name for name in point_columns(study) if name in filled and name in rows]
        limits = limits.reindex(columns=[*keys, *columns])
        if keys:
            limits = rows[keys].merge(limits, on=keys, how="left")
        pieces.append(limits[columns].reindex(range(len(rows))).set_axis(rows.index))
    return pd.concat(pieces).reindex(points.index)
