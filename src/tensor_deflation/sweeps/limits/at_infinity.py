"""A method's limits, from its own code run on the tensor at p = infinity.

A result counts as a limit only if trials must end there. So a user's method is run again under the
changes that `_other_runs` lists, and must give the same each time.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from tensor_deflation.methods import Fit, Start, Stop
from tensor_deflation.methods.method import Method
from tensor_deflation.methods.starts import NUDGED, unit
from tensor_deflation.model.model import Sample
from tensor_deflation.model.spiked import plant
from tensor_deflation.tensors import Array, NeedsEntries
from tensor_deflation.tensors.base import NeedsSize, UnknownVector
from tensor_deflation.tensors.embedded import Embedded
from tensor_deflation.tensors.infinite import RIDGE
from tensor_deflation.tensors.zero import Zero
from tensor_deflation.theory.solution import Overlaps, Reason, Solution, Status, missing_overlaps

from ..trials import paths, probe
from ..trials.batches import ForSvd, start_vectors
from ..trials.points import Points, Terms
from ..trials.probe import ROUNDING, SETTLED, Change

STOP = Stop(tolerance=3 * RIDGE)
CAPS = (32, 64, 128, 320)  # axes a mode, for each component. Only what runs out goes on to the next
LARGEST_CAP = 1000
ENTRIES = 2**24  # of the tables of one batch
NUDGE = 0.02  # off the planted vectors, where a symmetry could hold an unstable root for ever
SLIGHT = 1e-5  # does the same for a start on which the result may rightly depend
AWAY = 0.2  # out of the planted span, as the SVD start is
REASONS = {
    Change.COORDINATES: Reason.DEPENDS_ON_COORDINATES,
    Change.CHANCE: Reason.DEPENDS_ON_CHANCE,
    Change.START: Reason.DEPENDS_ON_START,
    Change.RESTART: Reason.DEPENDS_ON_START,
}


@dataclass(frozen=True)
class Run:
    """How one run at p = infinity is set up.

    Attributes
    ----------
    steps : int
        The number of components to fit.
    nudge : float
        How far the start is moved within the planted span.
    away : float
        How far it is moved out of that span.
    flip : bool
        Whether its sign is turned.
    embedded : bool
        Whether the method sees generic coordinates.
    trial : int
        Which random numbers a user's method gets.
    restart : bool
        Whether the method runs a second time, from the vectors that it has found.
    """

    steps: int
    nudge: float
    away: float = 0.0
    flip: bool = False
    embedded: bool = False
    trial: int = 0
    restart: bool = False


def solve(method: Method, points: Points, steps: int | None = None) -> Solution:
    """Run a method at B points, and say what each result is worth.

    With T values of `iterations`, the solution has B T rows, point by point. `steps` is the number
    of components to fit, if it is not the sweep's.
    """
    setup = points.setup
    if setup.iterations:
        nudge = 0.0
    elif setup.start == "svd" or (setup.start == "planted" and not method.user):
        nudge = NUDGE
    else:
        nudge = SLIGHT
    run = Run(steps or method.fitted(points.fitted_rank), nudge, embedded=bool(method.user))
    solution = _run(method, points, run)
    if not setup.iterations:
        solution.mark(_repeats(solution.overlaps), Reason.REPEATS)
    each_row = points.take(np.repeat(np.arange(len(points)), len(setup.iterations) or 1))
    tied = _tied(solution.overlaps, method, each_row)

    points = replace(points, setup=replace(setup, statistics=()))  # which have their own checks
    for change, other, doubtful, tolerance in _other_runs(method, points, run):
        open_rows = solution.exists if method.user else solution.reason == Reason.OK
        chosen = np.flatnonzero(doubtful & open_rows.reshape(len(points), -1).any(axis=1))
        if not chosen.size:
            continue
        rows, again = _rows_of(points, chosen), _run(method, points.take(chosen), other)
        before = _numbers(Overlaps(*(part[rows] for part in solution.overlaps)), tied[rows])
        after = _numbers(again.overlaps, tied[rows])
        seen = probe.compare(change, before, after, tolerance, probe.weight_sizes(before))
        moved = (seen != "") & open_rows[rows]
        if change == Change.RESTART:  # a second run that outgrows the engine is no evidence
            moved &= again.exists
        solution.reason[rows[moved]], solution.remark[rows[moved]] = REASONS[change], seen[moved]
        # A second run that is too slow to settle shows no dependence, though it confirms nothing.
        slow = rows[moved & (again.reason == Reason.UNSETTLED) & bool(method.user)]
        solution.reason[slow], solution.remark[slow] = Reason.UNSETTLED, ""

    if not setup.iterations:
        solution.mark(_mirrored(solution, points, method, run), Reason.MIRROR_ROOTS)
        if setup.start == "svd" and points.rank > 2:
            elsewhere = _svd_leads_elsewhere(method, points, run, tied)
            solution.mark(elsewhere, Reason.SVD_LEADS_ELSEWHERE)
    if method.check_limit and steps is None:
        method.check_limit(solution, each_row.beta, each_row.alpha)
    solution.mark(tied, Reason.EXCHANGED)  # last, so that these roots have passed every check
    if not setup.iterations and run.steps > 1 and (method.stepwise or method.user):
        _keep_earlier_steps(solution, method, points)
    return solution


def _other_runs(
    method: Method, points: Points, run: Run
) -> Iterator[tuple[Change, Run, Array, float]]:
    """Yield each change, the run that makes it, its (B,) points, and how well it must agree."""
    everywhere = np.ones(len(points), bool)
    if not method.user:
        # Ours run until they settle. Their roots are isolated, unless the planted vectors are
        # dependent or fewer than the fitted ones.
        alpha, rank = points.alpha, points.rank
        singular = (np.minimum(1 - alpha, 1 + (rank - 1) * alpha) < 1e-9).any(axis=1)
        if run.nudge and run.steps > rank:
            yield Change.START, replace(run, nudge=-NUDGE, away=NUDGE), everywhere, SETTLED
        elif run.nudge and rank > 1:
            yield Change.START, replace(run, nudge=-run.nudge), singular, SETTLED
        return
    for trial in range(1, 1 + method.user.reruns):
        yield Change.CHANCE, replace(run, trial=trial), everywhere, SETTLED
    yield Change.COORDINATES, replace(run, embedded=False), everywhere, SETTLED
    if points.setup.start == "svd":
        # The SVD start is not ours, and knows the noise. So the method must have forgotten it.
        yield Change.START, replace(run, nudge=-NUDGE, away=AWAY, flip=True), everywhere, SETTLED
        yield Change.RESTART, replace(run, restart=True), everywhere, SETTLED
    elif points.setup.iterations:  # trials start just there, so only a jump would matter
        yield Change.START, replace(run, nudge=1e-9, away=1e-9), everywhere, SETTLED
    else:
        yield Change.START, replace(run, nudge=-SLIGHT, away=SLIGHT), everywhere, 100 * SLIGHT


def _numbers(overlaps: Overlaps, tied: Array) -> dict[str, Array]:
    """Name the (B,) weights and absolute overlaps of fits, so that they can be compared.

    Where components are `tied`, either root will do, so each mode's overlaps are sorted.
    """
    numbers = {f"lambda{k + 1}": weights for k, weights in enumerate(overlaps.weights.T)}
    forms = "overlap_{}_{}_{}", "in mode {}, the overlap of the fitted components {} and {}"
    for form, part in zip(forms, overlaps[1:], strict=True):
        part = np.abs(part)
        by_mode = part.reshape(*part.shape[:2], -1)
        part = np.where(tied[:, None, None], np.sort(by_mode), by_mode).reshape(part.shape)
        for index in np.ndindex(part.shape[1:]):
            numbers[form.format(*(i + 1 for i in index))] = part[:, *index]
    return numbers


def _svd_leads_elsewhere(method: Method, points: Points, run: Run, tied: Array) -> Array:
    """Find the points at which, even without noise, the SVD start ends at another maximum.

    That has been seen from rank three on. At rank two, both starts end at the same one.
    """
    model = points.model
    sides = [max(model.rank, run.steps)] * model.order
    sample = plant(points, Zero(sides, sides, model.symmetric, model.shares))
    ends, settled = [], np.ones(len(points), bool)
    for start in NUDGED, _start(method, points, sample, run):
        try:
            fit = points.call(method, sample.tensor, start, STOP, rank=run.steps)
        except Exception:
            if not method.user:
                raise
            return ~settled  # it cannot do without noise, so this test says nothing
        P = np.abs(np.nan_to_num(Overlaps.of(fit.weights, fit.factors, sample).P))
        P = P.reshape(len(P), -1)
        ends.append(np.where(tied[:, None], np.sort(P), P))
        settled &= fit.converged
    return settled & differ(ends[0], ends[1], probe.ROUGHLY)


def _keep_earlier_steps(solution: Solution, method: Method, points: Points) -> None:
    """Where there is no limit, keep the first steps that a fit of fewer components has too."""
    steps = solution.overlaps.weights.shape[1] - 1
    finite = np.isfinite(solution.overlaps.weights[:, 0])
    rows = np.flatnonzero(~solution.exists & finite & (solution.status != Status.NOT_AVAILABLE))
    if not rows.size:
        return
    shorter = solve(method, points.take(rows), steps)
    for count in range(1, steps + 1):
        ours, theirs = (one.overlaps.first(count).flat() for one in (solution, shorter))
        same = (shorter.steps >= count) & ~differ(ours[rows], theirs)
        solution.earlier_steps[rows[same]] = count


def _rows_of(points: Points, chosen: Array) -> Array:
    """Give the rows of a solution that belong to the points numbered `chosen`."""
    count = len(points.setup.iterations) or 1
    return (chosen[:, None] * count + np.arange(count)).ravel()


def _caps(method: Method, points: Points) -> list[int]:
    """List the numbers of axes to try."""
    model, rank = points.model, max(points.rank, points.fitted_rank)
    # The modes of a symmetric tensor share their axes.
    sharing = model.order if model.symmetric and method.most_components != 1 else 1
    if iterations := points.setup.iterations:
        needed = 4 * rank + sharing * method.fitted(rank) * (max(iterations) + 1)
        caps = [needed * 2**doublings for doublings in range(8)]
    else:
        caps = [round(cap * rank * sharing * method.cost**0.5) for cap in CAPS]
    return sorted({min(cap, LARGEST_CAP) for cap in caps})


def _run(method: Method, points: Points, run: Run) -> Solution:
    """Fit every point with as few axes as will do."""
    model, everything = points.model, np.arange(len(points))
    size = len(_rows_of(points, everything))
    overlaps = missing_overlaps(size, model.order, run.steps, model.rank)
    solution = Solution.of(
        Reason.OUTGROWN if points.setup.iterations else Reason.UNSETTLED, overlaps
    )
    solution.columns = {column.name: np.full(size, np.nan) for column in method.columns}
    waiting = np.ones(len(points), bool)
    for cap in (caps := _caps(method, points)):
        todo, step = everything[waiting], max(1, ENTRIES // (model.order * cap) ** 2)
        # A user's loop may go on until its whole batch has settled, which can spoil an easy point.
        # So no point fails unless it has been tried alone.
        if method.user and cap == caps[-1]:
            step = 1
        batches = [todo[first : first + step] for first in range(0, len(todo), step)]
        while batches:
            chosen = batches.pop()
            batch = points.take(chosen).in_trial(None, run.trial)
            sample = model.infinite(batch, cap, watch=not points.setup.iterations)
            error = _fit_into(solution, _rows_of(points, chosen), method, batch, sample, run)
            full, lost = _stopped(sample)
            solution.reason[_rows_of(points, chosen[lost])] = Reason.LOST
            waiting[chosen] = full
            if method.user and error is None and len(chosen) > 1:
                failed = solution.status[_rows_of(points, chosen)] == Status.FAILED
                spoilt = failed.reshape(len(chosen), -1).any(axis=1) & ~full
                batches += list(chosen[spoilt, None])
            if error is None or (full | lost).all():
                continue
            if (full | lost).any():  # a user's method may stumble on the NaN of another member
                batches.append(chosen[~full & ~lost])
            elif len(chosen) > 1:
                batches += np.array_split(chosen, 2)
            else:
                _note_failure(solution, _rows_of(points, chosen), method, batch, error)
    solution.mark(np.isnan(solution.overlaps.flat().sum(axis=1)), Reason.NO_WEIGHT)
    return solution


def _fit_into(
    solution: Solution, rows: Array, method: Method, batch: Points, sample: Sample, run: Run
) -> BaseException | None:
    """Run a method on one batch, and write these rows. Return the error of a user's method."""
    start = _start(method, batch, sample, run)
    view = Embedded(sample.noise) if run.embedded else None
    seen, rows = sample.through(view), rows.reshape(len(batch), -1)
    start = start._through(view)
    try:
        with np.errstate(invalid="ignore"):
            if run.restart:
                found = batch.call(method, seen.tensor, start, STOP, rank=run.steps).factors
                start = ForSvd(found[-1:] * len(found) if batch.model.symmetric else found)
            fits = paths.fits(method, batch, seen.tensor, start, STOP, False, rank=run.steps)
            for at, (now, fit) in zip(rows.T, fits, strict=True):
                solution.put(at, _measured(method, now, fit, seen))
    except (Exception, SystemExit) as error:
        if not method.user:
            raise
        return error
    return None


