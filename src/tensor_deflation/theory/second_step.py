"""The second step of the rank-two model by either set of equations, and the choice of its root."""

from typing import NamedTuple

import numpy as np

from . import corrected, method_limits, paper
from .corrected import THIRDS, Noise, unpack

SAME_VALUE = 1e-10  # relative


class Problem(NamedTuple):
    """B second steps to solve. Component 1 is the stronger."""

    beta: np.ndarray  # (2, B)
    A: np.ndarray  # (3, 2, 2, B)
    gamma: np.ndarray  # (B,)
    first: np.ndarray  # the state that step 1 ended in

    def take(self, rows: np.ndarray) -> "Problem":
        """Select problems, by a mask or by their indices."""
        return Problem(*(np.ascontiguousarray(array[..., rows]) for array in self))


class Solution(NamedTuple):
    """The roots that B starts lead to. Every field but `statistics` has shape (B,)."""

    statistics: np.ndarray  # (13, B), signed: the ten statistics, then rho21, rho22 and eta of w2
    value: np.ndarray  # lambda2, or -inf without a root
    failed: np.ndarray
    repeats: np.ndarray  # step 2 has found the vectors of step 1 again
    lopsided: np.ndarray  # v2 and w2 differ in their alignments
    recovery: np.ndarray  # their mean alignment with component 2


def second_step(
    problem: Problem, equations: str, noise: Noise = THIRDS, again: bool = False
) -> Solution:
    """Follow one start to its root, with mode 0 projected.

    Parameters
    ----------
    problem : Problem
    equations : {"paper", "corrected"}
    noise : sequence of 3 floats
        The modes' shares of the total size. The paper's equations are for THIRDS only.
    again : bool
        Whether to start at step 1's vectors, and not at the weaker component.

    Returns
    -------
    Solution
    """
    beta, A, gamma, first = problem
    lambda1 = corrected.stationarity(first, 0, noise)[0, 0]
    rho1 = first[0, 0, :2]
    step1 = np.array([lambda1, *rho1])
    # The seven statistics of step 2 are lambda2, theta21, theta22, rho21, rho22, kappa and eta.
    one = np.ones_like(lambda1)
    exact_repeat = np.array([(1 - gamma) * lambda1, *rho1, *rho1, one, one])
    if equations == "corrected":
        if again:
            start = method_limits.start_at_first(A, first)
        else:
            start = method_limits.start_at_weaker(beta, A, gamma, first, noise)
        root = method_limits.second_step(beta, A, gamma, start, noise)
        step2 = method_limits.second_step_statistics(root.state, gamma, noise)
        P, Q, _ = unpack(root.state)
        _, v2, w2 = np.abs(P[:, 1])
        eta = step2[-1]
        repeats = np.abs(eta) > 1 - 1e-7
        step2 = np.where(repeats, exact_repeat, step2)
        of_w2 = np.where(repeats, [*rho1, one], [*P[2, 1], Q[2, 1, 0]])
    else:
        alpha = A[0, 0, 1]
        if again:
            start = exact_repeat
        else:
            state = method_limits.start_at_weaker(beta, A, gamma, first)
            quiet = np.multiply(method_limits.QUIET, THIRDS)
            start = method_limits.second_step_statistics(state, gamma, quiet)
        root = paper.solve_second_step(start, step1, beta, alpha, gamma)
        step2, repeats = root.state, paper.repeats(root.state, step1)
        *_, rho21, rho22, _kappa, eta = step2
        v2 = w2 = np.abs([rho21, rho22])  # The printed system takes v2 and w2 to be alike.
        of_w2 = np.array([rho21, rho22, eta])
    return Solution(
        statistics=np.concatenate([step1, step2, of_w2]),
        value=root.value,
        failed=root.failed,
        repeats=repeats,
        lopsided=np.abs(v2 - w2).max(axis=0) > 1e-4,
        recovery=(v2[1] + w2[1]) / 2,
    )


def best_second_step(problem: Problem, equations: str) -> tuple[Solution, np.ndarray]:
    """Return the stable root with the larger lambda2, and where the two kinds of root tie."""
    best = second_step(problem, equations)
    # A repeat has lambda2 = (1 - gamma) lambda1; the printed system adds up to a few tenths.
    within_reach = (1 - problem.gamma) * best.statistics[0] + 0.5 > best.value
    rows = np.flatnonzero(within_reach & ~(best.repeats & np.isfinite(best.value)))
    rival = second_step(problem.take(rows), equations, again=True)
    tie = np.zeros_like(best.failed)
    tie[rows] = rival.repeats & (np.abs(rival.value / best.value[rows] - 1) < SAME_VALUE)
    wins = rival.value > best.value[rows] * (1 - SAME_VALUE)
    failed = best.failed[rows] | rival.failed
    for ours, theirs in zip(best, rival, strict=True):
        ours[..., rows[wins]] = theirs[..., wins]
    best.failed[rows] = failed
    return best, tie
