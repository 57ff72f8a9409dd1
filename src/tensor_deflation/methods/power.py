"""Power iteration: u_m <- T(., u) / |T(., u)|, in every mode at once.

On a symmetric tensor this is the classical iteration. `als` at rank one is the same update, but
taken one mode after another.
"""

from functools import partial

from ..tensors import Array, Tensor
from .method import Method
from .simultaneous import Iterate, converge, path


def update(tensor: Tensor, now: Iterate, mode: int) -> Array:
    """Give a mode's next vector: the tensor contracted with the other modes' vectors."""
    return now.contractions[mode]


METHOD = Method(
    "power",
    "power iteration",
    partial(converge, update),
    cost=2,
    path=partial(path, update),
    most_components=1,
)
