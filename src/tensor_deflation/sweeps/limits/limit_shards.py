"""Cut the limits of a sweep into jobs."""

import math
import re
from dataclasses import dataclass, replace

from ..config.spec import Sweep
from ..shards import MOST_SHARDS, SHARD_SECONDS, _split
from ..store.hashes import table_key
from ..trials.costs import limit_seconds

ONE_JOB_SECONDS = 2 * SHARD_SECONDS  # limits that take less are not worth a merge
LONGEST_SECONDS = 200  # of a shard, which then asks a scheduler for less than half a day


@dataclass(frozen=True)
class LimitShard:
    """The limits of one method, given by its place in the sweep, over a stretch of the grid."""

    method: int
    points: range
    key: str

    @property
    def name(self) -> str:
        """The stem of its file, which says all that its numbers depend on."""
        return f"method{self.method}_points{self.points.start}-{self.points.stop}_{self.key}"

    @classmethod
    def from_name(cls, name: str) -> "LimitShard":
        """Read a shard's name back."""
        match = re.fullmatch(r"method(\d+)_points(\d+)-(\d+)_([0-9a-f]+)", name)
        if not match:
            raise ValueError(f"'{name}' is not the name of a shard of limits.")
        return cls(int(match[1]), range(int(match[2]), int(match[3])), match[4])


def method_seconds(sweep: Sweep, method: int, points: int) -> float:
    """Estimate the time of one method's limits at so many points."""
    alone = replace(sweep.setup, methods=(sweep.setup.methods[method],))
    return limit_seconds(alone, points, sweep.rank)


def plan_limit_shards(sweep: Sweep) -> list[LimitShard]:
    """List the shards of a sweep's limits in the order of the table, or none if one job will do.

    The cuts depend on the sweep alone, so a run that was stopped finds its finished shards.
    """
    count = sweep.limit_count
    total = limit_seconds(sweep.setup, count, sweep.rank)
    if total <= ONE_JOB_SECONDS:
        return []
    # Past MOST_SHARDS the shards grow, so that planning stays quick, but only so far.
    length = min(max(SHARD_SECONDS, total / MOST_SHARDS), LONGEST_SECONDS)
    key = table_key(sweep, "limits")
    return [
        LimitShard(method, points, key)
        for method in range(len(sweep.setup.methods))
        for points in _split(range(count), math.ceil(method_seconds(sweep, method, count) / length))
    ]
