"""The user's statistics, in a trial and at p = infinity."""

from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy

import numpy as np

from tensor_deflation.tensors import Array
from tensor_deflation.tensors.embedded import embed
from tensor_deflation.theory.solution import Terms
from tensor_deflation.user_code import UserCodeError, UserFunction, real_number

from .points import Points

SAME = 1e-7
Member = tuple[Array, list[Array]]  # one trial's weights and factors, in TensorLy's layout


def own_statistics(
    points: Points, weights: Array, factors: Sequence[Array], truth: Terms
) -> dict[str, Array]:
    """Give the (B,) values of each statistic of the user's. A fit that is not finite has NaN."""
    columns = {}
    for statistic in points.setup.load_statistics():
        column = columns[statistic.name] = np.full(len(points), np.nan)
        for row in _finite(weights, factors):
            fit = _member(weights, factors, row)
            planted = _member(truth.weights, truth.factors, row)
            column[row] = points.call_at(row, statistic, real_number, fit, planted)
    return columns


def own_limits(
    points: Points, weights: Array, factors: Sequence[Array], truth: Terms, any_signs: bool
) -> Iterator[tuple[UserFunction, Array, Array]]:
    """Yield each statistic of the user's, its (B,) limits, and why one is missing, or "".

    `any_signs` says that trials may give a term's vectors other signs than these.
    """
    for statistic in points.setup.load_statistics():
        values, why_not = np.full(len(points), np.nan), np.full(len(points), "", object)
        for row in _finite(weights, factors):
            fit, planted = (
                _member(weights, factors, row),
                _member(truth.weights, truth.factors, row),
            )
            try:
                values[row], why_not[row] = _limit(
                    statistic, points.take(slice(row, row + 1)), fit, planted, any_signs
                )
            except UserCodeError as error:
                why_not[row] = f"fails at p = infinity ({error.__cause__!r})"
        yield statistic, values, why_not


def _limit(
    statistic: UserFunction, point: Points, fit: Member, truth: Member, any_signs: bool
) -> tuple[float, str]:
    """Give a statistic's value at p = infinity, or else NaN and what it depends on."""

    def value(point: Points, fit: Member, truth: Member) -> float:
        return point.call_at(0, statistic, real_number, deepcopy(fit), deepcopy(truth))

    def elsewhere(member: Member) -> Member:
        symmetric = point.model.symmetric
        return member[0], [embed(x.T, mode, symmetric).T for mode, x in enumerate(member[1])]

    def changes(others: Iterable[float]) -> bool:
        return not all(np.isclose(other, found, SAME, SAME, equal_nan=True) for other in others)

    if {"p", "sides"} & set(statistic.required):
        return np.nan, "depends on the size"
    found = value(point, fit, truth)
    if changes([value(point, elsewhere(fit), elsewhere(truth))]):
        return np.nan, "depends on the coordinates"
    trials = range(1, 1 + statistic.reruns)
    if changes(value(point.in_trial(None, trial), fit, truth) for trial in trials):
        return np.nan, "depends on random numbers"
    if any_signs and changes(value(point, one, truth) for one in _other_signs(fit)):
        return np.nan, "depends on signs, which the SVD start or a method of your own leaves open"
    return found, ""


def _other_signs(fit: Member) -> Iterator[Member]:
    """Yield the same terms, with the signs of two vectors of one component turned."""
    weights, factors = fit
    for component in range(len(weights)):
        for mode in range(1, len(factors)):
            flipped = deepcopy(factors)
            flipped[0][:, component] *= -1
            flipped[mode][:, component] *= -1
            yield weights, flipped


def _finite(weights: Array, factors: Sequence[Array]) -> list[int]:
    sums = weights + sum(factor.sum(axis=2) for factor in factors)
    return np.flatnonzero(np.isfinite(sums).all(axis=1)).tolist()


def _member(weights: Array, factors: Sequence[Array], row: int) -> Member:
    """Copy one member of a batch to TensorLy's layout."""
    return weights[row].copy(), [factor[row].T.copy() for factor in factors]
