"""Why the published means lie a little below the limits: a second planted vector that is short.

Suppose that x2 = alpha x1 + sqrt(1 - alpha^2) z, where z was a random unit vector before its part
along x1 was removed, and was not scaled back afterwards. Then the mean length of x2 is about
1 - (1 - alpha^2) / 2p. This is an inference from the curves. Nothing in it is fitted to them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tensor_deflation.figures import marks
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.methods import Start, Stop, deflate
from tensor_deflation.replication import published
from tensor_deflation.replication.experiments import EXPERIMENTS, obstacle
from tensor_deflation.study import Study
from tensor_deflation.sweeps.config.spec import STATISTICS, Sweep
from tensor_deflation.tensors import Implicit, ImplicitNoise, LowRankSum
from tensor_deflation.theory.limits import solve_limits

FIGURE_9, FIGURE_10 = "model_estimation_mo", "alignments_estimation_gamma_1"
AXIS = {FIGURE_9: "beta1", FIGURE_10: "alpha"}
# Where each statistic is compared: clear of the threshold and of the tie at beta1 = 5. There
# some trials end at another root, and the mean of p = 100 or 150 is not near any limit.
COMPARED = {
    FIGURE_9: {"lambda1": "abs(x - 5) > 0.7", "lambda2": "abs(x - 5) > 0.7 and x > 3.5"},
    FIGURE_10: {"theta22": "x <= 0.7", "rho22": "x <= 0.7"},
}
SIMULATED_AT = {FIGURE_9: (4.0, 14.0), FIGURE_10: (0.25,)}
BATCH = 25
STOP = Stop(tolerance=1e-4)  # a fiftieth of the smallest offset


class Planting(NamedTuple):
    """What a way to plant does, to first order in 1/p, as powers of the mean short length.

    Attributes
    ----------
    weight : int
        beta2 is multiplied by this power.
    correlation : int
        alpha is multiplied by this power.
    reported : int
        Each alignment with the second component is multiplied by this power.
    """

    weight: int
    correlation: int
    reported: int


AS_STATED = Planting(weight=0, correlation=0, reported=0)
SHORT = Planting(weight=3, correlation=-1, reported=1)


def _point(figure: str, x: Any) -> dict[str, Any]:
    """Give beta1, beta2, alpha and p of a published figure, at these values of its axis."""
    record = EXPERIMENTS[figure]
    point = {axis: getattr(record, axis)[0] for axis in ("beta1", "beta2", "alpha", "p")}
    return point | {AXIS[figure]: x}


def limits(figure: str, x: np.ndarray, planting: Planting) -> pd.DataFrame:
    """Give the corrected limits of a figure's experiment under a planting: a row for each x."""
    point = _point(figure, x)
    length = 1 - (1 - point["alpha"] ** 2) / (2 * point["p"])
    beta2 = point["beta2"] * length**planting.weight
    alpha = point["alpha"] * length**planting.correlation
    found = pd.DataFrame(solve_limits(point["beta1"], beta2, alpha, 1, "corrected"), index=x)
    for name in ("rho12", "theta22", "rho22"):
        found[name] *= length**planting.reported
    return found[list(STATISTICS)]


def predicted(figure: str, x: np.ndarray, planting: Planting = SHORT) -> pd.DataFrame:
    """Give the limits under a planting less those of the model as the paper states it."""
    return limits(figure, x, planting) - limits(figure, x, AS_STATED)


def offsets(figure: str, planting: Planting = SHORT) -> dict[str, pd.DataFrame]:
    """Give, for each statistic of a figure, what lies between it and the limit as stated.

    Returns
    -------
    dict of DataFrame
        The columns ``x``, ``limit``, ``published`` and ``predicted`` (each less the limit), and
        ``compared``. A point with no limit has no row.
    """
    x = np.array(getattr(EXPERIMENTS[figure], AXIS[figure]))
    stated, moved = limits(figure, x, AS_STATED), predicted(figure, x, planting)
    theirs = published.load(figure).sort_values("x")
    tables = {}
    for name, where in COMPARED[figure].items():
        means = theirs.y[theirs.series == f"{name}_sim"].to_numpy()  # on the same grid
        limit = stated[name].to_numpy()
        table = pd.DataFrame({"x": x, "limit": limit, "published": means - limit})
        table["predicted"] = moved[name].to_numpy()
        tables[name] = table.assign(compared=table.eval(where)).dropna(subset="limit")
    return tables


def short_vector_trials(figure: str, x: float, trials: int, seed: int) -> pd.DataFrame:
    """Deflate tensors that plant the short vector, on the implicit engine: a row for each trial."""
    point = _point(figure, x)
    rngs = [np.random.default_rng([seed, point["p"], round(1000 * x), k]) for k in range(trials)]
    batches = [rngs[first : first + BATCH] for first in range(0, trials, BATCH)]
    return pd.concat([_deflate(batch, **point) for batch in batches], ignore_index=True)


