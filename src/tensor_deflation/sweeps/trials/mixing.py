"""Find out whether a user's method lets the members of its batch affect each other.

A norm without an axis does that. Its trials and limits are then wrong alike, and so agree.
"""

import math
from dataclasses import replace

import numpy as np

from tensor_deflation.methods import Start
from tensor_deflation.methods.method import Method
from tensor_deflation.model.model import Sample
from tensor_deflation.tensors import Array
from tensor_deflation.user_code import UserCodeError

from . import costs
from .batches import dense_batches, implicit_sample, probe_start, trial_start, trial_streams
from .coordinates import small_p
from .points import Points, Stream
from .rows import measured_rows, trial_stop

MOST_ENTRIES = 2**22
# A few iterations must agree closely, since no rule for stopping plays a part in them. If they do
# not, the whole run decides: a step size that is shared by the batch may still end at the same fit.
ITERATIONS, CLOSELY, ROUGHLY = 3, 1e-4, 1e-2


def mixes_members(method: Method, points: Points) -> str | None:
    """Fit the first and last points on small tensors, together and alone. Say if that matters."""
    if not method.user or method.takes_array:
        return None
    setup, p = replace(points.setup, statistics=()), small_p(points)
    if points.p is None and points.model.noisy:  # either engine can stand in for p = infinity
        small = math.prod(setup.sides(p)) <= MOST_ENTRIES
        engine, noise = ("dense", "shared") if small else ("implicit", "independent")
        setup = replace(setup, engine=engine, noise=noise, signal=None)
    pair = replace(points.take(np.array([0, -1])), setup=setup)
    pair = pair.in_trial(min(p, points.p or p), np.arange(2))

    def alone(briefly: bool) -> Array:
        return np.vstack([_statistics(method, pair.take(np.array([i])), briefly) for i in (0, 1)])

    try:
        for briefly, tolerance in (True, CLOSELY), (False, ROUGHLY):
            together, expected = _statistics(method, pair, briefly), alone(briefly)
            changed = _differ(together, expected, tolerance)
            if not changed.any():
                return None
        if _differ(expected, alone(briefly=False), CLOSELY).any():
            return None  # it has random numbers of its own, so this test says nothing
    except UserCodeError:
        return None  # the run itself names a failure, if there is one at its own size
    error = ValueError(
        "its result there depends on the other members of its batch. Take norms and sums along "
        "the last axis only, and use each member's own value of an argument."
    )
    return method.user.failed(pair.describe(int(changed.argmax())), error)


def _statistics(method: Method, batch: Points, briefly: bool) -> Array:
    """Fit a batch, and give a row of statistics for each member."""
    if briefly and batch.setup.iterations:
        batch = replace(batch, setup=replace(batch.setup, iterations=(ITERATIONS,)))
    if batch.setup.engine == "implicit" and batch.model.noisy:
        sample = implicit_sample(batch, costs.basis_cap(batch.setup, batch.rank))
        return _measured(method, batch, sample, probe_start(batch, sample), briefly)
    return np.vstack(
        [
            _measured(method, part, sample, trial_start(part, sample), briefly)
            for part, sample in dense_batches(batch, range(1))
        ]
    )


def _measured(method: Method, batch: Points, sample: Sample, start: Start, briefly: bool) -> Array:
    stop = trial_stop(batch)
    if briefly:
        stop = replace(stop, max_sweeps=ITERATIONS)
    view = batch.model.real_view(sample, trial_streams(batch, Stream.REAL_VIEW))
    *_, last = measured_rows([method], batch, sample, view, start, stop)
    return np.column_stack([last[name] for name in batch.setup.statistic_names(batch.rank)])


def _differ(first: Array, second: Array, tolerance: float) -> Array:
    """Tell which rows differ. One that has run out of axes is no evidence."""
    close = np.isclose(first, second, rtol=tolerance, atol=tolerance)
    return np.asarray(~(close | np.isnan(first + second)).all(axis=1))
