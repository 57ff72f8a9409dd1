"""Read the keys under ``plot``, and check them against the sweeps that the figure is to show."""

import ast
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from ..limits.curves import curve_name
from ..trials.monte_carlo import simulate
from ..trials.points import grid_points
from . import checks, values
from .columns import STATUS, taken_names, what_columns_need
from .keys import check_names, declared, in_points, read_keys
from .plot import KINDS, Plot
from .spec import STATISTICS, Sweep
from .values import Where, refuse

PLOT_KEYS = declared(Plot)
NARROWEST_PANEL = 65  # in points, with its labels
SMALL_P = 16  # at which a user's method is asked for the names of its columns


def read_plot_of(
    entry: Any,
    sweeps: Mapping[str, Sweep],
    where: Where,
    columns: Collection[str] | None = None,
    below: Plot = Plot(),  # noqa: B008
) -> Plot:
    """Read the ``plot`` entry of a figure of one or several sweeps. It needs no table.

    Parameters
    ----------
    entry : dict
        Its keys, with their values as text.
    sweeps : mapping of str to Sweep
        By their labels.
    where : tuple of str
        The keys that lead to the entry, for messages.
    columns : collection of str, optional
        The columns of the tables, if those exist. Any of them can be drawn.
    below : Plot
        What holds for the keys that the entry lacks.
    """
    given = read_keys(check_names(entry, where, PLOT_KEYS.values()), where, PLOT_KEYS)
    every = list(dict.fromkeys(sweeps.values()))

    def column(name: str, key: str) -> str:
        return _column(name, (*where, key), every, columns)

    if "x" in given:
        given["x"] = _axis(given["x"], (*where, "x"), every)
    if "statistics" in given:
        names = [column(name, "statistics") for name in given["statistics"]]
        given["statistics"] = values.distinct(names, (*where, "statistics"))
        # A curve that was given to `run` may go with another statistic.
        below = replace(below, curves=tuple(curve for curve in below.curves if curve[0] in names))
    if "curves" in given:
        given["curves"] = tuple((column(name, "curves"), one) for name, one in given["curves"])
    plot = replace(below, **given)

    if "curves" in given:
        able = (s for s in every if all(checks.can_call(s, one) for _, one in plot.curves))
        checks.check_curves(replace(next(able, every[0]), plot=plot))
    if "labels" in given:
        _check_labels(plot, (*where, "labels"), sweeps, columns)
    if plot.kind:
        _check_kind(plot.kind, (*where, "kind"), every)
    if plot.equations and every[1:]:
        raise refuse((*where, "equations"), "it is for a figure of one sweep. Remove this key.")
    if "paper" in plot.equations:
        _check_printed_system(plot, (*where, "equations"), every[0])
    room = int((in_points(plot.width or "text") - 30) / NARROWEST_PANEL)
    if (plot.columns or 0) > room:
        raise refuse(
            (*where, "columns"), f"this width has room for {room}. Write that, or a larger width."
        )
    return plot


def _axis(name: str, where: Where, sweeps: list[Sweep]) -> str:
    axes = dict.fromkeys(axis for sweep in sweeps for axis in sweep.grid)
    if name not in axes and any(name in dict(sweep.formulas) for sweep in sweeps):
        raise refuse(where, f"{name} is a formula. Plot against an axis that it uses.")
    return values.choice(name, where, axes)


def _column(name: str, where: Where, sweeps: list[Sweep], columns: Collection[str] | None) -> str:
    """Read the name of a column that some sweep's tables fill."""
    needs: dict[str, str] = {}
    for sweep in sweeps:
        needs |= {one: need for one, need in what_columns_need(sweep).items() if needs.get(one, 1)}
    if name not in needs:
        needs = dict.fromkeys(_users_columns(sweeps, columns), "") | needs
    name = values.choice(name, where, needs)
    if needs[name]:
        raise refuse(where, f"{name} needs {needs[name]}. Add that, or plot another.")
    return name


def _users_columns(sweeps: list[Sweep], columns: Iterable[str] | None) -> list[str]:
    """List the user's results among the columns. Without tables, one small trial finds them."""
    if columns is None:
        columns = []
        for sweep in sweeps:
            own = tuple(entry for entry in sweep.setup.methods if entry in sweep.setup.user_code)
            if own and sweep.trials:
                setup, p = replace(sweep.setup, methods=own, statistics=()), min(sweep.p)
                if setup.engine == "dense" and not (setup.signal or sweep.model.function):
                    p = min(p, round(SMALL_P / min(1, *setup.shape)))
                point = grid_points(sweep, range(1), min(sweep.p))
                for rows in simulate(setup, point.values, p, range(1), sweep.point_columns):
                    columns += rows
    ours = taken_names().union(*(sweep.point_columns for sweep in sweeps))
    return [name for name in columns if name not in ours]


def _check_labels(
    plot: Plot, where: Where, sweeps: Mapping[str, Sweep], columns: Collection[str] | None
) -> None:
    known = {*sweeps, *plot.statistics, *(curve_name(entry) for _, entry in plot.curves)}
    usual = set(known)  # the other names are too many to list in a message
    for label, sweep in sweeps.items():
        usual |= {*sweep.grid, *sweep.point_columns}
        known |= {*usual, *what_columns_need(sweep), *sweep.methods}
        known |= {f"{label}, {method}" for method in sweep.methods}
    for name, _ in plot.labels:
        if name not in known and name not in _users_columns(list(sweeps.values()), columns):
            hint = values.suggest(name, sorted(known if get_close_matches(name, known) else usual))
            raise refuse((*where, name), f"this is no axis, statistic or method here. {hint}")


def _check_kind(kind: str, where: Where, sweeps: list[Sweep]) -> None:
    """Check the ``NEEDS`` of a kind's file, which is only read, so that planning stays quick."""
    for statement in ast.parse(KINDS[kind].read_text("utf-8")).body:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == "NEEDS":
            for key in ast.literal_eval(statement.value):
                if not any((vars(sweep.setup) | vars(sweep))[key] for sweep in sweeps):
                    raise refuse(where, f"the kind '{kind}' needs '{key}'. Set that in the sweep.")


def _check_printed_system(plot: Plot, where: Where, sweep: Sweep) -> None:
    if not sweep.has_theory:
        raise refuse(
            where,
            "the printed system is for the paper's model alone: rank two, three sides of p, one "
            "alpha and Gaussian noise, fitted until convergence. Remove this key to draw each "
            "method's own limit.",
        )
    lacking = [name for name in plot.statistics if name not in (*STATISTICS, STATUS.name)]
    if plot.equations == ("paper",) and lacking and not sweep.trials:
        raise refuse(where, f"the printed system has no {lacking[0]}. Add 'corrected'.")
