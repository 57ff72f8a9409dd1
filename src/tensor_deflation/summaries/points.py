"""Which columns of a study make up a grid point, and how to find the values and limits of one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.formulas import roots
from tensor_deflation.sweeps.config.values import suggest

if TYPE_CHECKING:
    from pandas.api.typing import DataFrameGroupBy

    from tensor_deflation.study import Source, Study

CHOICE = "best_note"  # the column of the limits in which `best` says what it must of its choice


def point_columns(study: Study) -> list[str]:
    """List the columns that say at which grid point, and by which method, a row was found.

    They are the axes and formulas of every method, then ``p`` and ``method``.
    """
    names: set[str] = set()
    for source in study.sources.values():
        names |= {*source.sweep.point_columns, *source.sweep.axes}
    columns = dict.fromkeys((*study.trials, *study.limits))
    return [*(name for name in columns if name in names), "p", "method"]


def settings(study: Study, method: str) -> pd.DataFrame:
    """Give a method's rows of the limits, once for each p at which they hold."""
    limits = study.limits[study.limits["method"] == method]
    if "p" in limits and limits["p"].notna().any():
        return limits.astype({"p": int}).reset_index(drop=True)
    sizes = pd.DataFrame({"p": study.sources[method].sweep.p})
    return limits.drop(columns="p", errors="ignore").merge(sizes, how="cross")


def own_columns(source: Source, without: Iterable[str] = ()) -> list[str]:
    """List the columns of one method's points, but for some axes and the formulas that use them."""
    sweep, formulas = source.sweep, dict(source.sweep.formulas)
    names = dict.fromkeys((*sweep.point_columns, *sweep.grid))
    return [name for name in names if roots(formulas, name).isdisjoint(without)]


def shown_columns(source: Source, without: Iterable[str] = ()) -> list[str]:
    """List `own_columns`, but for a gamma that has one value and means nothing to the method."""
    sweep = source.sweep
    is_idle = len(sweep.gamma) == 1 and not sweep.methods[source.method].uses_gamma
    return [name for name in own_columns(source, without) if name != "gamma" or not is_idle]


def methods_along(study: Study, axis: str) -> list[str]:
    """List the methods whose rows vary along an axis. Raises ValueError if there is none."""
    if found := [label for label, source in study.sources.items() if axis in source.grid]:
        return found
    for source in study.sources.values():
        if axis in source.chosen:
            raise ValueError(
                f"The best '{axis}' has already been chosen. Use the study before that."
            )
        if axis in (formulas := dict(source.sweep.formulas)):
            axes = ", ".join(sorted(roots(formulas, axis)))
            raise ValueError(f"'{axis}' is given by a formula. Name an axis that it uses: {axes}.")
    raise ValueError(f"This study has no axis '{axis}'. {suggest(str(axis), study.grid)}")


def by_setting(rows: pd.DataFrame, columns: list[str]) -> DataFrameGroupBy:
    """Group rows by some columns, of which there may be none."""
    return rows.groupby(columns or np.zeros(len(rows)), observed=True, dropna=False)


def check_statistic(study: Study, statistic: str) -> None:
    """Refuse a name that is not a result in the trials or the limits."""
    if not isinstance(statistic, str):
        raise TypeError(f"Give the name of one column, such as 'recovery', not {statistic!r}.")
    if statistic in point_columns(study):
        raise ValueError(f"'{statistic}' is a setting. Name a result, such as 'recovery'.")
    if statistic not in study.trials and statistic not in study.limits.select_dtypes("number"):
        table = study.trials if len(study.trials) else study.limits
        known = table.select_dtypes(["number", "bool"]).columns.difference(point_columns(study))
        raise ValueError(f"This study has no '{statistic}'. {suggest(statistic, known)}")


def trial_values(study: Study, statistic: str) -> pd.Series:
    """Give a column of the trials as floats, with NaN wherever it is not finite."""
    if not len(study.trials):
        raise ValueError("This study has no trials. Its limits are in study.limits.")
    check_statistic(study, statistic)
    if statistic not in study.trials:
        raise ValueError(f"The trials have no '{statistic}'. It is a column of study.limits.")
    values = study.trials[statistic]
    if values.dtype == object:  # such as flags that only some of the methods have
        values = values.convert_dtypes()
    if values.isna().all():
        return pd.Series(np.nan, values.index)
    if not pd.api.types.is_numeric_dtype(values) or pd.api.types.is_complex_dtype(values):
        raise ValueError(f"The column '{statistic}' does not hold one real number for each trial.")
    values = values.astype(float)
    return values.where(np.isfinite(values))


def check_numbers(study: Study) -> None:
    """Refuse trials that a summary cannot follow by their numbers, as two rows have the same."""
    if len(study.trials) and study.trials.duplicated([*point_columns(study), "trial"]).any():
        raise ValueError(
            "Some trials of one point have the same number in the column 'trial'. Get more trials "
            "with study.extend, or give those that you added numbers of their own."
        )


def with_results(points: pd.DataFrame, **results: Any) -> pd.DataFrame:
    """Add columns to some points. A user's axis of one of these names becomes ``NAME_setting``."""
    return points.rename(columns={name: f"{name}_setting" for name in results}).assign(**results)


def limits_at(study: Study, points: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Look up some columns of the limits for each row of `points`. What they lack is null."""
    limits = study.limits.reset_index(drop=True)
    keys = limits[[name for name in point_columns(study) if name in limits]]
    found = np.full(len(points), -1)  # the row of each point in the limits, if it has one
    for method, places in points.groupby("method", observed=True).indices.items():
        # Limits have no p unless they depend on it, and no axis that only other methods have.
        own = keys[keys["method"] == method].dropna(axis="columns", how="all")
        if len(own):
            rows = points[own.columns].iloc[places]
            found[places] = rows.merge(own.reset_index(names="#"), how="left")["#"].fillna(-1)
    return limits.reindex(index=found, columns=columns).set_axis(points.index)
