"""Every published point beside ours, and the rules by which each is judged or left out.

A figure's claims and its overlay both follow these rules.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from tensor_deflation.replication import published
from tensor_deflation.replication.catalogue import FIRST_STEP, SECOND_STEP
from tensor_deflation.replication.claims.finding import Check, Run, worst

# Curves without noise: the accuracy of the paper's root finder.
EXACT = 1e-6
# Two means differ to a reader once they are as far apart as a single trial typically lands from
# them: 1/sqrt(n) = 0.06 in a singular value at p = 100, and a third of that in an alignment.
SINGULAR_VALUE, ALIGNMENT = 0.06, 0.02
# A weight moves by about 1.5 times the error in the singular value that it is estimated from.
ESTIMATED_WEIGHT = 0.1
# Twelve of 600 eigenvalues: room for the binning and for a few outliers.
HISTOGRAM = 0.02
# The published law of M takes its tau from one trial's kappa. An error of 0.02 there moves 0.002
# of the mass.
LAW = 0.005

PAPER_TRIALS = 100  # behind each published mean, by the captions of Figures 9 and 10
GRID = np.linspace(-2, 2, 201)  # where distribution functions are compared


@dataclass(frozen=True)
class Part:
    """Some of a figure's published points, which make one claim or are left out.

    Attributes
    ----------
    name : str
        The claim, or what the points are.
    series : str
        A regular expression for the names of its curves.
    where : str
        A pandas query on ``x``, and on the ``alpha`` of a figure that is drawn for each.
    median : bool
        Whether each curve is judged by its median gap, and not at every point.
    left_out : str
        If given, the points are not judged, for this reason.
    """

    name: str
    series: str = ""
    where: str = "x == x"
    median: bool = False
    left_out: str = ""


@dataclass(frozen=True)
class Published:
    """The rules for a figure's published points.

    Attributes
    ----------
    axis : str
        The name of x, as a column of the tables, or "x".
    panels : tuple of str
        For each panel of the overlay, a regular expression for the names of its curves.
    tolerances : mapping of str to float
        By regular expression. A curve has the first whose expression matches its name.
    parts : tuple of Part
        A point belongs to the first that takes it.
    as_printed : callable or None
        Gives our points (series, x, y) as the paper's labels describe them, from the run and
        the figure's alpha, where our figure departs from the labels.
    correction : str
        How it departs.
    """

    axis: str
    panels: tuple[str, ...]
    tolerances: Mapping[str, float]
    parts: tuple[Part, ...]
    as_printed: Callable[[Run, float | None], pd.DataFrame] | None = None
    correction: str = ""


class Comparison(NamedTuple):
    """A figure with published points: the sweeps that its claims need, its rules and its alpha."""

    sweeps: tuple[str, ...]
    rules: Published
    alpha: float | None = None


def curves(table: pd.DataFrame, axis: str, series: dict[str, str]) -> pd.DataFrame:
    """Turn a table's columns into the rows series, x, y; `series` maps columns to names."""
    named = table[[axis, *series]].rename(columns={axis: "x", **series})
    return named.melt("x", list(series.values()), "series", "y")


def _with_u2_as_labelled(run: Run, _: float | None) -> pd.DataFrame:
    """Give the curves of Figure 1 with u2 in the lower panels."""
    names = {"rho11": "rho11", "rho12": "rho12", "theta21": "rho21", "theta22": "rho22"}
    panels = []
    for alpha, trials in run.trials("noiseless").groupby("alpha"):
        series = {column: f"{name}_alpha{alpha:g}" for column, name in names.items()}
        panels.append(curves(trials, "beta2", series))
    return pd.concat(panels)


def _with_weights_as_captioned(run: Run, alpha: float | None) -> pd.DataFrame:
    """Give the curves of Figure 5 or 8 at the weights of its caption."""
    limits = run.theory("gamma_as_captioned", "paper")
    names = ("theta21", "theta22", "rho21", "rho22", "kappa", "eta")
    series = {name: f"{name}_theory" for name in names}
    return curves(limits[limits.alpha.round(6) == alpha], "gamma", series)


FAILED_SOLVES = "The published means appear to count failed solves, which we leave out"
BARS = Part(
    "the histogram, bar by bar",
    series="^histogram$",
    left_out="The bins differ, so we compare the mass below each value",
)
# Two single trials differ by a median of about one trial's scatter. Allow twice as much.
SINGLE_TRIALS = {"_theory": EXACT, "lambda": 2 * SINGULAR_VALUE, "": 2 * ALIGNMENT}