def _measured(method: Method, points: Points, fit: Fit, sample: Sample) -> Solution:
    """Turn the fits of a batch into limits."""
    on_path = points.iteration is not None
    overlaps = Overlaps.of(fit.weights, fit.factors, sample, on_path and points.model.noisy)
    found = Solution.of(Reason.OUTGROWN if on_path else Reason.UNSETTLED, overlaps)
    full, _ = _stopped(sample)
    found.reason[np.isfinite(fit.weights).all(axis=1) & ~full] = Reason.STOPPED_EARLY
    found.reason[fit.converged & ~full] = Reason.OK
    found.columns = {column.name: fit.columns[column.name] for column in method.columns}
    any_signs = points.setup.start == "svd" or method.user is not None
    terms = Terms(fit.weights, fit.factors), Terms(sample.weights, sample.factors)
    for statistic in points.setup.load_statistics():
        values, why_not = probe.statistic_limits(statistic, points, *terms, any_signs)
        found.columns[statistic.name] = values
        for row in np.flatnonzero(why_not != ""):
            found.add_remark(np.array([row]), f"{statistic.name} has no limit: it {why_not[row]}")
    return found


def _note_failure(
    solution: Solution, rows: Array, method: Method, point: Points, error: BaseException
) -> None:
    """Say why a user's method cannot run at one point at p = infinity."""
    assert method.user
    rows = rows[~solution.exists[rows]]
    if isinstance(error, UnknownVector):
        solution.reason[rows] = Reason.DEPENDS_ON_COORDINATES
    elif isinstance(error, NeedsSize):
        solution.reason[rows] = Reason.DEPENDS_ON_SIZE
    elif isinstance(error, NeedsEntries):
        solution.reason[rows] = Reason.NEEDS_ENTRIES
    else:
        solution.reason[rows] = Reason.METHOD_FAILS
        solution.remark[rows] = method.user.failed(point.describe(0), error)


