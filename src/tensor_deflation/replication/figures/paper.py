"""The paper's figures, each drawn in layers from a study, which is called `tables`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tensor_deflation.figures import marks, notes
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer
from tensor_deflation.figures.marks import BLUE, DOTS, GREEN, ORANGE, PINK, RED, equals, symbol
from tensor_deflation.figures.no_limit import count_limits
from tensor_deflation.figures.points import limits, means
from tensor_deflation.figures.tables import select, trials_alone
from tensor_deflation.figures.text import METHODS
from tensor_deflation.replication.catalogue import FIRST_STEP, SECOND_STEP
from tensor_deflation.study import Study
from tensor_deflation.summaries.histogram import histogram as count_in_bins
from tensor_deflation.summaries.repeats import rests_on_a_repeat
from tensor_deflation.theory.solution import Status

TIE = r"$\beta_1=\beta_2$"
BINS = 30
RHO = ("rho11", "rho12", "rho21", "rho22")
BAR_COLOUR = "#8fd1b5"
SECOND_STEP_ALIGNMENTS = [("theta21", "theta22"), ("rho21", "rho22"), ("kappa", "eta")]


def intro_alignments(tables: Study) -> Canvas:
    """Draw Figure 1: deflation without noise, with a row for each step and a column per alpha."""
    sweep, study = tables.sweep, trials_alone(tables)
    columns = len(sweep.alpha)
    canvas = Canvas(
        rows=2,
        widths=[0.175] * columns,
        height=0.145,
        xlabel=symbol("beta2"),
        legend_columns=columns,
        shared_legend=True,
    )
    styles: dict[int, dict[str, Any]] = {1: {"color": BLUE}, 2: {"color": RED, "linestyle": "--"}}
    for step, vector in ((1, "u_1"), (2, "v_2")):
        row = canvas.panels[(step - 1) * columns : step * columns]
        row[0].set_ylabel(f"Alignments of ${vector}$")
        for panel, alpha in zip(row, sweep.alpha, strict=True):
            for i, style in styles.items():
                name = f"rho{step}{i}"
                series = f"{name}_alpha{alpha:.12g}"
                label = rf"$\langle u_1,x_{i}\rangle$, $\langle v_2,y_{i}\rangle$"
                points = means(study, "beta2", name, alpha=alpha)
                Layer(points, series, label, style).draw(canvas, panel)
            if step == 1:
                panel.set_title(rf"$\langle x_1,x_2\rangle={alpha:g}$")
            marks.span_unit_interval(panel)
            _tick_at_tie(panel, sweep.beta1[0])
    notes.account(canvas, study, RHO)
    return canvas


def semi_circle_law(tables: Study) -> Canvas:
    """Draw Figure 2: the spectrum of N and the semicircle law."""
    canvas = Canvas(rows=1, widths=[0.385], height=0.165, xlabel="", legend_columns=3)
    histogram(canvas, tables, "N")
    law(canvas, tables, "semicircle", series="semicircle", label="Semicircle law", color="black")
    return canvas


def first_step(tables: Study) -> Canvas:
    """Draw Figure 3: the singular value and the alignments of the first step against beta1."""
    canvas = Canvas(
        rows=1, widths=[0.158, 0.218], height=0.19, xlabel=symbol("beta1"), legend_columns=2
    )
    against_limits(canvas, tables, "beta1", [("lambda1",), ("rho11", "rho12")])
    tie_and_alpha(canvas, canvas.panels[1], tables)
    return canvas


def limiting_law(tables: Study) -> Canvas:
    """Draw Figure 4: the spectrum of M, the paper's law and the semicircle law."""
    canvas = Canvas(rows=1, widths=[0.385], height=0.15, xlabel="", legend_columns=2)
    histogram(canvas, tables, "M")
    law(canvas, tables, "paper", series="limit", label="Limiting measure", color="black")
    dashed = {"color": RED, "linestyle": "--"}
    law(canvas, tables, "semicircle", series="semicircle", label="Semicircle law", **dashed)
    return canvas


def optimization_of_gamma(tables: Study, alpha: float) -> Canvas:
    """Draw Figure 5 or 8: the limits of the second step against gamma, and the best gamma."""
    canvas = Canvas(
        rows=1, widths=[0.277] * 3, height=0.155, xlabel=symbol("gamma"), legend_columns=2
    )
    canvas.foot = 14
    against_limits(canvas, tables, "gamma", SECOND_STEP_ALIGNMENTS, alpha=alpha)
    theory = select(tables.theory, equations="paper", alpha=alpha, status=Status.OK)
    weaker = 2 if tables.sweep.beta1[0] >= tables.sweep.beta2[0] else 1
    for panel, name in zip(canvas.panels[:2], (f"theta2{weaker}", f"rho2{weaker}"), strict=True):
        if theory[name].notna().any():
            best = theory.nlargest(1, name).iloc[0]
            letter = symbol(name).strip("$")
            marks.guide(canvas, panel, "y", best[name], f"${letter}^*={best[name]:.3f}$", GREEN)
            label = rf"$\gamma^*({letter})={best['gamma']:.2f}$"
            marks.guide(canvas, panel, "x", best["gamma"], label, PINK)
        label = rf"$\gamma={equals('alpha', alpha).strip('$')}$"
        marks.guide(canvas, panel, "x", alpha, label, "black")
    return canvas