FIGURE_1 = Published(
    axis="beta2",
    panels=("alpha0$", "alpha0.5"),
    tolerances={"": EXACT},
    parts=(
        Part("β₂ = 12", where="x == 12", left_out="The weights tie, so either component is right"),
        Part("deflation without noise"),
    ),
    as_printed=_with_u2_as_labelled,
    correction="v₂ in the lower panels, where the labels say u₂",
)
FIGURE_2 = Published(
    axis="x",
    panels=("histogram$|semicircle", "mass"),
    tolerances={"semicircle": EXACT, "": HISTOGRAM},
    parts=(BARS, Part("spectrum of N")),
)
FIGURE_3 = Published(
    axis="beta1",
    panels=("lambda", "rho"),
    tolerances=SINGLE_TRIALS,
    parts=(
        Part("first step, limits", series="_theory"),
        Part("first step, single trials", median=True),
    ),
)
FIGURE_4 = Published(
    axis="x",
    panels=("histogram$|limit$|semicircle", "mass"),
    tolerances={"semicircle": EXACT, "limit": LAW, "": HISTOGRAM},
    parts=(
        BARS,
        Part(
            "the law, point by point",
            series="^limit$",
            left_out="Its τ fits one trial's κ and not the limit, so we compare its mass",
        ),
        Part("spectrum of M"),
    ),
)
FIGURES_5_AND_8 = Published(
    axis="gamma",
    panels=("theta", "rho", "kappa|^eta"),
    tolerances={"": EXACT},
    parts=(
        Part(
            "γ = 0.596",
            where="alpha == 0.6 and 0.59 < x < 0.6",
            left_out="The published root repeats the first step; another has the larger λ₂",
        ),
        Part(
            "γ = 0.434",
            where="alpha == 0.5 and 0.43 < x < 0.44",
            left_out="The published point lies between the two branches of roots",
        ),
        Part("limits against γ"),
    ),
    as_printed=_with_weights_as_captioned,
    correction="β = (10, 9), where the caption says (10, 8)",
)
FIGURE_7 = Published(
    axis="beta1",
    panels=("lambda", "theta", "rho", "kappa|^eta"),
    tolerances=SINGLE_TRIALS,
    parts=(
        Part(
            "limits at β₁ < 2",
            series="_theory",
            where="x < 2",
            left_out="They are constants, and not roots",
        ),
        Part(
            "limits at β₁ = 4.9",
            series="_theory",
            where="4.8 < x < 5",
            left_out="They are the root with the components swapped, which has the smaller λ₂",
        ),
        Part("second step, limits", series="_theory"),
        Part(
            "trials at β₁ < 3",
            where="x < 3",
            left_out="Near the threshold, chance decides whether one trial finds the component",
        ),
        Part("second step, single trials", median=True),
    ),
)
FIGURE_9 = Published(
    axis="beta1",
    panels=("_sim", "_est"),
    tolerances={"_sim": SINGULAR_VALUE, "_est": ESTIMATED_WEIGHT},
    parts=(
        Part("mean singular values, β₁ ≥ 5.5", series="_sim", where="x >= 5.5"),
        # One claim: 100 trials cannot settle the points at the tie, or just above the threshold.
        Part("mean singular values through the threshold, β₁ < 5.5", series="_sim"),
        Part("estimates at β₁ < 3", series="_est", where="x < 3", left_out=FAILED_SOLVES),
        Part("estimated weights", median=True),
    ),
)
FIGURE_10 = Published(
    axis="alpha",
    panels=("^eta|alpha", "rho1", "theta2", "rho2"),
    tolerances={"": ALIGNMENT},
    parts=(
        Part("mean alignments, α ≤ 0.7", series="_sim", where="x <= 0.7"),
        Part("mean alignments near the threshold, α > 0.7", series="_sim"),
        Part("estimates at α > 0.7", series="_est", where="x > 0.7", left_out=FAILED_SOLVES),
        Part("estimated alignments", median=True),
    ),
)
GAMMA_SWEEPS = ("optimization_of_gamma", "gamma_as_captioned")
# By the name of the figure's files, in the paper's order.
COMPARISONS = {
    "intro_alignments": Comparison(("noiseless",), FIGURE_1),
    "semi_circle_law": Comparison(("spectra",), FIGURE_2),
    FIRST_STEP: Comparison(("deflation_steps",), FIGURE_3),
    "limiting_law": Comparison(("spectra",), FIGURE_4),
    "optimization_of_gamma_alpha_0.6": Comparison(GAMMA_SWEEPS, FIGURES_5_AND_8, alpha=0.6),
    SECOND_STEP: Comparison(("deflation_steps",), FIGURE_7),
    "optimization_of_gamma_alpha_0.4": Comparison(GAMMA_SWEEPS, FIGURES_5_AND_8, alpha=0.4),
    "optimization_of_gamma_alpha_0.5": Comparison(GAMMA_SWEEPS, FIGURES_5_AND_8, alpha=0.5),
    "model_estimation_mo": Comparison(("model_estimation_mo",), FIGURE_9),
    "alignments_estimation_gamma_1": Comparison(("alignments_estimation_gamma_1",), FIGURE_10),
}


