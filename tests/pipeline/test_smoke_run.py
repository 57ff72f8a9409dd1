"""Every rule on a tiny grid, starting as a fresh clone does: with figures and no tables."""

import os
import re
import shutil
import time
from itertools import pairwise
from pathlib import Path

import pandas as pd
import pytest

from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.replication.catalogue import PAPER_FIGURES, plan
from tensor_deflation.replication.claims.points import COMPARISONS
from tensor_deflation.sweeps.config.spec import AXES, STATISTICS
from tensor_deflation.sweeps.store.parquet import read_metadata

SMOKE = Path(__file__).with_name("smoke.yaml")
SWEEPS = load_sweeps(Path(__file__).parents[2] / "config.yaml", SMOKE)
COMMITTED = [f"figures/{name}.{end}" for name in plan(SWEEPS) for end in ("tex", "png", "csv")]
COMMITTED += ["results/replication.csv", "results/replication.md"]
OLD = "series,x,y\ncommitted,0,0\n"


def clone(project):
    tomorrow = time.time() + 86400
    for name in COMMITTED:
        (project / name).parent.mkdir(exist_ok=True)
        (project / name).write_text(OLD)
        os.utime(project / name, (tomorrow, tomorrow))
    return project


@pytest.fixture(scope="module")
def smoke(new_project):
    project = clone(new_project())
    done = project.attempt(project.command("--configfile", SMOKE))
    assert done.returncode == 0, done.stderr
    project.said = done.stdout + done.stderr
    return project


def test_every_rule_runs_and_replaces_the_committed_files(smoke):
    rules = "".join(path.read_text() for path in smoke.folder.glob("workflow/rules/*.smk"))
    tested_elsewhere = {"article", "limit_shard", "output_figure"}
    assert {path.stem for path in (smoke / "logs").iterdir()} | tested_elsewhere == set(
        re.findall(r"^rule (\w+):", rules, re.MULTILINE)
    )
    assert set(PAPER_FIGURES) < set(plan(SWEEPS))
    assert [name for name in COMMITTED if (smoke / name).read_bytes() == OLD.encode()] == []


def test_a_run_says_little_and_ends_with_what_it_found(smoke):
    assert len(smoke.said.splitlines()) < 100
    claims = len(pd.read_csv(smoke / "results/replication.csv"))
    ending = smoke.said.split("Done in")[1]
    assert f"Of {claims} claims: " in ending and "  results/replication.md\n" in ending
    assert "Plotted values DIFFER" in ending and "Verdicts DIFFER" in ending


def test_two_cores_run_two_jobs_at_once(smoke):
    logs = [path.read_text().splitlines() for path in smoke.folder.glob("logs/**/*.log")]
    spans = sorted((lines[0][:23], lines[-1][:23]) for lines in logs)  # the times of the lines
    assert any(start < end for (_, end), (start, _) in pairwise(spans))


def test_a_second_run_does_nothing_and_ends_alike(smoke):
    said = smoke.attempt(smoke.command("--configfile", SMOKE)).stderr
    assert "Nothing to be done" in said
    assert said.split("\nOf ")[1] == smoke.said.split("\nOf ")[1]


def test_one_committed_figure_is_computed_from_nothing(project):
    jobs = clone(project).run("-n", "figures/limiting_law.tex")
    assert jobs == dict.fromkeys(
        ["simulate", "merge", "theory", "limits", "densities", "figure"], 1
    )


def test_jobs_ask_for_more_at_a_larger_p(project, small):
    project.configure(a=small | {"p": [10, 400], "trials": 8, "beta1": 6})
    log = project.log("-n", "results/a/trials.parquet")
    jobs = re.findall(r"shard=p(\d+)_.*?runtime=(\d+).*?mem_mb=(\d+)", log, re.DOTALL)
    (_, *little), (_, minutes, memory) = sorted(tuple(map(int, job)) for job in jobs)
    assert minutes > little[0]
    assert memory - little[1] == pytest.approx(3 * 4 * 400**3 / 1e6, abs=1)


