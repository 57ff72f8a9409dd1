"""A batch of grid points: their values, their random streams, and the functions called at them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from tensor_deflation.methods import Fit, Start, Stop
from tensor_deflation.methods.method import Method
from tensor_deflation.model.model import Model
from tensor_deflation.model.spiked import plant
from tensor_deflation.tensors import Array, LowRankSum
from tensor_deflation.tensors.base import NeedsSize, Noise
from tensor_deflation.tensors.interface import Tensor
from tensor_deflation.user_code import UserCodeError, UserFunction

from ..config import formulas
from ..config.spec import ALPHAS, BETAS, Setup, Sweep

Result = TypeVar("Result")


class MethodError(UserCodeError):
    """A user's method has failed."""


class Stream(IntEnum):
    """What random numbers are for. Each use has a stream of its own, so none shifts another's."""

    NOISE = 0
    START = 1
    REAL_VIEW = 2
    MODEL = 3
    FUNCTION = 4  # a user's method, statistic or curve
    GLOBALS = 5


def generator(
    seed: int, p: int, trial: int, point: Array | None = None, stream: Stream = Stream.NOISE
) -> np.random.Generator:
    """Return the random stream of one trial, or of one trial at one point, given by its axes."""
    # Adding 0.0 turns -0.0 into 0.0. Words of a fixed width keep different keys apart.
    values = [] if point is None else (point + 0.0).view(np.uint64).tolist()
    key = np.array([p, trial, *values], dtype="<u8").view("<u4").tolist()
    if stream != Stream.NOISE:
        key.append(int(stream))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@dataclass(frozen=True)
