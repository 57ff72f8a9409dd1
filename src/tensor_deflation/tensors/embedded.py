"""A view of noise in longer, randomly rotated coordinates, to find code that depends on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .base import ROUNDING, UnknownVector, Wrapper
from .interface import Array, Tensor, WithoutEntries

SPARE = 7  # entries that a vector gains, times the number of its mode


@lru_cache(maxsize=24)
def _isometry(length: int, mode: int) -> Array:
    """Return `length` fixed orthonormal rows in no special position, each a little longer."""
    normal = np.random.default_rng(mode).standard_normal((length + SPARE * (mode + 1), length))
    return np.linalg.qr(normal).Q.T


def embed(vectors: Array, mode: int, symmetric: bool) -> Array:
    """Write (..., k) vectors in other coordinates, of their mode's own unless it is symmetric."""
    return vectors @ _isometry(vectors.shape[-1], 0 if symmetric else mode)


@dataclass
class Embedded(WithoutEntries, Wrapper):
    """The same tensor, with every vector written as `embed` writes it.

    Code that sees only inner products gives the same result here as on the base. Code that reads
    entries, passes a vector to another mode, or takes a vector's length for p does not.
    """

    base: Tensor

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._rows(mode).shape[1] for mode in range(len(self.base.shape)))

    def outward(self, mode: int, vectors: Array) -> Array:
        """Take (B, s, k) vectors from the base's coordinates to those of this view."""
        return vectors @ self._rows(mode)

    def take(self, rows: Array) -> "Embedded":
        return Embedded(self.base.take(rows))

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        inner = [v if m == mode else self._inward(m, v) for m, v in enumerate(vectors)]
        return self.outward(mode, self.base.contract(mode, inner))

    def _inward(self, mode: int, vectors: Array) -> Array:
        rows = self._rows(mode)
        if vectors.shape[-1] != rows.shape[1]:
            raise UnknownVector
        inner = vectors @ rows.T
        rest = vectors - inner @ rows
        if (np.vecdot(rest, rest) > ROUNDING**2 * np.vecdot(vectors, vectors)).any():
            raise UnknownVector
        return inner

    def _rows(self, mode: int) -> Array:
        return _isometry(self.base.shape[mode], 0 if self.symmetric else mode)
