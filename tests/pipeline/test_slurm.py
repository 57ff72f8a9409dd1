import os
import re
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from tensor_deflation.pipeline.resources import SCHEDULER_MB, Needs, request
from tensor_deflation.system import total_memory

# This Slurm has no accounting database, and answers at once.
SITE = ["--slurm-no-account", "--slurm-status-command=squeue"]
SITE += ["--slurm-init-seconds-before-status-checks=1"]


def ask(*command):
    output = subprocess.run(command, capture_output=True, text=True).stdout
    return [line.split() for line in output.splitlines()]


def memory_of_jobs():
    """Add up, for each running job, the peak MB of all its processes."""
    used = Counter()
    for process, job, *_ in ask("scontrol", "listpids")[1:]:
        with suppress(OSError, TypeError):  # it has just ended
            status = Path("/proc", process, "status").read_text()
            used[job] += int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 // 10**6
    return used


@pytest.mark.skipif(
    "INSIDE_LOCAL_SLURM" not in os.environ, reason="needs a Slurm: run `sudo make test-slurm`"
)
def test_slurm_gives_the_numbers_of_a_local_run_within_the_memory_asked_for(new_project, small):
    sweeps = {
        "dense": small | {"gamma": 1, "p": [10, 340], "method": ["deflation", "improved"]},
        "1.10": small | {"p": 1e6, "engine": "implicit"},
    }
    local, cluster = new_project(), new_project()
    local.cut_limits_finely(), cluster.cut_limits_finely()
    local.configure(**sweeps)
    jobs = local.run()
    assert jobs["limit_shard"] > 1

    # Every node must obey these flags too, or it would read a configuration that cannot run.
    cluster.configure(**sweeps)
    (cluster / "config.yaml").rename(cluster / "mine.yaml")
    cluster.configure(broken={})
    flags = [
        "--replace-workflow-config",
        "--configfile",
        "mine.yaml",
        "--profile",
        "profiles/slurm",
    ]
    peaks = Counter()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(cluster.run, *flags, *SITE)
        while not run.done():
            peaks |= memory_of_jobs()
            time.sleep(0.2)
    assert run.result() == jobs

    queue = ask("squeue", "--noheader", "--states=all", "--format=%A %T %m")
    assert [state for _, state, _ in queue] == ["COMPLETED"] * jobs.total()
    for job, _, asked in queue:
        print(f"job {job} used {peaks[job]} MB of {asked}")
        assert 0 < peaks[job] < float(asked[:-1]) * {"M": 1, "G": 1024}[asked[-1]]
    assert max(peaks.values()) > 8 * 340**3 / 1e6  # the tensors were seen
    for sweep in sweeps:
        for name in "trials", "theory", "limits":
            ours, theirs = local.table(sweep, name), cluster.table(sweep, name)
            assert_frame_equal(theirs, ours, check_exact=True)


def test_a_retry_asks_for_more_memory_and_time():
    asked = request(Needs(seconds=1, minutes=10, memory_mb=1000 - SCHEDULER_MB))
    attempts = [(asked["mem_mb"](None, n), asked["runtime"](None, n)) for n in (1, 2, 3)]
    assert attempts == [(1000, 10), (1500, 20), (2000, 30)]


@pytest.mark.parametrize(
    ("group", "limits"),
    [
        ("0::/", {"memory.max": 3e8}),  # a container
        ("0::/job/step", {"job/memory.max": 3e8, "job/step/memory.max": "max"}),
        ("0::/job/step", {"job/memory.max": 9e8, "job/step/memory.max": 3e8}),
        ("5:cpu:/\n4:memory:/docker/1f", {"memory/memory.limit_in_bytes": 3e8}),
    ],
)
def test_the_limit_of_a_cgroup_counts(tmp_path, group, limits):
    assert total_memory(tmp_path) > 9e8
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, text in (files | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text if isinstance(text, str) else int(text)}\n")
    assert total_memory(tmp_path) == 3e8
