"""What was written for a released commit, or by it, keeps working. See released/record.py."""

import inspect
import json
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import yaml

import tensor_deflation as td
from tensor_deflation import _released

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


class Release(zipfile.ZipFile):
    def __init__(self, commit):
        super().__init__(Path(__file__).with_name("released") / f"{commit}.zip")
        self.commit = commit
        self.facts = json.loads(self.read("facts.json"))

    def blocks(self, language):
        """The fenced blocks of its README and docs, by page and position."""
        fence = re.compile(rf"^```{language}\n(.*?)^```", re.M | re.S)
        return {
            f"{Path(page).stem}-{index}": block
            for page in sorted(self.namelist())
            if page.startswith("docs/") and page.endswith(".md")
            for index, block in enumerate(fence.findall(self.read(page).decode()))
        }


RELEASES = FIRST, SECOND, THIRD = Release("d713852"), Release("5b7b1a6"), Release("29468aa")


def each_block(language, but):
    return [
        pytest.param(release, name, id=f"{release.commit}-{name}")
        for release in (FIRST, SECOND)
        for name in release.blocks(language)
        if name not in but
    ]


def load_sweeps(*files, **options):
    return import_module("tensor_deflation.pipeline.config").load_sweeps(*files, **options)


@pytest.fixture(params=RELEASES, ids=lambda release: release.commit)
def release(request):
    return request.param


@pytest.fixture
def old(release, project, tmp_path, monkeypatch):
    """A folder that the released `init` made and ran in, with today's package."""
    release.extractall(tmp_path)
    shutil.rmtree(project.folder)
    shutil.move(tmp_path / "project", project.folder)
    monkeypatch.chdir(project.folder)
    return project


def test_tables_and_shards_open_whole(release, old):
    from tensor_deflation.sweeps.tables import read_metadata, read_table

    assert sum("/shards/" in path for path in release.facts["tables"]) >= 4
    for path, columns in release.facts["tables"].items():
        assert read_table(path).to_pydict() == columns
        record = read_metadata(path)
        assert (record["format_version"], record["parameters"]["sweep"]) == (1, path.split("/")[1])


@pytest.mark.parametrize(
    "release, name",
    [
        *((FIRST, name) for name in ("limiting_law", "estimates", "implicit", "no_trials")),
        *((SECOND, name) for name in ("estimates", "no_trials", "method_comparison", "follow_up")),
        *((THIRD, name) for name in ("limiting_law", "follow_up", "paths", "growing")),
    ],
    ids=lambda value: getattr(value, "commit", value),
)
def test_figures_are_drawn_from_its_tables(old, name):
    from tensor_deflation.pipeline.render import render

    render(name, load_sweeps("config.yaml", "small.yaml"), Path("results"), Path("figures"))
    assert pd.read_csv(f"figures/{name}.csv").y.notna().any()


def test_every_study_loads_without_its_configuration_or_code(release, tmp_path, monkeypatch):
    release.extractall(tmp_path, [name for name in release.namelist() if "/results/" in name])
    monkeypatch.chdir(tmp_path / "project")
    for folder in Path("results").glob("[!.]*/"):
        study = td.load(folder)
        for file in folder.glob("*.parquet"):
            pd.testing.assert_frame_equal(getattr(study, file.stem), pd.read_parquet(file))
        assert list(study.sources) == study.limits.method.unique().tolist()
        if len(study.trials):
            assert study.means("lambda1").n.sum() == study.trials.lambda1.count()
        study.write(tmp_path / "again")
        pd.testing.assert_frame_equal(td.load(tmp_path / "again").trials, study.trials)
        if folder.name in ("implicit", "follow_up", "paths", "growing"):
            assert study.plot().axes


