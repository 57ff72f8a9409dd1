"""One trial of the sweep behind `model_estimation_mo`, and one of the implicit engine."""

import time
from collections.abc import Callable, Iterator
from unittest.mock import patch

import numpy as np
import peers
from release import RELEASE, trial_in_both
from timing import REPEATS, Row, require, speedup, timed

from tensor_deflation.methods import Stop
from tensor_deflation.model import correlated_vectors
from tensor_deflation.sweeps.config.spec import STATISTICS, Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import generator

SEED, P, TRIALS = 2023, 150, 2
SWEEP = np.array([(beta1, 5, 0.5, 1) for beta1 in np.linspace(0, 15, 50)])
IMPLICIT, POINT = {"engine": "implicit", "start": "planted"}, np.array([(8, 5, 0.5, 0.8)])
COMPARED = ("lambda1", "rho11", "lambda2", "rho22", "eta")
CLEAR = 3  # beta1 from which step 2 has one clear maximum, so that all must find the same


def run(setup: Setup, points: np.ndarray, p: int, trials: int) -> dict[str, np.ndarray]:
    """Run our engine, and join its rows."""
    parts = list(simulate(setup, points, p, range(trials)))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def cost(setup: Setup, points: np.ndarray, p: int, trials: int) -> float:
    """Return our CPU seconds a point and trial."""
    seconds, _ = timed(lambda: run(setup, points, p, trials), REPEATS, time.process_time)
    return seconds / (len(points) * trials)


def peer_sweep(rank_one: Callable) -> tuple:
    """Run both steps with a peer, in single precision. It draws our noise, once a trial.

    Returns the statistics, and the seconds spent on the points below `CLEAR`.
    """
    x = np.pad(correlated_vectors(0.5, 2), ((0, 0), (0, P - 2)))
    terms = np.einsum("ri,rj,rk->rijk", *[x[:, :2]] * 3)
    rows, hard = [], 0.0
    for trial in range(TRIALS):
        noise = generator(SEED, P, trial).standard_normal((P, P, P), dtype=np.float32)
        noise = noise / np.sqrt(np.float32(3 * P))
        for beta1, beta2, _, _ in SWEEP:
            begin, tensor = time.process_time(), noise.copy()
            tensor[:2, :2, :2] += beta1 * terms[0] + beta2 * terms[1]
            (lambda1,), (u1, v1, _) = rank_one(tensor, peers.gram_start(tensor, 1))
            unfolding = tensor.reshape(P, -1)
            unfolding -= u1 * (u1.T @ unfolding)
            (lambda2,), (_, v2, _) = rank_one(tensor, peers.gram_start(tensor, 1))
            rows.append([lambda1, x[0] @ u1[:, 0], lambda2, x[1] @ v2[:, 0], np.vdot(v1, v2)])
            hard += (time.process_time() - begin) * (beta1 < CLEAR)
    return np.abs(rows), hard


def against_peers() -> Iterator[Row]:
    """Time the same trials, to the same tolerance, and check that the numbers agree."""
    stop, needed, count = Stop(), [], TRIALS * len(SWEEP)

    def loop(tensor: np.ndarray, start: list) -> tuple:
        fit, sweeps = peers.with_numpy(tensor, start, stop.tolerance, stop.max_sweeps)
        needed.append(sweeps)
        return fit

    def told(library: Callable) -> Callable:
        sweeps = iter(needed[: 2 * count])  # as many as the loop took
        return lambda tensor, start: library(tensor, start, next(sweeps))

    ours, table = timed(lambda: run(Setup(SEED), SWEEP, P, TRIALS), REPEATS, time.process_time)
    clear = table["beta1"] >= CLEAR
    ours_clear = cost(Setup(SEED), SWEEP[SWEEP[:, 0] >= CLEAR], P, TRIALS)
    expected = np.column_stack([table[name] for name in COMPARED])
    for name, goal, work in [
        ("the NumPy loop", None, lambda: peer_sweep(loop)),
        ("TensorLy", 100, lambda: peer_sweep(told(peers.with_tensorly))),
    ]:
        theirs, (found, hard) = timed(work, 1, time.process_time)
        same = np.abs(found - expected).max(axis=1) <= 1e-4
        require(same[clear].all(), f"{name} differs from us by more than 1e-4")
        label = f"A trial, against {name} ({same.sum()} of {count} agree to 1e-4)"
        yield speedup(label, ours / count, theirs / count, goal)
        yield speedup(
            f"The same, for β₁ ≥ {CLEAR} alone", ours_clear, (theirs - hard) / clear.sum(), None
        )


def against_release() -> Iterator[Row]:
    """Time a trial of each of the two sweeps that take most of `make`."""
    both = trial_in_both({"seed": SEED}, SWEEP, P, TRIALS)
    yield speedup(f"A trial of `model_estimation_mo`, against {RELEASE}", *both, None)
    setup = {"seed": SEED, "methods": ["deflation", "improved"], "estimator": "paper"}
    points = np.array([(6, 5.7, alpha, 1) for alpha in np.linspace(0, 0.8, 17)])
    both = trial_in_both(setup, points, P, TRIALS)
    yield speedup(f"A trial of `improved_deflation`, against {RELEASE}", *both, None)


def relaxation() -> Iterator[Row]:
    """Count the trials in which over-relaxation ends at another maximum than plain iteration."""
    points = np.array([*SWEEP[:20], *[(6, 5.7, a, 1) for a in np.linspace(0.3, 0.8, 11)]])
    fast, ours = timed(lambda: run(Setup(SEED), points, 64, 50))
    plain_stop = Stop(max_sweeps=20_000, relax=False)
    with patch("tensor_deflation.sweeps.trials.rows.Stop", return_value=plain_stop):
        slow, plain = timed(lambda: run(Setup(SEED), points, 64, 50))
    other = np.max([np.abs(ours[name] - plain[name]) for name in STATISTICS], axis=0) > 1e-2
    found = f", λ₂ at most {plain['lambda2'][other].max():.2f}" if other.any() else ""
    work = f"Over-relaxation at hard points ({other.sum()} of {other.size} end elsewhere{found})"
    yield speedup(work, fast / other.size, slow / other.size, None)


def implicit() -> Iterator[Row]:
    """Time an implicit trial beside the release's."""
    both = trial_in_both({"seed": SEED, **IMPLICIT}, POINT, 10**6, 256)
    yield speedup(f"An implicit trial at p = 10⁶, against {RELEASE}", *both, None)


def implicit_orders() -> Iterator[Row]:
    """Do so at higher orders, where NumPy does the work. At order 6 the trials reach the cap."""
    for order, trials in {4: 12, 5: 2, 6: 1}.items():
        setup = {"seed": SEED, "shape": [1] * order, **IMPLICIT}
        both = trial_in_both(setup, POINT, 10**6, trials)
        yield speedup(f"An implicit trial of order {order}, against {RELEASE}", *both, None)


def implicit_sizes() -> Iterator[Row]:
    """Time the implicit engine against a dense trial at the same point, and across p."""
    setup = Setup(SEED, **IMPLICIT)
    small, equal, large = (cost(setup, POINT, p, 200) for p in (10**3, P, 10**9))
    dense = cost(Setup(SEED), POINT, P, 10)
    yield speedup("An implicit trial, against a dense one at the same point", equal, dense, None)
    shared = cost(Setup(SEED), SWEEP, P, TRIALS)
    yield speedup("The same, against a dense trial of the shared sweep", equal, shared, 10)
    ratio = large / small
    yield Row("An implicit trial, p = 10⁹ over p = 10³", f"{ratio:.2f}×", "≤ 1.5×", ratio <= 1.5)
