import shutil

import pytest
from made_up import SWEEPS, make_run

from tensor_deflation.replication.claims.finding import Run


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("run"))


@pytest.fixture
def run(original, tmp_path):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    return Run(SWEEPS, tmp_path / "results", tmp_path / "figures")
