"""The verdicts, on a made-up run whose results are shifted."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up import CLAIMS, alter, claim, save, write

from tensor_deflation.replication import published
from tensor_deflation.replication.catalogue import FIRST_STEP, PAPER_FIGURES, SECOND_STEP
from tensor_deflation.replication.claims.finding import (
    CORRECTED,
    INCONCLUSIVE,
    NOT_REPRODUCED,
    REPRODUCED,
    Check,
    Run,
    worst,
)
from tensor_deflation.replication.claims.recovery import size_table
from tensor_deflation.replication.claims.verdict import seed_table
from tensor_deflation.replication.experiments import EXPERIMENTS, NOT_JUDGED, TOO_SMALL
from tensor_deflation.sweeps.config.spec import STATISTICS, Plot
from tensor_deflation.sweeps.store.parquet import read_table

GAMMA, LARGE_P = "optimization_of_gamma/theory", "distance_to_limits/trials"
WEIGHTS, ALIGNMENTS = "model_estimation_mo", "alignments_estimation_gamma_1"
IMPROVED, AT_HALF = "improved_deflation/trials", "method == 'improved' and alpha == 0.5"
TRUE_PSI = "estimation_large_p_corrected/trials"
PAPER, TRUE = "equations == 'paper'", "equations == 'corrected'"
CLEAR = "Figure 9: mean singular values, β₁ ≥ 5.5"
RECOVERS = "Algorithm 2 recovers both components"
# The claim, its verdict, and a shift that must overturn it: where, column, rows, amount.
SHIFTS = [
    ("Theorem 3.2", CORRECTED, "spectra/densities", "density", "law == 'semicircle'", 0.02),
    ("Theorem 3.3", REPRODUCED, LARGE_P, "rho12", "p == 1e9", 2e-4),
    ("Theorem 3.6", CORRECTED, "spectra/densities", "density", "law == 'corrected'", 0.005),
    ("Theorem 3.7", CORRECTED, LARGE_P, "eta", "p == 1e9", 2e-4),
    ("Variances", REPRODUCED, LARGE_P, "eta", "p == 1e9 and trial < 100", 1e-5),
    ("κ = 0", REPRODUCED, f"{WEIGHTS}/trials", "kappa", "beta1 == 0 and trial == 3", 2e-4),
    ("θ₂₂ and ρ₂₂ have", REPRODUCED, GAMMA, "rho22", "0.9 < gamma < 0.91", 0.005),
    ("The published values", REPRODUCED, GAMMA, "theta22", f"{PAPER} and gamma > 0.9", 1),
    ("The published values", REPRODUCED, GAMMA, "rho22", f"{TRUE} and gamma > 0.9", 0.05),
    ("The estimates", CORRECTED, TRUE_PSI, "alpha_est", "trial == 0", 0.002),
    (f"{RECOVERS} in", REPRODUCED, "improved_deflation/limits", "rho22", AT_HALF, -0.05),
    (f"{RECOVERS} at p = 150, 0.3", REPRODUCED, IMPROVED, "rho22", AT_HALF, -0.05),
    (f"{RECOVERS} at p = 150, α", REPRODUCED, IMPROVED, "rho11", "alpha == 0.8", -0.05),
    ("Figure 1:", CORRECTED, "intro_alignments", "y", "x == 20", 2e-6),
    ("Figure 2", REPRODUCED, "semi_circle_law", "y", "series == 'histogram' and x < 0", 0.02),
    ("Figure 2", REPRODUCED, "semi_circle_law", "y", "x == 2", 2e-6),
    ("Figure 3: first step, limits", REPRODUCED, FIRST_STEP, "y", "x == 0", 2e-6),
    ("Figure 3: first step, single", REPRODUCED, FIRST_STEP, "y", "series == 'lambda1_sim'", 0.13),
    ("Figure 4", REPRODUCED, "limiting_law", "y", "series == 'limit' and x < 0", 0.003),
    ("Figure 6", REPRODUCED, IMPROVED, "rho11", AT_HALF, -0.2),
    ("Figure 7: second step, limits", REPRODUCED, SECOND_STEP, "y", "x == 15", 2e-6),
    ("Figure 7: second step, single", REPRODUCED, SECOND_STEP, "y", "series == 'eta_sim'", 0.05),
    *(
        (f"Figure {number}: limits against γ, α = {alpha}", CORRECTED, figure, "y", "x == 1", 2e-6)
        for number, alpha in ((5, 0.6), (8, 0.4), (8, 0.5))
        for figure in [f"optimization_of_gamma_alpha_{alpha}"]
    ),
    (CLEAR, REPRODUCED, WEIGHTS, "y", "x == 15", 0.061),
    ("Figure 9: mean singular values through", REPRODUCED, WEIGHTS, "y", "x == 0", 0.061),
    ("Figure 9: estimated", REPRODUCED, WEIGHTS, "y", "series == 'beta_min_est'", 0.11),
    ("Figure 10: mean alignments,", REPRODUCED, ALIGNMENTS, "y", "x == 0.1", 0.021),
    ("Figure 10: mean alignments near", REPRODUCED, ALIGNMENTS, "y", "x > 0.79", 0.021),
    ("Figure 10: estimated", REPRODUCED, ALIGNMENTS, "y", "series == 'alpha_est'", 0.021),
]


@pytest.mark.parametrize(("start", "verdict", "where", "column", "rows", "amount"), SHIFTS)
def test_a_shifted_or_missing_result_overturns_the_verdict(
    run, start, verdict, where, column, rows, amount
):
    assert claim(start).measure(run).verdict == verdict
    for shift in (amount, np.nan):
        alter(run, where, column, rows, lambda values, shift=shift: values + shift)
        assert claim(start).measure(run).verdict == NOT_REPRODUCED


def test_a_correction_is_not_needed_when_the_trials_follow_the_printed_equations(run):
    printed = run.theory("distance_to_limits", "paper").iloc[0]
    for name in STATISTICS:
        alter(run, LARGE_P, name, "p > 0", lambda _, name=name: printed[name])
    assert claim("Theorem 3.7").measure(run).verdict == REPRODUCED


def test_concavity_follows_the_curves(run):
    concave, gamma = claim("θ₂₂ and ρ₂₂ are"), read_table(run.results / f"{GAMMA}.parquet")["gamma"]
    parabola = 1 - (gamma.to_pandas() - 0.7) ** 2
    assert concave.measure(run).verdict == NOT_REPRODUCED
    for rows, verdict in (("status == 'ok'", CORRECTED), ("gamma >= 0", REPRODUCED)):
        for name in ("theta22", "rho22"):
            alter(run, GAMMA, name, rows, lambda values: parabola[values.index])
        assert concave.measure(run).verdict == verdict


def test_the_threshold_follows_the_trials(run):
    threshold = claim("Recovery is")
    assert threshold.measure(run).verdict == NOT_REPRODUCED
    alter(run, "threshold_planted/trials", "rho21", "beta1 < 2", lambda _: 0.1)
    assert threshold.measure(run).verdict == REPRODUCED


def test_no_gain_is_not_an_improvement(run):
    for name in ("rho11", "rho22"):
        alter(run, IMPROVED, name, "alpha >= 0", lambda _: 1.0)
    assert claim("Figure 6").measure(run).verdict == NOT_REPRODUCED


def test_the_files_hold_every_claim_and_follow_a_shift(run):
    table, page = write(run)
    assert list(table.columns[:5]) == ["figure", "published", "ours", "tolerance", "verdict"]
    assert list(table.index) == list(CLAIMS)
    assert set(table.figure[table.kind == "figure"]) == set(PAPER_FIGURES)
    assert table[["published", "ours", "tolerance"]].notna().all(axis=None)
    assert "2 not reproduced" in page
    assert TOO_SMALL not in page

    alter(run, WEIGHTS, "y", "x == 15 and series == 'lambda2_sim'", lambda y: y + 0.5)
    shifted, page = write(run)
    [changed] = table.index[table.verdict != shifted.verdict]
    assert shifted.ours[changed] - shifted.published[changed] == pytest.approx(0.5)
    assert "3 not reproduced" in page


def test_the_page_counts_failures_and_names_the_best_method(run):
    alter(run, IMPROVED, "estimated", f"{AT_HALF} and trial < 7", lambda _: False)
    alter(run, IMPROVED, "converged", f"{AT_HALF} and trial < 2", lambda _: False)
    alter(
        run, "method_comparison/trials", "rho22", "method == 'als' and alpha == 0.8", lambda _: 0.8
    )
    _, page = write(run)
    assert "| `improved_deflation` | improved | 3,400 | 2 | 7 |" in page
    assert "| 0.995 | 0.999 | ALS |\n| 0.8 |" in page
    assert "| Algorithm 2 |\n\n## " in page


@pytest.mark.parametrize(
    ("sweep", "verdict"),
    [
        (replace(EXPERIMENTS["spectra"], p=(20,)), TOO_SMALL),
        (replace(EXPERIMENTS["spectra"], gamma=(0.9,)), NOT_JUDGED),
        (None, NOT_JUDGED),
    ],
    ids=["small", "changed", "off"],
)
def test_only_the_claims_of_another_experiment_go_unjudged(run, sweep, verdict):
    table, page = write(run, spectra=sweep)
    skipped = table[table.verdict == verdict]
    assert set(skipped.index) == {text for text in CLAIMS if "spectra" in CLAIMS[text].sweeps}
    assert skipped[["published", "ours"]].isna().all(axis=None)
    assert ("This run is too small to judge" in page) == (verdict == TOO_SMALL)


def test_a_figure_that_the_user_redrew_is_not_compared(run):
    table, _ = write(run, **{WEIGHTS: replace(EXPERIMENTS[WEIGHTS], plot=Plot(x="beta1"))})
    assert set(table.index[table.verdict == NOT_JUDGED].str[:8]) == {"Figure 9"}


def test_a_run_without_the_papers_sweeps_reads_nothing(tmp_path):
    table, _ = write(Run({}, tmp_path, tmp_path), **dict.fromkeys(EXPERIMENTS))
    assert set(table.verdict) == {NOT_JUDGED}


def test_a_point_absent_from_a_figure_fails(run):
    published.load(WEIGHTS).query("x < 15").to_csv(run.figures / f"{WEIGHTS}.csv")
    for start in (CLEAR, "Figure 9: estimated"):
        assert claim(start).measure(run).verdict == NOT_REPRODUCED


def test_a_table_that_lacks_trials_is_refused(run):
    save(run.trials("distance_to_limits")[1:], run.results / f"{LARGE_P}.parquet")
    with pytest.raises(ValueError, match="1599 rows, but the sweep distance_to_limits has 1600"):
        write(run)


@pytest.mark.parametrize("side", ["equal", "at most", "at least"])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_what_is_not_a_number_never_passes(side, value):
    good = Check("good", 0, 0, 1, side)
    assert not worst([good, Check("bad", 0, value, 1, side), good]).passed


def test_comparing_nothing_never_passes():
    assert not worst([]).passed


def test_a_figure_without_published_data_is_refused():
    with pytest.raises(ValueError, match="No published data for 'improved_deflation'"):
        published.load("improved_deflation")


@pytest.mark.parametrize(("rows", "verdict"), [("x > 12", REPRODUCED), ("x > 7", NOT_REPRODUCED)])
def test_a_median_gap_forgives_a_minority_of_points_only(run, rows, verdict):
    alter(run, WEIGHTS, "y", f"series == 'beta_min_est' and {rows}", lambda y: y + 0.2)
    assert claim("Figure 9: estimated").measure(run).verdict == verdict


def test_a_gain_that_rests_on_two_trials_is_not_taken_for_one(run):
    for column in ("rho11", "rho12", "rho21", "rho22"):
        alter(run, IMPROVED, column, "alpha == 0.5", lambda _: 0.5)
    alter(run, IMPROVED, "rho11", f"{AT_HALF} and trial < 2", lambda _: 1.0)
    assert claim("Figure 6").measure(run).verdict == INCONCLUSIVE


@pytest.mark.parametrize(
    ("gap", "verdict"),
    [(0.031, REPRODUCED), (0.033, INCONCLUSIVE), (0.087, INCONCLUSIVE), (0.089, NOT_REPRODUCED)],
)
def test_a_gap_must_clear_its_tolerance_by_both_sides_sampling_error(run, gap, verdict):
    # Two standard errors are 2 * 0.1 * sqrt(1/100 + 1/100) = 0.0283, around a tolerance of 0.06.
    published.load(WEIGHTS).assign(std=0.1, n=100).to_csv(run.figures / f"{WEIGHTS}.csv")
    alter(run, WEIGHTS, "y", "x == 15", lambda y: y + gap)
    assert claim(CLEAR).measure(run).verdict == verdict


def test_gaps_of_both_signs_do_not_cancel(run):
    alter(
        run, WEIGHTS, "y", "series == 'beta_min_est'", lambda y: y + np.resize([-1, 0, 1], len(y))
    )
    assert claim("Figure 9: estimated").measure(run).verdict == NOT_REPRODUCED


def test_a_real_offset_is_named_though_it_is_within_the_tolerance(run):
    published.load(WEIGHTS).assign(std=0.04, n=100).to_csv(run.figures / f"{WEIGHTS}.csv")
    assert "real difference" not in claim(CLEAR).measure(run).note
    alter(run, WEIGHTS, "y", "series == 'lambda2_sim'", lambda y: y + 0.03)
    finding = claim(CLEAR).measure(run)
    assert finding.verdict == REPRODUCED
    assert finding.note.endswith("averages +0.0300 ± 0.0041 in lambda2_sim.")


def test_the_gap_of_points_that_are_left_out_is_given(run):
    alter(run, ALIGNMENTS, "y", "series == 'rho22_est' and x > 0.79", lambda _: 0.25)
    table, page = write(run)
    assert "| estimated ρ₂₂ at α = 0.8: 0.788 published, 0.250 ours |" in page
    assert set(table.verdict[table.figure == ALIGNMENTS]) == {REPRODUCED}


def test_the_last_digits_of_a_result_do_not_reach_the_files(run):
    table, page = write(run)
    alter(run, SECOND_STEP, "y", "x > 9", lambda y: y + 2e-9)
    alter(run, f"{WEIGHTS}/trials", "kappa", "trial == 5", lambda kappa: kappa + 1e-15)
    again, page_again = write(run)
    assert again.equals(table)
    assert page_again == page


def test_a_verdict_that_changes_with_the_seed_is_inconclusive(run):
    table, page = write(run)
    assert "seeds" not in page.split("##")[0]
    seeds = seed_table(dict.fromkeys((1, 2, 3), run.results / "replication.csv"))
    seeds.to_csv(run.results / "seeds.csv", index=False)
    assert "Each verdict is the same with 3 seeds" in write(run)[1]

    seeds.loc[seeds.claim == CLEAR, 3] = NOT_REPRODUCED
    seeds.to_csv(run.results / "seeds.csv", index=False)
    repeated, page = write(run)
    assert repeated.verdict[repeated.verdict != table.verdict].to_dict() == {CLEAR: INCONCLUSIVE}
    assert "reproduced with 2, not reproduced with 1" in page

    alter(run, FIRST_STEP, "y", "x == 0", lambda y: y + 1)
    shifted, page = write(run)
    assert shifted.verdict["Figure 3: first step, limits"] == NOT_REPRODUCED
    assert "On 1 of them no run of `make seeds` agrees" in page


def test_the_size_needed_is_the_first_from_which_recovery_surely_holds(run):
    alignments = {(0.6, 150): 0.99, (0.6, 1000): 0.9, (0.6, 10**4): 0.99}
    alignments |= {(0.65, 150): 0.9, (0.65, 1000): 0.9, (0.65, 10**4): 0.99}
    rows = [(*point, value) for point, value in alignments.items() for _ in range(20)]
    trials = pd.DataFrame(rows, columns=["alpha", "p", "rho22"])
    trials = trials.assign(rho11=1.0, rho12=0.5, rho21=0.5, beta_min_est=5.7)
    trials = trials.assign(converged=True, estimated=True)
    trials.loc[len(trials) - 1, ["rho11", "rho12", "rho21", "rho22"]] = np.nan
    size_table(trials).to_csv(run.results / "sizes.csv", index=False)
    page = write(run)[1]
    assert "recover them from p = 10⁴ at α = 0.6 and at no p that we tried at α = 0.65" in page
    assert "same test from p = 10⁴ at α = 0.6 and from p = 10⁴ at α = 0.65" in page
