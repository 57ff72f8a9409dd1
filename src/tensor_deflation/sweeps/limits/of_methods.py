"""The table of limits: a row for each grid point and method, with the predicted scatter."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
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
from ..trials import costs, probe
from ..trials.points import Points, grid_points
from . import at_infinity, near_threshold

CHUNK = 2**21  # bounds the points that are solved at once, times the entries of their covariance
TRIED = 512  # points of a grid, from which those for the checks of a user's code are chosen
USUAL_SIZES = 60, 1000

NO_FORMULA = "no formula gives the scatter of this method"
FOLDED = "the absolute value of something that scatters around zero has no scatter of this kind"
TWO_MATCHINGS = "two matchings tie, so components of one weight have no recovery of their own"
_NOT_CONVERGED = "the formula for the scatter is for a fit that has converged"
_OTHER_RANK = "the formula for the scatter is for a joint fit of the planted rank"

AT_A_TIE = "the statistics on which the tied roots agree keep their limits, with no scatter"
TIES = (Reason.EXCHANGED, Reason.TWO_ROOTS)

_Columns = dict[str, Array]


@dataclass
class Doubts:
    """What the checks of a user's code have found, at a few points that stand for a whole sweep.

    Attributes
    ----------
    reason : Reason
        Why no point has a limit, unless it is OK.
    seen : str
        What the check saw.
    statistics : dict of str
        The user's statistics that have no limit at any point, each with the remark that says why.
    """

    reason: Reason = Reason.OK
    seen: str = ""
    statistics: dict[str, str] = field(default_factory=dict)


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
        method = sweep.methods[name]
        doubts = _doubts(method, _tried_points(sweep), sizes) if sizes else Doubts()
        for first in range(0, len(points), size):
            chunk = points.take(slice(first, first + size))
            yield to_table(limit_columns(method, chunk, closed_forms, sizes, doubts))
            logging.getLogger(__name__).info(
                "%s: %d of %d points", name, first + len(chunk), len(points)
            )


def limit_columns(
    method: Method,
    points: Points,
    closed_forms: bool = False,
    sizes: Sequence[int] = (),
    doubts: Doubts | None = None,
) -> dict[str, Array]:
    """Return the columns of one method's limits. `closed_forms` is as in `limit_table`.

    Each has a row for each of the B points, and for each value of `iterations`. A user's code is
    tried at the values of p in `sizes`, unless `doubts` holds the outcome of that already.
    """
    doubts = doubts or _doubts(method, points, sizes)
    points, reason, seen = _with_signal(method, points, sizes)
    doubted = (reason == Reason.OK) & (doubts.reason != Reason.OK)
    reason[doubted], seen[doubted] = doubts.reason, doubts.seen
    statistics = zip(points.setup.statistics, points.setup.load_statistics(), strict=True)
    sound = tuple(entry for entry, one in statistics if one.name not in doubts.statistics)
    solvable = replace(points, setup=replace(points.setup, statistics=sound))
    solution = _solve(method, solvable, reason, seen, closed_forms)
    tied = np.array([reason in TIES for reason in solution.reason], bool)
    for remark in doubts.statistics.values():
        solution.add_remark(solution.exists | tied, remark)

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
        columns[name] = np.where(solution.exists | tied, values, np.nan)
    steps = solution.steps
    for count in sorted(set(steps.tolist()) - {0}):
        _fill(columns, steps == count, method, points, solution, count)
    if tied.any():
        _fill_ties(columns, tied, points, solution)
    return {
        **where,
        "method": np.full(size, method.name),
        "status": solution.status,
        "reason": np.array([reason.name.lower() for reason in solution.reason]),
        "note": solution.note.astype(str),
        **columns,
    }


def _tried_points(sweep: Sweep) -> Points:
    """Choose points from the whole grid, so that no row depends on how the work is cut."""
    count = sweep.limit_count
    rows = np.random.default_rng(0).choice(count, min(count, TRIED), replace=False)
    return grid_points(sweep, np.unique([0, *rows, count - 1]), None)


def _doubts(method: Method, points: Points, sizes: Sequence[int]) -> Doubts:
    """Make the checks of a user's code that are too slow for every point."""
    setup = points.setup
    if method.takes_array or not (method.user or setup.user_code):
        return Doubts()
    if setup.signal and (seen := probe.signal_problem(points, min(*sizes, USUAL_SIZES[1]))):
        return Doubts(Reason.NO_LIMIT_SIGNAL, seen)
    if not method.user and not setup.statistics:
        return Doubts()
    points, reason, _ = _with_signal(method, points, sizes)
    if not len(points := points.take(reason == Reason.OK)):
        return Doubts()
    if len(points) > 1 and (problem := probe.mixes_members(method, points)):
        return Doubts(Reason.METHOD_FAILS, problem)

    def has_limit(point: Points) -> bool:
        """Without one, a fit may wander in the noise, where rounding grows without bound."""
        bare = replace(point, setup=replace(point.setup, statistics=()))
        return bool(at_infinity.solve(method, bare).steps.any())

    # The limit's own signal serves at any p. The easiest points are likeliest to have a limit.
    ease = points.beta.min(axis=1) * points.columns.get("overlap", 1)
    points = replace(
        points.take(np.argsort(-ease, kind="stable")), setup=replace(setup, signal=None)
    )
    remarks = {
        one.name: f"{one.name} has no limit: it {problem}"
        for one in setup.load_statistics()
        if (problem := probe.statistic_problem(one, points))
    }
    for p in (probe.small_p(points), max(sizes)) if sizes else ():
        problems = probe.with_real_vectors(method, points, p, has_limit)
        if probe.METHOD in problems:
            return Doubts(Reason.DEPENDS_ON_COORDINATES, problems[probe.METHOD])
        remarks = {name: f"{name} has no limit. {problems[name]}" for name in problems} | remarks
    return Doubts(statistics=remarks)


