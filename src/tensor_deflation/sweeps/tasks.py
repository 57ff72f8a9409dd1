"""A task is a piece of a sweep that gives rows of one table. This file cuts a sweep into tasks.

Snakemake and `td.run` only schedule them. The cuts of the grid depend on the sweep alone, and a
trial's rows do not depend on which other trials run with it, so every schedule gives the same rows.
"""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from .config.keys import EQUATIONS, LIMITS, THEORY, TRIALS
from .config.spec import Sweep
from .trials import costs

if TYPE_CHECKING:
    import pyarrow as pa

TABLES = (TRIALS, LIMITS, THEORY)
TASK_SECONDS = 15  # long enough that a job's start is minor, short enough to keep all cores busy
MOST_TASKS = 400  # of a table; past this the tasks grow instead, so that planning stays quick
LONGEST_SECONDS = 200  # of a task of limits, which then asks a scheduler for less than half a day
THEORY_SECONDS = 1e-3  # of one of the paper's systems at one point
PARTS = {TRIALS: "p", LIMITS: "method", THEORY: "equations"}
NAME = r"(p|method|equations)(\d+)_points(\d+)-(\d+)(?:_trials(\d+)-(\d+))?"


@dataclass(frozen=True)
class Task:
    """The rows of one table over a stretch of the flattened grid.

    Attributes
    ----------
    table : {"trials", "limits", "theory"}
    part : int
        For trials, their p. For limits, the place of their method in the sweep. For the theory,
        the place of its system in `EQUATIONS`.
    points : range
    trials : range
        The numbers of the trials. It is empty for the other tables.
    """

    table: str
    part: int
    points: range
    trials: range = range(0)

    @property
    def name(self) -> str:
        """Its name, such as ``p150_points0-20_trials0-100``."""
        name = f"{PARTS[self.table]}{self.part}_points{self.points.start}-{self.points.stop}"
        return f"{name}_trials{self.trials.start}-{self.trials.stop}" if self.trials else name

    @classmethod
    def from_name(cls, name: str) -> Task:
        """Read a name back. The hash that follows it in a shard's name is ignored."""
        match = re.fullmatch(f"{NAME}(?:_[0-9a-f]+)?", name)
        if not match:
            raise ValueError(f"'{name}' is not the name of a shard.")
        [table] = [table for table, part in PARTS.items() if part == match[1]]
        part, *ends = (int(number or 0) for number in match.groups()[1:])
        return cls(table, part, range(*ends[:2]), range(*ends[2:]))

    def seconds(self, sweep: Sweep) -> float:
        """Estimate its time on one core."""
        setup, points = sweep.setup, len(self.points)
        if self.table == TRIALS:
            return costs.seconds(setup, self.part, points, len(self.trials), sweep.rank)
        if self.table == LIMITS:
            one_method = replace(setup, methods=(setup.methods[self.part],))
            return costs.limit_seconds(one_method, points, sweep.rank)
        return THEORY_SECONDS * points

    def rows(self, sweep: Sweep) -> Iterator[pa.Table]:
        """Compute its rows, in one or more pieces."""
        # Planning a run needs none of these, and they are slow to import.
        if self.table == TRIALS:
            from .trials.table import trial_table

            yield trial_table(sweep, self.part, self.points, self.trials)
        elif self.table == LIMITS:
            from .limits.of_methods import limit_table

            method = list(sweep.methods)[self.part]
            yield from limit_table(sweep, rows=self.points, methods=[method])
        else:
            from .limits.of_equations import theory_table

            yield from theory_table(sweep, self.points, [EQUATIONS[self.part]])


def plan(sweep: Sweep, table: str, done: Collection[Task] = ()) -> list[Task]:
    """List the tasks of a table, in the order of its rows.

    Blocks of trials that are `done` are used again. After the number of trials is lowered, the
    last of them may hold more trials than are wanted.
    """
    if table == TRIALS:
        return [task for first in first_trial(sweep) for task in _all_trials(sweep, first, done)]
    count = sweep.limit_count if table == LIMITS or sweep.has_theory else 0
    parts = sweep.setup.methods if table == LIMITS else EQUATIONS
    wholes = [Task(table, part, range(count)) for part in range(len(parts))]
    total = sum(whole.seconds(sweep) for whole in wholes)
    length = min(max(TASK_SECONDS, total / MOST_TASKS), LONGEST_SECONDS)
    return [
        replace(whole, points=points)
        for whole in wholes
        for points in split(whole.points, math.ceil(whole.seconds(sweep) / length))
    ]


def first_trial(sweep: Sweep) -> list[Task]:
    """List the tasks of trial 0. Every trial is cut at the same points, however many there are."""
    tasks = []
    for p in sweep.p:
        whole = Task(TRIALS, p, range(sweep.point_count), range(1))
        parts = min(MOST_TASKS // len(sweep.p), math.ceil(whole.seconds(sweep) / TASK_SECONDS))
        tasks += [replace(whole, points=points) for points in split(whole.points, parts)]
    return tasks


def split(span: range, parts: int) -> list[range]:
    """Cut a range into at most `parts` pieces of nearly one length. An empty one stays whole."""
    parts = max(1, min(parts, len(span)))
    cuts = [span.start + len(span) * i // parts for i in range(parts + 1)]
    return [range(*ends) for ends in pairwise(cuts)]


def _all_trials(sweep: Sweep, first: Task, done: Collection[Task]) -> Iterator[Task]:
    """Cover the trials at the points of `first` with finished blocks, and fill the gaps."""
    most_blocks = max(1, MOST_TASKS * len(first.points) // (sweep.point_count * len(sweep.p)))
    block = max(TASK_SECONDS / first.seconds(sweep), sweep.trials / most_blocks)
    finished = [old.trials for old in done if (old.part, old.points) == (first.part, first.points)]
    stops = {span.start: span.stop for span in sorted(finished, key=len)}
    at = 0
    while at < sweep.trials:
        if at in stops:
            blocks = [range(at, stops[at])]
        else:
            gap = range(at, min([sweep.trials, *(start for start in stops if start > at)]))
            blocks = split(gap, math.ceil(len(gap) / block))
        yield from (replace(first, trials=trials) for trials in blocks)
        at = blocks[-1].stop