def _stopped(sample: Sample) -> tuple[Array, Array]:
    """Tell which members have run out of axes, and which have lost the signal."""
    never = np.zeros(len(sample.weights), bool)
    return getattr(sample.noise, "full", never), getattr(sample.noise, "lost", never)


def _start(method: Method, batch: Points, sample: Sample, run: Run) -> Start:
    """Give the trials' start, or for the SVD a start near the truth, and move it as `run` says."""
    model, kind = batch.model, batch.setup.start
    if kind == "svd" and (method.user or method.fitted(batch.fitted_rank) < model.rank):
        strongest = np.argsort(-sample.weights, axis=1, kind="stable")[..., None]  # as in an SVD
        factors = [np.take_along_axis(factor, strongest, axis=1) for factor in sample.factors]
        sample = sample._replace(factors=factors)
    vectors = start_vectors(batch, sample, "planted" if kind == "svd" else kind)

    count, streams = vectors[0].shape[1], [np.random.default_rng(0)] * len(batch)
    nudges = run.nudge * np.random.default_rng(0).standard_normal((model.order, count, model.rank))
    for mode in range(1 if model.symmetric else model.order):
        moved = vectors[mode] + nudges[mode] @ np.eye(model.rank, vectors[mode].shape[2])
        if run.away:
            new = [sample.noise.random_unit(mode, streams) for _ in range(count)]
            moved = moved + run.away * np.stack(new, axis=1)
        vectors[mode] = -unit(moved) if run.flip and mode == 0 else unit(moved)
    if model.symmetric:
        vectors = vectors[:1] * model.order
    if kind == "svd":
        return ForSvd(vectors)
    return Start(vectors, in_turn=kind == "warm" or bool(batch.setup.iterations))


