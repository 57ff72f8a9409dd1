"""Keep the best value of one axis, for each method and at each setting of the other axes."""

from __future__ import annotations

import warnings
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.columns import built_in_columns
from tensor_deflation.sweeps.config.columns import column as describe

from .agreement import FEW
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
    from tensor_deflation.study import Source, Study

TIE = 1e-9  # scores that differ by less, relative to their size, are equal
CLIFF = 5  # a standard deviation so many times the best value's tells of trials that end elsewhere
RANKING = ["score", "complete", "mean"]


def best(study: Study, statistic: str, over: str, by: str = "limit", lowest: bool = False) -> Study:
    """Give a study with one value of `over` at each setting, as `Study.best` describes."""
    check_statistic(study, statistic)
    if by not in ("limit", "trials"):
        raise ValueError(f"'by' is 'limit' or 'trials', not {by!r}.")
    if over == "p":
        raise ValueError("p is the size, and no setting of a method. Select rows of the means.")
    tuned = methods_along(study, over)
    # Trials may choose another value at each p, which then needs its own row of the limits.
    at_each_p = by == "trials" and any(len(study.sources[label].sweep.p) > 1 for label in tuned)
    at_each_p = at_each_p or "p" in study.limits
    kept_trials, kept_limits, kept_theory = [], [], []
    for label, source in study.sources.items():
        trials, theory = _of(study.trials, label), _of(study.theory, label)
        limits = settings(study, label) if at_each_p else _of(study.limits, label)
        if label in tuned and len(source.grid[over]) > 1:
            point = [name for name in own_columns(source) if name in limits]
            if over == "gamma" and _ignores_gamma(source, statistic):  # or rounding would choose
                limits = limits[limits[over] == limits[over].max()]
            if by == "trials":
                # Alternate numbers, so that another study of the same tensors has the same half.
                numbers = np.unique(trials.get("trial", []))
                if len(numbers) < 2:
                    raise ValueError(f"To choose by trials, '{label}' needs at least two of them.")
                chooses = trials["trial"].isin(numbers[::2])
                values = trial_values(study, statistic)[trials.index]
                scores = _scores(limits[point], trials[point], values, chooses, statistic, lowest)
                trials, what = trials[~chooses], f"finite {statistic} in the trials that choose"
            else:
                limit = limits.reindex(columns=[statistic])[statistic].astype(float)
                score = (-limit if lowest else limit).where(np.isfinite(limit))
                scores = pd.DataFrame({"score": score, "complete": 1, "mean": 0}).assign(
                    std=np.nan, kept=np.nan
                )
                what = f"limit of {statistic}"
            others = own_columns(source, without=(*source.chosen, over))
            limits = _choose(limits, scores, [name for name in others if name in point], over, what)
            trials = _at(trials, limits, point)
            theory = _at(theory, limits, [name for name in point if name != "p"])
        kept_trials.append(trials)
        kept_limits.append(limits)
        kept_theory += list(theory.index)

    result = copy(study)
    result.trials = pd.concat(kept_trials).sort_index().reset_index(drop=True)
    result.theory = study.theory[study.theory.index.isin(kept_theory)].reset_index(drop=True)
    result.limits = pd.concat(kept_limits, ignore_index=True)
    if at_each_p:  # the columns of a point come before the method
        sizes = result.limits.pop("p")
        result.limits.insert(list(result.limits).index("method"), "p", sizes)
    if CHOICE in result.limits:
        result.limits[CHOICE] = result.limits[CHOICE].fillna("")
    result.sources = study.sources | {
        label: replace(study.sources[label], chosen=(*study.sources[label].chosen, over))
        for label in tuned
    }
    return result


def _ignores_gamma(source: Source, statistic: str) -> bool:
    """Tell whether gamma surely has no effect, as for ALS in one sweep with deflation."""
    sweep, method = source.sweep, source.sweep.methods[source.method]
    if method.uses_gamma or method.user or sweep.model.function:
        return False
    with_gamma = set(own_columns(source)) - set(own_columns(source, without=["gamma"]))
    return with_gamma == {"gamma"} and statistic in built_in_columns()


