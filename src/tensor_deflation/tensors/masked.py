"""An array with missing entries, on which ALS fits the observed ones alone."""

from collections.abc import Sequence
from functools import cache
from math import prod

import numpy as np

from .base import shares_of
from .dense import Dense
from .interface import Array, khatri_rao

RIDGE = 1e-14  # Keeps a slice solvable that has fewer observed entries than the rank.
SMALL = 10_000  # entries; below this, a contraction costs little more than its Python


class _Unfolded(Dense):
    """A small array that keeps its unfoldings, so that a contraction is one matrix product."""

    def __init__(self, array: Array) -> None:
        super().__init__(array)
        self._unfoldings = [
            np.moveaxis(array, m, -1).reshape(-1, p) for m, p in enumerate(self.shape)
        ]

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        first, *rest = (u for m, u in enumerate(vectors) if m != mode)
        return khatri_rao(first, rest) @ self._unfoldings[mode]


class Masked:
    """An array whose holes are filled, at each contraction, by the best fit of the others.

    Given the vectors of all modes but one, each slice of that mode is a small least-squares
    problem on its observed entries. `contract` fills the holes from its solution, so an update of
    ALS is the exact one for the observed entries. Slabs and Gram matrices see zeros in the holes.

    Parameters
    ----------
    array : ndarray, shape (p_1, ..., p_d)
        Zero in the holes.
    observed : ndarray of bool, the same shape
    """

    def __init__(self, array: Array, observed: Array) -> None:
        self.shape: tuple[int, ...] = array.shape
        self.sides, self.shares, self.symmetric = self.shape, shares_of(self.shape), False
        kind = _Unfolded if array.size < SMALL else Dense
        self.values, self.mask = kind(array), kind(observed.astype(np.float64))
        self.squares = float(np.linalg.norm(array) ** 2)
        self.share = np.count_nonzero(observed) / observed.size

    def take(self, rows: Array) -> "Masked":
        """Return the tensor itself, since all members are the same."""
        return self

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, r, p_m) vectors in every mode but `mode`, giving (B, r, p_mode)."""
        whole = prod(u @ u.mT for m, u in enumerate(vectors) if m != mode)
        seen = self.values.contract(mode, vectors).mT[..., None]
        return whole @ np.linalg.solve(self.overlaps(mode, vectors), seen)[..., 0].mT

    def overlaps(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Return (B, p_mode, r, r) inner products of the terms over each slice's observed part."""
        rank = vectors[0].shape[1]
        first, second, place = pairs(rank)
        sums = self.mask.contract(mode, [u[:, first] * u[:, second] for u in vectors])
        return sums.mT[..., place] + RIDGE * np.eye(rank)

    def slab(self, mode: int, vector: Array) -> Array:
        """Contract with a (B, p_mode) vector in `mode` alone, giving (B, *other sizes)."""
        return self.values.slab(mode, vector)

    def grams(self, modes: Sequence[int]) -> list[Array]:
        """Return the (1, p_m, p_m) Gram matrices of the unfoldings along `modes`."""
        return self.values.grams(modes)


@cache
def pairs(rank: int) -> tuple[Array, Array, Array]:
    """Return the pairs a <= b of components as two lists, and the (r, r) place of each pair."""
    first, second = np.triu_indices(rank)
    place = np.empty((rank, rank), int)
    place[first, second] = place[second, first] = np.arange(len(first))
    return first, second, place
