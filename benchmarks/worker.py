"""Work that is timed in a new process, on whichever version of the package is on the path.

Usage: python benchmarks/worker.py FUNCTION ARGUMENTS. The arguments and the result are JSON.
"""

import json
import sys
import warnings
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
from timing import REPEATS, timed

import tensor_deflation as td


def trials(setup: dict[str, Any], points: list, p: int, trials: int) -> dict[str, Any]:
    """Give the CPU time of `simulate`, once it has loaded and compiled what it needs."""
    # The release's paths, which today's package keeps too.
    warnings.simplefilter("ignore", DeprecationWarning)
    from tensor_deflation.sweeps.spec import Setup

    from tensor_deflation.sweeps.trials import simulate

    keys = {key: tuple(value) if isinstance(value, list) else value for key, value in setup.items()}
    arguments = Setup(**keys), np.array(points), p
    list(simulate(*arguments, range(1)))
    seconds, parts = timed(lambda: list(simulate(*arguments, range(trials))), 1, process_time)
    weights = np.concatenate([part["lambda1"] for part in parts])
    return {"seconds": seconds, "lambda1": sorted(weights.tolist())}  # batches differ in order


def study(keys: dict[str, Any]) -> dict[str, Any]:
    """Time the first `td.run`, which imports pandas and more, and then later ones."""
    first, _ = timed(lambda: td.run(progress=False, **keys))
    later, found = timed(lambda: td.run(progress=False, **keys), REPEATS)
    return {"first": first, "later": later, "lambda1": found.trials.lambda1.tolist()}


def once(keys: dict[str, Any]) -> dict[str, Any]:
    """Time one `td.run` as a script pays for it, with the start of its processes."""
    seconds, found = timed(lambda: td.run(progress=False, **keys))
    return {"seconds": seconds, "lambda2": found.trials.lambda2.tolist()}


def contractions(sides: list[int], counts: list[int], avx2: bool) -> dict[str, Any]:
    """Give the CPU seconds an entry of one contraction, by number of vectors and by side."""
    if avx2:
        _without_avx512()
    from tensor_deflation.tensors import Packed, kernel

    rng = np.random.default_rng(0)
    tensors = [Packed(np.tile(rng.standard_normal((p, p), np.float32), (p, 1, 1))) for p in sides]

    def each(tensor: Any, count: int) -> float:
        p = tensor.shape[0]
        vectors = list(rng.standard_normal((3, count, 1, p)))
        # Two iterations of ALS make one pass along each mode.
        modes = [0, 1, 2] * 2 * max(1, 10**7 // p**3)

        def iterate() -> None:
            for mode in modes:
                answer = tensor.contract(mode, vectors)
                vectors[mode] = answer / np.linalg.norm(answer, axis=2, keepdims=True)

        iterate()  # compiles, and fills the cache
        return timed(iterate, 1, process_time)[0] / (len(modes) * p**3)

    turns = [[[each(t, count) for t in tensors] for count in counts] for _ in range(3)]
    return {"seconds": np.min(turns, axis=0).tolist(), "lanes": kernel.lanes()}


def _without_avx512() -> None:
    """Have LLVM compile for a processor that lacks AVX-512."""
    import llvmlite.binding as llvm

    features = llvm.get_host_cpu_features()
    features.update({name: False for name in features if name.startswith(("avx512", "avx10"))})
    llvm.get_host_cpu_features, llvm.get_host_cpu_name = lambda: features, lambda: "haswell"


if __name__ == "__main__":
    works = {work.__name__: work for work in (trials, study, once, contractions)}
    result = works[sys.argv[1]](**json.loads(sys.argv[2]))
    print(json.dumps(result | {"package": str(Path(td.__file__).resolve())}))
