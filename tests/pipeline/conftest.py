import compileall
import io
import os
import re
import shutil
import signal
import subprocess
import sys
from collections import Counter
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cached_property
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest
import yaml

from tensor_deflation.pipeline.project import PACKAGE, init_project
from tensor_deflation.sweeps.store.parquet import read_table

SNAKEMAKE = [sys.executable, "-m", "snakemake"]


def snakemake_here(arguments):
    """Run Snakemake's command in this process, and return its exit status and what it wrote.

    Its imports take longer than most of these runs. Each job is still a process of its own.
    """
    from snakemake.cli import main
    from snakemake.shell import shell

    log, on_sigterm = io.StringIO(), signal.getsignal(signal.SIGTERM)
    with (
        patch.object(sys, "path", list(sys.path)),
        patch.object(shell, "_process_prefix", shell._process_prefix),  # a Snakefile can set it
        redirect_stdout(log),
        redirect_stderr(log),
        pytest.raises(SystemExit) as ending,
    ):
        main(arguments)
    signal.signal(signal.SIGTERM, on_sigterm)
    return ending.value.code, log.getvalue()


class Project:
    """A folder made by `init`."""

    def __init__(self, folder, compiled):
        self.folder = folder / "a user's project"
        self._compiled = self._imported = compiled
        self._own_copy = folder / "src" / PACKAGE.name
        init_project(self.folder)

    @cached_property
    def package(self):
        """A copy of the package for a test to edit. Every later run imports it."""
        self._imported = shutil.copytree(self._compiled, self._own_copy)
        return self._imported

    @property
    def env(self):
        path = [str(self._imported.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        return os.environ | {"PYTHONPATH": os.pathsep.join(path)}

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

    def log(self, *args, cores=2):
        """Run Snakemake, which must succeed, and return all that it says of each job."""
        command = self.command("--printshellcmds", *args, cores=cores)
        if self._imported == self._compiled:  # which is the code that this process has
            with chdir(self.folder), patch.dict(os.environ, self.env):
                status, log = snakemake_here(command[len(SNAKEMAKE) :])
        else:
            done = self.attempt(command)
            status, log = done.returncode, done.stdout + done.stderr
        assert status == 0, log
        assert "Building DAG of jobs" in log or "--unlock" in args  # or no job could be counted
        return log

    def run(self, *args, cores=2):
        """Run Snakemake, and count the jobs that it started (or would, with -n) by rule."""
        jobs = re.findall(r"^(?:local)?rule (\w+):$", self.log(*args, cores=cores), re.MULTILINE)
        return Counter(job for job in jobs if job not in ("all", "paper"))

    @contextmanager
    def started(self, *args, **options):
        """Start Snakemake on one core. Nothing of that run outlasts the block."""
        command = self.command(*args, cores=1)
        with subprocess.Popen(command, cwd=self.folder, env=self.env, **options) as run:
            try:
                yield run
            finally:
                if run.poll() is None:
                    self.kill(run)

    def kill(self, run):
        """End a run and its jobs at once, as a power cut would."""
        self.signal(run, getattr(signal, "SIGKILL", signal.SIGTERM))  # Windows kills on SIGTERM
        run.wait()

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
