"""What the generic figure of a sweep puts on its axes, in its colours and in its panels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from tensor_deflation.figures.canvas import GAP, TEXT_WIDTH, Canvas
from tensor_deflation.figures.marks import evenly
from tensor_deflation.figures.tables import Tables
from tensor_deflation.figures.text import _listed, equals, formulas, method_label, symbol, words
from tensor_deflation.figures.ticks import _WholeNumbers
from tensor_deflation.methods.deflation import METHOD as DEFLATION
from tensor_deflation.methods.method import Method
from tensor_deflation.model.measures import estimate_statistics
from tensor_deflation.sweeps.config.columns import built_in_columns
from tensor_deflation.sweeps.config.keys import in_points
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.curves import curve_axes

MOST_CURVES = 6  # the most values of an axis that colours or panels can tell apart
LONE_PANEL = "290pt"  # the width of a figure with one column, unless another is asked for
_BAR_WIDTH = 7  # of a colour bar, in points
Slice = dict[str, Any]  # a value for each of some columns


@dataclass(frozen=True)
class Layout:
    """The roles of a sweep's axes.

    Attributes
    ----------
    x : str
    y : str or None
        The second axis of a map.
    others : tuple of str
        The remaining axes that vary, longest first.
    methods : tuple of str
        The values of the column ``method``.
    equations : tuple of str
        The limits to draw.
    """

    x: str
    y: str | None
    others: tuple[str, ...]
    methods: tuple[str, ...]
    equations: tuple[str, ...]

    @property
    def _papers_method(self) -> bool:
        """Whether the one method is the paper's, which a title then need not name."""
        return self.methods == (DEFLATION.name,)


def varying(sweep: Sweep) -> list[str]:
    """Return the axes with several values, of those on which the figure depends."""
    return [axis for axis, values in _relevant_axes(sweep).items() if len(values) > 1]


def _relevant_axes(sweep: Sweep) -> dict[str, tuple[float, ...]]:
    """Return the grid, less p if there are no trials and neither a formula nor a curve uses it."""
    in_curves = any("p" in curve_axes(sweep, entry) for _, entry in sweep.plot.curves)
    return sweep.grid if sweep.trials or in_curves or sweep.limits_depend_on_p else sweep.axes


def choose_layout(sweep: Sweep) -> Layout:
    """Put the chosen or the longest axis on x, and a second long one on y."""
    axes = sorted(varying(sweep), key=lambda axis: -len(sweep.grid[axis]))
    first = next(axis for axis in sweep.grid if axis != "gamma")  # which few methods use
    x = sweep.plot.x or [*axes, "p" if len(sweep.p) > 1 else first][0]
    others = [axis for axis in axes if axis != x]
    y = others.pop(0) if others and len(sweep.grid[others[0]]) > MOST_CURVES else None
    return Layout(x, y, tuple(others), tuple(sweep.methods), sweep.plot.equations or ("corrected",))


def choose_statistics(tables: Tables, layout: Layout, few: bool) -> list[str]:
    """Return the columns asked for, or else those that suit the sweep, or ``few`` of those.

    Raises
    ------
    ValueError
        If a statistic asked for is newer than the table of trials.
    """
    sweep = tables.sweep
    absent = set()
    if sweep.trials:
        of_trials = {*sweep.statistics, *(one.name for one in estimate_statistics())}
        absent = of_trials - set(tables.trials.columns)
    for name in sweep.plot.statistics:
        if name in absent:
            raise ValueError(
                f"The trials of '{sweep.name}' have no {name}, as an older version wrote them. "
                "Run the pipeline again, or plot another statistic."
            )
    names = list(sweep.plot.statistics)
    if not names:
        users = [name for name in sweep.statistics if name not in built_in_columns()]
        names = _usual_statistics(sweep, layout, few, absent) + users
    return list(dict.fromkeys([*names, *(name for name, _ in sweep.plot.curves)]))


def _usual_statistics(sweep: Sweep, layout: Layout, few: bool, absent: set[str]) -> list[str]:
    """Choose among our statistics, given those that are ``absent`` from an older table."""
    fitted = {method.fitted(sweep.fitted_rank) for method in sweep.methods.values()}
    if sweep.rank == 1:
        return ["lambda1", "recovery1"]
    if min(fitted) < sweep.rank:  # which planted components are matched can differ between trials
        return ["lambda1", "recovery"]
    has_recovery = "recovery" not in absent and "paper" not in sweep.plot.equations
    if has_recovery and (len(layout.methods) > 1 or not sweep.has_theory):
        each = [f"recovery{i + 1}" for i in range(sweep.rank)]
        if few:
            return each if sweep.rank == 2 else ["recovery"]
        return [*each, "recovery"]
    if layout.y:
        return ["rho21", "rho22"]
    names = ["lambda2", "rho21", "rho22"]
    if not few:
        names = ["lambda1", "rho11", "rho12", *names]
    if sweep.trials and sweep.setup.estimate and layout._papers_method:
        names += ["beta_max_est", "beta_min_est", "alpha_est"]
    return names


def scale(sweep: Sweep, axis: str) -> Literal["log", "linear"]:
    """Choose a log scale for p, and for values in equal ratios that span more than a decade."""
    values = np.sort(sweep.grid[axis])
    if len(values) > 3 and 0 < 10 * values[0] < values[-1]:
        if np.ptp(np.diff(np.log(values))) < 1e-9:
            return "log"
    return "log" if axis == "p" else "linear"


def _set_axis(panel: Axes, side: Literal["x", "y"], sweep: Sweep, axis: str) -> None:
    """Give a side of a panel the scale and the kind of ticks that suit an axis of the grid."""
    panel.set(**{f"{side}scale": scale(sweep, axis)})
    if all(isinstance(value, int) for value in sweep.grid[axis]):
        getattr(panel, f"{side}axis").set_major_locator(_WholeNumbers())


