"""Sweeps of other orders and shapes, against a loop of BLAS calls in single precision."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy.linalg import eigh
from timing import REPEATS, Row, require, speedup, timed

from tensor_deflation.methods import Stop
from tensor_deflation.model import correlated_vectors
from tensor_deflation.model.noise import draw
from tensor_deflation.sweeps.config.spec import BETAS, Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import generator

SEED, ALPHA, BETA1 = 2023, 0.5, np.linspace(0, 15, 50)  # as in the paper's largest sweep
CLEAR = 3  # the lambda from which a step has one clear maximum, so that both must find it
STOP = Stop()


def rank_one(tensor: np.ndarray) -> tuple[float, list[np.ndarray]]:
    """Run power iteration from the SVD start, in two passes over the tensor a sweep."""
    shape, first = tensor.shape, int(np.argmax(tensor.shape))
    vectors = [np.ones(side, np.float32) for side in shape]
    for m in set(range(len(shape))) - {first}:
        rows = np.moveaxis(tensor, m, 0).reshape(shape[m], -1)
        vectors[m] = eigh(rows @ rows.T, subset_by_index=[shape[m] - 1] * 2)[1][:, 0]
    last, by_last = len(shape) - 1, None
    for _ in range(STOP.max_sweeps):
        moved = 0.0
        for m in np.roll(range(len(shape)), -first):
            if m == last:
                new, by_last = tensor, None
            else:
                by_last = (
                    tensor.reshape(-1, shape[-1]) @ vectors[-1] if by_last is None else by_last
                )
                new = by_last
            for vector in vectors[:m]:
                new = vector @ new.reshape(len(vector), -1)
            for vector in vectors[last - 1 : m : -1]:
                new = new.reshape(-1, len(vector)) @ vector
            weight = np.linalg.norm(new)
            moved, vectors[m] = max(moved, np.linalg.norm(new / weight - vectors[m])), new / weight
        if moved <= STOP.tolerance:
            break
    return weight, vectors


def loop(setup: Setup, p: int, betas: np.ndarray) -> np.ndarray:
    """Deflate at every point, on our noise; return the (points, rank) weights."""
    rank, noise = betas.shape[1], np.empty(setup.sides(p), np.float32)
    draw(noise, "gaussian", generator(SEED, p, 0), rank)
    terms = [reduce(np.multiply.outer, [x] * noise.ndim) for x in correlated_vectors(ALPHA, rank)]
    weights = np.empty(betas.shape)
    for point, beta in enumerate(betas):
        tensor = noise.copy()
        tensor[(slice(rank),) * noise.ndim] += np.tensordot(beta, terms, 1)
        for step in range(rank):
            weights[point, step], (u, *_) = rank_one(tensor)
            if step < rank - 1:
                rows = tensor.reshape(len(u), -1)
                rows -= np.outer(u, u @ rows)
    return weights


def compare(work: str, shape: tuple, p: int, others: tuple) -> Iterator[Row]:
    """Time one trial of a sweep over beta1, and check that the weights agree."""
    betas, setup = np.array([(beta1, *others) for beta1 in BETA1]), Setup(SEED, shape=shape)
    names = BETAS[: betas.shape[1]]

    def ours(rows: np.ndarray) -> np.ndarray:
        points = np.column_stack([rows, np.tile([ALPHA, 1], (len(rows), 1))])
        parts = list(simulate(setup, points, p, range(1), (*names, "alpha", "gamma")))
        lambdas = [name.replace("beta", "lambda") for name in names]
        return np.column_stack([np.concatenate([part[k] for part in parts]) for k in lambdas])

    seconds, found = timed(lambda: ours(betas), REPEATS)
    clear = found.min(axis=1) > CLEAR
    (easy, expected), (hard, _) = (
        timed(lambda rows=rows: loop(setup, p, betas[rows])) for rows in (clear, ~clear)
    )
    require(np.abs(found[clear] - expected).max() <= 1e-4, f"the loop differs at {work}")
    yield speedup(f"{work}, against the NumPy loop", seconds / 50, (easy + hard) / 50, 10)
    alone, count = timed(lambda: ours(betas[clear]), REPEATS)[0], clear.sum()
    yield speedup(f"The same, at the {count} clear points", alone / count, easy / count, None)


def against_numpy() -> Iterator[Row]:
    """Compare at about the entries of the paper's p = 150."""
    yield from compare("Order 4, rank 3, p = 43", (1, 1, 1, 1), 43, (9, 6))
    yield from compare("Shape 1:2:4, p = 75", (1, 2, 4), 75, (5,))
