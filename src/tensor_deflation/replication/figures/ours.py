"""The figures that the paper does not have: each tests one of its claims, or goes beyond it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.combining import combine
from tensor_deflation.figures import marks, notes
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer
from tensor_deflation.figures.layout import View
from tensor_deflation.figures.marks import BLUE, COLOURS, DOTS, JOINED_DOTS, RED, equals, symbol
from tensor_deflation.figures.no_limit import count_limits
from tensor_deflation.figures.points import limits, means
from tensor_deflation.figures.tables import averaged, matched, select, trials_alone, with_tables
from tensor_deflation.figures.text import METHODS
from tensor_deflation.library.debiased import debias
from tensor_deflation.replication.figures.paper import histogram, law
from tensor_deflation.study import Study
from tensor_deflation.summaries.means import averages
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.sweeps.config.spec import STATISTICS
from tensor_deflation.theory.closed_forms import deflation_limits, least_squares_limits
from tensor_deflation.theory.estimation import invert_cubic
from tensor_deflation.theory.solution import Status
from tensor_deflation.theory.standard_errors import scatter_of_estimates

SCATTERS_SHOWN = ("lambda2", "eta", "theta22", "rho11")
ESTIMATES = {
    "beta_max": r"$\hat\beta_{\max}$",
    "beta_min": r"$\hat\beta_{\min}$",
    "alpha": r"$\tilde\alpha$",
}
Z, LEVEL = 1.96, 0.95  # of the confidence intervals


def distance_to_limits(tables: Study) -> Canvas:
    """Draw against p the largest gap, over the statistics, from the trials' mean to each limit."""
    canvas = Canvas(rows=1, widths=[0.6], height=0.32, xlabel=symbol("p"), legend_columns=3)
    (panel,) = canvas.panels
    panel.set(xscale="log", yscale="log", ylabel="Largest gap over the ten statistics")
    names = list(STATISTICS)
    study = trials_alone(tables)
    points = averages(study, "lambda1").assign(x=lambda rows: rows["p"], std=np.nan)
    for equations, colour in (("paper", RED), ("corrected", BLUE)):
        limit = select(tables.theory, equations=equations)[names].iloc[0]
        gap = (_by_p(study, names, "y") - limit).abs().max(axis="columns", skipna=False)
        gaps, label = points.assign(y=gap.to_numpy()), f"to the {marks.LIMITS[equations]}"
        marks.curve(canvas, panel, gaps, equations, label, color=colour, **JOINED_DOTS)
    errors = points.assign(y=_by_p(study, names, "y_se").max(axis=1).to_numpy(), unconverged=0)
    label = "standard error of the mean"
    marks.curve(canvas, panel, errors, "standard_error", label, color="0.3", linestyle=":")
    notes.account(canvas, study, names)
    count_limits(canvas, tables.theory, names)
    return canvas


def spectrum_against_both_laws(tables: Study) -> Canvas:
    """Draw the spectrum of M and both laws, then the gaps between their distribution functions."""
    canvas = Canvas(
        rows=1,
        widths=[0.42, 0.42],
        height=0.25,
        xlabel="Eigenvalue",
        legend_columns=3,
        shared_legend=True,
    )
    left, right = canvas.panels
    eigenvalues = np.sort(histogram(canvas, tables, "M"))
    left.set(title="Density", ylabel="")
    right.set_title("Distribution function: simulation minus law")
    for name, label, colour in (
        ("paper", "Law as printed", RED),
        ("corrected", "Corrected law", BLUE),
    ):
        style = {"color": colour, "linestyle": marks.LIMIT_STYLES[name]}
        points = law(canvas, tables, name, series=name, label=label, **style)
        x, density = points["x"].to_numpy(), points["y"].to_numpy()
        if len(x):
            expected = np.cumsum([0, *(np.diff(x) * (density[1:] + density[:-1]) / 2)])
            seen = np.searchsorted(eigenvalues, x) / len(eigenvalues)
            marks.curve(canvas, right, points.assign(y=seen - expected), f"{name}_gap", **style)
    return canvas


