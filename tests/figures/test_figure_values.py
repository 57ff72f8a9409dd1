"""What the CSV and the .tex say is what the tables say."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tensor_deflation.figures.points import jumps
from tensor_deflation.figures.tables import matched
from tensor_deflation.replication import published
from tensor_deflation.replication.catalogue import FIRST_STEP, PAPER_FIGURES, SECOND_STEP
from tensor_deflation.replication.render import render
from tensor_deflation.sweeps.config.spec import STATISTICS
from tensor_deflation.sweeps.store.parquet import write_table
from tensor_deflation.theory.limits import solve_limits


def points(folder, figure, series):
    table = pd.read_csv(folder / f"{figure}.csv")
    assert list(table.columns[:4]) == ["series", "x", "y", "std"]
    return table[table.series == series]


def plots(folder, figure):
    """The coordinates of each plot in the .tex."""
    tables = re.findall(r"table \{%\n(.*?)\};", (folder / f"{figure}.tex").read_text(), re.S)
    return [np.array(table.split(), dtype=float).reshape(-1, 2) for table in tables]


def has_plot(folder, figure, x, y):
    wanted = np.column_stack([x, y])
    shown = (plot[~np.isnan(plot[:, 1])] for plot in plots(folder, figure))
    return any(plot.shape == wanted.shape and np.allclose(plot, wanted) for plot in shown)


def text(folder, figure):
    return (folder / f"{figure}.tex").read_text()


@pytest.fixture
def redraw(figure_sweeps, figure_tables, tmp_path):
    """Draw a figure after an edit of its sweep's tables, and of the sweep."""

    def run(figure, name, edit, **fields):
        (tmp_path / name).mkdir()
        for path in (figure_tables / name).iterdir():
            table = edit(pd.read_parquet(path), path.stem)
            write_table(tmp_path / name / path.name, [pa.Table.from_pandas(table)], {})
        render(figure, {name: replace(figure_sweeps[name], **fields)}, tmp_path, tmp_path)
        return tmp_path

    return run


@pytest.mark.parametrize("figure", [name for name in PAPER_FIGURES if name != "improved_deflation"])
def test_series_have_the_published_names(drawn, figure):
    ours = pd.read_csv(drawn / f"{figure}.csv")
    assert set(ours.series) == set(published.load(figure).series)


@pytest.mark.parametrize(
    ("figure", "series", "sweep", "rows", "x", "column"),
    [
        ("intro_alignments", "rho21_alpha0.5", "noiseless", "alpha == 0.5", "beta2", "rho21"),
        (FIRST_STEP, "rho12_sim", "deflation_steps", "p > 0", "beta1", "rho12"),
        ("model_estimation_mo", "beta_min_est", None, "estimated", "beta1", "beta_min_est"),
        ("alignments_estimation_gamma_1", "theta21_est", None, "estimated", "alpha", "theta21_est"),
        ("improved_deflation", "improved_rho22", None, "method == 'improved'", "alpha", "rho22"),
        ("threshold_recovery", "svd_p8", "threshold_svd", "p == 8", "beta1", "rho21"),
        ("two_axes.v1-b", "eta_sim_alpha0.6", None, "alpha == 0.6", "beta1", "eta"),
        ("along_p", "lambda2_sim_beta1=9", None, "beta1 == 9", "p", "lambda2"),
        (
            "many_axes",
            "rho22_sim_als_beta2=5_alpha0.3_gamma1",
            None,
            "method == 'als' and beta2 == 5 and alpha == 0.3 and gamma == 1",
            "beta1",
            "rho22",
        ),
    ],
)
def test_simulated_curves(drawn, figure_tables, figure, series, sweep, rows, x, column):
    trials = pd.read_parquet(figure_tables / (sweep or figure) / "trials.parquet").query(rows)
    expected = trials.groupby(x)[column].agg(["mean", "std", "size"]).reset_index()
    ours = points(drawn, figure, series)
    assert len(ours) > 1
    np.testing.assert_allclose(ours[["x", "y", "std", "n"]], expected, rtol=5e-7, atol=5e-8)
    assert has_plot(drawn, figure, ours.x, ours.y)


