"""The threshold and the limits of one spike, in closed form, at any order and shape.

These are the equations of Seddik, Guillaud and Couillet (arXiv 2112.12348). With c_m for mode m's
share of n, each s > 0 gives one root::

    h_m = (s + sqrt(s^2 + 4 c_m)) / 2        rho_m = sqrt(s / h_m)
    lambda = s + sum_m c_m / h_m             beta = s / prod_m rho_m

As s grows, beta and lambda first fall and then rise, and both turn at the same s. So the threshold
is the least beta, and its lambda is the edge of the spectrum. Only the roots beyond that s are
maxima. A symmetric tensor has the limits of a cube.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..tensors import Array
from .roots import bisect


def threshold(shape: Sequence[float]) -> float:
    """Return the weight above which a rank-one fit has a maximum that is aligned with the spike.

    Parameters
    ----------
    shape : sequence of float
        The sides, or any multiple of them. For a symmetric tensor they are equal.

    Examples
    --------
    >>> round(threshold([1, 1, 1]), 4), round(threshold([1, 2, 4]), 4)
    (1.1547, 1.088)
    """
    shares = _shares(shape)
    return float(_root_at(_turning_point(shares), shares)[0][0])


def edge(shape: Sequence[float]) -> float:
    """Return lambda at the threshold, which is the right edge of the noise's spectrum."""
    shares = _shares(shape)
    return float(_root_at(_turning_point(shares), shares)[1][0])


def least_alignments(shape: Sequence[float]) -> Array:
    """Return the (d,) alignments at the threshold, to which those of the fit jump from zero."""
    shares = _shares(shape)
    return _root_at(_turning_point(shares), shares)[2][0]


def limit(beta: ArrayLike, shape: Sequence[float]) -> tuple[Array, Array]:
    """Return the limit of a rank-one fit for each of B weights.

    Returns
    -------
    weight : ndarray of shape (B,)
        The limit of lambda. It is NaN at the threshold and below it.
    alignments : ndarray of shape (B, d)
    """
    beta, shares = np.atleast_1d(np.asarray(beta, float)), _shares(shape)
    least = _turning_point(shares)
    beta = np.where(beta > _root_at(least, shares)[0], beta, np.nan)
    s = bisect(lambda s: _root_at(s, shares)[0] < beta, least, beta)  # s < beta, as rho < 1
    return _root_at(s, shares)[1:]


def _shares(shape: Sequence[float]) -> Array:
    sides = np.asarray(shape, float)
    if sides.ndim != 1 or len(sides) < 3 or not np.all((sides > 0) & np.isfinite(sides)):
        raise ValueError(f"shape must hold three or more positive sides, but is {shape}")
    return sides / sides.sum()


def _root_at(s: Array, shares: Array) -> tuple[Array, Array, Array]:
    """Return the (B,) beta, the (B,) lambda and the (B, d) alignments at (B,) values of s."""
    h = (s[:, None] + np.sqrt(s[:, None] ** 2 + 4 * shares)) / 2
    rho = np.sqrt(s[:, None] / h)
    return s / rho.prod(axis=1), s + (shares / h).sum(axis=1), rho


def _turning_point(shares: Array) -> Array:
    """Return the s at which beta is least, as an array of one entry."""

    def falling(s: Array) -> Array:
        return np.sum(s / np.sqrt(s**2 + 4 * shares)) < len(shares) - 2

    return bisect(falling, np.zeros(1), np.ones(1))
