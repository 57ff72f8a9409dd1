"""What each table depends on, as a hash: its sweep, and the code that computes it."""

import ast
import hashlib
import inspect
import pickle
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import FunctionType

from tensor_deflation.methods.method import FOLDER, built_in
from tensor_deflation.user_code import Entry
from tensor_deflation.user_files import sources

from ..config.keys import LIMITS, THEORY, TRIALS, declared
from ..config.spec import _GRID_KEYS, Setup, Sweep
from ..trials.costs import limit_sizes
from .reachable import reachable_text

PACKAGE = Path(__file__).parents[2]

# The files and folders of this package, and the libraries, that each stage's output depends on.
_DRAWING = (
    *("tensors", "model", "user_code.py", "sweeps/trials/points.py", "sweeps/trials/batches.py"),
    *("sweeps/trials/costs.py", "sweeps/trials/paths.py", "user_random.py", "user_signature.py"),
    *("sweeps/trials/rows.py", "sweeps/trials/probe.py"),
)
CODE = {
    "simulation": (*_DRAWING, "sweeps/trials/monte_carlo.py", "sweeps/trials/table.py"),
    "limits": (
        *_DRAWING,
        "sweeps/limits/of_methods.py",
        "sweeps/limits/at_infinity.py",
        "sweeps/limits/near_threshold.py",
    ),
    "theory": ("theory", "sweeps/limits/of_equations.py"),
    "models": ("model", "sweeps/trials/points.py"),
    "tables": (
        "sweeps/tasks.py",
        "sweeps/store/parquet.py",
        "sweeps/config/spec.py",
        "sweeps/config/formulas.py",
        "theory/solution.py",
    ),
}
LIBRARIES = {"tables": ("numpy", "scipy")}
# The arguments of each kind of declaration that are text for a reader, and change no number.
HELP = {"key": slice(1, 2), "Key": slice(2, 3), "Statistic": slice(1, 3)}
DOCSTRING = re.compile(r'(?ms)(?:\A|(?<=:\n) +)r?""".*?"""')
LABEL = re.compile(r'(\bMethod\(\s*"\w+",\s*)"[^"]*"')  # of a method, in legends


def digest(*parts: object) -> str:
    """Hash values by their ``repr``."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def content(path: Path) -> str:
    """Hash the bytes of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def without_help(path: Path) -> str:
    """Hash a file of this package, but for its docstrings, help texts, symbols and labels."""
    if path.suffix != ".py":
        return content(path)
    source = path.read_text(encoding="utf-8")
    source = LABEL.sub(r'\1""', DOCSTRING.sub(lambda found: found[0].split('"')[0] + '""', source))
    if not re.search(rf"(?<![\w.])({'|'.join(HELP)})\(", source):  # every job would parse it
        return digest(source)
    tree = ast.parse(source)
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id=name)) if name in HELP:
                del node.args[HELP[name]]
                node.keywords = [one for one in node.keywords if one.arg not in ("help", "symbol")]
    return digest(ast.unparse(tree))


@cache
def source_key(
    names: tuple[str, ...], libraries: tuple[str, ...] = (), with_help: bool = False
) -> str:
    """Hash files and folders of this package, and the versions of some libraries."""
    roots = [PACKAGE / name for name in names]
    files = sorted(path for root in roots for path in (root, *root.rglob("*")))
    sources = [f for f in files if f.suffix in (".py", ".csv", ".jinja") and f.name[0] != "."]
    return digest(
        [*map(content if with_help else without_help, sources)], [*map(version, libraries)]
    )


def code_key(stage: str) -> str:
    """Hash the code of a stage."""
    return source_key(CODE[stage], LIBRARIES.get(stage, ()))


def _with_imports(file: Path) -> set[Path]:
    """Find a file of `methods`, and all that it imports from that folder, however indirectly."""
    found, waiting = set(), [file]
    while waiting:
        found.add(source := waiting.pop())
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.level == 1:
                names = [node.module] if node.module else [alias.name for alias in node.names]
                waiting += {FOLDER / f"{name}.py" for name in names} - found - set(waiting)
    return found


