"""Schedule the tasks of a sweep from Python, on one core or on several, and join their rows."""

import math
import signal
import sys
import warnings
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from tensor_deflation.system import total_memory
from tensor_deflation.user_code import UserCodeError

from .config.columns import built_in_columns
from .config.keys import LIMITS, THEORY, TRIALS
from .config.spec import Sweep
from .limits.of_equations import density_table
from .store.parquet import merged
from .tasks import TABLES, Task, first_trial, plan, split
from .trials import costs

BLOCK_SECONDS = 2  # of trials. It is about what an interruption loses.
SECONDS_BEFORE_PROGRESS, SECONDS_BETWEEN_LOGS = 2, 10
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Schedule:
    """The tasks of a sweep, and the rows of those that have finished.

    Parameters
    ----------
    sweep : Sweep
    known : dict of str to DataFrame
        Tables that need no task. Its "trials" are the first `known_trials` of the sweep's.
    known_trials : int
    """

    def __init__(self, sweep: Sweep, known: Mapping[str, pd.DataFrame], known_trials: int = 0):
        self.sweep, self.known = sweep, known
        self.finished: dict[Task, pa.Table] = {}

        # One trial comes first, to show a fault quickly. The limits follow. The other trials then
        # advance together over the whole grid, so that what an interruption leaves is a study.
        trials, cuts = range(known_trials, sweep.trials), first_trial(sweep)
        size = BLOCK_SECONDS / max(task.seconds(sweep) for task in cuts)
        if sweep.setup.user_code:  # its time is unknown, and it may fail at any trial
            size = min(size, len(trials) / 100)
        blocks = [trials[:1], *split(trials[1:], math.ceil(len(trials) / max(size, 1)))]
        of_trials = [replace(task, trials=block) for block in blocks if block for task in cuts]
        of_limits = [
            task for name in (LIMITS, THEORY) if name not in known for task in plan(sweep, name)
        ]
        self.tasks = [*of_trials[: len(cuts)], *of_limits, *of_trials[len(cuts) :]]

    def run(self, cores: int, progress: bool) -> None:
        """Run the tasks. The rows of those that finish outlast an exception."""
        if isinstance(cores, bool) or not isinstance(cores, Integral) or cores < 1:
            raise ValueError(f"cores must be a whole number from 1 up, and is {cores!r}.")
        sweep, tasks = self.sweep, self.tasks
        workers = min(int(cores), len(tasks), _most_workers(sweep))
        results = _in_pool(sweep, tasks, workers) if workers > 1 else _in_turn(sweep, tasks)
        # The bar counts expected seconds, so that it moves evenly through trials and limits.
        seconds = [task.seconds(sweep) for task in tasks]
        total = sum(seconds)
        with _progress_bar(total, progress) as bar, closing(results):
            for task, weight, rows in zip(tasks, seconds, results, strict=True):
                self.finished[task] = rows
                bar.update(min(weight, total - bar.n))

    def finished_trials(self) -> int:
        """Count the trials that have finished at every point."""
        waiting = [task for task in self.tasks if task.trials and task not in self.finished]
        return min((task.trials.start for task in waiting), default=self.sweep.trials)

    def has_limits(self) -> bool:
        """Tell whether the limits and the theory have finished."""
        return all(task.trials or task in self.finished for task in self.tasks)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give the tables by their names, with the finished trials alone."""
        tables = {name: self.joined(name) for name in TABLES}
        trials = tables[TRIALS][tables[TRIALS]["trial"] < self.finished_trials()]
        tables[TRIALS] = as_the_pipeline_sorts(self.sweep, trials)
        if self.sweep.has_densities:
            laws = density_table(pa.Table.from_pandas(tables[THEORY], preserve_index=False))
            tables["densities"] = pa.concat_tables(laws).to_pandas()
        return tables

    def joined(self, table: str) -> pd.DataFrame:
        """Join what was known of one table with the rows of its finished tasks."""
        frames = [self.known[table].copy()] if table in self.known else []
        pieces = [rows for task, rows in self.finished.items() if task.table == table]
        if pieces or not frames:
            pieces = pieces or list(merged([], 0, self.sweep))
            frames.append(pa.concat_tables(pieces, promote_options="default").to_pandas())
        return pd.concat(frames, ignore_index=True)


def as_the_pipeline_sorts(sweep: Sweep, trials: pd.DataFrame) -> pd.DataFrame:
    """Sort rows of trials by p, by the stretch of the grid that a task covers, and by trial."""
    point = np.zeros(len(trials), int)
    for axis, values in sweep.axes.items():
        if axis != "iterations":
            point = point * len(values) + pd.Index(values).get_indexer(trials[axis])
    stretch = np.zeros(len(trials), int)
    for number, task in enumerate(first_trial(sweep)):
        stretch[(trials["p"] == task.part).to_numpy() & (point >= task.points.start)] = number
    return trials.iloc[np.lexsort([trials["trial"], stretch])].reset_index(drop=True)


def differing_statistic(sweep: Sweep, rows: pd.DataFrame, again: pd.DataFrame) -> str:
    """Name a statistic in which two runs of the same trials differ by more than rounding."""
    for name in (name for name in sweep.statistics if name in rows):
        first, second = (one.reindex(columns=[name])[name].astype(float) for one in (rows, again))
        # Ours come from numbers of about 1, even where they are zero but for rounding.
        size = float(name in built_in_columns())
        rounding = 1e-4 * first[np.isfinite(first)].abs().to_numpy().max(initial=size)
        if len(first) != len(second) or not np.allclose(first, second, 0, rounding, equal_nan=True):
            return name
    return ""


def _rows(sweep: Sweep, task: Task) -> pa.Table:
    return pa.concat_tables(task.rows(sweep))


def _in_turn(sweep: Sweep, tasks: list[Task]) -> Generator[pa.Table, None, None]:
    with threadpool_limits(1):  # as in the pipeline, whose rows these must be
        yield from (_rows(sweep, task) for task in tasks)


def _in_pool(sweep: Sweep, tasks: list[Task], workers: int) -> Generator[pa.Table, None, None]:
    """Yield the rows of each task from new processes, which have the user's files as they are."""
    import cloudpickle
    import loky

    try:
        cloudpickle.dumps(sweep)
    except Exception as error:
        raise UserCodeError(
            f"Your function cannot be sent to another process: {error}. Use cores=1, or have the "
            "function create that object itself."
        ) from None
    ignore_ctrl_c = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    pool = loky.ProcessPoolExecutor(workers, env=ONE_THREAD, **ignore_ctrl_c)
    try:
        futures = [pool.submit(_rows, sweep, task) for task in tasks]
        # A worker imports a module afresh, and so misses what was changed in it from here.
        if tasks[0].table == TRIALS and any(map(callable, sweep.setup.user_code)):
            [here], there = _in_turn(sweep, tasks[:1]), futures[0].result()
            if name := differing_statistic(sweep, here.to_pandas(), there.to_pandas()):
                raise UserCodeError(
                    f"One trial gave another {name} in a second process than in this one. Perhaps "
                    "your module was edited or changed since its import, or your function draws "
                    "random numbers that do not come from its `rng`. Mend that, or use cores=1."
                )
        yield from (future.result() for future in futures)
    finally:
        pool.shutdown(kill_workers=True)


def _most_workers(sweep: Sweep) -> int:
    """Count the tasks that fit into this machine's memory at once."""
    sizes = sweep.p if sweep.trials else ()
    megabytes = [costs.memory_mb(sweep.setup, p, 0, sweep.rank) for p in sizes]
    return max(1, int(total_memory() / 1e6 // max([*megabytes, costs.limit_memory_mb(sweep)])))


def _progress_bar(total: float, shown: bool) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a notebook without widgets gets the bar as text
        from tqdm.auto import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    # A log keeps every redrawing of the bar, so it gets few.
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        total=total,
        bar_format=layout,
        delay=SECONDS_BEFORE_PROGRESS,
        mininterval=0.1 if live else SECONDS_BETWEEN_LOGS,
        disable=not shown,
    )
