"""What a user's one-line statistic adds to the time of the limits."""

from collections.abc import Iterator

import numpy as np
from timing import Row, require, timed

import tensor_deflation as td

GRID = {"beta1": np.linspace(2, 5, 25), "overlap": np.linspace(0.1, 0.9, 20)}
KEYS = GRID | {"iterations": range(1, 21), "p": 20, "trials": 0, "method": "power"}


def ratio(fit: tuple, truth: tuple, *, beta1: float) -> float:
    """Divide the fitted weight by the planted one."""
    return fit[0][0] / beta1


def limits() -> Iterator[Row]:
    """Time 10,000 rows of limits with and without the statistic, its checks included."""
    bare, _ = timed(lambda: td.run(**KEYS, progress=False), 3)
    seconds, study = timed(lambda: td.run(**KEYS, statistics=[ratio], progress=False), 3)
    table = study.limits
    require(np.allclose(table.ratio, table.lambda1 / table.beta1), "the statistic has wrong limits")
    work = "10,000 rows of limits with a one-line statistic, against none"
    measured = f"{seconds / bare:.1f}× the time ({seconds:.2f} s against {bare:.2f} s)"
    yield Row(work, measured, "≤ 3×", seconds <= 3 * bare)
