"""Only what changed is computed, and nothing is stale."""

import os
import shutil
import subprocess
import time

import pytest
from pandas.testing import assert_frame_equal

TRIALS = "results/a/trials.parquet"
TABLES = ("simulate", "merge", "theory", "limits")
FIGURES = ("figures/a.tex", "figures/b.tex")


def append_comment(path):
    """Change a file's content and keep its time."""
    before = path.stat()
    path.write_bytes(path.read_bytes() + b"\n# edited\n")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture(scope="module")
def built(new_project, small):
    project = new_project()
    project.configure(a=small, b=small | {"beta2": 3})
    assert project.run(*FIGURES) == dict.fromkeys([*TABLES, "figure"], 2)
    return project


@pytest.fixture
def finished(built, project):
    """A copy of a project whose two figures are up to date."""
    shutil.copytree(built.folder, project.folder, dirs_exist_ok=True)
    return project


def test_a_second_run_does_nothing_even_after_a_touch(finished):
    for path in finished.package.rglob("*.py"):
        path.touch()
    assert finished.run(*FIGURES) == {}


@pytest.mark.parametrize(
    ("change", "jobs"),
    [
        ({"alpha": 0.3}, dict.fromkeys([*TABLES, "figure"], 1)),
        ({"p": [10, 12]}, {"simulate": 1, "merge": 1, "figure": 1}),
        ({"plot": {"statistics": "eta"}}, {"figure": 1}),
    ],
)
def test_editing_a_sweep_reruns_only_what_it_changes(finished, small, change, jobs):
    finished.configure(a=small | change, b=small | {"beta2": 3})
    assert finished.run("-n", *FIGURES) == jobs


@pytest.mark.parametrize(
    ("file", "jobs"),
    [
        ("methods/deflation.py", {"simulate": 2, "merge": 2, "limits": 2, "figure": 2}),
        ("theory/limits.py", {"theory": 2, "limits": 2, "figure": 2}),
        ("replication/render.py", {"figure": 2}),
    ],
)
def test_editing_code_invalidates_its_results_without_snakemakes_records(finished, file, jobs):
    shutil.rmtree(finished / ".snakemake")
    append_comment(finished.package / file)
    assert finished.run("-n", *FIGURES) == jobs


def test_a_figure_from_elsewhere_is_drawn_again(finished):
    append_comment(finished / "figures/a.csv")
    assert finished.run("-n", *FIGURES) == {"figure": 1}


def test_a_refused_configuration_gives_one_message_and_loses_nothing(finished):
    (finished / "bad.yaml").write_text("sweeps:\n  a:\n    p: 10\n    p: 20\n")
    done = finished.attempt(finished.command("--configfile", "bad.yaml"))
    assert done.returncode == 1
    assert done.stderr.splitlines()[1:] == [  # the first line names the profile
        "Configuration error: sweep 'a', key 'p': duplicate, on lines 3 and 4. Keep one."
    ]
    assert finished.run("-n", *FIGURES) == {}


def test_changing_the_trials_keeps_old_shards_and_rows(finished, new_project, small):
    old_shards, old_rows = finished.shards("a"), finished.table("a")
    more = small | {"trials": 7}
    finished.configure(a=more)
    assert finished.run(TRIALS) == {"simulate": 1, "merge": 1}
    [(new, _)] = finished.shards("a").items() - old_shards.items()
    assert "trials3-7" in new
    rows = finished.table("a")
    assert_frame_equal(rows[rows.trial < 3], old_rows, check_exact=True)

    at_once = new_project()
    at_once.configure(a=more)
    at_once.run(TRIALS, cores=1)
    assert_frame_equal(at_once.table("a"), rows, check_exact=True)

    finished.configure(a=small | {"trials": 5})
    assert finished.run(TRIALS) == {"merge": 1}
    assert_frame_equal(finished.table("a"), rows[rows.trial < 5], check_exact=True)

    finished.configure(a=small | {"trials": 0})
    assert finished.run(TRIALS) == {"merge": 1}
    assert_frame_equal(finished.table("a"), rows[:0])


def test_deleting_the_shards_of_a_finished_table_costs_nothing(finished, small):
    finished.configure(a=small | {"trials": 7})
    finished.run("figures/a.tex")
    assert len(finished.shards("a")) == 2
    shutil.rmtree(finished / "results/a/shards")
    assert finished.run("-n", "figures/a.tex") == {}
    finished.configure(a=small | {"trials": 7, "plot": {"statistics": "eta"}})
    assert finished.run("-n", "figures/a.tex") == {"figure": 1}


def test_no_flag_passes_a_stale_file_as_fresh(finished):
    append_comment(finished / "figures/a.csv")
    assert "computes nothing" in finished.attempt(finished.command("--touch", *FIGURES)).stderr
    assert finished.run("-n", *FIGURES, "--rerun-triggers", "mtime") == {"figure": 1}


@pytest.fixture(scope="module")
def longer(small):
    return small | {"p": [10, 11, 12], "trials": 60, "spectra": True}


@pytest.fixture(scope="module")
def unbroken(new_project, longer):
    project = new_project()
    project.configure(a=longer)
    project.run(TRIALS)
    return project


def test_a_rerun_after_kill_9_gives_the_same_numbers(project, longer, unbroken):
    project.configure(a=longer)
    logs = project / "logs/simulate/a"
    with project.started(TRIALS, stderr=subprocess.DEVNULL) as run:
        # The second job has written to its log, so every process of the run is there to be found.
        while sum(log.stat().st_size > 0 for log in logs.glob("*.log")) < 2:
            assert run.poll() is None
            time.sleep(0.02)
        project.kill(run)

    project.run("--unlock")
    assert project.run(TRIALS) == {"simulate": 2, "merge": 1}
    assert_frame_equal(project.table("a"), unbroken.table("a"), check_exact=True)


# It goes at the end of the package's copy, and lasts while the project holds a file `full`.
FULL_DISK = """
import errno, io

class SmallDisk(io.FileIO):
    def write(self, data):
        if self.tell() > 1000:
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data)

if Path("full").exists():
    Writer = pq.ParquetWriter
    pq.ParquetWriter = lambda file, *args, **keys: Writer(SmallDisk(file.name, "w"), *args, **keys)
"""


def test_a_rerun_after_a_full_disk_gives_the_same_numbers(project, longer, unbroken):
    project.configure(a=longer)
    with open(project.package / "sweeps/store/parquet.py", "a") as file:
        file.write(FULL_DISK)
    (project / "full").touch()
    done = project.attempt(project.command(TRIALS))
    assert done.returncode != 0 and "No space left on device" in done.stderr
    assert project.shards("a") == {}

    (project / "full").unlink()
    project.run(TRIALS)
    assert_frame_equal(project.table("a"), unbroken.table("a"), check_exact=True)
