"""Parameters, formulas, signals, models, statistics and the fitted rank."""

import re

import numpy as np
import pandas as pd
import pytest

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.sweeps.limits import curves

SMALL = {"p": 8, "trials": 2}


def signs(*, rng, sides, beta1):
    return [beta1], [rng.choice([-1, 1], (p, 1)) / p**0.5 for p in sides]


def two_at_random(*, rng, sides):
    return [6, 3], [rng.standard_normal((p, 2)) / p**0.5 for p in sides]


def whole_array(*, rng, sides, beta1):
    return td.spiked_tensor(beta1, 0, sides, rng)


def error(fit, truth):
    return fit[0][0] - truth[0][0]


def test_formulas_are_columns_and_give_the_trials_of_their_values():
    formulas = {"beta1": "c * p**0.25", "beta2": "beta1 - sqrt(exp(log(4)))", "gamma": "1/2"}
    study = td.run(parameters={"c": [3, 4]}, alpha=0.3, p=[16, 81], trials=1, **formulas)
    assert list(study.trials)[:7] == ["beta1", "beta2", "alpha", "gamma", "c", "p", "method"]
    assert study.trials.beta1.tolist() == [6, 8, 9, 12]
    plain = td.run(beta1=8, beta2=6, alpha=0.3, gamma=0.5, p=16, trials=1)
    for ours, theirs in (study.trials, plain.trials), (study.limits, plain.limits):
        row = ours.query("c == 4 and p == 16").iloc[0]
        assert row.lambda2 == pytest.approx(theirs.lambda2[0], abs=1e-6)
    assert "p" not in td.run(beta1=5, beta2="beta1 - 1", alpha=0, p=[5, 6], trials=0).limits


def test_arguments_are_filled_by_one_rule():
    seen = {}

    def of_tensors(tensor, rank, gamma, start, stop, alpha=0.1, *, shift, beta1, rng, k=None):
        seen.setdefault("tensors", (alpha, shift.shape, beta1.shape, len(rng), k.shape))
        return methods.rank_one(tensor, start, stop)

    @td.array_method
    def of_arrays(array, rank, alpha=0.1, *, k, shift, p, sides, rng):
        seen.setdefault("arrays", (alpha, list(range(k)), shift, p, sides, type(rng)))
        return td.decompose(array, rank)

    parameters = {"shift": [0.5, 1], "k": 2}
    td.run(beta1=5, alpha=0.7, **SMALL, parameters=parameters, method=[of_tensors, of_arrays])
    assert seen["tensors"] == (0.1, (2,), (2,), 2, (2,))
    assert seen["arrays"] == (0.1, [0, 1], 0.5, 8, (8, 8, 8), np.random.Generator)


@pytest.mark.parametrize(("engine", "p"), [("dense", 60), ("implicit", 10_000)])
def test_a_signal_is_planted_as_given_and_has_the_limit_of_its_weight(engine, p):
    def agreeing(fit, truth):
        assert np.allclose(np.abs(truth[1][0]), p**-0.5)
        return np.mean(np.sign(fit[1][0]) == np.sign(truth[1][0]))

    keys = {"beta1": 2, "p": p, "trials": 10, "start": "planted", "engine": engine}
    study = td.run(**keys, signal=signs, method="als", statistics=agreeing)
    assert study.limits.recovery[0] == pytest.approx(0.953021, abs=1e-6)
    assert study.trials.recovery.mean() == pytest.approx(0.953, abs=0.1 / p**0.5)
    # An entry is q x + sqrt(1 - q^2) z, which has the sign of x with probability Phi(3.146).
    assert study.trials.agreeing.mean() == pytest.approx(0.9992, abs=0.05 / p**0.5)
    assert np.isnan(study.limits.agreeing[0])


def test_a_signal_sets_the_rank_and_has_no_limit_if_its_geometry_is_random():
    study = td.run(signal=two_at_random, p=20, trials=2, method="als")
    assert study.trials.recovery2.min() > 0.8
    assert study.limits.reason.tolist() == ["no_limit_signal"]


def test_a_model_gives_the_whole_array():
    study = td.run(beta1=[4, 6], model=whole_array, p=20, trials=8, method=["als", "amp"])
    ours = td.run(beta1=[4, 6], p=20, trials=0, method=["als", "amp"]).limits
    means = study.trials.groupby(["method", "beta1"]).recovery.mean()
    np.testing.assert_allclose(means, ours.recovery, atol=3e-3)
    assert set(study.limits.reason) == {"no_limit_model"}