def improved_deflation(tables: Study) -> Canvas:
    """Draw Figure 6: alignments against alpha, with a row for each method and a column per step."""
    methods, study = list(tables.sweep.methods), trials_alone(tables)
    canvas = Canvas(
        rows=len(methods),
        widths=[0.178, 0.178],
        height=0.145,
        xlabel=symbol("alpha"),
        legend_columns=4,
        shared_legend=True,
    )
    notes.account(canvas, study, RHO)
    colours = dict(zip(RHO, (BLUE, ORANGE, GREEN, RED), strict=True))
    for row, method in enumerate(methods):
        panels = canvas.panels[2 * row : 2 * row + 2]
        plain = f"Deflation, {equals('gamma', tables.sweep.gamma[0])}"
        panels[0].set_ylabel(plain if method == "deflation" else METHODS[method])
        for step, panel in enumerate(panels, start=1):
            for name in (f"rho{step}1", f"rho{step}2"):
                series, label = f"{method}_{name}", symbol(name, "hat")
                style: dict[str, Any] = {"spread": "band", "color": colours[name]}
                points = means(study, "alpha", name, method=method)
                Layer(points, series, label, style).draw(canvas, panel)
            marks.span_unit_interval(panel)
            marks.failures(canvas, panel, points)
    canvas.panels[0].set_title("First step")
    canvas.panels[1].set_title("Second step")
    return canvas


def second_step(tables: Study) -> Canvas:
    """Draw Figure 7: the singular value and the alignments of the second step against beta1."""
    canvas = Canvas(
        rows=2, widths=[0.42, 0.42], height=0.2, xlabel=symbol("beta1"), legend_columns=6
    )
    against_limits(canvas, tables, "beta1", [("lambda2",), *SECOND_STEP_ALIGNMENTS])
    marks.guide(canvas, canvas.panels[0], "x", tables.sweep.beta2[0], TIE, "black")
    for panel in canvas.panels[1:]:
        tie_and_alpha(canvas, panel, tables, tie="")
    return canvas


def model_estimation(tables: Study) -> Canvas:
    """Draw Figure 9: the singular values, and the weights that psi estimates, against beta1."""
    canvas = Canvas(rows=1, widths=[0.86], height=0.38, xlabel=symbol("beta1"), legend_columns=7)
    (panel,) = canvas.panels
    panel.set_ylabel("Singular values and estimated weights")
    study, beta2 = trials_alone(tables), tables.sweep.beta2[0]
    top = np.nanmax([*tables.sweep.beta1, beta2, study.trials["lambda1"].max(), 1])
    panel.set_ylim(-0.05 * top, 1.05 * top)
    for name, colour in (("lambda1", GREEN), ("lambda2", PINK)):
        _mean_in_band(canvas, panel, study, "beta1", name, colour)
    for end, colour, marker in (("max", RED, "o"), ("min", BLUE, "s")):
        name, label = f"beta_{end}_est", rf"$\{end}\{{\hat\beta_1,\hat\beta_2\}}$"
        style = DOTS | {"linestyle": "-", "color": colour, "marker": marker}
        points = means(study, "beta1", name)
        Layer(points, name, label, style).draw(canvas, panel)
    diagonal(canvas, panel, tables.sweep.beta1)
    marks.guide(canvas, panel, "y", beta2, r"$y=\beta_2$", ORANGE)
    marks.guide(canvas, panel, "x", beta2, TIE, "black")
    notes.account(canvas, study, ["lambda1", "lambda2", "beta_max_est", "beta_min_est"])
    marks.failures(canvas, panel, points)
    return canvas


def alignments_estimation(tables: Study) -> Canvas:
    """Draw Figure 10: the alignments against alpha, as simulated and as psi estimates them."""
    canvas = Canvas(
        rows=2, widths=[0.42, 0.42], height=0.245, xlabel=symbol("alpha"), legend_columns=4
    )
    study = trials_alone(tables)
    for panel in canvas.panels:
        panel.set_ylim(-0.1, 1.15)

    def estimate(panel: Axes, name: str, column: str, colour: str) -> None:
        series, label = f"{name}_est", symbol(name, "tilde")
        style = {"color": colour, **DOTS}
        Layer(means(study, "alpha", column), series, label, style).draw(canvas, panel)

    first, *others = canvas.panels
    _mean_in_band(canvas, first, study, "alpha", "eta", BLUE)
    estimate(first, "alpha", "alpha_est", ORANGE)
    # An estimate's component 1 is the stronger one, whichever was planted first.
    one, two = (1, 2) if tables.sweep.beta1[0] >= tables.sweep.beta2[0] else (2, 1)
    for panel, stem in zip(others, ("rho1", "theta2", "rho2"), strict=True):
        _mean_in_band(canvas, panel, study, "alpha", f"{stem}1", BLUE)
        estimate(panel, f"{stem}1", f"{stem}{one}_est", ORANGE)
        _mean_in_band(canvas, panel, study, "alpha", f"{stem}2", GREEN)
        estimate(panel, f"{stem}2", f"{stem}{two}_est", RED)
    diagonal(canvas, first, tables.sweep.alpha)
    notes.account(canvas, study, ["eta", *RHO, "theta21", "theta22", "alpha_est"])
    marks.failures(canvas, first, means(study, "alpha", "alpha_est"))
    return canvas


