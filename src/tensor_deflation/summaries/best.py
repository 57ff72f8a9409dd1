"""Keep the best value of one axis, for each method and at each setting of the other axes."""

from __future__ import annotations

import warnings
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.columns import column as describe

from .points import (
    CHOICE,
    by_setting,
    check_statistic,
    methods_along,
    own_columns,
    settings,
    trial_values,
)

if TYPE_CHECKING:
    from tensor_deflation.study import Study

TIE = 1e-9  # scores that differ by less, relative to their size, are equal


def best(study: Study, statistic: str, over: str, by: str = "limit", lowest: bool = False) -> Study:
    """Give a study with one value of `over` at each setting, as `Study.best` describes."""
    check_statistic(study, statistic)
    if by not in ("limit", "trials"):
        raise ValueError(f"'by' is 'limit' or 'trials', not {by!r}.")
    if over == "p":
        raise ValueError("p is the size, and no setting of a method. Select rows of the means.")
    tuned = methods_along(study, over)
    trials, limits = [], []
    for label, source in study.sources.items():
        its_limits = study.limits[study.limits["method"] == label]
        its_trials = (
            study.trials[study.trials["method"] == label] if len(study.trials) else study.trials
        )
        if label in tuned and len(source.grid[over]) > 1:
            point = own_columns(source)
            if by == "trials":
                # Alternate numbers, so that another study of the same tensors has the same half.
                numbers = np.unique(its_trials.get("trial", []))
                if len(numbers) < 2:
                    raise ValueError(f"To choose by trials, '{label}' needs at least two of them.")
                chooses = its_trials["trial"].isin(numbers[::2])
                values = trial_values(study, statistic)
                its_limits = settings(study, label)
                choosing = its_trials.loc[chooses, point].assign(y=values)
                scores = _scores_of_trials(its_limits[point], choosing, statistic, lowest)
                its_trials = its_trials[~chooses]
            else:
                limit = its_limits.reindex(columns=[statistic])[statistic].astype(float)
                scores = pd.DataFrame({"score": (-limit if lowest else limit)[np.isfinite(limit)]})
                scores = scores.reindex(limit.index).assign(missing=0, mean=0)
                point = [name for name in point if its_limits.get(name, limit[:0]).notna().any()]
            others = own_columns(source, without=(*source.chosen, over))
            others = [name for name in others if name in point]
            its_limits = _choose(its_limits, scores, others, over, label, statistic, by)
            its_trials = _at(its_trials, its_limits, point)
            if by == "trials" and len(source.sweep.p) == 1 and not source.sweep.limits_depend_on_p:
                its_limits = its_limits.drop(columns="p")
        trials.append(its_trials)
        limits.append(its_limits)

    result = copy(study)
    result.trials = pd.concat(trials).sort_index().reset_index(drop=True)
    result.limits = pd.concat(limits, ignore_index=True)
    if "p" in result.limits:  # the columns of a point come before the method
        sizes = result.limits.pop("p")
        result.limits.insert(list(result.limits).index("method"), "p", sizes)
    if CHOICE in result.limits:
        result.limits[CHOICE] = result.limits[CHOICE].fillna("")
    result.theory = _at(
        study.theory, result.limits, study.theory.columns.intersection(list(study.grid))
    )
    result.sources = study.sources | {
        label: replace(study.sources[label], chosen=(*study.sources[label].chosen, over))
        for label in tuned
    }
    return result


def _scores_of_trials(
    points: pd.DataFrame, trials: pd.DataFrame, statistic: str, lowest: bool
) -> pd.DataFrame:
    """Score each point by its trials' ``y``, so that more is better.

    A trial with no value counts as the worst that the statistic can be. If nothing bounds it, the
    point with the smallest share of such trials wins, and the mean of the others breaks a tie.
    """
    worst = -describe(statistic).high if lowest else describe(statistic).low
    y = -trials["y"] if lowest else trials["y"]
    worst = worst if not (y < worst).any() else -np.inf
    trials = trials.assign(y=y, failed=y.isna())
    found = by_setting(trials, list(points))[["y", "failed"]].mean().reset_index()
    mean, missing = points.merge(found, how="left")[["y", "failed"]].to_numpy(float).T
    score = mean * (1 - missing) + np.where(missing > 0, worst, 0) * missing
    return pd.DataFrame({"score": score, "missing": missing, "mean": mean}, points.index)


def _choose(
    limits: pd.DataFrame,
    scores: pd.DataFrame,
    others: list[str],
    over: str,
    label: str,
    statistic: str,
    by: str,
) -> pd.DataFrame:
    """Keep the best row of one method's limits at each setting of the others, with a note."""
    what = (
        f"limit of {statistic}"
        if by == "limit"
        else f"finite {statistic} in the trials that choose"
    )
    groups = by_setting(limits, others)
    notes, at_end = {}, 0
    for _, rows in groups:
        found = scores.loc[rows.index].assign(value=rows[over])
        ranked = found.dropna().sort_values(
            ["score", "missing", "mean"], ascending=[False, True, False]
        )
        if ranked.empty:
            continue
        said, winner = [], ranked.iloc[0]
        tied = np.isclose(ranked.iloc[:, :3], winner.iloc[:3], TIE, 0).all(axis=1)
        ends = found["value"].min(), found["value"].max()
        if ranked["value"][tied].isin(ends).all() and tied.sum() < len(found):
            said.append(f"The best {over} is at the end of its axis.")
            at_end += 1
        if lacking := len(found) - len(ranked):
            said.append(f"{lacking} of {len(found)} values of {over} have no {what}.")
        if doubtful := (ranked["missing"] > 0).sum():
            said.append(f"Trials with no value counted against {doubtful} values of {over}.")
        notes[ranked.index[0]] = " ".join(said)

    advice = " Choose with by='trials'." if by == "limit" else ""
    if not notes:
        raise ValueError(f"'{label}' has no {what}, at any {over}.{advice}")
    where = f"of {groups.ngroups} settings of '{label}'"
    if lost := groups.ngroups - len(notes):
        warnings.warn(f"{lost} {where} are left out: they have no {what}.{advice}", stacklevel=4)
    if at_end:
        warnings.warn(
            f"At {at_end} {where}, the best {over} is at the end of its axis.", stacklevel=4
        )
    kept = limits.loc[list(notes)]
    return kept.assign(**{CHOICE: (kept.get(CHOICE, "") + " " + pd.Series(notes)).str.strip()})


def _at(table: pd.DataFrame, points: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Keep the rows of a table that lie at one of these points."""
    if table.empty:
        return table
    wanted = pd.MultiIndex.from_frame(points[columns])
    return table[pd.MultiIndex.from_frame(table[columns]).isin(wanted)]
