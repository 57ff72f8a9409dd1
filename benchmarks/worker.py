"""Work that is timed in a new process, on whichever version of the package is on the path.

Usage: python benchmarks/worker.py FUNCTION ARGUMENTS. The arguments and the result are JSON.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from timing import REPEATS, timed

import tensor_deflation as td


def trials(setup: dict[str, Any], points: list, p: int, trials: int) -> dict[str, Any]:
    """Time `simulate`, once it has loaded and compiled what it needs."""
    from tensor_deflation.sweeps.spec import Setup

    from tensor_deflation.sweeps.trials import simulate

    keys = {key: tuple(value) if isinstance(value, list) else value for key, value in setup.items()}
    arguments = Setup(**keys), np.array(points), p
    list(simulate(*arguments, range(1)))
    seconds, parts = timed(lambda: list(simulate(*arguments, range(trials))))
    weights = np.concatenate([part["lambda1"] for part in parts])
    return {"seconds": seconds, "lambda1": sorted(weights.tolist())}  # batches differ in order


def study(keys: dict[str, Any]) -> dict[str, Any]:
    """Time the first `td.run`, which imports pandas and more, and then later ones."""
    first, _ = timed(lambda: td.run(progress=False, **keys))
    later, found = timed(lambda: td.run(progress=False, **keys), REPEATS)
    return {"first": first, "later": later, "lambda1": found.trials.lambda1.tolist()}


if __name__ == "__main__":
    result = {"trials": trials, "study": study}[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps(result | {"package": str(Path(td.__file__).resolve())}))
