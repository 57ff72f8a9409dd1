"""How a key of the configuration is declared, and the types of the keys that are not plain."""

import keyword
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from typing import Any

from tensor_deflation.methods.method import built_in
from tensor_deflation.methods.own import find
from tensor_deflation.model.model import built_in_models
from tensor_deflation.user_code import Entry, user_function
from tensor_deflation.user_files import located

from . import values
from .values import Kind, Where, refuse, suggest

MOST_ORDER = 6
MOST_ROWS = 10_000_000
MOST_PARAMETERS = 20
# The names of later methods stay free, since earlier configurations may use them for their own.
RESERVED_METHODS = ("deflation", "hotelling", "improved", "als")
# The tables that a key can leave alone. The densities follow the theory.
TRIALS, LIMITS, THEORY = "trials", "limits", "theory"
EQUATIONS = ("paper", "corrected")

NAMED_WIDTHS = {"text": 6.75 * 72, "column": 229.0}  # in points
UNITS = {"pt": 1, "bp": 72.27 / 72, "pc": 12, "mm": 72.27 / 25.4, "cm": 72.27 / 2.54, "in": 72.27}
WIDTHS = (150, 1500)  # the least and the most, in points


@dataclass(frozen=True)
class Key:
    """One key of the configuration.

    Attributes
    ----------
    name : str
    kind : Kind
    help : str
    default : object
        `dataclasses.MISSING` if the key is required.
    leaves : tuple of str
        The tables whose numbers it cannot change. It counts in the hash of every other.
    symbol : str
        How a figure writes an axis.
    """

    name: str
    kind: Kind
    help: str
    default: Any = field(default_factory=lambda: MISSING)
    leaves: tuple[str, ...] = ()
    symbol: str = ""

    @property
    def required(self) -> bool:
        return self.default is MISSING


def key(
    kind: Kind, help: str, default: Any = MISSING, name: str = "", leaves: tuple[str, ...] = ()
) -> Any:
    """Declare a field of a dataclass to be a key, which has the field's name unless it is given."""
    return field(default=default, metadata={"key": Key(name, kind, help, default, leaves)})


def declared(cls: type) -> dict[str, Key]:
    """Give the keys of a dataclass, by the name of their field."""
    keys = {one.name: one.metadata["key"] for one in fields(cls) if "key" in one.metadata}
    return {name: replace(one, name=one.name or name) for name, one in keys.items()}


def check_names(entry: Any, where: Where, keys: Iterable[Key]) -> dict[str, Any]:
    """Check that an entry has every required key, and none that is unknown."""
    keys = list(keys)
    required = [one.name for one in keys if one.required]
    return values.mapping(entry, where, required, [one.name for one in keys if not one.required])


def read_keys(entry: Mapping[str, Any], where: Where, keys: Mapping[str, Key]) -> dict[str, Any]:
    """Read those of the keys that an entry has, and return their values by field."""
    return {
        name: one.kind.read(entry[one.name], (*where, one.name))
        for name, one in keys.items()
        if one.name in entry
    }


def in_points(width: str) -> float:
    """Convert "text", "column" or a length such as "8cm" to TeX's points."""
    if width in NAMED_WIDTHS:
        return NAMED_WIDTHS[width]
    if length := re.fullmatch(rf"(\d+\.?\d*|\.\d+) *({'|'.join(UNITS)})", width):
        return float(length[1]) * UNITS[length[2]]
    raise ValueError(
        f"'{width}' is not a width. Write column, text, or a length such as 8.5cm "
        f"(in {', '.join(UNITS)})."
    )


def read_width(value: Any, where: Where) -> str:
    """Read the width of a figure."""
    width = str(value).lower()
    try:
        points = in_points(width)
    except ValueError as error:
        raise refuse(where, str(error)) from None
    if not WIDTHS[0] <= points <= WIDTHS[1]:
        raise refuse(where, f"{value} is out of range. Write {WIDTHS[0]}pt to {WIDTHS[1]}pt.")
    return width


def read_name(value: Any, where: Where) -> str:
    """Read a name whose meaning depends on the rest of the sweep, and is checked later."""
    if not isinstance(value, str):
        raise refuse(where, "expected one word.")
    return value


def read_shape(value: Any, where: Where) -> tuple[float, ...]:
    """Read each mode's side over p."""
    if not isinstance(value, list) or not 3 <= len(value) <= MOST_ORDER:
        raise refuse(
            where, f"expected 3 to {MOST_ORDER} numbers, each mode's side over p, as in [1, 2, 4]."
        )
    shape = tuple(float(values.number(item, where, 0, 10**6)) for item in value)
    if min(shape) == 0:
        raise refuse(where, "a mode of ratio 0 has no entries. Make every number positive.")
    return shape


