"""Print the tables on `decompose` and `assess` that docs/accuracy.md sums up.

python benchmarks/accuracy.py [methods | predictions | alarms | real]
"""

import argparse
import warnings
from collections import Counter
from itertools import product

import numpy as np
import pyttb
from scipy.optimize import linear_sum_assignment
from tensorly import cp_to_tensor, datasets
from tensorly.decomposition import parafac
from threadpoolctl import threadpool_limits

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.tensors import Dense

STOP = methods.Stop(tolerance=1e-5, max_sweeps=500)


def alignments(factors, truth):
    """Return (order, rank) alignments after the best matching, and the matching."""
    unit = [u / np.linalg.norm(u, axis=0) for u in factors]
    cosines = np.abs([u.T @ x for u, x in zip(unit, truth.factors, strict=True)])
    rows, match = linear_sum_assignment(-cosines.mean(axis=0))
    return cosines[:, rows, match], match


def row(*cells):
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    """Begin a Markdown table."""
    print()
    row(*cells)
    row(*["---"] * len(cells))


def sides(shape):
    """Write a shape."""
    return "×".join(map(str, shape))


def our_als(tensor, start):
    """Run the package's ALS once, from `start(tensor)`."""
    dense = Dense(tensor)
    return [u[0].T for u in methods.als(dense, start(dense), STOP).factors]


def pyttb_als(tensor, **settings):
    """Return the factors of pyttb's rank-two fit."""
    np.random.seed(0)  # noqa: NPY002 - pyttb draws from the global state
    return pyttb.cp_als(pyttb.tensor(tensor), 2, printitn=0, **settings)[0].factor_matrices


# Each peer runs with its defaults and tuned, and a point's better mean counts.
METHODS = {
    "`decompose`": [lambda t: td.decompose(t, 2).factors],
    "TensorLy": [
        lambda t: parafac(t, 2).factors,
        lambda t: parafac(t, 2, n_iter_max=500, tol=1e-10, linesearch=True).factors,
    ],
    "pyttb": [pyttb_als, lambda t: pyttb_als(t, init="nvecs", stoptol=1e-10, maxiters=500)],
    "ALS from SVD": [lambda t: our_als(t, lambda d: methods.svd_factors(d, 2))],
    "ALS from deflation": [lambda t: our_als(t, lambda d: methods.deflate(d, 2, 1.0).factors)],
    "`deflate`": [lambda t: td.deflate(t, 2).factors],
}


def compare_methods(trials=10):
    """Print the mean alignment of each method on the same rank-two tensors."""
    header("Shape", "β", "α", *METHODS, "Lead ± s.e.")
    shapes = [(30, 30, 30), (60, 30, 15), (14, 14, 12, 12)]
    grid = product(shapes, [(3, 2.5), (6, 5.7), (10, 5)], [0, 0.5, 0.7, 0.8, 0.9])
    means = []
    for point, (shape, beta, alpha) in enumerate(grid):
        draws = [td.spiked_tensor(beta, alpha, shape, [point, trial]) for trial in range(trials)]
        scores = [
            max(
                (
                    np.array([alignments(run(t), truth)[0].mean() for t, truth in draws])
                    for run in runs
                ),
                key=np.mean,
            )
            for runs in METHODS.values()
        ]
        lead = scores[0] - max(scores[1:3], key=np.mean)
        text = f"{lead.mean():+z.3f} ± {lead.std(ddof=1) / np.sqrt(trials):.3f}"
        means.append(np.mean(scores, axis=1))
        text = f"**{text}**" if lead.mean() < -0.002 else text
        row(sides(shape), beta, alpha, *(f"{mean:.3f}" for mean in means[-1]), text)
    row("Mean", "", "", *(f"{mean:.3f}" for mean in np.mean(means, axis=0)), "")


def check_predictions(trials=4):
    """Print the errors of `assess` on planted tensors, and how often it refuses them."""
    header(
        "Shape", "Rank", "Tensors", "Refused", "Refused, TensorLy's fit", "Alignment error",
        "Largest", "Bias of fitted weights", "Of debiased",
    )  # fmt: skip
    shapes = [(30, 30, 30), (60, 60, 60), (120, 60, 30), (30, 30, 30, 30)]
    for shape, rank in product(shapes, [2, 3, 4]):
        errors, biases, refused = [], [], np.zeros((2,), int)
        cases = list(product([3, 6], [0, 0.3, 0.5], range(trials if len(shape) == 3 else 1)))
        for case, (weakest, alpha, _) in enumerate(cases):
            beta = weakest * np.linspace(1.5, 1, rank)
            tensor, truth = td.spiked_tensor(beta, alpha, shape, [rank, case, *shape])
            fit = td.decompose(tensor, rank)
            report = td.assess(tensor, fit)
            peer = td.assess(tensor, parafac(tensor, rank))
            refused += [not report.reliable, not peer.reliable]
            if report.reliable:
                true, match = alignments(fit.factors, truth)
                errors.append(np.abs(report.alignments - true))
                biases.append(np.mean([fit.weights, report.weights] - beta[match], axis=1))
        row(
            sides(shape), rank, len(cases), *refused, f"{np.mean(errors):.4f}",
            f"{np.max(errors):.3f}", *(f"{bias:+.3f}" for bias in np.mean(biases, axis=0)),
        )  # fmt: skip


