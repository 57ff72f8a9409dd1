"""Released names of the library that the package no longer calls."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..library import curvature as _curvature
from ..library import debiased
from ..system import total_memory


class _Estimates(NamedTuple):
    weights: np.ndarray
    correlations: np.ndarray
    alignments: np.ndarray


class Signal(_Estimates):
    """Estimates of the planted signal. The standard errors do not unpack."""

    weights_se: np.ndarray
    alignments_se: np.ndarray

    @classmethod
    def unknown(cls, order: int, rank: int) -> "Signal":
        """Return a signal of which nothing is known."""
        return cls._of(debiased.Signal.unknown(order, rank))

    @classmethod
    def _of(cls, found: debiased.Signal) -> "Signal":
        signal = cls(found.weights, found.correlations, found.alignments)
        signal.weights_se, signal.alignments_se = found.weights_se, found.alignments_se
        return signal


def debias(
    weights: np.ndarray, grams: np.ndarray, shape: tuple[int, ...], variance: float | np.ndarray
) -> Signal:
    """Estimate the signal behind the components that stand clear of the noise."""
    return Signal._of(debiased.debias(weights, grams, shape, variance))


class _Step(NamedTuple):
    step: np.ndarray
    scatter: np.ndarray
    gain: float


class Curvature(_Step):
    """The least-squares problem near a fit. `mixing` does not unpack."""

    mixing: np.ndarray


def curvature(factors: list[np.ndarray], gradients: list[np.ndarray]) -> Curvature:
    """Solve the Gauss-Newton equations at a fit."""
    found = _curvature.curvature(factors, gradients)
    result = Curvature(found.step, found.scatter, found.gain)
    result.mixing = found.mixing
    return result


def available_mb(root: Path = Path("/")) -> int:
    """Give the machine's memory, or the limit of a container or cgroup if that is lower."""
    return int(total_memory(root) // 10**6)
