"""Estimate the planted signal from a least-squares fit, by inverting the corrected limits.

The notation is that of `theory.corrected`, whose arrays have the mode first and a batch last.
"""

from typing import NamedTuple

import numpy as np

from ..tensors import Array
from ..theory import fluctuations
from ..theory.corrected import inverse, others, product, resolvents
from ..theory.roots import linearise, settle, solve

LARGEST_SYSTEM = 3000  # order × rank² unknowns, which are solved for with dense matrices
LARGEST_FOR_ERRORS = 1200  # the same, for the larger matrices of the standard errors


class Signal(NamedTuple):
    """Estimates of the planted signal, with standard errors. NaN where the limits give none."""

    weights: Array  # (r,)
    correlations: Array  # (d, r, r)
    alignments: Array  # (d, r)
    weights_se: Array  # (r,)
    alignments_se: Array  # (d, r)

    @classmethod
    def unknown(cls, order: int, rank: int) -> "Signal":
        """Return a signal of which nothing is known."""
        return cls(
            weights=np.full(rank, np.nan),
            correlations=np.full((order, rank, rank), np.nan),
            alignments=np.full((order, rank), np.nan),
            weights_se=np.full(rank, np.nan),
            alignments_se=np.full((order, rank), np.nan),
        )


def debias(weights: Array, grams: Array, shape: tuple[int, ...], variance: float | Array) -> Signal:
    """Estimate the signal behind the components that stand clear of the noise.

    Parameters
    ----------
    weights : ndarray, shape (r,)
    grams : ndarray, shape (d, r, r)
        Of the fit's unit vectors.
    shape : tuple of int
    variance : float or ndarray of shape (d,)
        Of the noise in one entry. With missing entries it may differ between the modes.
    """
    order, rank = grams.shape[:2]
    signal = Signal.unknown(order, rank)
    kept = np.flatnonzero(above_noise(weights, shape, variance))
    if not 0 < order * kept.size**2 <= LARGEST_SYSTEM:
        return signal
    unit = weights.max()
    noise = np.multiply(shape, variance) / unit**2
    Q = grams[:, kept[:, None], kept, None]
    M = np.array([others(Q, m) * weights[kept, None] / unit for m in range(order)])
    try:
        if np.isnan(resolvents(M, Q, noise * _margin(shape) ** 2)).any():
            return signal
        R = resolvents(M, Q, noise)
        beta, A, P = _solve(R, Q, noise)
    except np.linalg.LinAlgError:  # components that coincide exactly
        return signal
    signal.weights[kept] = unit * beta
    signal.correlations[:, kept[:, None], kept] = A
    signal.alignments[:, kept] = np.minimum(np.abs(np.einsum("mii->mi", P)), 1)
    if order * kept.size**2 <= LARGEST_FOR_ERRORS and np.isfinite(beta).all():
        errors = _errors(beta, A, P, Q, R, noise) * np.sqrt(np.mean(variance)) / unit
        signal.weights_se[kept], signal.alignments_se[:, kept] = unit * errors[0], errors[1:]
    return signal


def above_noise(weights: Array, shape: tuple[int, ...], variance: float | Array) -> Array:
    """Say which of the (r,) weights exceed what a rank-one fit of pure noise reaches."""
    relative = weights / weights.max()
    noise = np.multiply(shape, variance) / weights.max() ** 2 * _margin(shape) ** 2
    # At any order and shape, the edge of the noise's spectrum lies between these two bounds.
    lowest, highest = np.sqrt(noise.sum() - noise.min()), 2 * np.sqrt(noise.sum())
    above = relative > 1.5 * highest
    in_doubt = ~above & (relative > lowest)
    if in_doubt.any():
        M = np.tile(relative[in_doubt], (len(shape), 1, 1, 1))
        above[in_doubt] = np.isfinite(resolvents(M, np.ones_like(M), noise)).all(axis=(0, 1, 2))
    return above


