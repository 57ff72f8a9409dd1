"""Write a DataFrame as a booktabs table, rounded to its errors, and as a CSV with every digit."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from ..figures import files, text
from ..sweeps.config.columns import built_in_columns
from ..sweeps.config.spec import ALL_AXES
from . import numbers

NULL = "--"
HEADINGS = {
    "method": "Method",
    "n": "$n$",
    "missing": "Missing",
    "paired": "Paired",
    "difference": "Difference",
    "threshold": "Threshold",
}
ENDINGS = {"limit": "limit", "std": "s.d.", "se": "s.e.", "scatter": "scatter"}
_AXES = (*ALL_AXES, "p")
# In the table of a summary, these are said once under it if they are the same in every row.
_SETTINGS = [(name,) for name in (*_AXES, "method", "n", "missing", "paired")]


@dataclass(eq=False)
class _Column:
    name: tuple[Any, ...]  # an entry for each level of the table's columns
    values: list[Any]
    is_key: bool = False  # whether it tells the rows apart

    def named(self, ending: str) -> list[tuple[Any, ...]]:
        """Give the names that a column such as its error could have."""
        name = self.name
        return [(*name[:i], f"{name[i]}_{ending}", *name[i + 1 :]) for i in range(len(name))]

    @property
    def is_numeric(self) -> bool:
        return all(value is None or _is_number(value) for value in self.values)

    @property
    def floats(self) -> list[float]:
        return [math.nan if value is None else float(value) for value in self.values]


def save_table(table: pd.DataFrame, base: Path) -> list[Path]:
    """Write a table's ``.tex`` and ``.csv``."""
    if table.columns.empty:
        raise ValueError("The table has no columns, so there is nothing to save.")
    return files.write(
        base,
        {
            ".tex": lambda: booktabs(table),
            ".csv": lambda: table.to_csv(index=_has_index(table), lineterminator="\n"),
        },
    )


def booktabs(table: pd.DataFrame) -> str:
    """Give the code of a table, with its constant settings and its notes under it."""
    columns = _columns(_with_one_count(table))
    errors = {one: error for one in columns if (error := _companion(one, "se", columns))}
    is_summary = bool(errors) or "threshold_limit" in table
    for column in columns[: min(map(columns.index, errors), default=0)]:
        column.is_key = True
    cells = {column: _cells(column) for column in columns if column not in errors.values()}
    for column in filter(errors.get, list(cells)):
        cells |= _rounded(column, errors[column], columns)

    shown, settings, notes = [], [], []
    estimate = next(iter(errors)).name if errors else ()  # that which the next columns describe
    for column, own in cells.items():
        is_setting = column.name in _SETTINGS and column not in errors
        if column.name == ("note",):
            notes = [_text(value or "") for value in column.values]
        elif is_summary and is_setting and len(set(own)) == 1:
            if column.name[0] not in table.attrs.get("unused", ()):
                settings.append(_setting(column, own[0]))
        else:
            align = "c" if column in errors else "r" if column.is_numeric else "l"
            shown.append((align, [_heading(column, table, estimate), *own]))
            estimate = column.name if column in errors else estimate
    under = [", ".join(filter(None, settings)) + "."] if any(settings) else []
    if errors:
        under = [" ".join([*under, r"Each $\pm$ is one standard error."])]
    if any(notes):
        marks = {note: _mark(i) for i, note in enumerate(dict.fromkeys(filter(None, notes)))}
        shown.append(("@{\\,}l" if shown else "l", ["", *(marks.get(note, "") for note in notes)]))
        under += [f"{mark}\\,{note}" for note, mark in marks.items()]
    return _code(shown, under)


def _rounded(column: _Column, error: _Column, columns: list[_Column]) -> dict[_Column, list[str]]:
    """Write a column with its errors, and its limit and its s.d. with digits to match."""
    if any(value < 0 for value in error.floats):
        raise ValueError(f"The column '{error.name[0]}' is read as errors, but one is negative.")
    pairs = list(zip(column.floats, error.floats, strict=True))
    cells = {column: [_formula(numbers.with_error, *pair) for pair in pairs]}
    limit = _companion(column, "limit", columns)
    if limit and not _companion(limit, "se", columns):
        rows = zip(limit.floats, pairs, strict=True)
        cells[limit] = [_formula(numbers.beside, one, *pair) for one, pair in rows]
    if spread := _companion(column, "std", columns):
        cells[spread] = [_formula(numbers.number, one, 2) for one in spread.floats]
    return cells


