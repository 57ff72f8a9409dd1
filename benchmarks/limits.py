"""Limits on grids: the printed systems, the tensor at p = infinity, its paths, the scatter."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from scipy.optimize import root
from timing import Row, require, speedup, timed

from tensor_deflation.methods.own import find
from tensor_deflation.sweeps.config.layers import as_text
from tensor_deflation.sweeps.config.reading import read_sweep
from tensor_deflation.sweeps.config.spec import AXES, Setup
from tensor_deflation.sweeps.limits import at_infinity
from tensor_deflation.sweeps.limits.of_methods import limit_columns, limit_table
from tensor_deflation.sweeps.trials.points import Points
from tensor_deflation.theory import paper
from tensor_deflation.theory.limits import STATISTICS, solve_limits
from tensor_deflation.theory.spectra import tau

# One smooth branch, since the loop can neither choose between roots nor find a threshold.
BETA1, ALPHA, BETA2, GAMMA = np.linspace(6, 15, 100), np.linspace(0.05, 0.6, 100), 5.0, 0.8


def second_step(y: np.ndarray, first: np.ndarray, beta: np.ndarray, alpha: float) -> list:
    """Evaluate step 2 with Algorithm 1's two equations appended, which saves an inner loop."""
    x, a, b = y[:7], y[7], y[8]
    algorithm_1 = 3 * a * (2 * b + x[0]) + 1, 3 * b * (a + x[0] - tau(GAMMA, x[5], "paper") * b) + 1
    return [*paper.second_step(x, a, b, first, beta, alpha, GAMMA), *algorithm_1]


def scipy_loop() -> np.ndarray:
    """Walk the grid back and forth, starting each point at its neighbour's root."""
    first, second = np.array([6, 1, 0.05]), np.array([5, 0, 1, 0, 1, 0, 0, -0.07, -0.07])
    found = np.empty((len(ALPHA), len(BETA1), 10))
    for i, alpha in enumerate(ALPHA):
        for j in range(len(BETA1))[:: -1 if i % 2 else 1]:
            beta = np.array([BETA1[j], BETA2])
            first = root(paper.first_step, first, (beta, alpha)).x
            second = root(second_step, second, (first, beta, alpha)).x
            found[i, j] = [*first, *second[:7]]
    return np.abs(found.reshape(-1, 10))


def against_scipy() -> Iterator[Row]:
    """Time both on the same residual functions, and check that the roots agree to 1e-6."""
    grid = (BETA1, BETA2, ALPHA[:, None], GAMMA)
    ours, table = timed(lambda: solve_limits(*grid, "paper"), 3)
    theirs, found = timed(scipy_loop)
    gap = np.abs(found - np.column_stack([table[name] for name in STATISTICS])).max()
    require(gap <= 1e-6, f"SciPy's roots differ from ours by {gap:.1e}")
    yield speedup("Theory on a 100 × 100 grid, against `scipy.optimize.root`", ours, theirs, 20)
    corrected = timed(lambda: solve_limits(*grid, "corrected"), 3)[0]
    yield Row("The corrected equations on that grid", f"{corrected:.2f} s")


def infinite() -> Iterator[Row]:
    """Time deflation at p = infinity, a row at a time, on a grid that crosses the threshold."""
    method, alphas = find("deflation"), np.linspace(0, 0.8, 100)
    seconds, statuses = [], Counter()
    for beta1 in np.linspace(0, 15, 100):
        row = Points(np.array([(beta1, BETA2, alpha, GAMMA) for alpha in alphas]), AXES, Setup(0))
        spent, solved = timed(lambda row=row: at_infinity.solve(method, row))
        seconds.append(spent)
        statuses.update(solved.status)
    middle, total = 10 * np.median(seconds), sum(seconds)
    yield Row("A limit at p = ∞, in the median row", f"{middle:.2f} ms", "≤ 2 ms", middle <= 2)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    yield Row(f"The whole 100 × 100 grid ({counts})", f"{total:.0f} s", "≤ 120 s", total <= 120)


def scatter() -> Iterator[Row]:
    """Time whole rows of `limits.parquet` at rank two: the closed form, and then its scatter."""
    values = np.array([(beta1, BETA2, alpha, GAMMA) for beta1 in BETA1[::10] for alpha in ALPHA])
    points = Points(values, AXES, Setup(0))
    seconds, columns = timed(lambda: limit_columns(find("deflation"), points, True), 3)
    require(np.isfinite(columns["rho22_scatter"]).all(), "some points have no scatter")
    each = 1000 * seconds / len(points)
    yield Row("A limit with its scatter, at rank two", f"{each:.2f} ms", "≤ 5 ms", each <= 5)


def paths() -> Iterator[Row]:
    """Time the table of limits at each of 20 iterations, on a grid that crosses the threshold."""
    grid = {"beta1": np.linspace(1, 6, 50), "overlap": np.linspace(0.02, 0.9, 50)}
    for work, keys in {
        "power iteration": {"method": "power"},
        "symmetric power iteration": {"method": "power", "symmetric": True},
        "AMP": {"method": "amp"},
        "ALS": {"method": "als"},
    }.items():
        entry = as_text(grid | keys | {"iterations": range(1, 21), "p": 100, "trials": 0})
        sweep = read_sweep("paths", entry, 0)
        seconds, table = timed(lambda sweep=sweep: pa.concat_tables(limit_table(sweep)))
        solved = np.isfinite(table["lambda1"].to_numpy()).sum()
        each = 1000 * seconds / sweep.limit_count
        yield Row(
            f"Limits along 20 iterations on a 50 × 50 grid: {work} "
            f"({solved:,} of {len(table):,} rows have one)",
            f"{each:.2f} ms a path",
            "≤ 2 ms",
            each <= 2,
        )