def threshold_recovery(*sweeps: Study) -> Canvas:
    """Draw against beta1 how well the second step finds the weaker component, from each start."""
    canvas = Canvas(rows=1, widths=[0.6], height=0.32, xlabel=symbol("beta1"), legend_columns=3)
    (panel,) = canvas.panels
    panel.set_ylabel("Alignment of $v_2$ with the weaker component")

    def with_weaker(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(weaker=table["rho21"].where(table.beta1 < table.beta2, table["rho22"]))

    starts = {
        f"the {one.sweep.setup.start.replace('svd', 'SVD')} start": with_tables(
            one, trials=with_weaker(one.trials), limits=with_weaker(one.limits)
        )
        for one in sweeps
    }
    curves = [(tables, p) for tables in starts.values() for p in sorted(tables.sweep.p)]
    for index, (tables, p) in enumerate(curves):
        start = tables.sweep.setup.start
        name, marker = ("SVD", "o") if start == "svd" else (start, "s")
        series, label = f"{start}_p{p}", f"{name} start, {equals('p', p)}"
        style = JOINED_DOTS | {"color": COLOURS[index % len(COLOURS)], "marker": marker}
        points = means(tables, "beta1", "weaker", p=p)
        Layer(points, series, label, style | {"spread": "band"}).draw(canvas, panel)
    theory = pd.concat([tables.theory for tables in sweeps]).drop_duplicates(["beta1", "equations"])
    theory = with_weaker(theory)
    for equations, linestyle in marks.LIMIT_STYLES.items():
        points = limits(theory, "beta1", "weaker", equations=equations)
        style = {"color": "black", "linestyle": linestyle}
        Layer(points, equations, marks.LIMITS[equations], style).draw(canvas, panel)
    marks.span_unit_interval(panel)
    notes.account(canvas, combine(starts), ["weaker"])
    count_limits(canvas, theory, ["weaker"])
    return canvas


def method_comparison(tables: Study) -> Canvas:
    """Draw against alpha how well each method recovers each planted component."""
    canvas = Canvas(
        rows=1,
        widths=[0.42, 0.42],
        height=0.27,
        xlabel=symbol("alpha"),
        legend_columns=3,
        shared_legend=True,
    )
    study = with_tables(tables, trials=matched(tables.trials))
    labels = {**METHODS, "deflation": f"deflation, {equals('gamma', tables.sweep.gamma[0])}"}
    for panel, name in zip(canvas.panels, ("first", "second"), strict=True):
        panel.set_title(f"{name.capitalize()} planted component")
        for method, ink in zip(study.sources, View(study, Plot()).inks, strict=True):
            points, series = means(study, "alpha", name, method=method), f"{method}_{name}"
            style: dict[str, Any] = {"spread": "band", "color": ink.colour, **JOINED_DOTS}
            Layer(points, series, labels.get(method, method), style).draw(canvas, panel)
    canvas.panels[0].set_ylabel("Alignment after the best matching")
    notes.account(canvas, study, ["first", "second"])
    marks.failures(canvas, canvas.panels[1], means(study, "alpha", "second", method="improved"))
    return canvas


def scatter_and_coverage(tables: Study) -> Canvas:
    """Draw the scatter and the coverage against p, and each estimate's precision against beta1."""
    canvas = Canvas(
        rows=1, widths=[1, 1, 1], height=0.27, xlabel=symbol("p"), legend_columns=2, width="text"
    )
    left, middle, right = canvas.panels
    _scatter(canvas, left, tables)
    _coverage(canvas, middle, tables)
    _precision(canvas, right, tables)
    notes.account(canvas, tables, ["converged"])
    return canvas


DRAWINGS: dict[str, Callable[..., Canvas]] = {
    "distance_to_limits": distance_to_limits,
    "spectrum_against_both_laws": spectrum_against_both_laws,
    "threshold_recovery": threshold_recovery,
    "method_comparison": method_comparison,
    "scatter_and_coverage": scatter_and_coverage,
}


def _scatter(canvas: Canvas, panel: Axes, tables: Study) -> None:
    panel.set(xscale="log", yscale="log", ylabel="Standard deviation")
    simulated, predicted = deviations(tables)
    for name, colour in zip(SCATTERS_SHOWN, COLOURS, strict=False):
        dots, line = _points(simulated[name]), _points(predicted[name])
        marks.curve(canvas, panel, dots, f"{name}_sim", symbol(name, "hat"), color=colour, **DOTS)
        marks.curve(canvas, panel, line, f"{name}_predicted", color=colour)
    canvas.note("Dots: trials. Lines: predictions, which are checked numerically and not proved.")
    if predicted[list(SCATTERS_SHOWN)].isna().any(axis=None):
        canvas.note("A line is missing where the limit has no scatter.")


def _coverage(canvas: Canvas, panel: Axes, tables: Study) -> None:
    panel.set(xscale="log", ylabel="Coverage of 95% intervals")
    panel.update_datalim([(1, 0.9), (1, 1)], updatex=False)
    hits = covered(tables.trials).add_suffix("_covered")
    study = with_tables(tables, trials=tables.trials.join(hits))
    shares, counts = _by_p(study, list(hits), "y"), _by_p(study, list(hits), "n")
    for (name, label), colour in zip(ESTIMATES.items(), COLOURS, strict=False):
        points = _points(shares[f"{name}_covered"]).assign(n=counts[f"{name}_covered"].to_numpy())
        marks.curve(canvas, panel, points, f"{name}_coverage", label, color=colour, **JOINED_DOTS)
    margin = Z * np.sqrt(LEVEL * (1 - LEVEL) / counts.min(axis="columns").clip(lower=1))
    nominal = pd.DataFrame({"x": margin.index, "y": LEVEL, "std": margin.to_numpy()})
    marks.curve(canvas, panel, nominal, "nominal", "nominal", "band", color="0.4", linestyle=":")
    panel.autoscale(axis="y")
    canvas.note("Band: where an exact interval's coverage falls in 19 of 20 runs.")
    if withheld := tables.trials["beta_min_se"].isna().sum():
        canvas.note(f"{withheld} of {len(tables.trials)} trials withheld their intervals.")


def _precision(canvas: Canvas, panel: Axes, tables: Study) -> None:
    (beta1,), (beta2,), (alpha,) = tables.sweep.beta1, tables.sweep.beta2, tables.sweep.alpha
    panel.set(yscale="log", xlabel=symbol("beta1"))
    panel.set_ylabel(rf"S.d. of {ESTIMATES['beta_min']} times $\sqrt{{3p}}$")
    found = precision(beta2 * np.linspace(1.02, 2, 50), beta2, alpha)
    curves = (("psi", r"$\psi$", RED), ("joint", "joint fit", BLUE))
    for name, label, colour in curves:
        marks.curve(canvas, panel, _points(found[name]), f"{name}_predicted", label, color=colour)
    p = max(tables.sweep.p)
    deviation = _by_p(tables, ["beta_min_est"], "std").at[p, "beta_min_est"]
    dot = pd.DataFrame({"x": [beta1], "y": [deviation * np.sqrt(3 * p)], "p": p})
    marks.curve(canvas, panel, dot, "psi_sim", color=RED, **DOTS)


def _by_p(study: Study, names: list[str], what: str) -> pd.DataFrame:
    """Give one column of the `averages` of each of these statistics, with a row for each p."""
    return pd.DataFrame({name: averaged(study, name).set_index("p")[what] for name in names})


def _points(values: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"x": values.index, "y": values.to_numpy(float)})


