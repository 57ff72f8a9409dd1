"""Serve the names of earlier releases, each with a DeprecationWarning.

The table moved.txt says where each name is now. The modules beside it hold released code that
the package itself no longer calls. No other module needs to know of either.
"""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

PACKAGE = __name__.partition(".")[0]


def read_table() -> tuple[dict[str, list[str]], dict[str, dict[str, str]]]:
    """Read the new homes of each old module, and by module the new place of each old name."""
    homes: dict[str, list[str]] = {}
    places: dict[str, dict[str, str]] = {}
    for line in Path(__file__).with_name("moved.txt").read_text(encoding="utf-8").splitlines():
        if line and not line.startswith("#"):
            old, new = (f"{PACKAGE}.{side}" for side in line.split(" -> "))
            module, _, name = old.partition(":")
            if name:
                places.setdefault(module, {})[name] = new
            else:
                homes.setdefault(module, []).append(new)
    return homes, places


HOMES, PLACES = read_table()
OLD_MODULES = HOMES.keys() | PLACES.keys()
OLD_PACKAGES = {module.rpartition(".")[0] for module in OLD_MODULES}


def warn(old: str, new: Sequence[str]) -> None:
    """Tell the program that asked for an old name what to use in its place."""
    current = [place.replace(":", ".") for place in new if not place.startswith(__name__)]
    advice = f"it is now {' and '.join(current)}" if current else "it is kept for older programs"
    warnings.warn(f"{old} is deprecated: {advice}.", DeprecationWarning, stacklevel=3)


def public_names(module: ModuleType) -> list[str]:
    """List what ``from module import *`` gives, the old names included."""
    homes = [import_module(home) for home in HOMES.get(module.__name__, [])]
    names = {name for source in (module, *homes) for name in vars(source)}
    names.update(PLACES.get(module.__name__, {}))
    return sorted(name for name in names if not name.startswith("_"))


def is_submodule(module: ModuleType, name: str) -> bool:
    """Tell whether ``from module import name`` asks for a file that is not imported yet."""
    return PathFinder.find_spec(name, vars(module).get("__path__", [])) is not None


def old_attribute(module: ModuleType, name: str) -> object:
    """Find a name that a module no longer has. This is the module's ``__getattr__``."""
    if name == "__all__":
        return public_names(module)
    place = PLACES.get(module.__name__, {}).get(name)
    if place is None and not name.startswith("_") and not is_submodule(module, name):
        homes = (import_module(home) for home in HOMES.get(module.__name__, []))
        place = next((f"{home.__name__}:{name}" for home in homes if name in vars(home)), None)
    if place is None:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    warn(f"{module.__name__}.{name}", [place])
    home, _, new_name = place.partition(":")
    return getattr(import_module(home), new_name)


class KeptModule(SourceFileLoader):
    """Loads a module that still exists, and adds the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(old_attribute, module)


class RemovedModule(Loader):
    """Stands in for a module whose file is gone."""

    def exec_module(self, module: ModuleType) -> None:
        places = PLACES.get(module.__name__, {}).values()
        homes = {place.partition(":")[0] for place in places}.union(HOMES.get(module.__name__, []))
        warn(module.__name__, sorted(homes))
        vars(module)["__getattr__"] = partial(old_attribute, module)

    def get_code(self, name: str) -> CodeType:
        """Serve ``python -m``, by which the workflow of an older ``init`` runs its jobs."""
        return compile(f"from {name} import main; main()", name, "exec")


class Finder:
    """Gives each module of the table one of the two loaders above."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if name not in OLD_MODULES and name not in OLD_PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path)
        # A removed package has no origin if its folder is left with only a __pycache__.
        if spec is None or spec.origin is None:
            is_package = name in OLD_PACKAGES
            return ModuleSpec(name, RemovedModule(), origin=__file__, is_package=is_package)
        if name in OLD_MODULES:
            spec.loader = KeptModule(name, spec.origin)
        return spec


sys.meta_path.insert(0, Finder())
