"""The spiked model T = sum_i beta_i x_i (x) y_i (x) ... + W / sqrt(n), on each engine.

If it is symmetric, all modes have the same planted vectors, and the noise is Sym(W) / sqrt(p).
"""

from collections.abc import Sequence
from math import factorial, prod, sqrt

import numpy as np

from ..tensors import Array, Dense, Implicit, ImplicitNoise, Infinite, LowRankSum, Packed
from ..tensors.base import Noise
from ..tensors.real_vectors import RealVectors
from ..tensors.symmetric import fill_symmetric_gaussian
from ..tensors.views import Rotated
from ..tensors.zero import Zero
from ..theory import one_spike
from ..theory.solution import Reason
from .model import DenseNoise, Generators, LimitSignal, Model, Parameters, Sample, View
from .noise import draw
from .planted import correlated_vectors

PACKED = 2**16  # entries from which compiling a kernel pays
LAW_NAMES = {"rademacher": "Rademacher", "student5": "Student t5"}


class Spiked(Model):
    """Planted vectors of one correlation in each mode, in noise of independent entries."""

    name = "spiked"
    has_our_noise = True

    @property
    def description(self) -> list[str]:
        phrases = super().description
        if not self.noisy:
            phrases.append("no noise")
        elif self.distribution != "gaussian":
            phrases.append(f"{LAW_NAMES.get(self.distribution, self.distribution)} noise")
        return phrases

    @property
    def has_corrected_system(self) -> bool:
        cube = self.order == 3 and len(set(self.shape)) == 1
        return self.rank == 2 and cube and self.one_alpha and not self.symmetric

    @property
    def has_printed_system(self) -> bool:
        return self.has_corrected_system and self.shape[0] == 1 and self.distribution == "gaussian"

    def without_scatter(self) -> str:
        if not self.noisy:
            return "without noise there is no scatter"
        return (
            "the formula for the scatter does not hold in symmetric noise" if self.symmetric else ""
        )

    def threshold(self) -> float | None:
        return one_spike.threshold(self.shape) if self.rank == 1 and self.noisy else None

    def without_spectral_law(self) -> str:
        return "" if self.noisy else "there is no noise"

    def svd_threshold(self, p: int) -> float | None:
        """Apply the threshold of a spiked matrix, (rows x columns)^(1/4), to an unfolding."""
        if self.rank > 1 or not self.noisy:
            return None
        sides = self.sides(p)
        # Each column of a symmetric tensor's unfolding comes (d - 1)! times.
        entries = prod(sides) / (factorial(self.order - 1) if self.symmetric else 1)
        return float(entries**0.25 / sqrt(sum(sides)))

    def dense_noise(self, entries: Array, rng: np.random.Generator) -> DenseNoise:
        bases = None
        if not self.symmetric:
            bases = draw(entries, self.distribution, rng, self.rank)
        elif self.distribution == "gaussian":
            fill_symmetric_gaussian(entries, rng)
        else:
            bases = draw(entries, self.distribution, rng, self.rank)[:1] * self.order
            _symmetrise(entries)
        if entries.size >= PACKED:
            return DenseNoise(Packed(entries, symmetric=self.symmetric), bases)
        return DenseNoise(Dense(entries, np.float32, symmetric=self.symmetric), bases)

    def dense(self, points: Parameters, noise: DenseNoise) -> Sample:
        return plant(points, *noise)

    def implicit(self, points: Parameters, p: int, cap: int, streams: Generators) -> Sample:
        return plant(points, self.implicit_noise(p, cap, streams))

    def implicit_noise(self, p: int, cap: int, streams: Generators) -> Implicit:
        sides = self.sides(p)
        return Implicit(
            [ImplicitNoise(sides, rng, cap, self.rank, self.symmetric) for rng in streams]
        )

    def real_view(self, sample: Sample, streams: Generators) -> View | None:
        if isinstance(sample.noise, Implicit):
            return RealVectors(sample.noise, streams, sample.frames)
        if self.distribution == "gaussian":  # the signal lies on the first axes
            return Rotated(sample.noise, self.rank, streams[0])
        return None

    def limit_signal(self, points: Parameters) -> LimitSignal:
        return LimitSignal(points.beta, points.alpha, np.full(len(points), Reason.OK, object))

    def infinite(self, points: Parameters, cap: int, watch: bool) -> Sample:
        if not self.noisy:
            zero = Zero([cap] * self.order, None, self.symmetric, self.shares, self.rank)
            return plant(points, zero)
        options = {"symmetric": self.symmetric, "watch": watch}
        return plant(points, Infinite(self.shares, len(points), self.rank, cap, **options))


def plant(points: Parameters, noise: Noise, bases: Sequence[Array] | None = None) -> Sample:
    """Add the signal to the noise, in the span of (r, p_m) bases or else of the first axes."""
    rank = points.beta.shape[1]
    bases = bases or [np.eye(rank, length) for length in noise.shape]
    vectors = correlated_vectors(points.alpha.T, rank)
    factors = [in_span @ basis for in_span, basis in zip(vectors, bases, strict=True)]
    return Sample(LowRankSum(noise, points.beta, factors), noise, points.beta, factors)


def _symmetrise(entries: Array) -> None:
    """Turn W / sqrt(d p) into Sym(W) / sqrt(p), in place."""
    # What is symmetric in its first m modes needs only the exchanges of the next with each of them.
    for mode in range(1, entries.ndim):
        before = entries.copy()
        for other in range(mode):
            entries += before.swapaxes(other, mode)
    entries *= sqrt(entries.ndim) / factorial(entries.ndim)


MODEL = Spiked
