"""Write numbers and texts as LaTeX macros, so that no result is typed into a paper."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..figures import text
from . import numbers

_DIGITS = "Zero One Two Three Four Five Six Seven Eight Nine".split()


def macros(entries: Mapping[Any, Any]) -> str:
    r"""Give a ``\newcommand`` for each entry. Each works in text and in a formula."""
    lines = [
        rf"\newcommand{{\{_name(name)}}}{{{_value(name, value)}}}%"
        for name, value in entries.items()
    ]
    return "".join(f"{line}\n" for line in lines)


def _name(name: Any) -> str:
    if not (isinstance(name, str) and re.fullmatch("[A-Za-z]+", name)):
        parts = re.findall("[A-Za-z]+|[0-9]", str(name))
        better = "".join(_DIGITS[int(p)] if p.isdigit() else p[0].upper() + p[1:] for p in parts)
        raise ValueError(
            f"LaTeX cannot take {name!r} as the name of a macro, which may hold only the letters "
            f"A to Z and a to z. Use a name such as {better or 'Gain'!r}."
        )
    if name in text.commands() or name.startswith(("end", "pgf", "tikz")):
        raise ValueError(
            f"LaTeX already defines or reserves \\{name}, so it cannot be the name of a macro. "
            f"Use a name such as 'My{name[0].upper()}{name[1:]}'."
        )
    return name


def _value(name: str, value: Any) -> str:
    if hasattr(value, "tolist"):  # a NumPy scalar, or the entry that was selected from a column
        value = _plain(value)
    if isinstance(value, str):
        code = text.latex(text.without_prices(value))
        return re.sub(text._FORMULA, lambda found: rf"\ensuremath{{{found[0][1:-1]}}}", code)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple) and len(value) == 2:
        estimate, error = (_number(name, _plain(one)) for one in value)
        if error < 0:
            raise ValueError(f"'{name}' is read as a value and its error, but {error} is negative.")
        code = numbers.with_error(estimate, error)
    elif isinstance(value, Integral):
        code = str(value)
    else:
        [code] = numbers.alike([_number(name, value)]).values()
    return code if re.fullmatch(r"[\d.]+", code) else rf"\ensuremath{{{code}}}"


def _plain(value: Any) -> Any:
    return np.asarray(value).item() if np.size(value) == 1 else value


def _number(name: str, value: Any) -> float:
    if not isinstance(value, Real | Decimal):
        raise ValueError(
            f"The macro '{name}' needs one number, a text, or a tuple of a value and its error. "
            f"It was given {'no value' if value is None else f'a {type(value).__name__}'}."
        )
    if math.isnan(value):
        raise ValueError(f"The macro '{name}' is NaN. Find why it has no value, or leave it out.")
    return float(value)
