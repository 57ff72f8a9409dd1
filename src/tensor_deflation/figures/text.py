"""Labels: columns and methods by name, numbers as formulas, and the room that a label takes."""

import re
import unicodedata
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import cache
from pathlib import Path

from tensor_deflation.figures import characters
from tensor_deflation.methods.method import built_in
from tensor_deflation.sweeps.config.columns import column
from tensor_deflation.sweeps.config.spec import Sweep

METHODS = {name: method.label for name, method in built_in().items()}
_FORMULA = r"(?<!\\)(\$(?:\\.|[^$\\])+\$)"
_PRICES = r"\$\d[^$]*\$\d"  # as in "from $5 to $6", which is no formula
# Commands of Matplotlib's formulas that LaTeX lacks.
_MATHTEXT = {
    r"\mathdefault": "",
    r"\mathregular": r"\mathrm",
    r"\mathbfit": r"\boldsymbol",
    r"\degree": r"{}^\circ",
}


class TexError(ValueError):
    """Something cannot be written faithfully for LaTeX. The message names it."""


def symbol(name: str, accent: str = "") -> str:
    r"""Write a column's name for a figure: ``rho21`` with ``hat`` is ``$\hat\rho_{21}$``."""
    statistic = column(name)
    if accent and statistic.letter:
        space = "" if statistic.symbol[1] == "\\" else " "
        return f"$\\{accent}{space}{statistic.symbol[1:]}"
    return statistic.symbol or words(name)


def equals(axis: str, value: float, among: Collection[float] = ()) -> str:
    """Write that an axis has a value, with the digits that tell it from those ``among``."""
    name, number = symbol(axis), formula(value, among)
    return f"{name[:-1]}={number[1:]}" if name.endswith("$") else f"{name} = {number}"


def method_label(method: str, sweep: Sweep | None = None) -> str:
    """Write a value of the column ``method``. In a sweep, a user's may be named like ours."""
    if sweep and method in sweep.methods:
        return words(sweep.methods[method].label)
    return METHODS.get(method) or words(method)


def _listed(items: Collection[str]) -> str:
    """Join words as in "a, b and c"."""
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def digits_apart(values: Collection[float], least: int) -> int:
    """Return how many significant digits tell these values apart, and at least ``least``."""
    count = len(set(values))
    return next(d for d in range(least, 18) if len({f"{v:.{d}g}" for v in values}) == count)


def formulas(numbers: Collection[float]) -> list[str]:
    """Write numbers as formulas that differ, with powers of ten if those are shorter.

    Numbers that a person could have typed are written whole. Others get six digits, or more.
    """
    typed = all(float(f"{number:.12g}") == number for number in numbers)
    digits = digits_apart(numbers, 12 if typed else 6)
    exact = [Decimal(f"{number + 0.0:.{digits}g}").normalize() for number in numbers]
    plain, short = [f"${number:f}$" for number in exact], []
    for number in exact:
        power = number.adjusted()
        factor = re.sub(r"^(-?)1\{\\times\}", r"\1", f"{number.scaleb(-power):f}" + r"{\times}")
        short.append(f"${number:f}$" if -4 < power < 5 else f"${factor}10^{{{power}}}$")
    return plain if width("\n".join(plain)) <= width("\n".join(short)) else short


def formula(number: float, among: Collection[float] = ()) -> str:
    """Write a number as `formulas` would beside the numbers ``among``."""
    return formulas([number, *among])[0]


def words(name: str) -> str:
    """Make a user's text fit for a label. What stands between two dollars stays a formula.

    A sign that pdflatex cannot print is shown by its code, so that a name never costs a figure.
    """

    def printable(letter: str) -> str:
        return letter if characters.in_text(letter) else "".join(f"U+{ord(c):04X}" for c in letter)

    text = _each_letter(printable, " ".join(without_prices(name).split()))
    text = unicodedata.normalize("NFC", text)
    return f" {text}" if text.startswith("_") else text  # matplotlib hides labels that start with _


