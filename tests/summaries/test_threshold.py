"""Thresholds, against known values and against the scatter of repeated studies."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import tensor_deflation as td
from tensor_deflation.summaries.crossing import half_of_trials
from tensor_deflation.summaries.refine import _back_to_the_fold
from tensor_deflation.theory.limits import solve_limits

ONE = {"p": 12, "trials": 0, "method": "als", "start": "planted"}


def alignment(beta):
    """The limit for one spike in a cube of order three, where beta^2 q^2 (1 - q^2) = 1/3."""
    return np.sqrt((1 + np.sqrt(1 - 4 / (3 * beta**2))) / 2)


def test_the_threshold_of_one_spike_is_found_at_its_fold():
    row = td.run(beta1=[1.154, 1.155, 3], **ONE).threshold("recovery", "beta1", 0.5).iloc[0]
    assert row.threshold_limit == pytest.approx(2 / 3**0.5, abs=1e-4)
    assert row.note == "The limit jumps at its threshold."
    assert "gamma" not in row  # ALS has none


def test_a_fold_at_which_the_solver_stalls_is_found_from_further_up():
    x = 1.16 + 0.046 * np.linspace(0, 1, 9) ** 2
    line = pd.DataFrame({"overlap_1_1_1": alignment(x), "y": alignment(x)})
    assert _back_to_the_fold(x, line, 0, 1) == pytest.approx((2 / 3**0.5, 0.5**0.5), abs=1e-4)
    assert alignment(_back_to_the_fold(x, line, 0.72, 1)[0]) == pytest.approx(0.72, abs=1e-4)
    without_a_fold = line.assign(overlap_1_1_1=np.tanh(x))
    assert np.isnan(_back_to_the_fold(x, without_a_fold, 0, 1)).all()


@pytest.mark.parametrize("axis", ["beta1", "snr"])
def test_a_level_is_found_between_grid_values_also_after_loading(axis, tmp_path):
    grid = {"beta1": [2, 3, 4]} if axis == "beta1" else {"parameters": {"snr": [2, 3, 4]}}
    td.run(**{"beta1": "snr"} | grid, **ONE).write(tmp_path)
    row = td.load(tmp_path).threshold("recovery", axis, 0.97).iloc[0]
    exact = brentq(lambda beta: alignment(beta) - 0.97, 2, 4)
    assert (row.threshold_limit, row.note) == (pytest.approx(exact, abs=1e-4), "")


def test_a_jump_of_the_limit_is_noted():
    study = td.run(beta1=8, beta2=5, alpha=0.1, gamma=[0.3, 0.5], p=12, trials=0)
    row = study.threshold("recovery2", "gamma", 0.9).iloc[0]
    gamma = row.threshold_limit + np.array([-1e-4, 0])
    below, above = solve_limits(8, 5, 0.1, gamma, "corrected")["rho22"]
    assert below < 0.2 and above > 0.9
    assert "jumps" in row.note


@pytest.mark.parametrize(("level", "words"), [(0.1, "already at the smallest"), (1, "stays below")])
def test_a_range_without_a_crossing_gives_null_and_says_why(level, words):
    study = td.run(beta1=[3, 4], **ONE | {"trials": 4})
    row = study.threshold("recovery", "beta1", level).iloc[0]
    assert row[["threshold_limit", "threshold", "threshold_se"]].isna().all()
    assert words in row.note and "of the trials" in row.note


def test_a_limit_is_not_refined_by_code_that_has_changed_or_is_gone(tmp_path):
    scale = [1.0]

    def weight(fit, truth):
        return scale[0] * fit[0][0]

    study = td.run(beta1=[3, 4], statistics=[weight], **ONE)
    assert 3.3 < study.threshold("weight", "beta1", 3.5).threshold_limit.item() < 3.5
    study.write(tmp_path)
    scale[0] = 1.1
    for one in study, td.load(tmp_path):
        row = one.threshold("weight", "beta1", 3.5).iloc[0]
        assert np.isnan(row.threshold_limit) and "between 3 and 4" in row.note


@pytest.mark.filterwarnings("ignore:.*end of its axis")
def test_a_change_of_the_chosen_value_is_not_taken_for_a_threshold():
    study = td.run(beta1=8, beta2=[4, 5], alpha=0.5, gamma=[0.7, 1], p=8, trials=2)
    study.trials["score"] = (study.trials.beta2 == 4) == (study.trials.gamma == 1)
    best = study.best("score", over="gamma", by="trials")
    row = best.threshold("recovery2", "beta2", 0.95).iloc[0]
    assert np.isnan(row.threshold_limit) and "chose differently" in row.note


def test_a_trial_without_a_value_counts_as_a_failure():
    study = td.run(beta1=[3, 4, 5, 6], **ONE | {"trials": 6})
    trials = study.trials
    trials["mine"] = np.where((trials.beta1 > 4) | (trials.trial == 0), 1, np.nan)
    row = study.threshold("mine", "beta1", 0.5).iloc[0]
    assert 4 < row.threshold < 5
    assert "10 of 24 trials have no finite value" in row.note


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("width", [1, 0.05])
def test_the_error_is_the_scatter_of_repeats_whether_or_not_noise_is_shared(shared, width):
    rng, x = np.random.default_rng(0), np.linspace(-3, 3, 21) + 0.1
    found = []
    for _ in range(100):
        y = x + width * rng.standard_normal((40, 1 if shared else len(x)))
        found.append(half_of_trials(pd.DataFrame(y, columns=x), 0, "x")[:2])
    at, se = np.transpose(found)
    # An rms of 100 values scatters by 7%.
    assert np.sqrt(np.mean(at**2) / np.mean(se**2)) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("trials", [0, 5])
def test_a_threshold_says_how_many_trials_it_rests_on(trials, tmp_path):
    study = td.run(beta1=[3, 4], **ONE | {"trials": trials})
    table = study.threshold("recovery", "beta1", 0.5)
    assert table.n.tolist() == [trials]
    td.save(table, tmp_path / "table")
    assert f"$n$~=~${trials}$" in (tmp_path / "table.tex").read_text("ascii")


def test_the_doubts_of_the_means_and_of_best_are_passed_on():
    study = td.run(beta1=[1, 2, 3], p=1000, engine="implicit", trials=6, method="als")
    assert study.threshold("recovery", "beta1").note.item() == ""
    study.trials.loc[study.trials.beta1 == 2, "recovery"] = 0.1
    assert "trials disagree" in study.threshold("recovery", "beta1").note.item()
    study.trials = study.trials.query("recovery > 0.5")
    assert "were removed" in study.threshold("recovery", "beta1", 0.97).note.item()

    keys = {"beta1": [7, 9], "beta2": 5, "alpha": 0.5, "gamma": [0.95, 1], "p": 9, "trials": 0}
    with pytest.warns(UserWarning, match="end of its axis"):
        best = td.run(**keys, method=["deflation", "als"]).best("recovery2", over="gamma")
    assert "end of its axis" in best.threshold("recovery2", "beta1", 0.9).note[0]
    assert best.compare("recovery2", "deflation", "als").note.str.contains("end of its axis").all()


def test_a_failure_of_the_solver_is_not_taken_for_a_low_limit():
    study = td.run(beta1=[1.5, 2.5, 3], p=9, trials=0, method="als")
    study.limits.loc[2, ["status", "recovery"]] = "failed", np.nan
    note = study.threshold("recovery", "beta1", 0.95).note.item()
    assert note == "At a greater beta1, the solver found no limit."
    assert "failed" in study.threshold("recovery", "beta1", 0.975).note.item()
