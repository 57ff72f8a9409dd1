"""Tensor unfolding: the leading singular vectors of every unfolding, with no iteration."""

import numpy as np

from ..tensors import Array, Tensor
from .fit import Fit, Stop
from .method import Method
from .starts import Start, svd_factors


def unfolding(tensor: Tensor, rank: int, gamma: Array, start: Start, stop: Stop) -> Fit:
    """Make component k of the k-th singular vectors, with the weight T(u, v, ...).

    That weight is not the singular value, which includes the noise of a whole unfolding.
    """
    factors = svd_factors(tensor, rank)
    weights = np.vecdot(tensor.contract(0, factors), factors[0])
    factors[-1] = np.where(weights[..., None] < 0, -factors[-1], factors[-1])
    size = len(weights)
    return Fit(np.abs(weights), factors, np.ones(size, bool), np.zeros(size, int))


METHOD = Method("unfolding", "unfolding", unfolding, cost=0.5, takes_array=True, iterates=False)
