"""Try a user's code under the changes that must leave its result the same.

The implicit engine and the tensor at p = infinity have inner products but no entries, and trials
run in batches. All that is sound only for code that passes these checks. Each check runs the code
twice, with one `Change` between the runs, and `compare` says what it saw.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from functools import partial
from itertools import combinations
from typing import Any, cast

import numpy as np

from tensor_deflation.methods import Start
from tensor_deflation.methods.method import Method
from tensor_deflation.methods.starts import unit
from tensor_deflation.model.model import LimitSignal, Sample, View
from tensor_deflation.tensors import Array, Implicit
from tensor_deflation.tensors.embedded import Embedded, embed
from tensor_deflation.theory.solution import Reason
from tensor_deflation.user_code import UserCodeError, UserFunction

from . import costs
from .batches import dense_batches, implicit_sample, probe_start, trial_start, trial_streams
from .points import MethodError, Points, Stream, Terms
from .rows import Columns, measured_rows, trial_stop


class Change(Enum):
    """A change under which a result must stay the same, in the words of a message."""

    BATCH = "the other members of its batch", "when the point is fitted alone"
    COORDINATES = "the coordinates", "when all vectors are rotated"
    REAL_VECTORS = "the coordinates", "when the vectors have all their entries"
    CHANCE = "random numbers", "with other random numbers"
    SIZE = "the size", "at another p"
    START = "the start", "when the start is moved"
    RESTART = "the start", "when the method starts again from its own result"
    SIGNS = "signs", "when two vectors of a component change sign, as they may in a trial"
    NUDGE = "the smallest errors", "when the fit moves by a millionth, as it does at any finite p"
    PLACES = "the order of equal components", "when two components of one weight change places"

    def __init__(self, cause: str, when: str) -> None:
        self.cause, self.when = cause, when


# How well two runs must agree: if they do the same arithmetic, if each stops at a tolerance, and
# if they may wander in the noise for long, which magnifies rounding.
ROUNDING, SETTLED, ROUGHLY = 1e-6, 1e-4, 0.02
NUDGE = 1e-6  # above the error of a limit, and below the scatter of a trial
ITERATIONS = 10  # of a brief run
SHORT_SIDE, MOST_ENTRIES = 12, 2**22  # of the small tensors
MOST_POINTS = 8  # at which the slow checks are made
DRAWS = 320  # of a signal or a statistic, at those points together
METHOD = ""  # stands for the method, among the names of statistics

Problems = dict[str, str]  # what is wrong with the method, or with each statistic


def differ(first: Array, second: Array, tolerance: float, size: Array | float = 0) -> Array:
    """Tell which numbers differ by more than a share of their size. NaN equals only NaN.

    Numbers that are zero but for rounding need `size`, the usual size of their kind.
    """
    with np.errstate(invalid="ignore"):
        bound = tolerance * np.maximum(np.minimum(np.abs(first), np.abs(second)), size)
        same = (first == second) | (np.abs(first - second) < bound)
    return np.asarray(~same & ~(np.isnan(first) & np.isnan(second)))


def compare(
    change: Change, before: Columns, after: Columns, tolerance: float, sizes: Mapping[str, Array]
) -> Array:
    """Say for each of B rows which column a change has moved, and how far, or give "".

    A column that is not in `sizes` has the size of an inner product of unit vectors.
    """
    seen = np.full(len(next(iter(before.values()))), "", object)
    for name, old in before.items():
        new = after[name]
        for row in np.flatnonzero(differ(old, new, tolerance, sizes.get(name, 1)) & (seen == "")):
            seen[row] = f"{name} goes from {old[row]:.7g} to {new[row]:.7g} {change.when}"
    return seen


def weight_sizes(columns: Columns) -> Columns:
    """Give each fitted weight the size of the largest one, for `compare`."""
    names = [name for name in columns if name.removeprefix("lambda").isdigit()]
    return dict.fromkeys(names, np.nan_to_num([columns[name] for name in names]).max(axis=0))


def _depends(change: Change, seen: str) -> str:
    return seen and f"depends on {change.cause} ({seen})"


def small_p(points: Points) -> int:
    """Give the p of the small tensors on which a user's code is tried."""
    return math.ceil(SHORT_SIDE / min(points.setup.shape))