def test_every_command_fits_into_a_line_of_windows_shell(project):
    commands = re.findall(r"(?m)^Shell command: (.*)", project.log("-n", "all", "article"))
    assert len(commands) > 100 and max(map(len, commands)) < 8000


def test_the_target_paper_draws_eleven_figures(project):
    jobs = clone(project).run("-n", "paper")
    assert (jobs["figure"], jobs["verdict"]) == (11, 0)


@pytest.mark.parametrize("name", SWEEPS)
def test_tables_have_each_row_once(smoke, name):
    sweep = SWEEPS[name]
    axes = {axis: getattr(sweep, axis) for axis in AXES}
    more = {"p": sweep.p, "method": sweep.setup.methods, "trial": range(sweep.trials)}
    keys = {"theory": axes | {"equations": ["paper", "corrected"]}, "trials": axes | more}
    for kind, key in keys.items():
        table = smoke.table(name, kind)
        assert sorted(table.set_index(list(key)).index) == sorted(
            pd.MultiIndex.from_product(key.values())
        )
        assert set(STATISTICS) < set(table)
        parameters = read_metadata(smoke / f"results/{name}/{kind}.parquet")["parameters"]
        assert tuple(parameters["beta1"]) == sweep.beta1


def test_the_report_holds_every_figure_and_claim(smoke):
    smoke.run("--report", "report.html", "--configfile", SMOKE)
    page = (smoke / "report.html").read_text()
    shown = re.findall(r'img alt=\\"(\S+)\.png', page)
    assert shown == [name for name in plan(SWEEPS) for _ in range(1 + (name in COMPARISONS))]
    assert "System Message" not in page  # how reStructuredText reports a fault
    verdicts = pd.read_csv(smoke / "results/replication.csv").verdict
    assert not verdicts.str.contains("reproduced").any()
    assert page.count("too small to judge") >= sum(verdicts == "too small to judge") > 10


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_article_compiles_with_every_overlay(smoke):
    assert smoke.run("article", "--configfile", SMOKE) == {"article": 1}
    assert (smoke / "results/article.pdf").read_bytes().startswith(b"%PDF")
    log = (smoke / "results/.article/article.log").read_text(errors="replace").replace("\n", "")
    assert [name for name in COMPARISONS if f"published/{name}.tex" not in log] == []


def test_the_examples_run_at_a_small_size(project):
    (project / "small.yaml").write_text(
        "sweeps:\n"
        "  correlation: {alpha: {num: 4}, p: 10, trials: 2}\n"
        "  phase_diagram: {beta2: {num: 8}, alpha: {num: 7}}\n"
        "  large_p: {p: {num: 3}, trials: 2}\n"
        "  hotelling: {alpha: {num: 2}, p: 10, trials: 2}\n"
        "  student5: {beta2: {num: 2}, p: 10, trials: 2}\n"
    )
    examples = sorted(project.folder.glob("examples/*.yaml"))
    names = ["correlation", "phase_diagram", "large_p", "hotelling", "student5"]
    targets = [f"figures/{name}.tex" for name in names]
    assert project.run(*targets, "--configfile", *examples, "small.yaml")["figure"] == len(names)
    for name in names:
        assert pd.read_csv(project / f"figures/{name}.csv").y.notna().any()


def test_the_edges_of_the_model_run_and_get_a_status(project):
    edges = {"beta1": [0, 8], "beta2": [0, 8], "alpha": [-0.5, 0, 1], "gamma": [0, 1]}
    project.configure(**{"the.edges-1_a": edges | {"p": 2, "trials": 1}})
    project.run()
    assert project.table("the.edges-1_a").lambda1.notna().all()
    limits = project.table("the.edges-1_a", "theory").query("equations == 'corrected'")
    assert "failed" not in set(limits.status)
    no_signal = limits.query("beta1 == beta2 == 0")
    assert set(no_signal.status) == {"below_threshold"}
    assert no_signal.lambda2.isna().all()
    assert set(limits.query("beta1 == 8 and beta2 == 0 and gamma == 0").status) == {"repeats_first"}
