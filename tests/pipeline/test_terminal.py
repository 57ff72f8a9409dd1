"""What a run says: its progress, its failures, and how it ends."""

import io
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from tensor_deflation.pipeline.terminal import STEPS, Bar, Progress
from tensor_deflation.replication.closing import RECEIPTS, compare, keep_originals, summary

FIGURE, VERDICT = Path("figures/f.csv"), Path("results/replication.csv")
POINTS = "series,x,y,std,n\na,1,0.5,,3\na,2,2000,0.1,3\nb,1,0.25,,3\n"
CLAIMS = "claim,verdict\none,reproduced\ntwo,not reproduced\nthree,reproduced\n"


def test_progress_follows_the_work_and_not_the_count_of_jobs():
    now = [0]
    progress = Progress({0: 60, 1: 20, 2: 10, 3: 10}, lambda: now[0])
    progress.start(0)
    now[0] = 120  # this machine takes twice the usual time
    progress.finish(0)
    assert str(progress) == " 60%|##############          | 1/4 jobs, 02:00 gone, 01:20 left"
    progress.start(1)
    now[0] = 140
    assert (progress.share, progress.elapsed) == (0.7, 140)
    now[0] = 3725
    assert progress.share < 0.8
    assert "1:02:05 gone" in str(progress)


def test_a_file_gets_few_lines_however_many_jobs_there_are():
    progress, bar = Progress(dict.fromkeys(range(2000), 1)), Bar(io.StringIO(), redraws=False)
    for job in range(2000):
        progress.start(job)
        progress.finish(job)
        bar.show(progress)
    lines = bar.stream.getvalue().splitlines()
    assert len(lines) == STEPS and lines[-1].startswith(f"100%|{'#' * 24}| 2000/2000 jobs")


@pytest.fixture(params=["clone", "download"])
def folder(request, tmp_path, monkeypatch):
    """Committed numbers, with git or without, at the start of a first run."""
    monkeypatch.chdir(tmp_path)
    for path, text in (FIGURE, POINTS), (VERDICT, CLAIMS):
        path.parent.mkdir()
        path.write_text(text)
    if request.param == "download":
        keep_originals()
        return
    for command in "init", "add .", "-c user.name=test -c user.email=test commit -m numbers":
        subprocess.run(["git", *command.split()], check=True, capture_output=True)


def test_rounding_is_agreement(folder):
    FIGURE.write_text(POINTS.replace("0.5,", "0.500002,").replace("2000", "2000.002"))
    assert summary([FIGURE, FIGURE.with_suffix(".png"), VERDICT, VERDICT.with_suffix(".md")]) == [
        "Of 3 claims: 2 reproduced, 1 not reproduced.",
        "All 7 plotted values agree with the committed ones, to within 2.0e-06.",
        "All 3 verdicts agree with the committed ones.",
        "Open:",
        "  results/replication.md",
        "  figures/f.png",
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.25", "0.26", "1, by 0.01"),
        ("0.1,", "nan,", "1, points were added or removed"),
        ("b,1,0.25,,3\n", "", "2, points were added or removed"),
    ],
)
def test_a_changed_value_is_reported_after_every_run(folder, old, new, words):
    FIGURE.write_text(POINTS.replace(old, new))
    RECEIPTS.mkdir()
    keep_originals()
    first, second = compare([FIGURE])
    assert first.startswith("Plotted values DIFFER") and second == f"  figures/f.csv: {words}"


def test_a_changed_verdict_is_reported(folder):
    VERDICT.write_text(CLAIMS.replace("not ", ""))
    assert compare([VERDICT]) == ["Verdicts DIFFER from the committed ones: 1, first 'two'."]


def test_a_figure_of_ones_own_is_compared_with_nothing(folder):
    assert compare([Path(shutil.copy(FIGURE, "figures/mine.csv"))]) == []