def test_a_statistic_has_a_limit_unless_it_depends_on_more_than_the_overlaps():
    def signed(fit, truth):
        return fit[1][1][:, 0] @ truth[1][1][:, 0]

    def entry(fit, truth):
        return np.abs(fit[1][0]).max()

    def length(fit, truth):
        return len(fit[1][0])

    def scaled(fit, truth, *, p):
        return p * error(fit, truth)

    def noisy(fit, truth, *, rng):
        return rng.random()

    keys = {"beta1": 6, "beta2": 3, "alpha": 0.3, **SMALL}
    statistics = [error, signed, entry, length, scaled, noisy]
    study = td.run(**keys, statistics=statistics)
    np.testing.assert_allclose(study.trials.error, study.trials.lambda1 - 6)
    limit = study.limits.iloc[0]
    assert limit.error == pytest.approx(td.limits(6, 3, 0.3).lambda1 - 6, abs=1e-5)
    assert limit[["signed", "entry", "length", "scaled", "noisy"]].isna().all()
    assert "signed has no limit: it depends on signs" in limit.note
    planted = td.run(**keys, statistics=signed, start="planted").limits.iloc[0]
    assert planted.signed == pytest.approx(planted.rho11, abs=1e-5)


def test_fewer_components_can_be_fitted():
    study = td.run(beta1=4, beta2=8, alpha=0.2, p=30, trials=4, rank=1, method=["als", "power"])
    for table in study.trials, study.limits:
        assert table[["recovery1", "lambda2"]].isna().all(axis=None)
        np.testing.assert_array_equal(table.recovery, table.recovery2)
    assert study.trials.lambda1.mean() == pytest.approx(study.limits.lambda1[0], abs=0.25)
    beside = td.run(beta1=4, beta2=8, alpha=0.2, p=30, trials=4, method=["als", "power"]).trials
    assert beside.groupby("method").recovery1.count().to_dict() == {"als": 4, "power": 0}


@pytest.mark.parametrize("start", ["svd", "planted"])
def test_more_components_can_be_fitted(start):
    study = td.run(beta1=6, p=20, trials=4, rank=2, method="hotelling", start=start)
    limit = study.limits.iloc[0]
    assert (limit.status, np.isnan(limit.lambda2)) == ("below_threshold", True)
    assert study.trials.recovery.mean() == pytest.approx(limit.recovery, abs=2e-3)
    assert study.trials.lambda2.between(1, 1.8).all()


def test_a_curve_is_evaluated_at_the_grids_points():
    def formula(*, beta1, p):
        return beta1 + p if beta1 > 2 else np.nan

    study = td.run(parameters={"c": [1, 2]}, beta1="2 * c", gamma=0.5, p=[5, 6], trials=0)
    values = curves.curve_values(study.sweep, formula, {"c": [1, 2, 2], "p": [5, 5, 6]})
    np.testing.assert_equal(values, [np.nan, 9, 10])
    assert curves.curve_axes(study.sweep, formula) == ["c", "p"]


def needs_shift(fit, truth, *, shift):
    return shift


def recovery(fit, truth):
    return 0


@pytest.mark.parametrize(
    ("keys", "key", "fix"),
    [
        ({"beta1": "c * 2"}, "beta1", "cannot use 'c'"),
        ({"beta1": "p ^ 2"}, "beta1", "write **"),
        ({"beta1": "__import__('os').getcwd()"}, "beta1", "nor a formula"),
        ({"beta1": "p.real"}, "beta1", "nor a formula"),
        ({"beta1": "0x10"}, "beta1", "nor a formula"),
        ({"beta1": "5-1"}, "beta1", "For a range"),
        ({"beta1": "9**9**9**9"}, "beta1", "gives inf"),
        ({"beta1": "log(7 - p)"}, "beta1", "gives nan"),
        ({"gamma": "p / 4"}, "gamma", "gives 2"),
        ({"beta1": "beta2", "beta2": "beta1", "alpha": 0}, "beta1", "circle"),
        ({"beta1": "iterations", "iterations": 2}, "beta1", "cannot use 'iterations'"),
        ({"beta1": "p", "plot": {"x": "beta1"}}, "plot.x", "is a formula"),
        ({"parameters": {"shift": 1}}, "parameters.shift", "nothing uses it"),
        ({"parameters": {"lambda1": 1}}, "parameters.lambda1", "Choose another"),
        ({"parameters": {"x": 1}}, "parameters.x", "Choose another"),
        ({"parameters": {"a b": 1}}, "parameters.a b", "plain word"),
        ({"statistics": needs_shift}, "statistics", "under 'parameters'"),
        ({"statistics": recovery}, "statistics", "Rename"),
        ({"statistics": signs}, "statistics", "must take (fit, truth"),
        ({"statistics": lambda fit, truth: 0}, "statistics", "with def"),
        ({"signal": signs, "model": whole_array}, "signal", "Keep one"),
        ({"signal": signs, "beta2": 1}, "beta2", "does not take it"),
        ({"model": whole_array, "engine": "implicit"}, "engine", "'engine: dense'"),
        ({"model": whole_array, "distribution": "uniform"}, "distribution", "its own noise"),
        ({"model": whole_array, "noise": "shared"}, "noise", "its own noise"),
        ({"model": signs}, "model", "'signs' of"),
        ({"rank": 2, "method": "amp"}, "rank", "fit 1 at most"),
        ({"rank": 8, "p": 5}, "p", "needs 8 or more"),
        ({"symmetric": True, "shape": [1, 1, 2]}, "shape", "equal sides"),
        ({"symmetric": True, "beta2": 1, "alpha": 0, "alpha1": 0}, "alpha1", "one 'alpha'"),
        ({"start": "warm"}, "overlap", "missing"),
        ({"start": "svd", "overlap": 0.5}, "overlap", "only a warm start"),
        ({"method": "unfolding", "iterations": 2}, "iterations", "do not iterate"),
        ({"method": "unfolding", "engine": "implicit"}, "method", "'engine: dense'"),
        ({"plot": {"curves": {"recovery": error}}}, "plot.curves.recovery", "must take (*"),
        (
            {"parameters": {f"a{i}": {"start": 0, "stop": 1, "num": 10**6} for i in range(15)}},
            "parameters.a0",
            "past the limit",
        ),
    ],
)
def test_refusals_name_the_key_and_the_fix(keys, key, fix):
    with pytest.raises(ValueError, match=f"key '{key}': .*{re.escape(fix)}"):
        td.run(**{"beta1": 3, **SMALL} | keys)


