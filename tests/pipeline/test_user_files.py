"""A user's files import as Python would import them."""

import inspect
import os
import py_compile
import subprocess
import sys
from pathlib import Path

import pytest

from tensor_deflation.user_files import load, sources

AT_THE_TOP = "from helpers import VALUE\ndef f(): return VALUE"
INSIDE = "def f():\n    from helpers import VALUE\n    return VALUE"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def names(entry):
    return {os.path.relpath(path) for path in sources(entry)}


def python(code):
    """Run code in a new process that, like a job, does not import from the working folder."""
    header = "from tensor_deflation.user_files import load\n"
    done = subprocess.run(
        [sys.executable, "-P", "-c", header + code], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_function_keeps_its_signature_and_marks():
    write({"mine.py": "def f(x, *, shift=1): return x + shift\nf.mark = 3\ng = f"})
    function = load("mine.py:g")
    assert (function(1, shift=2), function.mark, function.__name__) == (3, 3, "g")
    assert str(inspect.signature(function)) == "(x, *, shift=1)"


@pytest.mark.parametrize(
    ("text", "entry", "words"),
    [
        ("", "other.py:f", "there is no file 'other.py' for 'f'. Give its path from"),
        ("def g(): pass", "mine.py:f", "mine.py has no function 'f'. It has: g."),
        ("def f(:", "mine.py:f", "mine.py, which should hold 'f', fails: SyntaxError"),
        ("import no_such_package", "mine.py:f", "fails: .*no_such_package"),
        ("raise SystemExit(2)", "mine.py:f", "fails: SystemExit"),
    ],
)
def test_a_fault_is_named_and_can_be_mended(text, entry, words):
    write({"mine.py": text})
    with pytest.raises(ValueError, match=words):
        load(entry)
    write({"mine.py": "def f(): return 1"})
    assert load("mine.py:f")() == 1


@pytest.mark.parametrize("text", [AT_THE_TOP, INSIDE])
def test_each_folder_has_its_own_helpers(text, monkeypatch):
    for value, place in enumerate([".", "first", "second"]):
        write({f"{place}/mine.py": text, f"{place}/helpers.py": f"VALUE = {value}"})
    monkeypatch.syspath_prepend(Path.cwd())  # as in a notebook, or in Snakemake
    import helpers

    path = sys.path[:]
    try:
        functions = [load(f"{place}/mine.py:f") for place in ("first", "second", ".")]
        assert [function() for function in 2 * functions] == [1, 2, 0, 1, 2, 0]
        assert names("second/mine.py:f") == {"second/mine.py", "second/helpers.py"}
    finally:
        assert sys.modules.pop("helpers") is helpers
    assert sys.path == path and "mine" not in sys.modules


def test_files_of_one_folder_share_their_modules():
    write(
        {"a.py": "seen = []\ndef f(): seen.append(1)", "b.py": "import a\ndef f(): return a.seen"}
    )
    load("a.py:f")()
    assert load("b.py:f")() == [1]
    assert names("a.py:f") == {"a.py"}


@pytest.mark.parametrize("init", [True, False])
@pytest.mark.parametrize(
    "line",
    [
        "from package.inner.helpers import VALUE",
        "from .helpers import VALUE",
        "from . import helpers; VALUE = helpers.VALUE",
        "from ..inner.helpers import VALUE",
        "from helpers import VALUE",
        "import importlib; VALUE = importlib.import_module('package.inner.helpers').VALUE",
    ],
)
def test_a_file_in_a_package_runs_and_depends_on_what_it_imports(line, init):
    used = {
        "package/inner/mine.py": f"def f():\n    {line}\n    return VALUE",
        "package/inner/helpers.py": "from base import VALUE",
        "base.py": "import numpy, json, tensor_deflation\nVALUE = 7",
    }
    if init:
        used |= {"package/__init__.py": "", "package/inner/__init__.py": ""}
    write(used | {"package/inner/unused.py": "", "unused.py": ""})
    assert load("package/inner/mine.py:f")() == 7
    assert names("package/inner/mine.py:f") == set(used)


def test_a_link_imports_from_beside_its_target_and_from_beside_itself():
    write({"far/real.py": "import near\n" + INSIDE, "far/kept.py": "VALUE = 1", "here/near.py": ""})
    Path("here/mine.py").symlink_to("../far/real.py")
    Path("far/helpers.py").symlink_to("kept.py")
    assert load("here/mine.py:f")() == 1
    assert names("here/mine.py:f") == {"far/real.py", "far/kept.py", "here/near.py"}


def test_folders_on_the_path_are_the_users_too(monkeypatch):
    adding = "import sys, shared\nsys.path.insert(0, 'lib')\n"
    files = {"mine.py": adding + INSIDE, "lib/helpers.py": "VALUE = 1", "outside/shared.py": ""}
    write(files)
    monkeypatch.syspath_prepend(Path("outside").resolve())
    assert names("mine.py:f") == set(files)
    assert load("mine.py:f")() == 1
    del sys.modules["shared"]


def test_a_computed_import_depends_on_every_file_near_by():
    files = {"mine.py": "def f(name): return __import__(name)", "one.py": "", "more/two.py": ""}
    write(files)
    assert names("mine.py:f") == set(files)


@pytest.mark.parametrize("file", ["signal.py", "numpy.py", "my method.py", "v1.2.py"])
def test_a_file_may_have_any_name(file):
    write({file: "import signal, numpy\ndef f(): return signal.SIGINT * numpy.ones(1)"})
    assert load(f"{file}:f")() == 2
    assert names(f"{file}:f") == {file}


@pytest.mark.parametrize("name", ["statistics", "yaml"])
def test_a_helper_that_an_installed_module_would_hide_is_refused(name):
    write({"mine.py": f"def f():\n    import {name}", f"{name}.py": ""})
    with pytest.raises(ValueError, match=f"imports '{name}', which is both .* Rename yours"):
        load("mine.py:f")


@pytest.mark.parametrize("text", [AT_THE_TOP, INSIDE])
def test_an_edit_within_a_second_is_seen(text):
    write({"mine.py": text, "helpers.py": "VALUE = 1"})
    assert load("mine.py:f")() == 1
    py_compile.compile("helpers.py", invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    before = Path("helpers.py").stat()
    write({"helpers.py": "VALUE = 2"})
    os.utime("helpers.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load("mine.py:f")() == 2


def test_a_print_at_import_leaves_standard_output_clean(capsys):
    write({"mine.py": "print('hello')\ndef f(): pass"})
    load("mine.py:f"), sources("mine.py:f")
    assert tuple(capsys.readouterr()) == ("", "hello\n")


WORKERS = """
import multiprocessing, os
import joblib

def value(_):
    from helpers import VALUE
    return VALUE

def f():
    found = joblib.Parallel(n_jobs=2)(joblib.delayed(value)(i) for i in range(2))
    for start in "fork" if hasattr(os, "fork") else "spawn", "spawn":
        with multiprocessing.get_context(start).Pool(1) as pool:
            found += pool.map(value, [0])
    return found
"""


def test_worker_processes_import_their_own_folder():
    for value in 1, 2:
        write({f"{value}/mine.py": WORKERS, f"{value}/helpers.py": f"VALUE = {value}"})
    printed = python("print(load('1/mine.py:f')(), load('2/mine.py:f')())")
    assert printed == "[1, 1, 1, 1] [2, 2, 2, 2]\n"


def test_numbas_cache_is_shared_with_python():
    jitted = "import numba, numpy\n@numba.njit(cache=True)\ndef g(n): return numpy.ones(n).size\n"
    write({"mine.py": jitted + "def f(): return g(3), sum(g.stats.cache_hits.values())"})
    assert python("print(load('mine.py:f')())") == "(3, 0)\n"
    plain = subprocess.check_output([sys.executable, "-c", "import mine; print(mine.f())"])
    assert plain == b"(3, 1)\n"