@cache
def _built_in_key(names: tuple[str, ...]) -> str:
    roots = [path for name in names for path in FOLDER.glob("*.py") if path.stem == name]
    return digest([*map(without_help, sorted(set().union(*map(_with_imports, roots))))])


def user_code_key(entries: Iterable[Entry]) -> str:
    """Hash the files of the user's functions and those they import, less what they cannot call."""
    in_files = [entry for entry in entries if isinstance(entry, str)]
    files = set().union(*map(sources, in_files))
    texts = reachable_text(files, [entry.rpartition(":")[2] for entry in in_files])
    return digest(sorted((file.name, text) for file, text in texts.items()))


def _methods_key(sweep: Sweep, *more: str) -> str:
    """Hash the user's code, and that of a sweep's methods alone, so a new one reruns nothing.

    `more` names other files of `methods` that run too.
    """
    users = sweep.setup.user_code
    names = ("own", *(built_in() if users else sweep.methods), *more)  # theirs may call any of ours
    uses_theory = any(built_in()[name].uses_estimator for name in names if name in built_in())
    theory = code_key("theory") if uses_theory else None
    library = source_key(("library",)) if users else None
    return digest(_built_in_key(names), user_code_key(users), theory, library)


def _settings(sweep: Sweep, table: str) -> dict[str, object]:
    """Give the value of every key but those that are declared to leave this table alone."""
    values = sweep.grid | dict(sweep.formulas) | {"trials": sweep.trials}
    left_alone = {key.name for key in _GRID_KEYS if table in key.leaves}
    if sweep.limits_depend_on_p:
        left_alone.discard("p")
    settings: dict[str, object] = {name: values[name] for name in values if name not in left_alone}
    for field, key in declared(Setup).items():
        if table not in key.leaves:
            settings[key.name] = getattr(sweep.setup, field)
    return settings


def task_key(sweep: Sweep, table: str) -> str:
    """Hash what the rows of a task of this table depend on, besides what the task's name says."""
    if table != TRIALS:
        return table_key(sweep, table)
    settings = _settings(sweep, TRIALS)
    del settings["p"], settings["trials"]
    asked = {"improved": sweep.setup.estimate, "spectra": sweep.setup.spectra}
    methods = _methods_key(sweep, *(file for file in asked if asked[file]))
    return digest(settings, code_key("tables"), code_key("simulation"), methods)


def table_key(sweep: Sweep, table: str) -> str:
    """Hash what the table "trials", "limits", "theory" or "densities" of a sweep depends on."""
    if table == TRIALS:
        return digest(sweep.name, task_key(sweep, TRIALS), sweep.p, sweep.trials)
    theory = sweep.name, table, code_key("tables"), code_key("theory")
    if table == LIMITS:
        settings = _settings(sweep, LIMITS), limit_sizes(sweep)
        return digest(theory, settings, code_key("limits"), _methods_key(sweep))
    return digest(theory, _settings(sweep, THEORY), code_key("models"))


def code_of_trials(sweep: Sweep) -> str:
    """Hash the files of code, ours and the user's, that give a sweep's trials."""
    return digest(code_key("tables"), code_key("simulation"), _methods_key(sweep))


def values_read(entries: Iterable[Entry]) -> set[tuple[str, str]]:
    """Name and hash the global and enclosed values that functions in memory read.

    The user's functions that they call are followed. Ours, and those of libraries, are not.
    """
    found, seen = set(), set()
    waiting: list[tuple[str, object]] = [("", entry) for entry in entries if callable(entry)]
    modules = {getattr(getattr(entry, "func", entry), "__module__", "") for _, entry in waiting}
    while waiting:
        name, value = waiting.pop()
        if isinstance(value, partial):
            waiting += [(name, value.func), (name, (value.args, value.keywords))]
        elif isinstance(value, FunctionType):
            if value.__module__ in modules and value not in seen:
                seen.add(value)
                closure = inspect.getclosurevars(value)
                waiting += [*closure.globals.items(), *closure.nonlocals.items()]
                found.add((name, digest(hash(value.__code__))))
        else:
            with suppress(Exception):  # a module, or anything else that has no pickle
                found.add((name, hashlib.sha256(pickle.dumps(value)).hexdigest()))
    return found
