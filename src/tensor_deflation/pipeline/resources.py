"""What each job is expected to take, and what it asks a scheduler for."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from tensor_deflation.sweeps.config.keys import LIMITS, THEORY, TRIALS
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.tasks import TASK_SECONDS, Task, plan
from tensor_deflation.sweeps.trials import costs

# In a Slurm allocation, two Snakemake processes, srun and their shells stay up beside the job.
SCHEDULER_MB = 400
# How many times slower than usual a task can be on a grid that lies along a threshold.
SLOWDOWN = {"dense": 30, "implicit": 200, LIMITS: 200, THEORY: 25}


@dataclass(frozen=True)
class Needs:
    """The needs of one job's own process.

    Attributes
    ----------
    seconds : int
        Its usual time, by which the progress bar weighs it.
    minutes : int
        A time that it should never pass.
    memory_mb : int
        A memory that it should never pass.
    """

    seconds: int
    minutes: int
    memory_mb: int


MERGE = Needs(seconds=1, minutes=15, memory_mb=500)
JOIN = Needs(seconds=5, minutes=60, memory_mb=1000)
DENSITIES = Needs(seconds=1, minutes=30, memory_mb=400)


def of_tasks(sweep: Sweep, work: Sequence[Task]) -> Needs:
    """Give the needs of a job that runs these tasks of one table."""
    first, seconds = work[0], sum(task.seconds(sweep) for task in work)
    if first.table == TRIALS:
        rows = len(first.points) * len(first.trials) * sweep.row_count // sweep.point_count
        memory = costs.memory_mb(sweep.setup, first.part, rows, sweep.rank)
    else:
        memory = costs.limit_memory_mb(sweep) if first.table == LIMITS else 500
    slowdown = SLOWDOWN[sweep.setup.engine if first.table == TRIALS else first.table]
    return Needs(1 + round(seconds), 10 + math.ceil(slowdown * seconds / 60), memory)


def fits_one_job(sweep: Sweep, table: str) -> bool:
    """Tell whether the limits or the theory are too quick to be worth shards."""
    return sum(task.seconds(sweep) for task in plan(sweep, table)) <= 2 * TASK_SECONDS


def of_table(sweep: Sweep, table: str) -> Needs:
    """Give the needs of the job that solves a small table of limits, or joins a large one."""
    return of_tasks(sweep, plan(sweep, table)) if fits_one_job(sweep, table) else JOIN


def reading(sweeps: Iterable[Sweep]) -> Needs:
    """Hold all the rows of these sweeps in pandas, at 1 kB a row."""
    rows = 0
    for sweep in sweeps:
        limit_rows = sweep.row_count * len(sweep.p) if sweep.limits_depend_on_p else sweep.row_count
        rows += sweep.row_count * len(sweep.p) * sweep.trials + limit_rows + 2 * sweep.limit_count
    return Needs(2, 15, 500 + rows // 1000)


def request(needs: Needs | Callable[[Any], Needs]) -> dict[str, Callable[..., int]]:
    """Give a rule's ``resources``, from its needs or a function of its wildcards that gives them.

    Each retry adds the first time again, and half of the first memory.
    """

    def of(wildcards: Any) -> Needs:
        return needs(wildcards) if callable(needs) else needs

    def mem_mb(wildcards: Any, attempt: int) -> int:
        return (of(wildcards).memory_mb + SCHEDULER_MB) * (attempt + 1) // 2

    return {
        "mem_mb": mem_mb,
        "runtime": lambda wildcards, attempt: attempt * of(wildcards).minutes,
        "usual_seconds": lambda wildcards: of(wildcards).seconds,
    }
