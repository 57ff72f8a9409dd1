"""Run a block of trials, and put their rows in order."""

import logging

import numpy as np
import pyarrow as pa

from ..config.spec import Sweep
from ..store.parquet import to_table
from .monte_carlo import simulate
from .points import grid_points


def trial_table(sweep: Sweep, p: int, stretch: range, trials: range) -> pa.Table:
    """Return the rows of some trials over a stretch of the grid, by trial, point and method.

    With the trial first, the merged table has one order however its trials were cut.
    """
    setup, points = sweep.setup, grid_points(sweep, stretch, p)
    total = len(points) * len(trials) * len(setup.methods) * (len(setup.iterations) or 1)
    batches, done, stalled = [], 0, 0
    for batch in simulate(setup, points.values, p, trials, points.axes):
        batches.append(batch)
        done += len(batch["trial"])
        stalled += int(np.sum(~batch["converged"]))
        logging.getLogger(__name__).info("%d of %d rows, %d not converged", done, total, stalled)
    # A method may add columns, which are missing for the other methods.
    blank = {
        name: np.full((1, *values.shape[1:]), False if values.dtype == bool else np.nan)
        for batch in batches
        for name, values in batch.items()
    }
    columns = {
        name: np.concatenate(
            [one[name] if name in one else row.repeat(len(one["trial"]), 0) for one in batches]
        )
        for name, row in blank.items()
    }
    order = np.lexsort([columns[name] for name in reversed(("trial", *sweep.axes, "method"))])
    return to_table({name: column[order] for name, column in columns.items()})
