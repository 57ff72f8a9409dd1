"""Measure what the library says of one tensor: its intervals and its choice of the rank.

Usage: python benchmarks/own_tensors.py {coverage,outside,alarms,rank,real}. Each prints a table.
"""

import argparse
from itertools import permutations, product

import numpy as np
from accuracy import alignments, header, row, sides
from decomposition import holed_tensors
from tensorly import datasets
from threadpoolctl import threadpool_limits

import tensor_deflation as td


def planted(beta, alpha, shape, holes, seed):
    """Draw a tensor with holes at random, and weights that make up for them."""
    rng = np.random.default_rng(seed)
    tensor, truth = td.spiked_tensor(np.divide(beta, np.sqrt(1 - holes)), alpha, shape, rng)
    tensor[rng.random(shape) < holes] = np.nan
    return tensor, truth


def coverage(trials=100):
    """Print how often nominal 95% intervals cover the truth, apart for those that are flagged."""
    header(
        "Missing", "β", "α", "Not reliable", "Flagged", "Weights covered", "Alignments covered",
        "Alignment error", "Alignments covered, if flagged",
    )  # fmt: skip
    cells = [(1.6, 0), (2, 0), (3, 0), (3, 0.5), (3, 0.7), (6, 0), (6, 0.5), (6, 0.7), (12, 0.85)]
    for holes, (cell, (beta, alpha)) in product([0, 0.5], enumerate(cells)):
        found = []
        for trial in range(trials):
            tensor, truth = planted([1.2 * beta, beta], alpha, (30,) * 3, holes, [cell, trial])
            fit = td.decompose(tensor, 2, max_sweeps=200)
            report, (true, match) = td.assess(tensor, fit), alignments(fit.factors, truth)
            if report.reliable:
                error = np.abs(report.alignments - true)
                inside = np.abs(report.weights - truth.weights[match]) <= 1.96 * report.weights_se
                near = (error <= 1.96 * report.alignments_se).mean(axis=0)
                found += zip(
                    report.intervals_reliable, inside, near, error.mean(axis=0), strict=True
                )
        found = np.reshape(found, (-1, 4))
        good, flagged = found[found[:, 0] == 1], found[found[:, 0] == 0]
        shares = 1 - len(found) / (2 * trials), len(flagged) / (2 * trials)
        row(
            f"{holes:.0%}", beta, alpha, *(f"{share:.0%}" for share in shares),
            *map(_mean, good.T[1:], [".1%", ".1%", ".4f"]), _mean(flagged[:, 2], ".0%"),
        )  # fmt: skip


def mixed(*orders, part=1.0):
    """Return a function that adds to an array `part` times its copies with permuted modes."""
    return lambda g, signal: g + part * sum(map(g.transpose, orders))


def smoothed(part, *modes):
    """Return a function that adds to each entry `part` times its neighbour along some modes."""
    return lambda g, signal: g + part * sum(np.roll(g, 1, mode) for mode in modes)


OTHER_ORDERS = list(permutations(range(3)))[1:]
# Each makes noise from standard normal entries and the signal, whose mean square is 1.
NOISES = {
    "Independent (the model)": lambda g, signal: g,
    "Signs": lambda g, signal: np.sign(g),
    "Heavy tails (kurtosis 12)": lambda g, signal: g * np.abs(g) ** 1.15,
    "Symmetric": mixed(*OTHER_ORDERS),
    "Symmetric in two modes": mixed((1, 0, 2)),
    "Antisymmetric in two modes": mixed((1, 0, 2), part=-1),
    "The same after a rotation of the modes": mixed((1, 2, 0), (2, 0, 1)),
    "The same when reversed": lambda g, signal: g + np.flip(g),
    "Nearly independent, correlation 0.2 between orders": mixed(*OTHER_ORDERS, part=0.09),
    "Nearly independent, correlation 0.05 between orders": mixed(*OTHER_ORDERS, part=0.024),
    "Correlation 0.1 between neighbours": smoothed(0.1, 0, 1, 2),
    "Variance in proportion to the signal, as for counts": lambda g, signal: g * signal**0.5,
    "Variance 1 + signal / 4": lambda g, signal: g * (1 + signal / 4) ** 0.5,
}


