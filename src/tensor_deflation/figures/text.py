"""Labels: columns and methods by name, numbers as formulas, and the room that a label takes."""

import re
from collections.abc import Collection
from decimal import Decimal

from tensor_deflation.methods.method import built_in
from tensor_deflation.sweeps.config.columns import column
from tensor_deflation.sweeps.config.spec import Sweep

METHODS = {name: method.label for name, method in built_in().items()}
_FORMULA = r"(\$[^$]*\$)"
# What pdflatex lacks, prints as another sign, or would act on in spite of `latex`.
_UNPRINTABLE = r'[^ -~]|[$\\{}^~<>|"]'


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
    """Make a user's text fit for a label, with the code of any sign that LaTeX cannot print."""
    text = re.sub(_UNPRINTABLE, lambda sign: f"U+{ord(sign[0]):04X}", " ".join(name.split()))
    return f" {text}" if text.startswith("_") else text  # matplotlib hides labels that start with _


def latex(text: str) -> str:
    """Escape what LaTeX would act on, outside a label's formulas."""
    parts = re.split(_FORMULA, text)
    parts[::2] = (re.sub(r"(?<!\\)([_%&#])", r"\\\1", part) for part in parts[::2])
    return "".join(parts)


def width(label: str) -> float:
    """Estimate, from above, the points that a label's longest line takes in 8 pt type."""
    return max(sum(map(_width, re.split(_FORMULA, line))) for line in label.splitlines() or [""])


def _width(part: str) -> float:
    room = 0.0
    if part.startswith("$"):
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
        for word in re.findall(r"(?:\$[^$]*\$|\S)+", paragraph):
            if (left := left - width(f" {word}")) < 0:
                lines.append(word)
                left = room - width(word)
            else:
                lines[-1] += f" {word}"
    return lines