def few_points(points: Points, functions: Sequence[UserFunction]) -> Iterator[Points]:
    """Yield a few points, at which these functions get different arguments if they can."""
    taken = {name for one in functions for name in one.arguments(dict(points.setup.parameters))}
    arguments = points.values[:, [axis in taken for axis in points.axes]]
    rows = np.unique(arguments, axis=0, return_index=True)[1]
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, MOST_POINTS).round().astype(int))]:
        yield points.take(slice(row, row + 1))


# A method, with the user's statistics of its fits, in finite trials.


def mixes_members(method: Method, points: Points) -> str | None:
    """Fit the first and last points on small tensors, together and alone. Say if that matters.

    A norm without an axis mixes them. Trials and limits are then wrong alike, and so agree.
    """
    if not method.user or method.takes_array:
        return None
    setup, p = replace(points.setup, statistics=()), small_p(points)
    if points.p is None and points.model.noisy:  # either engine can stand in for p = infinity
        small = math.prod(setup.sides(p)) <= MOST_ENTRIES
        engine, noise = ("dense", "shared") if small else ("implicit", "independent")
        setup = replace(setup, engine=engine, noise=noise, signal=None)
    pair = replace(points.take(np.array([0, -1])), setup=setup)
    pair = pair.in_trial(min(p, points.p or p), np.arange(2))
    names = setup.statistic_names(pair.rank)

    def last_rows(batches: list[Points], briefly: bool) -> Columns:
        rows = [rows[-1] for one in batches for rows in _on_own_engine(method, one, briefly)]
        return {name: np.concatenate([row[name] for row in rows]) for name in names}

    apart = [pair.take(np.array([row])) for row in (0, 1)]
    try:
        # If brief runs differ, whole ones decide: a shared step size may still end at the same fit.
        for briefly, tolerance in (True, SETTLED), (False, ROUGHLY):
            together, alone = last_rows([pair], briefly), last_rows(apart, briefly)
            seen = _compare_fits(Change.BATCH, together, alone, tolerance)
            if not any(seen):
                return None
        if any(_compare_fits(Change.CHANCE, alone, last_rows(apart, False), SETTLED)):
            return None  # it has random numbers of its own, so this check says nothing
    except UserCodeError:
        return None  # the run itself names a failure, if there is one at its own size
    row = int(np.argmax(seen != ""))
    return (
        f"The {method.user} failed a check at {pair.describe(row)}. It "
        f"{_depends(Change.BATCH, seen[row])}. Take norms and sums along the last axis only, and "
        "use each member's own value of an argument."
    )


def in_other_coordinates(method: Method, point: Points) -> Problems:
    """Try one point in rotated coordinates, briefly and then to its end. That suits a large p."""
    rotated = partial(_in_view, Change.COORDINATES, method, point, lambda one: Embedded(one.noise))
    return rotated(briefly=True) or rotated(briefly=False)


def with_real_vectors(
    method: Method, points: Points, p: int, counts: Callable[[Points], bool] = lambda point: True
) -> Problems:
    """Try a few points with real vectors of size p. A problem is kept if its point `counts`.

    Coordinates are short, so they cannot show that code keeps, say, the largest 500 entries.
    """
    setup = replace(points.setup, engine="implicit", noise="independent")
    functions = [one for one in (method.user, *setup.load_statistics()) if one]
    problems: Problems = {}
    for point in few_points(points, functions):
        trial = replace(point, setup=setup, p=p, trial=0)
        view = partial(trial.model.real_view, streams=trial.streams(Stream.REAL_VIEW))
        found = _in_view(Change.REAL_VECTORS, method, trial, view, briefly=True)
        if found.keys() - problems.keys() and counts(point):
            problems = found | problems
        if METHOD in problems:
            break
    return problems


