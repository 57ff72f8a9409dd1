"""Monte-Carlo trials: from grid points and a seed to rows of statistics."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from tensor_deflation.methods import Fit, improved
from tensor_deflation.methods.method import Method
from tensor_deflation.model.measures import measure
from tensor_deflation.model.model import Sample, View
from tensor_deflation.tensors import Array, Implicit
from tensor_deflation.theory.solution import TEN, Overlaps, Terms
from tensor_deflation.user_code import UserCodeError

from ..config.spec import AXES, Setup
from . import costs
from .batches import dense_batches, implicit_batches, in_trials, trial_start, trial_streams
from .coordinates import in_other_coordinates
from .mixing import mixes_members
from .points import MethodError, Points, Stream
from .rows import measured_rows, trial_stop

ESTIMATES = improved.ESTIMATES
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
            if problem := mixes_members(method, grid):
                raise MethodError(problem)
    if implicit:
        every = in_trials(grid, trials)
        for method in methods:  # a basis runs out, so each method gets tensors of its own
            yield from _implicit_rows(method, every, costs.first_cap(setup, grid.rank))
    else:
        for batch, sample in dense_batches(grid, trials):
            yield from _rows(methods, batch, sample)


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
    """Run one trial at each point under a cap, and those that reach it again under the highest.

    The cap changes no draw.
    """
    highest = costs.basis_cap(points.setup, points.rank)
    for batch, sample in implicit_batches(points, cap):
        rows = list(_rows([method], batch, sample))
        members = cast(Implicit, sample.noise).members
        again = np.array([max(member.sizes) == cap < highest for member in members])
        if not again.all():
            yield from ({name: row[name][~again] for name in row} for row in rows)
        if again.any():
            yield from _implicit_rows(method, batch.take(again), highest)


def _rows(methods: Sequence[Method], batch: Points, sample: Sample) -> Iterator[Columns]:
    view, start = _view(methods, batch, sample), trial_start(batch, sample)
    return measured_rows(methods, batch, sample, view, start, trial_stop(batch))


def _view(methods: Sequence[Method], batch: Points, sample: Sample) -> View | None:
    """Give real vectors to a user's code. At too large a size, check that it needs none."""
    assert batch.p
    if not batch.setup.statistics and not any(method.user for method in methods):
        return None
    if not isinstance(sample.noise, Implicit) or batch.p <= batch.setup.real_vectors_up_to:
        return batch.model.real_view(sample, trial_streams(batch, Stream.REAL_VIEW))
    if batch.trials[0] == 0 and (problems := in_other_coordinates(methods[0], batch)):
        raise UserCodeError(
            f"{min(problems.values())}\nAbove p = {batch.setup.real_vectors_up_to:,}, this sweep's "
            "vectors are coordinates and not entries. Lower p."
        )
    return None
