"""The one way to average trials: a row for each grid point and method, beside its limit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.columns import built_in_columns

from .agreement import contradicted
from .points import CHOICE, by_setting, limits_at, point_columns, shown_columns, trial_values
from .repeats import rests_on_a_repeat

if TYPE_CHECKING:
    from tensor_deflation.study import Study

QUANTILES = {"lower": 0.16, "upper": 0.84}  # of a normal law, one s.d. on each side of its mean
FAR = 15  # median distances from the median. Under a normal law, that is ten standard deviations.
PULL = 0.02  # the share of a statistic's size by which far trials must move its mean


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

        ``y_contradicted`` tells where the trials disagree with their limit. ``y_repeats`` tells
        where a step on which the statistic rests repeats an earlier one: in the limit, if
        ``y_limit_repeats``, or in ``y_repeated`` of the trials. ``y_choice`` is what `best` had to
        say of its choice. ``y_ran`` is the number of trials that the point had before the user
        removed or added any rows, and ``y_copies`` tells where all its trials are the same.
        ``y_far`` counts the trials that lie far from the rest, where they move the mean.
        ``y_note`` says all of this in words.
    """
    trials, values, point = study.trials, trial_values(study, statistic), point_columns(study)
    counts = {
        "unconverged": ~trials["converged"].astype(bool),
        "failed": _failed(study),
        "y_repeated": rests_on_a_repeat(trials, statistic),
    }
    needed = trials.reindex(columns=point).assign(y=values, **counts)
    groups = by_setting(needed, point)
    y = groups["y"]
    table = pd.DataFrame({"y": y.mean(), "std": y.std(), "n": y.count(), "trials": y.size()})
    table[list(counts)] = groups[list(counts)].sum()
    if quantiles:
        for end, share in QUANTILES.items():
            table[end] = y.quantile(share).where(table["n"] > 1)
    table = table.reset_index()

    wanted = dict.fromkeys((*study.limits.columns.difference(point), statistic, CHOICE))
    limits = limits_at(study, table, list(wanted))
    table["y_se"] = table["std"] / np.sqrt(table["n"])
    table["y_limit"] = limits[statistic].astype(float)
    table["y_missing"] = table["trials"] - table["n"]
    table["y_contradicted"] = contradicted(study, statistic, table, limits, groups.ngroup())
    table["y_limit_repeats"] = rests_on_a_repeat(limits, statistic) & table["y_limit"].notna()
    table["y_repeats"] = table["y_limit_repeats"] | (table["y_repeated"] > 0)
    table["y_ran"] = table["method"].map(_trials_run(study)).astype(float)
    table["y_copies"] = _copies(study, table, groups.ngroup())
    table["y_far"] = _far(values, groups.ngroup(), statistic in built_in_columns())
    table["y_choice"] = limits[CHOICE].astype("string").fillna("")
    return table.assign(y_note=[_note(row) for row in table.itertuples()])


def means(study: Study, statistic: str | Iterable[str]) -> pd.DataFrame:
    """Average one or several columns of the trials, as `Study.means` describes."""
    table = _means(study, statistic)
    if not any("gamma" in shown_columns(source) for source in study.sources.values()):
        table.attrs["unused"] = ["gamma"]  # so that no saved table names it as a setting
    return table


def _means(study: Study, statistic: str | Iterable[str]) -> pd.DataFrame:
    if isinstance(statistic, str) or not isinstance(statistic, Iterable):
        table = averages(study, statistic)
        columns = _named(table, statistic, several=False)
        return table[point_columns(study)].assign(**columns, note=table["y_note"])
    tables = {name: averages(study, name) for name in statistic}
    if not tables:
        raise ValueError("Name at least one column to average, such as 'recovery'.")
    result = next(iter(tables.values()))[point_columns(study)]
    for name, table in tables.items():
        result = result.assign(**_named(table, name, several=True))
    notes = [[note and f"{name}: {note}" for note in one["y_note"]] for name, one in tables.items()]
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


def _note(row: Any) -> str:
    """Say how the mean or the limit in a row of `averages` could mislead."""
    said, of_all = [], f"of {row.trials} trials"
    if abs(row.trials - row.y_ran) > 0:
        said.append(f"The table has {row.trials} rows for the {row.y_ran:.0f} trials that ran.")
    if row.y_copies:
        said.append(f"All {row.trials} trials gave the same fit, so they count as one.")
    if row.y_missing:
        said.append(f"{row.y_missing} {of_all} have no finite value, and are left out.")
    if row.unconverged:
        said.append(f"{row.unconverged} {of_all} did not converge.")
    if row.y_far:
        said.append(f"{row.y_far} {of_all} ended far from the rest, and pull the mean.")
    if row.y_contradicted:
        said.append("The trials disagree with the limit by more than chance and this p explain.")
    if row.y_repeats:
        places = ["the limit"] * row.y_limit_repeats
        places += [f"{row.y_repeated} {of_all}"] * (row.y_repeated > 0)
        said.append(f"A step repeats an earlier one, in {' and in '.join(places)}.")
    return " ".join(filter(None, (*said, row.y_choice)))


def _trials_run(study: Study) -> dict[str, int]:
    """Give each method's number of trials at a point. `best` may have kept only half of them."""
    kept = study.trials.groupby("method", observed=True)["trial"].nunique()
    return {
        label: kept.get(label, 0) if source.chosen else source.sweep.trials
        for label, source in study.sources.items()
    }


def _copies(study: Study, table: pd.DataFrame, row: pd.Series) -> np.ndarray:
    """Tell at which rows of `table` several noisy trials all gave the same fit."""
    noisy = [label for label, source in study.sources.items() if source.sweep.setup.noise != "none"]
    fits = study.trials.filter(["lambda1", "rho11", "overlap_1_1_1"]).groupby(row)
    is_one = (fits.min() == fits.max()).all(axis=1) & (fits.count() > 1).any(axis=1)
    return is_one.to_numpy() & table["method"].isin(noisy).to_numpy()


def _far(values: pd.Series, row: pd.Series, is_ours: bool) -> np.ndarray:
    """Count, for each row, the values that are far from its median, if they move its mean."""
    median = values.groupby(row).transform("median")
    distance = (values - median).abs()
    usual = distance.groupby(row).transform("median")
    is_far = (distance > FAR * usual) & (usual > 0)
    if not is_far.any():
        return np.zeros(row.nunique(), int)
    pull = (values.groupby(row).mean() - values.mask(is_far).groupby(row).mean()).abs()
    size = np.fmax(median.groupby(row).first().abs(), float(is_ours))  # ours are of about 1
    matters = (pull > PULL * size) & (pull > usual.groupby(row).first())
    return (
        is_far.groupby(row).sum().where(matters & (values.groupby(row).count() >= 10), 0).to_numpy()
    )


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