def test_a_released_study_extends_to_one_with_every_column(release, tmp_path):
    release.extractall(tmp_path, [name for name in release.namelist() if "/estimates/" in name])
    study = td.load(tmp_path / "project/results/estimates")
    more = study.extend(study.sweep.trials + 1).trials
    assert more.recovery.notna().all()
    old = more[more.trial < study.sweep.trials]
    np.testing.assert_allclose(sorted(old.lambda1), sorted(study.trials.lambda1), rtol=1e-5)


def test_saved_factors_open_whole(release, tmp_path):
    fit = td.load_factors(release.extract("fit.npz", tmp_path))
    weights, factors = fit
    read = {"weights": weights.tolist(), "factors": np.array(factors).tolist()}
    assert read | {"converged": fit.converged} == release.facts["fit"]


def test_a_project_folder_still_runs(release, old):
    released = {name: old.table(name) for name in ("spectra", "estimates")}
    small = ["--configfile", "small.yaml"]
    if release is not FIRST:  # whose sweeps have shown that each engine runs
        small += ["--config", "only=[spectra,estimates]"]
    assert old.run(*small)["verdict"] == 1
    assert old.run("-n", *small) == {}
    old.run("--report", "report.html", *small)
    assert old.run("-n", "paper")["figure"] == 11

    # The same seed still gives the same trials.
    for name, before in released.items():
        keys = ["beta1", "method", "trial", "lambda1", "lambda2"]
        then, now = (
            table.query("method == 'deflation'")[keys] for table in (before, old.table(name))
        )
        pd.testing.assert_frame_equal(now, then, rtol=1e-4)


def test_every_module_imports(release):
    for name in release.facts["modules"]:
        assert import_module(name).__name__ == name


def exists(name):
    owner, _, member = name.rpartition(".")
    try:
        pkgutil.resolve_name(name)
    except (AttributeError, ImportError):  # only the instances of a class have its fields
        return ":" in owner and exists(owner) and annotated(pkgutil.resolve_name(owner), member)
    return True


def annotated(kind, member):
    return any(member in inspect.get_annotations(base) for base in getattr(kind, "__mro__", ()))


@pytest.mark.parametrize("release", [SECOND, THIRD], ids=lambda release: release.commit)
def test_every_constant_field_and_property_is_there(release):
    lost = [name for name in release.facts["names"] if not exists(name)]
    assert not lost, f"Add these to _released/moved.txt: {' '.join(lost)}"


def takes(function, released):
    """Whether a call with all the released arguments gives each to the parameter of its name."""
    named = {name: name for name, kind in released.items() if "POSITIONAL" not in kind}
    placed = [name for name in released if name not in named]
    expected = {
        name: {"VAR_POSITIONAL": (name,), "VAR_KEYWORD": {name: name}}.get(kind, name)
        for name, kind in released.items()
    }
    if function.endswith("marks:simulated") and "args" in released:
        (expected["series"],) = expected.pop("args")  # it now names what it passes to `curve`
    try:
        bound = inspect.signature(pkgutil.resolve_name(function)).bind(*placed, **named)
    except (AttributeError, ImportError, TypeError):
        return False
    return bound.arguments == expected


def test_functions_take_their_arguments_in_the_same_order(release):
    functions = release.facts["parameters"]
    changed = [name for name, released in functions.items() if not takes(name, released)]
    assert not changed, " ".join(changed)


def test_an_old_name_warns_its_user_and_gives_the_new_one(monkeypatch):
    from tensor_deflation.figures import layout
    from tensor_deflation.pipeline import project

    monkeypatch.delitem(sys.modules, "tensor_deflation.sweeps.project", raising=False)
    with pytest.warns(DeprecationWarning) as caught:
        from tensor_deflation.sweeps.project import init_project

        assert layout.panel_width(1) == 0.5
    assert init_project is project.init_project
    assert {warning.filename for warning in caught} == {__file__}
    assert [str(warning.message).replace("tensor_deflation.", "") for warning in caught] == [
        "sweeps.project is deprecated: it is now pipeline.project.",
        "sweeps.project.init_project is deprecated: it is now pipeline.project.init_project.",
        "figures.layout.panel_width is deprecated: it is kept for older programs.",
    ]
    assert not hasattr(layout, "never_released")