@pytest.mark.parametrize(
    ("figure", "series", "sweep", "rows", "x"),
    [
        (SECOND_STEP, "eta_theory", "deflation_steps", "equations == 'paper'", "beta1"),
        (
            "optimization_of_gamma_alpha_0.5",
            "eta_theory",
            "optimization_of_gamma",
            "equations == 'paper' and alpha == 0.5",
            "gamma",
        ),
        (
            "two_axes.v1-b",
            "eta_theory_corrected_alpha0.6",
            "two_axes.v1-b",
            "equations == 'corrected' and alpha == 0.6",
            "beta1",
        ),
    ],
)
def test_limits(drawn, figure_tables, figure, series, sweep, rows, x):
    theory = pd.read_parquet(figure_tables / sweep / "theory.parquet").query(rows)
    expected = theory[[x, "eta"]].dropna()
    np.testing.assert_allclose(
        points(drawn, figure, series)[["x", "y"]], expected, rtol=5e-9, atol=5e-10
    )
    assert has_plot(drawn, figure, expected[x], expected.eta)


def test_each_error_bar_is_its_own_standard_deviation(drawn):
    figure = "alignments_estimation_gamma_1"
    for series in ("alpha_est", "rho12_est", "rho21_est"):
        ours = points(drawn, figure, series).dropna(subset="std")
        ends = np.column_stack([ours.y - ours["std"], ours.y + ours["std"]]).clip(-0.1, 1.15)
        assert has_plot(drawn, figure, np.repeat(ours.x, 2), ends.ravel())


def test_histograms_are_densities_of_the_right_matrix(drawn, figure_tables):
    trial = pd.read_parquet(figure_tables / "spectra/trials.parquet").iloc[0]
    for figure, values in (
        ("semi_circle_law", trial.eigenvalues_n),
        ("limiting_law", trial.eigenvalues_m),
    ):
        bars, width = points(drawn, figure, "histogram"), np.ptp(values) / 30
        assert bars.x.iloc[0] == pytest.approx(values.min() + width / 2)
        assert bars.y.sum() * width == pytest.approx(1)


def test_distance_is_the_largest_gap_of_a_mean(drawn, figure_tables):
    trials = pd.read_parquet(figure_tables / "distance_to_limits/trials.parquet").query("p == 100")
    for _, limit in pd.read_parquet(figure_tables / "distance_to_limits/theory.parquet").iterrows():
        gap = max(abs(trials[name].mean() - limit[name]) for name in STATISTICS)
        assert points(drawn, "distance_to_limits", limit.equations).y.iloc[0] == pytest.approx(
            gap, abs=5e-8
        )


def test_matching_follows_the_components_and_not_the_steps():
    rows = [[0.9, 0.1, 0.2, 0.8], [0.1, 0.9, 0.8, 0.2], [0.9, 0.1, np.nan, np.nan]]
    trials = matched(pd.DataFrame(rows, columns=["rho11", "rho12", "rho21", "rho22"]))
    np.testing.assert_equal(
        trials[["first", "second"]].to_numpy(), [[0.9, 0.8], [0.8, 0.9], [np.nan, np.nan]]
    )


def test_a_phase_diagram_holds_every_point_and_the_threshold(drawn, figure_tables):
    trials = pd.read_parquet(figure_tables / "phase/trials.parquet")
    ours = pd.read_csv(drawn / "phase.csv").query("method == 'deflation'")
    means = trials.groupby(["beta1", "gamma"]).lambda2.mean().reset_index()
    np.testing.assert_allclose(ours[["x", "gamma", "y"]], means, rtol=5e-7)
    # At gamma = 1, the line passes through the least beta1 that has a limit, and not a cell's edge.
    beta1 = np.linspace(0, 3, 601)
    least = beta1[np.isfinite(solve_limits(beta1, 5, 0.5, 1, "corrected")["lambda2"])][0]
    assert abs(least - 12 / 7) > 0.1
    corners = np.concatenate(plots(drawn, "phase"))
    assert np.isclose(corners, (least, 1), atol=0.01).all(axis=1).any()
    assert "{threshold}" in text(drawn, "phase")


