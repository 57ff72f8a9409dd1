"""The user's own models: planted vectors in our noise (`signal`), or a whole array (`model`)."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..tensors import Array, Dense, Implicit, LowRankSum
from ..theory.solution import Reason
from ..user_code import UserCodeError, UserFunction, pair, real_array, terms, with_unit_vectors
from .model import DenseNoise, Generators, LimitSignal, Model, Parameters, Sample, View
from .spiked import Spiked

SAME = 1e-9

Truth = tuple[Array, list[Array]]  # (B, r) weights, and (B, r, p_m) unit vectors


class OwnSignal(Spiked):
    """The user's weights and vectors, in the noise of the spiked model."""

    function: UserFunction

    @property
    def has_corrected_system(self) -> bool:
        return False

    def without_scatter(self) -> str:
        # A sparse vector would inherit the law of a few entries.
        if self.distribution != "gaussian":
            return "around a signal of your own, the formula for the scatter needs Gaussian noise"
        return super().without_scatter()

    def threshold(self) -> float | None:
        return None  # the weight need not be beta1

    def svd_threshold(self, p: int) -> float | None:
        return None  # the weight need not be beta1

    def dense(self, points: Parameters, noise: DenseNoise) -> Sample:
        weights, factors = self._signals(points)
        return Sample(LowRankSum(noise.tensor, weights, factors), noise.tensor, weights, factors)

    def implicit(self, points: Parameters, p: int, cap: int, streams: Generators) -> Sample:
        """Let the first axes of each mode stand for an orthonormal basis of the planted span."""
        weights, vectors = self._signals(points)
        noise, frames, factors = self.implicit_noise(p, cap, streams), [], []
        for vector in vectors:
            basis, coordinates = np.linalg.qr(vector.mT)
            frames.append(np.ascontiguousarray(basis.mT))
            factors.append(coordinates.mT @ np.eye(self.rank, cap))
        return Sample(LowRankSum(noise, weights, factors), noise, weights, factors, frames)

    def real_view(self, sample: Sample, streams: Generators) -> View | None:
        return super().real_view(sample, streams) if isinstance(sample.noise, Implicit) else None

    def limit_signal(self, points: Parameters) -> LimitSignal:
        """Draw the signal, and measure it. A failure gives NaN, and is left for the trials to name.

        The tensor at p = infinity has one correlation in each mode, for all pairs of components.
        """
        beta, alpha, reason = Model.limit_signal(self, points)
        beta[:], alpha[:], reason[:] = np.nan, np.nan, Reason.NO_LIMIT_SIGNAL
        pairs, sides = np.triu_indices(self.rank, 1), _sides(self, points)

        def geometry(result: Any) -> tuple[Array, Array]:
            weights, factors = _truth(self, sides, result)
            return weights[0], np.array([(x[0] @ x[0].T)[pairs] for x in factors])

        for row, draw in enumerate(points.call_each(self.function, geometry)):
            if not isinstance(draw, UserCodeError):
                beta[row], products = draw
                if np.allclose(products, products[:, :1], 0, SAME):
                    alpha[row] = products[:, 0].clip(-1, 1) if self.rank > 1 else 0
                    reason[row] = Reason.OK
        return LimitSignal(beta, alpha, reason)

    def _signals(self, points: Parameters) -> Truth:
        draws = points.results(self.function, partial(_truth, self, _sides(self, points)))
        weights, factors = zip(*draws, strict=True)
        return np.concatenate(weights), [
            np.concatenate(mode) for mode in zip(*factors, strict=True)
        ]


class OwnArray(Model):
    """Any array of the user's, with the truth to measure against."""

    function: UserFunction

    def dense(self, points: Parameters, noise: DenseNoise) -> Sample:
        return points.results(self.function, partial(self._sample, _sides(self, points)))[0]

    def _sample(self, sides: tuple[int, ...], result: Any) -> Sample:
        array, truth = pair(result, "(array, (weights, factors))")
        array = real_array("array", array, sides)
        if not np.isfinite(array).all():
            raise ValueError("its array is not finite")
        if self.symmetric and not _is_symmetric(array):
            raise ValueError("its array is not symmetric, but the sweep has 'symmetric: true'")
        tensor = Dense(array, symmetric=self.symmetric)
        return Sample(tensor, tensor, *_truth(self, sides, truth))


def count_components(model: Model, points: Parameters) -> int:
    """Call a user's signal or model at the first point, and count the components that it plants."""
    assert model.function

    def count(result: Any) -> int:
        if isinstance(model, OwnArray):
            result = pair(result, "(array, (weights, factors))")[1]
        return terms(result, _sides(model, points), None)[0].size

    return points.results(model.function, count)[0]


def _sides(model: Model, points: Parameters) -> tuple[int, ...]:
    assert points.p
    return model.sides(points.p)


def _truth(model: Model, sides: Sequence[int], result: Any) -> Truth:
    """Check a user's ``(weights, factors)``, and give it unit vectors."""
    weights, factors = with_unit_vectors(*terms(result, sides, model.rank))
    if not all(factor.any(axis=2).all() for factor in factors):
        raise ValueError("one of its vectors is zero. To plant nothing, give a weight of 0")
    if not model.symmetric:
        return weights, factors
    if not all(np.allclose(factor, factors[0], 0, SAME) for factor in factors):
        raise ValueError(
            "with 'symmetric: true', every mode needs the same vectors, and at an even order no "
            "weight can be negative. Draw one factor, and return it for each mode"
        )
    return weights, [factors[0]] * len(factors)


def _is_symmetric(array: Array) -> bool:
    """Test one exchange and one cycle of the modes, from which every order follows."""
    tolerance = 1e-6 * max(array.max(), -array.min())  # it may have been drawn in single precision
    others = array.swapaxes(0, 1), np.moveaxis(array, 0, -1)
    return all(np.abs(array - other).max() <= tolerance for other in others)
