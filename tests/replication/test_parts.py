"""The replication's three parts stay apart."""

import shutil
import subprocess
import sys

import pytest

from tensor_deflation.pipeline import freshness
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.sweeps.store import hashes

SWEEPS = [EXPERIMENTS["spectra"]]
KEYS = {
    "figure": lambda: freshness.figure_key("limiting_law", SWEEPS),
    "overlay": lambda: freshness._overlay_key("limiting_law", SWEEPS),
    "verdict": lambda: freshness.verdict_key(SWEEPS),
}


@pytest.mark.parametrize(
    ("file", "redone"),
    [
        ("documents/verdict.md.jinja", {"verdict"}),
        ("documents/passages.md.jinja", {"verdict"}),
        ("documents/text.py", {"verdict"}),
        ("claims/statements.py", {"verdict"}),
        ("claims/figures.py", {"verdict"}),
        ("claims/points.py", {"overlay", "verdict"}),
        ("figures/paper.py", {"figure", "overlay", "verdict"}),
    ],
)
def test_an_edit_redoes_only_what_it_can_change(tmp_path, monkeypatch, request, file, redone):
    ignore = shutil.ignore_patterns("__pycache__")
    monkeypatch.setattr(
        hashes, "PACKAGE", shutil.copytree(hashes.PACKAGE, tmp_path / "a", ignore=ignore)
    )
    request.addfinalizer(hashes.source_key.cache_clear)

    def current():
        hashes.source_key.cache_clear()
        return {name: key() for name, key in KEYS.items()}

    before = current()
    path = hashes.PACKAGE / "replication" / file
    path.write_bytes(path.read_bytes() + b"\n")
    assert {name for name, key in current().items() if key != before[name]} == redone


def test_every_listed_source_exists():
    names = freshness._FIGURE_CODE + freshness._OVERLAY_CODE + freshness._VERDICT_CODE
    assert [name for name in names if not (hashes.PACKAGE / name).exists()] == []


def test_planning_imports_nothing_that_draws():
    code = (
        "import sys, tensor_deflation.pipeline.study, tensor_deflation.pipeline.replication_jobs;"
        "print(*{'matplotlib', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
