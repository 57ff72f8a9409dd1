"""Differences between methods, against SciPy's tests."""

import numpy as np
import pytest
from scipy import stats

import tensor_deflation as td

COMMON = {"beta1": 8, "beta2": 5, "alpha": [0.3, 0.5], "p": 10, "trials": 6, "seed": 1}


@pytest.fixture(scope="module")
def plain():
    return td.run(**COMMON)


def values(study, method):
    return study.trials.query("alpha == 0.5 and method == @method").recovery2.to_numpy()


def test_a_paired_difference_is_that_of_the_paired_t_test():
    study = td.run(**COMMON, method=["deflation", "als"])
    row = study.compare("recovery2", "als", "deflation").iloc[1]
    a, b = values(study, "als"), values(study, "deflation")
    limits = study.limits.query("alpha == 0.5").set_index("method").recovery2
    assert (row.alpha, row.n, row.paired, row.note) == (0.5, 6, True, "")
    assert row.difference == pytest.approx(a.mean() - b.mean())
    assert row.difference / row.difference_se == pytest.approx(stats.ttest_rel(a, b).statistic)
    assert row.difference_limit == limits["als"] - limits["deflation"]


def test_another_seed_gives_welchs_error(plain):
    both = td.combine({"A": td.run(**COMMON | {"seed": 2, "trials": 4}, method="als"), "B": plain})
    row = both.compare("recovery2", "A", "B").iloc[1]
    welch = stats.ttest_ind(values(both, "A"), values(both, "B"), equal_var=False)
    assert (row.n, row.paired, row.gamma) == (4, False, 1)
    assert row.difference / row.difference_se == pytest.approx(welch.statistic)


@pytest.mark.parametrize(
    ("change", "same"),
    [
        ({"gamma": 0.8}, True),
        ({"start": "planted", "trials": 4}, True),
        ({"alpha": [0.5, 0.6], "gamma": [0.8, 0.9]}, True),
        ({"seed": 2}, False),
        ({"beta2": 4}, False),
        ({"p": 11}, False),
        ({"noise": "independent"}, False),
        ({"distribution": "rademacher"}, False),
        ({"engine": "implicit"}, False),
        ({"shape": [1, 1, 2]}, False),
    ],
    ids=str,
)
def test_only_the_same_tensors_are_paired(plain, change, same, tmp_path):
    td.combine({"A": td.run(**COMMON | change), "B": plain}).write(tmp_path)
    table = td.load(tmp_path).compare("lambda1", "A", "B")
    assert set(table.paired) == {same}
    # The first step depends on nothing but the tensor.
    assert np.allclose(table.difference, 0, atol=1e-4) == same


def test_a_pair_with_a_missing_value_is_left_out_and_noted(plain):
    both = td.combine({"A": plain, "B": plain})
    both.trials.loc[both.trials.eval("method == 'A' and trial < 2"), "recovery2"] = np.inf
    table = both.compare("recovery2", "A", "B")
    assert set(table.n) == {4} and set(table.difference) == {0}
    assert table.note.str.startswith("A: 2 of 6 trials have no finite value").all()


def test_what_cannot_be_compared_is_named(plain):
    both = td.combine({"Plain": plain, "Ours": td.run(**COMMON | {"alpha": 0.1})})
    for a, message in ("Plain", "different"), ("ours", "'Ours'"), ("Ours", "no setting of alpha"):
        with pytest.raises(ValueError, match=message):
            both.compare("recovery2", a, "Plain")


def test_unlike_models_are_not_shown_as_one_setting():
    keys = {"beta1": [3, 4], "p": 6, "trials": 3, "method": "als"}
    other = td.run(**keys, beta2=2, alpha=0.5, distribution="uniform")
    table = td.combine({"A": td.run(**keys), "B": other}).compare("recovery", "A", "B")
    assert table.beta2_a.isna().all() and set(table.beta2_b) == {2} and "beta2" not in table
    assert table.note.str.startswith("The two ran with a different distribution.").all()


def test_an_axis_that_is_named_like_a_result_is_kept():
    keys = {"parameters": {"difference": [1, 2]}, "beta1": "3 + difference"}
    table = td.run(**keys, p=6, trials=3, method=["als", "amp"]).compare("lambda1", "als", "amp")
    assert table.difference_setting.tolist() == [1, 2] and (table.difference.abs() < 1e-4).all()


def test_trials_that_share_a_number_are_refused():
    study = td.run(beta1=[3, 4], p=6, trials=2, method=["als", "amp"])
    study.trials = study.trials.iloc[[*range(8), 0]]
    with pytest.raises(ValueError, match="same number"):
        study.compare("lambda1", "als", "amp")
    with pytest.raises(ValueError, match="same number"):
        study.threshold("lambda1", "beta1", 3.5)
