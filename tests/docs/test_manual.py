"""The manual's code runs, and its links lead somewhere."""

import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import pytest
import yaml
from markdown_it import MarkdownIt

import tensor_deflation as td
from tensor_deflation import methods, tensors
from tensor_deflation.pipeline.config import load_sweeps

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
GUIDES = [
    ROOT / "README.md",
    *sorted(DOCS.glob("how-to/*.md")),
    *sorted(DOCS.glob("concepts/*.md")),
]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page, language):
    return [token.content for token in tokens(page) if token.info == language]


def run_python(code, names):
    """Run a block, or add it to mine.py if its first line names that file."""
    if code.startswith("# mine.py"):
        with Path("mine.py").open("a", encoding="utf-8") as file:
            file.write(code)
    else:
        exec(code, names)


def follow(page):
    """Run a page's Python, and then its sweeps with two trials each."""
    names, studies = {}, {}
    for code in blocks(page, "python"):
        run_python(code, names)
    built_in = load_sweeps(ROOT / "config.yaml")
    for text in blocks(page, "yaml"):
        if sweeps := yaml.safe_load(text).get("sweeps"):
            Path("mine.yaml").write_text(text)
            load_sweeps(ROOT / "config.yaml", "mine.yaml")
            for name in sweeps.keys() - built_in.keys():
                studies[name] = td.run(**sweeps[name] | {"trials": 2})
    return studies


@pytest.mark.parametrize(
    "page",
    [page for page in GUIDES if page.name != "own-code.md" and "```" in page.read_text("utf-8")],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_a_pages_code_runs_and_its_sweeps_have_limits(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for study in follow(page).values():
        assert set(study.limits.status) == {"ok"}
        assert study.trials.converged.all()


def test_the_examples_of_own_code_do_what_the_page_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    studies = follow(DOCS / "how-to/own-code.md")
    excess = studies["prior"].limits.set_index("beta1").excess
    assert excess[8] == pytest.approx(1 / 16, rel=0.02)
    studies["prior"].save("prior")
    assert "first_order" in set(pd.read_csv("prior.csv").series)
    assert set(studies["sparse"].limits.status) == {"not_available"}
    assert studies["sparse"].trials.query("density == 1").recovery.min() > 0.9


def test_a_pages_code_on_the_canvas_draws_the_means(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,), names = blocks(DOCS / "reference/figures.md", "python"), {}
    exec(code, names)
    means = names["study"].trials.groupby("beta1").recovery.mean()
    assert pd.read_csv("figures/mine.csv").y.tolist() == pytest.approx(means.tolist(), rel=1e-6)


def test_a_pages_code_for_the_pipeline_can_be_planned(tmp_path):
    page = DOCS / "reference/pipeline.md"
    sweep = {"beta1": 8, "beta2": 5, "alpha": 0.3, "p": 10, "trials": 2}
    config = yaml.safe_dump({"seed": 1, "sweeps": {"plain": sweep, "ours": dict(sweep)}})
    (tmp_path / "mine.yaml").write_text(config + blocks(page, "yaml")[0])
    assert load_sweeps(tmp_path / "mine.yaml").outputs["comparison"].sweeps == ["plain", "ours"]

    (module,) = blocks(page, "python")
    module = module.replace("tensor-deflation/", f"{ROOT.as_posix()}/")
    (tmp_path / "Snakefile").write_text(module, encoding="utf-8")
    command = [sys.executable, "-m", "snakemake", "--dry-run", "deflation_all"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "deflation/figures/mine.tex" in done.stdout + done.stderr


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in json.loads((DOCS / "tutorial.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["weak"].limits.status.tolist() == ["below_threshold"] + ["ok"] * 5
    ends = names["paths"].means("recovery1").query("iterations == 8")
    assert ends.recovery1.gt(0.9).tolist() == ends.overlap.eq(0.4).tolist()


def test_the_examples_go_from_an_idea_to_a_paper_in_python_and_in_the_pipeline(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    names, written = {}, []
    for token in tokens(DOCS / "idea-to-paper.md"):
        if token.info == "python":
            run_python(token.content, names)
        elif token.info in ("latex", "yaml"):
            file = {"latex": "paper.tex", "yaml": "config.yaml"}[token.info]
            Path(file).write_text(token.content, encoding="utf-8")
        elif token.info == "text" and shutil.which("pdflatex"):
            with Path("Snakefile").open("a", encoding="utf-8") as file:
                file.write(token.content)
            Path("paper.pdf").unlink()
        elif token.info == "sh":
            for command in map(str.split, token.content.splitlines()):
                if command[0] == "pdflatex":
                    files = Path("figures/numbers.tex"), Path("figures/gain.tex")
                    written.append([file.read_text("utf-8") for file in files])
                if command[0] != "pdflatex" or shutil.which("pdflatex"):
                    done = subprocess.run(command, input="", capture_output=True, text=True)
                    assert done.returncode == 0, done.stdout + done.stderr
            if len(written) == 1:  # the pipeline must write them all again
                shutil.rmtree("figures", ignore_errors=True)
    del sys.modules["mine"]
    assert written[0] == written[1]
    assert Path("paper.pdf").exists() or not shutil.which("pdflatex")
    assert r"0.0785 \pm 0.0012" in written[0][0] and "3.38" in written[0][0]
    assert set(names["gain"].tau) == {0.6} and names["gain"].paired.all()
    assert "jumps" in names["edge"].note

    others = ["als", "mine.py:shifted", "mine.py:tensorly"]
    study = td.run(beta1=4, p=10, trials=2, method=others, parameters={"shift": 1})
    assert study.trials.recovery.min() > 0.9
    als, shifted, array = study.limits.set_index("method").recovery[["als", "shifted", "tensorly"]]
    assert shifted == pytest.approx(als, abs=1e-5) and pd.isna(array)


def test_every_export_is_in_the_reference_and_every_function_has_an_example():
    listed = re.findall(r"auto\w+:: (\w+)", (DOCS / "reference/api.md").read_text("utf-8"))
    assert {*td.__all__, *methods.__all__} <= set(listed)
    for name in filter(str.islower, td.__all__):
        assert doctest.DocTestParser().get_examples(getattr(td, name).__doc__), name


def anchors(page):
    found = tokens(page)
    titles = [found[i + 1].content for i, one in enumerate(found) if one.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_and_anchor_works_in_the_repository():
    """`make docs` checks the site, which lacks the README and the headings of files outside it."""
    links = [
        (page, unquote(url))
        for page in (*ROOT.glob("*.md"), *DOCS.rglob("*.md"))
        for block in tokens(page)
        for token in block.children or []
        if ":" not in (url := token.attrs.get("href") or token.attrs.get("src") or ":")
    ]
    dead = []
    for page, url in links:
        path, _, anchor = url.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            dead.append(f"{page.name}: {url}")
    assert len(links) > 100 and dead == []


def test_every_public_method_of_an_exported_class_has_a_docstring():
    classes = [one for name in td.__all__ if inspect.isclass(one := getattr(td, name))]
    bare = [
        f"{one.__name__}.{name}"
        for one in (*classes, methods.Fit, methods.Start, tensors.Tensor)
        for name, member in inspect.getmembers(one, inspect.isfunction)
        if not name.startswith("_") and not inspect.getdoc(member)
    ]
    assert bare == []
