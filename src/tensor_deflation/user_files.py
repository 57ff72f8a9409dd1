"""Import a user's ``file.py:function`` as Python would, and find the files that it depends on.

A user's modules keep their usual names, which worker processes, pickles and Numba's cache rely
on. Two folders may each have a helpers.py, so a folder is on ``sys.path``, and its modules are in
``sys.modules``, only while one of its files is being imported or one of its functions runs.
"""

import ast
import inspect
import os
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import (
    AbstractContextManager,
    contextmanager,
    nullcontext,
    redirect_stdout,
    suppress,
)
from functools import cache, wraps
from importlib import import_module, invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import cache_from_source, find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

NOT_THE_USERS = (Path(__file__).resolve().parent, Path(sysconfig.get_path("stdlib")).resolve())
IMPORTING_FUNCTIONS = {"import_module", "__import__", "spec_from_file_location", "run_path"}


class Located(str):
    """A ``file.py:function`` that remembers the working folder in which it was read.

    A study outlives a change of folder, and another folder may hold another file of that name.
    """

    folder: Path


def located(entry: Any) -> Any:
    """Tie ``file.py:function`` to the working folder. Any other entry stays as it is."""
    if type(entry) is str and ":" in entry:
        entry = Located(entry)
        entry.folder = Path.cwd()
    return entry


def working_folder(entry: str) -> Path:
    """Give the folder from which an entry's path starts."""
    return entry.folder if isinstance(entry, Located) else Path.cwd()


def load(entry: str) -> Callable[..., Any]:
    """Load ``file.py:function`` as it is now on disk. The path starts from the working folder.

    Returns
    -------
    callable
        Has the function's signature and attributes, and calls it with its own modules in place.

    Raises
    ------
    ValueError
        If the file cannot be run, or has no such function.
    """
    file, _, name = entry.rpartition(":")
    folder = working_folder(entry)
    if isinstance(entry, Located) and not (folder / Path(file).expanduser()).exists():
        if (folder, entry) in LAST_LOADED:  # a study that is computed still needs its names
            return LAST_LOADED[folder, entry]
    path = existing_file(entry)
    try:
        scope = scope_of(path, folder)
        module = scope.module(path)
    except HiddenFile as error:
        raise ValueError(f"{file}, which should hold '{name}', cannot run: {error}") from None
    except (Exception, SystemExit) as error:
        problem = f"{file}, which should hold '{name}', fails: {error!r}{users_line(error)}"
        raise ValueError(problem) from error
    function = getattr(module, name, None)
    if not callable(function):
        names = [k for k, f in vars(module).items() if inspect.isfunction(f) and k[0] != "_"]
        raise ValueError(f"{file} has no function '{name}'. It has: {', '.join(names) or 'none'}.")

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if Scope.running[-1:] == [scope]:
            return function(*args, **kwargs)
        with scope.in_place():
            return function(*args, **kwargs)

    call.__name__ = name
    LOADED[call], LAST_LOADED[folder, entry] = scope, call
    return call


def modules_in_place(function: Callable[..., Any]) -> AbstractContextManager[None]:
    """Put the modules of a function from `load` in place once, for many calls of it."""
    scope = LOADED.get(function) if inspect.isfunction(function) else None
    return scope.in_place() if scope else nullcontext()


def users_line(error: BaseException) -> str:
    """Quote, on a new line, the last line of the user's that led to an error. Else give ""."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if is_users_file(frame.filename):
            return f"\nIn {frame.filename}, line {frame.lineno}: {frame.line}".removesuffix(": ")
    return ""


def sources(entry: str) -> set[Path]:
    """Find the file of ``file.py:function``, and every file of the user's that it may import.

    Imports inside functions count. Installed packages and this one do not. Links are resolved.

    Raises
    ------
    ValueError
        If there is no such file.
    """
    path = existing_file(entry)
    with suppress(ValueError):  # the file may add to sys.path; a failure is for `load` to report
        load(entry)
    scope = scope_of(path, working_folder(entry))
    with scope.in_place():
        return {file.resolve() for file in imported_files(path)}


def existing_file(entry: str) -> Path:
    """Give the absolute path of an entry's file."""
    file, _, name = entry.rpartition(":")
    folder = working_folder(entry)
    path = folder / Path(file).expanduser()
    if not path.is_file():
        raise ValueError(f"there is no file '{file}' for '{name}'. Give its path from {folder}.")
    return path.parent.resolve() / path.name


class HiddenFile(Exception):
    """A user's file has the name of a module that Python finds first."""


