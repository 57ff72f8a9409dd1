"""Means of the trials, against sums done here."""

import numpy as np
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
