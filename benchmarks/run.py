"""Time the project beside its peers, on one thread each, and print a Markdown table.

Usage: python benchmarks/run.py [PART ...]. Run nothing else on the machine meanwhile.
"""

import argparse
import platform
import warnings
from importlib.metadata import version

import caches
import decomposition
import general
import limits
import own_statistic
import pipeline
import real_vectors
import symmetric
import trials
from threadpoolctl import threadpool_info, threadpool_limits

# What `goals` stands for, with the quick parts first.
GOALS = {
    "statistic": own_statistic.limits,
    "cache": caches.contraction,
    "sweeps": trials.against_release,
    "trial": trials.against_peers,
    "cores": pipeline.cores,
    # These four share their builds and their runs of the tests.
    "make": pipeline.make,
    "figures": pipeline.figures,
    "test": pipeline.tests,
    "test-quick": pipeline.quick_tests,
}
PARTS = {
    # First, while this process is small: a child's peak memory starts from its parent's.
    "scaling": pipeline.scaling,
    **GOALS,
    "tiny": pipeline.tiny,
    "implicit": trials.implicit,
    "real-vectors": real_vectors.contraction,
    "symmetric": symmetric.against_peers,
    "paths": limits.paths,
    "general": general.against_numpy,
    "implicit-orders": trials.implicit_orders,
    "implicit-sizes": trials.implicit_sizes,
    "infinite": limits.infinite,
    "scatter": limits.scatter,
    "holes": decomposition.with_holes,
    "real-holes": decomposition.real_holes,
    "decompose": decomposition.against_peers,
    "relaxation": trials.relaxation,
    "theory": limits.against_scipy,
}


def main() -> None:
    """Run the parts named on the command line, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    names = f"{', '.join(PARTS)}; or goals, for {', '.join(GOALS)}"
    parser.add_argument("parts", nargs="*", metavar="PART", help=names)
    chosen = set(parser.parse_args().parts or PARTS)
    if unknown := chosen - {"goals", *PARTS}:
        parser.error(f"no part is named {unknown.pop()}; choose from {names}")
    if "goals" in chosen:
        chosen.update(GOALS)
    blas = threadpool_info()[0]
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "tensorly", "pyttb"))
    kernels = blas.get("architecture", "unknown")
    print(f"{platform.machine()}, {blas['internal_api']} ({kernels} kernels), {packages}\n")
    print("| Work | Measured | Goal | Met |\n| --- | --- | --- | --- |", flush=True)
    warnings.filterwarnings("ignore", module="tensorly")
    with threadpool_limits(1):
        for name, part in PARTS.items():
            for work, measured, goal, met in part() if name in chosen else ():
                verdict = "" if met is None else "yes" if met else "**no**"
                print(f"| {work} | {measured} | {goal} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
