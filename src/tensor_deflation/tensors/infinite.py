"""The noise W / sqrt(n) at p = infinity, which is deterministic and can be contracted.

A vector is held as coordinates: the planted span first, and then one axis for each past query of
its mode. A query is a tuple of d - 1 vectors, and the inner product of two queries is the product
of their vectors' inner products. With L_m L_m' the Gram matrix of mode m's queries q_t, and c_m
the mode's share of n, Gaussian conditioning and the law of large numbers give

    W(., u) = sqrt(c_m) (the last row of L_m, once u has joined the queries)
              + sum_{k != m} sqrt(c_k) sum_t (L_k^-T u^k)_t q_t^m prod_{l != m, k} <q_t^l, u^l>.

For symmetric noise all modes share one space, one list of queries and one L. With e = d - 1, and
M_t the e x e matrix of the <q_t^l, u^k>, the inner product of q_t and u is perm(M_t) / e!, and

    W(., u) sqrt(d) = (the last row of L)
                      + sum_{k, l, t} (L^-T u^k)_t q_t^l perm(M_t without row l and column k) / e!.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from math import factorial, prod

import numpy as np

from .base import NeedsSize, check_equal_sides, known_part
from .interface import Array, WithoutEntries

# Each query counts as this far from all the others. Skipping the nearly dependent ones instead
# gives errors of order 1 near a threshold.
RIDGE = 1e-7
# A stable rank-one fit has an overlap above 0.7 with the planted span in some mode. One that stays
# below this in all modes for this many iterations, and is not rising, wanders in the noise.
ADRIFT, PATIENCE = 0.5, 10
_RISE = 1e-6  # more than rounding

_Places = tuple[int, ...]  # of vectors in a query


class Infinite(WithoutEntries):
    """A batch of noise tensors at p = infinity, each with a past of its own.

    Parameters
    ----------
    shares : sequence of float
        Each mode's side over the sum of the sides.
    size : int
        The number of members.
    rank : int
        The number of planted vectors.
    cap : int
        The most axes of a mode. A member that is `full` or `lost` answers NaN from then on.
    spare : int
        Makes the vectors of each mode longer than `cap`, by 1, 2, ... times this, or all by this
        if the noise is symmetric. A method whose result changes with it has taken their lengths
        for the tensor's sides.
    symmetric : bool
        Makes the noise Sym(W) / sqrt(p). A contraction in any mode then costs an axis of all modes,
        unless the same vectors were asked before.
    watch : bool
        Whether a member that has left the signal is stopped as `lost`. A path of a fixed number of
        iterations has a limit however small its overlap becomes, and needs False.
    """

    def __init__(
        self,
        shares: Sequence[float],
        size: int,
        rank: int,
        cap: int,
        spare: int = 0,
        symmetric: bool = False,
        watch: bool = True,
    ) -> None:
        self.shares, self.symmetric = tuple(map(float, shares)), symmetric
        self.cap, self.watch = cap, watch
        self._members = np.arange(size)
        self._past: _Past
        if symmetric:
            check_equal_sides(self.shares)
            self.shape = (cap + spare,) * len(shares)
            self._past = _SymmetricPast(shares, size, rank, cap)
        else:
            self.shape = tuple(cap + spare * m for m in range(1, len(shares) + 1))
            self._past = _Past(shares, size, rank, cap)

    @property
    def sides(self) -> tuple[int, ...]:
        """Refuse: there are none at p = infinity."""
        raise NeedsSize

    @property
    def full(self) -> Array:
        """Which of the (B,) members have run out of axes."""
        return self._past.full[self._members]

    @property
    def lost(self) -> Array:
        """Which of the (B,) members were stopped, since a vector had lost the signal for good."""
        return self._past.lost[self._members]

    def take(self, rows: Array) -> "Infinite":
        """Return the batch of the members numbered `rows`. They keep their past."""
        part = copy(self)
        part._members = self._members[rows]
        return part

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, cap) vectors in every mode but `mode`, giving (B, s, cap)."""
        past, members = self._past, self._members
        known = {
            m: known_part(vector, past.axes(members, m)[:, None, None])[..., : self.cap]
            for m, vector in enumerate(vectors)
            if m != mode
        }
        probes = next(iter(known.values())).shape[1]
        if not self.symmetric:
            self._mark_full(past.axes(members, mode) + probes > self.cap)
        if self.watch:
            self._watch(np.array(list(known.values())))
        answers = np.zeros((len(members), probes, self.shape[mode]))
        for probe in range(probes):
            query = {m: vector[:, probe] for m, vector in known.items()}
            recalled = past.recall(members, query, answers[:, probe])
            for rows in self._turns(mode, ~recalled):
                answer = past.answer(mode, {m: vector[rows] for m, vector in query.items()})
                answers[rows, probe, : answer.shape[1]] = answer
        answers[self.full | self.lost] = np.nan
        return answers

    def random_unit(self, mode: int, rngs: object = None) -> Array:
        """Return (B, cap) random unit vectors. Each is a new axis, so `rngs` is not used."""
        vectors = np.zeros((len(self._members), self.shape[mode]))
        for rows in self._turns(mode, np.ones(len(vectors), bool)):
            vectors[rows, self._past.add_free_axis(mode, len(rows))] = 1
        vectors[self.full | self.lost] = np.nan
        return vectors

    def _watch(self, vectors: Array) -> None:
        """Note the overlap of a query's (d - 1, B, s, cap) vectors, and stop what is lost."""
        past, going = self._past, ~self.full & ~self.lost
        members, planted = self._members[going], vectors[..., : past.rank]
        squares = np.vecdot(planted, planted) / np.maximum(np.vecdot(vectors, vectors), 1e-300)
        overlap = np.sqrt(squares.max(axis=0).min(axis=1))[going]
        past.overlaps[members, past.adrift[members]] = overlap
        past.adrift[members] = np.where(overlap > ADRIFT, 0, past.adrift[members] + 1)

        # A damped method may climb for long, so a member that is rising gets as long again.
        due = members[past.adrift[members] == past.overlaps.shape[1]]
        early, late = np.array_split(past.overlaps[due], 2, axis=1)
        past.lost[due] = ~(late.max(axis=1) > early.max(axis=1) + _RISE)
        past.adrift[due] = 0

    def _mark_full(self, rows: Array) -> None:
        self._past.full[self._members[rows & ~self.lost]] = True

    def _turns(self, mode: int, waiting: Array) -> Iterator[Array]:
        """Yield the waiting rows that have room for an axis, in the order of the first slots."""
        while True:  # more than once only if a member is in the batch twice
            self._mark_full(waiting & (self._past.axes(self._members, mode) >= self.cap))
            waiting = waiting & ~self.full & ~self.lost
            rows = np.flatnonzero(waiting)
            if not rows.size:
                return
            turn = rows[self._past.bring_forward(self._members[rows])]
            yield turn
            if len(turn) == len(rows):
                return
            waiting[turn] = False


