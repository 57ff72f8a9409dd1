"""The sentences under a figure that count what went wrong, or could be misread."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layout import View
from tensor_deflation.figures.limits import Limit, limits_of
from tensor_deflation.figures.no_limit import Gaps
from tensor_deflation.figures.settings import has_start
from tensor_deflation.figures.tables import matchings, point_columns
from tensor_deflation.figures.text import _listed, formula
from tensor_deflation.model.measures import built_in_statistics, estimate_statistics
from tensor_deflation.summaries.points import CHOICE
from tensor_deflation.summaries.repeats import rests_on_a_repeat
from tensor_deflation.sweeps.config.columns import STATUS, built_in_columns, column
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.theory.solution import HAS_VALUES

if TYPE_CHECKING:
    from tensor_deflation.study import Study

NOT_PROVED = "The predicted scatter is checked numerically and not proved."
MARK = r"^(?:Crosses|Rings|Squares|Grey halos): (.)"  # opens a sentence on marked points


def add(canvas: Canvas, *groups: Iterable[str]) -> None:
    """Put these sentences under a figure."""
    for sentences in groups:
        for sentence in sentences:
            canvas.note(sentence)


def of_study(view: View, marked: bool = True, with_limits: bool = True) -> Iterator[str]:
    """Say all that could mislead in a figure, in which such points are `marked` or are not."""
    limits = limits_of(view) if with_limits else []
    doubts = of_doubts(view, limits) if with_limits else ()
    far = of_far_trials(view) if marked else ()  # the other figures draw no mean
    sentences = of_trials(view), doubts, far, of_swaps(view), of_limits(view, limits)
    for sentence in chain(*sentences):
        yield sentence if marked else re.sub(MARK, lambda found: found[1].upper(), sentence)


def account(canvas: Canvas, study: Study, columns: Sequence[str], **where: float) -> None:
    """Explain under a figure of your own the marks on the means of some columns, in a slice."""
    view = View(study, Plot(statistics=tuple(columns)))
    view.facets = [where]
    add(canvas, of_trials(view), of_doubts(view, []))


def of_trials(view: View) -> Iterator[str]:
    """Count the trials that did not converge, whose estimate failed, or that have no value."""
    if not view.has_trials:
        return
    means = pd.concat([view.shown(view.means("converged"), method) for method in view.methods])
    yield from failures(means, [name for name in view.methods if view.method(name).uses_estimator])
    if edited := _count([abs(means["trials"] - means["y_ran"]) > 0], ""):
        yield f"At {edited[0]}, trials were removed from the table or added to it."
    if copies := _count([means["y_copies"]], ""):
        yield f"At {copies[0]}, all trials gave the same fit."
    for method in view.methods:
        yield from _missing(view, method)


def failures(means: pd.DataFrame, estimating: list[str]) -> Iterator[str]:
    """Count the failures in some `averages`, in which these methods are Algorithm 2."""
    stalled, trials = means["unconverged"].sum(), means["trials"].sum()
    if stalled and "iterations" in means and means["iterations"].notna().all():
        point = [name for name in point_columns(means) if name != "iterations"]
        paths = means.groupby(point, observed=True, dropna=False)[["unconverged", "trials"]].max()
        stalled, trials = paths.sum()
        yield f"Crosses: {stalled} of {trials} trials were too long for the implicit engine."
    elif stalled:
        yield f"Crosses: {stalled} of {trials} trials did not converge."
    if (means["method"].isin(estimating) & (means.get("alpha", 0) < 0)).any():
        yield r"Algorithm 2 assumes $\alpha\geq0$; below that its estimates are biased."
    for method, rows in means.groupby("method", observed=True):
        failed, trials = rows["failed"].sum(), rows["trials"].sum()
        if failed and method in estimating:
            yield rf"Algorithm 2 fell back to $\gamma=1$ in {failed} of {trials} trials."
        elif failed:
            yield f"{failed} of {trials} estimates failed and are left out of their means."


def _missing(view: View, method: str) -> Iterator[str]:
    """Count a method's trials that have no finite value. Columns with one count share a note."""
    estimates = [one.name for one in estimate_statistics()]
    counts: dict[tuple[int, int, bool], list[str]] = {}
    for name in filter(view.measures, view.names):
        rows = view.shown(view.means(name), method)
        missing, trials = rows["y_missing"].sum(), rows["trials"].sum()
        is_filled = name not in built_in_columns() or name in columns_of(view, method)
        if name in estimates and missing and missing == rows["failed"].sum() < trials:
            yield "Rings: means that leave out failed estimates."
        elif missing and (is_filled or missing < trials):
            has_ring = bool(((rows["y_missing"] > 0) & (rows["n"] > 0)).any())
            counts.setdefault((missing, trials, has_ring), []).append(view.symbol(name))
    whose = f" of {view.label(method)}" if len(view.methods) > 1 else ""
    for (missing, trials, has_ring), symbols in counts.items():
        count = f"{missing} of {trials} trials{whose} have no finite value of {_listed(symbols)}"
        yield f"Rings: {count}, and are left out of the means." if has_ring else f"{count}."


