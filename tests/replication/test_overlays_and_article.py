"""What is made from the verdict: the overlays and the article."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from made_up import SWEEPS, alter, write

from tensor_deflation.replication import published
from tensor_deflation.replication.catalogue import plan
from tensor_deflation.replication.claims.evidence import Evidence
from tensor_deflation.replication.claims.points import COMPARISONS, gaps
from tensor_deflation.replication.documents.article import (
    compile_article,
    escape,
    fill,
    passages,
    sections,
)
from tensor_deflation.replication.documents.overlay import write_overlay
from tensor_deflation.replication.jobs import overlays

ROOT = Path(__file__).parents[2]
TEMPLATE = ROOT / "workflow/report/article.tex"
ERRATA = (ROOT / "docs/errata.md").read_text(encoding="utf-8")
WEIGHTS = "model_estimation_mo"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


@pytest.mark.parametrize("name", COMPARISONS)
def test_every_published_point_has_one_part_and_one_panel(name):
    theirs = published.load(name)
    table = gaps(name, theirs)
    assert len(table[~table.series.str.endswith("_mass")]) == len(theirs)
    assert (table.gap == 0).all()
    assert (table.part != "").all()
    assert set(
        sum(table.series.str.contains(panel) for panel in COMPARISONS[name].rules.panels)
    ) == {1}


def test_every_figure_with_published_points_has_an_overlay():
    assert set(overlays(SWEEPS)) == {path.stem for path in published.DATA.glob("*.csv")}


@pytest.mark.parametrize(("change", "drawn"), [({"trials": 3}, True), ({"beta2": (4,)}, False)])
def test_a_sweep_of_another_model_gets_no_overlay(change, drawn):
    assert (WEIGHTS in overlays({WEIGHTS: replace(SWEEPS[WEIGHTS], **change)})) == drawn


def test_an_overlay_holds_both_sides_and_marks_what_is_left_out(tmp_path):
    ours = published.load(WEIGHTS).query("x > 0").eval("y = y + 0.01").assign(std=0.1, n=100)
    ours.to_csv(tmp_path / "ours.csv")
    write_overlay(WEIGHTS, tmp_path / "ours.csv", tmp_path)
    table = pd.read_csv(tmp_path / f"{WEIGHTS}.csv")
    assert list(table.published) == pytest.approx(list(published.load(WEIGHTS).y), abs=1e-3)
    assert table.gap[table.x == 0].isna().all()
    assert set(table.gap[table.x > 0]) == {0.01}
    assert set(table.error[table.x > 0]) == {0.014}
    assert list(~table.judged) == list(table.series.str.endswith("_est") & (table.x < 3))
    assert "mark=x" in (tmp_path / f"{WEIGHTS}.tex").read_text()


def filled(run, **sweeps):
    """The article's source, and the passages that go with it."""
    table, page = write(run, **sweeps)
    run = replace(run, sweeps=SWEEPS | sweeps)
    source = fill(TEMPLATE.read_text(encoding="utf-8"), table.reset_index(), run)
    return source, passages(page, ERRATA, plan(run.sweeps))


def test_the_template_asks_only_for_passages_that_exist(run):
    source, text = filled(run)
    body = source.split(r"\begin{document}")[1]
    asked = set(re.findall(r"\{((?:verdict|errata|settings): .*?)\}", body))
    asked |= {f"verdict: {name}" for name in re.findall(r"\\verdict\{(.*?)\}", body)}
    missing = asked - set(re.findall(r"\\definepassage\{(.*?)\}", text))
    assert missing == {"verdict: Algorithm 2 as p grows"}  # which `make seeds` gives
    assert sorted(re.findall(r"\\overlay(?:\[H\])?\{(.*?)\}", body)) == sorted(COMPARISONS)


def test_a_run_that_is_too_small_gets_no_argument(run):
    source, _ = filled(run, spectra=replace(SWEEPS["spectra"], p=(20,)))
    assert "Abstract" not in source
    assert "cannot judge every claim" in source


def test_a_swap_of_the_components_is_counted_and_costs_no_gain(run):
    before = Evidence(run).algorithm_2.loc[0.5]
    rows = "method == 'improved' and 0.49 < alpha < 0.51 and trial < 50"
    for column, value in (("rho11", 0.5), ("rho12", 0.995), ("rho21", 0.995), ("rho22", 0.5)):
        alter(run, "improved_deflation/trials", column, rows, lambda _, value=value: value)
    after = Evidence(run).algorithm_2.loc[0.5]
    assert (before.swapped, after.swapped) == (0, 0.25)
    assert after.gain_first == pytest.approx(before.gain_first)
    assert after.gain == pytest.approx((after.gain_first + after.gain_second) / 2)


def test_the_published_histogram_has_the_second_moment_of_the_corrected_law(run):
    moments = Evidence(run).second_moments
    assert moments["histogram"] == pytest.approx(moments["corrected"], abs=0.005)
    assert moments["limit"] > moments["histogram"] + 0.04


def test_the_errata_bring_no_measurement_of_their_own_into_the_article():
    text = "".join(sections(ERRATA).values())
    assert "3.4983" in ERRATA
    assert re.findall(r"(?<!L\{)\b\d+\.\d{2,}", text) == []


@needs_latex
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_the_compiled_text_follows_a_shifted_result(run):
    def compiled():
        pdf = run.results / "article.pdf"
        source, text = filled(run)
        pdf.with_suffix(".tex").write_text(source, encoding="utf-8")
        compile_article(pdf.with_suffix(".tex"), text, [], pdf)
        return subprocess.check_output(["pdftotext", pdf, "-"], encoding="utf-8")

    before = compiled()
    alter(run, WEIGHTS, "y", "x == 15 and series == 'lambda2_sim'", lambda _: 4.321)
    after = compiled()
    assert "4.321" not in before
    assert "4.321" in after
    counts = [int(re.search(r"(\d+)\sare\snot\sreproduced", text)[1]) for text in (before, after)]
    assert counts[1] == counts[0] + 1
    # The first page warns of each verdict that its sentences were not written for.
    warnings = [text.split("Abstract")[0].replace("\n", " ") for text in (before, after)]
    assert ["mean singular values, " in text for text in warnings] == [False, True]


def test_text_stays_text_in_latex():
    assert escape(r"\def $$ 5% a_b") == (r"\textbackslash{}def \textdollar{}\textdollar{} 5\% a\_b")
    assert escape("λ₂ ≤ 10⁻⁶") == r"${\lambda}{}_{2}$ ${\le}$ 10${}^{-6}$"


def test_without_latex_the_article_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match="apt install texlive"):
        compile_article(TEMPLATE, "", [], tmp_path / "article.pdf")
