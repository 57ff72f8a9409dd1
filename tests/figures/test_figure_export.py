import re
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.kinds.map import MOST_RECTANGLES
from tensor_deflation.replication.catalogue import FIRST_STEP, PAPER_FIGURES, SECOND_STEP, plan
from tensor_deflation.replication.render import render
from tensor_deflation.sweeps.config.spec import AXES, STATISTICS
from tensor_deflation.sweeps.store.parquet import grid, to_table, write_table

COMMITTED = Path(__file__).parents[2] / "figures"
PAGE = (6.75 * 72.27, 9 * 72.27)
# Width and height, in points, of the paper's own figures when compiled.
ORIGINAL_SIZES = {
    "intro_alignments": (236, 221),
    "semi_circle_law": (221, 109),
    "limiting_law": (221, 109),
    FIRST_STEP: (235, 149),
    SECOND_STEP: (457, 269),
    "optimization_of_gamma_alpha_0.4": (494, 151),
    "optimization_of_gamma_alpha_0.5": (494, 151),
    "optimization_of_gamma_alpha_0.6": (494, 127),
    "model_estimation_mo": (456, 237),
    "alignments_estimation_gamma_1": (457, 313),
}


def assert_they_fit(sizes):
    for name, size in sizes.items():
        assert np.less_equal(size, PAGE).all(), name
    for name, (width, height) in ORIGINAL_SIZES.items():
        assert sizes[name][0] == pytest.approx(width, rel=0.03), name
        assert sizes[name][1] == pytest.approx(height, rel=0.15), name


def test_every_kind_of_figure_compiles_at_the_papers_size(drawn, typeset):
    assert_they_fit(typeset(sorted(drawn.glob("*.tex"))))


def test_the_committed_figures_compile_at_the_papers_size(typeset):
    paths = sorted(COMMITTED.glob("*.tex"))
    assert set(PAPER_FIGURES) <= {path.stem for path in paths}
    assert_they_fit(typeset(paths))


def test_a_figure_is_three_files_and_no_more(drawn, figure_sweeps):
    expected = {f"{name}.{kind}" for name in plan(figure_sweeps) for kind in ("tex", "png", "csv")}
    assert {path.name for path in drawn.iterdir()} == expected


@pytest.mark.parametrize("name", [FIRST_STEP, "phase"])
def test_bytes_depend_on_the_tables_alone(drawn, figure_sweeps, figure_tables, tmp_path, name):
    with matplotlib.rc_context({"font.size": 20, "axes.facecolor": "red"}):
        render(name, figure_sweeps, figure_tables, tmp_path)
    for kind in ("tex", "png", "csv"):
        assert (tmp_path / f"{name}.{kind}").read_bytes() == (drawn / f"{name}.{kind}").read_bytes()


def test_legend_entries_keep_their_order_and_their_marks(drawn):
    tex = (drawn / f"{FIRST_STEP}.tex").read_text()
    entries = re.findall(r"\\addlegendimage\{(.*)\}\n\\addlegendentry\{\$(.*)\$\}", tex)
    assert [(label, "only marks" in style) for style, label in entries] == [
        (r"\hat\lambda_{1}", True),
        (r"\lambda_{1}", False),
        (r"\hat\rho_{11}", True),
        (r"\rho_{11}", False),
        (r"\hat\rho_{12}", True),
        (r"\rho_{12}", False),
        (r"\beta_1=\beta_2", False),
        (r"\alpha=0.5", False),
    ]
    assert r"\_" not in tex


@pytest.mark.parametrize("shape", [(150, 150), (20000, 1)])
def test_a_large_rough_grid_is_thinned_in_the_tex_but_not_in_the_csv(
    figure_sweeps, tmp_path, shape
):
    beta1, gamma = (tuple(np.linspace(0, 1, count)) for count in shape)
    sweep = replace(figure_sweeps["phase"], beta1=beta1, gamma=gamma, trials=0)
    columns = dict(zip(AXES, grid(sweep).T, strict=True))
    size = np.prod(shape)
    columns |= {"equations": np.full(size, "corrected"), "status": np.full(size, "ok")}
    columns["method"] = np.full(size, "deflation")
    columns |= dict.fromkeys(STATISTICS, np.random.default_rng(0).uniform(size=size))
    (tmp_path / "phase").mkdir()
    for table in ("theory", "limits"):
        write_table(tmp_path / f"phase/{table}.parquet", [to_table(columns)], {})
    render("phase", {"phase": sweep}, tmp_path, tmp_path)
    tex = (tmp_path / "phase.tex").read_text()
    assert tex.count("\n") < 5.2 * MOST_RECTANGLES  # five lines to a rectangle
    assert "the CSV has" in tex
    assert len(pd.read_csv(tmp_path / "phase.csv")) == size


def test_notes_reach_the_png(tmp_path):
    ink = []
    for note in ("", "7 of 9 estimates failed."):
        canvas = Canvas(1, [0.4], 0.2, "x", 1)
        canvas.note(note)
        canvas.save(tmp_path, "noted")
        ink.append((imread(tmp_path / "noted.png")[..., 0] < 0.5).sum())
    assert ink[1] > ink[0] + 500


def test_an_unknown_figure_is_refused(figure_sweeps, tmp_path):
    with pytest.raises(ValueError, match="no figure 'limiting'.*limiting_law"):
        render("limiting", figure_sweeps, tmp_path, tmp_path)