@pytest.mark.parametrize(
    ("role", "malformed", "words"),
    [
        ("signal", lambda sides: ([1], [np.ones(p) for p in sides]), r"shape \(8, 1\)"),
        ("signal", lambda sides: ([1], [np.zeros((p, 1)) for p in sides]), "vectors is zero"),
        ("signal", lambda sides: 1 / 0, "ZeroDivisionError"),
        ("model", lambda sides: (np.ones(3), None), r"array must be real, of shape \(8, 8, 8\)"),
        ("statistics", lambda sides: np.ones(2), "not one real number"),
        ("statistics", lambda sides: None, "None, not one real number"),
    ],
)
def test_a_failure_names_the_file_the_function_and_the_point(role, malformed, words):
    def mine(*pair, rng, sides, beta1):
        if beta1 == 4:
            return malformed(sides)
        sound = {"signal": signs, "model": whole_array}.get(role, lambda **_: 0)
        return sound(rng=rng, sides=sides, beta1=beta1)

    named = "'mine' of .*test_own_parts.py failed at beta1 = 4"
    with pytest.raises(RuntimeError, match=f"(?s){named}.*{words}.*p = 8, in trial 0"):
        td.run(beta1=[3, 4], **SMALL, **{role: mine})


@pytest.mark.parametrize("keys", [{"signal": signs}, {"model": whole_array}])
def test_symmetry_is_checked(keys):
    with pytest.raises(RuntimeError, match="symmetric: true"):
        td.run(beta1=3, **SMALL, symmetric=True, **keys)


def test_a_function_may_have_the_name_of_a_later_built_in_method():
    def power(tensor, rank, gamma, start, stop):
        return methods.hotelling(tensor, rank, start, stop)

    trials = td.run(beta1=6, beta2=3, alpha=0, **SMALL, method=[power, "hotelling"]).trials
    ours, theirs = (rows.lambda2.reset_index(drop=True) for _, rows in trials.groupby("method"))
    pd.testing.assert_series_equal(ours, theirs, atol=1e-5)


def test_too_many_components_without_noise_have_no_one_limit():
    keys = {"beta1": 22, "beta2": 45, "alpha": 0.6, "noise": "none", "p": 8, "trials": 0}
    assert td.run(**keys, method="als", rank=3).limits.lambda1.isna().all()


def test_a_signal_is_tried_at_the_sweeps_own_size():
    def sparse(*, sides):
        return [3], [(np.arange(p) < p // 100)[:, None] * (p // 100) ** -0.5 for p in sides]

    def shrinking(*, sides):
        return [60], [(np.arange(p) < 2000)[:, None] / p**0.5 for p in sides]

    keys = {"p": 10_000, "trials": 0, "method": "als"}
    assert td.run(**keys, signal=shrinking).limits.reason[0] == "no_limit_signal"
    gaussian = td.run(**keys, signal=sparse).limits.iloc[0]
    other = td.run(**keys, signal=sparse, distribution="rademacher").limits.iloc[0]
    assert gaussian.recovery == other.recovery
    assert gaussian.recovery == pytest.approx(td.run(**keys, beta1=3).limits.recovery[0])
    assert gaussian.recovery_scatter > 0 and np.isnan(other.recovery_scatter)
