"""The implicit engine with real vectors of length p, for code that depends on the coordinates.

Each axis of the implicit engine is given a real unit vector. A vector of a query is expanded in
these, and whatever is left over becomes a new axis. The new axis of an answer is a uniformly random
direction, orthogonal to the others. The law is that of the dense engine, and k axes cost k p.
"""

from collections.abc import Sequence
from copy import copy
from math import ceil, isfinite, sqrt

import numpy as np

from .base import ROUNDING, known_part
from .implicit import Implicit, ImplicitNoise
from .interface import Array, WithoutEntries

BLOCK = 16  # rows for which memory is reserved at a time, so that a basis is never copied
STRETCH = 2**15  # entries that are combined at a time, so that partial sums stay in the cache
WORK_VECTORS = 4  # a mode, beside its basis: the last vector expanded, and temporary ones
INSIDE = 1e-7  # a vector this near the span of a basis, for its length, may count as lying in it
OBLIQUE = 0.1  # the largest cosine between a stored row and the span of those before it


def real_vector_bytes(sides: Sequence[int], axes: int, symmetric: bool = False) -> int:
    """Return the memory of one member's real vectors, once each basis has this many axes."""
    bases = sides[:1] if symmetric else sides
    rows = BLOCK * ceil(axes / BLOCK)
    return 8 * (sum(min(rows, side) * side for side in bases) + WORK_VECTORS * sum(sides))


class RealVectors(WithoutEntries):
    """A view of implicit noise whose vectors have the true sides as their lengths.

    Parameters
    ----------
    base : Implicit
    rngs : sequence of numpy.random.Generator
        One for each member. They draw the real directions alone, so a method that does not depend
        on the coordinates gets the same numbers as on `base`.
    first : sequence of ndarray, shapes (B, rank, p_m), optional
        The orthonormal rows for which the first axes stand. By default a uniformly random frame.
    """

    def __init__(
        self,
        base: Implicit,
        rngs: Sequence[np.random.Generator],
        first: Sequence[Array] | None = None,
    ) -> None:
        self.base, self.shape, self.sides = base, base.sides, base.sides
        self.shares, self.symmetric = base.shares, base.symmetric
        modes = range(1 if base.symmetric else len(self.sides))
        if first is not None:
            _check_frames(first, base)
        self._bases: list[list[_Basis]] = []  # by member, then by mode
        for row, (member, rng) in enumerate(zip(base.members, rngs, strict=True)):
            bases = [
                _Basis(member, m, rng, None if first is None else first[m][row]) for m in modes
            ]
            self._bases.append(bases * len(self.sides) if base.symmetric else bases)

    def take(self, rows: Array) -> "RealVectors":
        """Return the batch of the members numbered `rows`. They keep their past."""
        part = copy(self)
        part.base, part._bases = self.base.take(rows), [self._bases[row] for row in rows]
        return part

    def outward(self, mode: int, vectors: Array) -> Array:
        """Turn (B, s, cap) coordinates on the base into (B, s, p_mode) real vectors."""
        real = np.empty((*vectors.shape[:2], self.sides[mode]))
        for bases, coordinates, out in zip(self._bases, vectors, real, strict=True):
            bases[mode].combine(coordinates, out)
        return real

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode).

        An answer is NaN if it, or a vector, needs more axes than the cap allows.
        """
        coordinates = [v if m == mode else self._inward(m, v) for m, v in enumerate(vectors)]
        return self.outward(mode, self.base.contract(mode, coordinates))

    def random_unit(self, mode: int, rngs: Sequence[np.random.Generator]) -> Array:
        """Return the base's random unit vectors, as (B, p_mode) real ones."""
        return self.outward(mode, self.base.random_unit(mode, rngs)[:, None])[:, 0]

    def _inward(self, mode: int, vectors: Array) -> Array:
        pairs = zip(self._bases, np.asarray(vectors, np.float64), strict=True)
        return np.array([bases[mode].expand(own, mode) for bases, own in pairs])