def test_a_run_in_a_terminal_draws_one_bar_and_says_what_to_open(project, small):
    project.configure(a=small)
    screen, terminal = pytest.importorskip("pty").openpty()
    command = project.command("results/a/trials.parquet")
    environment = project.env | {"TERM": "xterm"}
    subprocess.run(command, cwd=project.folder, env=environment, stderr=terminal, check=True)
    text = os.read(screen, 2**16).decode()
    os.close(screen), os.close(terminal)
    [bar] = [line for line in text.split("\n") if "%" in line]
    assert f"100%|{'#' * 24}| 2/2 jobs" in bar and "Done in" in bar
    assert text.split()[-2:] == ["Open:", "results/a/trials.parquet"]


@pytest.mark.parametrize("stored", [False, True])
def test_a_failed_job_shows_the_end_of_its_log_once(project, small, tmp_path, stored):
    if stored and not shutil.which("rsync"):
        pytest.skip("the storage plugin needs rsync")
    storage = ["--default-storage-provider=fs", f"--default-storage-prefix={tmp_path}"]
    project.configure(a=small)
    with open(project.package / "sweeps/limits/of_equations.py", "a") as file:
        file.write("print(*map('line {}.'.format, range(500)), sep='\\n')\nraise SystemExit(3)\n")
    done = project.attempt(
        project.command("results/a/theory.parquet", *(storage if stored else []))
    )
    assert done.returncode == 1 and len(done.stderr.splitlines()) < 30
    for words in "logs/theory/a.log", "line 499.", "Complete log", "exit status 3":
        assert done.stderr.count(words) == 1
    assert "Done" not in done.stderr and "send to storage" not in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_blames_no_job(project, small):
    project.configure(a=small | {"p": 200, "trials": 500})
    with project.started(
        "results/a/trials.parquet",
        stderr=subprocess.PIPE,
        # Tests that a shell runs in the background inherit an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        while not any(log.stat().st_size for log in project.folder.glob("logs/*/*/*.log")):
            assert run.poll() is None
            time.sleep(0.05)
        project.signal(run, signal.SIGINT)
        said = run.communicate()[1].decode()
    assert "Terminating" in said and "Traceback" not in said and "Done" not in said


SERVICE = """
rule server:
    output: service("address")
    shell: "touch {output}; exec sleep 60"
rule client:
    input: "address"
    output: "answer"
    shell: "touch {output}"
rule broken:
    input: "answer"
    output: "never"
    log: "broken.log"
    shell: "echo no such luck >{log}; exit 1"
"""


@pytest.mark.skipif(os.name == "nt", reason="its rules are for a POSIX shell")
def test_the_end_of_a_service_is_not_taken_for_ctrl_c(project, small):
    project.configure(a=small)
    with open(project / "Snakefile", "a", encoding="utf-8") as file:
        file.write(SERVICE)
    said = project.attempt(project.command("never")).stderr
    assert "Error in rule broken" in said and "    no such luck" in said


def without(project, *names):
    """Have Snakemake's objects hide these internals from our hooks, as a later release might."""
    hooks = project.package / "pipeline/snakemake_hooks.py"
    text = hooks.read_text("utf-8")
    for name in names:
        assert name in text
        text = text.replace(name, f"{name}_gone")
    hooks.write_text(text, "utf-8")


def test_a_snakemake_without_the_internals_of_the_display_still_runs(project, small):
    project.configure(a=small)
    without(project, "needrun_jobs", "dag.jobs", "deployment_settings", "is_main_process")
    done = project.attempt(project.command("results/a/trials.parquet"))
    assert done.returncode == 0 and "| 2/2 jobs" in done.stderr and "Done in" in done.stderr
    without(project, "output_settings")
    done = project.attempt(project.command("results/a/trials.parquet"))
    assert done.returncode == 0 and "Nothing to be done (all requested files" in done.stderr


def test_a_snakemake_that_cannot_obey_the_receipts_is_refused(project, small):
    project.configure(a=small)
    without(project, "dag.forcefiles")
    done = project.attempt(project.command("results/a/trials.parquet"))
    assert done.returncode == 1 and "lacks `dag.forcefiles_gone`" in done.stderr
    assert "Traceback" not in done.stderr and not (project / "results/a/shards").exists()