class _Past:
    """The queries of every member. Those at work fill the first slots, so that none is copied."""

    def __init__(self, shares: Sequence[float], size: int, rank: int, cap: int) -> None:
        self.rank, self.roots = rank, np.sqrt(shares)
        self.space = self._spaces(len(shares))  # the space of coordinates that each mode uses
        self.slot = np.arange(size)
        self.full, self.lost = np.zeros(size, bool), np.zeros(size, bool)
        # How many contractions in a row have had a low overlap, and what those overlaps were.
        self.adrift = np.zeros(size, int)
        self.overlaps = np.zeros((size, PATIENCE * len(shares) + 1))
        spaces = len(set(self.space))
        self.count = np.zeros((size, spaces), int)
        self.cholesky = np.zeros((size, spaces, cap * (cap + 1) // 2))  # L_m, row after row
        # [:, m, l, t] is mode l's vector in query t of mode m.
        self.tables = np.zeros((size, spaces, len(shares), cap - rank, cap))

    def _spaces(self, order: int) -> list[int]:
        return list(range(order))

    def axes(self, members: Array, mode: int) -> Array:
        """Count the axes that each of these members has in a mode."""
        return self.rank + self.count[self.slot[members], self.space[mode]]

    def bring_forward(self, members: Array) -> Array:
        """Move members to the first slots. Return the place in `members` of each slot's member."""
        slots = self.slot[members]
        if np.array_equal(np.sort(slots), np.arange(len(slots))):
            return np.argsort(slots)
        members, places = np.unique(members, return_index=True)
        slots = self.slot[members]
        late = slots[slots >= len(members)]
        if late.size:
            free = np.setdiff1d(np.arange(len(members)), slots)
            one, other, used = np.r_[late, free], np.r_[free, late], self.count.max()
            tables = self.tables[..., :used, : self.rank + used]
            for array in (self.count, self.cholesky[..., : used * (used + 1) // 2], tables):
                array[one] = array[other]
            self.slot[np.argsort(self.slot)[one]] = other
        return places[np.argsort(self.slot[members])]

    def recall(self, members: Array, u: dict[int, Array], out: Array) -> Array:
        """Write the answers that are already known to `out`, and tell for which members."""
        return np.zeros(len(members), bool)

    def answer(self, mode: int, u: dict[int, Array]) -> Array:
        """Answer one query of each of the first B slots, given as (B, cap) vectors by mode."""
        tables, u = self._in_use(u)
        size, r = len(tables), self.rank
        slots, new = np.arange(size), self.count[:size, mode].copy()

        overlaps = np.prod([np.matvec(tables[:, mode, m], v) for m, v in u.items()], axis=0)
        norm = np.prod([np.vecdot(v, v) for v in u.values()], axis=0)
        row = self._add_row(mode, overlaps, norm)
        for m, v in u.items():
            tables[slots, mode, m, new] = v

        answer = np.zeros((size, tables.shape[-1]))
        answer[:, r:] = self.roots[mode] * row
        for other, v in u.items():
            b = self.roots[other] * self._solve(other, v[:, r:].copy(), transposed=True)
            b = prod((np.matvec(tables[:, other, m], u[m]) for m in u if m != other), start=b)
            answer += np.vecmat(b, tables[:, other, mode])
        return answer

    def add_free_axis(self, mode: int, size: int) -> Array:
        """Give each of the first slots an axis that no query made, and return their numbers."""
        # Its query is zero, with a 1 on the diagonal of L, so it takes no part in any answer.
        space = self.space[mode]
        new = self.count[:size, space].copy()
        self.cholesky[np.arange(size), space, new * (new + 1) // 2 + new] = 1
        self.count[:size, space] += 1
        return self.rank + new

    def _in_use(self, u: dict[int, Array]) -> tuple[Array, dict[int, Array]]:
        """Cut the tables and the vectors down to the axes that exist after one more query."""
        size = len(next(iter(u.values())))
        k = min(self.count[:size].max() + 1, self.tables.shape[3])
        axes = self.rank + k
        return self.tables[:size, :, :, :k, :axes], {m: v[:, :axes] for m, v in u.items()}

    def _add_row(self, space: int, overlaps: Array, norm: Array) -> Array:
        """Extend L by a query, from its (B, k) products with the others and (B,) with itself."""
        size = len(overlaps)
        new = self.count[:size, space]
        row = self._solve(space, overlaps)
        rest = norm - np.vecdot(row, row)
        row[rest < -1e-9 * norm] = np.nan  # rounding has overcome the ridge, so no answer is sound
        row[np.arange(size), new] = np.sqrt(np.maximum(rest, 0) + RIDGE**2 * norm + 1e-300)
        for t in np.unique(new).tolist():
            slots, first = np.flatnonzero(new == t), t * (t + 1) // 2
            self.cholesky[slots, space, first : first + t + 1] = row[slots, : t + 1]
        self.count[:size, space] += 1
        return row

    def _solve(self, space: int, right: Array, transposed: bool = False) -> Array:
        """Apply the inverse of L, or of its transpose, to contiguous (B, k) vectors in place.

        By substitution: at this ridge, products with a stored inverse lose every digit.
        """
        from scipy.linalg.blas import dtpsv  # slow to import, and most jobs do without

        trans = int(not transposed)  # BLAS reads the rows of L as the columns of its transpose
        counts = self.count[: len(right), space].tolist()
        for count, factor, x in zip(counts, self.cholesky[:, space], right, strict=False):
            if count:
                # By position, as keywords double the cost: incx, offx, lower, trans, diag, in place
                dtpsv(count, factor, x, 1, 0, 0, trans, 0, 1)
        return right


class _SymmetricPast(_Past):
    """The past of symmetric noise. `tables[:, 0, l, t]` is vector l of query t, or its answer."""

    ANSWER = -1  # the place of the answer, after the d - 1 vectors

    def _spaces(self, order: int) -> list[int]:
        return [0] * order

    def recall(self, members: Array, u: dict[int, Array], out: Array) -> Array:
        """Write the answers that are already known to `out`, and tell for which members."""
        slots, used = self.slot[members], self.count.max()
        axes = self.rank + used
        asked = np.stack([vector[:, :axes] for vector in u.values()], axis=1)
        # Comparing the planted coordinates first leaves few queries to be compared whole.
        planted = self.tables[slots, 0, : self.ANSWER, :used, : self.rank]
        rows, t = np.nonzero((planted == asked[:, :, None, : self.rank]).all(axis=(1, 3)))
        stored = self.tables[slots[rows], 0, :, t, :axes]
        same = (stored[:, : self.ANSWER] == asked[rows]).all(axis=(1, 2))
        out[rows[same], :axes] = stored[same, self.ANSWER]
        return np.bincount(rows[same], minlength=len(members)) > 0

    def answer(self, mode: int, u: dict[int, Array]) -> Array:
        """Answer one query of each of the first B slots, given as (B, cap) vectors by mode."""
        tables, u = self._in_use(u)
        tables, vectors = tables[:, 0], list(u.values())
        size, r, places = len(tables), self.rank, tuple(range(len(u)))
        slots, new = np.arange(size), self.count[:size, 0].copy()
        orders = factorial(len(places))

        with_past = _Permanents([[np.matvec(tables[:, i], v) for v in vectors] for i in places])
        with_itself = _Permanents([[np.vecdot(w, v) for v in vectors] for w in vectors])
        overlaps, norm = with_past(places, places) / orders, with_itself(places, places) / orders
        answer = np.zeros((size, tables.shape[-1]))
        answer[:, r:] = self._add_row(0, overlaps, norm)

        b = [self._solve(0, v[:, r:].copy(), transposed=True) for v in vectors]
        for i in places:
            weights = sum(b[k] * with_past(_less(places, i), _less(places, k)) for k in places)
            answer += np.vecmat(weights / orders, tables[:, i])
        answer *= self.roots[mode]
        tables[slots, :, new] = np.stack([*vectors, answer], axis=1)
        return answer


class _Permanents:
    """The permanents of the submatrices of a matrix of arrays, each computed once."""

    def __init__(self, matrix: list[list[Array]]) -> None:
        self._matrix = matrix
        self._known: dict[tuple[_Places, _Places], Array] = {}

    def __call__(self, rows: _Places, columns: _Places) -> Array:
        first, rest = self._matrix[rows[0]], rows[1:]
        if not rest:
            return first[columns[0]]
        if (rows, columns) not in self._known:
            terms = (first[k] * self(rest, _less(columns, k)) for k in columns)
            self._known[rows, columns] = np.asarray(sum(terms))
        return self._known[rows, columns]


def _less(places: _Places, dropped: int) -> _Places:
    return tuple(place for place in places if place != dropped)