def test_a_star_import_gives_the_old_names():
    names = {}
    exec("from tensor_deflation.sweeps.project import *", names)
    exec("from tensor_deflation.figures.layout import *", names)
    assert {"init_project", "panel_width", "Layout"} <= names.keys()


@pytest.mark.filterwarnings("error::DeprecationWarning")
def test_the_table_leads_straight_to_what_exists_today():
    for places in _released.PLACES.values():
        for place in places.values():
            module, _, name = place.partition(":")
            assert hasattr(import_module(module), name), place
    for homes in _released.HOMES.values():
        assert all(hasattr(import_module(home), "__file__") for home in homes), homes


def test_no_new_name_hides_an_old_one():
    for module, places in _released.PLACES.items():
        for name, place in places.items():
            home, _, new_name = place.partition(":")
            meant = getattr(import_module(home), new_name)
            assert vars(import_module(module)).get(name, meant) is meant, f"{module}:{name}"


@pytest.mark.filterwarnings("ignore:.*found in sys.modules:RuntimeWarning")
@pytest.mark.parametrize("module", ["sweeps.jobs", "pipeline.jobs", "pipeline.seeds"])
def test_its_programs_run_by_their_old_names(module, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module(f"tensor_deflation.{module}", run_name="__main__")
    assert capsys.readouterr().out.startswith("usage:")


# The block of running.md is part of a Snakefile, which test_other_ways_in.py runs.
@pytest.mark.parametrize("release, name", each_block("python", but=["running-0"]))
def test_the_code_in_the_docs_runs(release, old, name):
    tensor, _ = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=12, seed=0)
    scipy.io.savemat("samples.mat", {"eem": {"X": tensor}})
    exec(release.blocks("python")[name].replace("150", "15"), {"td": td})  # a smaller p is quicker


# The other pages hold part of a Snakefile, the files of examples/, or runs of many minutes.
PAGES = "README mathematics limits figure own-code own-tensor sweep figures outputs".split()


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("release", [THIRD], ids=lambda release: release.commit)
def test_the_pages_of_the_third_release_run(release, old, page):
    def blocks(language):
        found = release.blocks(language).items()
        return [block for name, block in found if name.rpartition("-")[0] == page]

    if page == "figures":  # it draws the tables of the sweep in how-to/sweep.md
        sweep = yaml.safe_load(release.blocks("yaml")["sweep-0"])["sweeps"]["my_sweep"]
        old.configure(my_sweep=sweep | {"p": 10, "trials": 2})
        old.run("figures/my_sweep.csv")
    names = {}
    for block in blocks("python"):
        exec(block, names)
    layers = [layer for layer in map(yaml.safe_load, blocks("yaml")) if "sweeps" in layer]
    for layer in layers:
        assert load_sweeps("config.yaml", overrides=layer).keys() >= layer["sweeps"].keys()
    assert names.keys() - {"__builtins__"}


def test_the_values_and_names_in_the_docs_hold():
    from tensor_deflation.replication.published import load
    from tensor_deflation.theory.limits import als_limits, solve_limits

    assert td.limits(beta1=8, beta2=5, alpha=0.5, gamma=0.8).lambda2 == pytest.approx(3.5932, 1e-4)
    assert list(solve_limits(8, 5, 0.5, [0.2, 0.8], "paper")["status"]) == ["repeats_first", "ok"]
    assert als_limits(6, 5.7, 0.5)["rho11"] == pytest.approx(0.9950, 1e-4)
    assert len(load("limiting_law")) == 430

    tensor, _ = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    assert td.deflate(tensor, 2, gamma=0.5, mode=1).gamma == 0.5
    assert td.improved_deflation(tensor, noise_std=60**-0.5).converged
    report = td.assess(tensor, td.decompose(tensor, 2, seed=1, max_sweeps=99, progress=print))
    shapes = [np.shape(getattr(report, name)) for name in ("weights", "correlations", "alignments")]
    assert shapes == [(2,), (3, 2, 2), (3, 2)]
    assert report.noise_std == pytest.approx(60**-0.5, 0.05) and 0 < report.residual < 1
    assert (report.reliable, report.reasons, report.reason) == (True, (), "")


