"""A study's figure from Python, and how figures show users' axes, statistics and curves."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import tensor_deflation as td
from tensor_deflation.figures.tables import matchings

PATHS = {"beta1": 2, "p": 1e6, "engine": "implicit", "start": "warm", "seed": 0}


def signed_error(fit, truth):
    return -abs(fit[0][0] - truth[0][0])


def _my_curve(*, my_c, p):
    return my_c / p if my_c > 1.1 else np.nan


def notes(figure):
    return " ".join(figure.texts[0].get_text().split())


def upright_lines(panel):
    lines = [line.get_xdata() for line in panel.lines if line.get_linestyle() == "-."]
    return [x[0] for x in lines if len(x) == 2 and x[0] == x[1]]


@pytest.fixture(scope="module")
def scaled():
    return td.run(
        parameters={"my_c": [0.4, 1.2, 2, 3.123456789012]},
        beta1="my_c * p**0.25",
        p=[9, 16],
        trials=3,
        method="als",
        statistics=[signed_error],
        seed=0,
    )


def test_users_axes_statistics_and_curves_are_drawn_and_stay_text(scaled, tmp_path, typeset):
    scaled.save(tmp_path / "new/mine", curves={"recovery1": _my_curve})
    csv = pd.read_csv(tmp_path / "new/mine.csv")
    for p in (9, 16):
        trials, limits = (table[table.p == p] for table in (scaled.trials, scaled.limits))
        errors = csv[csv.series == f"signed_error_sim_p{p}"]
        assert (errors.upper < 0).all() and errors.my_c.iloc[-1] == 3.123456789012
        np.testing.assert_allclose(errors.y, trials.groupby("my_c").signed_error.mean(), atol=1e-5)
        limit = csv[csv.series == f"lambda1_theory_als_p{p}"]
        np.testing.assert_allclose(limit.y, limits.lambda1.dropna(), rtol=1e-6)
        curve = csv[csv.series == f"_my_curve_p{p}"]
        np.testing.assert_allclose(curve.y, np.array([1.2, 2, 3.123456789012]) / p)
    tex = (tmp_path / "new/mine.tex").read_text()
    for text in (r"my\_c * p**0.25", r"xlabel={my\_c}", r"signed\_error", r"\_my\_curve"):
        assert text in tex
    typeset([tmp_path / "new/mine.tex"])


def test_the_threshold_of_the_svd_start_is_marked_through_a_formula(scaled):
    figure = scaled.plot(statistics=["recovery1"])
    assert upright_lines(figure.axes[0]) == pytest.approx([3**-0.5])  # the same for each p
    assert "start near the truth. The SVD start needs" in notes(figure)
    assert "about $1$ at $p=9$ and $1.15$ at $p=16$" in notes(figure)


def test_the_threshold_is_marked_at_each_p_and_only_for_the_svd_start():
    keys = {"beta1": [0.5, 3], "p": [9, 16], "trials": 1, "method": "als", "seed": 0}
    figure = td.run(**keys).plot()
    assert upright_lines(figure.axes[0]) == pytest.approx([1, 2 / 3**0.5])
    figure = td.run(**keys, start="planted").plot()
    assert not upright_lines(figure.axes[0]) and "SVD" not in notes(figure)


def test_notes_state_what_applies_to_the_methods_drawn_and_state_it_once():
    keys = {"beta1": 8, "beta2": [4, 5], "alpha": 0.2, "p": 6, "trials": 2, "seed": 0}
    alone = notes(td.run(**keys, method="unfolding").plot())
    assert not re.search("gamma|start|scatter", alone)
    assert alone.count("there is no limit: the method needs the entries") == 1
    mixed = notes(td.run(**keys, gamma=0.8, method=["deflation", "unfolding"]).plot())
    assert r"For deflation: $\gamma=0.8$, SVD start." in mixed
    keys = PATHS | {"beta1": [2, 3], "start": "random", "iterations": 2, "trials": 1}
    assert notes(td.run(**keys, method=["power", "amp"]).plot()).count("no limit") == 1


def test_the_printed_system_is_drawn_along_a_users_axis(tmp_path):
    keys = {"beta1": "c * p**0.25", "beta2": "beta1 - 1", "alpha": 0.2, "p": [16, 81], "trials": 0}
    study = td.run(**keys, parameters={"c": [1, 2, 3]}, seed=0)
    study.save(tmp_path / "mine", statistics=["rho22"], equations="paper")
    assert "At 1 of 6 points" in (tmp_path / "mine.tex").read_text()  # two have the same weights
    csv = pd.read_csv(tmp_path / "mine.csv")
    assert csv.c.equals(csv.x) and len(csv) == 5


def test_a_limit_along_the_iterations_is_one_line_over_whole_numbers():
    study = td.run(**PATHS, overlap=0.35, iterations=[1, 2, 3], method="amp", trials=0)
    panel = study.plot(statistics=["recovery1"]).axes[0]
    assert list(panel.get_xticks()) == [1, 2, 3]
    np.testing.assert_allclose(panel.lines[0].get_ydata(), study.limits.recovery1, rtol=1e-6)


def test_paths_that_outgrow_the_engine_are_counted():
    study = td.run(**PATHS, overlap=0.5, iterations=[1, 2, 3], method="power", trials=4)
    # A path that really does so takes too long for a test.
    outgrown = (study.trials.trial == 1) & (study.trials.iterations > 1)
    study.trials.loc[outgrown, ["converged", "lambda1", "recovery1"]] = False, np.nan, np.nan
    assert "1 of 4 trials were too long for the implicit engine" in notes(study.plot())


def test_a_method_that_fits_fewer_components_lacks_no_limit_of_the_others():
    keys = {"beta1": 8, "beta2": [4, 5], "alpha": 0.2, "p": 8, "trials": 2, "seed": 0}
    text = notes(td.run(**keys, method=["power", "als"]).plot(statistics=["lambda2", "recovery2"]))
    assert "With power iteration, fewer components are fitted" in text
    assert not re.search("no limit|missing|stopped", text)


def test_a_curve_gets_a_map_of_its_own(tmp_path):
    def product(*, beta1, overlap):
        return beta1 * overlap / 4

    keys = PATHS | {"beta1": np.linspace(1, 4, 8), "overlap": np.linspace(0.1, 0.7, 7)}
    study = td.run(**keys, iterations=1, method="amp", trials=0)
    study.save(tmp_path / "map.tex", statistics=["recovery1"], curves={"recovery1": product})
    csv = pd.read_csv(tmp_path / "map.csv")
    curve = csv[csv.series.str.startswith("product_overlap")]
    assert len(curve) == 56
    np.testing.assert_allclose(curve.y, curve.x * curve.overlap / 4)


def test_matchings_tell_the_orders_of_three_components_apart():
    orders = [(0, 1, 2), (1, 0, 2), (0, 1, 2), (2, 0, 1)]
    overlaps = np.array([0.1 + 0.8 * np.eye(3)[list(order)] for order in orders])
    columns = {f"overlap_1_{k + 1}_{i + 1}": overlaps[:, k, i] for k, i in np.ndindex(3, 3)}
    found = matchings(pd.DataFrame(columns | {"recovery": 0.9}))
    assert found[0] == found[2] and len(set(found)) == 3


def test_save_writes_the_pipelines_files_for_the_last_plot(study):
    keys = "beta1: [5, 8], beta2: 4, alpha: 0.3, p: 8, trials: 2"
    study(keys, "statistics: [eta], equations: [paper, corrected]")
    mine = td.run(beta1=[5, 8], beta2=4, alpha=0.3, p=8, trials=2, seed=0)
    mine.plot(statistics=["eta"], equations=["paper", "corrected"])
    mine.save("saved/mine")
    for kind in ("tex", "png", "csv"):
        assert Path(f"saved/mine.{kind}").read_bytes() == Path(f"figures/mine.{kind}").read_bytes()
    with pytest.raises(ValueError, match="lambda3"):
        mine.plot(statistics=["lambda3"])
    with pytest.raises(ValueError, match="is a folder"):
        mine.save("saved/")


def test_a_plain_savefig_holds_the_labels_and_the_notes(scaled, tmp_path):
    figure = scaled.plot()
    figure.savefig(tmp_path / "plain.png")
    scaled.save(tmp_path / "saved")
    plain, saved = (imread(tmp_path / f"{name}.png")[..., 0] for name in ("plain", "saved"))
    assert (plain < 0.5).sum() == pytest.approx((saved < 0.5).sum(), rel=0.02)
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


def test_means_hold_the_trials_beside_their_limit(scaled):
    means = scaled.means("lambda1")
    assert len(means) == 8 and (means.n == 3).all()
    row = means.query("my_c == 2 and p == 16").iloc[0]
    trials = scaled.trials.query("my_c == 2 and p == 16").lambda1
    assert (row.lambda1, row.lambda1_std) == pytest.approx((trials.mean(), trials.std()))
    assert row.lambda1_limit == scaled.limits.query("my_c == 2 and p == 16").lambda1.item()
    assert scaled.means("sweeps").sweeps_limit.isna().all()
    with pytest.raises(ValueError, match="no 'lamda1'.*lambda1"):
        scaled.means("lamda1")
    assert repr(scaled) == "<Study of als; my_c: 4 values, p: 2 values; trials: 3>"


def test_matplotlib_is_imported_late_and_left_as_it_was(tmp_path):
    code = """
import sys
import tensor_deflation as td
assert not {"matplotlib", "pandas"} & set(sys.modules)
import matplotlib.pyplot as plt
plt.switch_backend("svg")
plt.rcParams["font.size"] = 20
before = dict(plt.rcParams)
study = td.run(beta1=[3, 4], p=5, trials=0, seed=0)
study.plot()._repr_png_()
study.save("mine")
assert dict(plt.rcParams) == before and not plt.get_fignums()
"""
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
