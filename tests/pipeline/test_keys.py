"""Whatever code computes a file is part of that file's key."""

import ast
import shutil
import sys
from pathlib import Path

import pytest

from tensor_deflation.replication.plan import figure_key
from tensor_deflation.replication.render import render
from tensor_deflation.sweeps import tasks
from tensor_deflation.sweeps.config.spec import Setup, Sweep
from tensor_deflation.sweeps.store import hashes
from tensor_deflation.sweeps.store.parquet import write_table


def rows(sweep, table):
    return [piece for task in tasks.plan(sweep, table) for piece in task.rows(sweep)]


def sweep_of(*methods, **setup):
    return Sweep("a", (8.0, 9.0), (5.0,), (0.3,), (1.0,), (8,), 2, Setup(0, methods, **setup))


def executed(work):
    """The package's files in which a function runs."""
    files = set()

    def note(frame, event, _):
        if event == "call" and frame.f_code.co_flags & 1:  # a function, not an import
            files.add(frame.f_code.co_filename)

    sys.setprofile(note)
    try:
        work()
    finally:
        sys.setprofile(None)
    return {path for path in map(Path, files) if path.is_relative_to(hashes.PACKAGE)}


@pytest.fixture
def hashed(monkeypatch):
    def clear():
        hashes.source_key.cache_clear()
        hashes._built_in_key.cache_clear()

    def hashed(key):
        files = {hashes.PACKAGE / "_released/__init__.py"}  # it is asked about every import
        monkeypatch.setattr(hashes, "content", files.add)
        monkeypatch.setattr(hashes, "without_help", files.add)
        clear()
        key()
        return files

    yield hashed
    clear()


@pytest.mark.parametrize("table", tasks.TABLES)
@pytest.mark.parametrize(
    "sweep",
    [
        sweep_of("deflation", estimate=True, spectra=True),
        sweep_of("hotelling", engine="implicit", start="planted"),
        sweep_of("improved"),
        sweep_of("als", distribution="uniform"),
    ],
    ids=lambda sweep: sweep.setup.methods[0],
)
def test_a_table_is_keyed_by_all_the_code_that_runs(hashed, sweep, table):
    work = tasks.plan(sweep, table)
    ran = executed(lambda: [list(task.rows(sweep)) for task in work])
    assert len(ran) > 3
    assert ran - hashed(lambda: hashes.table_key(sweep, table)) == set()


def test_a_figure_is_keyed_by_all_the_code_that_runs(hashed, tmp_path):
    sweep = sweep_of("deflation")
    (tmp_path / "a").mkdir()
    for name in tasks.TABLES:
        write_table(tmp_path / f"a/{name}.parquet", rows(sweep, name), {})
    ran = executed(lambda: render("a", {"a": sweep}, tmp_path, tmp_path))
    assert ran - hashed(lambda: figure_key("a", [sweep])) == set()


def test_a_method_is_in_the_keys_of_its_own_sweeps_alone(hashed):
    file = hashes.PACKAGE / "methods/hotelling.py"
    assert file in hashed(lambda: hashes.task_key(sweep_of("hotelling"), "trials"))
    assert file not in hashed(
        lambda: hashes.task_key(sweep_of("deflation", "improved", "als"), "trials")
    )


@pytest.mark.parametrize(
    "file, old, new, tables, figure",
    [
        ("sweeps/config/spec.py", "The number of trials", "How many trials", False, True),
        ("sweeps/config/spec.py", 'symbol="$p$"', 'symbol="$P$"', False, True),
        ("sweeps/config/spec.py", 'default="svd"', 'default="planted"', True, True),
        ("sweeps/config/plot.py", "The axis along x", "The horizontal axis", False, True),
        ("tensors/dense.py", "The dense engine: a stored", "The dense engine: an", False, False),
        ("tensors/dense.py", "BLOCK = 2**20", "BLOCK = 2**19", True, True),
        ("figures/marks.py", "import", "import ", False, True),
        ("summaries/means.py", "import", "import ", False, True),
        ("cli.py", "import", "import ", False, False),
    ],
)
def test_help_texts_and_figure_code_are_in_no_tables_key(
    tmp_path, monkeypatch, request, file, old, new, tables, figure
):
    def keys():
        hashes.source_key.cache_clear()
        sweep = sweep_of("deflation")
        return [hashes.table_key(sweep, name) for name in tasks.TABLES], figure_key("a", [sweep])

    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(hashes.PACKAGE, tmp_path / "a", ignore=ignore)
    monkeypatch.setattr(hashes, "PACKAGE", package)
    request.addfinalizer(hashes.source_key.cache_clear)
    before, text = keys(), (package / file).read_text("utf-8")
    assert old in text
    (package / file).write_text(text.replace(old, new), "utf-8")
    after = keys()
    assert (after[0] != before[0], after[1] != before[1]) == (tables, figure)


def test_a_methods_label_is_in_no_tables_key(tmp_path):
    file = hashes.PACKAGE / "methods/als.py"
    text, copy = file.read_text("utf-8"), tmp_path / "als.py"
    for old, new, same in ('"ALS"', '"CP-ALS"', True), ("cost=2", "cost=3", False):
        assert old in text
        copy.write_text(text.replace(old, new), "utf-8")
        assert (hashes.without_help(copy) == hashes.without_help(file)) == same


def test_the_pattern_for_docstrings_finds_nothing_else():
    for file in hashes.PACKAGE.rglob("*.py"):
        source = file.read_text("utf-8")
        bare = {
            node.lineno
            for node in ast.walk(ast.parse(source))
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        }
        for found in hashes.DOCSTRING.finditer(source):
            assert source.count("\n", 0, found.start()) + 1 in bare, file