class Scope:
    """The folders from which a user's files import, and the modules that they have imported."""

    latest: ClassVar["Scope | None"] = None
    running: ClassVar[list["Scope"]] = []

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = [str(folder) for folder in folders]
        self.added: list[str] = []  # what the user's code has put on sys.path
        self.names: set[str] = set()  # of the modules and packages in these folders
        self.modules: dict[str, ModuleType] = {}
        self.entries: dict[Path, ModuleType] = {}
        self.contents: dict[Path, bytes] = {}

    def is_outdated(self) -> bool:
        """Tell whether a file has changed since it was imported."""
        return any(read(file) != content for file, content in self.contents.items())

    def module(self, path: Path) -> ModuleType:
        """Import a file, once. What it prints goes to standard error."""
        if path not in self.entries:
            invalidate_caches()
            self.note_files(path)
            with self.in_place(), redirect_stdout(sys.stderr), no_new_bytecode():
                self.entries[path] = import_file(path)
            self.note_files(path)  # again, as it may have added to sys.path
        return self.entries[path]

    def note_files(self, path: Path) -> None:
        """Record the files that one imports, and see that Python will read each as it is now."""
        self.names |= self.top_level_names()
        with self.in_place():
            for file in imported_files(path):
                self.contents.setdefault(file, read(file))
                refuse_hidden_neighbours(file)
                with suppress(OSError):  # bytecode misses an edit made within a second
                    os.remove(cache_from_source(file))

    def other_folders(self) -> list[str]:
        """List ``sys.path`` without the folders of this scope, or of one that is calling it."""
        taken = {folder for scope in (self, *Scope.running) for folder in scope.folders}
        return [folder for folder in sys.path if os.path.abspath(folder) not in taken]

    def top_level_names(self) -> set[str]:
        """Name the modules that Python would take from these folders, and from nowhere else."""
        elsewhere = [folder for folder in self.other_folders() if folder not in self.added]
        own = [*self.folders, *self.added]
        listed = {path.stem for folder in own for path in Path(folder).glob("*")}
        return {
            name
            for name in listed - sys.stdlib_module_names - {"__main__", "", __package__}
            if "." not in name and not PathFinder.find_spec(name, elsewhere)
            if name not in sys.modules or is_the_users(getattr(sys.modules[name], "__spec__", None))
        }

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Let these folders' modules be imported, and set aside any others of the same names."""
        if Scope.latest is not self:
            Scope.latest = self
            stop_idle_workers()
        usual_path, usual_modules = sys.path[:], take_modules(self.names)
        # Installed packages come first, so that a file named signal.py breaks no library.
        sys.path[:] = given = [*self.added, *self.other_folders(), *self.folders]
        sys.modules.update(self.modules)
        Scope.running.append(self)
        try:
            yield
        finally:
            Scope.running.pop()
            if added := [str(folder) for folder in sys.path if folder not in given]:
                self.added = added + self.added
                self.names |= self.top_level_names()
            self.modules = take_modules(self.names)
            sys.modules.update(usual_modules)
            sys.path[:] = usual_path


SCOPES: dict[tuple[Path, ...], Scope] = {}
LOADED: WeakKeyDictionary[Callable[..., Any], Scope] = WeakKeyDictionary()
LAST_LOADED: dict[tuple[Path, str], Callable[..., Any]] = {}


def scope_of(path: Path, working: Path | None = None) -> Scope:
    """Give the scope of a file. Files of one folder share it, until one of them is edited."""
    root, _ = module_name(path)
    folders = tuple(
        dict.fromkeys([path.resolve().parent, path.parent, root, working or Path.cwd()])
    )
    if folders not in SCOPES or SCOPES[folders].is_outdated():
        SCOPES[folders] = Scope(folders)
    return SCOPES[folders]


def take_modules(names: set[str]) -> dict[str, ModuleType]:
    """Remove these modules from ``sys.modules``, with their submodules, and return them."""
    present = {name: sys.modules.pop(name) for name in names if name in sys.modules}
    packages = tuple(f"{name}." for name, module in present.items() if hasattr(module, "__path__"))
    inner = [name for name in sys.modules if name.startswith(packages)] if packages else []
    return present | {name: sys.modules.pop(name) for name in inner}


def stop_idle_workers() -> None:
    """End the processes that joblib keeps for reuse, which hold another scope's modules."""
    for module in "joblib.externals.loky.reusable_executor", "loky.reusable_executor":
        if executor := getattr(sys.modules.get(module), "_executor", None):
            executor.shutdown()


@contextmanager
def no_new_bytecode() -> Iterator[None]:
    """Leave no __pycache__ in the user's folders."""
    usual, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = usual


def module_name(path: Path) -> tuple[Path, str]:
    """Give the folder above a file's outermost package, and the file's dotted name from there."""
    if not (path.parent / "__init__.py").exists():
        path = path.resolve()
    # A package needs no __init__.py, so its relative imports say how deep the file lies at least.
    depth = max((level for level, _ in imports(read(path))), default=0)
    root, parts = path.parent, [] if path.stem == "__init__" else [path.stem]
    while root.name and (depth > 0 or (root / "__init__.py").exists()):
        root, parts, depth = root.parent, [root.name, *parts], depth - 1
    return root, ".".join(parts)