def _code(columns: list[tuple[str, list[str]]], under: list[str]) -> str:
    rows = [" & ".join(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    # After a rule or the end of a row, TeX would read a bracket or a star as an option.
    head, *body = ("{}" * row.startswith(("[", "*", "(")) + row + r" \\" for row in rows)
    start = rf"\begin{{tabular}}{{@{{}}{''.join(align for align, _ in columns)}@{{}}}}"
    lines = [start, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}%"]
    if under:  # as wide as the table, unless that is very narrow
        lines = [
            r"\sbox8{%",
            *lines,
            r"}\begin{minipage}{\ifdim\wd8>150pt \wd8\else 150pt\fi}",
            r"\centerline{\usebox8}\smallskip\scriptsize\raggedright",
            *(rf"{line}\par" for line in under),
            r"\end{minipage}%",
        ]
    return "\n".join([r"{\footnotesize\setlength{\tabcolsep}{4pt}%", *lines, "}%\n"])


def _has_index(table: pd.DataFrame) -> bool:
    """Tell whether the index says more than the numbers of the rows."""
    index = table.index
    if index.names != [None] or not (index.empty or pd.api.types.is_integer_dtype(index)):
        return True
    # A selection of rows leaves gaps in their numbers, but then some column names the rows.
    has_key = any(
        name in _AXES or not pd.api.types.is_numeric_dtype(column) for name, column in table.items()
    )
    return not has_key and sorted(index) != list(range(len(index)))


def _with_one_count(table: pd.DataFrame) -> pd.DataFrame:
    """Merge the counts that `means` gives for several statistics, if they agree."""
    estimates = [name for name in table if f"{name}_se" in table]
    for count in ("n", "missing"):
        names = [f"{name}_{count}" for name in estimates]
        if names and count not in table and set(names) <= set(table):
            if (table[names].nunique(axis="columns", dropna=False) == 1).all():
                table = table.drop(columns=names).assign(**{count: table[names[0]]})
    return table


def _columns(table: pd.DataFrame) -> list[_Column]:
    def values(column: Any) -> list[Any]:
        if column.dtype == np.float32:  # whose 0.1 would become 0.10000000149
            column = column.astype(str).astype(float)
        return [None if pd.isna(value) is True else value for value in column.tolist()]

    index = table.index
    levels = range(index.nlevels * _has_index(table))
    keys = [
        _Column((index.names[i] or "",), values(index.get_level_values(i)), True) for i in levels
    ]
    return keys + [
        _Column(name if isinstance(name, tuple) else (name,), values(column), name in _AXES)
        for name, column in table.items()
    ]


def _companion(column: _Column, ending: str, columns: list[_Column]) -> _Column | None:
    """Find the column NAME_ending of a column of numbers."""
    found = (one for one in columns if one.name in column.named(ending) and one.is_numeric)
    return next(found, None) if column.is_numeric else None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _text(value: Any) -> str:
    return text.latex(text.without_prices(str(value)))


def _formula(write: Any, value: float, *others: float) -> str:
    return NULL if math.isnan(value) else f"${write(value, *others)}$"


def _cells(column: _Column) -> list[str]:
    """Write a column that has no errors."""
    floats = [v for v in column.values if _is_number(v) and not isinstance(v, Integral)]
    written = numbers.alike([*map(float, floats)], apart=column.is_key)

    def cell(value: Any) -> str:
        if value is None:
            return NULL
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if _is_number(value):
            return f"${value if isinstance(value, Integral) else written[float(value)]}$"
        return _text(text.METHODS.get(value, value) if column.name == ("method",) else value)

    return list(map(cell, column.values))


def _heading(column: _Column, table: pd.DataFrame, estimate: tuple[Any, ...]) -> str:
    """Name a column: ours by their symbols, and the user's as they are."""

    def label(name: Any, level: Any) -> str:
        if _is_number(name):
            number = f"{name:g}"
            return f"{label(level, None)} = {number}" if level else number
        if level == "method":
            return str(text.METHODS.get(name, name))
        stem, _, ending = str(name).rpartition("_")
        is_ours = stem in built_in_columns() or stem in HEADINGS
        if name not in built_in_columns() and ending in ENDINGS:
            if estimate == (stem,):  # it stands beside this column, so it need not be named again
                return ENDINGS[ending].capitalize()
            if is_ours:
                return f"{label(stem, None)}, {ENDINGS[ending]}"
        symbol = built_in_columns()[name].symbol if name in built_in_columns() else ""
        return HEADINGS.get(name) or (symbol if "$" in symbol else str(name))

    levels = table.columns.names if len(column.name) == table.columns.nlevels else []
    parts = zip(column.name, levels or [None] * len(column.name), strict=True)
    return ", ".join(_text(label(name, level)) for name, level in parts if name != "")


def _setting(column: _Column, cell: str) -> str:
    """Say that a column has one value. There is nothing to say of an axis that is not used."""
    [name], value = column.name, column.values[0]
    if value is None or (name == "missing" and not value):
        return ""
    if name == "paired":
        return "paired" if value else "not paired"
    if name == "missing":
        return f"{cell} missing in each row"
    return cell if name == "method" else f"{HEADINGS.get(name) or text.symbol(name)}~=~{cell}"


def _mark(index: int) -> str:
    letters = ascii_lowercase[index % 26] * (1 + index // 26)
    return rf"\textsuperscript{{{letters}}}"