DRAWINGS: dict[str, Callable[..., Canvas]] = {
    "intro_alignments": intro_alignments,
    "semi_circle_law": semi_circle_law,
    FIRST_STEP: first_step,
    "limiting_law": limiting_law,
    "optimization_of_gamma": optimization_of_gamma,
    "improved_deflation": improved_deflation,
    SECOND_STEP: second_step,
    "model_estimation_mo": model_estimation,
    "alignments_estimation_gamma_1": alignments_estimation,
}


def _mean_in_band(
    canvas: Canvas, panel: Axes, study: Study, x: str, name: str, colour: str
) -> None:
    series, label = f"{name}_sim", symbol(name, "hat")
    style = {"spread": "band", "color": colour}
    Layer(means(study, x, name), series, label, style).draw(canvas, panel)


def _tick_at_tie(panel: Axes, tie: float) -> None:
    low, high = panel.get_xlim()
    if low < tie < high:
        ticks = [
            x
            for x in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
            if low < x < high and abs(x - tie) > (high - low) / 4
        ]
        panel.set_xticks([*ticks, tie], [*(f"{x:g}" for x in ticks), TIE])


def against_limits(
    canvas: Canvas, tables: Study, x: str, groups: Sequence[tuple[str, ...]], **where: float
) -> None:
    """Fill each panel with a group of statistics: dots for trials, lines for the paper's limits."""
    theory = select(tables.theory, equations="paper", **where)
    names = [name for group in groups for name in group]
    for panel, group in zip(canvas.panels, groups, strict=True):
        for name, colour in zip(group, (BLUE, RED), strict=False):
            if tables.sweep.trials:
                series, label = f"{name}_sim", symbol(name, "hat")
                style = {"color": colour, "alpha": 0.45, **DOTS}
                Layer(means(tables, x, name, **where), series, label, style).draw(canvas, panel)
            series, label = f"{name}_theory", symbol(name)
            Layer(limits(theory, x, name), series, label, {"color": colour}).draw(canvas, panel)
        if len(group) > 1:
            marks.span_unit_interval(panel)
    notes.account(canvas, tables, names, **where)
    if any(rests_on_a_repeat(theory, name).any() for name in names):
        # In the legend, as a note would make the figure higher than the paper's.
        halo = marks.FLAGS["y_repeats"] | {"linestyle": "none"}
        canvas.key(canvas.panels[-1], "repeats step 1", **halo)
    count_limits(canvas, theory, names)


def tie_and_alpha(canvas: Canvas, panel: Axes, tables: Study, tie: str = TIE) -> None:
    """Mark where the weights tie, and the correlation."""
    alpha = tables.sweep.alpha[0]
    label = equals("alpha", alpha) if alpha >= 0 else rf"$|\alpha|={-alpha:g}$"
    marks.guide(canvas, panel, "x", tables.sweep.beta2[0], tie, "black")
    marks.guide(canvas, panel, "y", abs(alpha), label, PINK)


def diagonal(canvas: Canvas, panel: Axes, values: tuple[float, ...]) -> None:
    """Draw y = x across these values."""
    style: dict[str, Any] = {"color": "0.3", "linestyle": ":", "linewidth": 0.8, "zorder": 1.5}
    ends = [min(values), max(values)]
    panel.plot(ends, ends, **style)
    canvas.key(panel, "$y=x$", **style)


def histogram(canvas: Canvas, tables: Study, matrix: str) -> np.ndarray:
    """Draw the eigenvalues of all trials in the first panel, and return them."""
    panel, column = canvas.panels[0], f"eigenvalues_{matrix.lower()}"
    eigenvalues = np.concatenate(tables.trials[column].tolist()).astype(float)
    bars = count_in_bins(eigenvalues, BINS).round({"x": 7})
    label, style = rf"Eigenvalues of $\boldsymbol{{{matrix}}}$", {"color": BAR_COLOUR}
    Layer(bars, "histogram", label, style, marks.bars, style | marks.BLOCK).draw(canvas, panel)
    panel.set_ylabel("Density")
    notes.account(canvas, tables, ["converged"])
    return eigenvalues


def law(
    canvas: Canvas, tables: Study, law: str, series: str, label: str, **style: Any
) -> pd.DataFrame:
    """Draw a law in the first panel, and return its points."""
    assert tables.densities is not None
    rows = select(tables.densities, law=law).dropna(subset="density").sort_values("x")
    points = rows[["x", "tau"]].assign(y=rows["density"])
    if points.empty:
        canvas.note(f"{label}: none, as the second step has no limit here.")
    else:
        Layer(points, series, label, style).draw(canvas, canvas.panels[0])
    return points
