"""The code in the pages of evidence runs, and prints what they show."""

import doctest
import runpy
import shlex
import subprocess
import sys

import pytest
from test_manual import DOCS, ROOT, blocks, follow


@pytest.mark.parametrize("page", ["mathematics.md", "replication.md"])
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(DOCS / page)


def test_the_errata_show_the_two_sets_of_limits(capsys):
    follow(DOCS / "errata.md")
    printed = list(map(float, capsys.readouterr().out.split()))
    assert printed == pytest.approx([0.9978, 3.4983, 1, 3.4915], abs=5e-5)


def test_the_command_prints_what_the_page_on_own_tensors_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow(DOCS / "own-tensor.md")
    (session,) = blocks(DOCS / "own-tensor.md", "console")
    line, shown = session.split("\n", 1)
    command = [sys.executable, "-c", "from tensor_deflation.cli import main; main()"]
    printed = subprocess.check_output([*command, *shlex.split(line)[2:]], encoding="utf-8")
    assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed
    assert (tmp_path / "kinetic.png").exists()


def test_the_experiments_of_the_errata_run_at_a_small_size():
    script = runpy.run_path(str(ROOT / "benchmarks/errata.py"))
    tables = [script[name](p=10, trials=2) for name in ("plantings", "stopping")]
    tables.append(script["iterations"]([(8, 0.5, 10, 2)]))
    assert [len(table.dropna()) for table in tables] == [6, 8, 8]
