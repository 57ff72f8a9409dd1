"""The keys under ``plot``. No table depends on them, so this file is in no table's hash."""

from dataclasses import dataclass

from tensor_deflation.user_code import Entry

from . import keys
from .keys import key
from .values import FLAG, list_of, one_of, whole_number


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
