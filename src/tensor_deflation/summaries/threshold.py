"""Where a statistic first reaches a level along an axis, in the limit and in half the trials."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.theory.solution import Status
from tensor_deflation.user_code import UserCodeError

from .crossing import Crossing, half_of_trials
from .means import averages
from .points import (
    CHOICE,
    by_setting,
    check_numbers,
    check_statistic,
    methods_along,
    own_columns,
    point_columns,
    settings,
    shown_columns,
    trial_values,
    with_results,
)
from .refine import WHOLE, refine

if TYPE_CHECKING:
    from tensor_deflation.study import Source, Study

JUMP = 0.05  # the share of its change between two grid values that a limit makes at once in a jump


def threshold(study: Study, statistic: str, along: str, level: float | None = None) -> pd.DataFrame:
    """Find a threshold at each setting of the other axes, as `Study.threshold` describes."""
    check_statistic(study, statistic)
    if level is not None and not (isinstance(level, Real) and np.isfinite(level)):
        raise ValueError(f"'level' is a finite number such as 0.9, or None. It was {level!r}.")
    check_numbers(study)
    has_trials = len(study.trials) and statistic in study.trials
    tables, means = [], averages(study, statistic) if has_trials else None
    for label in methods_along(study, along):
        source = study.sources[label]
        others = shown_columns(source, without=(*source.chosen, along))
        limits = settings(study, label).sort_values(along)
        limits["y"] = limits.reindex(columns=[statistic])[statistic].astype(float)
        lines = [rows for _, rows in by_setting(limits, others)]
        table = pd.concat([line[[*others, "method"]].head(1) for line in lines], ignore_index=True)
        found = _of_limits(source, statistic, along, level, lines)
        results = pd.DataFrame({"threshold_limit": [one.at for one in found]})
        notes = [
            [one.note, *_doubts(line, means, own_columns(source), along, one.at, level)]
            for one, line in zip(found, lines, strict=True)
        ]
        if level is not None:
            found = _of_trials(study, statistic, along, level, table)
            results[["threshold", "threshold_se"]] = [(one.at, one.se) for one in found]
            results["n"] = [one.n for one in found]
            notes = [[*said, one.note] for said, one in zip(notes, found, strict=True)]
        tables.append(
            (table, results.assign(note=[" ".join(filter(None, said)) for said in notes]))
        )
    points, results = (pd.concat(part, ignore_index=True) for part in zip(*tables, strict=True))
    return with_results(points.filter(point_columns(study)), **results)


def _doubts(
    line: pd.DataFrame,
    means: pd.DataFrame | None,
    point: list[str],
    along: str,
    at: float,
    level: float | None,
) -> Iterator[str]:
    """Pass on what `best` and the means say of a line of limits, whose threshold is `at`."""
    above = line[line[along] >= at].head(1)
    near = pd.concat([line[line[along] < at].tail(1), above]) if np.isfinite(at) else line
    yield from dict.fromkeys(near.get(CHOICE, pd.Series()).dropna())
    if means is None:
        return
    point = [*point, "method"]
    if level is None:  # with a level, the trials have a threshold of their own to show this
        if above[point].merge(means)["y_contradicted"].any():
            yield f"At the first {along} above it, the trials disagree with their limit."
        return
    means = line[point].merge(means)
    if len(means) and (len(means) < len(line) or (means["trials"] != means["y_ran"]).any()):
        yield "Trials were removed from the table or added to it."
    if means["y_copies"].any():
        yield "All trials gave the same fit."


def _of_limits(
    source: Source, statistic: str, along: str, level: float | None, lines: list[pd.DataFrame]
) -> list[Crossing]:
    """Find the threshold of each line of limits, whose rows rise along the axis."""
    least = -np.inf if level is None else level
    reaches = "exists" if level is None else f"reaches {level:g}"
    found, cells = [], {}
    for number, line in enumerate(lines):
        reached = (line["y"] >= least).to_numpy()
        note = ""
        if line["y"].isna().all():
            note = f"There is no limit at any {along}."
        elif not reached.any():
            note = f"The limit stays below {least:g}."
            if (line["status"] == Status.FAILED.value).any():
                note = f"No limit that the solver found reaches {least:g}, but it failed at some."
        elif reached[0]:
            note = f"The limit {reaches} already at the smallest {along}."
        else:
            first = reached.argmax()
            cells[number] = line.iloc[first - 1 : first + 1]
            later = line[first:][~reached[first:]]
            if (later["status"] != Status.FAILED.value).any():
                note = f"At a greater {along}, the limit no longer {reaches}."
            elif len(later):
                note = f"At a greater {along}, the solver found no limit."
        found.append(Crossing(note=note))
    if not cells:
        return found

    # Where `best` chose differently at the two ends, each choice is tried all the way across.
    rows = pd.concat(cells).droplevel(1)
    ends = rows[along].groupby(level=0)
    rows = rows.assign(x_low=ends.transform("min"), x_high=ends.transform("max"))
    rows = rows[~rows[own_columns(source, without=[along])].duplicated(keep="last")]
    try:
        refined = refine(source, statistic, least, along, rows)
    except UserCodeError:
        refined = pd.DataFrame({"x": np.nan, "y": np.nan}, rows.index)
    for number, cell in cells.items():
        at, note = _read(cell, refined.loc[[number]], along, least)
        if changing := ", ".join(name for name in source.chosen if cell[name].nunique() > 1):
            note += f" Only the best {changing} of the two nearest grid values was tried."
        found[number] = Crossing(at, note=f"{note} {found[number].note}".strip())
    return found


def _read(cell: pd.DataFrame, refined: pd.DataFrame, along: str, level: float) -> tuple[float, str]:
    """Give the threshold that `refine` found between two rows of limits, and any doubt about it."""
    refined = refined[refined["y"] >= level]
    if refined.empty:
        return np.nan, (
            "The threshold of the limit lies between {:g} and {:g}, ".format(*cell[along])
            + "but the limit could not be solved there: that needs the code which gave it."
        )
    if (refined["y_below"] > level).any():
        return np.nan, (
            "The limit crosses between {:g} and {:g} ".format(*cell[along])
            + "only because `best` chose differently there."
        )
    x, y, below, failed = refined.iloc[refined["x"].argmin()]
    if failed:
        return x, "The solver failed just below the limit's threshold, which may be lower."
    if np.isinf(level) or along in WHOLE:
        return x, ""
    ends = [*cell["y"], below, y]
    jumps = np.isnan(below) or y - below > JUMP * (np.nanmax(ends) - np.nanmin(ends))
    return x, "The limit jumps at its threshold." if jumps else ""


def _of_trials(
    study: Study, statistic: str, along: str, level: float, points: pd.DataFrame
) -> list[Crossing]:
    """Find where half of the trials reach a level, at each of one method's settings."""
    if not len(study.trials):
        return [Crossing()] * len(points)
    trials = study.trials[[*points, along, "trial"]].assign(y=trial_values(study, statistic))
    trials = points.assign(series=points.index).merge(trials, on=list(points))
    found = [Crossing()] * len(points)
    for number, rows in trials.groupby("series"):
        values = rows.fillna({"y": -np.inf}).pivot(index="trial", columns=along, values="y")
        crossing = half_of_trials(values, level, along)
        found[number] = crossing = crossing._replace(n=int(values.count().min()))
        if missing := rows["y"].isna().sum():
            note = f"{missing} of {len(rows)} trials have no finite value, and count as failures."
            found[number] = crossing._replace(note=f"{crossing.note} {note}".strip())
    return found
