"""The choice of a best value, and what becomes of the study that holds it."""

from copy import deepcopy

import numpy as np
import pytest

import tensor_deflation as td

COMMON = {"beta1": 8, "beta2": 5, "alpha": [0.3, 0.5], "p": [20, 24], "trials": 10, "seed": 1}


@pytest.fixture(scope="module")
def original():
    return td.run(**COMMON, gamma=[0.2, 0.7, 0.8, 0.9, 1])


@pytest.fixture
def study(original):
    return deepcopy(original)


def test_the_limit_chooses_and_every_trial_is_kept(study):
    best = study.best("recovery2", over="gamma")
    highest = study.limits.loc[study.limits.groupby("alpha").recovery2.idxmax()]
    assert best.limits.gamma.tolist() == highest.gamma.tolist()
    assert set(best.theory.gamma) == set(highest.gamma)
    expected = study.means("recovery2").merge(highest[["alpha", "gamma"]])
    assert best.means("recovery2").equals(expected)
    assert "gamma" not in best.grid and "gamma" in study.grid


@pytest.mark.filterwarnings("ignore:.*end of its axis")
@pytest.mark.parametrize("lowest", [False, True])
def test_the_trials_that_choose_are_not_those_that_are_kept(study, lowest):
    study.trials["luck"] = np.random.default_rng(0).standard_normal(len(study.trials))
    best = study.best("luck", over="gamma", by="trials", lowest=lowest)
    scores = study.trials.query("trial % 2 == 0").groupby(["alpha", "p", "gamma"]).luck.mean()
    chosen = (-scores if lowest else scores).unstack().idxmax(axis="columns")
    means = best.means("recovery2").set_index(["alpha", "p"]).sort_index()
    assert means.gamma.tolist() == chosen.tolist()
    assert means.recovery2_limit.notna().all()
    assert set(best.trials.trial) == {1, 3, 5, 7, 9}


def test_a_value_does_not_win_by_losing_its_worst_trials(study):
    study.trials["recovery2"] = 0.5 + 0.1 * (study.trials.gamma == 0.8)
    lucky = study.trials.gamma == 0.9
    study.trials.loc[lucky, "recovery2"] = np.where(study.trials.trial[lucky] < 2, 1, np.nan)
    assert set(study.best("recovery2", over="gamma", by="trials").trials.gamma) == {0.8}


def test_the_end_of_the_axis_is_named_wherever_the_study_goes(study, tmp_path):
    with pytest.warns(UserWarning, match="At 2 of 2 settings .* gamma is at the end of its axis"):
        worst = study.best("recovery2", over="gamma", lowest=True)
    td.combine({"Worst": worst, "Plain": td.run(**COMMON)}).write(tmp_path)
    table = td.load(tmp_path).compare("recovery2", "Worst", "Plain")
    assert len(table) == 4 and table.paired.all()
    assert table.note.str.contains("The best gamma is at the end of its axis").all()


def test_a_choice_beside_a_jump_is_noted(study):
    trials = study.trials
    trials["score"] = 0.001 * trials.trial - abs(trials.gamma - 0.8)
    assert not study.best("score", "gamma", "trials").limits.best_note.any()
    trials.loc[(trials.gamma == 0.7) & (trials.trial == 3), "score"] = -1
    assert study.best("score", "gamma", "trials").means("score").note.str.contains("rare").all()


def test_a_combined_study_keeps_the_methods_that_lack_the_axis(study):
    common = COMMON | {"method": "als", "parameters": {"tau": [0, 1, 2]}, "beta1": "8 + tau"}
    both = td.combine({"Plain": study, "Ours": td.run(**common)})
    both.trials["score"] = -abs(both.trials.tau - 1)
    means = both.best("score", over="tau", by="trials").means("recovery2")
    assert means.groupby(["method", "n"]).size().to_dict() == {("Ours", 5): 4, ("Plain", 10): 20}
    assert set(means.tau.dropna()) == {1} and means.recovery2_limit.notna().all()


def test_what_cannot_be_chosen_is_named(study):
    study.trials["mine"] = 1.0
    for arguments, message in [
        (("recovery2", "gama"), "'gamma'"),
        (("recovery2", "p"), "is the size"),
        (("recovery2", "gamma", "means"), "'limit' or 'trials'"),
        (("mine", "gamma"), "by='trials'"),
    ]:
        with pytest.raises(ValueError, match=message):
            study.best(*arguments)


@pytest.mark.filterwarnings("ignore:.*of 'deflation', the best gamma")
@pytest.mark.parametrize("by", ["limit", "trials"])
def test_a_method_that_ignores_gamma_is_not_tuned(by):
    keys = {"beta1": 8, "beta2": [1.5, 2, 3], "alpha": 0.5, "p": 12, "trials": 4, "seed": 1}
    study = td.run(**keys, gamma=[0.7, 0.8, 1], method=["deflation", "als"])
    for table in study.trials, study.limits:  # as rounding can
        table["recovery2"] += 1e-7 * (table.gamma == 0.7)
    als = study.best("recovery2", over="gamma", by=by).limits.query("method == 'als'")
    assert als.gamma.tolist() == [1, 1, 1] and not als.best_note.any()


def test_gamma_is_chosen_for_any_method_if_it_sets_the_model():
    keys = {"beta1": "4 + 9 * gamma * (1 - gamma)", "p": 8, "trials": 0}
    study = td.run(**keys, gamma=[0.2, 0.5, 1], method="als")
    assert study.best("recovery1", over="gamma").limits.gamma.tolist() == [0.5]


def test_a_tie_of_all_values_is_noted():
    study = td.run(parameters={"c": [1, 2]}, beta1="4 + 0 * c", p=6, trials=2, method="als")
    note = study.best("recovery", over="c").means("recovery").note.item()
    assert "Every value of c gives the same result." in note


def test_a_failure_among_the_trials_that_chose_is_not_hidden_by_the_others():
    study = td.run(parameters={"c": [1, 2, 3]}, beta1="4 + 0 * c", p=6, trials=12, method="als")
    trials = study.trials
    trials["mine"] = trials.recovery.mask(trials.trial == 0, 0) - (trials.c - 2) ** 2
    best = study.best("mine", over="c", by="trials")
    assert "trials that chose scatter far more" in best.means("mine").note.item()
    assert "6 trials a point (others made" in " ".join(best.plot(statistics="mine").source.notes)