def read_function(value: Any, where: Where, role: str, positional: Sequence[str] = ()) -> Entry:
    """Read ``file.py:function``. The file is run, to find its faults now."""
    _check_is_function(value, where)
    try:
        user_function(role, value, positional)
    except ValueError as error:
        raise refuse(where, str(error)) from None
    return located(value)


def _check_is_function(value: Any, where: Where) -> None:
    if where[-1] == "statistics" and isinstance(value, str) and ":" not in value:
        raise refuse(
            where,
            'this key adds statistics of your own, each as "file.py:function". Ours are always '
            f"computed. To choose what is drawn, give '{value}' to 'statistics' under 'plot'.",
        )
    # [mine.py: fit] is a mapping to YAML.
    if not callable(value) and not (isinstance(value, str) and ":" in value):
        raise refuse(where, 'expected "file.py:function", in quotes and with no space.')


def _built_in_or_function(value: Any, where: Where, ours: Collection[str]) -> Entry:
    if isinstance(value, str) and ":" not in value:
        if value.lower() not in ours:
            hint = f'{suggest(value, ours)} Your own is "file.py:function".'
            raise refuse(where, f"unknown value '{value}'. {hint}")
        return value.lower()
    _check_is_function(value, where)
    return value


def read_methods(value: Any, where: Where) -> tuple[Entry, ...]:
    """Read built-in methods and ``file.py:function``."""
    entries = [_built_in_or_function(one, where, built_in()) for one in values.words(value, where)]
    try:
        methods = [find(entry) for entry in entries]
    except ValueError as error:
        raise refuse(where, str(error)) from None
    for method in methods:
        if method.user and method.name in RESERVED_METHODS:
            raise refuse(where, f"a built-in method has the name '{method.name}'. Rename yours.")
    values.distinct([method.name for method in methods], where)
    return tuple(map(located, entries))


def read_model(value: Any, where: Where) -> Entry:
    """Read a built-in model, or ``file.py:function``."""
    entry = _built_in_or_function(value, where, built_in_models())
    return entry if entry in built_in_models() else read_function(entry, where, "model")


def read_parameters(value: Any, where: Where) -> tuple[tuple[str, tuple[float, ...]], ...]:
    """Read the user's own axes."""
    names = parameter_names(value, where)
    return tuple((name, PARAMETER.read(value[name], (*where, name))) for name in names)


def parameter_names(value: Any, where: Where) -> list[str]:
    """Check the names of the user's own axes, and list them."""
    if not isinstance(value, dict):
        raise refuse(where, "expected names with their values, as in {shift: [0, 0.5]}.")
    if len(value) > MOST_PARAMETERS:
        raise refuse(where, f"there can be {MOST_PARAMETERS} at most. Make the others defaults.")
    for name in value:
        if not name.isidentifier() or keyword.iskeyword(name):
            raise refuse((*where, name), "a function could not take this name. Use a plain word.")
    return list(value)


def read_curves(value: Any, where: Where) -> tuple[tuple[str, Entry], ...]:
    """Read the user's curves, as pairs of a statistic and a function."""
    if not isinstance(value, dict):
        raise refuse(where, 'expected statistics with functions, as in {recovery1: "mine.py:f"}.')
    return tuple(
        (name, read_function(entry, (*where, name), "curve"))
        for name, entries in value.items()
        for entry in values.listed(entries, (*where, name))
    )


def function_of(role: str, *positional: str) -> Kind:
    """Make the type of a user's function that takes these arguments first."""
    read = partial(read_function, role=role, positional=positional)
    return Kind(read, FUNCTION_SCHEMA, '`"file.py:function"`')


def _ours_or_function(read: values.Reader, ours: Iterable[str]) -> Kind:
    names = values.one_of(*ours)
    schema = {"anyOf": [names.schema, FUNCTION_SCHEMA]}
    return Kind(read, schema, f'{names.text}, `"file.py:function"`')


FUNCTION_SCHEMA = {"type": "string", "pattern": ":"}
SEED = values.whole_number(0, 2**63 - 1)
NAME = Kind(read_name, {"type": "string"}, "a name")
WIDTH = Kind(read_width, {"type": "string"}, "`column`, `text`, or a length such as `8.5cm`")
SHAPE = Kind(
    read_shape,
    {"type": "array", "items": {"type": ["number", "string"]}, "minItems": 3, "maxItems": 6},
    f"3 to {MOST_ORDER} positive numbers",
)
METHODS = replace(
    values.list_of(_ours_or_function(read_name, sorted(built_in()))), read=read_methods
)
MODEL = _ours_or_function(read_model, built_in_models())
PARAMETER = values.axis_of(-(10**18), 10**18)
PARAMETERS = Kind(
    read_parameters,
    {"type": "object", "additionalProperties": PARAMETER.schema},
    "names, each with an axis",
)
CURVES = Kind(
    read_curves,
    {"type": "object", "additionalProperties": values.list_of(function_of("curve")).schema},
    'statistics, each with a `"file.py:function"` or a list',
)
