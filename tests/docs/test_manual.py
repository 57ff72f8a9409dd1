"""The manual's code runs, and its links lead somewhere."""

import doctest
import inspect
import re
import subprocess
import sys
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
    ROOT / "config/README.md",
    DOCS / "mathematics.md",
    *sorted(DOCS.glob("how-to/*.md")),
    *sorted(DOCS.glob("concepts/*.md")),
]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def blocks(page, language):
    return [token.content for token in tokens(page) if token.info == language]


def follow(page):
    """Run a page's Python, and then its sweeps with two trials each."""
    names, studies = {}, {}
    for code in blocks(page, "python"):
        if code.startswith("# mine.py"):
            with Path("mine.py").open("a") as file:
                file.write(code)
        else:
            exec(code, names)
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
    limits = studies["shifts"].limits.pivot(
        index=["shift", "iterations"], columns="method", values="recovery"
    )
    assert limits.notna().all(axis=None)
    pd.testing.assert_series_equal(limits.shifted[0], limits.als[0], check_names=False)
    assert limits.shifted[1, 1] < limits.als[1, 1] - 0.01

    excess = studies["prior"].limits.set_index("beta1").excess
    assert excess[8] == pytest.approx(1 / 16, rel=0.02)
    studies["prior"].save("prior")
    assert "first_order" in set(pd.read_csv("prior.csv").series)
    assert set(studies["sparse"].limits.status) == {"not_available"}
    assert studies["sparse"].trials.query("density == 1").recovery.min() > 0.9


def test_the_tutorial_runs_through_to_the_pipeline(tmp_path):
    command = [sys.executable, "-m", "IPython", "--ipython-dir", tmp_path]
    notebook = DOCS / "tutorial.ipynb"
    done = subprocess.run([*command, notebook], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    limits = pd.read_parquet(tmp_path / "results/polishing/limits.parquet")
    assert limits.query("method == 'polished'").recovery2.gt(0.99).tolist() == [True] * 7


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
