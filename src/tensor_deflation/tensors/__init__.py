"""The tensor engines: a stored array, noise drawn on demand, and noise at p = infinity."""

from .dense import Dense, Packed
from .implicit import Implicit, ImplicitNoise
from .infinite import Infinite
from .interface import Array, NeedsEntries, Tensor
from .low_rank_updates import LowRankSum, Projected

__all__ = [
    "Array",
    "Dense",
    "Implicit",
    "ImplicitNoise",
    "Infinite",
    "LowRankSum",
    "NeedsEntries",
    "Packed",
    "Projected",
    "Tensor",
]
