"""Run a method until it converges, or along the values of `iterations`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tensor_deflation.methods import Fit, Start, Stop
from tensor_deflation.methods.method import Method
from tensor_deflation.tensors import Array, Tensor
from tensor_deflation.tensors.views import Remembered

from .points import MethodError, Points

MOST_CONTRACTIONS = 10_000  # for each iteration that a method is asked to do


class _Bounded(Remembered):
    """Ends a method that waits for a tolerance of zero, which might never be met."""

    def __init__(self, base: Tensor) -> None:
        super().__init__(base)
        self._left = [0]  # in a list, so that the parts from `take` share it

    def allow(self, iterations: int) -> None:
        self._left[0] = MOST_CONTRACTIONS * iterations

    def contract(self, mode: int, vectors: Sequence[Array]) -> Array:
        self._left[0] -= 1
        if self._left[0] == -1:
            self.allow(1)  # for the search for the point at fault
            raise RuntimeError("with 'iterations', a method must end its loop at stop.max_sweeps")
        return super().contract(mode, vectors)


class _Watched(Stop):
    """A `Stop` that notes whether its `max_sweeps` has been read."""

    was_read = False

    def __getattribute__(self, name: str) -> Any:
        if name == "max_sweeps":
            object.__setattr__(self, "was_read", True)
        return super().__getattribute__(name)


def fits(
    method: Method,
    points: Points,
    tensor: Tensor,
    start: Start,
    stop: Stop,
    name_failure: bool = True,
    **given: Any,
) -> Iterator[tuple[Points, Fit]]:
    """Yield the one fit of a method, or its fit at each value of `iterations`, from the lowest.

    Each comes with the points as they stand then. A fit that has done its iterations counts as
    converged. With `name_failure`, a user's method fails as in `Points.fit`, and else as in
    `Points.call`.
    """
    run = Points.fit if name_failure else Points.call
    counts = sorted(points.setup.iterations)
    if not counts:
        yield points, run(points, method, tensor, start, stop, **given)
        return

    rank = method.fitted(points.fitted_rank)
    along = [replace(points, iteration=count) for count in counts]
    if method.path and (rank == 1 or not method.stepwise):
        path, done = method.path(tensor, rank, points.gamma, start), 0
        for now, count in zip(along, counts, strict=True):
            while done < count:
                fit, done = next(path), done + 1
            yield now, _completed(replace(fit, sweeps=np.full(len(points), count)))
    elif method.iterates or (method.user and "iterations" in method.user.required):
        # Each run repeats the one before and goes on, so it pays only for its new contractions.
        remembered = _Bounded(tensor)
        for now, count in zip(along, counts, strict=True):
            remembered.allow(count)
            exact = _Watched(tolerance=0, max_sweeps=count, relax=False)
            fit = run(now, method, remembered, start, exact)
            _check_obeyed(method, now, exact, fit)
            yield now, _completed(fit)
    else:
        fit = run(points, method, tensor, start, stop)
        yield from ((now, fit) for now in along)


def _check_obeyed(method: Method, points: Points, stop: _Watched, fit: Fit) -> None:
    """Refuse a user's method that iterates, but not as often as the axis says."""
    if method.user and "iterations" not in method.user.required:
        if fit.sweeps.any() and not stop.was_read:
            error = ValueError(
                "it ignores the axis 'iterations'. Loop until stop.max_sweeps, or take "
                "'iterations' as a keyword-only argument."
            )
            raise MethodError(method.user.failed(points.describe(0), error))


def _completed(fit: Fit) -> Fit:
    """Mark as converged the members that have not outgrown their engine."""
    sums = fit.weights + sum(factor.sum(axis=2) for factor in fit.factors)
    return replace(fit, converged=np.isfinite(sums).all(axis=1))
