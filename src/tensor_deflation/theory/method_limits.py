"""The corrected limits of a rank-one fit, of gamma-deflation and of least squares.

Each method supplies its stationarity conditions to the system in `corrected`, and a start from
which the iteration reaches the method's own root.
"""

from functools import partial

import numpy as np

from . import corrected
from .corrected import THIRDS, Noise, gram, inverse, others, pack, product, sandwich, unpack
from .roots import TOLERANCE, Root, classify, settle

QUIET = 1e-4  # the noise variance of the first iterations; at zero, a projection could leave 0 / 0
QUIET_ITERATIONS = 4


def _rank_one(m: int, reaction: np.ndarray, C: np.ndarray, *_: np.ndarray) -> np.ndarray:
    """Return K for one unit probe, with M = lambda: the value that makes Q = 1."""
    return np.sqrt(C)


def _deflation(
    gamma: np.ndarray,
    m: int,
    reaction: np.ndarray,
    C: np.ndarray,
    Q: np.ndarray,
    R: np.ndarray,
) -> np.ndarray:
    """Return K for the two probes (u1, u3) of a deflation, where u3 = u2 - gamma kappa u1.

    The conditions are M = [[lambda1, 0], [(2g - g^2) t, lambda2]] and lambda2 kappa = (1 - g) t.
    Here t = T(u1, v2, w2), and g is gamma in mode 0, the projected one, and 0 in the others.
    """
    g = gamma if m == 0 else 0.0
    K = np.zeros_like(C)
    K[0, 0] = np.sqrt(C[0, 0])  # u1 has unit length
    along = C[1, 0] / K[0, 0]  # the second field, along u1
    share = 1 / (1 + reaction[1, 1] * R[m, 1, 1])  # K22 / lambda2, from the last iteration
    t = (along + reaction[1, 0]) / (1 - (1 - g) ** 2 * (1 - share))
    K[1, 0] = (2 * g - g**2) * t - reaction[1, 0]
    K[1, 1] = np.sqrt(np.abs(C[1, 1] - along**2) + ((1 - g) * t * share) ** 2)  # and so has u2
    return K


def _least_squares(
    m: int, reaction: np.ndarray, C: np.ndarray, Q: np.ndarray, R: np.ndarray
) -> np.ndarray:
    """Return K when the probes are the fitted unit vectors, and M = (prod Q) diag(weights)."""
    G = others(Q, m)
    # 1 / weights, from the last iteration: R M = I + R reaction, and R G = R M / weights.
    reciprocal = np.einsum("ijb,jib->ib", R[m], G) / (1 + np.einsum("ijb,jib->ib", R[m], reaction))
    unweighted = G - reaction * reciprocal
    return unweighted * np.sqrt(np.einsum("iib->ib", sandwich(inverse(unweighted), C)))


def first_step(beta: np.ndarray, A: np.ndarray, start: np.ndarray, noise: Noise = THIRDS) -> Root:
    """Find the limit of a rank-one fit.

    Parameters
    ----------
    beta : ndarray of shape (r, B)
    A : ndarray of shape (d, r, r, B)
    start : ndarray of shape (r, B)
        The start, as a combination of the planted vectors.
    noise : sequence of d floats

    Returns
    -------
    Root
        Its value is lambda1.
    """
    P = np.einsum("ib,mijb->mjb", start, A)[:, None]
    P = P / np.sqrt(np.einsum("msjb,jb->msb", P, start))[:, :, None]
    state = pack(P, np.ones_like(P[:, :, :1]))
    for _ in range(QUIET_ITERATIONS):
        state = corrected.sweep(state, beta, A, np.multiply(QUIET, noise), _rank_one)
    state, converged = settle(
        partial(corrected.sweep, noise=noise, method=_rank_one), state, beta, A
    )
    _, Q, R = unpack(state)
    lambda1 = corrected.stationarity(state, 0, noise)[0, 0]
    return classify(state, lambda1, converged, corrected.outside_bulk(Q, R, noise))


def _deflation_iteration(
    state: np.ndarray, beta: np.ndarray, A: np.ndarray, gamma: np.ndarray, noise: Noise
) -> np.ndarray:
    state = corrected.sweep(state, beta, A, noise, partial(_deflation, gamma))
    # At a repeat Q is singular. If rounding made it indefinite, that could grow into a false root.
    Q = unpack(state)[1]
    Q[:, 1, 1] = np.maximum(Q[:, 1, 1], Q[:, 1, 0] ** 2 * (1 + 1e-13))
    return state


