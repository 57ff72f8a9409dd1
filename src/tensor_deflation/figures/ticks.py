"""Fix a panel's limits, ticks and tick labels, so that the PNG and the .tex show the same.

Every label is a number in itself: no axis has a multiplier or an offset to lose.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import (
    FixedLocator,
    Formatter,
    Locator,
    LogFormatter,
    LogLocator,
    MaxNLocator,
    ScalarFormatter,
)

from tensor_deflation.figures import text

ROUNDING = 1e-13  # a smaller relative range is a constant
FLAT = 1e-5  # and so is this, for values with no spread: it is the error of an iteration


class _WholeNumbers(MaxNLocator):
    """The locator of an axis that counts, on which `settle` puts no fractions."""


class _RoundTicks(Locator):
    """The ticks of an axis of a known length. They follow a user's change of its limits."""

    axis: Any

    def __init__(self, length: float, whole: bool) -> None:
        self.length, self.whole = length, whole

    def __call__(self) -> list[float]:
        low, high = sorted(self.axis.get_view_interval())
        log, upright = self.axis.get_scale() == "log", self.axis is self.axis.axes.yaxis
        return list(_choose(low, high, self.length, log, upright, self.whole))


class _WholeLabels(Formatter):
    """Labels that are numbers in themselves, also for ticks that a user sets later."""

    axis: Any

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        log = self.axis.get_scale() == "log"
        zero = 0 if log else ROUNDING * np.ptp(self.axis.get_view_interval())
        return list(_labels(tuple(float(v) if abs(v) > zero else 0.0 for v in values), log))


def settle(panel: Axes, name: str, length: float, magnify: bool) -> None:
    """Fix the axis "x" or "y" of a panel, given its length in points.

    Unless ``magnify``, values that agree to five digits are drawn as a constant.
    """
    axis: Axis = getattr(panel, f"{name}axis")
    fixed = not getattr(panel, f"get_autoscale{name}_on")()
    ends = getattr(panel, f"get_{name}lim")()
    low, high = sorted(ends)
    if high - low < (ROUNDING if magnify or fixed else FLAT) * abs(high):
        ends = low, high = low - 0.05 * abs(high), high + 0.05 * abs(high)
    locator = axis.get_major_locator()
    chosen = isinstance(locator, FixedLocator) or axis.have_units()  # such as dates
    counts = isinstance(locator, _WholeNumbers) or getattr(locator, "whole", False)
    # Over a short range a logarithm changes little, and costs pgfplots its precision.
    short = axis.get_scale() == "log" and high < 1.5 * low and not chosen
    if short:
        panel.set(**{f"{name}scale": "linear"})
    getattr(panel, f"set_{name}lim")(ends)
    axis.minorticks_off()
    if not chosen:
        whole = counts or (short and all(end % 1 == 0 for end in axis.get_data_interval()))
        axis.set(major_locator=_RoundTicks(length, whole), major_formatter=_WholeLabels())
    elif isinstance(axis.get_major_formatter(), ScalarFormatter | LogFormatter):
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
        axis.set(major_locator=FixedLocator(ticks), major_formatter=_WholeLabels())


def labels(axis: Axis) -> list[str]:
    """Return the labels that a settled axis shows."""
    shown = axis.get_tick_params()
    if not any(shown.get(f"label{side}") for side in ("left", "right", "bottom", "top")):
        return []
    return axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))


@lru_cache(256)  # Matplotlib asks again each time that it measures or draws
def _choose(
    low: float, high: float, length: float, log: bool, upright: bool, whole: bool
) -> list[float]:
    """Return round numbers whose labels have room: three or more if possible, and else two."""
    place = np.log if log else np.asarray
    points_per_unit = length / np.ptp(place([low, high]))
    widest: list[float] = []
    usual = 2 + int(length / (25 if upright else 35))
    tries = [(3, bins) for bins in range(usual, usual + 3)] + [(2, b) for b in range(usual, 0, -1)]
    for fewest, bins in tries:
        if log and high >= 30 * low:
            found = LogLocator(numticks=bins + 2).tick_values(low, high)
        elif log and high >= 4 * low and not widest:
            found = LogLocator(subs=(1, 2, 5), numticks=9).tick_values(low, high)
        else:
            found = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
        # Adding steps leaves errors in the last digits.
        decimals = 2 - math.floor(math.log10(low if log else high - low))
        ticks = [t for t in (round(float(t), decimals) + 0.0 for t in found) if low <= t <= high]
        if len(ticks) >= fewest:
            needed = 9 if upright else 4 + max(map(text.width, _labels(tuple(ticks), log)))
            if np.diff(place(ticks)).min() * points_per_unit >= needed:
                return ticks
            widest = widest or [ticks[0], ticks[-1]]
    return widest or [float(f"{end:.{text.digits_apart((low, high), 3)}g}") for end in (low, high)]


@lru_cache(256)
def _labels(ticks: tuple[float, ...], log: bool) -> list[str]:
    """Write ticks with the same decimals, or with powers of ten if those are needed."""
    powers = [math.log10(tick) for tick in ticks if tick > 0]
    if log and len(ticks) > 1 and all(p == round(p) for p in powers):
        return [f"$10^{{{round(power)}}}$" for power in powers]
    formulas = text.formulas(ticks)
    if any("^" in formula for formula in formulas):
        return formulas
    decimals = max((len(formula[1:-1].partition(".")[2]) for formula in formulas), default=0)
    # Plain text, as matplotlib is slow to set formulas.
    return [f"{tick:.{decimals}f}".replace("-", "\N{MINUS SIGN}") for tick in ticks]
