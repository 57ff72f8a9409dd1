"""Whole runs from nothing: `make`, its tests, a tiny sweep, and how a job grows with its model."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from release import RELEASE, ROOT, environment, in_new_process, released
from timing import Row, require, speedup, timed

CORES = "2"
TINY = {"beta1": [6, 8, 10], "beta2": 5, "alpha": 0.5, "p": 20, "trials": 5, "seed": 1}


class Run(NamedTuple):
    """A finished command. The CPU time includes its children, and the peak is of the largest."""

    seconds: float
    cpu_seconds: float
    peak_mb: float
    failed: bool
    output: str


def command(source: Path, folder: Path, *words: str) -> Run:
    """Run a command in a folder, with a checkout's package."""
    variables = environment(source)
    with TemporaryDirectory() as name, Path(name, "log").open("w+") as log:
        process = subprocess.Popen(words, cwd=folder, env=variables, stdout=log, stderr=log)
        seconds, (_, status, usage) = timed(lambda: os.wait4(process.pid, 0))
        log.seek(0)
        peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return Run(seconds, usage.ru_utime + usage.ru_stime, peak, status != 0, log.read())


def snakemake(source: Path, folder: Path, *arguments: str) -> Run:
    """Run a checkout's workflow, which must succeed."""
    program = sys.executable, "-m", "snakemake", "-s", str(source / "Snakefile")
    run = command(source, folder, *program, *arguments)
    require(not run.failed, run.output[-4000:])
    return run


def one_sweep(folder: Path, sweep: dict[str, Any], tables: list[str], cores: str) -> Run:
    """Make some tables of a sweep, in results/a."""
    (folder / "mine.yaml").write_text(yaml.safe_dump({"sweeps": {"a": sweep}}))
    targets = [f"results/a/{table}.parquet" for table in tables]
    return snakemake(ROOT, folder, *targets, "--cores", cores, "--configfile", "mine.yaml")


@cache
def whole_make(source: Path) -> tuple[Run, TemporaryDirectory]:
    """Run the command of `make` in an empty folder, which lasts until Python exits."""
    folder = TemporaryDirectory()
    return snakemake(source, Path(folder.name), "--cores", CORES), folder


def make() -> Iterator[Row]:
    """Build everything, with this code and with the release."""
    (ours, _), (theirs, _) = whole_make(ROOT), whole_make(released())
    yield speedup(f"`make` on {CORES} cores, against {RELEASE}", ours.seconds, theirs.seconds, 1)
    yield speedup("The same in CPU time", ours.cpu_seconds, theirs.cpu_seconds, None)


def figures() -> Iterator[Row]:
    """Draw again the figures and overlays that both builds have, on one core."""
    folders = {source: Path(whole_make(source)[1].name) for source in (ROOT, released())}
    drawn = [{f.relative_to(top) for f in top.glob("figures/**/*.png")} for top in folders.values()]
    targets = sorted(map(str, set.intersection(*drawn)))
    seconds = []
    for source, folder in folders.items():
        idle = snakemake(source, folder, *targets, "--cores", "1").seconds  # Snakemake's own start
        shutil.rmtree(folder / "figures")
        seconds.append(snakemake(source, folder, *targets, "--cores", "1").seconds - idle)
    work = f"A figure or overlay, the mean of {len(targets)}, against {RELEASE}"
    yield speedup(work, *(total / len(targets) for total in seconds), 2)


@cache
def suite(target: str) -> Run:
    """Run a target of the Makefile with this Python, and without installing anything."""
    variables = f"BIN={Path(sys.executable).parent}", f"CORES={CORES}"
    run = command(ROOT, ROOT, "make", "-s", "--old-file=.venv/.test", target, *variables)
    if run.failed:
        print(run.output[-4000:], file=sys.stderr)
    return run


def _share(target: str, name: str, baseline: Run, goal: float) -> Row:
    """Compare the time of some tests with a baseline. If a test fails, the goal is not met."""
    run = suite(target)
    counts = ", ".join(re.findall(r"\d+ (?:passed|failed|errors?)\b", run.output[-400:]))
    ratio = run.seconds / baseline.seconds
    return Row(
        f"`make {target}` on {CORES} cores, over `{name}` ({counts})",
        f"{ratio:.2f}× ({run.seconds:.0f} s against {baseline.seconds:.0f} s)",
        f"≤ {goal}×",
        ratio <= goal and not run.failed,
    )


def tests() -> Iterator[Row]:
    """Time `make test` against `make`."""
    yield _share("test", "make", whole_make(ROOT)[0], 1.5)


def quick_tests() -> Iterator[Row]:
    """Time `make test-quick` against `make test`."""
    yield _share("test-quick", "make test", suite("test"), 0.2)


def cores() -> Iterator[Row]:
    """Run as many trials of the paper's sweep as take one core 30 s, on one core and on two."""
    keys = {"beta1": {"start": 0, "stop": 15, "num": 50}, "beta2": 5, "alpha": 0.5, "p": 150}

    def run(trials: int, cores: int) -> dict[str, Any]:
        return in_new_process(ROOT, "once", keys=keys | {"trials": trials, "cores": cores})

    few, more = (run(trials, 1)["seconds"] for trials in (1, 17))
    trials = round(30 * 16 / (more - few))
    one, two = run(trials, 1), run(trials, 2)
    require(one["lambda2"] == two["lambda2"], "the rows depend on the number of cores")
    work = f"`td.run(cores=2)` of {trials} trials at 50 points, against one core"
    yield speedup(work, two["seconds"], one["seconds"], 1.7)


def tiny() -> Iterator[Row]:
    """Make the three tables of a tiny sweep by `td.run` and by Snakemake. Neither draws."""
    ours = in_new_process(ROOT, "study", keys=TINY)
    with TemporaryDirectory() as name:
        theirs = one_sweep(Path(name), TINY, ["trials", "limits", "theory"], CORES).seconds
        rows = pd.read_parquet(Path(name, "results/a/trials.parquet"))
    require(np.array_equal(rows.lambda1, ours["lambda1"]), "td.run gives other rows than Snakemake")
    work = f"`td.run` of {len(rows)} trials at p = {TINY['p']}, against Snakemake"
    yield speedup(work, ours["later"], theirs, 20)
    yield speedup("Its first call, which imports pandas and more", ours["first"], theirs, None)


def scaling() -> Iterator[Row]:
    """Vary one thing at a time, on one core, around a grid of 20 points clear of the threshold."""
    base = {"beta1": {"start": 9, "stop": 15, "num": 20}, "beta2": 7, "alpha": 0.2, "trials": 8}
    rank_4 = {"beta3": 6, "beta4": 5}
    for work, changes in {
        "Order 3, rank 2, p = 150": {"p": 150},
        "Ten times the entries: p = 324": {"p": 324},
        "Order 4, p = 43": {"p": 43, "shape": [1] * 4},
        "Order 5, p = 20": {"p": 20, "shape": [1] * 5},
        "Order 6, p = 12": {"p": 12, "shape": [1] * 6},
        "Rank 4": {"p": 150, **rank_4},
        "Rank 8": {"p": 150, **rank_4, **{f"beta{i}": 3 * i + 3 for i in range(5, 9)}},
        "Ten times the points": {"p": 150, "beta1": base["beta1"] | {"num": 200}},
        "Ten times the trials": {"p": 150, "trials": 80},
        "Start-up alone: p = 2": {"p": 2},
    }.items():
        with TemporaryDirectory() as name:
            run = one_sweep(Path(name), base | changes, ["trials"], "1")
        yield Row(work, f"{run.seconds:.1f} s, {run.peak_mb:.0f} MB")