def faults(shape, rng):
    """Yield the name of a case, a tensor, its truth and a fit."""

    def case(name, beta, alpha, rank, spoil=lambda noise: noise):
        signal, truth = td.spiked_tensor(beta, alpha, shape, rng, noise=0)
        tensor = signal + spoil(rng.standard_normal(shape)) / np.sqrt(sum(shape))
        return name, tensor, truth, td.decompose(tensor, rank)

    def uneven(noise):
        return (noise.T * np.linspace(0.7, 1.3, shape[0])).T

    def correlated(noise):
        return noise + 0.2 * np.roll(noise, 1, axis=1)

    def heavy_tails(_):
        return rng.standard_t(8, shape) * np.sqrt(6 / 8)

    yield case("No fault", (6, 5), 0.5, 2)
    yield case("No fault; Student's t noise, 8 d.f.", (6, 5), 0.5, 2, heavy_tails)
    yield case("Pure noise", (0,), 0, 1)
    yield case("Rank 2 for 1", (6,), 0, 2)
    yield case("Rank 3 for 2", (6, 5), 0.5, 3)
    yield case("Rank 1 for 2, β = (6, 5), α = 0.5", (6, 5), 0.5, 1)
    yield case("Rank 1 for 2, β = (6, 5), α = 0.9", (6, 5), 0.9, 1)
    yield case("Components differ in two modes only", (6, 5), [1] * (len(shape) - 2) + [0, 0], 2)
    yield case("Noise uneven by ±30% along a mode", (6, 5), 0.5, 2, uneven)
    yield case("Noise correlated by 0.2 along a mode", (6, 5), 0.5, 2, correlated)
    yield case("Near the threshold: β = (3, 2.5), α = 0.7", (3, 2.5), 0.7, 2)
    tensor, truth = td.spiked_tensor((6, 5), 0.7, shape, rng)
    yield "`parafac` stopped after 3 sweeps", tensor, truth, parafac(tensor, 2, n_iter_max=3)


def count_alarms(trials=30):
    """Print how often `assess` calls a fit reliable, and how wrong it then is."""
    shapes = [(30, 30, 30), (80, 30, 10), (14, 14, 12, 12)]
    passed, errors = {shape: Counter() for shape in shapes}, {}
    for shape, trial in product(shapes, range(trials)):
        for name, tensor, truth, fit in faults(shape, np.random.default_rng([trial, *shape])):
            report = td.assess(tensor, fit)
            passed[shape][name] += report.reliable
            errors.setdefault(name, [])
            if report.reliable and len(report.weights) <= len(truth.weights):
                errors[name].append(np.abs(report.alignments - alignments(fit[1], truth)[0]).mean())
    header(f"Called reliable, of {trials}", *map(sides, shapes), "Alignment error of those")
    for name, found in errors.items():
        row(name, *(passed[s][name] for s in shapes), f"{np.mean(found):.3f}" if found else "")


def fit_real_data():
    """Print relative residuals on the tensors that TensorLy ships."""
    header("Tensor", "Rank", "`decompose`", "`parafac`", "`parafac`, tuned", "Ratio to the better")
    for name, load, ranks in [
        ("COVID-19 serology", datasets.load_covid19_serology, [2, 3, 4, 6]),
        ("Kinetic fluorescence", datasets.load_kinetic, [2, 3, 4, 5]),
        ("Indian Pines", datasets.load_indian_pines, [2, 3, 4]),
    ]:
        tensor = np.ascontiguousarray(load().tensor)
        for rank in ranks:
            fits = [
                td.decompose(tensor, rank),
                parafac(tensor, rank, random_state=0),
                parafac(tensor, rank, n_iter_max=500, tol=1e-9, linesearch=True, random_state=0),
            ]
            ours, *peers = (
                np.linalg.norm(tensor - cp_to_tensor(fit)) / np.linalg.norm(tensor) for fit in fits
            )
            row(name, rank, *(f"{r:.5f}" for r in (ours, *peers)), f"{ours / min(peers):.4f}")


TABLES = {
    "methods": compare_methods,
    "predictions": check_predictions,
    "alarms": count_alarms,
    "real": fit_real_data,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", choices=TABLES, default="methods")
    warnings.filterwarnings("ignore", module="tensorly")
    with threadpool_limits(1):
        TABLES[parser.parse_args().table]()