def test_the_command_takes_its_flags(tmp_path, monkeypatch, capsys):
    from tensor_deflation.cli import main

    monkeypatch.chdir(tmp_path)
    np.savez("t.npz", x=td.spiked_tensor(beta=(9, 6), alpha=0.3, p=12, seed=0)[0])
    flags = "--array x --noise-std 0.167 --json --save f.npz --plot f.png --seed 1 --quiet"
    main(f"decompose t.npz --rank 2 {flags}".split())
    printed = json.loads(capsys.readouterr().out)
    assert set(printed) >= set(
        "shape rank converged fitted_weights weights correlations alignments noise_std residual "
        "reliable reasons".split()
    )
    assert set(np.load("f.npz")) >= {"weights", "factor_2", "converged", "format_version"}
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


# Where each block of YAML goes. The cluster's is for a profile of Snakemake's.
SWEEP = yaml.safe_load(FIRST.blocks("yaml")["configuration-0"])["sweeps"]["my_sweep"]
PLACES = {
    "README-0": lambda block: {"sweeps": block},
    "configuration-0": dict,
    "configuration-1": lambda block: {"sweeps": {"mine": SWEEP | block | {"engine": "implicit"}}},
    "configuration-2": dict,
    "figures-0": lambda block: {"sweeps": {"mine": SWEEP | {"gamma": [0.5, 1]} | block}},
    "follow-up-0": dict,
}


@pytest.mark.parametrize("release, name", each_block("yaml", but=["cluster-0"]))
def test_the_configurations_in_the_docs_are_read(release, old, name):
    layer = PLACES[name](yaml.safe_load(release.blocks("yaml")[name]))
    sweeps = load_sweeps("config.yaml", overrides=layer)
    assert {key: key in sweeps for key in layer["sweeps"]} == {
        key: bool(entry) for key, entry in layer["sweeps"].items()
    }


def test_its_configuration_and_commands_plan_todays_workflow(release, project, tmp_path):
    release.extractall(tmp_path)
    shutil.copy(tmp_path / "project/config.yaml", project.folder)
    mine = release.blocks("yaml")["sweep-0" if release is THIRD else "configuration-0"]
    (project / "mine.yaml").write_text(mine)
    scripts = "".join(release.blocks("sh").values())
    commands = re.findall(r"^snakemake --cores all (.*)", scripts, re.M)
    if release is THIRD:  # its other commands are those of the examples, which follow
        commands = [command for command in commands if "mine.yaml" in command]
    assert len(commands) == (1 if release is THIRD else 2)
    for command in commands:
        assert project.run("-n", *shlex.split(command))["figure"] == 1

    examples = sorted(tmp_path.glob("project/examples/*.yaml"))
    shutil.copytree(tmp_path / "project/examples", project / "examples", dirs_exist_ok=True)
    names = [list(yaml.safe_load(path.read_text())["sweeps"])[-1] for path in examples]
    targets = ["paper", *(f"figures/{name}.tex" for name in names)]
    assert project.run("-n", *targets, "--configfile", *examples)["figure"] == 11 + len(examples)


def test_make_keeps_its_targets(checkout):
    targets = re.findall(r"^([\w-]+):", (checkout / "Makefile").read_text(), re.M)
    assert set(targets) >= {
        "all",
        "paper",
        "report",
        "article",
        "seeds",
        "test",
        "test-slurm",
        "lint",
        "benchmark",
        "gallery",
        "docs",
    }