def test_slices_left_out_are_named(drawn):
    assert "Shown: 6 of the 8 settings" in text(drawn, "many_axes")


def test_p_is_a_logarithmic_axis(drawn):
    assert "xmode=log" in text(drawn, "along_p")
    assert "ymode=log" in text(drawn, "phase_along_p")


def test_lines_break_at_the_jump_between_roots_and_not_at_a_kink():
    beta1 = np.linspace(3, 7, 20)
    theory = pd.DataFrame(solve_limits(beta1, 5, 0.5, 0.8, "paper")).assign(beta1=beta1, beta2=5)
    assert np.flatnonzero(jumps(theory, "beta1", "rho22")).tolist() == [9]
    assert not jumps(theory, "beta1", "lambda2").any()
    assert not jumps(theory, "beta1", "rho11").any()


def test_lines_break_where_a_limit_is_missing(redraw):
    def edit(table, name):
        if name == "theory":
            table["lambda1"] = table.beta1.mask(table.beta1 == 5) + 100
            table["status"] = "failed"
        return table

    out = redraw(FIRST_STEP, "deflation_steps", edit)
    (line,) = (plot for plot in plots(out, FIRST_STEP) if plot[-1, 1] == 115)
    np.testing.assert_equal(line[:, 1], [100, np.nan, 110, 115])
    assert r"$\lambda_{1}$ has no limit at 1 of 4 points (unsolved)" in text(out, FIRST_STEP)


def test_failures_are_counted_and_never_averaged_as_zero(redraw):
    def edit(table, name):
        if name == "trials":
            table["estimated"] = (table.trial > 0) & (table.beta1 > 0)
            table["beta_max_est"] = table.trial.where(table.estimated) * 1e6
            table["converged"] = table.beta1 < 15
        return table

    out = redraw("model_estimation_mo", "model_estimation_mo", edit)
    ours = points(out, "model_estimation_mo", "beta_max_est")
    assert ours[["x", "y", "n", "failed"]].values.tolist() == [
        [x, 1.5e6, 2, 1] for x in (5, 10, 15)
    ]
    assert points(out, "model_estimation_mo", "lambda1_sim").failed.tolist() == [3, 1, 1, 1]
    for note in ("6 of 12 estimates failed", "3 of 12 trials did not converge", "beyond the axis"):
        assert note in text(out, "model_estimation_mo")


@pytest.mark.parametrize("figure", ["model_estimation_mo", "alignments_estimation_gamma_1"])
def test_a_figure_survives_one_trial_with_every_estimate_failed(redraw, typeset, figure):
    def edit(table, name):
        if name == "trials":
            table = table.query("trial == 0").assign(estimated=False)
            table[table.filter(like="_est").columns] = np.nan
        return table

    out = redraw(figure, figure, edit, trials=1)
    assert not pd.read_csv(out / f"{figure}.csv").series.str.endswith("_est").any()
    assert re.search(r"(\d+) of \1 estimates failed", text(out, figure))
    typeset([out / f"{figure}.tex"])


def test_a_missing_law_is_said_to_be_missing(redraw):
    def edit(table, name):
        if name == "densities":
            table["density"] = table.density.where(table.law == "semicircle")
        return table

    out = redraw("limiting_law", "spectra", edit)
    assert points(out, "limiting_law", "limit").empty
    assert "Limiting measure: none" in text(out, "limiting_law")


def test_estimates_follow_the_planted_order_when_the_second_is_stronger(redraw, drawn):
    figure = "alignments_estimation_gamma_1"
    out = redraw(figure, figure, lambda table, name: table, beta1=(5,), beta2=(15,))
    np.testing.assert_array_equal(
        points(out, figure, "rho11_est").y, points(drawn, figure, "rho12_est").y
    )


def test_log_ranges_get_log_axes_and_ties_are_counted(drawn):
    assert "xmode=log" in text(drawn, "log_map")
    assert "ymode=log" in text(drawn, "log_map")
    assert "of 81 points there is no single limit: two roots tie" in text(drawn, "log_map")
    assert "mode=log" not in text(drawn, "two_axes.v1-b")
