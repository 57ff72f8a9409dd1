"""The figure of any sweep: each method's limit, honest bands, and the entry ``plot``."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tensor_deflation.figures.marks import STATUSES
from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.sweeps.config.values import ConfigError

CLOSE = "beta1: 6, beta2: 5.9, alpha: [0, 0.2], p: 30, trials: 20, method: [deflation, als]"
GENERAL = "beta1: [9, 10], beta2: 7, beta3: 5, alpha: 0.2, p: 6, shape: [1, 2, 1.5, 1], trials: 4"
THEORY = "beta1: 8, beta2: 5, alpha: [0.2, 0.3, 0.4], gamma: 0.8, p: [10, 40], trials: 0"
MAP = (
    "beta1: {start: 1, stop: 9, num: 7}, beta2: 5.5, alpha: {start: 0, stop: 0.8, num: 7}, "
    "gamma: [0.7, 0.8, 1], p: 5"
)
OWN = """
import tensor_deflation as td

@td.array_method
def _plain_é(array, rank):
    return None, [td.decompose(array, rank).factors[m] for m in range(array.ndim)]
"""


def table(name, query="index >= 0"):
    return pd.read_parquet(f"mine/{name}.parquet").query(query)


def titles(tex):
    """The title of each cell of the grid, row by row."""
    columns = int(re.search(r"group size=(\d+)", tex)[1])
    cells = [re.search(r"^title=\{(.*)\},$", cell, re.M) for cell in tex.split("nextgroupplot")[1:]]
    return np.array([cell[1] if cell else "" for cell in cells]).reshape(-1, columns)


def test_several_methods_are_matched_and_each_has_its_limit_in_its_colour(study):
    csv, tex = study(CLOSE)
    assert "different orders" not in tex
    for method, series in (("deflation", "recovery2_theory"), ("als", "recovery2_theory_als")):
        means = csv[csv.series == f"recovery2_sim_{method}"]
        assert means.y.iloc[0] == pytest.approx(0.995, abs=0.002)
        limit = table("limits", f"method == '{method}'").recovery2
        np.testing.assert_allclose(csv[csv.series == series].y, limit, rtol=1e-6)
        colours = [
            re.findall(
                rf"\\addplot \[[^,]*, (\w+).*\]\ntable \{{%\n.*\n0.2 {y:.5g}"[:-1] + r"\d*\n", tex
            )
            for y in (means.y.iloc[1], limit.iloc[1])
        ]
        assert set(colours[0]) & set(colours[1])


def test_bands_are_quantiles_and_swapped_labels_are_named(study):
    csv, tex = study(CLOSE, "statistics: [rho22]")
    assert re.search(
        r"At [12] of 2 points for ALS, [12] of 2 points for deflation, the trials find", tex
    )
    band = csv[csv.series == "rho22_sim_als"]
    assert (band.y + band["std"]).max() > 1.1
    quantiles = table("trials", "method == 'als'").groupby("alpha").rho22.quantile([0.16, 0.84])
    np.testing.assert_allclose(band[["lower", "upper"]], quantiles.unstack(), atol=1e-6)
    heights = np.array(re.findall(r"axis cs:[^,]*,([^)]*)\)", tex), float)
    assert heights.size and 0 <= heights.min() and heights.max() <= 1


def test_no_labels_mix_where_the_weights_are_far_apart(study):
    assert "different orders" not in study(GENERAL, "statistics: [overlap_4_3_3]")[1]


def test_the_papers_bands_stop_at_the_possible_range(drawn):
    csv = pd.read_csv(drawn / "improved_deflation.csv").dropna(subset="std")
    assert (csv.y + csv["std"] > 1).any()
    np.testing.assert_allclose(csv.upper, np.minimum(csv.y + csv["std"], 1), atol=1e-6)
    np.testing.assert_allclose(csv.lower, np.maximum(csv.y - csv["std"], 0), atol=1e-6)


def test_a_general_model_with_a_users_method(study, typeset):
    Path("own.py").write_text(OWN, "utf-8")
    csv, tex = study(f"{GENERAL}, method: [hotelling, 'own.py:_plain_é']", "width: column")
    assert {name.split("_")[0] for name in csv.series} == {f"recovery{i}" for i in (1, 2, 3, "")}
    assert set(csv.limit_of.dropna()) == {"hotelling"}
    assert r"For \_plain\_\'{e}, 2 of 2 points have no limit (the method needs" in tex
    band = csv[csv.series == "recovery3_predicted_hotelling"]
    scatter = table("limits", "method == 'hotelling'").recovery3_scatter
    np.testing.assert_allclose(band["std"], scatter / np.sqrt(6 + 12 + 9 + 6), rtol=1e-3)
    assert typeset([Path("figures/mine.tex")])["mine"][0] <= 229


def test_theory_alone_has_a_predicted_band_for_each_p(study):
    csv, tex = study(THEORY, "statistics: [rho22]")
    limits = table("limits")
    for p in (10, 40):
        band, std = (
            csv[csv.series == f"rho22_predicted_p{p}"],
            limits.rho22_scatter / (3 * p) ** 0.5,
        )
        np.testing.assert_allclose(band.lower, limits.rho22 - std, rtol=1e-6)
        assert f",{band.lower.iloc[1]:.7g})" in tex
    assert "checked numerically and not proved" in tex


def test_the_printed_system_stands_beside_any_methods_limit(study):
    csv, _ = study(f"{THEORY}, method: als", "statistics: [eta], equations: [paper, corrected]")
    for series, expected in (
        ("eta_theory_paper", table("theory", "equations == 'paper'")),
        ("eta_theory_corrected", table("theory", "equations == 'corrected'")),
        ("eta_theory_corrected_als", table("limits")),
    ):
        np.testing.assert_allclose(csv[csv.series == series].y, expected.eta, rtol=1e-6)


def test_the_first_step_keeps_its_limit_where_the_second_has_none(study):
    csv, _ = study("beta1: 8, beta2: [0.2, 5], alpha: 0.3, p: 10, trials: 0")
    assert csv.series.value_counts()[["lambda1_theory", "lambda2_theory"]].tolist() == [2, 1]


def test_any_column_can_be_plotted(study, typeset):
    names = "gamma_star, rho21_est, alpha_est, alpha_se, sweeps, estimated, eta_scatter, status"
    sweep = "beta1: 9, beta2: 5, alpha: [0.3, 0.5], p: 20, trials: 2, method: [deflation, improved]"
    csv, _ = study(sweep, f"statistics: [{names}], columns: 4")
    assert all(csv.series.str.startswith(name).any() for name in names.split(", "))
    best = table("limits", "method == 'improved'").gamma_star
    np.testing.assert_allclose(csv[csv.series == "gamma_star_theory_improved"].y, best, rtol=1e-6)
    typeset([Path("figures/mine.tex")])


def test_a_map_of_the_status_has_a_legend(study):
    csv, tex = study(f"{MAP}, trials: 0", "statistics: [status]")
    assert sorted(csv.status) == sorted(table("limits").status)
    assert csv.status.nunique() > 2
    entries = re.findall(r"\\addlegendentry\{(.*)\}", tex)
    assert sorted(entries) == sorted(STATUSES[status][0] for status in set(csv.status))


def test_maps_share_a_colour_bar_and_keep_pairs_together(study, typeset):
    for name, plot, columns in (
        ("text", "", 4),
        ("column", "width: column", 2),
        ("odd", "columns: 3", 2),
    ):
        _, tex = study(f"{MAP}, trials: 1", plot, name)
        assert tex.count("ytick pos=right") == 1
        maps = titles(tex)[:, :-1]
        assert maps.shape == (12 // columns, columns)
        for trials, limit in maps.reshape(-1, 2):
            assert trials.replace(r"\hat", "").replace("trials", "corrected limit") == limit
    assert 215 < typeset([Path("figures/column.tex")])["column"][0] <= 229


def test_a_figure_fills_its_width_and_no_more(study, typeset):
    sweep = "beta1: [8, 8.0001], beta2: 5, alpha: [0.2, 0.5], p: 1e9, trials: 2, engine: implicit"
    widths = {"column": 229, "text": 6.75 * 72.27, "12cm": 341.5, "150pt": 150}
    for width in widths:
        _, tex = study(sweep, f"width: {width}, statistics: [lambda1, rho22, recovery]", width)
        assert not re.search(r"resizebox|scale=|\\tiny", tex)
    sizes = typeset([Path(f"figures/{width}.tex") for width in widths])
    for width, points in widths.items():
        assert points - 15 < sizes[width][0] <= points, width


@pytest.mark.parametrize(("columns", "shape"), [(1, (6, 1)), (4, (2, 4))])
def test_columns_set_the_grid(study, columns, shape):
    assert titles(study(THEORY, f"columns: {columns}")[1]).shape == shape


def test_notes_move_to_a_caption_that_compiles(study, typeset):
    _, with_notes = study(THEORY, "statistics: [eta]")
    assert not Path("figures/mine.caption.tex").exists()
    _, without = study(THEORY, "statistics: [eta], notes: false")
    caption = Path("figures/mine.caption.tex").read_text().removesuffix("%\n")
    assert "not proved" in caption and caption in with_notes and "not proved" not in without
    typeset([Path("figures/mine.caption.tex")])


def test_snakemake_makes_the_caption_file(tmp_path):
    (tmp_path / "config.yaml").write_text(
        f"seed: 0\nsweeps:\n  mine: {{{THEORY}, plot: {{notes: false}}}}\n"
    )
    snakefile, target = Path(__file__).parents[2] / "Snakefile", "figures/mine.caption.tex"
    command = [sys.executable, "-m", "snakemake", "--snakefile", snakefile, "--cores", "1", target]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert "not proved" in (tmp_path / target).read_text()


@pytest.mark.parametrize(
    ("sweep", "plot", "message"),
    [
        (THEORY, "width: 8", "plot.width.*such as 8.5cm"),
        (THEORY, r"width: '\textwidth'", "plot.width.*not a width"),
        (THEORY, "width: 1cm", "plot.width.*out of range"),
        (THEORY, "width: column, columns: 4", "plot.columns.*room for 3"),
        (THEORY, "notes: maybe", "plot.notes"),
        (THEORY, "x: beta3", "plot.x"),
        (THEORY, "statistics: lambda3", "plot.statistics.*lambda3"),
        (THEORY, "statistics: gamma_star", "needs the method 'improved'"),
        (THEORY, "statistics: recovery, equations: paper", "printed system has no recovery"),
        (CLOSE, "statistics: alpha_est", "estimate: true"),
        (GENERAL, "equations: paper", "paper's model alone"),
    ],
)
def test_a_plot_that_cannot_be_drawn_is_refused(tmp_path, sweep, plot, message):
    (tmp_path / "mine.yaml").write_text(
        f"seed: 0\nsweeps:\n  mine: {{{sweep}, plot: {{{plot}}}}}\n"
    )
    with pytest.raises(ConfigError, match=message):
        load_sweeps(tmp_path / "mine.yaml")