def differ(first: Array, second: Array, tolerance: float = 2 * SETTLED) -> Array:
    """Tell which of B pairs of arrays of overlaps differ, but for signs."""
    apart = probe.differ(np.abs(first), np.abs(second), tolerance, size=1)
    return np.asarray(apart.reshape(len(apart), -1).any(axis=1))


def _repeats(overlaps: Overlaps) -> Array:
    """Find the fits in which two components have the same vectors."""
    same = (np.abs(overlaps.Q) > 1 - 1e-9).all(axis=1)
    return np.asarray(np.triu(same, 1).any(axis=(1, 2)))


def tied_roots(overlaps: Overlaps, points: Points) -> Iterator[Overlaps]:
    """Yield the roots that tie with B fits. A fit that ties with none comes again itself."""
    rows = np.arange(len(points))[:, None]
    for planted, fitted in probe.ties(points, overlaps.weights):
        P = np.take_along_axis(overlaps.P, fitted[:, None, :, None], axis=2)
        Q = np.take_along_axis(overlaps.Q, fitted[:, None, :, None], axis=2)
        P = np.take_along_axis(P, planted[:, None, None], axis=3)
        Q = np.take_along_axis(Q, fitted[:, None, None], axis=3)
        yield Overlaps(overlaps.weights[rows, fitted], P, Q)


