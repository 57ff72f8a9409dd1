"""Print the tables on limits, scatter and psi's standard errors that docs/accuracy.md sums up.

python benchmarks/scatter.py [coverage | precision | general | agreement]
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from tensor_deflation import methods
from tensor_deflation.library.debiased import debias
from tensor_deflation.methods import improved
from tensor_deflation.methods.method import built_in
from tensor_deflation.model.measures import built_in_statistics
from tensor_deflation.replication.claims.evidence import compare
from tensor_deflation.replication.figures.ours import covered, precision
from tensor_deflation.sweeps.config.spec import ALPHAS, AXES, BETAS, EQUATIONS, Setup
from tensor_deflation.sweeps.limits.of_methods import limit_columns
from tensor_deflation.sweeps.trials.batches import samples
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import Points

SEED = 1
WEIGHTS = [(15, 5), (8, 5), (8, 3), (8, 2), (4, 3), (6, 5), (6, 5.7), (5, 5)]
CORRELATIONS = [-0.3, 0, 0.3, 0.5, 0.7]
STOP = methods.Stop(tolerance=1e-5, max_sweeps=200)


def table(header, rows):
    """Print a Markdown table."""
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, cells)), "|")
    print(flush=True)


def tensors(points, p, trials):
    """Yield batches of tensors with their start: dense ones up to p = 100, and implicit beyond."""
    setup = Setup(SEED, engine="dense" if p <= 100 else "implicit")
    for batch, sample in samples(Points(np.array(points, float), AXES, setup, p), range(trials)):
        yield batch, sample.tensor, methods.Start(None if p <= 100 else sample.factors)


def estimates(points, p, trials):
    """Return the estimates of each trial by both sets of equations, with their standard errors."""
    parts = []
    for batch, tensor, start in tensors(points, p, trials):
        fit = methods.deflate(tensor, 2, 1.0, 0, start, STOP)
        for equations in EQUATIONS:
            columns = improved.estimate_columns(improved.estimate(fit, equations))
            columns |= improved.error_columns(columns, tensor, fit, 3 * p)
            parts.append(pd.DataFrame(batch.columns | columns).assign(equations=equations))
    return pd.concat(parts, ignore_index=True)


def map_coverage():
    """Print, for each point, the share of intervals given and the range of their coverage."""

    def cell(hits):
        given, low, high = hits.notna().mean(axis=None), hits.mean().min(), hits.mean().max()
        if hits.count().min() < 20:
            return f"{100 * given:.0f}"
        text = f"{100 * given:.0f}: {100 * low:.0f}–{100 * high:.0f}"
        return text if 92 <= round(100 * low) and round(100 * high) <= 98 else f"**{text}**"

    points = [(*beta, alpha, 1) for beta, alpha in product(WEIGHTS, CORRELATIONS)]
    for p, trials in ((30, 500), (100, 250), (10**4, 100)):
        found = estimates(points, p, trials)
        for equations, rows in found.groupby("equations"):
            hits = covered(rows)
            cells = hits.groupby([rows[axis] for axis in AXES[:3]]).apply(cell)
            pooled = ", ".join(f"{share:.1%}" for share in hits.mean())
            print(f"p = {p}, {trials} trials, {equations}: {hits.notna().mean(axis=None):.1%}")
            print(f"of the intervals are given, and cover in {pooled}.\n")
            table(
                ["β", *(f"α = {alpha}" for alpha in CORRELATIONS)],
                ([beta, *(cells[*beta, alpha] for alpha in CORRELATIONS)] for beta in WEIGHTS),
            )


def compare_precision(p=10**6, trials=200):
    """Print the scatter of the smaller weight, by psi and by the debiased joint fit."""
    rows = []
    for point in ((15, 5, 0.5), (8, 5, 0.5), (6, 5, 0.5), (6, 5.7, 0.5), (6, 5.7, 0.3)):
        psi = estimates([(*point, 1)], p, trials).query("equations == 'corrected'").beta_min_est
        joint = []
        for _, tensor, start in tensors([(*point, 1)], p, trials):
            fit = methods.als(tensor, start.planted, methods.Stop())
            grams = np.stack([u @ u.mT for u in fit.factors], axis=1)
            for one in zip(fit.weights, grams, strict=True):
                joint.append(debias(*one, (p, p, p), 1 / (3 * p)).weights[1])
        simulated = np.std([psi, joint], axis=1, ddof=1) * np.sqrt(3 * p)
        predicted = precision(np.array(point[:1], float), *point[1:]).iloc[0]
        numbers = np.column_stack([predicted, simulated]).ravel()
        rows.append([point[:2], point[2], *(f"{x:.2f}" for x in numbers)])
    table(["β", "α", "ψ, predicted", "ψ, simulated", "Joint, predicted", "Joint, simulated"], rows)


def random_model(rng):
    """Draw a method, a point and a size: p = 10^6 at order 3, and a dense tensor above it."""
    method = str(rng.choice(["deflation", "hotelling", "als"]))
    rank, order = rng.integers(1, 5), rng.choice([3, 3, 4, 4, 5])
    beta = rng.uniform(3, 6) * np.cumprod([1, *rng.uniform(1.2, 1.8, rank - 1)])[::-1]
    alpha = rng.uniform(-0.2, 0.6, order)
    gamma = rng.uniform(0.8, 1) if rank == 2 else 1
    shape = rng.uniform(1, 3, order)
    p = 10**6 if order == 3 else round((3e5 / shape.prod()) ** (1 / order))
    shape = tuple(np.round(p * shape) / p)
    engine = "implicit" if order == 3 else "dense"
    setup = Setup(SEED, (method,), engine, "independent", "planted", shape=shape)
    axes = (*BETAS[:rank], *ALPHAS[:order], "gamma")
    return Points(np.array([[*beta, *alpha, gamma]]), axes, setup), p


def check_general_models(models=100, trials=60):
    """Print how far the trials of random models lie from their limits and predicted scatter."""
    rng, parts = np.random.default_rng(SEED), []
    for model in range(models):
        points, p = random_model(rng)
        (method,), sides, rank = points.setup.methods, points.setup.sides(p), points.rank
        limit = pd.DataFrame(limit_columns(built_in()[method], points)).iloc[0]
        if limit.status != "ok":
            print(f"Model {model} ({method}, {points.values.round(2)}): {limit.status}.")
            continue
        runs = simulate(points.setup, points.values, p, range(trials), points.axes)
        rows, statistics = (
            pd.concat(map(pd.DataFrame, runs)),
            list(built_in_statistics(len(sides), rank, rank)),
        )
        centre, root_n = limit[statistics].astype(float), np.sqrt(sum(sides))
        sd = limit[[f"{name}_scatter" for name in statistics]].to_numpy(float) / root_n
        # An absolute value within three deviations of zero is not normal, and kappa may be fixed.
        z = ((rows[statistics] - centre) / sd).loc[:, (centre > 3 * sd) & (centre > 1e-5)]
        shift, ratio = z.mean(skipna=False), z.std(skipna=False)
        # Four standard errors, and the next order in 1 / sqrt(n).
        close = shift.abs() < 4 / np.sqrt(trials) + 2 * rank / root_n
        close &= np.abs(np.log(ratio)) < 4 / np.sqrt(2 * trials) + 1 / root_n
        if not close.all() or not rows.converged.all():
            print(
                f"Model {model} ({method}, {points.values.round(2)}, {sides}): "
                f"{(~close).sum()} of {len(close)} statistics are off, "
                f"{(z.abs() > 6).any(axis=1).sum()} trials lie beyond six deviations, "
                f"{(~rows.converged).sum()} did not converge."
            )
        labels = {"engine": points.setup.engine, "method": method, "model": model}
        parts.append(pd.DataFrame({"shift": shift, "ratio": ratio, "close": close, **labels}))

    def summary(rows):
        agree = rows.groupby("model").close.all()
        ratios = "{:.2f} ({:.2f} to {:.2f})".format(*rows.ratio.quantile([0.5, 0.05, 0.95]))
        shift = f"{rows['shift'].abs().median():.2f}"
        return f"{agree.sum()} of {len(agree)}", len(rows), shift, ratios

    groups = pd.concat(parts).groupby(["engine", "method"])
    table(
        ["Engine", "Method", "Models that agree", "Statistics", "Shift", "Ratio"],
        ([*key, *summary(rows)] for key, rows in groups),
    )


def compare_statuses(count=1000):
    """Compare the corrected system with the tensor at p = infinity, thresholds included."""
    rng = np.random.default_rng(SEED)
    points = rng.uniform((1, 1, -0.5, 0), (15, 15, 0.9, 1), (count, 4))
    close = slice(0, count // 4)  # nearly equal weights and a strong projection
    points[close, 0] = points[close, 1] * rng.uniform(1, 1.1, count // 4)
    points[close, 3] = rng.uniform(0.9, 1, count // 4)
    rows = compare(points)
    groups = rows.groupby(["system", "tensor"]).gap
    table(
        ["System", "Tensor", "Points", "Largest gap"],
        ([*key, len(gaps), f"{gaps.max():.1e}"] for key, gaps in groups),
    )
    print(rows[(rows.system != rows.tensor) | (rows.gap > 1e-5)].to_string())


TABLES = {
    "coverage": map_coverage,
    "precision": compare_precision,
    "general": check_general_models,
    "agreement": compare_statuses,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    with threadpool_limits(1):
        TABLES[parser.parse_args().table]()
