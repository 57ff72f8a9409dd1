"""Cut a sweep into jobs."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from .config.spec import Sweep
from .store.hashes import shard_key
from .trials.costs import memory_mb, seconds

__all__ = ["Shard", "count_points", "memory_mb", "plan_shards", "seconds"]

SHARD_SECONDS = 15  # long enough that start-up is minor, short enough to keep all cores busy
MOST_SHARDS = 400  # a sweep; past this the shards grow instead, so that planning stays quick
NAME = r"p(\d+)_points(\d+)-(\d+)_trials(\d+)-(\d+)_([0-9a-f]+)"


@dataclass(frozen=True)
class Shard:
    """A block of trials over a stretch of the flattened grid, at one p."""

    p: int
    points: range
    trials: range
    key: str

    @property
    def name(self) -> str:
        """The stem of its file, which says all that its numbers depend on."""
        points, trials = (f"{span.start}-{span.stop}" for span in (self.points, self.trials))
        return f"p{self.p}_points{points}_trials{trials}_{self.key}"

    @classmethod
    def from_name(cls, name: str) -> "Shard":
        """Read a shard's name back."""
        match = re.fullmatch(NAME, name)
        if not match:
            raise ValueError(f"'{name}' is not the name of a shard.")
        p, *ends = map(int, match.groups()[:-1])
        return cls(p, range(*ends[:2]), range(*ends[2:]), match[6])


def count_points(sweep: Sweep) -> int:
    """Count the points of the grid over every axis but p and `iterations`."""
    return math.prod(len(values) for axis, values in sweep.axes.items() if axis != "iterations")


def plan_shards(sweep: Sweep, folder: Path) -> list[Shard]:
    """List the shards that hold a sweep's trials, reusing those already in `folder`.

    The cuts of the grid never depend on the number of trials, so old shards stay valid when it
    changes. After it is lowered, the last shard may hold more trials than are wanted.
    """
    key = shard_key(sweep)
    done = defaultdict(list)
    for path in folder.glob(f"p*_{key}.parquet"):
        old = Shard.from_name(path.stem)
        done[old.p, old.points].append(old.trials)

    return [
        Shard(p, points, trials, key)
        for p, points, block in _cuts(sweep)
        for trials in _cover(sweep.trials, block, done[p, points])
    ]


def _whole_shards(sweep: Sweep) -> list[Shard]:
    """Cut the grid as `plan_shards` does, but leave the trials together."""
    trials = range(sweep.trials)
    return [Shard(p, points, trials, "") for p, points, _ in _cuts(sweep) if trials]


def _cuts(sweep: Sweep) -> Iterator[tuple[int, range, float]]:
    """Yield each p and stretch of the grid, with the number of trials that one job should run."""
    count, jobs = count_points(sweep), MOST_SHARDS // len(sweep.p)
    for p in sweep.p:
        parts = min(jobs, math.ceil(seconds(sweep.setup, p, count, 1, sweep.rank) / SHARD_SECONDS))
        for points in _split(range(count), parts):
            quick = SHARD_SECONDS / seconds(sweep.setup, p, len(points), 1, sweep.rank)
            yield p, points, max(quick, sweep.trials / (jobs // parts))


def _split(span: range, parts: int) -> list[range]:
    """Cut a range into at most `parts` pieces of nearly one length."""
    parts = min(parts, len(span))
    cuts = [span.start + len(span) * i // parts for i in range(parts + 1)]
    return [range(*ends) for ends in pairwise(cuts)]


def _cover(trials: int, block: float, done: list[range]) -> Iterator[range]:
    """Cover ``range(trials)`` with the finished blocks, and fill the gaps with new ones."""
    stops = {span.start: span.stop for span in sorted(done, key=len)}
    at = 0
    while at < trials:
        if at in stops:
            yield range(at, stops[at])
            at = stops[at]
        else:
            gap = range(at, min([trials, *(start for start in stops if start > at)]))
            yield from _split(gap, math.ceil(len(gap) / block))
            at = gap.stop
