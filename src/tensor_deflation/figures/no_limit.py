"""The sentences under a figure that say where a limit is missing, and why."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from tensor_deflation.figures import steps as _steps
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.tables import point_columns
from tensor_deflation.figures.text import _listed, symbol, words
from tensor_deflation.theory.solution import HAS_VALUES, Reason, Status

NEEDS_ENTRIES = r"the method needs entries, which $p=\infty$ lacks"
# Why a limit is missing, if its table has no `reason`: for a sentence, and for a list.
NO_LIMIT = {
    Status.BELOW_THRESHOLD: (
        "there is no limit: they are below the threshold",
        "below the threshold",
    ),
    Status.TIE: ("there is no single limit: two roots tie", "tied"),
    Status.UNSTABLE: (
        "there is no single limit: two solutions differ by an exchange of modes",
        "with mirror roots",
    ),
    Status.FAILED: ("the solver found no limit", "unsolved"),
    Status.NOT_AVAILABLE: (f"there is no limit: {NEEDS_ENTRIES}", NEEDS_ENTRIES),
}


def count_limits(
    canvas: Canvas, theory: pd.DataFrame, columns: list[str], subject: str = ""
) -> None:
    """Say under the figure at how many points one of these limits is missing, and why.

    ``subject`` says whose limits they are, where a figure has several.
    """
    for sentence in Gaps.of(theory, columns).sentences(subject):
        canvas.note(sentence)


class _Cause(NamedTuple):
    """Why a limit is missing, worded as in `NO_LIMIT`, and at how many points.

    ``part`` is what lacks it, as in "step 3 has", or empty if all that is drawn does.
    """

    part: str
    sentence: str
    brief: str
    points: int


def _lacking_parts(
    points: pd.DataFrame, columns: list[str], symbol: Callable[[str], str]
) -> list[str]:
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


class Gaps(NamedTuple):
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
    def of(
        cls, limits: pd.DataFrame, columns: list[str], symbol: Callable[[str], str] = symbol
    ) -> "Gaps":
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
        parts = _lacking_parts(points[missing], columns, symbol)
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

    def sentences(self, subject: str) -> Iterator[str]:
        """Say this of the limits of ``subject`` if that is not empty."""
        for part in dict.fromkeys(cause.part for cause in self.causes):
            causes = [cause for cause in self.causes if cause.part == part]
            share = f"{sum(cause.points for cause in causes)} of {self.total} points"
            each = "; ".join(f"{cause.points}: {cause.brief}" for cause in causes)
            why = each if len(causes) > 1 else causes[0].brief
            if part:
                start = f"For {subject}, {part}" if subject else part[0].upper() + part[1:]
                yield f"{start} no limit at {share} ({why})."
            elif subject:
                yield f"For {subject}, {share} have no limit ({why})."
            else:
                for cause in causes:
                    yield f"At {cause.points} of {self.total} points {cause.sentence}."
        if self.ties:
            start = f"For {subject}, at" if subject else "At"
            yield (
                f"{start} {self.ties} of {self.total} points two roots tie: the limit drawn is one"
                " of them."
            )
