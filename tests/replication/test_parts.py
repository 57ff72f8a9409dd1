"""The replication's three parts stay apart."""

import shutil
import subprocess
import sys

import pytest

from tensor_deflation.pipeline.freshness import DRAWING_CODE
from tensor_deflation.replication import plan
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.sweeps.store import hashes

SWEEPS = [EXPERIMENTS["spectra"]]
KEYS = {
    "figure": lambda: plan.figure_key("limiting_law", SWEEPS),
    "overlay": lambda: plan.overlay_key("limiting_law", SWEEPS),
    "verdict": lambda: plan.verdict_key(SWEEPS),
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
    names = DRAWING_CODE + plan.FIGURE_CODE + plan.OVERLAY_CODE + plan.VERDICT_CODE
    assert [name for name in names if not (hashes.PACKAGE / name).exists()] == []


def test_planning_imports_nothing_that_draws():
    code = (
        "import sys, tensor_deflation.replication.plan, tensor_deflation.replication.jobs;"
        "print(*{'matplotlib', 'pandas', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
