"""The eigenvalues of the contraction matrix at the first fitted term, with their limiting law."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import marks, notes
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layers import Layer, Panel
from tensor_deflation.figures.layout import Ink, Slice, View, suffix
from tensor_deflation.figures.panels import panel_grid
from tensor_deflation.summaries.points import limits_at
from tensor_deflation.summaries.spectrum import spectrum
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.theory.spectra import Law

if TYPE_CHECKING:
    from tensor_deflation.study import Study

NEEDS = ("trials", "spectra")
FAR = 4  # outliers at this many times the edge would squeeze the bulk, so it gets its own panel


def draw(study: Study, plot: Plot) -> Canvas:
    """Draw a spectrum for each grid point and method. Only the trials of one point are pooled."""
    if "eigenvalues" not in study.trials:
        raise ValueError(
            "These trials have no column 'eigenvalues'. Run them with 'spectra: true'."
        )
    view = View(study, replace(plot, statistics=("lambda1",)), dimensions=0, own_limits=True)
    sentences = [*notes.of_study(view, marked=False), *_of_laws(view)]
    layers = {
        suffix(facet): [layer for ink in view.inks for layer in _layers(view, ink, facet)]
        for facet in view.facets
    }

    def panel(name: str, facet: Slice) -> Panel:
        shown = layers[suffix(facet)]
        if name == "bulk":
            shown = [layer for layer in shown if not layer.series.startswith("outlier")]
        return Panel(shown, "Eigenvalue", _room_below)

    every = [layer for some in layers.values() for layer in some]
    squeezed = _reach(every, "outlier") > FAR * _reach(every, "histogram")
    headings = {"bulk": "Density of the bulk", "all": "With the outliers"}
    headings = headings if squeezed else {"all": "Density"}
    view.names = list(headings)  # a panel for each, in place of one for each statistic
    canvas = panel_grid(view, panel, headings.__getitem__, dots=False)
    notes.add(canvas, sentences)
    if _reach(every, "outliers"):
        canvas.note("Outliers are marked on the axis, and are no part of the density.")
    if any(layer.series.startswith(("atom", "zeros")) for layer in every):
        canvas.note("The height of an atom at zero is its mass.")
    return canvas


def _law(view: View, method: str) -> Law | None:
    model = view.sweep(method).model
    return None if model.without_spectral_law() else Law(model.shape, model.symmetric)


def _of_laws(view: View) -> Iterator[str]:
    """Say where there is no law, and where it is that of another noise."""
    for method in view.methods:
        sweep, whose = view.sweep(method), f" for {view.label(method)}" if view.methods[1:] else ""
        if not (sweep.setup.spectra and sweep.trials):
            yield f"No eigenvalues were kept{whose}."
            continue
        lacking = view.shown(view.study.trials, method)["eigenvalues"].isna()
        if lacking.any():
            yield f"{lacking.sum()} of {len(lacking)} trials{whose} have no eigenvalues."
        if why := sweep.model.without_spectral_law():
            yield f"No law is drawn{whose}: {why}."
        elif sweep.setup.distribution != "gaussian":
            yield "The law is that of Gaussian noise."


def _layers(view: View, ink: Ink, facet: Slice) -> Iterator[Layer]:
    method, where = view.method_of(ink), ink.where | facet
    trials = view.select(view.study.trials, method, where).dropna(subset="eigenvalues")
    if trials.empty:
        return
    law, tail, alone = _law(view, method), suffix(where), len(view.inks) == 1
    eigenvalues = np.stack(trials["eigenvalues"].tolist())
    bars, outliers, zeros = spectrum(eigenvalues, *((law.edge, law.atom > 0) if law else ()))
    colour, key = {"color": ink.colour}, {"color": ink.colour if alone else "0.4"}
    bars = bars.assign(n=len(trials))
    if alone:
        look = colour | {"alpha": 0.45}
        yield Layer(bars, f"histogram{tail}", "eigenvalues", look, marks.bars, look | marks.BLOCK)
    else:  # bars would hide each other
        dots = marks.DOTS | {"marker": ink.marker}
        yield Layer(bars, f"histogram{tail}", "eigenvalues", colour | dots, key=key | marks.DOTS)
    if outliers.size:
        look = marks.DOTS | {"marker": "^", "markersize": 4}
        points = pd.DataFrame({"x": outliers, "y": 0.0})
        yield Layer(points, f"outliers{tail}", "outliers", colour | look, key=key | look)
    if zeros:
        look = marks.DOTS | {"markersize": 7, "markerfacecolor": "none", "markeredgewidth": 0.8}
        points = pd.DataFrame({"x": [0.0], "y": zeros})
        yield Layer(points, f"zeros{tail}", "share of zeros", colour | look, key=key | look)
    if law is None:
        return

    black: dict[str, Any] = {"color": "black", "linewidth": 1}
    line = black | colour if len({_law(view, name) for name in view.methods}) > 1 else black
    x = law.edge * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 300))  # dense where the law is steep
    density = pd.DataFrame({"x": x, "y": law.density(x)})
    yield Layer(density, f"density{tail}", "limiting law", line, key=black)
    if law.atom:
        atom = pd.DataFrame({"x": [0.0], "y": law.atom})
        look = {"color": marks.RED if alone else line["color"], "marker": "o", "markersize": 2.5}
        yield Layer(atom, f"atom{tail}", "atom of the law", look, _stem)

    # The formula holds at a singular vector, and the trials show whether their fits are such.
    expected = np.array([law.outliers(weight) for weight in trials["lambda1"]])
    found = np.isclose(eigenvalues[:, None], expected[..., None], rtol=1e-3).any(axis=2).all(axis=1)
    weight = limits_at(view.study, trials.iloc[:1], ["lambda1"]).to_numpy(float).item()
    if found.mean() > 0.5 and np.isfinite(weight):
        places = pd.DataFrame({"x": np.unique(law.outliers(weight)), "y": 0.0})
        dashed = {"linestyle": "--", "linewidth": 0.7}
        label, style = "limit of the fit's outliers", black | dashed | (colour if ink.model else {})
        yield Layer(places, f"outlier_limit{tail}", label, style, marks.uprights, black | dashed)


def _room_below(axes: Axes) -> None:
    """Start a little under zero, so that the marks on the axis are whole."""
    top = axes.get_ylim()[1]
    axes.set_ylim(-0.04 * top, top)


def _stem(canvas: Canvas, panel: Axes, points: pd.DataFrame, **style: Any) -> None:
    """Draw an upright line from the axis to a point at zero."""
    panel.plot([0, 0], [0, points["y"].item()], color=style["color"])
    panel.plot(points["x"], points["y"], **style)


def _reach(layers: list[Layer], series: str) -> float:
    """Give the largest distance from zero in the layers whose series begins so."""
    chosen = (layer for layer in layers if layer.series.startswith(series))
    return max((layer.points["x"].abs().max() for layer in chosen), default=0)
