"""What a model is: how it is drawn on each engine, and which closed forms it has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from ..tensors import Array, LowRankSum, Tensor
from ..tensors.base import Noise
from ..theory.solution import Reason
from ..user_code import UserCodeError, UserFunction

Generators = Sequence[np.random.Generator]
Result = TypeVar("Result")


def lowest_alpha(rank: int) -> float:
    """Return the lowest inner product that `rank` unit vectors can all have with each other."""
    return -1 / max(rank - 1, 1)


class Parameters(Protocol):
    """B grid points, as a model sees them. `sweeps.trials.points.Points` implements this."""

    @property
    def beta(self) -> Array: ...

    @property
    def alpha(self) -> Array: ...

    @property
    def p(self) -> int | None: ...

    @property
    def rngs(self) -> Generators: ...

    def __len__(self) -> int: ...

    def call_each(
        self, function: UserFunction, check: Callable[[Any], Result]
    ) -> list[Result | UserCodeError]: ...

    def results(self, function: UserFunction, check: Callable[[Any], Result]) -> list[Result]: ...


class DenseNoise(NamedTuple):
    """A stored noise tensor, and the (r, p_m) orthonormal bases in whose span the signal goes."""

    tensor: Noise
    bases: Sequence[Array] | None = None


class View(Tensor, Protocol):
    """Noise in other coordinates."""

    def outward(self, mode: int, vectors: Array) -> Array:
        """Take (B, s, k) vectors from the engine's coordinates to those of this view."""


class Sample(NamedTuple):
    """B tensors of a model, with the truth to measure their fits against.

    Attributes
    ----------
    tensor : Tensor
    noise : Noise
    weights : ndarray, shape (B, r)
    factors : sequence of ndarray, shapes (B, r, p_m)
        Unit vectors, in the engine's coordinates.
    frames : sequence of ndarray, shapes (B, r, p_m), optional
        The real vectors for which the implicit engine's first axes stand, if they are not random.
    """

    tensor: Tensor
    noise: Noise
    weights: Array
    factors: Sequence[Array]
    frames: Sequence[Array] | None = None

    def through(self, view: View | None) -> "Sample":
        """Return the same tensors and truth for a user's code, in a view of the noise if any."""
        sample = self
        if view is not None:
            factors = [view.outward(mode, factor) for mode, factor in enumerate(self.factors)]
            sample = self._replace(tensor=LowRankSum(view, self.weights, factors), factors=factors)
        for array in (sample.weights, *sample.factors):
            array.flags.writeable = False  # other methods are measured against them too
        return sample


class LimitSignal(NamedTuple):
    """The signal of B points as p grows: (B, r) weights and (B, d) correlations.

    Where the (B,) `reason` is not OK, the model has no tensor at p = infinity.
    """

    beta: Array
    alpha: Array
    reason: Array


@dataclass(frozen=True)
class Model:
    """A law of tensors. A built-in one is a subclass in a file here, which names it `MODEL`.

    A subclass needs only `name` and `dense`. It has no other engine, no limit and no closed form
    unless it says so.

    Attributes
    ----------
    rank : int
        The number of planted components.
    shape : tuple of float
        Each mode's side over p.
    noisy : bool
    distribution : str
        The law of the noise's entries.
    one_alpha : bool
        Whether all modes have one correlation.
    symmetric : bool
    function : UserFunction, optional
        The user's signal or model.
    """

    rank: int
    shape: tuple[float, ...]
    noisy: bool
    distribution: str
    one_alpha: bool
    symmetric: bool
    function: UserFunction | None = None

    name: ClassVar[str]
    # Whether it is a signal plus our noise, which points can share and the implicit engine draws.
    has_our_noise: ClassVar[bool] = False

    @property
    def order(self) -> int:
        """The number of modes."""
        return len(self.shape)

    @property
    def shares(self) -> tuple[float, ...]:
        """Each side over the sum of the sides, as p grows."""
        return tuple(ratio / sum(self.shape) for ratio in self.shape)

    def sides(self, p: int) -> tuple[int, ...]:
        """Give the number of entries of each mode."""
        return tuple(round(p * ratio) for ratio in self.shape)

    @property
    def description(self) -> list[str]:
        """What sets it apart from the paper's model, as phrases of plain text."""
        phrases = ["symmetric"] if self.symmetric else []
        if self.function:
            phrases.append(f"{self.function.role}: {self.function.name}")
        return phrases

    # The closed forms.

    @property
    def has_corrected_system(self) -> bool:
        """Whether, given noise, the corrected rank-two system and the estimates from it hold."""
        return False

    @property
    def has_printed_system(self) -> bool:
        """Whether it is the model for which the paper prints its limits and spectral laws."""
        return False

    def without_scatter(self) -> str:
        """Say why the formula for the scatter does not hold, or return "" if it does."""
        return "no formula gives the scatter of this model"

    def threshold(self) -> float | None:
        """Give the beta1 at and below which no fit has a limit, where it is known exactly."""
        return None

    def without_spectral_law(self) -> str:
        """Say why `theory.spectra.Law` is not known to hold, or return "" if it does."""
        return "the noise of this model is not known"

    def svd_threshold(self, p: int) -> float | None:
        """Give the beta1 below which the unfoldings' SVD misses the signal, where it is known."""
        return None

    # The three engines.

    def dense_noise(self, entries: Array, rng: np.random.Generator) -> DenseNoise:
        """Fill a float32 array of shape (p_1, ..., p_d) with noise, if it `has_our_noise`."""
        raise NotImplementedError

    def dense(self, points: Parameters, noise: DenseNoise) -> Sample:
        """Draw B tensors on the dense engine. Without our noise, B is 1 and `noise` is zero."""
        raise NotImplementedError

    def implicit(self, points: Parameters, p: int, cap: int, streams: Generators) -> Sample:
        """Draw B tensors on the implicit engine, each with its own noise and `cap` axes a mode."""
        raise NotImplementedError

    def real_view(self, sample: Sample, streams: Generators) -> View | None:
        """Give the view in which a sample's vectors have the model's law, entry by entry.

        The engines choose coordinates that suit them, and only a user's code can tell. None means
        that those are the real ones already.
        """
        return None

    def limit_signal(self, points: Parameters) -> LimitSignal:
        """Give the weights and correlations of these trials, for the tensor at p = infinity."""
        size = len(points)
        reason = np.full(size, Reason.NO_LIMIT_MODEL, object)
        return LimitSignal(np.ones((size, self.rank)), np.zeros((size, self.order)), reason)

    def infinite(self, points: Parameters, cap: int, watch: bool) -> Sample:
        """Build B tensors at p = infinity. `cap` and `watch` are those of `tensors.Infinite`."""
        raise NotImplementedError


@cache
def built_in_models() -> dict[str, type[Model]]:
    """Return the built-in models, by name."""
    files = iter_modules([str(Path(__file__).parent)])
    modules = [import_module(f"{__package__}.{file.name}") for file in files]
    return {module.MODEL.name: module.MODEL for module in modules if hasattr(module, "MODEL")}
