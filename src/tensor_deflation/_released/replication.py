"""Released names of `replication` that the package no longer uses."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tensor_deflation.figures import marks  # noqa: F401
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.tables import matched
from tensor_deflation.replication import catalogue, published
from tensor_deflation.replication.claims import evidence, points, recovery
from tensor_deflation.replication.claims.figures import FIGURE_6, measure
from tensor_deflation.replication.claims.finding import Check, Claim, Finding, Run, worst
from tensor_deflation.replication.claims.verdict import judge
from tensor_deflation.replication.documents import page, text
from tensor_deflation.replication.experiments import EXPERIMENTS, _sweep
from tensor_deflation.replication.figures import paper as drawing  # noqa: F401
from tensor_deflation.replication.render import DRAWINGS
from tensor_deflation.sweeps.config.spec import GRID, Sweep

MOST_SIDES = 6


def __getattr__(name: str) -> Any:
    """Serve ``TABLE[key]``, as moved.txt names each constant of a figure's former module."""
    table, _, key = name.removesuffix("]").partition("[")
    if not key:
        raise AttributeError(name)
    names = {figure: figure for figure in FIGURES}
    tables: dict[str, Any] = {"FIGURES": FIGURES, "EXPERIMENTS": EXPERIMENTS, "NAMES": names}
    return tables[table][key]


def experiment(name: str, grid: tuple[Any, ...], trials: int, **setup: Any) -> Sweep:
    """Build a sweep whose grid is (beta1, beta2, alpha, gamma, p): values or tuples."""
    return _sweep(name, trials=trials, **dict(zip(GRID, grid, strict=True)), **setup)


@dataclass(frozen=True)
class Figure:
    """A built-in figure, with its drawing, its experiments and its claims."""

    name: str
    draw: Callable[..., Canvas]
    caption: str
    experiments: tuple[Sweep, ...]
    axes: Set[str] = frozenset()
    suits: Callable[..., bool] = catalogue._deflates
    number: int = 0
    by_alpha: Mapping[float, int] = field(default_factory=dict)
    other_experiments: tuple[Sweep, ...] = ()
    published: points.Published | None = None
    claims: tuple[Claim, ...] = ()
    facts: Callable[[Run], Mapping[str, str]] | None = None

    numbers = catalogue._Figure.numbers
    name_at = catalogue._Figure.name_at
    shows = catalogue._Figure.shows

    @property
    def sweeps(self) -> tuple[str, ...]:
        return tuple(sweep.name for sweep in self.experiments)


class PublishedFigure(NamedTuple):
    """A figure of the paper whose points are published."""

    figure: Figure
    rules: points.Published
    alpha: float | None


def _sections(run: Run, table: pd.DataFrame | None = None) -> dict[str, str]:
    """Split the verdict's page at its headings. By default, no claim is judged."""
    table = judge(replace(run, sweeps={})) if table is None else table
    opening, *rest = re.split(r"^## (.*)", page.page(table, run), flags=re.MULTILINE)
    return {"": opening} | dict(zip(rest[::2], map(str.strip, rest[1::2]), strict=True))


def sections(run: Run) -> dict[str, str]:
    """Give, by heading, the sections of the verdict's page that judge no claim."""
    found = dict.fromkeys(["Published points that are left out", "Algorithm 2 as p grows"], "")
    found |= _sections(run)
    for heading in ("", "How claims are judged", "Theorems and statements", "Figures"):
        del found[heading]
    return found


def facts(run: Run) -> dict[str, str]:
    """Put the numbers of the figure of the scatter into sentences."""
    return {"The scatter": str(page.macros(evidence=evidence.Evidence(run)).scatter()).strip()}


def _second_derivation(run: Run) -> dict[str, str]:
    return {"The tensor at p = ∞": agreement().note}


def agreement() -> Finding:
    """Compare the corrected system with the tensor at p = infinity."""
    found = evidence.agreement()
    return Finding(found.check, note=str(page.macros().agreement(found)).strip())


def summary(table: pd.DataFrame, sizes: pd.DataFrame | None) -> list[str]:
    """Give the lines with which the verdict's page opens."""
    lines = page.macros(**text.verdicts(table)).summary(sizes).splitlines()
    return [line.removeprefix("- ") for line in lines]


INTRODUCTION = str(page.macros().introduction()).strip()
RULES = str(page.macros().rules()).strip()