def _scores(
    points: pd.DataFrame,
    at: pd.DataFrame,
    values: pd.Series,
    chooses: pd.Series,
    statistic: str,
    lowest: bool,
) -> pd.DataFrame:
    """Score points by the values of the trials that choose, so that more is better.

    A trial with no value counts as the worst that the statistic can be. If nothing bounds it, the
    point with the smallest share of such trials wins, and the mean of the others breaks a tie.
    """
    worst = -describe(statistic).high if lowest else describe(statistic).low
    y = -values if lowest else values
    worst = worst if not (y < worst).any() else -np.inf
    trials = at.assign(y=y.where(chooses), y_missing=y.isna().astype(float).where(chooses), y_all=y)
    groups = by_setting(trials.assign(y_kept=y.mask(chooses)), list(points))
    spreads = groups[["y_all", "y_kept"]].std().where(groups[["y_all", "y_kept"]].count() >= FEW)
    found = groups[["y", "y_missing"]].mean().join(spreads).reset_index()
    found = points.merge(found, how="left")[["y", "y_missing", "y_all", "y_kept"]]
    mean, missing, std, kept = found.to_numpy(float).T
    score = mean * (1 - missing) + np.where(missing > 0, worst, 0) * missing
    columns = {"score": score, "complete": 1 - missing, "mean": mean, "std": std, "kept": kept}
    return pd.DataFrame(columns, points.index)


def _choose(
    limits: pd.DataFrame, scores: pd.DataFrame, others: list[str], over: str, what: str
) -> pd.DataFrame:
    """Keep the best row of one method's limits at each setting of the others, with a note.

    `what` names the thing that a row without a score lacks.
    """
    groups, label = by_setting(limits, others), limits["method"].iloc[0]
    notes, at_end = {}, 0
    for _, rows in groups:
        line = scores.loc[rows[over].sort_values().index].reset_index(names="row")
        ranked = line.dropna(subset="score").sort_values(RANKING, ascending=False)
        if ranked.empty:
            continue
        said, place = [], ranked.index[0]
        tied = np.isclose(ranked[RANKING], ranked[RANKING].iloc[0], TIE, 0).all(axis=1)
        if 1 < tied.sum() == len(line):
            said.append(f"Every value of {over} gives the same result.")
        if set(ranked.index[tied]) <= {0, len(line) - 1} and tied.sum() < len(line):
            said.append(f"The best {over} is at the end of its axis.")
            at_end += 1
        if line["std"][place] > CLIFF * line["kept"][place]:
            said.append(
                "The trials that chose scatter far more than these, whose mean may flatter."
            )
        elif line["std"].loc[place - 1 : place + 1].max() > CLIFF * line["std"][place]:
            said.append(
                f"Trials scatter far more at the next {over}, so rare failures may go unseen here."
            )
        if lacking := len(line) - len(ranked):
            said.append(f"{lacking} of {len(line)} values of {over} have no {what}.")
        if doubtful := (ranked["complete"] < 1).sum():
            said.append(
                f"At {doubtful} values of {over}, trials with no value counted as the worst."
            )
        notes[line["row"][place]] = " ".join(said)

    advice = " Choose with by='trials'." if what.startswith("limit") else ""
    if not notes:
        raise ValueError(f"'{label}' has no {what}, at any {over}.{advice}")
    where = f"of {groups.ngroups} settings of '{label}'"
    if lost := groups.ngroups - len(notes):
        warnings.warn(f"{lost} {where} are left out: they have no {what}.{advice}", stacklevel=4)
    if at_end:
        message = f"At {at_end} {where}, the best {over} is at the end of its axis."
        warnings.warn(message, stacklevel=4)
    kept = limits.loc[list(notes)]
    earlier = kept[CHOICE].fillna("") if CHOICE in kept else ""
    return kept.assign(**{CHOICE: (earlier + " " + pd.Series(notes)).str.strip()})


def _of(table: pd.DataFrame, label: str) -> pd.DataFrame:
    """Keep one method's rows. The theory of a single sweep holds for all of its methods."""
    return table[table["method"] == label] if "method" in table else table


def _at(table: pd.DataFrame, points: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Keep the rows of a table that lie at one of these points."""
    if table.empty or not set(columns) <= set(table):
        return table
    wanted = pd.MultiIndex.from_frame(points[columns])
    return table[pd.MultiIndex.from_frame(table[columns]).isin(wanted)]
