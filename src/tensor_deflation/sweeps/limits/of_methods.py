"""The table of limits: a row for each grid point and method, with the predicted scatter."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pyarrow as pa

from tensor_deflation.methods.method import Method
from tensor_deflation.model import correlated_vectors
from tensor_deflation.model.measures import built_in_statistics, measure, spread
from tensor_deflation.tensors import Array
from tensor_deflation.theory import scatter
from tensor_deflation.theory.solution import (
    TEN,
    Overlaps,
    Reason,
    Solution,
    Status,
    missing_overlaps,
)

from ..config.spec import Sweep
from ..store.parquet import to_table
from ..trials import coordinates, costs
from ..trials.mixing import mixes_members
from ..trials.points import Points, grid_points
from . import at_infinity, near_threshold

CHUNK = 2**21  # bounds the points that are solved at once, times the entries of their covariance

NO_FORMULA = "no formula gives the scatter of this method"
FOLDED = "the absolute value of something that scatters around zero has no scatter of this kind"
TWO_MATCHINGS = "two matchings tie, so components of one weight have no recovery of their own"
_NOT_CONVERGED = "the formula for the scatter is for a fit that has converged"
_OTHER_RANK = "the formula for the scatter is for a joint fit of the planted rank"

_Columns = dict[str, Array]


def limit_table(
    sweep: Sweep,
    closed_forms: bool = True,
    rows: range | None = None,
    methods: Sequence[str] | None = None,
) -> Iterator[pa.Table]:
    """Yield the table of limits in pieces, method by method.

    Parameters
    ----------
    sweep : Sweep
    closed_forms : bool
        Whether to solve the corrected system where that is quicker than the tensor at p = infinity.
    rows : range, optional
        A stretch of ``range(sweep.limit_count)``, if not all the points are wanted.
    methods : sequence of str, optional
        Some of the sweep's methods, if not all are wanted.
    """
    points = grid_points(sweep, range(sweep.limit_count) if rows is None else rows, None)
    entries = (2 * sweep.order * max(sweep.rank, sweep.fitted_rank) ** 2) ** 2
    size = max(16, CHUNK // max(entries, 100 * len(sweep.setup.iterations)))
    sizes = costs.limit_sizes(sweep)
    for name in sweep.methods if methods is None else methods:
        for first in range(0, len(points), size):
            chunk = points.take(slice(first, first + size))
            yield to_table(limit_columns(sweep.methods[name], chunk, closed_forms, sizes))
            logging.getLogger(__name__).info(
                "%s: %d of %d points", name, first + len(chunk), len(points)
            )


def limit_columns(
    method: Method, points: Points, closed_forms: bool = False, sizes: Sequence[int] = ()
) -> dict[str, Array]:
    """Return the columns of one method's limits. `closed_forms` is as in `limit_table`.

    Each has a row for each of the B points, and for each value of `iterations`. A user's code is
    tried at the values of p in `sizes`.
    """
    beta, alpha, reason = points.model.limit_signal(points, sizes or (60, 1000))
    points = replace(points, signal=(beta, alpha))
    solution = _solve(method, points, reason, closed_forms)
    if sizes and (method.user or points.setup.statistics):
        _try_real_vectors(solution, method, points, max(sizes))
    iterations = sorted(points.setup.iterations)
    points = points.take(np.repeat(np.arange(len(points)), len(iterations) or 1))
    where = points.columns
    if iterations:
        where["iterations"] = np.resize(iterations, len(points))
        if "p" in where:
            where["p"] = where.pop("p")  # last, as in the trials

    size = len(points)
    names = dict.fromkeys((*TEN, *points.setup.statistic_names(points.rank), "gamma_star"))
    own = {"gamma_star", *(one.name for one in points.setup.load_statistics())}
    columns = {name: np.full(size, np.nan) for name in names}
    columns |= {f"{name}_scatter": np.full(size, np.nan) for name in names if name not in own}
    for name, values in solution.columns.items():
        columns[name] = np.where(solution.exists, values, np.nan)
    steps = solution.steps
    for count in sorted(set(steps.tolist()) - {0}):
        _fill(columns, steps == count, method, points, solution, count)
    return {
        **where,
        "method": np.full(size, method.name),
        "status": solution.status,
        "reason": np.array([reason.name.lower() for reason in solution.reason]),
        "note": solution.note.astype(str),
        **columns,
    }


def _solve(method: Method, points: Points, reason: Array, closed_forms: bool) -> Solution:
    """Solve the points at which the model, by its (B,) `reason`, and the start have a limit."""
    setup, model, count = points.setup, points.model, len(points.setup.iterations) or 1
    if method.takes_array:
        reason[:] = Reason.NEEDS_ENTRIES
    elif setup.start == "random":
        reason[reason == Reason.OK] = Reason.RANDOM_START
    elif setup.start == "svd" and setup.iterations:
        reason[reason == Reason.OK] = Reason.PATH_FROM_SVD
    fitted = method.fitted(points.fitted_rank)
    nothing = missing_overlaps(len(points) * count, model.order, fitted, model.rank)
    solution = Solution.of(np.repeat(reason, count), nothing)
    rows, solvable = np.flatnonzero(solution.exists), points.take(reason == Reason.OK)
    if len(solvable) > 1 and (problem := mixes_members(method, solvable)):
        solution.reason[rows], solution.remark[rows] = Reason.METHOD_FAILS, problem
    elif len(solvable):
        solution.put(rows, _solve_all(method, solvable, closed_forms))
    return solution


def _solve_all(method: Method, points: Points, closed_forms: bool) -> Solution:
    setup, model = points.setup, points.model
    has_system = model.has_corrected_system and model.noisy and setup.fits_to_the_end(model.rank)
    # The user's statistics need vectors, which only the tensor at p = infinity has.
    if closed_forms and method.closed_form and has_system and not setup.statistics:
        beta1, beta2 = points.beta.T
        solution = method.closed_form(beta1, beta2, points.alpha[:, 0], points.gamma)
        if (rows := np.flatnonzero(solution.status == Status.FAILED)).size:  # very unequal weights
            solution.put(rows, at_infinity.solve(method, points.take(rows)))
        return solution
    if closed_forms and near_threshold.applies(method, points):
        return near_threshold.solve(method, points)
    solution = at_infinity.solve(method, points)
    if method.check_limit:
        method.check_limit(solution, points.beta, points.alpha)
    return solution


def _try_real_vectors(solution: Solution, method: Method, points: Points, p: int) -> None:
    """Take their limits from a user's method and statistics if real vectors change them."""
    solved = np.flatnonzero((solution.steps > 0).reshape(len(points), -1).any(axis=1))
    if not solved.size:
        return
    # The limit's own signal serves at any p. Vectors shorter than coordinates are tried too.
    points = replace(points.take(solved), setup=replace(points.setup, signal=None))
    problems = coordinates.with_real_vectors(method, points, coordinates.small_p(points))
    if coordinates.METHOD not in problems:
        problems |= coordinates.with_real_vectors(method, points, p)
    if coordinates.METHOD in problems:
        solution.reason[solution.steps > 0] = Reason.DEPENDS_ON_COORDINATES
        solution.earlier_steps[:] = 0
        return
    for name in problems:
        had_one = solution.exists & np.isfinite(solution.columns[name])
        solution.add_remark(had_one, f"{name} has no limit: it depends on the coordinates")
        solution.columns[name][:] = np.nan


