"""Whatever code computes a file is part of that file's key."""

import sys
from pathlib import Path

import pytest

from tensor_deflation.pipeline import freshness
from tensor_deflation.pipeline.render import render
from tensor_deflation.sweeps.config.spec import Setup, Sweep
from tensor_deflation.sweeps.limits.of_equations import theory_table
from tensor_deflation.sweeps.limits.of_methods import limit_table
from tensor_deflation.sweeps.shards import Shard
from tensor_deflation.sweeps.store import hashes
from tensor_deflation.sweeps.store.parquet import write_table
from tensor_deflation.sweeps.trials.shard_table import shard_table

TABLES = {
    "trials": lambda sweep: [shard_table(sweep, Shard(8, range(2), range(2), ""))],
    "theory": theory_table,
    "limits": limit_table,
}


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
        clear()
        key()
        return files

    yield hashed
    clear()


@pytest.mark.parametrize("table", TABLES)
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
    ran = executed(lambda: list(TABLES[table](sweep)))
    assert len(ran) > 3
    assert ran - hashed(lambda: hashes.table_key(sweep, table)) == set()


def test_a_figure_is_keyed_by_all_the_code_that_runs(hashed, tmp_path):
    sweep = sweep_of("deflation")
    (tmp_path / "a").mkdir()
    for name, table in TABLES.items():
        write_table(tmp_path / f"a/{name}.parquet", table(sweep), {})
    ran = executed(lambda: render("a", {"a": sweep}, tmp_path, tmp_path))
    assert ran - hashed(lambda: freshness.figure_key("a", [sweep])) == set()


def test_a_method_is_in_the_keys_of_its_own_sweeps_alone(hashed):
    file = hashes.PACKAGE / "methods/hotelling.py"
    assert file in hashed(lambda: hashes.shard_key(sweep_of("hotelling")))
    assert file not in hashed(lambda: hashes.shard_key(sweep_of("deflation", "improved", "als")))
