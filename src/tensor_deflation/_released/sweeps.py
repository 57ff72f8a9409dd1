"""Released names of `sweeps`, `model` and the limits that the package no longer uses."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..methods.method import Method
from ..model.measures import built_in_statistics
from ..sweeps.config import keys as _keys
from ..sweeps.config import reading, values
from ..sweeps.config.spec import AXES, Setup
from ..sweeps.limits import at_infinity
from ..sweeps.trials.batches import samples
from ..sweeps.trials.points import Points
from ..tensors import Array, LowRankSum, Tensor
from ..theory.closed_forms import deflation_limits, least_squares_limits
from ..theory.solution import TEN as TEN_ENTRIES
from ..theory.solution import Overlaps, Reason

# model.statistics

TEN = tuple(TEN_ENTRIES)
PAPERS = {name: (array, *at) for name, (array, at) in TEN_ENTRIES.items() if array != "weights"}


def names(rank: int, order: int) -> tuple[str, ...]:
    return tuple(built_in_statistics(order, rank, rank))


# theory.limits

CEILING = np.array([[np.inf if "lambda" in name else 1] for name in TEN])
RELABEL = [0, 2, 1, 3, 5, 4, 7, 6, 8, 9, 11, 10, 12]
IN_P = [[[1, 2], [4, 5]], [[1, 2], [6, 7]], [[1, 2], [10, 11]]]
IN_Q = [8, 9, 12]
IN_COVARIANCE = [0, 2, 3, 1, 4, 5, 8, 9, 15, 19]
OF_ONE_MIRROR_ROOT = [6, 7, 9]
OK, REPEATS, NO_FIRST, NO_SECOND, NO_FIT, UNSTABLE, FAILED = range(7)
_OUTCOMES = (
    Reason.OK,
    Reason.STEP_2_REPEATS,
    Reason.NO_FIRST_STEP,
    Reason.NO_SECOND_STEP,
    Reason.NO_JOINT_FIT,
    Reason.UNSTABLE_ROOT,
    Reason.NO_PRECISE_ROOT,
)
STATUS, NOTE = np.array([(one.status.value, one.message) for one in _OUTCOMES], object).T
TIE = "two roots tie, and these are the values of one of them"


class Fits(NamedTuple):
    status: Array
    note: Array
    weights: Array
    P: Array
    Q: Array


def solve_fits(
    kind: str, beta1: ArrayLike, beta2: ArrayLike, alpha: ArrayLike, gamma: ArrayLike
) -> Fits:
    if kind not in CLOSED_FORMS:
        raise ValueError(f"There are closed forms for deflation and als, but not for {kind!r}.")
    solver = least_squares_limits if kind == "als" else deflation_limits
    solution = solver(beta1, beta2, alpha, gamma)
    return Fits(solution.status, solution.note, *solution.overlaps)


# sweeps.limits and sweeps.at_infinity

CLOSED_FORMS = ("deflation", "als")
NEEDS_ENTRIES, RESTS_ON_MIRRORS = Reason.NEEDS_ENTRIES.message, Reason.RESTS_ON_MIRRORS.message
BY_START, NO_WEIGHT = Reason.DEPENDS_ON_START.message, Reason.NO_WEIGHT.message
NO_NOISE = "without noise there is no scatter"
NOTES = {
    one.status.value: one.message
    for one in (
        Reason.REPEATS,
        Reason.LOST,
        Reason.UNSETTLED,
        Reason.MIRROR_ROOTS,
        Reason.EXCHANGED,
    )
}


class Solved(NamedTuple):
    status: Array
    note: Array
    overlaps: Overlaps
    gamma_star: Array


def solve(method: Method, points: Points) -> Solved:
    solution = at_infinity.solve(method, points)
    gamma_star = solution.columns.get("gamma_star", np.full(len(points), np.nan))
    return Solved(solution.status.astype(object), solution.note, solution.overlaps, gamma_star)


# sweeps.noise

Batch = tuple[Array, Points, LowRankSum]


def planted_batches(points: Points, p: int, trials: range) -> Iterator[Batch]:
    for batch, sample in samples(points.in_trial(p, 0), trials):
        yield batch.trials, batch, LowRankSum(sample.noise, sample.weights, sample.factors)


def batches(
    setup: Setup, points: Array, p: int, trials: range
) -> Iterator[tuple[Array, Array, Tensor]]:
    for batch, sample in samples(Points(points, AXES, setup, p), trials):
        yield batch.trials, batch.values, sample.noise


# pipeline.values, pipeline.entries and pipeline.plot_entry

BOUNDS = {
    name: (key.kind.low, key.kind.high)
    for name, key in reading.GRID_KEYS.items()
    if isinstance(key.kind, values.Axis)
}
SETUP_KEYS = {key.name: key.kind.read for key in reading.SETUP_KEYS.values()}
OF_ESTIMATES = (
    *(f"{name}_est" for name in ("beta_max", "beta_min", "alpha", *list(PAPERS)[:6])),
    *("beta_max_se", "beta_min_se", "alpha_se", "estimated"),
)
read_seed = _keys.SEED.read


def read(
    entry: dict[str, Any], where: values.Where, keys: dict[str, values.Reader]
) -> dict[str, Any]:
    return {key: reader(entry[key], (*where, key)) for key, reader in keys.items() if key in entry}


def axis(value: Any, where: values.Where) -> tuple[Any, ...]:
    return reading.GRID_KEYS[where[-1]].kind.read(value, where)
