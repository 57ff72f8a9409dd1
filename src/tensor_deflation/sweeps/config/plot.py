"""The keys under ``plot``. No table depends on them, so this file is in no table's hash."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tensor_deflation.user_code import Entry

from . import keys
from .keys import key
from .values import FLAG, Kind, Where, list_of, one_of, refuse, whole_number

# Each file in this folder is a kind of figure.
_FOLDER = Path(__file__).parents[2] / "figures" / "kinds"
KINDS = {file.stem: file for file in sorted(_FOLDER.glob("[a-z]*.py"))}


def _read_labels(value: Any, where: Where) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, dict):
        raise refuse(where, "expected names with their texts, as in {als: 'Least squares'}.")
    for name, text in value.items():
        if not isinstance(text, str) or not text.strip():
            raise refuse((*where, name), "expected a text. Put it in single quotes.")
        if any(sign < " " for sign in text):  # in double quotes, \t of \tau is a tab
            fix = "Write a backslash in single quotes in YAML, and as in r'$\\tau$' in Python."
            raise refuse((*where, name), f"{text!r} holds a control character. {fix}")
    return tuple(value.items())


LABELS = Kind(
    _read_labels,
    {"type": "object", "additionalProperties": {"type": "string"}},
    "names, each with a text",
)


@dataclass(frozen=True)
class Plot:
    """What a sweep's own figure shows. An empty field leaves the choice to the figure.

    Each field is a key under ``plot``, and no table depends on it.
    """

    x: str | None = key(keys.NAME, "The axis along x. By default it is the longest.", default=None)
    statistics: tuple[str, ...] = key(
        list_of(keys.NAME),
        "The columns to draw. By default they suit the rank and the methods.",
        default=(),
    )
    equations: tuple[str, ...] = key(
        list_of(one_of(*keys.EQUATIONS)),
        "Which of the paper's two systems to draw for deflation. By default, each method is drawn "
        "with its own limit.",
        default=(),
    )
    width: str = key(keys.WIDTH, "The width of the whole figure, with its labels.", default="")
    columns: int | None = key(whole_number(1, 20), "The number of panels in a row.", default=None)
    notes: bool = key(
        FLAG,
        "Whether the notes stand under the figure, or else in `NAME.caption.tex`.",
        default=True,
    )
    curves: tuple[tuple[str, Entry], ...] = key(
        keys.CURVES, "Your own theory, to draw beside a statistic.", default=()
    )
    kind: str = key(
        one_of(*KINDS),
        "The kind of figure. By default it is a map if two axes are long, and else curves.",
        default="",
    )
    labels: tuple[tuple[str, str], ...] = key(
        LABELS, "Your text for any axis, statistic or method. `$...$` is mathematics.", default=()
    )
