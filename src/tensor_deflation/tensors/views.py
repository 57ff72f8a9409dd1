"""Other views of a tensor: in rotated coordinates, with a memory of its answers, or as an array."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from hashlib import sha256
from math import prod
from typing import NamedTuple, cast

import numpy as np

from .base import Noise, Wrapper
from .dense import BLOCK, Dense
from .interface import Array, NeedsEntries, Tensor, khatri_rao
from .low_rank_updates import LowRankSum
from .zero import Zero

MEMORY = 2**28  # bytes of answers that a `Remembered` keeps
ENTRY = 300  # bytes that Python needs for each of them, beside its numbers


class _Rotation(NamedTuple):
    """The orthogonal matrix I - left' right, with `left` and `right` of shape (r, p)."""

    left: Array
    right: Array

    @classmethod
    def draw(cls, side: int, rank: int, rng: np.random.Generator) -> "_Rotation":
        """Draw a product of reflections that takes the first axes to a uniformly random frame."""
        left, right = np.zeros((2, min(rank, side), side))
        for axis, normal in enumerate(right):
            # This reflection takes its axis to a random direction, and moves no earlier axis.
            direction = rng.standard_normal(side - axis)
            normal[axis:] = -direction / np.linalg.norm(direction)
            normal[axis] += 1
            if normal.any():
                normal /= np.linalg.norm(normal)
            left[axis] = 2 * cls(left[:axis], right[:axis]).apply(normal)
        return cls(left, right)

    def inverse(self) -> "_Rotation":
        return _Rotation(self.right, self.left)

    def apply(self, vectors: Array) -> Array:
        """Rotate (..., p) vectors."""
        return vectors - (vectors @ self.right.T) @ self.left

    def apply_in_place(self, array: Array, axis: int) -> None:
        """Rotate one axis of a contiguous array, a block at a time."""
        layers = array.reshape(prod(array.shape[:axis]), array.shape[axis], -1)
        _, side, after = layers.shape
        count, width = max(1, BLOCK // (side * after)), max(1, BLOCK // side)
        for first in range(0, len(layers), count):
            for column in range(0, after, width):
                block = layers[first : first + count, :, column : column + width]
                if after == 1:
                    block[..., 0] = self.apply(block[..., 0])
                else:
                    block -= self.left.T @ (self.right @ block)


class Rotated(Wrapper):
    """A noise tensor in coordinates in which its first axes stand in generic position.

    Each mode is rotated by `rank` Householder reflections, which take the first `rank` axes to a
    uniformly random frame. All members share the rotations, and so do the modes of symmetric noise.

    Parameters
    ----------
    base : Noise
    rank : int
    rng : numpy.random.Generator
    """

    base: Noise

    def __init__(self, base: Noise, rank: int, rng: np.random.Generator) -> None:
        self.base = base
        if base.symmetric:
            self._rotations = [_Rotation.draw(base.shape[0], rank, rng)] * len(base.shape)
        else:
            self._rotations = [_Rotation.draw(side, rank, rng) for side in base.shape]

    def outward(self, mode: int, vectors: Array) -> Array:
        """Take (..., p_mode) vectors from the base's coordinates to those of this view."""
        return self._rotations[mode].apply(vectors)

    def inward(self, mode: int, vectors: Array) -> Array:
        """Take (..., p_mode) vectors from the coordinates of this view to the base's."""
        return self._rotations[mode].inverse().apply(vectors)

    def take(self, rows: Array) -> "Rotated":
        """Return the batch of the members numbered `rows`."""
        part = copy(self)
        part.base = self.base.take(rows)
        return part

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode)."""
        inner = [v if m == mode else self.inward(m, v) for m, v in enumerate(vectors)]
        return self.outward(mode, self.base.contract(mode, inner))

    def slab(self, mode: int, vector: Array) -> Array:
        """Contract with a (B, p_mode) vector in `mode` alone, giving (B, *other sizes)."""
        slab = np.array(self.base.slab(mode, self.inward(mode, vector)), np.float64, order="C")
        others = self._rotations[:mode] + self._rotations[mode + 1 :]
        for axis, rotation in enumerate(others, start=1):
            rotation.apply_in_place(slab, axis)
        return slab

    def grams(self, modes: Sequence[int]) -> list[Array]:
        """Return the Gram matrices of the unfoldings along `modes`, as many as the base gives."""
        pairs = zip(modes, self.base.grams(modes), strict=True)
        return [self.outward(mode, self.outward(mode, gram).mT) for mode, gram in pairs]

    def random_unit(self, mode: int, rngs: Sequence[np.random.Generator]) -> Array:
        """Return the base's (B, p_mode) random unit vectors, in the coordinates of this view."""
        return self.outward(mode, self.base.random_unit(mode, rngs))


