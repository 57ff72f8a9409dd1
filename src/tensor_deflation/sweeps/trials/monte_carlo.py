"""Monte-Carlo trials: from grid points and a seed to rows of statistics."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from tensor_deflation.methods import Fit, Stop, improved
from tensor_deflation.methods.deflation import HEAT, RUNNERS
from tensor_deflation.methods.method import Method
from tensor_deflation.model.measures import measure
from tensor_deflation.model.model import Sample, View
from tensor_deflation.tensors import Array, Implicit
from tensor_deflation.theory.solution import TEN, Overlaps, Terms
from tensor_deflation.user_code import UserCodeError

from ..config.spec import AXES, Setup
from . import costs
from .batches import (
    dense_batches,
    implicit_batches,
    implicit_sample,
    in_trials,
    trial_start,
    trial_streams,
)
from .paths import _Watched
from .points import MethodError, Points, Stream
from .probe import in_other_coordinates, mixes_members
from .rows import measured_rows, trial_stop

ESTIMATES = improved.ESTIMATES
FEWEST = 5  # iterations of a trial that is stopped: fewer would show little but its start
Columns = dict[str, Array]


def simulate(
    setup: Setup, points: Array, p: int, trials: range, axes: Sequence[str] = AXES
) -> Iterator[Columns]:
    """Run every method at every point, for each trial.

    Parameters
    ----------
    setup : Setup
    points : ndarray, shape (n, len(axes))
    p : int
    trials : range
        The trials' numbers. A trial's result does not depend on which others run with it.
    axes : sequence of str
        The names of the columns of `points`, in the order of `Sweep.point_columns`.

    Yields
    ------
    dict of ndarray
        Some rows of the table of trials. NaN marks what does not exist. All have the same columns,
        but for those that a user's method adds.
    """
    grid = Points(np.asarray(points, dtype=float), tuple(axes), setup, p)
    methods = list(setup.load_methods().values())
    implicit = setup.engine == "implicit" and grid.model.noisy
    together = len(grid) * len(trials) if implicit else len(grid)
    if 0 in trials and together > 1 and (implicit or costs.shares_noise(setup, grid.model)):
        for method in methods:
            if method.user and (problem := mixes_members(method, grid)):
                raise MethodError(problem)
    if implicit:
        every = in_trials(grid, trials)
        for method in methods:  # a basis runs out, so each method gets tensors of its own
            yield from _implicit_rows(method, every, costs.first_cap(setup, grid.rank))
    else:
        for batch, sample in dense_batches(grid, trials):
            yield from _rows(methods, batch, sample, trial_stop(batch))


def statistics(fit: Fit, tensor: Terms) -> Columns:
    """Measure a fit against the planted components, which are the terms of `tensor`.

    Returns
    -------
    dict of ndarray, shapes (B,)
        The paper's ten, NaN where the rank has none, and the other statistics of this model.
    """
    missing = dict.fromkeys(TEN, np.full(len(fit.weights), np.nan))
    return missing | measure(Overlaps.of(fit.weights, fit.factors, tensor))


def _implicit_rows(method: Method, points: Points, cap: int) -> Iterator[Columns]:
    """Run one trial at each point under a cap, and those that run out of axes again.

    The cap changes no draw, so a trial can be repeated under the highest one, or stopped earlier.
    """
    highest = costs.basis_cap(points.setup, points.rank)
    for batch, sample in implicit_batches(points, cap):
        stop = _Watched(**vars(trial_stop(batch)))
        rows, ran_out = _attempt(method, batch, sample, stop)
        if not ran_out.all():
            yield from _take(rows, ~ran_out)
        if cap < highest and ran_out.any():
            yield from _implicit_rows(method, batch.take(ran_out), highest)
            continue
        for row in np.flatnonzero(ran_out)[:, None]:
            if stop.was_read:
                done = rows[0]["sweeps"][row].item() if rows else 0
                yield from _stopped_in_time(method, batch.take(row), cap, done)
            else:  # `iterations`, or the method itself, fixes the number of iterations
                yield from _take(rows, row)


def _stopped_in_time(method: Method, point: Points, cap: int, done: int) -> list[Columns]:
    """Repeat a trial that ran out of axes after `done` iterations, so that it ends before that.

    The steps of a deflation get equal shares. A step with no room at all would keep its start,
    which may be the truth.
    """
    rank = method.fitted(point.fitted_rank)
    # A method that did not notice the NaN says nothing of when it came.
    most = done - 1 if 1 < done < Stop.max_sweeps else cap - 4 * rank
    if method.stepwise and rank > 1:
        heats = min(rank, RUNNERS) * HEAT.max_sweeps if point.setup.start == "planted" else 0
        most = most // rank - rank - heats
    while True:
        stop = _Watched(**vars(replace(trial_stop(point), max_sweeps=max(most, FEWEST))))
        rows, ran_out = _attempt(method, point, implicit_sample(point, cap), stop)
        if most <= FEWEST or not ran_out[0]:
            return rows
        most //= 2


def _attempt(
    method: Method, batch: Points, sample: Sample, stop: _Watched
) -> tuple[list[Columns], Array]:
    """Give the rows of B implicit trials, and tell which of them ran out of axes."""
    members = cast(Implicit, sample.noise).members
    try:
        rows = list(_rows([method], batch, sample, stop))
    except MethodError as error:  # a user's method, which runs alone, may stumble on the NaN
        if not members[0].ran_out:
            raise
        if not stop.was_read or stop.max_sweeps == FEWEST:
            raise MethodError(
                f"{error}\nThe implicit engine had used all its {members[0].cap} axes, and "
                "answered NaN. End the method's loop at stop.max_sweeps, or use engine: dense."
            ) from error
        rows = []
    ran_out = np.array([member.ran_out for member in members])
    if not batch.setup.iterations:  # else the earlier iterations are sound
        rows = [row | {"converged": row["converged"] & ~ran_out} for row in rows]
    return rows, ran_out


def _take(rows: list[Columns], members: Array) -> list[Columns]:
    return [{name: values[members] for name, values in row.items()} for row in rows]


def _rows(
    methods: Sequence[Method], batch: Points, sample: Sample, stop: Stop
) -> Iterator[Columns]:
    view, start = _view(methods, batch, sample), trial_start(batch, sample)
    return measured_rows(methods, batch, sample, view, start, stop)


def _view(methods: Sequence[Method], batch: Points, sample: Sample) -> View | None:
    """Give real vectors to a user's code. At too large a size, check that it needs none."""
    assert batch.p
    if not batch.setup.statistics and not any(method.user for method in methods):
        return None
    if not isinstance(sample.noise, Implicit) or batch.p <= batch.setup.real_vectors_up_to:
        return batch.model.real_view(sample, trial_streams(batch, Stream.REAL_VIEW))
    if batch.trials[0] == 0 and (problems := in_other_coordinates(methods[0], batch)):
        raise UserCodeError(
            f"{min(problems.values())}\nAt p = {batch.p:,}, this sweep's vectors are too long to "
            "store, so your code sees coordinates in place of their entries. Lower p."
        )
    return None