def _tied(overlaps: Overlaps, method: Method, points: Points) -> Array:
    """Find the fits that become another root when two components of one weight change places."""
    tied = np.zeros(len(points), bool)
    if method.stepwise and (points.setup.start == "warm" or points.setup.iterations):
        return tied  # the start decides the order of the steps
    for other in tied_roots(overlaps, points):
        tied |= differ(overlaps.P, other.P)
    return tied


def _mirrored(solution: Solution, points: Points, method: Method, run: Run) -> Array:
    """Find the fits that tell apart two modes which neither the model nor the method does."""
    shape, P = points.setup.shape, solution.overlaps.P
    alpha = np.abs(points.alpha) if points.rank == 2 else points.alpha  # two signs flip together
    broken = {
        (m, k): solution.exists & (alpha[:, m] == alpha[:, k]) & differ(P[:, m], P[:, k])
        for m, k in combinations(range(len(shape)), 2)
        if shape[m] == shape[k]
    }
    found = np.zeros(len(points), bool)
    rows = np.flatnonzero(np.any([found, *broken.values()], axis=0))
    if not rows.size:
        return found
    # What the method itself does to each mode shows at easy points, where no symmetry breaks.
    # A user's method may have parameters. It may also project so little, whatever gamma is, that
    # it finds a second component only where the weights are close.
    rows = rows if method.user else rows[:1]
    easy, ranks = points.take(rows), np.arange(points.rank, 0, -1)
    values = easy.values.copy()
    values[:, easy.axes.index("gamma")] = 0.95
    for beta, correlation in [(3.0 + 3 * ranks, 0.4), (9 + 0.05 * ranks, 0.1)][
        : 1 + bool(method.user)
    ]:
        signal = np.tile(beta, (len(rows), 1)), np.full((len(rows), len(shape)), correlation)
        control = _run(method, replace(easy, values=values, signal=signal), run).overlaps.P
        for (m, k), differing in broken.items():
            unlike = differ(control[:, m], control[:, k], 2 * ROUNDING)
            differing[rows if method.user else slice(None)] &= ~unlike
    return np.asarray(np.any([*broken.values()], axis=0))
