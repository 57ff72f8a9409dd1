"""The eigenvalues of contraction matrices, on whose spectra the limits rest."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from ..model.model import Model
from ..tensors import Array, Projected, Tensor
from .fit import Fit


def contraction_matrix(noise: Tensor, u: Array, v: Array, w: Array, *more: Array) -> Array:
    """Build the matrix whose block (a, b) is the tensor contracted in every mode but a and b.

    At order three that is [[0, T(w), T(v)], [T(w)^T, 0, T(u)], [T(v)^T, T(u)^T, 0]].

    Parameters
    ----------
    noise : Tensor
        The tensor to contract, which may hold a signal too.
    u, v, w, *more : ndarray, shapes (B, p_m)
        A vector for each mode.

    Returns
    -------
    ndarray, shape (B, n, n)
    """
    vectors, ends = (u, v, w, *more), np.cumsum([0, *noise.shape])
    matrix = np.zeros((len(u), ends[-1], ends[-1]))
    for a, b in combinations(range(len(vectors)), 2):
        rows, columns = slice(ends[a], ends[a + 1]), slice(ends[b], ends[b + 1])
        block = _block(noise, vectors, a, b)
        matrix[:, rows, columns], matrix[:, columns, rows] = block, block.mT
    return matrix


def symmetric_matrix(tensor: Tensor, *vectors: Array) -> Array:
    """Build the (B, p, p) matrices T(u, ..., u, ., .) from the vectors of a symmetric fit."""
    u = vectors[0]
    matrix = _block(tensor, [u] * len(vectors), 0, 1).astype(float)
    if len(vectors) % 2:  # the fit may hold -u in this mode, which would mirror the spectrum
        matrix *= np.where(np.vecdot(u, np.vecdot(matrix, u[:, None])) < 0, -1, 1)[:, None, None]
    return matrix


def at_first_term(tensor: Tensor, fit: Fit, symmetric: bool = False) -> Array:
    """Return the eigenvalues of the contraction matrix at the first term of each of B fits.

    Returns
    -------
    ndarray, shape (B, n), or (B, p) for a symmetric tensor
        In rising order. They are NaN where the fit has no finite vectors.
    """
    return _spectra(tensor, [factor[:, 0] for factor in fit.factors], symmetric)


def eigenvalues(noise: Tensor, fit: Fit, gamma: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of the paper's N, at (u1, v1, w1), and M, at (u3, v2, w2).

    Both are contraction matrices of the noise alone.

    Parameters
    ----------
    noise : Tensor
    fit : Fit
        A rank-two deflation along the first mode.
    gamma : ndarray, shape (B,)

    Returns
    -------
    n, m : ndarray, shape (B, n)
    """
    u, v, w = fit.factors
    u3 = Projected(noise, 0, u[:, :1], gamma).project(u[:, 1:])[:, 0]
    return at_first_term(noise, fit), _spectra(noise, [u3, v[:, 1], w[:, 1]])


def of_deflation(model: Model, noise: Tensor, fit: Fit, gamma: Array) -> dict[str, Array]:
    """Give N and M as columns of the trials, if this is the deflation that the paper studies."""
    if not model.has_printed_system or fit.weights.shape[1] != 2:
        return {}
    n, m = eigenvalues(noise, fit, gamma)
    return {"eigenvalues_n": n, "eigenvalues_m": m}


def _block(tensor: Tensor, vectors: Sequence[Array], a: int, b: int) -> Array:
    """Contract in every mode but a < b, giving (B, p_a, p_b)."""
    first, *others = (mode for mode in range(len(vectors)) if mode not in (a, b))
    block = tensor.slab(first, vectors[first])
    for mode in reversed(others):  # the batch's axis and the loss of `first` cancel out
        block = np.einsum("b...i,bi->b...", np.moveaxis(block, mode, -1), vectors[mode])
    return block


def _spectra(tensor: Tensor, vectors: Sequence[Array], symmetric: bool = False) -> Array:
    build: Callable[..., Array] = symmetric_matrix if symmetric else contraction_matrix
    size = tensor.shape[0] if symmetric else sum(tensor.shape)
    spectra = np.full((len(vectors[0]), size), np.nan)
    finite = np.isfinite(np.concatenate(vectors, axis=1)).all(axis=1)
    for row in np.flatnonzero(finite)[:, None]:  # one at a time, as a batch of matrices is large
        spectra[row] = np.linalg.eigvalsh(build(tensor.take(row), *(u[row] for u in vectors)))
    return spectra