def slices(sweep: Sweep, axes: tuple[str, ...], most: int) -> tuple[list[Slice], str]:
    """Return up to ``most`` combinations of the axes' values, and a note if some are left out."""
    values = list(product(*(sorted(sweep.grid[axis]) for axis in axes)))
    kept = [dict(zip(axes, values[i], strict=True)) for i in evenly(len(values), most)]
    if len(kept) == len(values):
        return kept, ""
    return kept, (
        f"Shown: {len(kept)} of the {len(values)} settings of {', '.join(map(symbol, axes))};"
        " the tables hold all."
    )


def suffix(where: Slice) -> str:
    """Write a slice for the name of a series, such as ``_als_alpha0.5_beta1=8``."""
    parts = []
    for axis, value in where.items():
        if axis == "method":
            parts.append(f"_{value}")
        elif axis[-1].isdigit():
            parts.append(f"_{axis}={value:.12g}")
        else:
            parts.append(f"_{axis}{value:.12g}")
    return "".join(parts)


def describe(where: Slice, among: Sequence[Slice] = ()) -> list[str]:
    """Write each value of a slice for a title or a legend, so as to tell it from the others."""
    return [
        method_label(value) if axis == "method" else equals(axis, value, [s[axis] for s in among])
        for axis, value in where.items()
    ]


def most_columns(sweep: Sweep) -> int:
    """Return how many panels have room in a row."""
    return max(1, int((in_points(sweep.plot.width or "text") - 30) / 75))


def new_canvas(
    sweep: Sweep, layout: Layout, rows: int, columns: int, keys: int, bar: bool = False
) -> Canvas:
    """Make a canvas as wide as the sweep asks, that fits a page, with a note of what is fixed.

    It has ``keys`` entries in a row of its legend, and a last column for colour bars if ``bar``.
    """
    width = sweep.plot.width or ("text" if columns > 1 else LONE_PANEL)
    panel = (in_points(width) - GAP * (2 if bar else 0.3)) / columns - GAP * (0.5 if bar else 1)
    # Under a narrow figure, the legend and the notes take more lines.
    title_lines = 2 if layout.y or len(layout.others) > 1 else 1
    on_page = (1.1 if in_points(width) > 400 else 1) / rows - 0.037 - 0.023 * title_lines
    height = max(0.05, min(0.8 * panel / TEXT_WIDTH, 0.3, on_page))
    widths = [panel] * columns
    if bar:
        widths.append(_BAR_WIDTH)
    canvas = Canvas(rows, widths, height, symbol(layout.x), keys, shared_legend=True, width=width)
    canvas.caption_file = not sweep.plot.notes
    note_constants(canvas, sweep, layout)
    return canvas


def note_constants(canvas: Canvas, sweep: Sweep, layout: Layout) -> None:
    """Say under the figure what is held fixed: first for all methods, and then for some."""
    methods = list(sweep.methods.values())
    if sweep.plot.equations and sweep.has_theory and DEFLATION not in methods:
        methods.append(DEFLATION)  # its limit is drawn beside theirs
    everyone = tuple(words(method.label) for method in methods)
    phrases: dict[tuple[str, ...], list[str]] = {everyone: []}
    for phrase, applies in _constants(sweep, layout):
        whom = tuple(words(method.label) for method in methods if not applies or applies(method))
        phrases.setdefault(whom, []).append(phrase)
    for whom, parts in phrases.items():
        if whom and parts:
            opening = "" if whom == everyone else f"For {_listed(whom)}: "
            canvas.note(f"{opening}{', '.join(parts)}.")


class _Constant(NamedTuple):
    """A phrase of the notes, with a test of whether it applies to a method, unless to all."""

    phrase: str
    applies: Callable[[Method], bool] | None = None


def _constants(sweep: Sweep, layout: Layout) -> Iterator[_Constant]:
    setup, shown = sweep.setup, {layout.x, layout.y, *layout.others}
    fixed = {axis: grid[0] for axis, grid in _relevant_axes(sweep).items() if axis not in shown}
    overlap, iterations = fixed.pop("overlap", None), fixed.pop("iterations", None)
    for name, formula in sweep.formulas:
        yield _Constant(f"{symbol(name)} = {words(formula)}")
    for axis, value in fixed.items():
        if axis != "gamma":
            yield _Constant(equals(axis, value))
        elif sweep.fitted_rank > 1 or value != 1:  # one component leaves nothing to deflate
            yield _Constant(equals(axis, value), lambda method: method.uses_gamma)
    if setup.shape != (1, 1, 1):
        ratios = (ratio.strip("$") if ratio != "$1$" else "" for ratio in formulas(setup.shape))
        yield _Constant("sides " + r" $\times$ ".join(f"${ratio} p$" for ratio in ratios))
    for phrase in sweep.model.description:
        yield _Constant(words(phrase))
    if sweep.fitted_rank != sweep.rank:
        rank = sweep.fitted_rank
        yield _Constant(f"rank {rank} fitted", lambda method: method.fitted(rank) == rank)
    if overlap is not None:
        yield _Constant(f"warm start of overlap {formulas([overlap])[0]}", _has_start)
    elif sweep.trials or setup.start == "warm":
        yield _Constant(f"{'SVD' if setup.start == 'svd' else setup.start} start", _has_start)
    if iterations:
        yield _Constant(_counted(iterations, "iteration"), lambda method: method.iterates)
    if sweep.trials:
        yield _Constant(f"{_counted(sweep.trials, 'trial')} a point")


def _counted(count: float, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _has_start(method: Method) -> bool:
    """Tell whether a method begins at the sweep's ``start``."""
    return method.iterates and not method.takes_array