def files_by_own_name(path: Path) -> list[Path]:
    """List the files that importing a file by its name runs. None, if the name leads elsewhere."""
    files = files_of(module_name(path)[1])
    return files if files and files[-1].resolve() == path.resolve() else []


def import_file(path: Path) -> ModuleType:
    """Import a file by its name, or run it under another if that name leads elsewhere."""
    if files_by_own_name(path):
        return import_module(module_name(path)[1])
    module = ModuleType(f"own_methods_{path.stem}")
    module.__file__ = str(path.resolve())
    Scope.running[-1].names.add(module.__name__)
    sys.modules[module.__name__] = module
    exec(compile(read(path), module.__file__, "exec"), vars(module))
    return module


def refuse_hidden_neighbours(file: Path) -> None:
    """Refuse an import that would miss the file of that name beside the importing script."""
    if (file.parent / "__init__.py").exists():
        return
    absolute = [name for level, name in imports(read(file)) if name and not level]
    for name in {name.partition(".")[0] for name in absolute}:
        beside = getattr(PathFinder.find_spec(name, [str(file.parent)]), "origin", None)
        found = getattr(top_level_spec(name), "origin", None)
        if beside and found and not file.samefile(beside):
            if Path(found).resolve() != Path(beside).resolve():
                raise HiddenFile(
                    f"{file.name} imports '{name}', which is both {beside} and {found}. "
                    "Rename yours."
                )


def read(file: Path) -> bytes:
    """Read a file. One that is gone is empty."""
    try:
        return file.read_bytes()
    except OSError:
        return b""


@cache
def imports(source: bytes) -> list[tuple[int, str | None]]:
    """List what code imports: the count of leading dots, and the name, or None if computed."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # whoever imports it will say so
        return []
    found: list[tuple[int, str | None]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            found += [(node.level, prefix + alias.name) for alias in node.names]
        elif isinstance(node, ast.Call):
            function = getattr(node.func, "attr", getattr(node.func, "id", None))
            if function in IMPORTING_FUNCTIONS:
                name = getattr(node.args[0], "value", None) if len(node.args) == 1 else None
                is_plain = isinstance(name, str) and function != "run_path"
                found.append((0, name if is_plain else None))
    return found


def imported_files(path: Path) -> set[Path]:
    """Follow the imports from a file through the user's code, without running any of it."""
    found: set[Path] = set()
    waiting = set(files_by_own_name(path) or [path.resolve()])
    while waiting:
        found.add(file := waiting.pop())
        for level, name in imports(read(file)) if file.suffix != ".so" else []:
            if name is None:  # it may be any file near by
                waiting.update(file.parent.glob("[!.]*.py"), file.parent.glob("[!.]*/[!.]*.py"))
            elif level:
                package = file.parents[min(level, len(file.parents)) - 1]
                waiting.update(package.glob("__init__.py"), files_within(name, [str(package)]))
            else:
                waiting.update(files_of(name))
        waiting -= found
    return found


def files_of(name: str) -> list[Path]:
    """List the user's files that importing a dotted name runs, from the outermost package in."""
    first, _, rest = name.partition(".")
    spec = top_level_spec(first)
    return files_from(spec, rest) if is_the_users(spec) else []


def files_within(name: str, folders: list[str]) -> list[Path]:
    """List the files that importing a dotted name from a package's folders runs."""
    first, _, rest = name.partition(".")
    if first == "*":
        return [file for folder in folders for file in Path(folder).glob("[!.]*.py")]
    return files_from(PathFinder.find_spec(first, folders), rest)


def files_from(spec: ModuleSpec | None, rest: str) -> list[Path]:
    """List a module's file, then those of the dotted name `rest` within it."""
    if spec is None:
        return []
    files = [Path(spec.origin)] if spec.origin else []
    if rest and spec.submodule_search_locations:
        files += files_within(rest, list(spec.submodule_search_locations))
    return files


def top_level_spec(name: str) -> ModuleSpec | None:
    """Find a module without importing it."""
    try:
        return find_spec(name)
    except (ImportError, ValueError):
        return None


def is_the_users(spec: ModuleSpec | None) -> bool:
    """Tell whether a module is neither Python's, nor installed, nor ours."""
    if spec is None:
        return False
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations
    return any(map(is_users_file, places or []))


@cache
def is_users_file(file: str | None) -> bool:
    """Tell whether a file or a folder is neither Python's, nor installed, nor ours."""
    if not file or file.startswith("<frozen"):
        return False
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not installed and not any(map(path.resolve().is_relative_to, NOT_THE_USERS))