def density_cdf(x: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Integrate a density, to give its distribution function on `GRID`."""
    if len(x) < 2 or np.isnan(density).any():
        return np.full_like(GRID, np.nan)
    strips = np.diff(x) * (density[1:] + density[:-1]) / 2
    return np.interp(GRID, x, np.append(0, np.cumsum(strips)))


def histogram_cdf(centres: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Give the distribution function of a histogram with equal bins, on `GRID`."""
    if len(centres) < 2 or np.isnan(density).any():
        return np.full_like(GRID, np.nan)
    width = centres[1] - centres[0]
    edges = np.append(centres - width / 2, centres[-1] + width / 2)
    return np.interp(GRID, edges, np.append(0, np.cumsum(density) * width))


def kolmogorov(what: str, theirs: np.ndarray, ours: np.ndarray, tolerance: float) -> Check:
    """Check two distribution functions on `GRID`, where they are furthest apart."""
    return worst(
        Check(f"mass of the {what} below {x:.2f}", a, b, tolerance)
        for x, a, b in zip(GRID, theirs, ours, strict=True)
    )


# The densities that are compared by their mass, as the two sides do not share their values of x.
MASSES = {"histogram": histogram_cdf, "limit": density_cdf}


def gaps(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    """Pair each published point of a figure with ours.

    Parameters
    ----------
    name : str
        A key of `COMPARISONS`.
    ours : DataFrame
        Our points: ``series``, ``x``, ``y`` and, for means, ``std`` and ``n``.

    Returns
    -------
    DataFrame
        ``series``, ``x``, ``published``, ``ours`` (NaN where we lack the point), ``gap``,
        ``our_error``, ``error`` (that of the gap), ``tolerance``, ``part`` (its name) and
        ``judged``.
    """
    rules, alpha = COMPARISONS[name].rules, COMPARISONS[name].alpha
    ours = _with_masses(ours).reindex(columns=["series", "x", "y", "std", "n"])
    table = pd.concat(
        _paired(str(series), theirs, ours[ours.series == series].sort_values("x"))
        for series, theirs in _with_masses(published.load(name)).groupby("series", sort=False)
    ).reset_index(drop=True)
    table["tolerance"] = [
        next(value for pattern, value in rules.tolerances.items() if re.search(pattern, series))
        for series in table.series
    ]
    table = table.assign(part="", judged=False)
    for part in reversed(rules.parts):
        taken = table.series.str.contains(part.series) & table.assign(alpha=alpha).eval(part.where)
        table.loc[taken, ["part", "judged"]] = [part.name, not part.left_out]
    return table


def _with_masses(points: pd.DataFrame) -> pd.DataFrame:
    """Add the distribution function of each density in `MASSES`, as the series NAME_mass."""
    tables = [points]
    for series, cdf in MASSES.items():
        curve = points[points.series == series].sort_values("x")
        if len(curve):
            mass = cdf(curve.x.to_numpy(), curve.y.to_numpy())
            tables.append(pd.DataFrame({"series": f"{series}_mass", "x": GRID, "y": mass}))
    return pd.concat(tables)


def _paired(series: str, theirs: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    theirs = theirs.sort_values("x")
    if series in MASSES and len(ours):
        between = np.interp(theirs.x, ours.x, ours.y, left=0, right=0)
        ours = theirs.assign(y=between, std=np.nan, n=np.nan)
    ours = ours[["x", "y", "std", "n"]].astype(float)
    same = pd.merge_asof(theirs[["x"]], ours, on="x", tolerance=1e-8, direction="nearest")
    # Figure 10's error bars are misprinted, so the paper's trials are taken to scatter like ours.
    variance = same["std"].fillna(0) ** 2
    our_variance = (variance / same.n).fillna(0)
    return pd.DataFrame(
        {
            "series": series,
            "x": same.x,
            "published": theirs.y.to_numpy(),
            "ours": same.y,
            "gap": same.y - theirs.y.to_numpy(),
            "our_error": np.sqrt(our_variance),
            "error": np.sqrt(our_variance + variance / PAPER_TRIALS),
        }
    )


def checks(points: pd.DataFrame, axis: str) -> list[Check]:
    """Make a check of each row of `gaps`."""
    return [
        Check(
            f"{point['series']} at {axis} = {point['x']:.3g}",
            point["published"],
            point["ours"],
            point["tolerance"],
            error=point["error"],
        )
        for point in points.to_dict("records")
    ]