def _fill(
    columns: _Columns, rows: Array, method: Method, points: Points, solution: Solution, steps: int
) -> None:
    """Write the statistics and the scatter of a mask of rows, whose first `steps` have a limit."""
    overlaps = Overlaps(*(part[rows] for part in solution.overlaps.first(steps)))
    points, values = points.take(rows), measure(overlaps)
    deviations, why_not = _scatter(method, points, overlaps)
    for name, tied in _tied_recoveries(points, overlaps, values).items():
        for column in values[name], deviations.get(name), deviations.get("recovery"):
            if column is not None:
                column[tied] = np.nan
        why_not[tied] = TWO_MATCHINGS

    # A later step could take a planted component from these, unless it is lost in the noise.
    status = solution.status[rows]
    unmatched = ~solution.exists[rows] & (status != Status.BELOW_THRESHOLD)
    hidden = {f"recovery{i + 1}": unmatched for i in range(points.rank)}
    hidden["recovery"] = unmatched | (~solution.exists[rows] & (steps < points.rank))
    for name, statistic in built_in_statistics(*overlaps.P.shape[1:]).items():
        if statistic.function:  # it may need every step
            hidden[name] = ~solution.exists[rows]
    for name in values:
        columns[name][rows] = np.where(hidden.get(name, False), np.nan, values[name])
        deviation = deviations.get(name, np.nan)
        columns[f"{name}_scatter"][rows] = np.where(hidden.get(name, False), np.nan, deviation)
    for text in sorted(set(why_not) - {""}):
        remarked = rows.copy()
        remarked[rows] = why_not == text
        solution.add_remark(remarked & solution.exists, text)


def _tied_recoveries(points: Points, overlaps: Overlaps, values: _Columns) -> _Columns:
    """Find the (B,) rows of each recovery in which components of one weight could change places."""
    tied = {f"recovery{i + 1}": np.zeros(len(points), bool) for i in range(points.rank)}
    for (i, first), (j, second) in permutations(enumerate(tied), 2):
        equal = points.beta[:, i] == points.beta[:, j]
        alike = ~at_infinity.differ(overlaps.P[..., i], overlaps.P[..., j])
        same = np.isclose(values[first], values[second], rtol=0, atol=1e-4, equal_nan=True)
        tied[first] |= equal & alike & ~same
    return tied


def _scatter(method: Method, points: Points, overlaps: Overlaps) -> tuple[_Columns, Array]:
    """Return sqrt(n) times each statistic's (B,) standard deviation, and why one is missing."""
    model = points.model
    if points.setup.iterations:
        return {}, np.full(len(points), _NOT_CONVERGED, object)
    if model.without_scatter() or method.conditions is None:
        return {}, np.full(len(points), model.without_scatter() or NO_FORMULA, object)
    fitted, conditions = overlaps.weights.shape[1], method.conditions
    if not method.stepwise and fitted != points.rank:
        if fitted > 1:
            return {}, np.full(len(points), _OTHER_RANK, object)
        conditions = "hotelling"  # one term alone is the first step of any method
    vectors = correlated_vectors(points.alpha, points.rank)
    covariance, why_not = scatter.of_fit(
        conditions, points.beta, vectors @ vectors.mT, model.shares, points.gamma, *overlaps
    )
    deviations = spread(overlaps, covariance)
    matched = [deviation for name, deviation in deviations.items() if "recovery" not in name]
    why_not[(why_not == "") & np.isnan(matched).any(axis=0)] = FOLDED
    return deviations, why_not
