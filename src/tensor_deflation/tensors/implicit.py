"""The implicit engine: Gaussian noise that is drawn on demand, at a cost independent of p.

Vectors are coordinates in an orthonormal basis of their mode, which starts as the span of the
planted vectors and grows with the queries. The idea is that of Y. M. Lu, "Householder Dice",
IEEE Trans. Inf. Theory 67(12), 2021, for matrices.

The core is W on the product of the bases. To answer W(., v, w), and likewise at any order:

1. Remove from v (x) w its parts along this mode's past queries, and normalise the rest to e.
2. If anything was left, and the basis has k < p vectors, the answer leaves the basis, and its
   direction becomes a new basis vector. The core gains a slice: independent normal entries with no
   part along e or any past query, plus chi e, where chi^2 has p - k degrees of freedom.
3. Contract the core with v (x) w.

The core has k^d entries, so k is capped, and each method of a trial has a tensor of its own. A
random unit vector has normal coordinates on the axes that exist and a chi on one new axis, so a
random start is exact at any p. An SVD start needs a whole unfolding, and is not available.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from .base import check_equal_sides, known_part, shares_of
from .cores import LONGEST, SHORTEST, Core, SymmetricCore, largest_symmetric_basis
from .interface import Array, WithoutEntries
from .llvm import can_execute

CAP = 128  # basis vectors a mode, at rank two and order three
CORE = 2**24  # the most entries of the core, which has cap ** order
GROWTH = 4  # basis vectors for which room is made at a time


def resolution(p: int) -> float:
    """Return a distance between unit vectors that is far below the scatter of a trial at this p."""
    return min(1e-6, 2e-3 / sqrt(p))


def largest_basis(rank: int, order: int, symmetric: bool = False) -> int:
    """Return the cap on the basis of a mode: what the rank calls for, as far as memory allows."""
    wanted = CAP * max(rank, 2) // 2
    if symmetric:
        # One basis serves all modes, in no more memory than a core with its d lists of queries.
        return min(order * wanted, largest_symmetric_basis(order, 2 * CORE))
    return min(wanted, int(CORE ** (1 / order) + 1e-9))


class ImplicitNoise:
    """One tensor W / sqrt(n) with independent standard normal entries in W.

    Parameters
    ----------
    p : int or sequence of int
        The side of a cube of order three, or all the sides. n is their sum.
    rng : numpy.random.Generator
    cap : int
        The most basis vectors that a mode may have, and the length of every vector.
    rank : int
        The number of planted vectors, whose span is the first basis.
    symmetric : bool
        Makes the tensor Sym(W) / sqrt(p) instead, where Sym is the mean over the orders of the
        modes. All modes then share one basis.

    Attributes
    ----------
    ran_out : bool
        Whether it has answered NaN for want of a basis vector.
    """

    ran_out = False

    def __init__(
        self,
        p: int | Sequence[int],
        rng: np.random.Generator,
        cap: int = CAP,
        rank: int = 2,
        symmetric: bool = False,
    ) -> None:
        self.p, self.rng, self.cap, self.rank, self.symmetric = p, rng, cap, rank, symmetric
        self.sides = tuple(p) if isinstance(p, Sequence) else (p,) * 3
        if rank > cap:
            raise ValueError(f"A cap of {cap} basis vectors leaves no room for rank {rank}.")
        if symmetric:
            check_equal_sides(self.sides)
        self._core = (SymmetricCore if symmetric else Core)(len(self.sides), rank, rng)
        self._negligible = resolution(max(self.sides))  # a query this near the past draws nothing
        self._scale = 1 / sqrt(sum(self.sides))
        self._compiled: Any = None
        self._attach_kernel()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the kernel's addresses, which a copy must not share."""
        return vars(self) | {"_compiled": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a copy addresses of its own."""
        vars(self).update(state)
        self._attach_kernel()

    @property
    def sizes(self) -> list[int]:
        """The number of basis vectors that each mode has so far."""
        return list(self._core.sizes.tolist())

    def contract(self, mode: int, first: Array, second: Array, *more: Array) -> Array:
        """Contract with the (cap,) vectors of the other modes, in their order.

        Returns
        -------
        ndarray, shape (cap,)
            All NaN if the answer needs more than `cap` basis vectors: no value is then exact.
        """
        vectors = np.array([first, second, *more])
        return _contract([self], mode, vectors[None, None])[0, 0]

    def _answer(self, mode: int, vectors: Array, out: Array) -> None:
        """Write the answer to (d - 1, cap) vectors into (cap,) zeros."""
        core, known = self._core, self.sizes
        size = known.pop(mode)
        if any(np.count_nonzero(vector[k:]) for vector, k in zip(vectors, known, strict=True)):
            vectors = known_part(vectors, np.array(known)[:, None])
        vectors = vectors[:, : core.room]
        query = core.query(vectors)
        if size < self.sides[mode]:
            new, norm = _without(query, core.past(mode)), sqrt(query.dot(query))
            scale = 1 if SHORTEST <= norm <= LONGEST else norm
            if sqrt(new.dot(new)) > self._negligible * scale:
                if size == self.cap:
                    out[:], self.ran_out = np.nan, True
                    return
                self._add_basis_vector(mode, core.past(mode), new)
        out[: core.room] = self._scale * core.contract(mode, vectors, query)

    def _add_basis_vector(self, mode: int, past: Array, new: Array) -> None:
        """Add the direction in which the answer to the new part of a query leaves the basis."""
        unit = _without(new, past)  # a second pass restores the orthogonality lost in cancellation
        unit /= sqrt(unit.dot(unit))
        # Conditioning: past answers lie in the old basis, so this slice is blind to past queries.
        entries = _without(self._core.draw(mode, self.rng), past)
        chi = sqrt(self.rng.chisquare(self.sides[mode] - self.sizes[mode]))
        entries += (chi - entries.dot(unit)) * unit
        self._core.append(mode, entries, unit, self.rng)

    def _add_free_axis(self, mode: int) -> bool:
        """Add a basis vector that no answer has given. Return False if the cap forbids it."""
        if self.sizes[mode] == self.cap:
            self.ran_out = True
            return False
        if self.sizes[mode] == self._core.room:
            self._make_room()
        entries = _without(self._core.draw(mode, self.rng), self._core.past(mode))
        self._core.append(mode, entries, np.zeros_like(entries), self.rng)
        return True

    def _random_unit(self, mode: int, rng: np.random.Generator) -> Array:
        """Return the (cap,) coordinates of a uniformly random unit vector, or NaN at the cap."""
        size, vector = self.sizes[mode], np.zeros(self.cap)
        vector[:size] = rng.standard_normal(size)
        if size < self.sides[mode]:
            if not self._add_free_axis(mode):
                return np.full(self.cap, np.nan)
            vector[size] = sqrt(rng.chisquare(self.sides[mode] - size))
        return vector / np.linalg.norm(vector)

    def _make_room(self) -> None:
        """Enlarge the core by a few axes, as far as the cap allows."""
        room = self._core.room + GROWTH
        if len(self.sides) == 3:
            room -= room % GROWTH  # for the kernel
        if self._core.room < self.cap:
            self._core.enlarge(min(room, self.cap))

    def _attach_kernel(self) -> None:
        """Let a compiled kernel answer the usual queries, where there is one."""
        if not isinstance(self._core, Core) or len(self.sides) != 3 or max(self.sides) >= 2**63:
            return
        if not can_execute():
            return
        from .implicit_kernel import Compiled, kernel

        if kernel():
            self._compiled = Compiled(
                self._core,
                self.rng,
                rank=self.rank,
                cap=self.cap,
                sides=tuple(map(int, self.sides)),
                negligible=self._negligible,
                scale=self._scale,
            )


@dataclass
class Implicit(WithoutEntries):
    """A batch of independent implicit noise tensors.

    Attributes
    ----------
    members : sequence of ImplicitNoise
        With the same cap, order and symmetry.
    """

    members: Sequence[ImplicitNoise]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of a vector in each mode, which is the cap on the basis."""
        return (self.members[0].cap,) * len(self.members[0].sides)

    @property
    def sides(self) -> tuple[int, ...]:
        """The true sides."""
        return self.members[0].sides

    @property
    def shares(self) -> tuple[float, ...]:
        """Each side over the sum of the sides."""
        return shares_of(self.sides)

    @property
    def symmetric(self) -> bool:
        """Whether the members are symmetric."""
        return self.members[0].symmetric

    def take(self, rows: Array) -> "Implicit":
        """Return the batch of the members numbered `rows`. They keep their past."""
        return Implicit([self.members[row] for row in rows])

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, cap) vectors in every mode but `mode`, giving (B, s, cap)."""
        others = [vector for m, vector in enumerate(vectors) if m != mode]
        return _contract(self.members, mode, np.stack(others, axis=2))

    def random_unit(self, mode: int, rngs: Sequence[np.random.Generator]) -> Array:
        """Return (B, cap) uniformly random unit vectors, one from each of the B generators.

        Each costs an axis, unless the basis fills its side. At the cap it is NaN.
        """
        pairs = zip(self.members, rngs, strict=True)
        return np.array([member._random_unit(mode, rng) for member, rng in pairs])


def _contract(members: Sequence[ImplicitNoise], mode: int, vectors: Array) -> Array:
    """Contract B members with the (B, s, d - 1, cap) vectors of the other modes."""
    vectors = np.ascontiguousarray(vectors, np.float64)
    size, probes, others, cap = vectors.shape
    if size != len(members) or not 0 <= mode <= others:
        raise ValueError(f"{len(members)} tensors cannot take {size} vectors for mode {mode}.")
    answers = np.zeros((size, probes, cap))
    source, target, mode = vectors.ctypes.data, answers.ctypes.data, int(mode)
    for row, member in enumerate(members):
        if cap != member.cap or others != len(member.sides) - 1:
            raise ValueError(f"Each other mode needs vectors of length {member.cap}.")
        for probe in range(probes):
            if member._core.sizes[mode] == member._core.room:
                member._make_room()
            if not (member._compiled and member._compiled.answer(mode, source, target)):
                member._answer(mode, vectors[row, probe], answers[row, probe])
            source, target = source + 8 * others * cap, target + 8 * cap
    return answers


def _without(vector: Array, rows: Array) -> Array:
    """Remove from a vector its components along orthonormal rows."""
    return vector - rows.dot(vector).dot(rows)