def _deflate(
    rngs: list[np.random.Generator], beta1: float, beta2: float, alpha: float, p: int
) -> pd.DataFrame:
    noise = Implicit([ImplicitNoise(p, rng) for rng in rngs])
    factors = []
    for side in noise.shape:
        # x1 is the first axis, and what is left of z, less its part along x1, is the second.
        z = np.array([rng.standard_normal(p) for rng in rngs])
        left = np.linalg.norm(z[:, 1:], axis=1) / np.linalg.norm(z, axis=1)
        planted = np.zeros((len(rngs), 2, side))
        planted[:, 0, 0] = 1
        planted[:, 1, 0] = alpha
        planted[:, 1, 1] = np.sqrt(1 - alpha**2) * left
        factors.append(planted)
    tensor = LowRankSum(noise, np.full((len(rngs), 2), [beta1, beta2], float), factors)
    start = Start([planted / np.linalg.norm(planted, axis=2, keepdims=True) for planted in factors])
    fit = deflate(tensor, rank=2, gamma=1.0, start=start, stop=STOP)
    u2, v2, _ = (fitted[:, 1] for fitted in fit.factors)
    x2, y2, _ = (planted[:, 1] for planted in factors)
    return pd.DataFrame(
        {
            "lambda1": fit.weights[:, 0],
            "lambda2": fit.weights[:, 1],
            "theta22": np.abs(np.vecdot(u2, x2)),
            "rho22": np.abs(np.vecdot(v2, y2)),
            "converged": fit.converged,
        }
    )


def published_offset(figure_9: Study, figure_10: Study) -> Canvas:
    """Draw the published means less our limits, and the offset that the short vector predicts."""
    canvas = Canvas(
        rows=1,
        widths=[1, 1, 0.7, 0.7],
        height=0.24,
        xlabel="",
        legend_columns=2,
        shared_legend=True,
        width="text",
    )
    panels = iter(canvas.panels)
    for figure, tables, reach in ((FIGURE_9, figure_9, 0.06), (FIGURE_10, figure_10, 0.009)):
        trials = _trials_less_limits(figure, tables.sweep)
        for name, offset in offsets(figure).items():
            panel = next(panels)
            panel.set(title=marks.symbol(name), xlabel=marks.symbol(AXIS[figure]))
            panel.set_ylim(-reach, reach / 3)
            _draw_published(canvas, panel, name, offset)
            if obstacle(figure, {figure: tables.sweep}) is None:
                _draw_ours(
                    canvas, panel, name, offset, tables.means(name).set_index(AXIS[figure])[name]
                )
            _draw_trials(canvas, panel, name, trials)
    canvas.panels[0].set_ylabel("Mean less the limit")
    canvas.note("Crosses: near the threshold or the tie, and not compared. Bars: 2 s.e.")
    return canvas


DRAWINGS: dict[str, Callable[..., Canvas]] = {"published_offset": published_offset}


def _trials_less_limits(figure: str, sweep: Sweep) -> pd.DataFrame:
    """Run as many trials with the short vector as the sweep has, up to the paper's number."""
    count = min(sweep.trials, EXPERIMENTS[figure].trials)
    stated = limits(figure, np.array(SIMULATED_AT[figure]), AS_STATED)
    tables = []
    for x in SIMULATED_AT[figure]:
        trials = short_vector_trials(figure, x, count, sweep.setup.seed)
        for name in COMPARED[figure]:
            trials[name] -= stated[name][x]
        tables.append(trials.assign(x=x))
    return pd.concat(tables)


def _draw_published(canvas: Canvas, panel: Axes, name: str, offset: pd.DataFrame) -> None:
    points = offset[["x"]].assign(y=offset.published)
    style: dict[str, Any] = marks.DOTS | {"color": marks.RED, "markersize": 2.5}
    marks.curve(canvas, panel, points[offset.compared], f"{name}_published", "published", **style)
    style |= {"marker": "x", "markersize": 3.2}
    marks.curve(canvas, panel, points[~offset.compared], f"{name}_not_compared", **style)
    line = offset[["x"]].assign(y=offset.predicted)
    if name == "lambda2":  # the steps change places at the tie
        line["branch"] = (offset.x > EXPERIMENTS[FIGURE_9].beta2[0]).astype(int)
    label = "short vector: limit"
    marks.curve(canvas, panel, line, f"{name}_predicted", label, color=marks.BLUE)


def _draw_ours(
    canvas: Canvas, panel: Axes, name: str, offset: pd.DataFrame, means: pd.Series
) -> None:
    """Draw our own means, which plant unit vectors, where the published ones are compared."""
    gap = np.interp(offset.x, means.index, means) - offset.limit
    points = offset[["x"]].assign(y=gap.where(offset.compared))
    style: dict[str, Any] = {"color": "0.45", "linewidth": 0.7}
    marks.curve(canvas, panel, points, f"{name}_as_stated", "unit vectors: trials", **style)


def _draw_trials(canvas: Canvas, panel: Axes, name: str, trials: pd.DataFrame) -> None:
    groups = trials.groupby("x")
    points = groups[name].agg(y="mean", std="std", n="count")
    points["unconverged"] = groups.size() - groups.converged.sum()
    margin = 2 * groups[name].sem()
    points = points.assign(lower=points.y - margin, upper=points.y + margin).reset_index()
    style = marks.DOTS | {"color": "black", "marker": "s"}
    marks.curve(canvas, panel, points, f"{name}_trials", "short vector: trials", **style)
    if missing := len(trials) - points.n.sum():
        canvas.note(f"{missing} trials with the short vector outgrew the implicit engine.")