def outgrows_engine(method: Method, points: Points) -> Array:
    """Run an implicit trial at B points. Tell at which of T `iterations` it is NaN, as (B, T)."""
    setup = replace(points.setup, statistics=())
    lost = np.zeros((len(points), len(setup.iterations)), bool)
    for row in range(len(points)):
        point = replace(points.take(np.array([row])), setup=setup)
        sample = implicit_sample(point, costs.basis_cap(setup, point.rank))
        with suppress(UserCodeError):  # the run itself names a failure
            path = _fit(method, point, sample, None, probe_start(point, sample), briefly=False)
            if cast(Implicit, sample.noise).members[0].ran_out:
                lost[row] = [not one["converged"][0] for one in path]
    return lost


def _in_view(
    change: Change,
    method: Method,
    point: Points,
    view: Callable[[Sample], View | None],
    briefly: bool,
) -> Problems:
    """Run one implicit trial twice on the same noise: in the engine's coordinates and in a view."""
    statistics = point.setup.load_statistics()

    def rows(view: Callable[[Sample], View | None]) -> Columns:
        sample = implicit_sample(point, costs.basis_cap(point.setup, point.rank))
        path = _fit(method, point, sample, view(sample), probe_start(point, sample), briefly)
        names = [name for name in path[0] if path[0][name].dtype.kind == "f"]
        return {name: np.concatenate([row.get(name, [np.nan]) for row in path]) for name in names}

    try:
        before, after = rows(lambda sample: None), rows(view)
    except UserCodeError as error:
        names = [] if isinstance(error, MethodError) else [one.name for one in statistics]
        return dict.fromkeys(names or [METHOD], str(error))

    # What only the view has is no evidence. Nor is a long run that has used up its axes there.
    after = {name: after.get(name, old + np.nan) for name, old in before.items()}
    for name, old in before.items():
        unknown = ~np.isfinite(old) | (np.isnan(after[name]) & (not briefly))
        after[name] = np.where(unknown, old, after[name])
    tolerance, found = ROUNDING if briefly else ROUGHLY, []
    for one in statistics:
        column, size = {one.name: before.pop(one.name)}, {one.name: _usual_size(one, point)}
        found.append((one.name, one, compare(change, column, after, tolerance, size)))
    if method.user:
        seen = compare(change, before, after, tolerance, weight_sizes(before))
        found.append((METHOD, method.user, seen))
    return {
        name: f"The {function} depends on {change.cause} at {point.describe(0)}: {max(seen)}."
        for name, function, seen in found
        if any(seen)
    }


def _on_own_engine(method: Method, batch: Points, briefly: bool) -> Iterator[list[Columns]]:
    """Fit a batch as its trials would be fitted, and yield the rows of each part of it."""
    if batch.setup.engine == "implicit" and batch.model.noisy:
        sample = implicit_sample(batch, costs.basis_cap(batch.setup, batch.rank))
        parts, start_of = iter([(batch, sample)]), probe_start
    else:
        parts, start_of = dense_batches(batch, range(1)), trial_start
    for part, sample in parts:
        view = part.model.real_view(sample, trial_streams(part, Stream.REAL_VIEW))
        yield _fit(method, part, sample, view, start_of(part, sample), briefly)


def _fit(
    method: Method, batch: Points, sample: Sample, view: View | None, start: Start, briefly: bool
) -> list[Columns]:
    """Fit a batch, and give its rows at each value of `iterations`."""
    stop = trial_stop(batch)
    if briefly:
        path = sorted(batch.setup.iterations)
        counts = {min(count, ITERATIONS) for count in path[:1] + path[-1:]}
        batch = replace(batch, setup=replace(batch.setup, iterations=tuple(counts)))
        stop = replace(stop, max_sweeps=ITERATIONS)
    return list(measured_rows([method], batch, sample, view, start, stop))


def _compare_fits(change: Change, before: Columns, after: Columns, tolerance: float) -> Array:
    """Compare our statistics of two fits. One that has run out of axes is no evidence."""
    after = {
        name: np.where(np.isnan(a + after[name]), a, after[name]) for name, a in before.items()
    }
    return compare(change, before, after, tolerance, weight_sizes(before))


# A statistic.


