"""The claims that the paper's figures make: ours against the published points."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from tensor_deflation.replication.catalogue import NUMBERS
from tensor_deflation.replication.claims.finding import Check, Claim, Finding, Run, worst
from tensor_deflation.replication.claims.points import COMPARISONS, Part, checks, gaps
from tensor_deflation.replication.claims.recovery import gain_over_deflation

# The standard error of the median of k normal values, in median deviations, times sqrt(k).
MEDIAN_ERROR = 1.86
REAL = 4  # standard errors, from which on an offset of a whole curve is reported


def measure(name: str, part: Part, run: Run) -> Finding:
    """Judge one part of a figure, as its labels describe it and as we draw it."""
    rules = COMPARISONS[name].rules

    def of(ours: pd.DataFrame) -> pd.DataFrame:
        table = gaps(name, ours)
        return table[table.part == part.name]

    def decide(points: pd.DataFrame) -> Check:
        if part.median:
            return worst(_median(curve, rules.axis) for _, curve in points.groupby("series"))
        return worst(checks(points, rules.axis))

    drawn = of(run.figure(name))
    if rules.as_printed:
        return Finding(decide(of(rules.as_printed(run, COMPARISONS[name].alpha))), decide(drawn))
    note = _note(drawn, part, rules.axis) if drawn.error.any() else ""
    return Finding(decide(drawn), note=note)


def _median(curve: pd.DataFrame, axis: str) -> Check:
    """Check a curve's median distance and its median gap, unless a point is missing.

    Sampling error only adds to the distance. The gap has a sign, and may be off either way.
    """
    each, middle = checks(curve, axis), len(curve) // 2
    if curve.gap.isna().any():
        return worst(each)
    distance = sorted(each, key=lambda check: check.excess)[middle]
    gap = sorted(each, key=lambda check: check.ours - check.published)[middle]
    deviation = (curve.gap - curve.gap.median()).abs().median()
    # Our means share their noise, so that their error does not average out along the curve.
    error = np.hypot(MEDIAN_ERROR * deviation / np.sqrt(len(curve)), curve.our_error.median())
    return worst(
        [
            replace(distance, quantity=f"{distance.quantity} (median distance)", error=0.0),
            replace(gap, quantity=f"{gap.quantity} (median gap)", error=float(error)),
        ]
    )


def _note(points: pd.DataFrame, part: Part, axis: str) -> str:
    """Count a part's points by their outcome, and name the curves that are surely offset."""
    each = checks(points, axis)
    within = sum(check.passed for check in each)
    beyond = [check.failed for check in each]
    note = f"All {within} points are within the tolerance."
    if within < len(each):
        places = ", ".join(f"{x:.3g}" for x in sorted(set(points.x[beyond])))
        where = f" (at {axis} = {places})" if places else ""
        furthest = worst(each)
        note = (
            f"Of {len(each)} points, {within} are within the tolerance, "
            f"{len(each) - within - sum(beyond)} unsettled and {sum(beyond)} beyond it"
            f"{where}. The worst is {furthest.quantity}, "
            f"published {furthest.published:.3f} and ours {furthest.ours:.3f}."
        )
    if part.median:
        return note
    offsets = []
    for series, curve in points.groupby("series", sort=False):
        if series in set(points.series[beyond]):
            continue
        theirs = np.sqrt((curve.error**2 - curve.our_error**2).sum()) / len(curve)
        gap, error = curve.gap.mean(), np.hypot(curve.our_error.mean(), theirs)
        if abs(gap) > max(REAL * error, curve.tolerance.max() / 10):
            offsets.append(f"{gap:+.4f} ± {error:.4f} in {series}")
    if offsets:
        note += f" A real difference remains: ours less theirs averages {', '.join(offsets)}."
    return note


def _claims(name: str) -> list[Claim]:
    """Make a claim of each part of a figure that is judged."""
    sweeps, rules, alpha = COMPARISONS[name]
    at_alpha = "" if alpha is None else f", α = {alpha}"
    return [
        Claim(
            f"Figure {NUMBERS[name]}: {part.name}{at_alpha}",
            figure=name,
            sweeps=sweeps,
            measure=partial(measure, name, part),
            correction=rules.correction,
        )
        for part in rules.parts
        if not part.left_out
    ]


FIGURE_6 = Claim(
    "Figure 6: Algorithm 2 improves on γ = 1, 0.3 ≤ α ≤ 0.65",
    figure="improved_deflation",
    sweeps=("improved_deflation",),
    measure=gain_over_deflation,
)
FIGURE_CLAIMS = tuple(
    sorted(
        [FIGURE_6, *(claim for name in COMPARISONS for claim in _claims(name))],
        key=lambda claim: NUMBERS[claim.figure],
    )
)
