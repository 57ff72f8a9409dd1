"""The dense engine: a stored array, which every member of a batch shares.

Trials store the noise W in single precision, and keep vectors and the signal in double precision.
They are quick for these reasons:

- Neither T nor a deflated tensor is formed. A contraction is one of W, plus a few inner products.
- With shared noise, the contractions of all the grid points of a trial are one matrix product.
  Points leave the batch as they converge.
- One pass over W serves d - 1 updates, so an iteration at order three costs one and a half passes.
  On symmetric noise of order three, a pass reads a copy of half of the entries.
- With AVX2 or AVX-512, a pass runs in the compiled `kernel`, which reads W in place. Other
  processors use BLAS, and so does a system that forbids executable memory or lacks llvmlite.
- The SVD start is the top eigenvector of a Gram matrix, which is updated from that of W.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .base import check_equal_sides, random_units, shares_of
from .interface import Array
from .llvm import can_execute

BLOCK = 2**20  # entries converted at a time, so that the array is never copied whole


class _Partial(NamedTuple):
    """What is left of the array once one more mode has been contracted, and with which vectors."""

    mode: int
    used: Array
    result: Array


class Dense:
    """A real array of any type and memory layout. It is read, never changed.

    Parameters
    ----------
    array : ndarray, shape (p_1, ..., p_d)
    precision : dtype
        The type in which products with the array are taken.
    symmetric : bool
        Whether the array stays the same when its modes are permuted. Its entries are not checked.
    """

    def __init__(
        self, array: Array, precision: DTypeLike = np.float64, *, symmetric: bool = False
    ) -> None:
        if symmetric:
            check_equal_sides(array.shape)
        self.shape: tuple[int, ...] = array.shape
        self.sides, self.shares, self.symmetric = self.shape, shares_of(self.shape), symmetric
        self.precision = np.dtype(precision)
        # Work in the order of memory: a Fortran array is then as fast as a C one.
        self._modes = sorted(range(array.ndim), key=lambda m: -abs(array.strides[m]))
        self._array = np.asarray(array).transpose(self._modes)
        self._ready = self._array.flags.c_contiguous and array.dtype == self.precision
        self._grams: dict[int, Array] = {}
        self._partials: list[_Partial] = []

    def take(self, rows: Array) -> "Dense":
        """Return the tensor itself, since all members are the same."""
        # The members that remain will contract with the same vectors next, so keep their results.
        self._partials = [
            _Partial(mode, used[rows], result[rows])
            for mode, used, result in self._partials
            if 0 < len(rows) < len(used) and np.max(rows) < len(used)
        ]
        return self

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode)."""
        if self.symmetric:
            first, *rest = (vector for m, vector in enumerate(vectors) if m != mode)
            if all(np.array_equal(first, vector) for vector in rest):
                mode, vectors = 0, [first] * len(vectors)  # so that all modes share the work
        order, chain, left = len(self.shape), self._partials, list(self._modes)
        # Reuse the partial results of the last call, up to the first whose vectors have changed.
        for depth, (done, used, _) in enumerate(chain):
            if done == mode or used.shape != vectors[done].shape or (used != vectors[done]).any():
                del chain[depth:]
                break
            left.remove(done)
        # Contract the previous mode first: it was just updated, so its result lasts the longest.
        others = [m for back in range(1, order) if (m := (mode - back) % order) in left]
        enough = 4 * vectors[others[0]].shape[1]
        if not chain and self.shape[others[0]] < enough:
            # A pass along a short mode would leave a result nearly as large as the array.
            others.sort(key=lambda m: -min(self.shape[m], enough))
        for done in others:
            axis, used = left.index(done), vectors[done]
            if chain:
                after = prod([self.shape[m] for m in left[axis + 1 :]])
                result = _batched_mode_product(chain[-1].result, used.astype(self.precision), after)
            else:
                result = self._pass(axis, used.reshape(-1, self.shape[done]))
                result = np.ascontiguousarray(result).reshape(*used.shape[:2], -1)
            left.remove(done)
            if len(left) > 1:
                chain.append(_Partial(done, used.copy(), result))
        return result.astype(np.float64)

    def slab(self, mode: int, vector: Array) -> Array:
        """Contract with a (B, p_mode) vector in `mode` alone, giving (B, *other sizes)."""
        slab = self._pass(self._modes.index(mode), vector)
        axes_by_mode = 1 + np.argsort([m for m in self._modes if m != mode])
        return slab.transpose(0, *axes_by_mode)

    def grams(self, modes: Sequence[int]) -> list[Array]:
        """Return the (1, p_m, p_m) Gram matrices of the unfoldings along `modes`."""
        for mode in set(modes) - set(self._grams):
            axis, size = self._modes.index(mode), self.shape[mode]
            gram = np.zeros((size, size), self.precision)
            for block in self._blocks(axis):
                layers = block.reshape(-1, size, prod(block.shape[axis + 1 :]))
                if layers.shape[2] < 64:  # too thin to be worth a call each
                    layers = layers.mT.reshape(1, -1, size).mT
                for rows in layers:
                    gram += rows @ rows.T
            self._grams[mode] = gram[None]
        return [self._grams[mode] for mode in modes]

    def random_unit(self, mode: int, rngs: Sequence[np.random.Generator]) -> Array:
        """Return (B, p_mode) uniformly random unit vectors, one from each of the B generators."""
        return random_units(self.shape[mode], rngs)

    def _pass(self, axis: int, vectors: Array) -> Array:
        """Contract one axis of the whole array with (n, p) vectors, giving (n, *other sizes)."""
        vectors = vectors.astype(self.precision)
        if self._ready:
            return _mode_product(self._array, axis, vectors)
        return np.concatenate([_mode_product(b, axis, vectors) for b in self._blocks(axis)], 1)

    def _blocks(self, whole: int) -> Iterator[Array]:
        """Cut the array into contiguous blocks, along the first axis that is not `whole`."""
        axis = 1 if whole == 0 else 0
        length = self._array.shape[axis]
        step = max(1, BLOCK * length // self._array.size)
        for first in range(0, length, step):
            block = self._array[(slice(None),) * axis + (slice(first, first + step),)]
            yield np.ascontiguousarray(block, self.precision)


class Packed(Dense):
    """A `Dense` in single precision, whose passes run in a kernel compiled for its shape.

    Parameters
    ----------
    array : ndarray, shape (p_1, ..., p_d)
    symmetric : bool
        As for `Dense`. At order three, contractions then read a copy of half of the entries.
    """

    def __init__(self, array: Array, *, symmetric: bool = False) -> None:
        super().__init__(np.ascontiguousarray(array, np.float32), np.float32, symmetric=symmetric)

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode)."""
        if not self.symmetric or len(self.shape) != 3:
            return super().contract(mode, vectors)
        from scipy.linalg.blas import sspmv  # slow to import, and most jobs do without

        # Either vector leaves a symmetric matrix, of which a triangle is enough. As in `Dense`,
        # the previous mode goes first, unless the last call has left the matrix of the other.
        first, second, side = vectors[mode - 1], vectors[mode - 2], self.shape[0]
        if self._partials and np.array_equal(self._partials[0].used, second):
            first, second = second, first
        if not (self._partials and np.array_equal(self._partials[0].used, first)):
            result = _compiled_mode_product(self._triangles, 0, first.reshape(-1, side))
            self._partials = [_Partial(0, first.copy(), result.reshape(*first.shape[:2], -1))]
        triangles = self._partials[0].result.reshape(-1, self._triangles.shape[1])
        pairs = zip(triangles, second.reshape(-1, side).astype(np.float32), strict=True)
        answers = [sspmv(side, 1, triangle, vector) for triangle, vector in pairs]
        return np.array(answers, np.float64).reshape(second.shape)

    @cached_property
    def _triangles(self) -> Array:
        """The lower triangle of each layer of a symmetric array, row after row."""
        side = self.shape[0]
        return self._array.reshape(side, -1).take(np.flatnonzero(np.tri(side)), axis=1)

    def _pass(self, axis: int, vectors: Array) -> Array:
        return _compiled_mode_product(self._array, axis, vectors)


def _compiled_mode_product(array: Array, axis: int, vectors: Array) -> Array:
    """Do what `_mode_product` does to a float32 array, in the kernel if there is one for it."""
    if can_execute():
        from . import kernel

        before, size, after = array.shape[:axis], array.shape[axis], array.shape[axis + 1 :]
        layers = array.reshape(prod(before), size, prod(after))
        if kernel.suits(*layers.shape):
            return kernel.product(layers, vectors).reshape(-1, *before, *after)
    return _mode_product(array, axis, vectors.astype(np.float32))


def _mode_product(array: Array, axis: int, vectors: Array) -> Array:
    """Contract one axis of a contiguous array with (n, p) vectors, giving (n, *other sizes)."""
    before, size, after = array.shape[:axis], array.shape[axis], array.shape[axis + 1 :]
    # With few vectors, BLAS is quicker on many matrices that fit the cache than on one large one.
    if not after:
        layers = len(array) if array[0].size >= 4096 else 1
        product = array.reshape(layers, -1, size) @ vectors.T.copy()
    elif not before and len(vectors) > 1:
        product = (vectors @ array.reshape(size, after[0], -1).swapaxes(0, 1)).swapaxes(0, 1)
    else:
        product = vectors @ array.reshape(*before, size, -1)
    return np.moveaxis(product.reshape(*before, -1, *after), axis, 0)


def _batched_mode_product(arrays: Array, vectors: Array, after: int) -> Array:
    """Contract (B, s) flat arrays, each of shape (-1, p, after), with their (B, s, p) vectors."""
    size, count, length = vectors.shape
    if after == 1:
        return np.matvec(arrays.reshape(size, count, -1, length), vectors)
    layers = arrays.reshape(size, count, -1, length, after)
    return np.vecmat(vectors[:, :, None], layers).reshape(size, count, -1)