def statistic_limits(
    statistic: UserFunction, points: Points, fit: Terms, truth: Terms, any_signs: bool
) -> tuple[Array, Array]:
    """Evaluate a statistic of B fits at p = infinity.

    `any_signs` says that trials may give a component's vectors other signs than these.

    Returns
    -------
    values : ndarray, shape (B,)
    why_not : ndarray of str, shape (B,)
        Why a value is NaN, or "".
    """
    values, why_not = np.full(len(points), np.nan), np.full(len(points), "", object)
    if problem := _takes_size(statistic):
        return values, why_not + problem

    def measured(points: Points, fit: Terms, truth: Terms) -> Array:
        column, errors = points.measure(statistic, fit, truth)
        for row, error in errors.items():
            why_not[row] = why_not[row] or f"fails at p = infinity ({error.__cause__!r})"
        return column

    values, size = measured(points, fit, truth), np.zeros(len(points))
    for change, at, other_fit, other_truth in _changed_fits(
        statistic, points, fit, truth, any_signs
    ):
        other = measured(at, other_fit, other_truth)
        tolerance = ROUGHLY if change is Change.NUDGE else ROUNDING
        if (doubtful := differ(values, other, tolerance, size) & (why_not == "")).any():
            size[doubtful] = _usual_size(statistic, points.take(doubtful))
            columns = {"it": values}, {"it": np.where(doubtful, other, values)}
            seen = compare(change, *columns, tolerance, {"it": size})
            why_not[doubtful] = [_depends(change, text) for text in seen[doubtful]]
    return np.where(why_not == "", values, np.nan), why_not


def _takes_size(statistic: UserFunction) -> str:
    takes = {"p", "sides"} & set(statistic.required)
    return _depends(Change.SIZE, f"it takes {min(takes)}" if takes else "")


def _changed_fits(
    statistic: UserFunction, points: Points, fit: Terms, truth: Terms, any_signs: bool
) -> Iterator[tuple[Change, Points, Terms, Terms]]:
    """Yield the fits and truths on which a statistic must keep its values."""
    for trial in range(1, 1 + statistic.reruns):
        yield Change.CHANCE, points.in_trial(None, trial), fit, truth
    yield Change.COORDINATES, points, _rotated(fit, points), _rotated(truth, points)
    for component in range(fit.weights.shape[1] if any_signs else 0):
        for mode in range(1, len(fit.factors)):
            factors = [factor.copy() for factor in fit.factors]
            for turned in 0, mode:
                factors[turned][:, component] *= -1
            yield Change.SIGNS, points, Terms(fit.weights, factors), truth
    for planted, fitted in ties(points, fit.weights):
        yield Change.PLACES, points, _reordered(fit, fitted), _reordered(truth, planted)
    # A yes or no may turn at the limit itself, and trials then fall on both sides at every p.
    if points.model.noisy and len(points) and _has_steps(statistic, points.take(slice(1))):
        for step in NUDGE, -NUDGE:
            yield Change.NUDGE, points, _nudged(fit, step, points.model.symmetric), truth


def _has_steps(statistic: UserFunction, point: Points) -> bool:
    """Tell whether a statistic is flat at some made-up fit, as a yes or no or a count is."""
    many, fit, truth = _made_up(point, np.ones(MOST_POINTS))
    fits = fit, _nudged(fit, NUDGE, point.model.symmetric)
    before, after = (many.measure(statistic, one, truth)[0] for one in fits)
    return bool((before == after).any())