class Points:
    """B points of a sweep's grid.

    Attributes
    ----------
    values : ndarray, shape (B, len(axes))
    axes : tuple of str
        The columns of a point, formulas included. `iterations` is not one: a point is a whole path.
    setup : Setup
    p : int or None
        None at p = infinity.
    trial : int or ndarray of shape (B,)
    iteration : int or None
        The value of `iterations` at which they stand.
    signal : tuple of ndarray, optional
        Stands for `beta` and `alpha`, where those are not columns.
    """

    values: Array
    axes: tuple[str, ...]
    setup: Setup
    p: int | None = None
    trial: int | Array = 0
    iteration: int | None = None
    signal: tuple[Array, Array] | None = None

    def __len__(self) -> int:
        """Return B."""
        return len(self.values)

    def take(self, rows: Array | slice) -> "Points":
        """Return the points numbered `rows`."""
        signal = self.signal and (self.signal[0][rows], self.signal[1][rows])
        trial = self.trial if isinstance(self.trial, int) else self.trial[rows]
        return replace(self, values=self.values[rows], trial=trial, signal=signal)

    def in_trial(self, p: int | None, trial: int | Array) -> "Points":
        """Return the same points at another size, or in another trial."""
        return replace(self, p=p, trial=trial)

    @property
    def trials(self) -> Array:
        """The (B,) numbers of their trials."""
        return np.full(len(self), self.trial)

    @property
    def columns(self) -> dict[str, Array]:
        """The (B,) values of each axis."""
        columns = dict(zip(self.axes, self.values.T, strict=True))
        if "p" in columns:  # where a formula makes the limits depend on it
            columns["p"] = columns["p"].astype(int)
        if self.iteration is not None:
            columns["iterations"] = np.full(len(self), self.iteration)
        return columns

    @cached_property
    def model(self) -> Model:
        """The law of their tensors."""
        return self.setup.load_model(self.axes)

    @property
    def rank(self) -> int:
        """The number of planted components."""
        return self.model.rank

    @property
    def fitted_rank(self) -> int:
        """The number of components to fit."""
        return self.setup.rank or self.rank

    @property
    def beta(self) -> Array:
        """The planted weights, of shape (B, r)."""
        if self.signal:
            return self.signal[0]
        return self.values[:, : sum(axis in BETAS for axis in self.axes)]

    @property
    def alpha(self) -> Array:
        """Each mode's correlation, of shape (B, d)."""
        if self.signal:
            return self.signal[1]
        columns = self.columns
        common = columns.get("alpha", np.zeros(len(self)))
        return np.stack([columns.get(a, common) for a in ALPHAS[: len(self.setup.shape)]], axis=1)

    @property
    def gamma(self) -> Array:
        """The strength of the projection, of shape (B,)."""
        return self.columns["gamma"]

    @property
    def rngs(self) -> list[np.random.Generator]:
        """Each point's generator, for a model that draws its own tensor."""
        return self.streams(Stream.MODEL)

    def plant(self, noise: Noise, bases: Sequence[Array] | None = None) -> LowRankSum:
        """Add the signal to the noise, in the span of (r, p_m) bases or else of the first axes."""
        sample = plant(self, noise, bases)
        return LowRankSum(noise, sample.weights, sample.factors)

    def call(self, method: Method, tensor: Tensor, start: Start, stop: Stop, **given: Any) -> Fit:
        """Run a method on the points' tensors, and let any exception pass."""
        rank = given.pop("rank", method.fitted(self.fitted_rank))
        if method.uses_estimator:
            given["estimator"] = self.setup.estimator
        if method.user is None:
            return method.function(tensor, rank, self.gamma, start, stop, **given)
        arguments = self._arguments(method.user, one_point=method.takes_array)
        with method.user.seeded_globals(self.take(slice(1)).streams(Stream.GLOBALS)[0]):
            return method.function(tensor, rank, self.gamma, start, stop, **arguments)

    def fit(self, method: Method, tensor: Tensor, start: Start, stop: Stop, **given: Any) -> Fit:
        """Run a method on the points' tensors.

        Raises
        ------
        MethodError
            Naming the file, the method and the first point at which a user's method fails.
        """

        def fit_part(rows: Array) -> Fit:
            return self.take(rows).fit(method, tensor.take(rows), start.take(rows), stop, **given)

        # An array has arguments of its own, and the global generators serve one point at a time.
        user = method.user
        if user and (method.takes_array or user.used_globals) and len(self) > 1:
            return one_batch([fit_part(np.array([row])) for row in range(len(self))])
        try:
            fit = self.call(method, tensor, start, stop, **given)
        except (Exception, SystemExit) as error:
            if method.user is None:
                raise
            failure = error
        else:
            has_mixed_points = user and user.used_globals and len(self) > 1
            return fit_part(np.arange(len(self))) if has_mixed_points else fit
        point = self.describe(0)
        if len(self) > 1:
            for rows in np.array_split(np.arange(len(self)), 2):
                fit_part(rows)
            point += f", in a batch of {len(self)} points"
        raise MethodError(method.user.failed(point, failure) + self._when(0)) from failure

    def call_at(
        self, row: int, function: UserFunction, check: Callable[[Any], Result], *args: Any
    ) -> Result:
        """Call a user's function at one point, and return what `check` makes of its result.

        Raises
        ------
        UserCodeError
            Naming the file, the function and the point, if it or `check` fails.
        """
        point = self.take(slice(row, row + 1))
        try:
            with function.seeded_globals(point.streams(Stream.GLOBALS)[0]):
                return check(function.function(*args, **point._arguments(function, one_point=True)))
        except (Exception, SystemExit) as error:
            message = function.failed(self.describe(row), error) + self._when(row)
            raise UserCodeError(message) from error

    def streams(self, stream: Stream, shared: bool = False) -> list[np.random.Generator]:
        """Give each point's generator. If `shared`, it is the same at every point of a trial."""
        return [
            generator(self.setup.seed, self.p or 0, trial, None if shared else values, stream)
            for trial, values in zip(self.trials.tolist(), self.values, strict=True)
        ]

    def _arguments(self, function: UserFunction, one_point: bool) -> dict[str, Any]:
        """Give what a user's function asks for: as (B,) arrays, or as numbers for one point."""
        parameters, columns = dict(self.setup.parameters), self.columns
        arguments: dict[str, Any] = {}
        for name in function.arguments(parameters):
            if name in ("p", "sides"):
                if self.p is None:
                    raise NeedsSize
                arguments[name] = self.p if name == "p" else self.setup.sides(self.p)
            elif name == "rng":
                draws_tensor = function.role in ("signal", "model")
                streams = self.rngs if draws_tensor else self.streams(Stream.FUNCTION)
                arguments[name] = streams[0] if one_point else streams
            elif not one_point:
                arguments[name] = columns[name].copy()
            elif name in parameters and all(value % 1 == 0 for value in parameters[name]):
                arguments[name] = int(columns[name][0])  # so that it can count something
            else:
                arguments[name] = columns[name][0].item()
        return arguments

    def describe(self, row: int) -> str:
        return ", ".join(f"{axis} = {values[row]:g}" for axis, values in self.columns.items())

    def _when(self, row: int) -> str:
        if self.p is None:
            return "\nThat was at p = ∞."
        return f"\nThat was at p = {self.p}, in trial {self.trials[row]}."


def one_batch(fits: Sequence[Fit]) -> Fit:
    """Put fits of one member each one after another."""
    return Fit(
        np.concatenate([fit.weights for fit in fits]),
        [np.concatenate(mode) for mode in zip(*(fit.factors for fit in fits), strict=True)],
        np.concatenate([fit.converged for fit in fits]),
        np.concatenate([fit.sweeps for fit in fits]),
        {
            name: np.concatenate([fit.columns.get(name, [np.nan]) for fit in fits])
            for name in dict.fromkeys(name for fit in fits for name in fit.columns)
        },
    )


def grid_points(sweep: Sweep, rows: range, p: int | None) -> Points:
    """Give a stretch of a sweep's grid, in which the last axis varies fastest.

    With p = None these are the points of the limits, where p is an axis if a formula uses it.
    """
    axes: dict[str, Sequence[float]] = {**sweep.axes}
    axes.pop("iterations", None)
    columns = sweep.point_columns
    if p is None and sweep.limits_depend_on_p:
        axes["p"], columns = sweep.p, (*columns, "p")
    lengths = [len(values) for values in axes.values()] or [1]
    index = np.unravel_index(np.arange(rows.start, rows.stop), lengths)
    given = {axis: np.array(axes[axis], float)[at] for axis, at in zip(axes, index, strict=False)}
    given = {"p": np.array(p or 0)} | given
    table = formulas.as_table(columns, dict(sweep.formulas), given, len(rows))
    return Points(table, columns, sweep.setup, p)
