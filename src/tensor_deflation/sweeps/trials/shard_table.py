"""Run the trials of one shard."""

import logging
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ..config.spec import Sweep
from ..shards import Shard
from ..store.parquet import to_table
from .monte_carlo import simulate
from .points import grid_points


def shard_table(
    sweep: Sweep, shard: Shard, progress: Callable[[int], None] | None = None
) -> pa.Table:
    """Return a shard's rows, sorted by trial, grid point and method.

    With the trial first, the merged table has one order however its trials were cut. `progress`
    is called with the number of rows of each batch.
    """
    setup, points = sweep.setup, grid_points(sweep, shard.points, shard.p)
    total = len(points) * len(shard.trials) * len(setup.methods) * (len(setup.iterations) or 1)
    batches, done, stalled = [], 0, 0
    for batch in simulate(setup, points.values, shard.p, shard.trials, points.axes):
        batches.append(batch)
        done += len(batch["trial"])
        stalled += int(np.sum(~batch["converged"]))
        logging.getLogger(__name__).info("%d of %d rows, %d not converged", done, total, stalled)
        if progress:
            progress(len(batch["trial"]))
    # A user's method may add columns, which are missing for the other methods.
    blank = {
        name: False if values.dtype == bool else np.nan
        for batch in batches
        for name, values in batch.items()
    }
    columns = {
        name: np.concatenate(
            [one[name] if name in one else np.full(len(one["trial"]), fill) for one in batches]
        )
        for name, fill in blank.items()
    }
    order = np.lexsort([columns[name] for name in reversed(("trial", *sweep.axes, "method"))])
    return to_table({name: column[order] for name, column in columns.items()})
