"""The storage of an implicit tensor: its entries on the axes that exist, and its past queries.

A query is the outer product of the d - 1 vectors of a contraction, held as one flat vector. So is a
slice of the core, and the answer on an axis is the inner product of the query with that slice.
"""

from functools import reduce

import numpy as np

from .interface import Array
from .symmetric import count_distinct, distinct_entries

# The engine's resolution is set for unit vectors. For a query whose length is outside this range,
# it is relative to that length.
SHORTEST, LONGEST = 0.01, 100


class Core:
    """W on the product of the modes' bases.

    Attributes
    ----------
    sizes : ndarray of int, shape (d,)
        The number of axes of each mode.
    room : int
        The number of axes for which the arrays have room. What is not yet drawn is zero.
    entries : ndarray, shape (room,) * d
    queries : list of d ndarray, shapes (room,) * d
        For each mode and axis, the new part of the query that made it, at length one, or zero.
    """

    def __init__(self, order: int, rank: int, rng: np.random.Generator) -> None:
        self.sizes, self.room, self._rank = np.full(order, rank, np.int64), rank, rank
        self.entries = rng.standard_normal((rank,) * order)
        self.queries = [np.zeros(self.entries.shape) for _ in range(order)]

    def enlarge(self, room: int) -> None:
        """Make room for this many axes in every mode."""
        shape = (room,) * len(self.sizes)
        self.entries, self.room = _padded(self.entries, shape), room
        for mode in range(len(self.queries)):  # one at a time, so that only one is held twice
            self.queries[mode] = _padded(self.queries[mode], shape)

    def query(self, vectors: Array) -> Array:
        """Return the flat query made of (d - 1, room) vectors."""
        return reduce(np.multiply.outer, vectors).ravel()

    def past(self, mode: int) -> Array:
        """Return the past queries of a mode, as rows."""
        return self.queries[mode].reshape(self.room, -1)[self._rank : self.sizes[mode]]

    def draw(self, mode: int, rng: np.random.Generator) -> Array:
        """Return a flat slice with standard normal entries on the axes that exist."""
        others = self.sizes.tolist()
        del others[mode]
        entries = np.zeros(self.entries.shape[1:])
        entries[*map(slice, others)] = rng.standard_normal(others)
        return entries.ravel()

    def append(self, mode: int, entries: Array, query: Array, rng: np.random.Generator) -> None:
        """Add an axis to a mode, with its flat slice and the query that made it."""
        axis, shape = self.sizes[mode], self.entries.shape[1:]
        self.queries[mode][axis] = query.reshape(shape)
        self.entries[(slice(None),) * mode + (axis,)] = entries.reshape(shape)
        self.sizes[mode] += 1

    def contract(self, mode: int, vectors: Array, query: Array) -> Array:
        """Return the (room,) answer to (d - 1, room) vectors, whose product is `query`."""
        rest = self.entries
        for before in range(mode):
            rest = vectors[before].dot(rest.reshape(self.room, -1))
        for after in reversed(range(mode, len(vectors))):
            rest = rest.reshape(-1, self.room).dot(vectors[after])
        return rest


class SymmetricCore:
    """sqrt(d) Sym(G) on one basis for all modes. It has the methods of `Core`.

    A symmetric slice or query holds each of its distinct entries once, times the root of the number
    of its copies. Inner products are then the plain ones, and a slice of Sym(G) is standard normal.
    """

    def __init__(self, order: int, rank: int, rng: np.random.Generator) -> None:
        self.sizes, self.room = np.zeros(order, np.int64), 0
        self._rank, self._degree = rank, order - 1
        self._slices = self._queries = np.zeros((0, 0))
        self.enlarge(rank)
        for _ in range(rank):
            self._add_slice(self.draw(0, rng), rng)

    def enlarge(self, room: int) -> None:
        """Make room for this many axes."""
        shape = (room, count_distinct(room, self._degree))
        self._slices, self.room = _padded(self._slices, shape), room
        self._queries = _padded(self._queries, shape)

    def query(self, vectors: Array) -> Array:
        """Return the symmetric part of the product of (d - 1, room) vectors."""
        entries = vectors[0]
        for degree, vector in enumerate(vectors[1:], start=2):
            # The new vector takes each place of the index in turn.
            table = distinct_entries(self.room, degree)
            entries = (vector.take(table.indices) * entries.take(table.without)).sum(0) / degree
        return entries * distinct_entries(self.room, self._degree).scale

    def past(self, mode: int) -> Array:
        """Return the past queries of all modes, as rows."""
        return self._queries[self._rank : self.sizes[0]]

    def draw(self, mode: int, rng: np.random.Generator) -> Array:
        """Return a flat slice with standard normal entries on the axes that exist."""
        entries = np.zeros(self._slices.shape[1])
        rng.standard_normal(out=entries[: count_distinct(self.sizes[0], self._degree)])
        return entries

    def append(self, mode: int, entries: Array, query: Array, rng: np.random.Generator) -> None:
        """Add an axis to all modes, with its flat slice on the old axes and its query."""
        self._queries[self.sizes[0]] = query
        self._add_slice(entries, rng)

    def contract(self, mode: int, vectors: Array, query: Array) -> Array:
        """Return the (room,) answer to (d - 1, room) vectors, whose product is `query`."""
        return self._slices.dot(query)

    def _add_slice(self, entries: Array, rng: np.random.Generator) -> None:
        axis, table = self.sizes[0], distinct_entries(self.room, self._degree)
        old, new = count_distinct(axis, self._degree), count_distinct(axis + 1, self._degree)
        # No past query has seen an entry that has the new axis j > 1 times. Its variance is j.
        times = 1 + (table.indices[:, old:new] == axis).sum(axis=0)
        self._slices[axis, :old] = entries[:old]
        self._slices[axis, old:new] = np.sqrt(times) * rng.standard_normal(new - old)
        # By symmetry the same entries extend the other slices, with the new axis last in the index.
        unscaled = self._slices[axis, :new] / table.scale[:new]
        places = old + table.without[:, :new]
        self._slices[table.indices[:, :new], places] = unscaled * table.scale[places]
        self.sizes += 1


def _padded(array: Array, shape: tuple[int, ...]) -> Array:
    larger = np.zeros(shape)
    larger[*map(slice, array.shape)] = array
    return larger


def largest_symmetric_basis(order: int, entries: int) -> int:
    """Return the most axes with which the slices of a symmetric core have at most these entries."""
    axes = 1
    while (axes + 1) * count_distinct(axes + 1, order - 1) <= entries:
        axes += 1
    return axes
