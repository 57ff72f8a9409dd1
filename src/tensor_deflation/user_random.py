"""The random generators that a user's function keeps between its calls.

Each process starts such a generator from the same state, so trials in different jobs would
repeat each other. We therefore seed it for each call, from the trial's own stream.
"""

import gc
import pickle
import random
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .user_files import is_users_file

Generator = np.random.RandomState | np.random.BitGenerator | random.Random
GLOBALS: tuple[Generator, ...] = (np.random.rand.__self__, random.random.__self__)  # type: ignore[attr-defined]
MOST_PARTS = 1000  # an object with more than these is data, and is not searched
MOST_OBJECTS = 20_000


def generators_of(function: Callable[..., Any]) -> list[Generator]:
    """List NumPy's and Python's global generators, and then those that a function can reach."""
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    found = list(GLOBALS)
    queue: list[object] = [function]
    seen = {id(one) for one in (*found, *queue)}
    for item in queue:
        if isinstance(item, Generator) and not isinstance(item, random.SystemRandom):
            found.append(item)
        elif len(queue) < MOST_OBJECTS:
            new = {id(part): part for part in _parts(item, package) if id(part) not in seen}
            seen.update(new)
            queue += new.values()
    return found


def _parts(item: object, package: str) -> Iterable[object]:
    """Give what an object refers to. Of a library, only the objects that the user holds count."""

    def is_the_users(module: str, file: str | None) -> bool:
        return module.partition(".")[0] in (package, "__main__") or is_users_file(file)

    if isinstance(item, FunctionType):
        parts = [item.__closure__, item.__defaults__, item.__kwdefaults__, vars(item)]
        if is_the_users(item.__globals__.get("__name__", ""), item.__code__.co_filename):
            # A name may also be that of a module which the function itself imports.
            names = _names(item.__code__)
            parts += [item.__globals__.get(name, sys.modules.get(name)) for name in names]
        return parts
    if isinstance(item, ModuleType | type):
        name = str(item.__module__ if isinstance(item, type) else vars(item).get("__name__"))
        file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
        if not is_the_users(name, file):
            return ()
        members = [value for key, value in vars(item).items() if key != "__builtins__"]
        return [*members, *item.__bases__] if isinstance(item, type) else members
    if isinstance(item, dict | list | tuple | set) and len(item) > MOST_PARTS:
        return ()
    return gc.get_referents(item)


def _names(code: CodeType) -> list[str]:
    """List the global names and the attributes that a function and its inner functions use."""
    inner = [name for one in code.co_consts if isinstance(one, CodeType) for name in _names(one)]
    return [*code.co_names, *inner]


@contextmanager
def seeded(generators: Sequence[Generator], rng: np.random.Generator) -> Iterator[None]:
    """Seed generators from `rng`, and restore them afterwards."""
    usual = [_state(one) for one in generators]
    try:
        for one in generators:
            _seed(one, rng)
        yield
    finally:
        for one, state in zip(generators, usual, strict=True):
            _restore(one, state)


def positions(generators: Sequence[Generator]) -> list[object]:
    """Give values that change with every draw from one of these generators."""
    states = map(_state, generators)
    return [state if isinstance(state, tuple) else pickle.dumps(state) for state in states]


def _state(generator: Generator) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    return generator.state


def _restore(generator: Generator, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    else:
        generator.state = state


def _seed(generator: Generator, rng: np.random.Generator) -> None:
    if isinstance(generator, random.Random):
        generator.seed(rng.bytes(16))
        return
    words = rng.integers(2**32, size=4, dtype=np.uint32)
    if isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(words).state  # type: ignore[abstract]
    elif isinstance(generator._bit_generator, np.random.MT19937):
        generator.seed(words)
    else:
        _seed(generator._bit_generator, rng)
