"""The loop of the iterations that update every mode at once, and fit one component."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..tensors import Array, Tensor
from .fit import Fit, Stop
from .starts import Start, _normalise


class Iterate(NamedTuple):
    """The state of B iterations. Each field is a list over the modes.

    Attributes
    ----------
    u : list of ndarray, shapes (B, 1, p_m)
        The unit vectors.
    contractions : list of ndarray, shapes (B, 1, p_m)
        T(., u).
    before : list of ndarray, shapes (B, 1, p_m)
        The unit vectors of the iterate before.
    lengths : list of ndarray, shapes (B, 1)
        The lengths that `u` had before it was normalised. They are infinite at the start.
    """

    u: list[Array]
    contractions: list[Array]
    before: list[Array]
    lengths: list[Array]


# Gives the next vector of a mode, before it is normalised.
Update = Callable[[Tensor, Iterate, int], Array]


def path(update: Update, tensor: Tensor, rank: int, gamma: Array, start: Start) -> Iterator[Fit]:
    """Yield the fit after each iteration, without end."""
    now, iteration = _first(tensor, start), 0
    while True:
        now, iteration = _next(update, tensor, now), iteration + 1
        yield _as_fit(now, iteration, np.zeros(len(now.u[0]), bool))


def converge(
    update: Update, tensor: Tensor, rank: int, gamma: Array, start: Start, stop: Stop
) -> Fit:
    """Iterate until `stop`. A member that has not converged holds its last iterate."""
    now = _first(tensor, start)
    rows = np.arange(len(now.u[0]))
    result = _as_fit(now, 0, np.zeros(len(rows), bool)).take(rows)
    for iteration in range(1, stop.max_sweeps + 1):
        now = _next(update, tensor, now)
        distance = np.max(
            [_distance(*pair) for pair in zip(now.u, now.before, strict=True)], axis=0
        )
        sound = np.isfinite(sum(h[:, 0, 0] for h in now.contractions))  # NaN at an engine's cap
        going = (distance > stop.tolerance) & sound
        if iteration == stop.max_sweeps or not going.all():
            result.put(rows, _as_fit(now, iteration, distance <= stop.tolerance))
            if not going.any():
                break
            keep = np.flatnonzero(going)
            rows, tensor = rows[keep], tensor.take(keep)
            now = Iterate(*([array[keep] for array in field] for field in now))
    return result


def _first(tensor: Tensor, start: Start) -> Iterate:
    u = [factor[:, :1] for factor in start.factors(tensor, 1)]
    never = np.full((len(u[0]), 1), np.inf)
    return Iterate(u, _each_mode(tensor, u, lambda m: tensor.contract(m, u)), u, [never] * len(u))


def _next(update: Update, tensor: Tensor, now: Iterate) -> Iterate:
    h = _each_mode(tensor, now.u, lambda mode: update(tensor, now, mode))
    pairs = [_normalise(new, old) for new, old in zip(h, now.u, strict=True)]
    lengths, u = [length for length, _ in pairs], [vector for _, vector in pairs]
    return Iterate(u, _each_mode(tensor, u, lambda m: tensor.contract(m, u)), now.u, lengths)


def _each_mode(tensor: Tensor, u: Sequence[Array], of_mode: Callable[[int], Array]) -> list[Array]:
    """Compute something for every mode. On a symmetric tensor, one mode may stand for all."""
    if tensor.symmetric and all(np.array_equal(u[0], other, equal_nan=True) for other in u[1:]):
        return [of_mode(0)] * len(u)
    return [of_mode(mode) for mode in range(len(u))]


def _distance(new: Array, old: Array) -> Array:
    """Give the (B,) distances up to a sign, which can alternate for ever at an even order."""
    sign = np.where(np.vecdot(new, old) < 0, -1, 1)[..., None]
    return np.linalg.norm(new - sign * old, axis=2)[:, 0]


def _as_fit(now: Iterate, iteration: int, converged: Array) -> Fit:
    """Give the weight T(u, ..., u). Its sign goes to the last mode."""
    weights = np.vecdot(now.contractions[0], now.u[0])
    factors = [*now.u[:-1], np.where(weights[..., None] < 0, -now.u[-1], now.u[-1])]
    finite = np.isfinite(weights[:, 0])
    return Fit(np.abs(weights), factors, converged & finite, np.full(len(weights), iteration))
