"""What the benchmarks share: a clock, and the form of a result."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any, NamedTuple

REPEATS = 9  # of short work that lives in the cache, which other users of the processor disturb


class Row(NamedTuple):
    """One line of the report. `met` is None where there is no goal."""

    work: str
    measured: str
    goal: str = ""
    met: bool | None = None


def timed(
    work: Callable[[], Any], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """Return the median time of several runs, in seconds, and the result."""
    seconds = []
    for _ in range(repeats):
        begin = clock()
        result = work()
        seconds.append(clock() - begin)
    return median(seconds), result


def speedup(work: str, ours: float, theirs: float, goal: float | None) -> Row:
    """Report two times and their ratio."""
    measured = f"{theirs / ours:.3g}× ({_show(ours)} against {_show(theirs)})"
    if goal is None:
        return Row(work, measured)
    return Row(work, measured, f"{goal:g}×", theirs / ours >= goal)


def require(agrees: bool, what: str) -> None:
    """Stop if a comparison was not of like with like: its times would mean nothing."""
    if not agrees:
        raise SystemExit(f"The benchmark is void: {what}")


def _show(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