class _Basis:
    """The real vectors of one member's axes in one mode, or in all modes if it is symmetric.

    They are `_mixing` times the stored rows. Those need only be nearly orthogonal, as
    long random vectors are, which saves a pass over the basis for each new one.
    """

    def __init__(
        self, noise: ImplicitNoise, mode: int, rng: np.random.Generator, first: Array | None
    ) -> None:
        self._noise, self._mode, self._rng, self._side = noise, mode, rng, noise.sides[mode]
        self._blocks = [np.empty((min(BLOCK, self._side), self._side))]
        self._mixing = np.eye(0)
        for row in () if first is None else first:
            self._next_row()[:] = row
            self._mixing = np.eye(self._size + 1)
        # An iteration asks with the same vectors in several contractions running.
        self._last: dict[int, tuple[Array, Array]] = {}

    @property
    def _size(self) -> int:
        return len(self._mixing)

    def combine(self, coordinates: Array, out: Array) -> None:
        """Write the real vectors with these (s, cap) coordinates to `out`."""
        sound = np.isfinite(coordinates.sum(axis=1))
        size = self._noise.sizes[self._mode]
        coordinates = known_part(np.where(sound[:, None], coordinates, 0), size)
        self._draw_up_to(int(np.flatnonzero(coordinates.any(axis=0)).max(initial=-1)) + 1)
        self._combination(coordinates[:, : self._size], out)
        out[~sound] = np.nan

    def expand(self, vectors: Array, mode: int) -> Array:
        """Return the (s, cap) coordinates of real vectors, with new axes for what is left over."""
        for earlier, coordinates in self._last.values():
            if np.array_equal(earlier[:, :8], vectors[:, :8]) and np.array_equal(earlier, vectors):
                return coordinates
        self._draw_up_to(self._noise.sizes[self._mode])
        coordinates = np.array([self._expand_one(vector) for vector in vectors])
        kept, _ = self._last.get(mode, (None, None))
        if kept is None or kept.shape != vectors.shape:  # new memory costs more than the copying
            kept = np.empty(vectors.shape)
        kept[:] = vectors
        self._last[mode] = kept, coordinates
        return coordinates

    def _expand_one(self, vector: Array) -> Array:
        size, coordinates = self._size, np.zeros(self._noise.cap)
        square = vector.dot(vector)
        if not isfinite(square):
            return coordinates + np.nan
        coordinates[:size] = self._coordinates(vector)
        if size == self._side or square - coordinates.dot(coordinates) <= INSIDE**2 * square:
            return coordinates
        # That difference of squares may be all rounding, so look at what is really left.
        rest = self._combination(-coordinates[:size], self._next_row())
        rest += vector
        left = sqrt(rest.dot(rest))
        if left <= ROUNDING * sqrt(square):
            return coordinates
        if not self._noise._add_free_axis(self._mode):
            return coordinates + np.nan
        self._accept_row()
        coordinates[size] = left
        return coordinates

    def _draw_up_to(self, size: int) -> None:
        """Give uniformly random directions to the first axes, where they have none yet."""
        while self._size < size:
            self._rng.standard_normal(out=self._next_row())
            self._accept_row()

    def _stored(self) -> list[Array]:
        """Return the stored rows, by blocks."""
        return [block[: self._size - BLOCK * i] for i, block in enumerate(self._blocks)]

    def _coordinates(self, vector: Array) -> Array:
        return self._mixing @ np.concatenate([rows @ vector for rows in self._stored()])

    def _combination(self, coordinates: Array, out: Array | None = None) -> Array:
        weights, (first, *others) = coordinates @ self._mixing, self._stored()
        out = np.matmul(weights[..., :BLOCK], first, out=out)
        for i, rows in enumerate(others, start=1):
            of_block = weights[..., BLOCK * i : BLOCK * (i + 1)]
            for at in range(0, self._side, STRETCH):
                out[..., at : at + STRETCH] += of_block @ rows[:, at : at + STRETCH]
        return out

    def _next_row(self) -> Array:
        """Return the place of the next stored row."""
        block, row = divmod(self._size, BLOCK)
        if block == len(self._blocks):
            self._blocks.append(np.empty((min(BLOCK, self._side - self._size), self._side)))
        return self._blocks[block][row]

    def _accept_row(self) -> None:
        """Add the direction in which the vector in `_next_row` leaves the span of the basis."""
        vector, size = self._next_row(), self._size
        inside, square = self._coordinates(vector), vector.dot(vector)
        if inside.dot(inside) > OBLIQUE**2 * square:
            vector -= self._combination(inside)
            inside, square = self._coordinates(vector), vector.dot(vector)
        mixing = np.eye(size + 1)
        mixing[:size, :size], mixing[size, :size] = self._mixing, -inside @ self._mixing
        mixing[size] /= sqrt(square - inside.dot(inside))
        self._mixing = mixing


def _check_frames(first: Sequence[Array], base: Implicit) -> None:
    """Refuse first axes that are not orthonormal rows, or that differ where the modes are one."""
    size, rank = len(base.members), base.members[0].rank
    for frame, side in zip(first, base.sides, strict=True):
        if frame.shape != (size, rank, side) or not np.allclose(
            frame @ frame.mT, np.eye(rank), rtol=0, atol=ROUNDING
        ):
            raise ValueError(
                f"The first axes must be orthonormal rows of shape {size, rank, side}."
            )
        if base.symmetric and not np.array_equal(frame, first[0]):
            raise ValueError("Symmetric noise needs the same first axes in every mode.")
