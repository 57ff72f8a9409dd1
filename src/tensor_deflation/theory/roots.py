"""Root finders for a batch of independent problems, which is the last axis of every array."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-11
LONGEST_JUMP = 0.05  # of an extrapolation: small against the distance between two basins


class Root(NamedTuple):
    """The end of an iteration, for each of B starts."""

    state: np.ndarray
    value: np.ndarray  # what the method maximises; -inf unless the root is beyond the bulk
    failed: np.ndarray  # neither a root nor a fall into the bulk


def classify(
    state: np.ndarray, value: np.ndarray, converged: np.ndarray, outside: np.ndarray
) -> Root:
    """Make the `Root` of an iteration that has ended outside the bulk or within it."""
    failed = (~converged & outside) | ~np.isfinite(value)
    return Root(state, np.where(outside & ~failed, value, -np.inf), failed)


def settle(
    step: Callable[..., np.ndarray],
    x: np.ndarray,
    *parameters: np.ndarray,
    tolerance: float | np.ndarray = TOLERANCE,
    hopeful: Callable[..., np.ndarray] | None = None,
    rounds: int = 400,
) -> tuple[np.ndarray, np.ndarray]:
    """Iterate ``x <- step(x, *parameters)`` to a fixed point that attracts it.

    A round is a few steps and then Aitken's extrapolation. That only ever goes further the way
    the iteration is going, so, unlike Newton's method, it is not drawn to saddles.

    Parameters
    ----------
    step : callable
    x : ndarray of shape (..., B)
        The starts.
    *parameters : ndarrays of shape (..., B)
    tolerance : float or ndarray of shape (B,)
        On a step's largest move, relative to 1 + |x|.
    hopeful : callable, optional
        Called like `step` every 20 rounds. It says which problems are worth going on with.
    rounds : int
        When to give up.

    Returns
    -------
    x : ndarray of shape (..., B)
    converged : ndarray of shape (B,)
    """
    result, converged = x.copy(), np.zeros(x.shape[-1], dtype=bool)
    active, limit = np.arange(x.shape[-1]), np.broadcast_to(tolerance, converged.shape)
    for count in range(1, rounds + 1):
        if not active.size:
            break
        path = [x]
        for _ in range(6):
            path.append(step(path[-1], *parameters))
        x, scale = path[-1], 1 / (1 + np.abs(path[-1]))
        moves = [((b - a) * scale).reshape(-1, active.size) for a, b in pairwise(path[-4:])]
        size = np.abs(moves[-1]).max(axis=0)
        converged[active] = size <= limit[active]
        going = size > limit[active]  # false also for an iteration that has reached NaN
        if hopeful and count % 20 == 0:
            going &= hopeful(x, *parameters)
        x = x + np.where(going, _jump(moves, size), 0) * (x - path[-2])
        if not going.all():
            result[..., active[~going]] = x.compress(~going, axis=-1)
            active, x = active[going], x.compress(going, axis=-1)
            parameters = tuple(p.compress(going, axis=-1) for p in parameters)
    result[..., active] = x
    return result, converged


@np.errstate(divide="ignore", invalid="ignore")  # moves are zero at an exact fixed point
def _jump(moves: list[np.ndarray], size: np.ndarray) -> np.ndarray:
    """Return how many times the last of three moves is still to go, if they are geometric."""
    a, b, c = moves
    # Python's sum adds in the same order whatever the size of the batch; NumPy's does not.
    ab, bb, bc, cc = (sum(terms) for terms in (a * b, b * b, b * c, c * c))
    rate, gap = bc / bb, np.abs(1 - bc / bb)
    steady = (rate > 0) & (np.abs(bb / ab - cc / bc) < 0.05 * gap) & (bc**2 > 0.99 * bb * cc)
    return np.where(steady, np.minimum(rate / gap, LONGEST_JUMP / size), 0)


def bisect(
    before: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Find, in each of B intervals, the point at which `before` turns from true to false."""
    for _ in range(64):
        middle = (low + high) / 2
        go_up = before(middle)
        low, high = np.where(go_up, middle, low), np.where(go_up, high, middle)
    return np.where(np.isnan(high), np.nan, low)


def newton(
    residual: Callable[..., np.ndarray], x: np.ndarray, *parameters: np.ndarray, steps: int = 30
) -> np.ndarray:
    """Solve ``residual(x, *parameters) = 0`` by Newton's method.

    Parameters
    ----------
    residual : callable
        Maps (n, B) to (n, B), analytically in `x`.
    x : ndarray of shape (n, B)
        The starts.
    *parameters : ndarrays of shape (..., B)
    steps : int
        When to give up.

    Returns
    -------
    ndarray of shape (n, B)
        The roots; NaN where none was reached.
    """
    result, active = np.full(x.shape, np.nan), np.arange(x.shape[-1])
    for _ in range(steps):
        value = residual(x, *parameters)
        error = np.abs(value).max(axis=0) / (1 + np.abs(x).max(axis=0))
        result[:, active[error <= TOLERANCE]] = x[:, error <= TOLERANCE]
        going = error > TOLERANCE
        if not going.any():
            break
        active, x, value = active[going], x[:, going], value[:, going]
        parameters = tuple(p[..., going] for p in parameters)
        x = x - solve(linearise(residual, x, *parameters)[1], value.T[..., None])[..., 0].T
    return result


def linearise(
    function: Callable[..., np.ndarray], x: np.ndarray, *parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the value of ``function(x, *parameters)`` and its Jacobian in `x`.

    The Jacobian is exact: it is the imaginary part of the value after a tiny imaginary step.

    Parameters
    ----------
    function : callable
        Analytic in `x`. It returns an array of shape (k, B).
    x : ndarray of shape (..., B)
        With n entries for each problem.
    *parameters : ndarrays of shape (..., B)

    Returns
    -------
    value : ndarray of shape (k, B)
    jacobian : ndarray of shape (B, k, n)
    """
    B, h = x.shape[-1], 1e-30
    n = x.size // B
    nudged = (x.reshape(n, 1, B) + 1j * h * np.eye(n)[..., None]).reshape(*x.shape[:-1], n * B)
    values = function(nudged, *(np.tile(p, n) for p in parameters)).reshape(-1, n, B)
    return values[:, 0].real, values.imag.transpose(2, 0, 1) / h


def solve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Solve systems of shapes (B, n, n) and (B, n, k). A singular one gives NaN, and no error."""
    try:
        return np.linalg.solve(a, b)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(a).sign == 0
        return np.linalg.solve(np.where(singular[:, None, None], np.nan, a), b)