def without_prices(text: str) -> str:
    """Put a backslash before the dollars of a text, unless they enclose formulas."""
    is_text = re.search(_PRICES, text) or len(re.findall(r"(?<!\\)\$", text)) % 2
    return re.sub(r"(?<!\\)\$", r"\\$", text) if is_text else text


def latex(text: str, formulas: bool = True) -> str:
    r"""Write a label for pdflatex, in ASCII, so that it reads as it does in Matplotlib.

    What stands between two dollars is a formula, and ``\$`` is a dollar. All else is text, and
    so are those without ``formulas``.

    Raises
    ------
    TexError
        If pdflatex cannot print one of its characters.
    """

    def written(letter: str, write: Callable[[str], str | None]) -> str:
        if (code := write(letter)) is None:
            sign = unicodedata.normalize("NFC", letter)
            raise TexError(f"pdflatex cannot print {sign!r} (U+{ord(sign[0]):04X}) in {text!r}")
        return code

    def as_text(part: str) -> str:
        part = part.replace(r"\$", "$") if formulas else part
        # Braces keep TeX from joining these signs into dashes and quotation marks.
        pieces = re.split(r"(?<=-)(?=-)|(?<=')(?=')|(?<=,)(?=,)", part)
        return "{}".join(_each_letter(lambda c: written(c, characters.in_text), p) for p in pieces)

    def as_formula(part: str) -> str:
        part = re.sub(r"\\[a-zA-Z]+", lambda found: _MATHTEXT.get(found[0], found[0]), part)
        part = re.sub(r"(?<!\\)([%#&])", r"\\\1", part)
        return _each_letter(lambda c: c if c.isascii() else written(c, characters.in_formula), part)

    if not formulas or len(re.findall(r"(?<!\\)\$", text)) % 2:
        return as_text(text)
    parts = re.split(_FORMULA, text)
    parts[::2], parts[1::2] = map(as_text, parts[::2]), map(as_formula, parts[1::2])
    return "".join(parts)


@cache
def commands() -> set[str]:
    """Name the commands that LaTeX has, with the packages that a paper usually loads."""
    lines = Path(__file__).with_name("latex_commands.txt").read_text("ascii").splitlines()
    return {name for line in lines if not line.startswith("#") for name in line.split()}


def _each_letter(change: Callable[[str], str], text: str) -> str:
    return "".join(map(change, re.findall(characters.LETTER, unicodedata.normalize("NFD", text))))


def width(label: str) -> float:
    """Estimate, from above, the points that a label's longest line takes in 8 pt type."""
    return max(sum(map(_width, re.split(_FORMULA, line))) for line in label.splitlines() or [""])


def _width(part: str) -> float:
    room = 0.0
    if re.fullmatch(_FORMULA, part):
        room = 7.5 * len(re.findall(r"=|\\geq|\\leq", part)) + 2.5 * part.count(r"\times")
        part = re.sub(r"\\(hat|tilde|bar|boldsymbol|mathrm)|[${}^_ ]", "", part)
        part = re.sub(r"\\(max|min)", r"\1", part)
        part = re.sub(r"\\[a-zA-Z]+|[a-zA-Z]", "p", part).replace("\\", "").replace("-", "w")
        room += 0.6 * part.count("p")  # italics are wider than text
    for letters, points in ((r"[ .,:;()|fijlt]", 2.9), (r"[A-Zmw+%]", 6.8), (r".", 4.4)):
        part, count = re.subn(letters, "", part)
        room += count * points
    return room


def wrap(text: str, room: float) -> list[str]:
    """Break a text into lines of at most ``room`` points, between words and outside formulas."""
    lines: list[str] = []
    for paragraph in text.splitlines():
        left = -1.0
        for word in re.findall(r"(?:\\\$|\$[^$]*\$|\S)+", paragraph):
            if (left := left - width(f" {word}")) < 0:
                lines.append(word)
                left = room - width(word)
            else:
                lines[-1] += f" {word}"
    return lines
