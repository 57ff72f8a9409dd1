"""From layers of configuration to checked sweeps. `spec` declares the keys of a sweep."""

import math
import re
from dataclasses import replace
from functools import reduce
from typing import Any, cast

import numpy as np

from tensor_deflation.model.own import count_components
from tensor_deflation.system import is_refused_name, total_memory
from tensor_deflation.user_code import UserCodeError

from ..trials import costs
from ..trials.points import grid_points
from ..trials.probe import in_other_coordinates, kept_state, outgrows_engine, with_real_vectors
from . import checks, values
from . import formulas as _formulas
from . import keys as _keys
from .keys import Key, check_names, declared, read_keys
from .layers import merge
from .plot_reading import PLOT_KEYS, read_plot_of
from .spec import _GRID_KEYS, AXES, MOST_RANK, Plot, Setup, Sweep
from .values import Axis, Kind, Where, refuse, suggest

OFF = (*values.NO, "", "~", "null", "none")
NAME = r"\w[\w.-]{0,99}"
SMALL_P, MOST_PROBED_ENTRIES = 16, 10**8


def section(keys: list[Key], text: str) -> Kind:
    """Make the type of a key that holds other keys."""
    properties = {key.name: key.kind.schema | {"description": key.help} for key in keys}
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return Kind(lambda entry, where: check_names(entry, where, keys), schema, text)


GRID_KEYS = {key.name: key for key in _GRID_KEYS}
AXIS_KEYS = {name: key for name, key in GRID_KEYS.items() if isinstance(key.kind, Axis)}
SETUP_KEYS = declared(Setup)
PLOT = Key("plot", section([*PLOT_KEYS.values()], "the keys below"), "The sweep's figure.", {})
SWEEP_KEYS = [
    *GRID_KEYS.values(),
    *(replace(key, default=None) if key.name == "seed" else key for key in SETUP_KEYS.values()),
    PLOT,
]
# A file that goes over another may hold part of a sweep, or switch one off.
SWEEP_SCHEMA = {"anyOf": [section(SWEEP_KEYS, "").schema, {"enum": [False, None]}]}
FURTHER_FIGURE = {
    "type": "object",
    "properties": {"sweeps": {"type": ["string", "array", "object"]}, "plot": PLOT.kind.schema},
    "additionalProperties": False,
}
OUTPUT_SCHEMA = {"anyOf": [FURTHER_FIGURE, _keys.FUNCTION_SCHEMA, {"enum": [False, None]}]}
TOP_KEYS = {
    key.name: key
    for key in (
        Key("seed", _keys.SEED, "The number from which all noise derives."),
        Key(
            "sweeps",
            Kind(
                lambda entry, where: entry,
                {"type": ["object", "null"], "additionalProperties": SWEEP_SCHEMA},
                "names, each with its keys",
            ),
            "The sweeps. `NAME: false` switches one off.",
        ),
        Key(
            "outputs",
            Kind(
                lambda entry, where: entry,
                {"type": ["object", "null"], "additionalProperties": OUTPUT_SCHEMA},
                'names, each with a `"file.py:function"`, or with `sweeps` and `plot`',
            ),
            "Further figures, tables and numbers. Each is saved as `figures/NAME`.",
            default=None,
        ),
        Key(
            "only",
            replace(values.list_of(_keys.NAME), read=values.listed),
            "The sweeps to run. Every other is switched off.",
            default=None,
        ),
        Key(
            "max_memory_mb",
            values.whole_number(1, 10**9),
            "The most memory that a job may need. By default it is this machine's.",
            default=None,
        ),
    )
}


def read_sweeps(layers: list[dict[str, Any]], memory_mb: int | None = None) -> dict[str, Sweep]:
    """Merge layers of text, the later over the earlier, and read the sweeps that are on.

    By default, a job may take this machine's memory.
    """
    for layer in layers:
        if layer.get("sweeps") in values.NO:
            raise refuse(
                ("sweeps",), "switch sweeps off by name, or keep some with 'only: [NAME]'."
            )
        if is_off(layer.get("sweeps")):  # a heading with every entry commented out
            del layer["sweeps"]
    top = read_keys(check_names(reduce(merge, layers), (), TOP_KEYS.values()), (), TOP_KEYS)
    memory = top.get("max_memory_mb") or memory_mb or machine_memory_mb()
    names = _switched_on(top, layers)
    for name in names:
        _check_name(name, names)
    sweeps = [read_sweep(name, top["sweeps"][name], top["seed"]) for name in names]
    try:
        return {sweep.name: within_memory(sweep, memory) for sweep in sweeps}
    except values.TooLarge as error:  # only the pipeline has this way out
        raise values.ConfigError(
            f"{error} If the jobs run on larger machines, set 'max_memory_mb'."
        ) from None