def of_doubts(view: View, limits: list[Limit]) -> Iterator[str]:
    """Count the points whose trials contradict their limit, or at which a step repeats."""
    contradicted, repeated, choices = [], [], Counter[tuple[str, str]]()
    for method in view.methods:
        means = [view.shown(view.means(n), method) for n in view.names if view.measures(n)]
        whose = f" for {view.label(method)}" if len(view.methods) > 1 else ""
        contradicted += _count([rows["y_contradicted"] for rows in means], whose)
        repeated += _places_of_repeats(view, method, means, limits)
        remarks = view.shown(view.study.limits, method).get(CHOICE, ())
        choices.update((whose, remark) for remark in remarks if isinstance(remark, str) and remark)
    if contradicted:
        yield f"Squares: the trials disagree with their limit at {_listed(contradicted)}."
    if repeated:
        mark = "A" if view.y else "Grey halos: a"
        yield f"{mark} step repeats an earlier one {'; '.join(repeated)}."
    chosen = {axis for source in view.study.sources.values() for axis in source.chosen}
    for (whose, remark), count in choices.items():
        points = "1 point" if count == 1 else f"{count} points"
        parts = re.split(r"(\w+)", remark[0].lower() + remark[1:])
        said = "".join(view.symbol(part) if part in chosen else part for part in parts)
        yield f"At {points}{whose}, {said}"


def _places_of_repeats(
    view: View, method: str, means: list[pd.DataFrame], limits: list[Limit]
) -> list[str]:
    """Say in how many of a method's trials a step repeats, and where its limit does so."""
    places, flags = [], [rows["y_limit_repeats"] for rows in means]
    if means and (count := np.max([rows["y_repeated"] for rows in means], axis=0).sum()):
        places.append(f"in {count} of {means[0]['trials'].sum()} trials")
    if not means and (limit := next((it for it in limits if it.method == method), None)):
        flags = _repeats(view.shown(limit.rows, method), view.names)
    for points in _count(flags, ""):
        places.append("in the limit" if len(flags[0]) == 1 else f"in the limit at {points}")
    whose = f"for {view.label(method)} " if len(view.methods) > 1 else ""
    return [whose + " and ".join(places)] if places else []


def _repeats(limits: pd.DataFrame, columns: Sequence[str]) -> list[pd.Series]:
    names = [name for name in columns if name in limits and name != STATUS.name]
    return [limits[name].notna() & rests_on_a_repeat(limits, name) for name in names]


def _count(flags: list[pd.Series], whose: str) -> list[str]:
    """Say at how many points any of these flags is set, if at any."""
    flagged = np.any([one.to_numpy(bool) for one in flags], axis=0)
    return [f"{flagged.sum()} of {flagged.size} points{whose}"] if flagged.any() else []


def of_far_trials(view: View) -> Iterator[str]:
    """Count the points at which a few trials pull a mean away from the others."""
    places = []
    for method in view.methods:
        means = [view.shown(view.means(n), method) for n in view.names if view.measures(n)]
        whose = f" for {view.label(method)}" if len(view.methods) > 1 else ""
        places += _count([rows["y_far"] for rows in means], whose)
    if places:
        yield f"At {_listed(places)}, some trials ended far from the rest, and pull the mean."


def of_predictions(limits: list[Limit], names: list[str]) -> Iterator[str]:
    """Say what a predicted band or law is worth, if one of these statistics has any."""
    if any(limit.has(f"{name}_scatter") for limit in limits for name in names):
        yield NOT_PROVED


def of_swaps(view: View) -> Iterator[str]:
    """Say where a mean runs over trials that find the components in different orders."""
    if view.has_trials and any(column(name).unmatched for name in view.names):
        trials = {view.label(name): view.shown(view.study.trials, name) for name in view.methods}
        yield from swaps({label: rows for label, rows in sorted(trials.items()) if len(rows)})


