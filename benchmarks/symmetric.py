"""A dense symmetric sweep of power iteration, against a NumPy loop and TensorLy."""

from collections.abc import Callable, Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
from tensorly.decomposition import symmetric_power_iteration
from timing import REPEATS, Row, require, speedup, timed

from tensor_deflation.sweeps.config.spec import Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import generator
from tensor_deflation.tensors.symmetric import fill_symmetric_gaussian

SEED, P, BETA = 2023, 150, np.linspace(0, 15, 50)
ITERATIONS = 24  # TensorLy can only do a multiple of six
CLEAR = 3  # the beta from which rounding does not change the path


def with_numpy(tensor: np.ndarray, u: np.ndarray) -> float:
    """Iterate with two BLAS calls, and return T(u, u, u)."""
    rows = tensor.reshape(-1, P)
    for _ in range(ITERATIONS):
        u = (rows @ u).reshape(P, P) @ u
        u /= np.linalg.norm(u)
    return u @ (rows @ u).reshape(P, P) @ u


def with_tensorly(tensor: np.ndarray, u: np.ndarray) -> float:
    """Give TensorLy our start. It iterates three times a count, and then all over again."""
    with patch("numpy.random.random_sample", return_value=u):
        return symmetric_power_iteration(tensor, n_repeat=1, n_iteration=ITERATIONS // 6)[0]


def peer_sweep(peer: Callable) -> np.ndarray:
    """Draw our noise once, in single precision, and start each point at the planted vector."""
    tensor, planted = np.empty((P, P, P), np.float32), np.eye(P, dtype=np.float32)[0]
    fill_symmetric_gaussian(tensor, generator(SEED, P, 0))
    corner, weights = tensor[0, 0, 0], []
    for beta in BETA:
        tensor[0, 0, 0] = corner + beta
        weights.append(peer(tensor, planted))
    return np.abs(weights)


def against_peers() -> Iterator[Row]:
    """Time one trial of the sweep, with its noise, and check that the weights agree."""
    setup = Setup(SEED, ("power",), start="planted", symmetric=True, iterations=(ITERATIONS,))
    points = np.column_stack([BETA, np.ones_like(BETA)])

    def sweep() -> np.ndarray:
        parts = simulate(setup, points, P, range(1), ("beta1", "gamma"))
        return np.concatenate([part["lambda1"] for part in parts])

    ours, expected = timed(sweep, REPEATS)
    for name, peer, goal in [("the NumPy loop", with_numpy, 10), ("TensorLy", with_tensorly, 1)]:
        theirs, found = timed(partial(peer_sweep, peer), 3)
        require(np.abs(found - expected)[BETA >= CLEAR].max() <= 1e-4, f"{name} differs from us")
        work = f"{ITERATIONS} symmetric power iterations at p = {P}, a point, against {name}"
        yield speedup(work, ours / len(BETA), theirs / len(BETA), goal)
