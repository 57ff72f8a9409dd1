"""What the engines and their wrappers have in common."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .interface import UNKNOWN_VECTOR, Array, NeedsEntries, Tensor

ROUNDING = 1e-10  # a part of a vector that is this small, relative to the whole, counts as zero


class NeedsSize(NeedsEntries):
    """A method has asked for the sides of the tensor at p = infinity."""

    def __init__(
        self, message: str = "At p = infinity a tensor has no sides, only `tensor.shares`."
    ) -> None:
        super().__init__(message)


class UnknownVector(NeedsEntries):
    """A method has contracted with a vector that leaves the axes known to the engine."""

    def __init__(self, message: str = UNKNOWN_VECTOR) -> None:
        super().__init__(message)


class Noise(Tensor, Protocol):
    """A tensor that can also give random vectors: an engine, or a view of one."""

    def take(self, rows: Array) -> "Noise":
        """Return the batch of the members numbered `rows`."""

    def random_unit(self, mode: int, rngs: Sequence[np.random.Generator]) -> Array:
        """Return (B, p_mode) uniformly random unit vectors, one from each of the B generators."""


class Wrapper:
    """A tensor that is made from another one, `base`, and has the same sizes."""

    base: Tensor

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of a vector in each mode."""
        return self.base.shape

    @property
    def sides(self) -> tuple[int, ...]:
        """The true sides."""
        return self.base.sides

    @property
    def shares(self) -> tuple[float, ...]:
        """Each side over the sum of the sides."""
        return self.base.shares

    @property
    def symmetric(self) -> bool:
        """Whether every member is known to stay the same when its modes are permuted."""
        return self.base.symmetric


def shares_of(sides: Sequence[float]) -> tuple[float, ...]:
    """Return each side over the sum of the sides."""
    return tuple(float(side / sum(sides)) for side in sides)


def check_equal_sides(sides: Sequence[float]) -> None:
    """Refuse sides, or shares, that no symmetric tensor has."""
    if len(set(sides)) > 1:
        raise ValueError(f"A symmetric tensor has equal sides, not {tuple(sides)}.")


def known_part(vectors: Array, axes: Array | int) -> Array:
    """Return (..., k) coordinates with zeros after the first `axes`, where only rounding may be.

    Raises
    ------
    UnknownVector
        If a vector has more than rounding there.
    """
    beyond = np.where(np.arange(vectors.shape[-1]) >= axes, vectors, 0)
    if (np.vecdot(beyond, beyond) > ROUNDING**2 * np.vecdot(vectors, vectors)).any():
        raise UnknownVector
    return vectors - beyond


def random_units(length: int, rngs: Sequence[np.random.Generator]) -> Array:
    """Return (B, length) uniformly random unit vectors, one from each generator."""
    vectors = np.array([rng.standard_normal(length) for rng in rngs])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