def swaps(trials: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Count such points in the trials of each method, by its label."""
    counts = []
    for label, rows in trials.items():
        # Beside a study of higher rank or order, some overlaps are null throughout.
        rows = rows.drop(columns=[n for n in rows.filter(like="overlap_") if rows[n].isna().all()])
        groups = rows.assign(matching=matchings(rows)).groupby(
            point_columns(rows), observed=True, dropna=False
        )
        if (mixed := groups["matching"].nunique() > 1).any():
            whose = f" for {label}" if len(trials) > 1 else ""
            counts.append(f"{mixed.sum()} of {len(mixed)} points{whose}")
    if counts:
        yield (
            f"At {', '.join(counts)}, the trials find the components in different orders, so the"
            " means of the alignments mix them. The recoveries do not."
        )


def of_limits(view: View, limits: list[Limit]) -> Iterator[str]:
    """Say where these limits start, where they are missing, and where they could mislead."""
    yield from _start(view, limits)
    subjects: dict[Gaps, list[str]] = {}  # limits that have the same gaps share a sentence
    for limit in limits:
        gaps = Gaps.of(view.shown(limit.rows, limit.method), _expected(view, limit), view.symbol)
        subject = f"the {limit.label}" if limit.equations == "paper" else view.label(limit.method)
        subjects.setdefault(gaps, []).append(subject)
    for gaps, whose in subjects.items():
        yield from gaps.sentences(_listed(whose) if len(subjects) > 1 else "")
    yield from _lacking_statistics(view, limits)
    if asked := [name.removesuffix("_scatter") for name in view.names if name.endswith("_scatter")]:
        yield from of_scatter(view, limits, asked)


def starts_elsewhere(view: View, limit: Limit, name: str) -> bool:
    """Tell whether a limit from near the truth is drawn beside trials that know nothing of it."""
    sweep = view.sweep(limit.method)
    is_blind = sweep.trials and sweep.model.noisy and sweep.setup.start in ("svd", "random")
    is_drawn = limit.method in view.methods and name != STATUS.name and limit.has(name)
    return bool(is_blind and is_drawn and has_start(view.method(limit.method)))


def _start(view: View, limits: list[Limit]) -> Iterator[str]:
    for limit in limits:
        if not any(starts_elsewhere(view, limit, name) for name in view.names):
            continue
        yield "Unlike the trials, the limits are those of a start near the truth."
        sweep, known = view.sweep(limit.method), []
        sizes = sorted(sweep.p) if len(sweep.p) < 4 else [min(sweep.p), max(sweep.p)]
        for p in sizes if sweep.setup.start == "svd" else ():
            if (threshold := sweep.model.svd_threshold(p)) is not None:
                at = f" at {view.equals('p', p, sizes)}" if len(view.grid["p"]) > 1 else ""
                known.append(formula(float(f"{threshold:.3g}")) + at)
        if known:
            yield f"The SVD start needs {view.symbol('beta1')} above about {_listed(known)}."


def columns_of(view: View, name: str) -> list[str]:
    """List the statistics and the columns of ours that a method fills."""
    sweep, method = view.sweep(name), view.method(name)
    ours = built_in_statistics(sweep.order, method.fitted(sweep.fitted_rank), sweep.rank)
    filled = [one for one in sweep.statistics if one in ours or one not in built_in_columns()]
    return [*filled, *(one.name for one in method.columns)]


def _expected(view: View, limit: Limit) -> list[str]:
    """Keep the columns drawn that this limit's method fills, so that a null in them is a gap."""
    own = columns_of(view, limit.method)
    return [n for n in view.names if n.removesuffix("_scatter") in own and n in limit.rows]


def _lacking_statistics(view: View, limits: list[Limit]) -> Iterator[str]:
    """Say which statistics can be null in a trial or a limit that has the others."""
    fewer = [
        name
        for name in view.methods
        if view.method(name).fitted(view.sweep(name).fitted_rank) < view.sweep(name).rank
    ]
    recoveries = [n for n in view.names if n.startswith("recovery") and n in built_in_columns()]
    if fewer and recoveries:
        yield (
            f"With {_listed([*map(view.label, fewer)])}, fewer components are fitted than planted:"
            " a recovery counts a planted one only where a fitted one is matched with it."
        )
    lacking = []
    for limit in limits:
        rows = view.shown(limit.rows, limit.method)
        has_gaps = rows[rows["status"].isin(HAS_VALUES)].isna().any()
        for name in _expected(view, limit):
            is_explained = limit.method in fewer and name in recoveries
            if name in view.sweep(limit.method).statistics and has_gaps[name] and not is_explained:
                lacking.append(view.symbol(name))
    if lacking:
        symbols = _listed([*dict.fromkeys(lacking)])
        yield f"Some limits of {symbols} are missing."


def of_scatter(view: View, limits: list[Limit], names: list[str]) -> Iterator[str]:
    """Say what the predicted scatter of these statistics is worth, and where a limit has none."""
    return scatter(
        [(view.label(it.method), view.shown(it.rows, it.method)) for it in limits], names
    )


def scatter(limits: list[tuple[str, pd.DataFrame]], names: list[str]) -> Iterator[str]:
    """Say that for the limits of each method, by its label."""
    lacking, predicted = [], False
    for label, rows in limits:
        columns = [name for name in names if f"{name}_scatter" in rows]
        known = rows[[f"{name}_scatter" for name in columns]].notna().to_numpy(bool)
        missing = (rows[columns].notna().to_numpy(bool) & ~known).any(axis=1)
        predicted |= known.any()
        if missing.any():
            where = f" at {missing.sum()} of {len(rows)} points" if known.any() else ""
            lacking.append(label + where)
    if predicted:
        yield NOT_PROVED
    if lacking:
        yield f"No scatter is predicted for {', '.join(lacking)}."
