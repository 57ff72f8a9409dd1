"""The noise of a model without noise."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from .base import NeedsSize, check_equal_sides, random_units, shares_of
from .interface import NO_UNFOLDING, Array, NeedsEntries


class Zero:
    """A batch of zero tensors, with no array.

    Parameters
    ----------
    shape : sequence of int
        The length of a vector in each mode.
    sides : sequence of int, optional
        The true sides. Without them the tensor stands for p = infinity. Where they are longer than
        `shape`, vectors are coordinates, as on the implicit engine.
    symmetric : bool
    shares : sequence of float, optional
        By default those of `sides`, or else of `shape`.
    rank : int, optional
        The number of first axes that hold the signal. `random_unit` needs it for a finite side that
        is longer than `shape`, and with it checks that an axis is left.
    """

    def __init__(
        self,
        shape: Sequence[int],
        sides: Sequence[int] | None = None,
        symmetric: bool = False,
        shares: Sequence[float] | None = None,
        rank: int | None = None,
    ) -> None:
        self.shape, self.symmetric, self._rank = tuple(shape), symmetric, rank
        self._sides = None if sides is None else tuple(sides)
        self.shares = shares_of(self._sides or self.shape) if shares is None else tuple(shares)
        if symmetric:
            check_equal_sides(self.shape)
        self._drawn = [0] * len(self.shape)  # axes at the end that random vectors have taken

    @property
    def sides(self) -> tuple[int, ...]:
        """The true sides."""
        if self._sides is None:
            raise NeedsSize
        return self._sides

    def take(self, rows: Array) -> "Zero":
        """Return the tensor itself, since all members are the same."""
        return self

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode)."""
        other = vectors[1 if mode == 0 else 0]
        return np.zeros((*other.shape[:2], self.shape[mode]))

    def slab(self, mode: int, vector: Array) -> Array:
        """Contract with a (B, p_mode) vector in `mode` alone, giving (B, *other sizes)."""
        self._require_entries()
        return np.zeros((len(vector), *self.shape[:mode], *self.shape[mode + 1 :]))

    def grams(self, modes: Sequence[int]) -> list[Array]:
        """Return the (1, p_m, p_m) Gram matrices of the unfoldings along `modes`."""
        self._require_entries()
        return [np.zeros((1, self.shape[mode], self.shape[mode])) for mode in modes]

    def random_unit(self, mode: int, rngs: Sequence[np.random.Generator]) -> Array:
        """Return (B, p_mode) uniformly random unit vectors, one from each of the B generators.

        Where vectors are coordinates, each call takes the next unused axis from the end.
        """
        length, rank = self.shape[mode], self._rank or 0
        if self._sides is not None and self._sides[mode] == length:
            return random_units(length, rngs)
        if self._sides is not None and self._rank is None:
            raise ValueError("Random vectors in coordinates need the `rank` of this tensor.")
        space = 0 if self.symmetric else mode
        new = length - 1 - self._drawn[space]
        if new < rank:
            raise ValueError(f"Vectors of length {length} have no axis left for a random one.")
        self._drawn[space] += 1
        vectors = np.zeros((len(rngs), length))
        if self._sides is None:
            vectors[:, new] = 1
            return vectors
        used = [*range(rank), *range(new + 1, length)]
        for vector, rng in zip(vectors, rngs, strict=True):
            vector[used] = rng.standard_normal(len(used))
            vector[new] = sqrt(rng.chisquare(self._sides[mode] - len(used)))
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def _require_entries(self) -> None:
        if self._sides is None:
            raise NeedsEntries(NO_UNFOLDING)
