import re
import shutil
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import version

import grimp
import pandas as pd
import pytest
import yaml
from markdown_it import MarkdownIt
from packaging.requirements import Requirement

from tensor_deflation import __version__, cli
from tensor_deflation.pipeline.project import PACKAGE, TEMPLATE, _without_dead_links, init_project


@pytest.fixture
def pyproject(checkout):
    return tomllib.loads((checkout / "pyproject.toml").read_text())


def test_every_dependency_has_a_range_that_holds_its_exact_version(checkout, pyproject):
    lines = (checkout / "constraints.txt").read_text().splitlines()[1:]
    exact = dict(line.split("==") for line in lines)
    for dependency in map(Requirement, pyproject["project"]["dependencies"]):
        assert {bound.operator for bound in dependency.specifier} - {"<"} == {">="}
        assert exact[dependency.name] in dependency.specifier
    for extra in pyproject["project"]["optional-dependencies"].values():
        assert {Requirement(line).name for line in extra} < set(exact)


def test_the_conda_environment_takes_the_exact_versions(checkout):
    environment = yaml.safe_load((checkout / "environment.yml").read_text())
    assert environment["dependencies"][-1]["pip"] == [
        "--constraint constraints.txt",
        "--editable .",
    ]


def test_the_wheel_carries_what_init_copies(pyproject):
    wheel = pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]
    included = wheel["force-include"] | {"examples": wheel["sources"]["examples"]}
    assert included == {name: f"tensor_deflation/template/{name}" for name in TEMPLATE}


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_finds_the_programs_where_windows_puts_them(checkout):
    command = ["make", "--dry-run", "--always-make", "OS=Windows_NT", "all", "test", "lint", "docs"]
    lines = subprocess.check_output(command, cwd=checkout, text=True)
    assert ".venv/Scripts/snakemake" in lines and ".venv/bin" not in lines


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(ValueError, match="already has config.yaml"):
        init_project(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"config.yaml": "mine"}
    with pytest.raises(ValueError, match="cannot make a project"):
        init_project(tmp_path / "config.yaml")


@pytest.mark.slow
def test_a_blank_project_is_small_and_gives_a_figure(tmp_path):
    folder = tmp_path / "a user's study"
    assert cli.main(["init", str(folder), "--blank"]) == 0
    assert sum(path.is_file() for path in folder.rglob("*")) < 20
    recorded = (folder / "constraints.txt").read_text().splitlines()
    assert {f"tensor-deflation=={__version__}", f"numpy=={version('numpy')}"} < set(recorded)

    subprocess.run([sys.executable, "-m", "snakemake", "--cores", "2"], cwd=folder, check=True)
    assert {path.name for path in (folder / "results").iterdir()} == {"first", ".receipts"}
    assert set(pd.read_csv(folder / "figures/first.csv").method.dropna()) == {"deflation", "als"}


def test_a_blank_project_joins_a_repository_that_is_there(tmp_path):
    for name in "README.md", ".gitignore":
        (tmp_path / name).write_text("[mine](nowhere.md)")
    init_project(tmp_path, blank=True)
    assert (tmp_path / "README.md").read_text() == "[mine](nowhere.md)"
    assert (tmp_path / ".gitignore").read_text() == "[mine](nowhere.md)"
    with pytest.raises(ValueError, match="already has Snakefile, config.yaml"):
        init_project(tmp_path, blank=True)


def test_init_joins_a_docs_folder_that_is_there(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/thesis.md").write_text("[mine](nowhere.md)")
    init_project(tmp_path)
    assert (tmp_path / "docs/thesis.md").read_text() == "[mine](nowhere.md)"


def test_a_new_folder_has_all_that_its_links_and_our_messages_point_to(tmp_path):
    init_project(tmp_path)
    links = [
        (page.parent / url.partition("#")[0])
        for page in tmp_path.rglob("*.md")
        for block in MarkdownIt().enable("table").parse(page.read_text())
        for token in block.children or []
        if ":" not in (url := token.attrs.get("href") or token.attrs.get("src") or ":")
    ]
    files = [path for path in tmp_path.rglob("*") if path.is_file()] + list(PACKAGE.rglob("*.py"))
    pointers = [
        tmp_path / name
        for file in files
        for name in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(errors="replace"))
    ]
    assert len(links) > 10 and len(pointers) > 3
    assert {str(path) for path in links + pointers if not path.exists()} == set()


def test_a_dead_link_becomes_its_text_and_code_is_left_alone(tmp_path):
    (tmp_path / "here.md").touch()
    kept = "[a](here.md#part) [b](https://example.org) `f[0](x)`\n```\ng[1](y)\n```\n"
    page = kept + "[`c`](gone.md) [![d](gone.png)](here.md)"
    assert _without_dead_links(page, tmp_path) == kept + "`c` [d](here.md)"


def test_no_circle_of_imports_exists_even_inside_functions():
    graph = grimp.build_graph(PACKAGE.name, cache_dir=None, exclude_type_checking_imports=True)
    imported = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    TopologicalSorter(imported).prepare()  # its error lists a circle

    # An import by name would hide one. These find plug-ins, old names and users' files.
    by_name = {
        path.relative_to(PACKAGE).parts[0]
        for path in PACKAGE.rglob("*.py")
        if re.search(r"import_module|__import__|LazyLoader|resolve_name", path.read_text())
    }
    assert by_name <= {"methods", "model", "figures", "_released", "user_files.py"}
