"""Modules, storage, flags and shared folders: Snakemake as its other users run it."""

import os
import shutil
import stat
import subprocess

import pytest

FIGURE = "figures/a.tex"


@pytest.fixture
def parent(project):
    """Write a follow-up paper's workflow, which has ours in a folder of its own."""
    ours = shutil.move(project.folder, project.folder.with_name("ours"))
    project.folder.mkdir()
    shutil.move(ours, project / "ours")
    (project / "config.yaml").write_text("samples: [not, for, the, module]\n")

    def write(snakefile):
        (project / "Snakefile").write_text(snakefile)
        return project

    return write


def module(name, config, snakefile="ours/workflow/Snakefile"):
    return (
        f"module {name}:\n    snakefile: {snakefile!r}\n    config: {config!r}\n"
        f"    prefix: {name!r}\nuse rule * from {name} as {name}_*\n"
    )


def test_a_module_runs_its_own_sweeps_under_its_prefix(parent, small):
    project = parent(
        'shell.prefix("export WHOSE=parent; ")\n'
        + module("td", {"sweeps": {"a": small}})
        + "rule mine:\n    input: rules.td_all.input\n    output: 'mine.txt'\n"
        "    default_target: True\n    shell: 'echo $WHOSE > {output}'\n"
    )
    jobs = project.run()
    assert (jobs["td_simulate"], jobs["td_figure"], jobs["td_verdict"]) == (1, 1, 1)
    assert (project / "mine.txt").read_text() == "parent\n"
    made = {path.name for path in project.folder.iterdir()} - {"ours", "Snakefile", "config.yaml"}
    assert made == {".snakemake", "td", "mine.txt"}
    assert project.run("-n") == {}

    (project / f"td/{FIGURE}").write_text("edited")
    assert project.run("-n", f"td/{FIGURE}") == {"td_figure": 1}


def test_two_modules_keep_their_configurations_apart(parent, small):
    project = parent(
        module("own", {"sweeps": {"a": small | {"p": [10, 11, 12]}}})
        + module("paper", {"only": "spectra"}, "ours/Snakefile")
    )
    jobs = project.run("-n", "own_all", "paper_all")
    assert (jobs["own_simulate"], jobs["paper_simulate"]) == (3, 1)
    assert (jobs["own_densities"], jobs["paper_densities"]) == (0, 1)


def test_a_folder_as_snakedeploy_makes_it_plans_the_whole_paper(project, checkout, tmp_path):
    source = shutil.move(project.folder, tmp_path / "source")
    for command in "init", "add .", "-c user.name=test -c user.email=test commit -m all", "tag v1":
        subprocess.run(["git", *command.split()], cwd=source, check=True, capture_output=True)
    for folder in "config", "profiles":
        shutil.copytree(checkout / folder, project / folder)
    (project / "workflow").mkdir()
    snakefile = f"gitfile({str(source)!r}, 'workflow/Snakefile', ref='v1')"  # as github() is read
    (project / "workflow/Snakefile").write_text(
        'configfile: "config/config.yaml"\n'
        f"module deployed:\n    snakefile: {snakefile}\n"
        "    config: config\nuse rule * from deployed\n"
    )
    jobs = project.run("-n")
    assert jobs["figure"] > 11 and jobs["verdict"] == 1


def test_a_modules_name_that_yaml_has_changed_is_refused(parent):
    project = parent(module("td", {"only": 1.10}))
    done = project.attempt(project.command("-n"))
    assert done.returncode == 1 and "read as 1.1. Put it in quotes" in done.stderr


@pytest.mark.skipif(not shutil.which("rsync"), reason="the storage plugin needs rsync")
def test_a_storage_provider_gets_every_file(project, small, tmp_path):
    project.configure(a=small)
    storage = ["--default-storage-provider=fs", f"--default-storage-prefix={tmp_path}"]
    assert project.run(*storage)["verdict"] == 1
    assert (tmp_path / FIGURE).exists() and (tmp_path / "results/replication.md").exists()
    assert not (project / "figures").exists()
    assert project.run("-n", *storage) == {}
    project.configure(a=small | {"plot": {"statistics": "eta"}})
    assert project.run("-n", *storage) == {"figure": 1}


def test_replace_workflow_config_leaves_the_paper_out(project, small):
    (project / "mine.yaml").write_text(f"seed: 1\nsweeps: {{a: {small}}}")
    jobs = project.run("-n", "--replace-workflow-config", "--configfile", "mine.yaml")
    assert (jobs["merge"], jobs["figure"]) == (1, 1)


def test_a_name_on_the_command_line_stays_as_typed(project, small):
    project.configure(**{"1.1": small, "1.10": small | {"p": [10, 11]}})
    assert project.run("-n", "--config", "only=1.10")["simulate"] == 2


def test_conda_is_said_to_be_unsupported(project, small):
    project.configure(a=small)
    assert project.log("-n", "--sdm", "conda").count("--sdm conda is not supported") == 1


@pytest.mark.skipif(os.name == "nt", reason="Windows has no umask")
def test_every_file_follows_the_umask(project, small):
    project.configure(a=small)
    before = set(project.folder.rglob("*"))
    umask = os.umask(0o002)
    try:
        project.run()
    finally:
        os.umask(umask)
    made = set(project.folder.rglob("*")) - before
    assert {".receipts", "plans", "shards", "figures"} < {path.parent.name for path in made}
    shared = stat.S_IRGRP | stat.S_IWGRP
    assert [str(path) for path in made if path.stat().st_mode & shared != shared] == []