def _figure(declared: catalogue._Figure) -> Figure:
    name = declared.name
    compared = points.COMPARISONS.get(next(iter(declared.numbers), ""))
    others = {
        "optimization_of_gamma": ["gamma_as_captioned"],
        "model_estimation_mo": ["estimation_large_p", "estimation_large_p_corrected"],
    }
    return Figure(
        name=name,
        draw=DRAWINGS[name],
        caption=declared.caption,
        experiments=tuple(EXPERIMENTS[sweep] for sweep in declared.sweeps),
        axes=declared.axes,
        suits=declared.suits,
        number=declared.number,
        by_alpha=declared.by_alpha,
        other_experiments=tuple(EXPERIMENTS[sweep] for sweep in others.get(name, [])),
        published=compared.rules if compared else None,
        claims=(FIGURE_6,) if name == FIGURE_6.figure else (),
        facts={"scatter_and_coverage": facts, "distance_to_limits": _second_derivation}.get(name),
    )


FIGURES = {declared.name: _figure(declared) for declared in catalogue._FIGURES}
PUBLISHED = {
    name: PublishedFigure(FIGURES[name.partition("_alpha_")[0]], rules, alpha)
    for name, (_, rules, alpha) in points.COMPARISONS.items()
}
GAMMA_NUMBERS = FIGURES["optimization_of_gamma"].by_alpha


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out a table, or nothing if it has no rows."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines) if lines[2:] else ""


def pointwise(theirs: pd.DataFrame, ours: pd.DataFrame, axis: str, tolerance: float) -> list[Check]:
    """Check each published point against ours of the same series and x (columns series, x, y)."""
    checks = []
    for series, x, y in theirs[["series", "x", "y"]].to_numpy():
        same = ours.y[(ours.series == series) & (abs(ours.x - x) < 1e-8)]
        found = same.item() if len(same) == 1 else np.nan
        checks.append(Check(f"{series} at {axis} = {x:.3g}", y, found, tolerance))
    return checks


def medians(theirs: pd.DataFrame, ours: pd.DataFrame, axis: str, tolerance: float) -> list[Check]:
    """Keep, of each series, the point at the median distance, or else one that we lack."""
    kept = []
    for _, series in theirs.groupby("series"):
        checks = pointwise(series, ours, axis, tolerance)
        if np.isfinite((check := worst(checks)).excess):
            check = sorted(checks, key=lambda check: check.excess)[len(checks) // 2]
            check = replace(check, quantity=f"{check.quantity} (median gap)")
        kept.append(check)
    return kept


def _judge(figure: str, words: str, run: Run) -> Finding:
    """Judge the first part of a figure that has these words in its name."""
    parts = (part for part in PUBLISHED[figure].rules.parts if not part.left_out)
    return measure(figure, next(part for part in parts if words in part.name), run)


def noiseless(run: Run) -> Finding:
    """Judge Figure 1."""
    return _judge("intro_alignments", "without noise", run)


def spectrum(figure: str, run: Run) -> Finding:
    """Judge Figure 2 or 4."""
    return _judge(figure, "spectrum", run)


def step_theory(figure: str, run: Run) -> Finding:
    """Judge the limits of Figure 3 or 7."""
    return _judge(figure, "limits", run)


def step_trials(figure: str, run: Run) -> Finding:
    """Judge the trials of Figure 3 or 7."""
    return _judge(figure, "trials", run)


def against_gamma(alpha: float, run: Run) -> Finding:
    """Judge Figure 5 or 8."""
    return _judge(f"optimization_of_gamma_alpha_{alpha}", "limits", run)


def mean_singular_values(run: Run) -> Finding:
    """Judge the simulated curves of Figure 9, clear of the threshold."""
    return _judge("model_estimation_mo", "singular values,", run)


def mean_alignments(run: Run) -> Finding:
    """Judge the simulated curves of Figure 10, clear of the threshold."""
    return _judge("alignments_estimation_gamma_1", "mean alignments,", run)


def mean_estimates(
    figure: str, axis: str, span: tuple[float, float], tolerance: float, run: Run
) -> Finding:
    """Judge the estimates of Figure 9 or 10, on the median distance of each curve."""
    data = published.load(figure)
    theirs = data[data.series.str.contains("_est") & data.x.between(*span)]
    return Finding(worst(medians(theirs, run.figure(figure), axis, tolerance)))


def paired_alignments(trials: pd.DataFrame) -> pd.DataFrame:
    """Average over both components: a row for each alpha and trial, a column for each method."""
    trials = matched(trials).eval("both = (first + second) / 2")
    return trials.pivot(index=["alpha", "trial"], columns="method", values="both")


def share_found(trials: pd.DataFrame) -> pd.Series:
    """Give, by beta1, the share of trials in which step 2 finds the first planted component."""
    return recovery.found(trials).groupby(trials.beta1).agg(lambda one: one.mean(skipna=False))


def share_missed(plain: pd.DataFrame) -> pd.Series:
    """Give, by alpha, the share of a deflation's trials in which step 2 ends in the noise."""
    return recovery.missed(plain).groupby(plain.alpha).mean()
