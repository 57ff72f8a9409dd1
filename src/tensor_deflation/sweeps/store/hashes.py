"""What each table depends on, as a hash: its sweep, and the code that computes it."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from tensor_deflation.methods.method import FOLDER, built_in
from tensor_deflation.user_code import Entry
from tensor_deflation.user_files import sources

from ..config.keys import LIMITS, THEORY, TRIALS, declared
from ..config.spec import _GRID_KEYS, Setup, Sweep
from ..trials.costs import limit_sizes

PACKAGE = Path(__file__).parents[2]

# The files and folders of this package, and the libraries, that each stage's output depends on.
_DRAWING = (
    *("tensors", "model", "user_code.py", "sweeps/trials/points.py", "sweeps/trials/batches.py"),
    *("sweeps/trials/costs.py", "sweeps/trials/paths.py", "sweeps/trials/own_statistics.py"),
    *("sweeps/trials/rows.py", "sweeps/trials/coordinates.py", "sweeps/trials/mixing.py"),
)
CODE = {
    "simulation": (*_DRAWING, "sweeps/trials/monte_carlo.py", "sweeps/trials/shard_table.py"),
    "limits": (*_DRAWING, "sweeps/limits/of_methods.py", "sweeps/limits/at_infinity.py"),
    "theory": ("theory", "sweeps/limits/of_equations.py"),
    "models": ("model", "sweeps/trials/points.py"),
    "tables": (
        "sweeps/store/parquet.py",
        "sweeps/config/spec.py",
        "sweeps/config/formulas.py",
        "theory/solution.py",
    ),
}
LIBRARIES = {"tables": ("numpy", "scipy")}


def digest(*parts: object) -> str:
    """Hash values by their ``repr``."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def content(path: Path) -> str:
    """Hash the bytes of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def source_key(names: tuple[str, ...], libraries: tuple[str, ...] = ()) -> str:
    """Hash files and folders of this package, and the versions of some libraries."""
    roots = [PACKAGE / name for name in names]
    files = sorted(path for root in roots for path in (root, *root.rglob("*")))
    sources = [f for f in files if f.suffix in (".py", ".csv", ".jinja") and f.name[0] != "."]
    return digest([*map(content, sources)], [*map(version, libraries)])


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
    return digest([*map(content, sorted(set().union(*map(_with_imports, roots))))])


def user_code_key(entries: Iterable[Entry]) -> str:
    """Hash the files of the user's functions, with every file of the user's that they import."""
    files = set().union(*(sources(entry) for entry in entries if isinstance(entry, str)))
    return digest(sorted((file.name, content(file)) for file in files))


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


def shard_key(sweep: Sweep) -> str:
    """Hash what a sweep's trials depend on, besides p and their numbers, which a shard names."""
    settings = _settings(sweep, TRIALS)
    del settings["p"], settings["trials"]
    asked = {"improved": sweep.setup.estimate, "spectra": sweep.setup.spectra}
    methods = _methods_key(sweep, *(file for file in asked if asked[file]))
    return digest(settings, code_key("tables"), code_key("simulation"), methods)


def table_key(sweep: Sweep, table: str) -> str:
    """Hash what the table "trials", "limits", "theory" or "densities" of a sweep depends on."""
    if table == TRIALS:
        return digest(sweep.name, shard_key(sweep), sweep.p, sweep.trials)
    theory = sweep.name, table, code_key("tables"), code_key("theory")
    if table == LIMITS:
        settings = _settings(sweep, LIMITS), limit_sizes(sweep)
        return digest(theory, settings, code_key("limits"), _methods_key(sweep))
    return digest(theory, _settings(sweep, THEORY), code_key("models"))
