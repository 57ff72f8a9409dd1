"""A map of the number of roots of the first step's system. It needs no sweep."""

from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib.axes import Axes

from tensor_deflation.figures import marks
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.text import symbol
from tensor_deflation.tensors import Array
from tensor_deflation.theory import first_step, one_spike

BETA2, ALPHA = 5, 0.15  # what the left panel holds fixed, and what the right one does
SHADES = ("#ffffff", "#deebf7", "#9ecae1", "#4292c6")  # for 0 to 3 roots
CURVES: dict[str, tuple[str, dict[str, Any]]] = {
    "fold": ("two roots meet", {"color": "black", "linewidth": 1}),
    "edge": ("a root reaches the edge", {"color": marks.RED, "linewidth": 1}),
}
MU = one_spike.threshold((1, 1, 1))


def first_step_roots() -> Canvas:
    """Draw the number of roots over (alpha, beta1), and over (beta1, beta2)."""
    canvas = Canvas(1, [0.38, 0.38], height=0.27, xlabel="", legend_columns=3, shared_legend=True)
    left, right = canvas.panels
    for count, shade in enumerate(SHADES):
        label = ("no root", "1 root", "2 roots", "3 roots")[count]
        block = {"marker": "s", "markersize": 7, "markeredgecolor": "0.6", "linestyle": "none"}
        canvas.key(left, label, color=shade, **block)
    _map(canvas, left, {"alpha": 0.5, "beta1": 15}, beta2=BETA2)
    _map(canvas, right, {"beta1": 3, "beta2": 3}, alpha=ALPHA)

    # Each side of the fold, from its cusp at alpha = 1/3.
    alpha = np.linspace(1 / 3, 1e-3, 150)
    for ratio in first_step.fold(alpha), 1 / first_step.fold(alpha):
        _curve(canvas, left, "fold", BETA2 * ratio, BETA2, alpha)
    ratio, larger = first_step.fold(np.array(ALPHA)), np.linspace(0, 3, 300)
    _curve(canvas, right, "fold", larger, ratio * larger, ALPHA)
    _curve(canvas, right, "fold", ratio * larger, larger, ALPHA)

    # A direction, at this angle from x1, is a singular vector with mu = MU for one pair of weights.
    angles, alphas = np.linspace(-0.1, np.pi / 2, 300), np.linspace(0, 0.5, 300)
    beta2 = _weights_at_the_edge(angles[:, None], alphas)[1]
    for line in contour_generator(alphas, angles, np.where(beta2 > 0, beta2, np.nan)).lines(BETA2):
        alpha, angle = np.asarray(line).T
        _curve(canvas, left, "edge", _weights_at_the_edge(angle, alpha)[0], BETA2, alpha)
    beta1, beta2 = _weights_at_the_edge(np.linspace(0, np.arccos(ALPHA), 300), np.array(ALPHA))
    _curve(canvas, right, "edge", beta1, beta2, ALPHA)
    return canvas


def _weights_at_the_edge(angle: Array, alpha: Array) -> tuple[Array, Array]:
    """Solve mu u = sum_i beta_i <u, x_i>^2 x_i for the weights, with mu at the threshold."""
    between = np.arccos(alpha)
    shares = np.sin(between - angle) / np.sin(between), np.sin(angle) / np.sin(between)
    return MU * shares[0] / np.cos(angle) ** 2, MU * shares[1] / np.cos(between - angle) ** 2


def _map(canvas: Canvas, panel: Axes, ends: dict[str, float], **fixed: float) -> None:
    """Shade cells by the number of roots at their centres. Both axes go from 0 to their `ends`."""
    edges = [np.linspace(0, end, 101) for end in ends.values()]
    x, y = np.meshgrid(*((along[1:] + along[:-1]) / 2 for along in edges))
    rows = pd.DataFrame(dict(zip(ends, (x.ravel(), y.ravel()), strict=True))).assign(**fixed)
    roots = first_step.all_roots(rows[["beta1", "beta2"]].to_numpy().T, rows["alpha"].to_numpy())
    counts = np.isfinite(roots.lambda1).sum(axis=0)
    canvas.points.append(rows.assign(series="roots", x=x.ravel(), y=counts).round(7))
    marks.paint(panel, counts.reshape(x.shape), SHADES, *edges)
    (across, width), (up, height) = ends.items()
    panel.set(xlabel=symbol(across), xlim=(0, width), ylabel=symbol(up), ylim=(0, height))
    panel.set_title(marks.equals(*fixed.popitem()))


def _curve(canvas: Canvas, panel: Axes, series: str, *point: Array | float) -> None:
    """Draw the part of a curve of (beta1, beta2, alpha) on which the number of roots changes."""
    rows = pd.DataFrame(dict(zip(("beta1", "beta2", "alpha"), point, strict=True)))
    across, up = ("alpha", "beta1") if panel is canvas.panels[0] else ("beta1", "beta2")
    rows = rows.assign(series=series, x=rows[across], y=rows[up])
    rows = rows[rows["x"].between(*panel.get_xlim()) & rows["y"].between(*panel.get_ylim())]
    if series == "fold":  # two singular vectors that are lost in the noise meet unseen
        beta, alpha = rows[["beta1", "beta2"]].to_numpy(float).T, rows["alpha"].to_numpy()
        rows = rows[np.isfinite(first_step.all_roots(beta, alpha).lambda1[1]) | (alpha == 1 / 3)]
    canvas.points.append(rows.round(7))
    label, style = CURVES[series]
    canvas.key(panel, label, **style)
    panel.plot(rows["x"], rows["y"], **style)