def _with_signal(
    method: Method, points: Points, sizes: Sequence[int]
) -> tuple[Points, Array, Array]:
    """Give B points their signal at p = infinity, with a reason and a remark for each.

    The reason is OK where the model, the kind of method and the start allow a limit.
    """
    setup, seen = points.setup, np.full(len(points), "", object)
    if setup.signal:
        (beta, alpha, reason), seen = probe.signal_limit(points, sizes or USUAL_SIZES)
    else:
        beta, alpha, reason = points.model.limit_signal(points)
    if method.takes_array:
        reason[:], seen[:] = Reason.NEEDS_ENTRIES, ""
    elif setup.start == "random":
        reason[reason == Reason.OK] = Reason.RANDOM_START
    elif setup.start == "svd" and setup.iterations:
        reason[reason == Reason.OK] = Reason.PATH_FROM_SVD
    return replace(points, signal=(beta, alpha)), reason, seen


def _solve(
    method: Method, points: Points, reason: Array, remark: Array, closed_forms: bool
) -> Solution:
    """Solve the points whose (B,) `reason` is OK. The others keep it, with their `remark`."""
    model, count = points.model, len(points.setup.iterations) or 1
    fitted = method.fitted(points.fitted_rank)
    nothing = missing_overlaps(len(points) * count, model.order, fitted, model.rank)
    solution = Solution.of(np.repeat(reason, count), nothing)
    solution.remark = np.repeat(remark, count)
    if len(solvable := points.take(reason == Reason.OK)):
        solution.put(np.flatnonzero(solution.exists), _solve_all(method, solvable, closed_forms))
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
    return at_infinity.solve(method, points)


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


def _fill_ties(columns: _Columns, rows: Array, points: Points, solution: Solution) -> None:
    """At a mask of rows whose roots tie, write the statistics on which those roots agree."""
    overlaps = Overlaps(*(part[rows] for part in solution.overlaps))
    values, exchanged = measure(overlaps), np.zeros(rows.sum(), bool)
    agree = {name: np.isfinite(column) for name, column in values.items()}
    for root in at_infinity.tied_roots(overlaps, points.take(rows)):
        exchanged |= at_infinity.differ(overlaps.P, root.P)
        for name, other in measure(root).items():
            agree[name] &= ~probe.differ(values[name], other, probe.SETTLED, size=1)
    # Roots that tie for another cause than an exchange are not known to agree on anything.
    for name, column in values.items():
        columns[name][rows] = np.where(agree[name] & exchanged, column, columns[name][rows])
    solution.add_remark(np.flatnonzero(rows)[exchanged], AT_A_TIE)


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
