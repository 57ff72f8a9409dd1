"""Means of the trials, against sums done here."""

import numpy as np
import pandas as pd
import pytest

import tensor_deflation as td
from tensor_deflation.summaries.means import averages, means


@pytest.fixture
def study():
    return td.run(beta1=[4, 8], p=[8, 12], trials=5, method=["als", "power"], seed=1)


def test_a_mean_has_its_error_its_count_and_its_limit(study):
    table = means(study, "lambda1")
    assert list(table.columns[-7:]) == [
        *("lambda1", "lambda1_std", "n", "lambda1_limit"),
        *("lambda1_se", "missing", "note"),
    ]
    assert len(table) == 8
    row = table.query("beta1 == 8 and p == 12 and method == 'als'").iloc[0]
    values = study.trials.query("beta1 == 8 and p == 12 and method == 'als'").lambda1.to_numpy()
    assert row.lambda1 == pytest.approx(values.mean())
    assert row.lambda1_se == pytest.approx(values.std(ddof=1) / 5**0.5)
    assert row.lambda1_limit == study.limits.query("beta1 == 8 and method == 'als'").lambda1.item()
    assert (row.n, row.missing, row.note) == (5, 0, "")


def test_several_statistics_stand_side_by_side(study):
    study.trials["mine"] = study.trials.lambda1.where(study.trials.trial > 1)
    table = means(study, ["recovery", "mine"])
    assert table.recovery.equals(means(study, "recovery").recovery)
    assert set(table.recovery_n) == {5} and set(table.mine_n) == {3}
    assert table.mine_limit.isna().all()
    assert table.note.str.startswith("mine: 2 of 5 trials").all()


def test_an_axis_that_is_null_for_one_method_loses_no_row(study):
    before = averages(study, "lambda1", quantiles=True)
    for table in study.trials, study.limits:
        table.loc[table.method == "als", "gamma"] = np.nan
    after = averages(study, "lambda1", quantiles=True)
    for column in "y", "y_limit", "lower":
        assert sorted(after[column]) == sorted(before[column])


@pytest.mark.parametrize(
    ("statistic", "message"),
    [("lamda1", "lambda1"), ("beta1", "is a setting"), ("words", "real number"), ([], "at least")],
)
def test_what_cannot_be_averaged_is_named(study, statistic, message):
    study.trials["words"] = "a"
    with pytest.raises(ValueError, match=message):
        means(study, statistic)


@pytest.mark.parametrize("seed", range(3))
def test_every_trial_is_counted_or_missing(study, seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([1.0, 2.0, np.nan, np.inf, -np.inf], len(study.trials))
    values[:5] = np.nan
    study.trials["mine"] = values
    table = means(study, "mine")
    assert (table.n + table.missing == 5).all()
    assert table.missing.sum() == (~np.isfinite(values)).sum()
    assert table.mine[table.n > 0].between(1, 2).all()
    assert ((table.note != "") == (table.missing > 0)).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_tiny_statistic_has_the_same_digits_and_the_same_notes(seed):
    def weight(fit, truth):
        return fit[0][0]

    def tiny(fit, truth):
        return 1e-20 * fit[0][0]

    beta1 = np.random.default_rng(seed).uniform(3, 9, 2)
    study = td.run(beta1=beta1, p=12, trials=8, method="als", statistics=[weight, tiny], seed=seed)
    study.limits.loc[0, ["weight", "tiny"]] *= 2
    plain, scaled = means(study, "weight"), means(study, "tiny")
    for suffix in "", "_se", "_limit":
        assert list(1e20 * scaled[f"tiny{suffix}"]) == pytest.approx(list(plain[f"weight{suffix}"]))
    assert scaled.note.equals(plain.note)
    assert plain.note.str.contains("disagree with the limit").sum() == 1


def test_a_limit_on_a_jump_and_a_repeated_step_are_noted():
    study = td.run(beta1=8, beta2=5, alpha=0.1, gamma=[0.3, 0.375, 0.5], p=40, trials=30)
    repeats, jump, clear = means(study, "recovery2").note
    assert repeats == "A step repeats an earlier one, in the limit and in 30 of 30 trials."
    assert "disagree with the limit" in jump
    assert clear == ""
    assert set(means(study, "lambda1").note) == {""}


def test_a_gap_that_a_small_p_explains_is_a_contradiction_at_a_large_one():
    study = td.run(beta1=4, p=[30, 10**6], trials=10, method="als", engine="implicit")
    assert set(means(study, "recovery").note) == {""}
    study.limits["recovery"] -= 0.01
    assert list(means(study, "recovery").note != "") == [False, True]


def test_a_share_that_is_far_from_its_limit_is_noted():
    def within(fit, truth):
        return abs(fit[0][0] - truth[0][0]) < 0.1

    [row] = td.run(beta1=5, p=20, trials=60, method="als", statistics=[within]).means("within").iloc
    assert row.within_limit == 0 and 0.25 < row.within < 0.75
    assert "disagree with the limit" in row.note


def test_a_few_trials_of_which_most_fail_contradict_their_limit():
    study = td.run(beta1=3, p=150, trials=6, method="als", engine="implicit")
    study.trials["recovery"] = [0.9, 0.1, 0.1, 0.1, 0.1, 0.1]
    assert "disagree with the limit" in means(study, "recovery").note.item()


def test_rows_that_were_removed_or_added_are_counted(study):
    whole = study.trials
    study.trials = whole.query("trial < 2 or beta1 == 8")
    notes = means(study, "lambda1").groupby("beta1").note.agg(set).to_dict()
    assert notes == {4: {"The table has 2 rows for the 5 trials that ran."}, 8: {""}}
    caption = study.plot().texts[0].get_text().replace("\n", " ")
    assert "2 to 5 trials a point" in caption and "At 4 of 8 points, trials were removed" in caption
    with pytest.raises(ValueError, match="Extend it first"):
        study.extend(6)

    study.trials = pd.concat([whole, whole.query("beta1 == 4").reset_index(drop=True)])
    assert "10 rows for the 5 trials" in means(study, "lambda1").note[0]
    points = pd.concat(study.plot(kind="histogram", statistics=["lambda1"]).source.points)
    bars = points[points.series.str.startswith("histogram")]
    assert bars.groupby("beta1").n.agg(set).to_dict() == {4: {10}, 8: {5}}
    assert (abs(bars.x - bars.beta1) < 1.5).all()


def test_a_model_that_seeds_itself_is_named_and_its_trials_count_as_one():
    def model(*, sides, beta1):
        return td.spiked_tensor([beta1], 0, sides, seed=0)

    with pytest.warns(UserWarning, match="'model'.* gave the same tensor in two trials"):
        study = td.run(beta1=3, model=model, p=8, trials=4, method="als")
    assert means(study, "recovery").note.item().startswith("All 4 trials gave the same fit")
    assert "all trials gave the same fit" in study.plot().texts[0].get_text().replace("\n", " ")
    assert set(td.run(beta1=3, p=4, trials=2, noise="none").means("recovery").note) == {""}


@pytest.mark.parametrize("scale", [1, 1e-20])
def test_trials_that_end_far_from_the_rest_are_counted(scale):
    study = td.run(beta1=[5, 6], p=12, trials=20, method="als")
    lost = (study.trials.beta1 == 5) & (study.trials.trial < 2)
    study.trials["mine"] = scale * study.trials.recovery.mask(lost, 0.1)
    notes = means(study, "mine").note.tolist()
    assert notes == ["2 of 20 trials ended far from the rest, and pull the mean.", ""]
    assert "At 1 of 2 points, some trials" in " ".join(study.plot(statistics="mine").source.notes)
