"""Studies side by side keep their own rows, settings and limits."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import tensor_deflation as td
from tensor_deflation.methods import deflate

COMMON = {"beta1": 8, "beta2": 5, "alpha": [0.2, 0.5], "p": 12, "trials": 3}


def tuned(tensor, rank, gamma, start, stop, *, tau):
    return deflate(tensor, rank, gamma * tau, start=start, stop=stop)


@pytest.fixture(scope="module")
def studies():
    return {
        "Plain": td.run(**COMMON, method=["deflation", "als"]),
        "Ours 50%": td.run(**COMMON | {"trials": 2}, method=tuned, parameters={"tau": [0.8, 1]}),
    }


def test_each_method_keeps_its_means_and_limits(studies):
    means = td.combine(studies).means("recovery2")
    assert set(means.method) == {"Plain, deflation", "Plain, als", "Ours 50%"}
    assert means.tau.isna().tolist() == means.method.str.startswith("Plain").tolist()
    for label, study in studies.items():
        alone = study.means("recovery2").drop(columns="method")
        rows = means[means.method.str.startswith(label)].reset_index(drop=True)
        assert_frame_equal(rows[alone.columns], alone)
        assert alone.recovery2_limit.notna().all()


def test_a_combined_study_is_written_loaded_and_combined_again(studies, tmp_path):
    both = td.combine(studies)
    both.write(tmp_path)
    loaded = td.load(tmp_path)
    assert_frame_equal(loaded.means("recovery"), both.means("recovery"))
    assert list(td.combine({"A": loaded}).sources)[0] == "A, Plain, deflation"
    with pytest.raises(ValueError, match="before `combine`"):
        both.extend(5)


def test_limits_that_depend_on_p_stand_beside_those_that_do_not():
    fixed = td.run(beta1=4, p=[9, 16], trials=2)
    growing = td.run(beta1="sqrt(p)", p=[9, 16], trials=2)
    means = td.combine({"fixed": fixed, "growing": growing}).means("lambda1")
    limits = means.set_index(["method", "p"]).lambda1_limit
    assert limits["fixed", 9] == limits["fixed", 16] == pytest.approx(limits["growing", 16])
    assert limits["growing", 9] < limits["fixed", 9]


def test_a_study_without_trials_adds_its_limits(studies):
    both = td.combine({"a": studies["Ours 50%"], "b": td.run(**COMMON | {"trials": 0})})
    assert set(both.trials.method) == {"a"} and set(both.limits.method) == {"a", "b"}
    assert both.trials.trial.dtype == np.int64


def test_what_cannot_be_combined_is_named(studies):
    plain, ours = studies.values()
    with pytest.raises(TypeError, match="a label"):
        td.combine([plain, ours])
    with pytest.raises(ValueError, match="'A, als'"):
        td.combine({"A": plain, "A, als": ours})
    measured = td.combine({"A": plain})
    measured.trials["tau"] = 1.0
    with pytest.raises(ValueError, match="'tau' is a result in 'B'"):
        td.combine({"B": measured, "C": ours})
