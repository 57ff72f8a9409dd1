"""The sentences under a figure that count what went wrong, or could be misread."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from tensor_deflation.figures import steps as _steps
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.tables import matchings, point_columns
from tensor_deflation.figures.text import _listed, method_label, symbol, words
from tensor_deflation.methods.method import built_in
from tensor_deflation.sweeps.config.columns import column as describe
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.theory.solution import HAS_VALUES, Reason, Status

NEEDS_ENTRIES = r"the method needs entries, which $p=\infty$ lacks"
# Why a limit is missing, if its table has no `reason`: for a sentence, and for a list.
NO_LIMIT = {
    Status.BELOW_THRESHOLD: (
        "there is no limit: they are below the threshold",
        "below the threshold",
    ),
    Status.TIE: ("there is no single limit: two roots tie", "tied"),
    Status.UNSTABLE: ("there is no single limit: two mirror roots tie", "with mirror roots"),
    Status.FAILED: ("the solver found no limit", "unsolved"),
    Status.NOT_AVAILABLE: (f"there is no limit: {NEEDS_ENTRIES}", NEEDS_ENTRIES),
}


def count_trials(canvas: Canvas, trials: pd.DataFrame) -> None:
    """Say under the figure how many trials did not converge and how many estimates failed."""
    stalled = trials[trials["unconverged"]]
    if len(stalled) and "iterations" in trials:
        path = [name for name in (*point_columns(trials), "trial") if name != "iterations"]
        lost, paths = len(stalled.drop_duplicates(path)), len(trials.drop_duplicates(path))
        canvas.note(
            f"Crosses: {lost} of {paths} paths outgrew the engine, and have no values from there"
            " on: n in the CSV counts the rest."
        )
    elif len(stalled):
        canvas.note(
            f"Crosses: {len(stalled)} of {len(trials)} trials did not converge; they are included."
        )
        # Each rests on the whole fit. The oldest tables have no recovery.
        if cut := stalled["recovery" if "recovery" in trials else "lambda2"].isna().sum():
            canvas.note(
                f"{cut} of them stopped before giving every value: n in the CSV counts the rest."
            )
    estimating = [name for name, method in built_in().items() if method.uses_estimator]
    if (trials["method"].isin(estimating) & (trials.get("alpha", 0) < 0)).any():
        canvas.note(r"Algorithm 2 assumes $\alpha\geq0$; below that its estimates are biased.")
    for method, rows in trials.groupby("method", observed=True):
        if failed := rows["failed"].sum():
            canvas.note(
                rf"Algorithm 2 fell back to $\gamma=1$ in {failed} of {len(rows)} trials."
                if method in estimating
                else f"{failed} of {len(rows)} estimates failed and are left out of their means."
            )


def count_swaps(
    canvas: Canvas, trials: pd.DataFrame, columns: list[str], sweep: Sweep | None = None
) -> None:
    """Say under the figure where a mean of one of these columns runs over swapped labels."""
    if not any(describe(name).unmatched for name in columns):
        return
    groups = trials.assign(matching=matchings(trials)).groupby(point_columns(trials), observed=True)
    mixed = (groups["matching"].nunique() > 1).groupby("method", observed=True).agg(["sum", "size"])
    counts = []
    for method, count, total in mixed[mixed["sum"] > 0].itertuples():
        whose = f" for {method_label(str(method), sweep)}" if len(mixed) > 1 else ""
        counts.append(f"{count} of {total} points{whose}")
    if counts:
        canvas.note(
            f"The alignments mix labels at {', '.join(counts)}: the trials there find the"
            " components in different orders. The recovery statistics match them first."
        )


def count_limits(
    canvas: Canvas, theory: pd.DataFrame, columns: list[str], subject: str = ""
) -> None:
    """Say under the figure at how many points one of these limits is missing, and why.

    ``subject`` says whose limits they are, where a figure has several.
    """
    _Gaps.of(theory, columns).note(canvas, subject)


class _Cause(NamedTuple):
    """Why a limit is missing, worded as in `NO_LIMIT`, and at how many points.

    ``part`` is what lacks it, as in "step 3 has", or empty if all that is drawn does.
    """

    part: str
    sentence: str
    brief: str
    points: int


def _lacking_parts(points: pd.DataFrame, columns: list[str]) -> list[str]:
    """Give the ``part`` of a `_Cause` for each point, at which some of these columns are null."""
    parts = []
    for missing, has in zip(
        points[columns].isna().to_numpy(), _steps.have_limits(points), strict=True
    ):
        if missing.all():
            parts.append("")
        elif has[:1].any() and not has.all():
            steps = [str(step) for step, kept in enumerate(has, 1) if not kept]
            parts.append(f"steps {_listed(steps)} have" if steps[1:] else f"step {steps[0]} has")
        else:
            names = [symbol(name) for name, null in zip(columns, missing, strict=True) if null]
            listed = _listed(names)
            parts.append(
                f"the statistics {listed} have" if names[1:] else f"the statistic {listed} has"
            )
    return parts


class _Gaps(NamedTuple):
    """The points at which a limit is missing, or is one of two.

    Attributes
    ----------
    total : int
        The number of points.
    causes : tuple of _Cause
    ties : int
        The number of points at which one of two roots is drawn.
    """

    total: int
    causes: tuple[_Cause, ...]
    ties: int

    @classmethod
    def of(cls, limits: pd.DataFrame, columns: list[str]) -> "_Gaps":
        """Count the points at which one of these columns has no limit."""
        axes = [name for name in point_columns(limits) if name not in ("p", "method")]
        points = limits.drop_duplicates(axes or None)
        if not columns:
            return cls(len(points), (), 0)
        # Where only a scatter is missing, the status is not the cause, and another note says so.
        stems = {name: name.removesuffix("_scatter") for name in columns}
        columns = list(dict.fromkeys(s if s in points else name for name, s in stems.items()))
        missing = points[columns].isna().any(axis="columns")
        if "reason" in points:
            key, wordings = "reason", {}
            for reason in Reason:
                if reason.status not in HAS_VALUES:
                    why = words(reason.message)
                    several = reason.status in (Status.TIE, Status.UNSTABLE)
                    limit = "single limit" if several else "limit"
                    wordings[reason.name.lower()] = (f"there is no {limit}: {why}", why)
        else:
            key, wordings = "status", {status.value: why for status, why in NO_LIMIT.items()}
        parts = _lacking_parts(points[missing], columns)
        counts = Counter(zip(parts, points[missing][key], strict=True))
        causes = [
            _Cause(part, *why, counts[part, name])
            for part in sorted(set(parts))
            for name, why in wordings.items()
            if counts[part, name]
        ]
        ties = ~missing & (points["status"] == Status.TIE)
        # A table with reasons keeps only what the tied ends share.
        return cls(len(points), tuple(causes), 0 if "reason" in points else int(ties.sum()))

    def note(self, canvas: Canvas, subject: str) -> None:
        """Say this under the figure, of the limits of ``subject`` if that is not empty."""
        for part in dict.fromkeys(cause.part for cause in self.causes):
            causes = [cause for cause in self.causes if cause.part == part]
            share = f"{sum(cause.points for cause in causes)} of {self.total} points"
            each = "; ".join(f"{cause.points}: {cause.brief}" for cause in causes)
            why = each if len(causes) > 1 else causes[0].brief
            if part:
                start = f"For {subject}, {part}" if subject else part[0].upper() + part[1:]
                canvas.note(f"{start} no limit at {share} ({why}).")
            elif subject:
                canvas.note(f"For {subject}, {share} have no limit ({why}).")
            else:
                for cause in causes:
                    canvas.note(f"At {cause.points} of {self.total} points {cause.sentence}.")
        if self.ties:
            start = f"For {subject}, at" if subject else "At"
            canvas.note(
                f"{start} {self.ties} of {self.total} points two roots tie: the limit drawn is one"
                " of them."
            )
