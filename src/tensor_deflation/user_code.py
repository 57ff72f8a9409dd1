"""A function of the user's, in any role: its arguments, its random numbers and its failures."""

import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from . import user_files, user_random, user_signature

# "file.py:function" in a configuration file, or the function itself in `td.run`.
Entry = str | Callable[..., Any]
# Beside the axes, what a function can ask for.
SIZE_AND_RANDOMNESS = ("p", "sides", "rng")
Result = TypeVar("Result")


class UserCodeError(RuntimeError):
    """A user's function has failed, or has returned something malformed."""


@dataclass(eq=False)
class UserFunction:
    """A user's method, signal, model, statistic or curve.

    Attributes
    ----------
    role : str
        Which of those it is. This is also the key that names it.
    name : str
    file : str
    function : callable
    required : tuple of str
        Its keyword-only arguments with no default, which are filled in by their names.
    optional : tuple of str
        Its arguments with a default, which get a value only if `parameters` names them.
    used_globals : bool
        Whether a call so far has drawn from a generator that outlives it, such as NumPy's.
    """

    role: str
    name: str
    file: str
    function: Callable[..., Any]
    required: tuple[str, ...]
    optional: tuple[str, ...]
    used_globals: bool = False

    def __str__(self) -> str:
        return f"{self.role} '{self.name}' of {self.file}"

    def arguments(self, parameters: Collection[str]) -> tuple[str, ...]:
        """Name, as the sweep spells them, the arguments that it gets with these `parameters`."""
        spelled = {as_python_reads(name): name for name in parameters}
        required = (spelled.get(name, name) for name in self.required)
        return (*required, *(spelled[name] for name in self.optional if name in spelled))

    @property
    def reruns(self) -> int:
        """How often it must repeat a result with other random numbers, to rule out luck."""
        return 20 if self.used_globals or "rng" in self.required else 1

    def seeded(self, call: Callable[[], Result], rng: Callable[[], np.random.Generator]) -> Result:
        """Make a call of it, with every generator that it keeps seeded from ``rng()``."""
        with user_files.modules_in_place(self.function):
            generators = user_random.generators_of(self.function)
            for _ in range(2):
                with user_random.seeded(generators, rng()):
                    before = user_random.positions(generators)
                    try:
                        result = call()
                    finally:
                        self.used_globals |= user_random.positions(generators) != before
                # Its first call may have made a generator, or imported a module that has one.
                known = len(generators)
                generators = user_random.generators_of(self.function)
                if len(generators) <= known:
                    break
        return result

    def seeded_each(
        self,
        calls: Callable[[range], list[Result]],
        rng: Callable[[int], np.random.Generator],
        count: int,
    ) -> list[Result]:
        """Make `count` numbered calls of it, each as `seeded` would. `calls` makes a range of them.

        Seeding takes far longer than a short function does, so calls that draw nothing share it.
        """

        def seeded(numbers: range) -> list[Result]:
            return self.seeded(partial(calls, numbers), partial(rng, numbers.start))

        first, rest = seeded(range(1)) if count else [], range(1, count)
        if rest and not self.used_globals:
            together = seeded(rest)
            if not self.used_globals:
                return first + together
        return first + [seeded(range(number, number + 1))[0] for number in rest]

    def failed(self, point: str, error: BaseException) -> str:
        """Say that it has failed at a grid point, and in which of the user's lines."""
        message = f"The {self} failed at {point}. {type(error).__name__}: {error}"
        return message + user_files.users_line(error)


def as_python_reads(name: str) -> str:
    """Give the name that an argument has once it is compiled: ϵ is then ε, and µ is μ."""
    return unicodedata.normalize("NFKC", name)


def load(entry: Entry) -> Callable[..., Any]:
    """Give the function of an entry. Raises ValueError if there is none."""
    function = user_files.load(entry) if isinstance(entry, str) else entry
    if not getattr(function, "__name__", "").isidentifier():
        raise ValueError(
            "a function needs a name, for the tables. Define it with def, or set its __name__."
        )
    return function