def outside(trials=200, p=20, beta=3):
    """Print how often intervals are trusted, and then right, in noise outside the model."""
    header("Noise", "Trusted", "Weights covered", "Alignments covered", "Weights, trusted or not")
    # The worst case: a vector that is smooth, the same in every mode, and the same when reversed.
    x = np.exp(-(np.linspace(-1.5, 1.5, p) ** 2))
    x /= np.linalg.norm(x)
    term = np.einsum("i,j,k", x, x, x)
    for cell, (name, noise) in enumerate(NOISES.items()):
        found = []
        for trial in range(trials):
            g = np.random.default_rng([cell, trial]).standard_normal(term.shape)
            g = noise(g, term * p**1.5)
            tensor = beta * term + g / g.std() / np.sqrt(3 * p)
            fit = td.decompose(tensor, 1, init=(None, [x[:, None]] * 3))
            report, true = td.assess(tensor, fit), np.abs([x @ u for u in fit.factors])
            inside = abs(report.weights[0] - beta) <= 1.96 * report.weights_se[0]
            near = np.abs(report.alignments - true) <= 1.96 * report.alignments_se
            found.append((report.intervals_reliable[0], inside, near.mean()))
        found = np.array(found)
        good = found[found[:, 0] == 1]
        covered = (_mean(values, ".0%") for values in (good[:, 1], good[:, 2], found[:, 1]))
        row(name, f"{len(good) / trials:.0%}", *covered)


def alarms(trials=200):
    """Print how often noise inside the model is called dependent or uneven."""
    header("Shape", "Rank", "Missing", "Gaussian", "Student's t, 5 degrees")
    cells = [((4, 4, 4), 1, 0), ((6, 6, 6), 2, 0), ((12, 12, 12), 4, 0), ((20, 20, 20), 2, 0.3)]
    cells += [((60, 30, 5), 2, 0), ((8, 8, 8, 8), 2, 0), ((4,) * 6, 1, 0), ((3, 4, 400), 2, 0)]
    for cell, (shape, rank, holes) in enumerate(cells):
        counts = np.zeros(2, int)
        for law, trial in product(range(2), range(trials)):
            rng = np.random.default_rng([cell, trial])
            tensor, truth = td.spiked_tensor(np.linspace(9, 6, rank), 0.2, shape, rng, noise=0)
            noise = rng.standard_t(5, shape) * 0.6**0.5 if law else rng.standard_normal(shape)
            tensor = np.where(rng.random(shape) < holes, np.nan, tensor + noise / sum(shape) ** 0.5)
            report = td.assess(tensor, td.decompose(tensor, rank, init=truth))
            counts[law] += "The noise is " in report.reason
        row(sides(shape), rank, f"{holes:.0%}", *(f"{count}/{trials}" for count in counts))


def _mean(values, style):
    return format(values.mean(), style) if len(values) >= 30 else ""


def rank(trials=10):
    """Print how often the planted rank is chosen."""
    header("Shape", "α", "Missing", *(f"Rank {r}" for r in range(6)))
    for case, (shape, alpha, holes) in enumerate([
        ((30, 30, 30), 0, 0), ((30, 30, 30), 0.3, 0), ((80, 30, 10), 0.3, 0),
        ((14, 14, 12, 12), 0.3, 0), ((30, 30, 30), 0.3, 0.3),
    ]):  # fmt: skip
        right = np.zeros(6, int)
        for r, trial in product(range(6), range(trials)):
            beta = np.linspace(3, 6, r) if r else 0
            tensor, _ = planted(beta, alpha, shape, holes, [case, r, trial])
            right[r] += len(td.decompose(tensor, "auto").weights) == r
        row(sides(shape), alpha, f"{holes:.0%}", *(f"{count}/{trials}" for count in right))


def real():
    """Print the rank that is chosen for each of TensorLy's tensors, and why."""
    header("Tensor", "Shape", "Evidence")
    tensors = holed_tensors()
    tensors["COVID-19 serology"] = datasets.load_covid19_serology().tensor
    tensors["Indian Pines"] = datasets.load_indian_pines().tensor
    for name, tensor in tensors.items():
        row(name, sides(tensor.shape), td.decompose(tensor, "auto").evidence)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (coverage, outside, alarms, rank, real)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    with threadpool_limits(1):
        tables[parser.parse_args().table]()
