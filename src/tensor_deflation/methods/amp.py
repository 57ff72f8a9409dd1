"""Approximate message passing: power iteration, less the noise's echo of the iterate before.

With primes for that iterate, and c_k for mode k's share of n,

    h_m = T(., u) - u'_m sum_{k != m} (c_k / |h'_k|) prod_{l != m, k} <u_l, u'_l>,

and then u_m <- h_m / |h_m|. The first iteration has no correction.
"""

from functools import partial
from math import prod

import numpy as np

from ..tensors import Array, Tensor
from .method import Method
from .simultaneous import Iterate, converge, path


def update(tensor: Tensor, now: Iterate, mode: int) -> Array:
    """Give a mode's next vector: its contraction, less the Onsager term."""
    others = [k for k in range(len(now.u)) if k != mode]
    overlaps = {k: np.vecdot(now.u[k], now.before[k]) for k in others}
    echo = sum(
        tensor.shares[k] / now.lengths[k] * prod(overlaps[rest] for rest in others if rest != k)
        for k in others
    )
    return now.contractions[mode] - np.asarray(echo)[..., None] * now.before[mode]


METHOD = Method(
    "amp",
    "AMP",
    partial(converge, update),
    cost=2,
    path=partial(path, update),
    most_components=1,
)