def deviations(tables: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the simulated and the predicted standard deviations, with a row for each p."""
    names = [name for name in STATISTICS if name != "kappa"]  # zero at gamma = 1
    simulated = _by_p(tables, names, "std")
    scatter = tables.limits[[f"{name}_scatter" for name in names]].to_numpy(float)
    predicted = scatter / np.sqrt(3 * simulated.index.to_numpy(float))[:, None]
    return simulated, pd.DataFrame(predicted, simulated.index, names)


def covered(trials: pd.DataFrame) -> pd.DataFrame:
    """Give 1 where a trial's 95% interval holds the truth, 0 where not, and NaN if it has none."""
    weights = trials[["beta1", "beta2"]]
    truths = weights.max(axis="columns"), weights.min(axis="columns"), trials["alpha"]
    z = pd.DataFrame(
        {
            name: (trials[f"{name}_est"] - truth).abs() / trials[f"{name}_se"]
            for name, truth in zip(ESTIMATES, truths, strict=True)
        }
    )
    return (z < Z).astype(float).where(z.notna())


def precision(beta1: np.ndarray, beta2: float, alpha: float) -> pd.DataFrame:
    """Predict, at each beta1, the scatter of the smaller weight by psi and by the debiased ALS."""
    found = pd.DataFrame(np.nan, beta1, ["psi", "joint"])
    steps = deflation_limits(beta1, beta2, alpha, 1)
    joint = least_squares_limits(beta1, beta2, alpha, 1)
    with np.errstate(all="ignore"):
        eta = np.abs(steps.overlaps.Q[:, 1, 0, 1])
        root = invert_cubic(np.array([*steps.overlaps.weights.T, eta]))
        if (ok := (steps.status == Status.OK) & np.isfinite(root).all(axis=0)).any():
            found.loc[ok, "psi"] = scatter_of_estimates(root[:, ok], eta[ok])[1]
    p = 10**6  # it only sets the margin that `debias` keeps from the threshold
    for row in np.flatnonzero(joint.status == Status.OK):
        signal = debias(joint.overlaps.weights[row], joint.overlaps.Q[row], (p, p, p), 1 / (3 * p))
        found.loc[beta1[row], "joint"] = signal.weights_se[1] * np.sqrt(3 * p)
    return found
