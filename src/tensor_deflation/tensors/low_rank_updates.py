"""Low-rank updates of a tensor: added rank-one terms, and a deflation. Neither is ever formed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np

from .base import Wrapper
from .interface import Array, Tensor, khatri_rao, unfolding_gram


@dataclass
class LowRankSum(Wrapper):
    """The batch `base + sum_i weights[i] factors[0][i] (x) ... (x) factors[d - 1][i]`.

    Attributes
    ----------
    base : Tensor
    weights : ndarray, shape (B, r)
    factors : sequence of ndarray, shapes (B, r, p_m)
    """

    base: Tensor
    weights: Array
    factors: Sequence[Array]
    _grams: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    @property
    def symmetric(self) -> bool:
        """Whether the base is symmetric and the terms have the same vectors in all modes."""
        first, *others = self.factors
        return self.base.symmetric and all(
            factor is first or np.array_equal(factor, first, equal_nan=True) for factor in others
        )

    def take(self, rows: Array) -> "LowRankSum":
        """Return the batch of the members numbered `rows`."""
        factors = [factor[rows] for factor in self.factors]
        return LowRankSum(self.base.take(rows), self.weights[rows], factors)

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode)."""
        return self.base.contract(mode, vectors) + self._contract_terms(mode, vectors)

    def slab(self, mode: int, vector: Array) -> Array:
        """Contract with a (B, p_mode) vector in `mode` alone, giving (B, *other sizes)."""
        slab = self.base.slab(mode, vector)
        *others, last = (factor for m, factor in enumerate(self.factors) if m != mode)
        weights = self.weights[..., None] * (self.factors[mode] @ vector[..., None])
        terms = khatri_rao(weights, others)
        return slab + (terms.mT @ last).reshape(slab.shape)

    def grams(self, modes: Sequence[int]) -> list[Array]:
        """Return the (B, p_m, p_m) Gram matrices, as low-rank updates of the base's."""
        missing = [mode for mode in modes if mode not in self._grams]
        for mode, gram in zip(missing, self.base.grams(missing), strict=True):
            # With L the unfolded terms, the update is C + C^T for C = L (base + L / 2)^T.
            half = self.base.contract(mode, self.factors)
            half += self._contract_terms(mode, self.factors) / 2
            terms = self.weights[..., None] * self.factors[mode]
            left = np.concatenate([terms, half], axis=1)
            right = np.concatenate([half, terms], axis=1)
            self._grams[mode] = gram + left.mT @ right
        return [self._grams[mode] for mode in modes]

    def _contract_terms(self, mode: int, vectors: Sequence[Array]) -> Array:
        overlaps = (vectors[m] @ f.mT for m, f in enumerate(self.factors) if m != mode)
        return prod(overlaps, start=self.weights[:, None]) @ self.factors[mode]


@dataclass
class Projected(Wrapper):
    """The batch `base x_mode (I - gamma u u^T)`.

    Attributes
    ----------
    base : Tensor
    mode : int
    vector : ndarray, shape (B, 1, p_mode)
        The unit vector u.
    gamma : ndarray, shape (B,)
    """

    base: Tensor
    mode: int
    vector: Array
    gamma: Array

    @property
    def symmetric(self) -> bool:
        """False, since only one mode is projected."""
        return False

    def take(self, rows: Array) -> "Projected":
        """Return the batch of the members numbered `rows`."""
        return Projected(self.base.take(rows), self.mode, self.vector[rows], self.gamma[rows])

    def project(self, vectors: Array) -> Array:
        """Apply I - gamma u u^T to (B, s, p_mode) vectors."""
        return vectors - self.gamma[:, None, None] * (vectors @ self.vector.mT) * self.vector

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        """Contract with (B, s, p_m) vectors in every mode but `mode`, giving (B, s, p_mode)."""
        if mode == self.mode:
            return self.project(self.base.contract(mode, vectors))
        probes = [self.project(v) if m == self.mode else v for m, v in enumerate(vectors)]
        return self.base.contract(mode, probes)

    def slab(self, mode: int, vector: Array) -> Array:
        """Contract with a (B, p_mode) vector in `mode` alone, giving (B, *other sizes)."""
        if mode == self.mode:
            return self.base.slab(mode, self.project(vector[:, None])[:, 0])
        axis = _axis_in_slab(self.mode, mode)
        slab = np.moveaxis(self.base.slab(mode, vector), axis, -1)
        projected = self.project(slab.reshape(len(slab), -1, slab.shape[-1]))
        return np.moveaxis(projected.reshape(slab.shape), -1, axis)

    def grams(self, modes: Sequence[int]) -> list[Array]:
        """Return the (B, p_m, p_m) Gram matrices, as updates of the base's."""
        # (I - gamma u u^T)^2 = I - (2 gamma - gamma^2) u u^T
        scale = np.sqrt(self.gamma * (2 - self.gamma))
        removed = self.base.slab(self.mode, scale[:, None] * self.vector[:, 0])
        return [
            self.project(self.project(gram).mT)
            if mode == self.mode
            else gram - unfolding_gram(removed, _axis_in_slab(mode, self.mode))
            for mode, gram in zip(modes, self.base.grams(modes), strict=True)
        ]


def _axis_in_slab(mode: int, contracted: int) -> int:
    """Return the axis of `mode` in a (B, *other sizes) slab that lacks the mode `contracted`."""
    return mode + 1 if mode < contracted else mode