def ties(points: Points, weights: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the exchanges of two components that lead from each of B roots to a tied one.

    Each is a (B, r) order of the planted components and a (B, s) order of the fitted ones. A
    start that leans to no planted component cannot tell apart two of one weight. Any other
    start can, but two fitted components of one weight are then sorted by chance.
    """
    blind = points.setup.start != "warm" and not points.setup.iterations
    sorted_by, tolerance = (points.beta, 0) if blind else (weights, ROUNDING)
    for i, j in combinations(range(sorted_by.shape[1]), 2):
        if (equal := ~differ(sorted_by[:, i], sorted_by[:, j], tolerance)).any():
            planted, fitted = (np.indices(one.shape)[1] for one in (points.beta, weights))
            (planted if blind else fitted)[np.ix_(equal, np.array([i, j]))] = j, i
            yield planted, fitted


def statistic_problem(statistic: UserFunction, points: Points) -> str:
    """Say what a statistic depends on besides inner products, from made-up fits, or give "".

    At its own limit, a test of the entries may give one answer in all coordinates, and another in
    long vectors. So the vectors here shrink step by step, until their entries pass any threshold.
    """
    if problem := _takes_size(statistic):
        return problem
    few = list(few_points(points, [statistic]))
    for point in few:
        size = {"it": _usual_size(statistic, point)}
        checks = []
        if point is few[0] or point is few[-1]:
            many, fit, truth = _made_up(point, np.geomspace(1, 1e-5, DRAWS // 2))
            rotated = _rotated(fit, point), _rotated(truth, point)
            checks.append((Change.COORDINATES, (many, fit, truth), (many, *rotated)))
        if statistic.reruns > 1:
            many, fit, truth = _made_up(point, np.ones(DRAWS // len(few)))
            again = many.in_trial(None, 1 + np.arange(len(many)))
            checks.insert(0, (Change.CHANCE, (many, fit, truth), (again, fit, truth)))
        for change, *runs in checks:
            before, after = (at.measure(statistic, fit, truth)[0] for at, fit, truth in runs)
            after = np.where(np.isfinite(before + after), after, before)  # it may refuse such fits
            if seen := max(compare(change, {"it": before}, {"it": after}, ROUNDING, size)):
                return _depends(change, f"on a made-up fit, {seen}")
    return ""


def _made_up(points: Points, lengths: Array) -> tuple[Points, Terms, Terms]:
    """Repeat each point, with another fit and truth for each of these lengths of their vectors."""
    model, fitted = points.model, points.fitted_rank
    rng, most = np.random.default_rng(0), max(model.rank, fitted)
    axes = max(SHORT_SIDE, 2 * most)

    def moved(vectors: Array, steps: list[float]) -> Array:
        noise = rng.standard_normal((len(lengths), model.order, most, axes)).swapaxes(0, 1)
        return unit(vectors + np.resize(steps, len(lengths))[:, None, None] * noise)

    # Some lie near an axis, so that a rotation changes their largest entry, and some lie anywhere.
    truth = moved(np.eye(most, axes), [0.05, 0.05, 1])
    fit, terms = moved(truth, [0.05, 0.1, 0.01, 0.3]), []
    for vectors, rank, weakest in (fit, fitted, 3.3), (truth, model.rank, 3.0):
        weights = np.tile(weakest + np.arange(rank)[::-1], (len(points) * len(lengths), 1))
        scaled = np.tile(lengths[:, None, None] * vectors[:, :, :rank], (1, len(points), 1, 1))
        modes = [0] * model.order if model.symmetric else range(model.order)
        terms.append(Terms(weights, [scaled[mode] for mode in modes]))
    many = points.take(np.repeat(np.arange(len(points)), len(lengths)))
    last = max(points.setup.iterations, default=None)
    return replace(many, iteration=points.iteration or last), terms[0], terms[1]


def _usual_size(statistic: UserFunction, points: Points) -> Array:
    """Give the (B,) sizes of a statistic on ordinary fits, beside which rounding is small."""
    many, fit, truth = _made_up(points, np.array([1, 0.7]))
    values = np.abs(many.measure(statistic, fit, truth)[0]).reshape(len(points), -1)
    return np.where(np.isfinite(values), values, 0).max(axis=1)


def _rotated(terms: Terms, points: Points) -> Terms:
    symmetric = points.model.symmetric
    return Terms(terms.weights, [embed(x, mode, symmetric) for mode, x in enumerate(terms.factors)])


def _nudged(terms: Terms, step: float, symmetric: bool) -> Terms:
    """Move the weights and vectors a step in one direction. As in noise, strong ones turn less."""
    turn, factors = step / np.fmax(terms.weights, 1)[..., None], []
    for mode, vectors in enumerate(terms.factors):
        rng = np.random.default_rng(0 if symmetric else mode)
        direction = rng.standard_normal(vectors.shape[:0:-1]).T
        lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
        factors.append(lengths * unit(vectors + turn * direction))
    return Terms(terms.weights + step / (1 + np.arange(terms.weights.shape[1])), factors)


def _reordered(terms: Terms, order: Array) -> Terms:
    rows = np.arange(len(order))[:, None]
    return Terms(terms.weights[rows, order], [factor[rows, order] for factor in terms.factors])


# A signal.


def signal_limit(points: Points, sizes: Sequence[int]) -> tuple[LimitSignal, Array]:
    """Give the signal at p = infinity for trials of these sizes, and what changes it, or "".

    A method that does not depend on the coordinates sees only the weights and the correlations of
    a signal. So a user's signal has a limit if those are the same in every draw and at every size.
    """
    signal = points.model.limit_signal(points.in_trial(min(sizes), 0))
    seen = np.full(len(points), "", object)
    if points.model.function:
        others = [(Change.CHANCE, min(sizes))] * 2
        others += [(Change.SIZE, 2 * min(sizes)), (Change.SIZE, max(sizes))]
        for trial, (change, p) in enumerate(others, start=1):
            other = points.model.limit_signal(points.in_trial(p, trial))
            new = (seen == "") & (signal.reason == Reason.OK)
            seen[new] = _compare_signals(change, signal, other)[new]
        signal.reason[seen != ""] = Reason.NO_LIMIT_SIGNAL
    return signal, seen


def kept_state(point: Points, called: UserFunction, trials: int = 1) -> str:
    """Say why a signal or model, once `called` at this point, could repeat its `trials`, or ""."""

    def numbers(result: Any) -> Array:
        if isinstance(result, np.ndarray) or not isinstance(result, Iterable):
            flat = np.ravel(0 if result is None else result)
            return flat[:: 1 + flat.size // MOST_ENTRIES]
        return np.concatenate([*map(numbers, result)])

    function = replace(called, used_globals=False)
    [first], [second] = (point.call_each(function, numbers) for _ in range(2))
    if isinstance(first, UserCodeError) or isinstance(second, UserCodeError):
        return ""  # the run itself names a failure
    if first.shape != second.shape or differ(first, second, SETTLED, first.std()).any():
        return (
            f"the {function} gave two results for one trial, so it has a counter or a generator "
            "that we cannot seed. Its trials may repeat each other in different processes. Take "
            "'rng' after a * among its arguments, and draw from that."
        )
    if called.used_globals and not function.used_globals:
        return (
            f"the {function} remembers a draw from a generator that we seed for each trial, so "
            "each process will remember another. Make that draw from a new generator with a seed."
        )
    if trials > 1 and not point.model.has_our_noise:
        [other] = point.in_trial(point.p, 1).call_each(function, numbers)
        if not isinstance(other, UserCodeError) and np.array_equal(first, other):
            return (
                f"the {function} gave the same tensor in two trials, so all trials may be copies "
                "of one. Do not set a seed in it: take 'rng' after a * among its arguments, and "
                "draw from that."
            )
    return ""


def signal_problem(points: Points, p: int) -> str:
    """Draw a user's signal many times at a few points. Say what changed, or give "".

    A change that is rare can be missed at one point, so one that is seen anywhere counts for all.
    """
    few = points.take(np.unique(np.linspace(0, len(points) - 1, DRAWS // 8).round().astype(int)))
    rows = np.resize(np.arange(len(few)), DRAWS)
    first = few.model.limit_signal(few.in_trial(p, 0))
    again = few.model.limit_signal(few.take(rows).in_trial(p, 1 + np.arange(DRAWS)))
    seen = _compare_signals(Change.CHANCE, LimitSignal(*(part[rows] for part in first)), again)
    seen[np.isnan(first.beta[rows, 0] + again.beta[:, 0])] = ""  # it may need a larger p
    row = int(np.argmax(seen != ""))
    return seen[row] and f"at {few.describe(rows[row])}, {seen[row]}"


def _compare_signals(change: Change, before: LimitSignal, after: LimitSignal) -> Array:
    def columns(signal: LimitSignal) -> Columns:
        weights = {f"weight {i + 1}": beta for i, beta in enumerate(signal.beta.T)}
        alphas = {f"the correlation in mode {m + 1}": a for m, a in enumerate(signal.alpha.T)}
        return weights | alphas

    sizes = {f"weight {i + 1}": np.zeros(1) for i in range(before.beta.shape[1])}
    return compare(change, columns(before), columns(after), ROUNDING, sizes)
