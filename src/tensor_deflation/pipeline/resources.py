"""What each job is expected to take, and what it asks a scheduler for."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from tensor_deflation.sweeps import shards
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.limit_shards import ONE_JOB_SECONDS, LimitShard, method_seconds
from tensor_deflation.sweeps.trials import costs

# In a Slurm allocation, two Snakemake processes, srun and their shells stay up beside the job.
SCHEDULER_MB = 400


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
DENSITIES = Needs(seconds=1, minutes=30, memory_mb=400)


def simulation(sweep: Sweep, shard: shards.Shard) -> Needs:
    """Allow for a grid below the threshold, where trials converge slowly."""
    setup, points, trials = sweep.setup, len(shard.points), len(shard.trials)
    seconds = costs.seconds(setup, shard.p, points, trials, sweep.rank)
    slowdown = {"dense": 30, "implicit": 200}[setup.engine]
    rows = points * trials * sweep.row_count // shards.count_points(sweep)
    memory = costs.memory_mb(setup, shard.p, rows, sweep.rank)
    return Needs(1 + round(seconds), 10 + math.ceil(slowdown * seconds / 60), memory)


def theory(sweep: Sweep) -> Needs:
    """Expect 2 ms a grid point, and allow 50."""
    points = sweep.limit_count if sweep.has_theory else 0
    return Needs(1 + points // 500, 10 + points // 1200, 500)


def limits(sweep: Sweep) -> Needs:
    """Give the needs of all of a sweep's limits in one job."""
    return _solving(sweep, costs.limit_seconds(sweep.setup, sweep.limit_count, sweep.rank))


def _limit_shard(sweep: Sweep, shard: LimitShard) -> Needs:
    return _solving(sweep, method_seconds(sweep, shard.method, len(shard.points)))


def _limit_table(sweep: Sweep) -> Needs:
    """Give the needs of the job that solves a small sweep's limits, or joins a large one's."""
    if costs.limit_seconds(sweep.setup, sweep.limit_count, sweep.rank) <= ONE_JOB_SECONDS:
        return limits(sweep)
    return Needs(seconds=5, minutes=60, memory_mb=1000)


def _solving(sweep: Sweep, seconds: float) -> Needs:
    """Allow for a grid that lies along a threshold, where every point takes all its axes."""
    return Needs(
        1 + round(seconds), 10 + math.ceil(200 * seconds / 60), costs.limit_memory_mb(sweep)
    )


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