def _two_probes(A: np.ndarray, first: np.ndarray, again: float, planted: np.ndarray) -> np.ndarray:
    """Add to step 1's state the probe ``again * u1 + planted @ X``, normalised."""
    P1 = unpack(first)[0][:, 0]
    P2 = again * P1 + (planted * A).sum(axis=2)
    overlap = again + (planted * P1).sum(axis=1)
    length = np.sqrt(again * overlap + (planted * P2).sum(axis=1))
    return pack(np.stack([P1, P2 / length[:, None]], axis=1), gram(overlap / length))


def start_at_weaker(
    beta: np.ndarray, A: np.ndarray, gamma: np.ndarray, first: np.ndarray, noise: Noise = THIRDS
) -> np.ndarray:
    """Start step 2 at the last planted component, with a few almost noiseless iterations.

    Parameters
    ----------
    beta : ndarray of shape (r, B)
    A : ndarray of shape (d, r, r, B)
    gamma : ndarray of shape (B,)
    first : ndarray
        The state that `first_step` found.
    noise : sequence of d floats

    Returns
    -------
    ndarray of shape (d, 2, r + 4, B)
    """
    state = _two_probes(A, first, 0, np.eye(len(beta))[:, -1:])
    for _ in range(QUIET_ITERATIONS):
        state = _deflation_iteration(state, beta, A, gamma, np.multiply(QUIET, noise))
    return state


def start_at_first(A: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Start step 2 at step 1's vectors, nudged so that only a stable repeat is kept."""
    state = _two_probes(A, first, 1, 1e-3 * np.eye(A.shape[1])[:, -1:])
    unpack(state)[2][:, :, 0] = unpack(first)[2][:, 0]  # both probes answer to the first field
    return state


def second_step(
    beta: np.ndarray, A: np.ndarray, gamma: np.ndarray, state: np.ndarray, noise: Noise = THIRDS
) -> Root:
    """Iterate from the start `state` of step 2 to a root, whose value is lambda2."""

    def outside(state: np.ndarray, *_: np.ndarray) -> np.ndarray:
        _P, Q, R = unpack(state)
        return corrected.outside_bulk(Q[:, 1:, 1:], R[:, 1:, 1:], noise)  # R is triangular

    step, tolerance = partial(_deflation_iteration, noise=noise), resolution(state)
    state, converged = settle(step, state, beta, A, gamma, tolerance=tolerance, hopeful=outside)
    lambda2 = corrected.stationarity(state, 0, noise)[1, 1]
    # The iteration does not impose that mode 1 gives the same lambda2, so that is checked here.
    in_mode_1 = corrected.stationarity(state, 1, noise)[1, 1]
    converged &= np.abs(in_mode_1 / lambda2 - 1) < 1e3 * tolerance
    return classify(state, np.where(tolerance < 1e-6, lambda2, np.nan), converged, outside(state))


def resolution(state: np.ndarray) -> np.ndarray:
    """Return the tolerance that step 2 can meet: rounding grows as (lambda1 / lambda2)^2."""
    R = unpack(state)[2][0]
    return TOLERANCE + 2e-16 * (np.minimum(R[1, 1], 1) / R[0, 0]) ** 2


def second_step_statistics(
    state: np.ndarray, gamma: np.ndarray, noise: Noise = THIRDS
) -> np.ndarray:
    """Read the signed (lambda2, theta21, theta22, rho21, rho22, kappa, eta) off a state.

    The state is of rank two, with mode 0 projected. The result has shape (7, B).
    """
    P, Q, _ = unpack(state)
    M = corrected.stationarity(state, 0, noise)
    t = product(M, Q[0])[1, 0]
    kappa = (1 - gamma) * t / M[1, 1]
    theta = P[0, 1] + gamma * kappa * P[0, 0]  # u2 = u3 + gamma kappa u1
    return np.array([M[1, 1], *theta, *P[1, 1], kappa, Q[1, 1, 0]])


def least_squares(
    beta: np.ndarray, A: np.ndarray, noise: Noise = THIRDS
) -> tuple[Root, np.ndarray]:
    """Find the limit of a joint least-squares fit (ALS) of the right rank.

    Without noise the fit is the truth, so the iteration starts there.

    Parameters
    ----------
    beta : ndarray of shape (r, B)
    A : ndarray of shape (d, r, r, B)
    noise : sequence of d floats

    Returns
    -------
    root : Root
        Its value is the squared norm of the fit.
    weights : ndarray of shape (r, B)
    """
    step = partial(corrected.sweep, noise=noise, method=_least_squares)
    state, converged = settle(step, pack(A, A), beta, A)
    _, Q, R = unpack(state)
    weights = np.einsum("iib->ib", corrected.stationarity(state, 0, noise))
    norm = np.einsum("ib,ijb,jb->b", weights, others(Q), weights)
    return classify(state, norm, converged, corrected.outside_bulk(Q, R, noise)), weights