def user_function(role: str, entry: Entry, positional: Sequence[str] = ()) -> UserFunction:
    """Load an entry, and check that its function takes these arguments first.

    Raises
    ------
    ValueError
        If it cannot be loaded, or needs other arguments that are not keyword-only.
    """
    function = load(entry)
    if isinstance(entry, str):
        file = entry.rpartition(":")[0]
    else:
        file = user_signature.file_of(function)
    signature = user_signature.signature(function)
    named = [one for one in signature.parameters.values() if one.kind == one.KEYWORD_ONLY]
    required = tuple(one.name for one in named if one.default is one.empty)
    try:
        bound = signature.bind(*positional, **dict.fromkeys(required))
    except TypeError:
        form = ", ".join([*positional, "*, ..."])
        raise ValueError(
            f"'{function.__name__}' in {file} must take ({form}). What it needs of the sweep, such "
            "as an axis, p, sides or rng, comes after the star."
        ) from None
    optional = tuple(
        one.name
        for one in signature.parameters.values()
        if one.default is not one.empty and one.name not in bound.arguments
    )
    return UserFunction(role, function.__name__, file, function, required, optional)


def real_array(what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Check one array of a function's result, and return it in double precision."""
    array = np.asarray(value)
    if array.shape != shape or array.dtype.kind not in "biuf":
        raise ValueError(
            f"its {what} must be real, of shape {shape}, and not {array.dtype} of {array.shape}"
        )
    return array.astype(float, copy=False)


def real_factors(factors: Any, shapes: Sequence[tuple[int, ...]]) -> list[np.ndarray]:
    """Check the factors of a function's result, one for each mode."""
    if len(factors) != len(shapes):
        raise ValueError(f"it returned {len(factors)} factors for {len(shapes)} modes")
    return [real_array(f"factor {m + 1}", factors[m], shape) for m, shape in enumerate(shapes)]


def real_number(value: Any) -> float:
    """Check that a function has returned one real number."""
    if isinstance(value, float):
        return float(value)
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        what = f"an array of shape {np.shape(value)}" if np.ndim(value) else repr(value)
        raise TypeError(f"it returned {what}, not one real number")
    return float(value)


def pair(result: Any, form: str) -> tuple[Any, Any]:
    """Unpack a result that should be a pair of this form."""
    try:
        first, second = result
    except (TypeError, ValueError):
        raise TypeError(f"it returned a {type(result).__name__}, not {form}") from None
    return first, second


def terms(result: Any, sides: Sequence[int], rank: int | None) -> tuple[np.ndarray, list[Any]]:
    """Check ``(weights, factors)`` in TensorLy's layout, of any rank if `rank` is None.

    Returns
    -------
    weights : ndarray, shape (1, r)
    factors : list of ndarray, shapes (1, r, p_m)
    """
    weights, factors = pair(result, "(weights, factors)")
    if rank is None:
        rank = np.shape(factors[0])[-1] if weights is None else np.size(weights)
    weights = np.ones(rank) if weights is None else real_array("weights", weights, (rank,))
    factors = real_factors(factors, [(side, rank) for side in sides])
    if not all(np.isfinite(array).all() for array in (weights, *factors)):
        raise ValueError("its weights or factors are not finite")
    return weights[None], [factor.T[None] for factor in factors]


def with_unit_vectors(weights: np.ndarray, factors: Sequence[np.ndarray]) -> tuple[Any, list[Any]]:
    """Move the lengths of (B, r, p_m) vectors into (B, r) weights, and signs into the vectors."""
    lengths = [np.linalg.norm(factor, axis=2, keepdims=True) for factor in factors]
    unit = [f / np.where(length > 0, length, 1) for f, length in zip(factors, lengths, strict=True)]
    # At an odd order every mode can take the sign, which keeps a symmetric term symmetric.
    for factor in unit if len(unit) % 2 else unit[:1]:
        factor *= np.where(weights < 0, -1, 1)[..., None]
    return np.abs(weights) * np.prod(lengths, axis=0)[..., 0], unit
