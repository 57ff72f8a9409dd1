"""A batch of grid points: their values, their random streams, and the functions called at them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, partial
from itertools import repeat
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from tensor_deflation.methods import Fit, Start, Stop
from tensor_deflation.methods.method import Method
from tensor_deflation.model.model import Model
from tensor_deflation.model.spiked import plant
from tensor_deflation.tensors import Array, LowRankSum
from tensor_deflation.tensors.base import NeedsSize, Noise
from tensor_deflation.tensors.interface import Tensor
from tensor_deflation.user_code import UserCodeError, UserFunction, as_python_reads, real_number

from ..config import formulas
from ..config.spec import ALPHAS, BETAS, Setup, Sweep

Result = TypeVar("Result")


class MethodError(UserCodeError):
    """A user's method has failed."""


class Terms(NamedTuple):
    """B sums of r rank-one terms: (B, r) weights, and (B, r, p_m) vectors in each mode."""

    weights: Array
    factors: Sequence[Array]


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

    @cached_property
    def trials(self) -> Array:
        """The (B,) numbers of their trials."""
        return np.full(len(self), self.trial)

    @property
    def columns(self) -> dict[str, Array]:
        """The (B,) values of each axis."""
        return dict(self._columns)

    @cached_property
    def _columns(self) -> dict[str, Array]:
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
        user = method.user

        def fit() -> Fit:
            arguments = self._arguments(user, range(len(self)))
            if method.takes_array:
                arguments = {name: values[0] for name, values in arguments.items()}
            else:
                arguments = {name: self._of_batch(name, one) for name, one in arguments.items()}
            arguments = {as_python_reads(name): value for name, value in arguments.items()}
            return method.function(tensor, rank, self.gamma, start, stop, **arguments)

        return user.seeded(fit, partial(self._stream, Stream.GLOBALS, 0))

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

    def call_each(
        self,
        function: UserFunction,
        check: Callable[[Any], Result],
        given: Callable[[range], Iterable[Sequence[Any]]] = lambda rows: repeat(()),
    ) -> list[Result | UserCodeError]:
        """Call a user's function at each point, after the arguments that `given` makes for its row.

        Each result is what `check` makes of the function's, or else an error that names the file,
        the function and the point.
        """

        def calls(rows: range) -> list[Result | UserCodeError]:
            results: list[Result | UserCodeError] = []
            named = {as_python_reads(k): v for k, v in self._arguments(function, rows).items()}
            for row, first, *values in zip(rows, given(rows), *named.values(), strict=False):
                try:
                    keywords = dict(zip(named, values, strict=True))
                    results.append(check(function.function(*first, **keywords)))
                except (Exception, SystemExit) as cause:
                    message = function.failed(self.describe(row), cause) + self._when(row)
                    results.append(error := UserCodeError(message))
                    error.__cause__ = cause
            return results

        return function.seeded_each(calls, partial(self._stream, Stream.GLOBALS), len(self))

    def results(self, function: UserFunction, check: Callable[[Any], Result]) -> list[Result]:
        """Give the results of `call_each`, or raise the first of its errors."""
        results = self.call_each(function, check)
        for error in (one for one in results if isinstance(one, UserCodeError)):
            raise error
        return cast(list[Result], results)

    def measure(
        self, statistic: UserFunction, fit: Terms, truth: Terms
    ) -> tuple[Array, dict[int, UserCodeError]]:
        """Give the (B,) values of a user's statistic, and its error in each row where it fails.

        Those rows have NaN, as have fits that are not finite.
        """
        sums = fit.weights + sum(factor.sum(axis=2) for factor in fit.factors)
        rows = np.flatnonzero(np.isfinite(sums).all(axis=1))

        def members(terms: Terms, some: range) -> Iterable[tuple[Array, list[Array]]]:
            """Copy these members to TensorLy's layout. The function may change its copies."""
            factors = (np.ascontiguousarray(x[rows[some]].mT) for x in terms.factors)
            return zip(
                terms.weights[rows[some]], map(list, zip(*factors, strict=True)), strict=True
            )

        def both(some: range) -> Iterable[Sequence[Any]]:
            return zip(members(fit, some), members(truth, some), strict=True)

        values, errors = np.full(len(self), np.nan), {}
        results = self.take(rows).call_each(statistic, real_number, both)
        for row, result in zip(rows.tolist(), results, strict=True):
            if isinstance(result, UserCodeError):
                errors[row] = result
            else:
                values[row] = result
        return values, errors

    def streams(self, stream: Stream, shared: bool = False) -> list[np.random.Generator]:
        """Give each point's generator. If `shared`, it is the same at every point of a trial."""
        return [self._stream(stream, row, shared) for row in range(len(self))]

    def _stream(self, stream: Stream, row: int, shared: bool = False) -> np.random.Generator:
        point = None if shared else self.values[row]
        return generator(self.setup.seed, self.p or 0, int(self.trials[row]), point, stream)

    def _arguments(self, function: UserFunction, rows: range) -> dict[str, Any]:
        """Give each argument that a user's function asks for, as a list of its values in `rows`."""
        arguments: dict[str, Any] = {}
        for name in function.arguments(self._whole):
            if name in ("p", "sides"):
                if self.p is None:
                    raise NeedsSize
                arguments[name] = [self.p if name == "p" else self.setup.sides(self.p)] * len(rows)
            elif name == "rng":
                stream = Stream.MODEL if function.role in ("signal", "model") else Stream.FUNCTION
                arguments[name] = [self._stream(stream, row) for row in rows]
            else:
                values = self._columns[name][rows].tolist()
                arguments[name] = [*map(int, values)] if self._whole.get(name) else values
        return arguments

    def _of_batch(self, name: str, values: list[Any]) -> Any:
        """Give an argument as a method of tensors takes it: an axis is an array of shape (B,)."""
        if name in ("p", "sides"):
            return values[0]
        return values if name == "rng" else self._columns[name].copy()

    @cached_property
    def _whole(self) -> dict[str, bool]:
        """Whether each of the user's axes has only whole values, and so can count something."""
        return {name: all(x % 1 == 0 for x in values) for name, values in self.setup.parameters}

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


def grid_points(sweep: Sweep, rows: range | Array, p: int | None) -> Points:
    """Give these rows of a sweep's grid, in which the last axis varies fastest.

    With p = None these are the points of the limits, where p is an axis if a formula uses it.
    """
    axes: dict[str, Sequence[float]] = {**sweep.axes}
    axes.pop("iterations", None)
    columns = sweep.point_columns
    if p is None and sweep.limits_depend_on_p:
        axes["p"], columns = sweep.p, (*columns, "p")
    lengths = [len(values) for values in axes.values()] or [1]
    numbers = np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows
    index = np.unravel_index(numbers, lengths)
    given = {axis: np.array(axes[axis], float)[at] for axis, at in zip(axes, index, strict=False)}
    given = {"p": np.array(p or 0)} | given
    table = formulas.as_table(columns, dict(sweep.formulas), given, len(rows))
    return Points(table, columns, sweep.setup, p)
