"""The limits of gamma-deflation and of least squares on the paper's model, from their systems."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..tensors import Array
from . import method_limits, second_step
from .corrected import gram, unpack
from .first_step import RANGES, best_root, check_range
from .solution import Overlaps, Reason, Solution, missing_overlaps

CHUNK = 8192  # points solved at once, which bounds the memory


def deflation_limits(
    beta1: ArrayLike,
    beta2: ArrayLike,
    alpha: ArrayLike,
    gamma: ArrayLike,
    equations: str = "corrected",
) -> Solution:
    """Solve both steps of gamma-deflation at B points, given as arrays that broadcast together.

    Where two roots tie, or are mirror images, the overlaps are those of one of them. Where step 2
    has no root, step 1 keeps its values.
    """
    return _in_chunks(partial(_deflation, equations), beta1, beta2, alpha, gamma)


def least_squares_limits(
    beta1: ArrayLike, beta2: ArrayLike, alpha: ArrayLike, gamma: ArrayLike = 1.0
) -> Solution:
    """Solve the rank-two least-squares fit, which ignores gamma. The larger weight comes first."""
    return _in_chunks(_least_squares, beta1, beta2, alpha, gamma)


def _in_chunks(solve: Callable[[Array, Array, Array], Solution], *axes: ArrayLike) -> Solution:
    points = np.array(np.broadcast_arrays(*axes), dtype=float).reshape(4, -1)
    for name, values in zip(RANGES, points, strict=True):
        check_range(name, values)
    size = points.shape[1]
    solution = Solution.of(Reason.OK, missing_overlaps(size, order=3, fitted=2, planted=2))
    for first in range(0, size, CHUNK):
        rows = np.arange(first, min(first + CHUNK, size))
        with np.errstate(all="ignore"):
            solution.put(rows, solve(points[:2, rows], points[2, rows], points[3, rows]))
    return solution


def _deflation(equations: str, beta: Array, alpha: Array, gamma: Array) -> Solution:
    """Solve B points, with `beta` of shape (2, B)."""
    swap, equal = beta[1] > beta[0], beta[0] == beta[1]
    beta, A = np.where(swap, beta[::-1], beta), gram(np.array([alpha] * 3))
    first = best_root(beta, alpha)
    reason = np.full(len(alpha), Reason.NO_FIRST_STEP, object)

    rows, tie = np.flatnonzero(np.isfinite(first.value)), np.zeros_like(equal)
    problem = second_step.Problem(beta, A, gamma, first.state).take(np.isfinite(first.value))
    second, tie[rows] = second_step.best_second_step(problem, equations)
    reason[rows] = Reason.OK
    reason[rows[second.lopsided]] = Reason.UNSTABLE_ROOT
    reason[rows[second.repeats]] = Reason.STEP_2_REPEATS
    reason[rows[~np.isfinite(second.value)]] = Reason.NO_SECOND_STEP
    reason[rows[second.failed]] = Reason.NO_PRECISE_ROOT

    statistics = np.full((len(second.statistics), len(alpha)), np.nan)
    statistics[:, rows] = second.statistics
    statistics[3:, rows[second.failed | ~np.isfinite(second.value)]] = np.nan  # those of step 2
    weights, P, Q = _as_overlaps(statistics)
    exchanged = P[..., ::-1]
    uneven = np.abs(np.abs(P) - np.abs(exchanged)) > 1e-6
    tie |= equal & uneven.any(axis=(1, 2, 3))
    one_first_step = np.isfinite(weights[:, 0]) & ~(equal & uneven[:, :, 0].any(axis=(1, 2)))
    P = np.where(swap[:, None, None, None], exchanged, P)
    solution = Solution.of(reason, Overlaps(weights, P, Q))
    solution.earlier_steps[one_first_step] = 1
    return _with_ties(solution, tie)


def _as_overlaps(statistics: Array) -> Overlaps:
    """Arrange the signed statistics that the solvers give, of shape (13, B)."""
    lambda1, rho11, rho12, lambda2, theta21, theta22, rho21, rho22, kappa, eta = statistics[:10]
    w21, w22, eta_w = statistics[10:]  # the third mode's rho21, rho22 and eta
    first_step = [rho11, rho12]
    P = [[first_step, [theta21, theta22]], [first_step, [rho21, rho22]], [first_step, [w21, w22]]]
    Q = gram(np.array([kappa, eta, eta_w]))
    return _batch_first(np.array([lambda1, lambda2]), np.array(P), Q)


def _least_squares(beta: Array, alpha: Array, gamma: Array) -> Solution:
    root, weights = method_limits.least_squares(beta, gram(np.array([alpha] * 3)))
    P, Q, _ = unpack(root.state)
    swap = weights[1] > weights[0] * (1 + second_step.SAME_VALUE)
    weights, P = np.where(swap, weights[::-1], weights), np.where(swap, P[:, ::-1], P)
    P = np.array([[P[0, 0], P[mode, 1]] for mode in range(3)])  # the modes are alike
    found = np.isfinite(root.value)
    parts = (np.where(found, part, np.nan) for part in (weights, P, gram(Q[:, 1, 0])))

    reason = np.full(len(alpha), Reason.NO_JOINT_FIT, object)
    # At |alpha| = 1 the system is singular, and there is no second component to find.
    reason[root.failed & (np.abs(alpha) < 1)] = Reason.NO_PRECISE_ROOT
    reason[found] = Reason.OK
    return _with_ties(Solution.of(reason, _batch_first(*parts)), found & (beta[0] == beta[1]))


def _batch_first(*parts: Array) -> Overlaps:
    return Overlaps(*(np.moveaxis(part, -1, 0) for part in parts))


def _with_ties(solution: Solution, tie: Array) -> Solution:
    """Mark the (B,) points at which two roots tie, and keep what else is known of them."""
    repeats = solution.reason == Reason.STEP_2_REPEATS
    solution.add_remark(tie & repeats, Reason.STEP_2_REPEATS.message)
    solution.add_remark(tie & ~solution.exists, Reason.TWO_ROOTS.message)
    solution.mark(tie, Reason.TWO_ROOTS)
    return solution
