"""Write numbers as LaTeX formulas, without their dollars. A small number keeps its digits."""

import math
from collections.abc import Collection
from decimal import Context, Decimal

from ..figures.text import digits_apart

DIGITS = 4  # significant digits of a computed number that has no error
TYPED = 6  # a number with no more digits than this is written whole
ERROR_DIGITS = 2
MOST_DIGITS = 10  # an error that asks for more is the rounding error of the arithmetic
_PLAIN = range(-4, 6)  # the powers of ten that are written out
_EXACT = Context(prec=40)


def number(value: float, digits: int = DIGITS) -> str:
    """Write a number to some significant digits."""
    if math.isinf(value) or not value:
        return {math.inf: r"\infty", -math.inf: r"-\infty"}.get(value, "0")
    rounded = Decimal(f"{value:.{digits - 1}e}")
    power = rounded.adjusted()
    if power not in _PLAIN:
        return _times(f"{rounded.scaleb(-power):f}", power)
    return f"{rounded:f}" if power < digits else f"{value:.0f}"


def alike(values: Collection[float], apart: bool = False) -> dict[float, str]:
    """Write the numbers of one column. If ``apart``, different values get different digits."""
    short = {v: Decimal(f"{v + 0.0:.12g}").normalize() for v in values if math.isfinite(v)}
    written = {value: number(value) for value in values}
    if any(len(one.as_tuple().digits) > TYPED for one in short.values()):
        digits = digits_apart(list(short), DIGITS) if apart else DIGITS
        return {value: number(value, digits) for value in values}
    decimals = max((-int(one.as_tuple().exponent) for one in short.values()), default=0)
    for value, one in short.items():
        if one and one.adjusted() not in _PLAIN:
            written[value] = number(value, len(one.as_tuple().digits))
        else:
            written[value] = f"{one:.{max(decimals, 0)}f}" if decimals <= TYPED else f"{one:f}"
    return written


def with_error(value: float, error: float) -> str:
    """Write a value with its error, both rounded at the error's second digit."""
    if math.isnan(error):
        return number(value)
    if (place := _place(value, error)) is None:
        digits = MOST_DIGITS if 0 < error < math.inf else DIGITS
        return rf"{number(value, digits)} \pm {number(error, ERROR_DIGITS)}"
    pair = [_at(one, place) for one in (value, error)]
    power = max(one.adjusted() for one in pair if one)
    if power in _PLAIN:
        return r"{:f} \pm {:f}".format(*pair)
    return _times(r"({:f} \pm {:f})".format(*(one.scaleb(-power) for one in pair)), power)


def beside(limit: float, value: float, error: float) -> str:
    """Write a limit with the digits that it takes to compare it with a value that has an error."""
    place = _place(value, error) if math.isfinite(limit) else None
    if place is None or not limit:
        return number(limit)
    digits = Decimal(limit).adjusted() - place + 1
    return number(limit, min(max(digits, DIGITS), MOST_DIGITS))


def _place(value: float, error: float) -> int | None:
    """Give the power of ten of the last digit that an error leaves worth writing, if it tells."""
    if not (math.isfinite(value) and abs(value) * 10.0 ** (1 - MOST_DIGITS) < error < math.inf):
        return None
    return Decimal(f"{error:.{ERROR_DIGITS - 1}e}").adjusted() - ERROR_DIGITS + 1


def _at(value: float, place: int) -> Decimal:
    rounded = Decimal(value).quantize(Decimal(1).scaleb(place), context=_EXACT)
    return rounded or abs(rounded)  # no -0


def _times(factor: str, power: int) -> str:
    return rf"{factor} \times 10^{{{power}}}"