def machine_memory_mb() -> int:
    """Give this machine's memory in MB."""
    return int(min(total_memory(), 2**62) // 10**6)


def read_sweep(name: str, entry: Any, seed: int) -> Sweep:
    """Read and check the entry of a sweep, whose seed is `seed` unless it has its own."""
    where = ("sweeps", name)
    for key in PLOT_KEYS.values():
        if isinstance(entry, dict) and key.name in entry.keys() - {one.name for one in SWEEP_KEYS}:
            raise refuse((*where, key.name), "unknown key here. It goes under 'plot'.")
    check_names(entry, where, SWEEP_KEYS)
    trials = GRID_KEYS["trials"].kind.read(entry["trials"], (*where, "trials"))
    # Count first: expanding the ranges of a grid that is too large would take minutes.
    methods = values.listed(entry.get("method", ""), (*where, "method"))
    checks.check_counts(name, _axis_lengths(entry, where), trials * len(methods))

    given = read_keys(entry, where, SETUP_KEYS)
    defaults: dict[str, Any] = {"seed": seed}
    if "overlap" in entry:
        defaults["start"] = "warm"
    elif given.get("engine") == "implicit":
        defaults["start"] = "planted"
    formulas = {axis: entry[axis] for axis in AXIS_KEYS if _is_formula(axis, entry, where)}
    plain = {axis: key for axis, key in AXIS_KEYS.items() if axis not in formulas}
    axes: dict[str, Any] = {axis: plain[axis].default if axis in plain else () for axis in AXES}
    axes |= read_keys(entry, where, plain)
    sweep = Sweep(
        name,
        **{axis: axes.pop(axis) for axis in (*AXES, "p")},
        trials=trials,
        setup=Setup(**defaults | given),
        more=tuple(axes.items()),
        formulas=tuple(formulas.items()),
    )
    checks.check_names_and_formulas(sweep)
    sweep = _with_planted_rank(sweep)
    checks.check_model(sweep)
    checks.check_sense(sweep, given.get("noise"))
    sweep = replace(sweep, plot=read_plot(entry.get("plot", {}), sweep))
    checks.check_all_is_used(sweep)
    return sweep


def _axis_lengths(entry: dict[str, Any], where: Where) -> dict[str, int]:
    names = [axis for axis in (*AXIS_KEYS, "iterations") if axis in entry]
    lengths = {axis: values.axis_length(entry[axis], (*where, axis)) for axis in names}
    parameters, where = entry.get("parameters", {}), (*where, "parameters")
    for name in _keys.parameter_names(parameters, where):
        lengths[f"parameters.{name}"] = values.axis_length(parameters[name], (*where, name))
    return lengths


def _is_formula(axis: str, entry: dict[str, Any], where: Where) -> bool:
    """Tell whether an axis is given by a formula. Refuse text that is neither that nor a number."""
    text, kind = entry.get(axis), cast(Axis, AXIS_KEYS[axis].kind)
    # A mistyped number gets the message for numbers.
    if not kind.formulas or not isinstance(text, str) or re.fullmatch(r"[-+−]?[\d.,_]*", text):
        return False
    if values.NUMBER.fullmatch(text.replace("\N{MINUS SIGN}", "-")):
        return False
    try:
        _formulas.parse(text)
    except ValueError as error:
        problem = f"'{text}' is not a finite number, nor a formula. {error}"
        raise refuse((*where, axis), problem) from None
    return True


def _with_planted_rank(sweep: Sweep) -> Sweep:
    """Call the user's signal or model once, to learn how many components it plants."""
    model, p = sweep.model, min(sweep.p)
    function = model.function
    if function is None:
        return sweep
    first, sides = grid_points(sweep, range(1), p), sweep.setup.sides(p)
    # A small size is quick. The sweep's own is for a function that needs it, if it fits.
    sizes = [min(p, max(SMALL_P, round(MOST_RANK / min(sweep.setup.shape))))]
    if (sum(sides) if sweep.model.has_our_noise else math.prod(sides)) <= MOST_PROBED_ENTRIES:
        sizes.append(p)
    for size in sizes:
        try:
            planted = count_components(model, first.in_trial(size, 0))
        except UserCodeError as error:
            problem = str(error)
        else:
            if 1 <= planted <= MOST_RANK:
                if seen := kept_state(first.in_trial(size, 0), function, sweep.trials):
                    checks.warn(sweep, function.role, seen)
                return replace(sweep, setup=replace(sweep.setup, planted=planted))
            problem = f"the {function} plants {planted} components. Plant 1 to {MOST_RANK}."
    raise refuse(("sweeps", sweep.name, function.role), problem)


def within_memory(sweep: Sweep, memory_mb: int) -> Sweep:
    """Decide up to which p the user's code gets real vectors, and refuse what does not fit."""
    setup = sweep.setup
    if sweep.trials and setup.engine == "implicit" and costs.sees_vectors(setup):
        always = replace(setup, real_vectors_up_to=max(sweep.p))
        fitting = [p for p in sweep.p if costs.memory_mb(always, p, 0, sweep.rank) <= memory_mb]
        usual = max((p for p in fitting if p <= setup.real_vectors_up_to), default=0)
        if usual < max(sweep.p):
            setup = replace(setup, real_vectors_up_to=usual)
            checks.check_size(replace(sweep, setup=setup), memory_mb)
            if problem := _first_need_of_real_vectors(replace(sweep, setup=setup)):
                checks.check_real_vectors(replace(sweep, setup=always), memory_mb, problem)
                setup = always
    sweep = replace(sweep, setup=setup)
    checks.check_size(sweep, memory_mb)
    _check_room_for_iterations(sweep)
    return sweep


def _check_room_for_iterations(sweep: Sweep) -> None:
    """Try paths that may outgrow the implicit engine. Those that settle early need no more room."""
    setup, p = sweep.setup, max(sweep.p)
    cap = costs.basis_cap(setup, sweep.rank)
    if not (sweep.trials and setup.iterations and setup.engine == "implicit"):
        return
    sharing = sweep.order if setup.symmetric else 1
    room = cap // (sharing * sweep.fitted_rank) - sweep.rank - 2
    if max(setup.iterations) <= room or max(setup.sides(p)) < cap:
        return
    ends = {min(count, 2 * cap) for count in (min(setup.iterations), max(setup.iterations))}
    rows = np.unique([0, sweep.point_count // 2, sweep.point_count - 1])
    points = replace(grid_points(sweep, rows, p), setup=replace(setup, iterations=tuple(ends)))
    lost = [outgrows_engine(method, points) for method in sweep.methods.values()]
    problem = (
        f"the implicit engine has room for about {room} iterations of a path that has not "
        "settled. A trial that we tried needed more, and so gave NaN. Ask for fewer iterations, "
        "or use 'engine: dense'."
    )
    # A user's method may fare better with real vectors, and a small p needs few axes.
    if np.all(lost) and not setup.user_code and min(setup.sides(min(sweep.p))) > cap:
        raise refuse(("sweeps", sweep.name, "iterations"), problem)
    if np.any(lost):
        checks.warn(sweep, "iterations", problem)


def _first_need_of_real_vectors(sweep: Sweep) -> str:
    """Try the user's code at a few points of the largest p. The jobs try it at all the others."""
    count = sweep.point_count
    points = grid_points(sweep, range(count), max(sweep.p))
    for method in sweep.methods.values():
        if not method.user and not sweep.setup.statistics:
            continue
        for row in sorted({0, count // 2, count - 1}):
            if problems := in_other_coordinates(method, points.take(slice(row, row + 1))):
                return min(problems.values())
        if problems := with_real_vectors(method, points, costs.usual_probe(sweep.setup)):
            return min(problems.values())
    return ""


def read_plot(entry: Any, sweep: Sweep) -> Plot:
    """Read the ``plot`` entry, given the rest of its sweep."""
    return read_plot_of(entry, {sweep.name: sweep}, ("sweeps", sweep.name, "plot"))


def is_off(entry: Any) -> bool:
    """Tell whether an entry is false, null or empty."""
    return isinstance(entry, str) and entry.lower() in OFF


def _switched_on(top: dict[str, Any], layers: list[dict[str, Any]]) -> list[str]:
    """List the sweeps to run. A misspelt name must not leave a long sweep running."""
    if not all(isinstance(layer.get("sweeps", {}), dict) for layer in layers):
        raise refuse(("sweeps",), "expected a 'NAME:' for each sweep, with no dash before it.")
    known = list(layers[0].get("sweeps", {}))
    for layer in layers[1:]:
        for name, entry in layer.get("sweeps", {}).items():
            if is_off(entry) and name not in known:
                problem = f"has no keys, and there is none to switch off. {suggest(name, known)}"
                raise refuse(("sweeps", name), problem)
            known.append(name)
    names = [name for name, entry in top["sweeps"].items() if not is_off(entry)]
    for name in top.get("only", ()):
        if name not in names:
            raise refuse(("only",), f"no sweep '{name}' is on. {suggest(str(name), names)}")
    return [name for name in names if name in top.get("only", names)]


def _check_name(name: str, names: list[str]) -> None:
    """Refuse a name that is unsafe as a file's name, or whose files would be another's."""
    if not re.fullmatch(NAME, name, re.ASCII):
        raise refuse(
            ("sweeps", name),
            "a name is not a path. Use up to 100 letters (a to z), digits, dots, dashes and "
            "underscores, and start with no dot or dash.",
        )
    if is_refused_name(name):
        raise refuse(("sweeps", name), "Windows allows no folder of this name. Choose another.")
    # Some file systems ignore case.
    if name.lower() in {other.lower() for other in names if other != name}:
        raise refuse(("sweeps", name), "another sweep has this name. Choose another.")
