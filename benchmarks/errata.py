"""Repeat the experiments of docs/errata.md that `make` does not run.

Usage: python benchmarks/errata.py {plantings,stopping,iterations}. The last takes some minutes.
"""

import argparse

import numpy as np
import pandas as pd

import tensor_deflation as td
from tensor_deflation.methods import Start, Stop, deflate, rank_one
from tensor_deflation.methods.method import built_in
from tensor_deflation.methods.starts import unit
from tensor_deflation.tensors import Dense, LowRankSum


def planted_pairs(g, h, alpha):
    """Make (x1, x2) in several ways, from two normal vectors whose length is about one."""
    x, rest = unit(g), np.sqrt(1 - alpha**2)
    z = h - (h @ x) * x
    return {
        "unit vectors, as the paper states": (x, alpha * x + rest * unit(z)),
        "the short vector": (x, alpha * x + rest * z / np.linalg.norm(h)),
        "z is a Gaussian vector less its part along x1": (x, alpha * x + rest * z),
        "z is a unit vector that is not made orthogonal": (x, alpha * x + rest * unit(h)),
        "the same, and x2 is scaled to length one": (x, unit(alpha * x + rest * unit(h))),
        "x1 and z are Gaussian vectors": (g, alpha * g + rest * h),
    }


def plantings(p=150, trials=200):
    """Give each planting's offset, and its jitter: the standard error of a mean of 100 trials."""
    alpha, rng, weights = 0.5, np.random.default_rng(0), []
    noise = Dense(td.spiked_tensor((0, 0), alpha, p, seed=0)[0])
    for _ in range(trials):
        modes = [planted_pairs(*rng.normal(0, p**-0.5, (2, p)), alpha) for _ in range(3)]
        factors = [np.array(list(pairs.values())) for pairs in modes]
        tensor = LowRankSum(noise, np.tile([14.0, 5.0], (len(factors[0]), 1)), factors)
        start = Start([unit(factor) for factor in factors])
        weights.append(deflate(tensor, 2, 1.0, start=start, stop=Stop(1e-3)).weights)
    lambda1, lambda2 = np.moveaxis(weights, 2, 0)
    offsets = lambda2 - lambda2[:, :1]
    columns = {
        "offset of lambda2": offsets.mean(axis=0),
        "its error": offsets.std(axis=0) / np.sqrt(trials),
        "jitter of lambda1": lambda1.std(axis=0) / 10,
        "jitter of lambda2": lambda2.std(axis=0) / 10,
    }
    return pd.DataFrame(columns, index=list(modes[0]))


def stopping(p=150, trials=10):
    """Give the mean singular values after a few iterations from the SVD start."""
    rows = []
    for beta1 in (1, 14):
        for seed in range(trials):
            tensor = Dense(td.spiked_tensor((beta1, 5), 0.5, p, seed)[0])
            for iterations in (1, 2, 5, 500):
                fit = deflate(tensor, 2, 1.0, stop=Stop(max_sweeps=iterations, relax=False))
                rows.append((beta1, iterations, *fit.weights[0]))
    table = pd.DataFrame(rows, columns=["beta1", "iterations", "lambda1", "lambda2"])
    return table.groupby(["beta1", "iterations"]).mean()


def second_steps(array, rng):
    """Give (lambda2, v2) by each way to run the second step."""
    svd, stop = Start(), Stop(tolerance=1e-3, max_sweeps=300)
    u = rank_one(Dense(array, np.float32), svd, stop).factors[0][0, 0]
    rest = array - u[:, None, None] * np.tensordot(u, array, 1)
    found = {}
    for first in range(3):
        turned = np.ascontiguousarray(rest.transpose(np.roll(range(3), -first)))
        fit = rank_one(Dense(turned, np.float32), svd, stop)
        found[f"mode {first + 1} first"] = fit.weights[0, 0], fit.factors[1 - first][0, 0]
    found["the best of these three"] = max(found.values(), key=lambda step: step[0])

    tensor, random = Dense(rest, np.float32), unit(rng.normal(size=(3, 1, 1, len(array))))
    fits = {
        "stopped after 10 iterations": rank_one(tensor, svd, Stop(max_sweeps=10, relax=False)),
        "from a random start": rank_one(tensor, Start(list(random)), stop),
    }
    for name in ("power", "amp"):
        fits[name] = built_in()[name].function(tensor, 1, np.ones(1), svd, Stop(max_sweeps=100))
    return found | {way: (fit.weights[0, 0], fit.factors[1][0, 0]) for way, fit in fits.items()}


def iterations(settings=((2.45, 0.5, 150, 100), (15, 0.8, 100, 100), (1, 0.5, 150, 30))):
    """Compare the ways to run the second step, at each (beta1, alpha, p, trials)."""
    rng, rows = np.random.default_rng(0), []
    for beta1, alpha, p, trials in settings:
        for seed in range(trials):
            array, truth = td.spiked_tensor((beta1, 5), alpha, p, seed)
            weak = truth.factors[1][:, truth.weights.argmin()]
            for way, (lambda2, v2) in second_steps(array, rng).items():
                rows.append((beta1, alpha, way, lambda2, abs(v2 @ weak), (v2 @ weak) ** 2 > 0.5))
    table = pd.DataFrame(rows, columns=["beta1", "alpha", "way", "lambda2", "alignment", "success"])
    return table.groupby(["beta1", "alpha", "way"], sort=False).mean()


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plantings, stopping, iterations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    print(parts[parser.parse_args().part]().round(3).to_string())
