"""What a table records of its sweep, and the sweep again from that record alone.

No code of the user's is run: each of their functions comes back as a `Recorded` stand-in.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, fields, replace
from typing import Any

from tensor_deflation.methods.own import reads_gamma
from tensor_deflation.user_code import Entry, UserCodeError, load
from tensor_deflation.user_signature import signature

from ..config.keys import TRIALS, declared
from ..config.plot import Plot
from ..config.spec import ALL_AXES, AXES, Setup, Sweep

Record = dict[str, Any]


class Recorded:
    """Stands for a function of the user's that a stored study ran, and cannot be called.

    Attributes
    ----------
    entry : str
        It is ``file.py:function``, or ``:function`` for one that was given in Python.
    """

    def __init__(
        self,
        entry: str,
        takes_array: bool = False,
        keywords: Collection[str] = (),
        reads_gamma: bool = True,
    ):
        self.entry, self.takes_array, self.keywords = entry, takes_array, list(keywords)
        self.reads_gamma = reads_gamma
        self.__name__ = entry.rpartition(":")[2]
        named = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in keywords]
        others = inspect.Parameter("others", inspect.Parameter.VAR_POSITIONAL)
        self.__signature__ = inspect.Signature([others, *named])

    def __call__(self, *arguments: Any, **keywords: Any) -> None:
        raise UserCodeError(f"This study was loaded from its tables, without '{self.__name__}'.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recorded) and self.entry == other.entry

    def __hash__(self) -> int:
        return hash(self.entry)

    def __repr__(self) -> str:
        return repr(self.entry)


def with_functions(setup: Setup, change: Callable[[Any], Any]) -> Setup:
    """Replace each of the user's functions, or its entry, by what `change` gives for it."""

    def changed(entry: Entry | None) -> Any:
        return change(entry) if entry in setup.user_code else entry

    return replace(
        setup,
        methods=tuple(map(changed, setup.methods)),
        statistics=tuple(map(changed, setup.statistics)),
        signal=changed(setup.signal),
        model=changed(setup.model),
    )


def entry_text(entry: Entry) -> str:
    """Write a user's function as ``file.py:function``, or as ``:function`` if it has no file."""
    return entry if isinstance(entry, str) else getattr(entry, "entry", f":{entry.__name__}")


def parameters(sweep: Sweep, table: str) -> Record:
    """Give the ``parameters`` of a table's metadata: the settings on which it depends."""
    setup = asdict(with_functions(sweep.setup, entry_text))
    for name, key in declared(Setup).items():
        if table in key.leaves:
            del setup[name]
    settings = sweep.axes | setup | {"sweep": sweep.name, "formulas": sweep.formulas}
    if table == TRIALS:
        return settings | {"p": sweep.p, "trials": sweep.trials}
    return settings | {"p": sweep.p} if sweep.limits_depend_on_p else settings


def describe(sweep: Sweep) -> Record:
    """Give all that `rebuild` needs, as plain values."""
    functions = {}
    for entry in sweep.setup.user_code:
        function = load(entry)
        arguments = signature(function).parameters.values()
        named = [
            one for one in arguments if one.kind == one.KEYWORD_ONLY and one.default is one.empty
        ]
        functions[entry_text(entry)] = {
            "takes_array": getattr(function, "takes_array", False),
            "keywords": [one.name for one in named],
            "reads_gamma": reads_gamma(function),
        }
    return {
        "name": sweep.name,
        "grid": sweep.grid,
        "trials": sweep.trials,
        "formulas": sweep.formulas,
        "setup": asdict(with_functions(sweep.setup, entry_text)),
        "functions": functions,
    }


def describe_old(recorded: Mapping[str, Any], columns: Collection[str]) -> Record:
    """Describe a sweep of a release before 0.2.0, from the ``parameters`` of its trials.

    Those do not hold its formulas, whose values are in the columns all the same.
    `columns` are those of its limits, which have p only if a formula uses it.
    """
    own = dict(recorded.get("parameters", ()))
    grid = {axis: recorded[axis] for axis in (*ALL_AXES, "p") if axis in recorded}
    varying = [axis for axis, values in (grid | own).items() if len(values) > 1 and axis != "p"]
    formula = f"unrecorded({', '.join(varying + ['p'] * ('p' in columns))})"
    return {
        "name": recorded["sweep"],
        "grid": grid,
        "trials": recorded["trials"],
        "formulas": [(axis, formula) for axis in ALL_AXES if axis in columns and axis not in grid],
        "setup": {one.name: recorded[one.name] for one in fields(Setup) if one.name in recorded},
        "functions": {},
    }


def rebuild(record: Record, plot: Record) -> Sweep:
    """Make a sweep from what `describe` gave, and the fields of its `Plot`."""
    grid = frozen(record["grid"])
    setup = with_functions(
        Setup(**frozen(record["setup"])),
        lambda entry: Recorded(entry, **record["functions"].get(entry, {})),
    )
    return Sweep(
        record["name"],
        **{axis: grid.get(axis, ()) for axis in (*AXES, "p")},
        trials=record["trials"],
        setup=setup,
        plot=Plot(**frozen(plot)),
        more=tuple((axis, grid[axis]) for axis in ALL_AXES if axis in grid and axis not in AXES),
        formulas=frozen(record["formulas"]),
    )


def frozen(value: Any) -> Any:
    """Turn the lists that JSON gives back into tuples."""
    if isinstance(value, dict):
        return {key: frozen(item) for key, item in value.items()}
    return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value