def _margin(shape: tuple[int, ...]) -> float:
    """Return the factor by which the noise may grow with a true component still outside its bulk.

    The best fit of pure noise lies just beyond the edge, where the equations do have a root (an
    alignment near 0.7): by 1.5% at order 3, and some 2% more for each further order. To that
    comes its scatter, at most sigma / sqrt(n).
    """
    return 1 + 0.02 * (len(shape) - 2) + 0.5 / np.sqrt(sum(shape))


def _solve(R: Array, Q: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Solve K P = S A and K Q K' = S A S' + n prod Q for beta, A and P."""
    modes = range(len(Q))
    K = inverse(R)

    def in_mode(m: int, P: Array) -> tuple[Array, Array, Array]:
        # S A S' is observed, so A needs no inverse: it is singular in a mode shorter than the rank.
        # S is undone before K is squared, or a large weight would round the small ones away.
        undo = inverse(others(P, m))  # diag(beta) inverse(S)
        echo = noise[m] * product(R[m], product(others(Q, m), undo.swapaxes(0, 1)))
        left = product(undo, K[m])
        right = product(Q[m], left.swapaxes(0, 1)) - echo  # P diag(beta)
        scaled = product(left, right)  # diag(beta) A diag(beta)
        beta = np.sqrt(np.einsum("iib->ib", scaled))
        return beta, scaled / beta / beta[:, None], right / beta

    def step(P: Array) -> Array:
        P = P.copy()
        for m in modes:
            P[m] = in_mode(m, P)[2]
        return P

    with np.errstate(all="ignore"):
        P, _ = settle(step, Q)
        # The solver's own tolerance is out of reach for nearly parallel components.
        if not np.abs(step(P) - P).max() < 1e-6:
            P = np.full_like(P, np.nan)
        beta, A, _ = zip(*(in_mode(m, P) for m in modes), strict=True)
    return beta[0][:, 0], np.array(A)[..., 0], P[..., 0]


def _errors(beta: Array, A: Array, P: Array, Q: Array, R: Array, noise: Array) -> Array:
    """Return the (1 + d, r) standard errors of the weights and alignments, for entries' noise 1.

    The estimates make `fluctuations.misfit` zero, where the truth makes it Gaussian. To first
    order, they differ from the truth by the inverse of its Jacobian times that Gaussian.
    """
    order, rank = P.shape[:2]
    K, eye = inverse(R), np.eye(rank, dtype=bool)
    # Beside P, a mode's unknowns are a triangle with beta on the diagonal and A above it.
    state = np.concatenate([P, np.where(eye, beta, A)], axis=2)
    used = np.broadcast_to(np.hstack([np.ones_like(eye), np.triu(np.ones_like(eye))]), state.shape)

    def misfit(unknowns: Array) -> Array:
        state = np.zeros((*used.shape, unknowns.shape[-1]), unknowns.dtype)
        state[used] = unknowns
        P, triangle = np.split(state, 2, axis=2)
        A = np.where(eye[..., None], 1, triangle + triangle.swapaxes(1, 2))
        betas = np.einsum("miib->mib", triangle)
        by_mode = [fluctuations.misfit(P, Q, K, betas[m], A, noise)[m] for m in range(order)]
        return np.array(by_mode)[used]

    jacobian = linearise(misfit, state[used][:, None])[1]
    place = np.cumsum(used).reshape(used.shape) - 1
    of_weights, of_alignments = place[0].diagonal(rank), place.diagonal(axis1=1, axis2=2)
    wanted = np.concatenate([of_weights, of_alignments], axis=None)
    slopes = np.zeros((1, len(wanted), used.size))
    slopes[..., used.ravel()] = solve(jacobian.mT, np.eye(used.sum())[None, :, wanted]).mT
    covariance = fluctuations.covariance(slopes, P[..., None], Q, R, A[..., None], noise)
    return np.sqrt(np.abs(covariance[0].diagonal())).reshape(1 + order, rank)
