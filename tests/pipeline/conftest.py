import compileall
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import yaml

from tensor_deflation.pipeline.project import PACKAGE, init_project
from tensor_deflation.sweeps.store.parquet import read_table

SNAKEMAKE = [sys.executable, "-m", "snakemake"]


class Project:
    """A folder made by `init`, with its own copy of the package for tests to edit."""

    def __init__(self, folder, package):
        self.folder = folder / "a user's project"
        self.package = folder / "src" / PACKAGE.name
        path = [str(self.package.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
        init_project(self.folder)
        shutil.copytree(package, self.package)

    def __truediv__(self, path):
        return self.folder / path

    def configure(self, **sweeps):
        """Replace the built-in sweeps."""
        (self / "config.yaml").write_text(yaml.safe_dump({"seed": 7, "sweeps": sweeps}))

    def cut_limits_finely(self):
        """Have a few points of limits fill a shard."""
        with open(self.package / "sweeps/tasks.py", "a") as file:
            file.write("TASK_SECONDS = LONGEST_SECONDS = 0.007\nTHEORY_SECONDS = 0.002\n")

    def command(self, *args, cores=2):
        return [*SNAKEMAKE, "--cores", str(cores), *map(str, args)]

    def attempt(self, command):
        """Run a command in the folder, and return its exit status and what it wrote."""
        return subprocess.run(
            command, cwd=self.folder, env=self.env, capture_output=True, text=True, timeout=900
        )

    def run(self, *args, cores=2):
        """Run Snakemake, and count the jobs that it started (or would, with -n) by rule."""
        done = self.attempt(self.command("--printshellcmds", *args, cores=cores))
        log = done.stdout + done.stderr
        assert done.returncode == 0, log
        jobs = re.findall(r"^(?:local)?rule (\w+):$", log, re.MULTILINE)
        return Counter(job for job in jobs if job not in ("all", "paper"))

    def signal(self, run, number):
        """Send a signal to a run that the test started, and to each of its jobs, by its own id."""
        snakemake = psutil.Process(run.pid)
        family = [snakemake, *snakemake.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def table(self, sweep, name="trials"):
        return read_table(self / f"results/{sweep}/{name}.parquet").to_pandas()

    def shards(self, sweep):
        files = (self / f"results/{sweep}/shards").glob("*.parquet")
        return {path.name: path.stat().st_mtime_ns for path in files}


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    package = shutil.copytree(PACKAGE, tmp_path_factory.mktemp("compiled") / PACKAGE.name)
    compileall.compile_dir(package, quiet=1)  # once, and not in every job
    return lambda: Project(tmp_path_factory.mktemp("pipeline"), package)


@pytest.fixture
def project(new_project):
    return new_project()


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def small():
    """A sweep that takes a moment."""
    return {"beta1": [6, 9], "beta2": 4, "alpha": 0.4, "gamma": 0.8, "p": 10, "trials": 3}
