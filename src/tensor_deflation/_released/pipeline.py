"""Released names of the pipeline, and what the rules in an older project folder call."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..pipeline import resources
from ..pipeline.jobs import JOBS
from ..pipeline.resources import Needs
from ..replication.plan import PaperPlan
from ..sweeps import tasks
from ..sweeps.config.spec import Sweep
from ..sweeps.config.values import refuse
from ..sweeps.store.hashes import task_key
from ..sweeps.tasks import Task

# sweeps.shards and sweeps.shard_table

NAME = r"p(\d+)_points(\d+)-(\d+)_trials(\d+)-(\d+)_([0-9a-f]+)"


@dataclass(frozen=True)
class Shard:
    p: int
    points: range
    trials: range
    key: str

    @property
    def name(self) -> str:
        return f"{_task(self).name}_{self.key}"

    @classmethod
    def from_name(cls, name: str) -> "Shard":
        if not re.fullmatch(NAME, name):
            raise ValueError(f"'{name}' is not the name of a shard.")
        task = Task.from_name(name)
        return cls(task.part, task.points, task.trials, name.rpartition("_")[2])


def _task(shard: Shard) -> Task:
    return Task("trials", shard.p, shard.points, shard.trials)


def count_points(sweep: Sweep) -> int:
    return sweep.point_count


def shard_key(sweep: Sweep) -> str:
    return task_key(sweep, "trials")


def plan_shards(sweep: Sweep, folder: Path) -> list[Shard]:
    key = shard_key(sweep)
    done = [Task.from_name(path.stem) for path in folder.glob(f"p*_{key}.parquet")]
    return [
        Shard(one.part, one.points, one.trials, key) for one in tasks.plan(sweep, "trials", done)
    ]


def shard_table(sweep: Sweep, shard: Shard, progress: Callable[[int], None] | None = None) -> Any:
    [table] = _task(shard).rows(sweep)
    if progress:
        progress(len(table))
    return table


# pipeline.jobs

theory_job, limits_job = JOBS["theory"], JOBS["limits"]

# pipeline.resources


def simulation(sweep: Sweep, shard: Shard) -> Needs:
    return resources.of_tasks(sweep, [_task(shard)])


def theory(sweep: Sweep) -> Needs:
    return resources.of_tasks(sweep, tasks.plan(sweep, "theory"))


def limits(sweep: Sweep) -> Needs:
    return resources.of_tasks(sweep, tasks.plan(sweep, "limits"))


# pipeline.study


class Study(PaperPlan):
    def _check_names_of_outputs(self) -> None:
        if self.outputs:
            raise refuse(
                ("outputs",),
                "this folder's rules are from before version 0.2.0, and cannot make outputs. "
                "Replace its workflow/ by that of a new `tensor-deflation init FOLDER`.",
            )

    def limit_needs(self, wildcards: Any) -> Needs:
        needs = self.shard_needs if wildcards.get("shard") else self.table_needs("limits")
        return needs(wildcards)