@dataclass
class _Answers:
    """The answers that a `Remembered` and all its parts have given."""

    by_question: dict[bytes, Array] = field(default_factory=dict)
    size: int = 0  # bytes


class Remembered(Wrapper):
    """A tensor that repeats its earlier answer when it is contracted with the very same vectors.

    Once it holds `MEMORY` bytes it adds no more, since a path that is run again asks its first
    questions first.

    Parameters
    ----------
    base : Tensor
    """

    def __init__(self, base: Tensor) -> None:
        self.base, self._answers = base, _Answers()
        self._members: Array | None = None  # their numbers in the first batch, after a `take`

    def take(self, rows: Array) -> "Remembered":
        """Return the batch of the members numbered `rows`, which shares this memory."""
        part = copy(self)
        part.base = self.base.take(rows)
        part._members = np.array(rows) if self._members is None else self._members[rows]
        return part

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode)."""
        others = [vector for m, vector in enumerate(vectors) if m != mode]
        members = np.arange(len(others[0])) if self._members is None else self._members
        digest = sha256(repr((int(mode), members.tolist(), [v.shape for v in others])).encode())
        for vector in others:
            digest.update(np.ascontiguousarray(vector, np.float64).data)
        question, answers = digest.digest(), self._answers
        if question in answers.by_question:
            return answers.by_question[question].copy()
        answer = self.base.contract(mode, vectors)
        if answers.size + answer.nbytes + ENTRY <= MEMORY:
            answers.by_question[question] = answer.copy()
            answers.size += answer.nbytes + ENTRY
        return answer

    def slab(self, mode: int, vector: Array) -> Array:
        """Return the base's slab."""
        return self.base.slab(mode, vector)

    def grams(self, modes: Sequence[int]) -> list[Array]:
        """Return the base's Gram matrices."""
        return self.base.grams(modes)

    def random_unit(self, mode: int, rngs: Sequence[np.random.Generator]) -> Array:
        """Return new random unit vectors of the base, which must be noise."""
        return cast(Noise, self.base).random_unit(mode, rngs)


def as_array(tensor: Tensor, row: int) -> Array:
    """Return one member of a batch as a new array in double precision.

    Raises
    ------
    NeedsEntries
        If the tensor rests on an engine that stores no array.
    """
    if isinstance(tensor, Dense):
        return np.array(tensor._array.transpose(np.argsort(tensor._modes)), np.float64, order="C")
    if isinstance(tensor, Zero):
        tensor._require_entries()
        return np.zeros(tensor.shape)
    if isinstance(tensor, Remembered):
        return as_array(tensor.base, row)
    if isinstance(tensor, Rotated):
        array = as_array(tensor.base, row)
        for mode, rotation in enumerate(tensor._rotations):
            rotation.apply_in_place(array, mode)
        return array
    if isinstance(tensor, LowRankSum):
        array = as_array(tensor.base, row)
        _add_terms(array, tensor.weights[row], [factor[row] for factor in tensor.factors])
        return array
    raise NeedsEntries("This tensor has no array of entries. Use engine: dense.")


def _add_terms(array: Array, weights: Array, factors: Sequence[Array]) -> None:
    """Add rank-one terms, with (r,) weights and (r, p_m) factors, to a contiguous array."""
    # As one matrix product, with the modes split where its two factors are smallest.
    shape = array.shape
    split = min(range(1, len(shape)), key=lambda m: prod(shape[:m]) + prod(shape[m:]))
    left = khatri_rao(weights[:, None], factors[:split])
    right = khatri_rao(factors[split], factors[split + 1 :])
    matrix, step = array.reshape(-1, right.shape[1]), max(1, BLOCK // right.shape[1])
    for first in range(0, len(matrix), step):
        matrix[first : first + step] += left[:, first : first + step].T @ right
