"""The spiked model T = sum_i beta_i x_i (x) y_i (x) z_i + W / sqrt(n), with n the sum of sizes."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..tensors import Array
from .model import lowest_alpha


class Truth(NamedTuple):
    """The planted signal, in TensorLy's layout.

    Attributes
    ----------
    weights : ndarray, shape (r,)
    factors : list of ndarray, shapes (p_m, r)
        Unit columns.
    """

    weights: Array
    factors: list[Array]


def correlated_vectors(alpha: ArrayLike, rank: int) -> Array:
    """Return unit vectors whose inner products all equal alpha, in coordinates of their span.

    Parameters
    ----------
    alpha : array_like, shape (...)
        From -1 / (rank - 1) to 1, both included.
    rank : int

    Returns
    -------
    ndarray, shape (..., rank, rank)
        One vector a row: the symmetric square root of their Gram matrix.
    """
    alpha = np.asarray(alpha, dtype=float)[..., None, None]
    apart, together = np.sqrt(1 - alpha), np.sqrt(1 + (rank - 1) * alpha)
    return apart * np.eye(rank) + (together - apart) / rank


def spiked_tensor(
    beta: ArrayLike,
    alpha: ArrayLike,
    p: int | Sequence[int],
    seed: Any = None,
    noise: float = 1.0,
) -> tuple[Array, Truth]:
    """Draw a tensor of the paper's model.

    Parameters
    ----------
    beta : array_like, shape (r,)
        The weights of the components.
    alpha : float or array_like, shape (d,)
        The inner product of any two planted vectors of a mode; one for all modes, or one each.
    p : int or sequence of int
        The side of a cubic tensor of order three, or a whole shape.
    seed : int or numpy.random.Generator, optional
    noise : float
        sigma in sigma W / sqrt(n). The paper has 1.

    Returns
    -------
    tensor : ndarray, shape (p_1, ..., p_d)
    truth : Truth

    Raises
    ------
    ValueError
        If no such tensor exists.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, (weights, factors) = td.spiked_tensor(beta=(6, 4), alpha=0.5, p=20, seed=0)
    >>> tensor.shape, factors[0].shape
    ((20, 20, 20), (20, 2))
    """
    weights = np.array(beta, dtype=float, ndmin=1)
    sizes = np.repeat(p, 3) if isinstance(p, Real) else np.asarray(p)
    rank, alphas = len(weights), np.asarray(alpha, dtype=float)
    if weights.ndim > 1 or not rank or not np.all((weights >= 0) & np.isfinite(weights)):
        raise ValueError(f"beta must be finite weights of 0 or more, not {beta!r}.")
    if sizes.ndim != 1 or len(sizes) < 3 or not np.all((sizes >= rank) & (sizes % 1 == 0)):
        raise ValueError(f"p must be a whole number, or three or more, each >= {rank}, not {p}.")
    if alphas.shape not in ((), sizes.shape):
        raise ValueError(f"alpha must be one number, or one for each of the {len(sizes)} modes.")
    lowest = lowest_alpha(rank)
    if not np.all((lowest <= alphas) & (alphas <= 1)):
        raise ValueError(f"alpha must lie in [{lowest:.3g}, 1] at rank {rank}, not {alpha!r}.")
    if not 0 <= noise < np.inf:
        raise ValueError(f"noise must be finite and 0 or more, not {noise}.")

    rng = np.random.default_rng(seed)
    shape = tuple(int(size) for size in sizes)
    factors = [
        np.linalg.qr(rng.standard_normal((size, rank))).Q @ correlated_vectors(a, rank)
        for size, a in zip(shape, np.broadcast_to(alphas, len(shape)), strict=True)
    ]
    tensor = rng.standard_normal(shape)
    tensor *= noise / np.sqrt(sum(shape))
    rest = weights
    for factor in factors[1:]:
        rest = rest[..., None, :] * factor
    for layer, row in zip(tensor, factors[0], strict=True):  # by layers: no second full array
        layer += rest @ row
    return tensor, Truth(weights, factors)
