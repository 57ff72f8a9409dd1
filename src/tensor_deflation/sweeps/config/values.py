"""The kinds of value that a key can have: how each is read from text, and how it is described."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from typing import Any

Where = tuple[str, ...]  # the keys that lead to a value
Reader = Callable[[Any, Where], Any]

MOST_POINTS = 1_000_000
NUMBER = re.compile(r"[-+]?(\d+(_\d{3})*\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
YES, NO = ("true", "yes", "on"), ("false", "no", "off")


class ConfigError(ValueError):
    """A configuration that cannot be run. The message names the sweep, the key and the fix."""


class TooLarge(ConfigError):
    """A sweep that needs more memory than a job may have."""


def refuse(where: Iterable[str], problem: str) -> ConfigError:
    """Make the error for the value that the keys `where` lead to."""
    keys = list(where)
    places = []
    if keys[:1] in (["sweeps"], ["outputs"]) and len(keys) > 1:
        places, keys = [f"{keys[0].removesuffix('s')} '{keys[1]}'"], keys[2:]
    if keys:
        places.append(f"key '{'.'.join(keys)}'")
    return ConfigError(f"{', '.join(places) or 'top level'}: {problem}")


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the nearest known word, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=len(known) or 1)
    if not near:
        return f"Use one of: {', '.join(known)}."
    # Of words that are as near as each other, such as beta1 to beta8, the first is the likeliest.
    likeness = {one: difflib.SequenceMatcher(None, one, word.lower()).ratio() for one in near}
    return f"Did you mean '{max(known, key=lambda one: likeness.get(one, 0))}'?"


def _instead_of(key: str, known: Sequence[str]) -> str:
    """Say what to write in place of an unknown key."""
    if key == "order" and "shape" in known:
        return "The order is the length of 'shape'. For order four, write shape: [1, 1, 1, 1]."
    if key in ("beta", "betas", "weights") and "beta1" in known:
        return (
            "Each planted weight has its own key: 'beta1', 'beta2' and so on. A list under one "
            "of them gives the values to sweep over."
        )
    if key == "max_memory_mb" and "parameters" in known:
        return "It is for the pipeline's jobs, at the top level of a configuration file."
    if "parameters" in known:
        return f"{suggest(key, known)} An axis of your own goes under 'parameters'."
    return suggest(key, known)


def mapping(
    value: Any, where: Where, required: Sequence[str] = (), optional: Sequence[str] = ()
) -> dict[str, Any]:
    """Check that a value has all the required keys, and none that is unknown."""
    known = (*required, *optional)
    if not isinstance(value, dict):
        raise refuse(where, f"expected entries under it, indented, out of: {', '.join(known)}.")
    for key in value:
        if key.isdigit():  # {start: 0,5} is read as the keys "start" and "5"
            raise refuse(where, f"',{key}' looks like a decimal comma. Write '.{key}'.")
        if key not in known:
            raise refuse((*where, key), f"unknown key. {_instead_of(key, known)}")
    for key in required:
        if key not in value:
            raise refuse((*where, key), f"missing. Add '{key}:' and its value.")
    return value


def number(value: Any, where: Where, low: int, high: int) -> Decimal:
    """Read a finite number from `low` to `high`, exactly as typed."""
    fix = f"Write a number from {low:,} to {high:,}."
    if not isinstance(value, str):
        raise refuse(where, f"expected one number. {fix}")
    if re.fullmatch(r"[-+]?\d+,\d+", value):
        raise refuse(
            where,
            f"'{value}' has a comma. Write {value.replace(',', '.')} for a decimal number, "
            "no separator for thousands, or [a, b] for a list.",
        )
    text = value.replace("\N{MINUS SIGN}", "-")
    if not NUMBER.fullmatch(text):
        raise refuse(where, f"'{value}' is not a finite number. {fix}")
    if not low <= Decimal(text) <= high:
        raise refuse(where, f"{value} is out of range. {fix}")
    return Decimal(text)


def integer(value: Any, where: Where, low: int, high: int) -> int:
    """Read a whole number: 100, 100.0, 1e2, or what arithmetic in floats has left of one."""
    exact = number(value, where, low, high)
    if abs(exact - round(exact)) > min(abs(exact) * Decimal("1e-14"), Decimal("0.01")):
        raise refuse(where, f"{value} is not a whole number. Write {round(exact)}, say.")
    return round(exact)


def choice(value: Any, where: Where, options: Collection[str]) -> str:
    """Read one of a few words."""
    if not isinstance(value, str):
        raise refuse(where, f"expected one word. Use one of: {', '.join(options)}.")
    if value in options:
        return value
    if value.lower() not in options:
        raise refuse(where, f"unknown value '{value}'. {suggest(value, options)}")
    return value.lower()


def flag(value: Any, where: Where) -> bool:
    """Read true or false."""
    return choice(value, where, (*YES, *NO)) in YES


def listed(value: Any, where: Where) -> list[Any]:
    """Read a list that is not empty. One value alone stands for a list of one."""
    if value == []:
        raise refuse(where, "the list is empty. Give at least one value.")
    return value if isinstance(value, list) else [value]


def words(value: Any, where: Where) -> list[Any]:
    """Read a list of names. Refuse one text that holds several."""
    for item in (items := listed(value, where)):
        if isinstance(item, str) and "," in item and not os.path.isfile(item.rpartition(":")[0]):
            names = [name.strip() for name in item.split(",")]
            raise refuse(where, f"'{item}' is read as one name. For several, give a list: {names}.")
    return items


def choices(value: Any, where: Where, options: Collection[str]) -> tuple[str, ...]:
    """Read one word or a list of different words."""
    return distinct([choice(item, where, options) for item in words(value, where)], where)


def axis(value: Any, where: Where, low: int, high: int, whole: bool) -> tuple[Any, ...]:
    """Read a number, a list or a range, as floats or as whole numbers."""
    values: Sequence[Decimal | int]
    if isinstance(value, dict):
        values = _range(value, where, low, high)
    else:
        read = integer if whole else number
        values = [read(item, where, low, high) for item in listed(value, where)]
    # Adding zero turns -0.0 into 0.0, which seeds the noise differently.
    return distinct([round(x) if whole else float(x) + 0.0 for x in values], where)


def axis_length(value: Any, where: Where) -> int:
    """Count the values of an axis, without expanding a range."""
    if not isinstance(value, dict):
        return len(listed(value, where))
    mapping(value, where, ("start", "stop", "num"), ("log",))
    return integer(value["num"], (*where, "num"), 1, MOST_POINTS)


def _range(value: dict[str, Any], where: Where, low: int, high: int) -> list[Decimal]:
    """Expand a range in decimal arithmetic, so that it equals the list a person would type."""
    steps = axis_length(value, where) - 1
    start, stop = (number(value[end], (*where, end), low, high) for end in ("start", "stop"))
    log = flag(value.get("log", "false"), (*where, "log"))
    if log and min(start, stop) <= 0:
        raise refuse(where, "a log range cannot reach zero. Make start and stop positive.")
    if steps == 0:
        return [start]
    if not log:
        return [start + (stop - start) * i / steps for i in range(steps + 1)]
    ratio = (stop / start) ** (Decimal(1) / steps)
    return [start * ratio**i for i in range(steps + 1)]


def distinct(values: list[Any], where: Where) -> tuple[Any, ...]:
    """Refuse a repeated value, whose trials would be counted twice."""
    [(commonest, count)] = Counter(values).most_common(1)
    if count > 1:
        raise refuse(where, f"{commonest} comes {count} times. Give each value once.")
    return tuple(values)


@dataclass(frozen=True)
class Kind:
    """The type of a key.

    Attributes
    ----------
    read : callable
        Takes the text of a value and the keys that lead to it. Raises `ConfigError`.
    schema : dict
        Its JSON Schema.
    text : str
        Its description in the manual.
    """

    read: Reader
    schema: dict[str, Any]
    text: str


@dataclass(frozen=True)
class Axis(Kind):
    """The type of an axis of the grid, whose values lie from `low` to `high`."""

    low: int
    high: int
    formulas: bool  # whether a formula can take its place


FLAG = Kind(flag, {"type": "boolean"}, "`true` or `false`")


def one_of(*options: str) -> Kind:
    """Make the type of one word out of a few."""
    text = ", ".join(f"`{option}`" for option in options)
    return Kind(partial(choice, options=options), {"enum": list(options)}, text)


def list_of(kind: Kind) -> Kind:
    """Make the type of one value, or of a list of different ones."""

    def read(value: Any, where: Where) -> tuple[Any, ...]:
        return distinct([kind.read(item, where) for item in words(value, where)], where)

    schema = {"anyOf": [kind.schema, {"type": "array", "items": kind.schema, "minItems": 1}]}
    return Kind(read, schema, f"{kind.text}, or a list")


def whole_number(low: int, high: int) -> Kind:
    """Make the type of a whole number."""
    read = partial(integer, low=low, high=high)
    return Kind(read, _number_schema("integer", low, high), f"{_short(low)} to {_short(high)}")


def axis_of(low: int, high: int, whole: bool = False, formulas: bool = False) -> Axis:
    """Make the type of an axis: a number, a list or a range."""
    one = _number_schema("integer" if whole else "number", low, high)
    ends = {"start": one, "stop": one, "num": whole_number(1, MOST_POINTS).schema}
    span = {"type": "object", "properties": ends | {"log": FLAG.schema}}
    forms = [one, {"type": "array", "items": one}, span | {"additionalProperties": False}]
    read = partial(axis, low=low, high=high, whole=whole)
    text = f"an axis{' or a formula' if formulas else ''}, {_short(low)} to {_short(high)}"
    return Axis(read, {"anyOf": forms}, text, low, high, formulas)


def _number_schema(kind: str, low: int, high: int) -> dict[str, Any]:
    # YAML takes 1e6 for text.
    return {"type": [kind, "string"], "minimum": low, "maximum": high}


def _short(bound: int) -> str:
    return str(bound) if abs(bound) < 10**4 else f"{bound:.2g}".replace("e+0", "e").replace("+", "")
