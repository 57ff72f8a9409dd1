"""The strength of the projection that best recovers the weaker component."""

import numpy as np
from numpy.typing import ArrayLike

from .corrected import THIRDS, Noise, gram
from .first_step import best_root
from .method_limits import first_step
from .second_step import Problem, second_step
from .spectra import check_equations

# In hundredths: a scan of the whole range, then a closer look around its best point.
COARSE = np.arange(100, 0, -5)
FINE = np.arange(4, -5, -1)
# At small alpha, rho22 is flat in gamma. A gain below this is not worth the risk of a repeat.
PREFERENCE = 1e-4


def best_gamma(
    beta_max: ArrayLike,
    beta_min: ArrayLike,
    alpha: ArrayLike,
    equations: str,
    fractions: Noise = THIRDS,
    mode: int = 0,
) -> np.ndarray:
    """Return gamma*, to 0.01: steps 5 to 12 of Algorithm 2.

    It maximises the limit of rho22, to within 1e-4 in favour of a larger gamma. Left out is any
    gamma at which the best rank-one approximation would repeat step 1.

    Parameters
    ----------
    beta_max, beta_min : array_like of shape (B,)
    alpha : array_like of shape (B,) or (B, 3)
        One correlation, or one for each mode.
    equations : {"paper", "corrected"}
        The paper's need a cubic tensor and one correlation.
    fractions : sequence of 3 floats
        Each mode's size over the sum of the sizes.
    mode : int
        The projected mode. rho22 is the mean over the other two.

    Returns
    -------
    ndarray of shape (B,)
        NaN where an input is NaN, or no gamma recovers the weaker component.
    """
    check_equations(equations)
    beta = np.array([beta_max, beta_min], float).reshape(2, -1)
    alpha = np.asarray(alpha, float)
    papers_model = alpha.ndim < 2 and np.allclose(fractions, THIRDS)
    if equations == "paper" and not papers_model:
        raise ValueError("the paper's equations need a cubic tensor and one correlation")
    A = gram(np.roll(np.broadcast_to(alpha.T, (3, beta.shape[1])), -mode, axis=0))
    noise = np.roll(fractions, -mode)
    result = np.full(beta.shape[1], np.nan)
    with np.errstate(all="ignore"):
        if papers_model:
            first = best_root(beta, A[0, 0, 1])
        else:
            first = first_step(beta, A, np.array([[1.0], [0.0]]), noise)
        rows = np.flatnonzero(np.isfinite(first.value))
        problem = Problem(beta, A, np.ones_like(result), first.state)
        best = np.zeros(len(rows))
        for offsets in (COARSE, FINE):
            grid = np.clip(best[:, None] + offsets, 0, 100)
            scan = problem.take(rows.repeat(len(offsets)))._replace(gamma=grid.ravel() / 100)
            score = _recovery(scan, equations, noise).reshape(grid.shape)
            best = grid[np.arange(len(rows)), score.argmax(axis=1)]
    result[rows] = np.where(score.max(axis=1) > 0, best / 100, np.nan)
    return result


def _recovery(problem: Problem, equations: str, noise: Noise) -> np.ndarray:
    """Return the score where step 2 finds the weaker component, and zero elsewhere."""
    root = second_step(problem, equations, noise)
    found = ~root.repeats & (root.value > (1 - problem.gamma) * root.statistics[0])
    return np.where(found, root.recovery + PREFERENCE * problem.gamma, 0)
