"""The probe withholds a false limit, keeps a true one, and says what it saw."""

import numpy as np
import pytest

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.sweeps import tasks
from tensor_deflation.sweeps.trials import probe

LIMITS = {"p": 12, "trials": 0, "method": "als"}


def entry_error(fit, truth):
    return np.mean((np.abs(fit[1][0]) - np.abs(truth[1][0])) ** 2)


def spread_out(fit, truth):
    return float(np.abs(fit[1][0]).max() < 0.2)


def same_peak(fit, truth):
    return float(np.abs(fit[1][0]).argmax() == np.abs(truth[1][0]).argmax())


def entries_close(fit, truth):
    return float(np.allclose(np.abs(fit[1][0]), np.abs(truth[1][0]), atol=0.05))


def has_a_small_entry(fit, truth, *, iterations):
    return float(np.abs(fit[1][0]).max() < 1e-3 / iterations)


@pytest.mark.parametrize(
    ("statistic", "keys"),
    [
        (entry_error, {"beta1": 1e4}),
        (spread_out, {"beta1": 5}),
        (same_peak, {"beta1": 100}),
        (entries_close, {"beta1": 3}),
        (has_a_small_entry, {"beta1": 5, "overlap": 0.5, "iterations": 3}),
    ],
)
def test_a_statistic_of_the_entries_has_no_limit_whatever_it_returns(statistic, keys):
    row = td.run(**LIMITS, **keys, statistics=[statistic]).limits.iloc[0]
    assert np.isnan(row[statistic.__name__]) and np.isfinite(row.recovery)
    assert "depends on the coordinates" in row.note and "goes from" in row.note


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_scaling_a_statistic_scales_its_limit_and_gives_none_to_a_false_one(scale):
    def excess(fit, truth):
        return scale * (fit[0][0] - truth[0][0])

    def entry(fit, truth):
        return scale * fit[1][0][0, 0] ** 2

    def zero(fit, truth):
        return scale * (np.linalg.norm(fit[1][0]) - 1)

    limits = td.run(**LIMITS, beta1=[2, 5], statistics=[excess, entry, zero]).limits
    np.testing.assert_allclose(limits.excess / scale, limits.lambda1 - limits.beta1, rtol=1e-9)
    np.testing.assert_allclose(limits.zero / scale, 0, atol=1e-12)
    assert limits.entry.isna().all()


@pytest.mark.parametrize(("chance", "seed"), [(0.8, 2), (0.97, 0), (0.97, 1)])
def test_a_signal_that_varies_at_one_point_has_no_limit_at_any(chance, seed):
    def sometimes(*, rng, sides, beta1):
        weight = beta1 if beta1 == 4 or rng.random() < chance else 0
        return [weight], [np.eye(side, 1) for side in sides]

    limits = td.run(**LIMITS, beta1=[4, 6], signal=sometimes, seed=seed).limits
    assert limits.reason.tolist() == ["no_limit_signal"] * 2 and limits.lambda1.isna().all()
    assert "with other random numbers" in limits.note[0] and "beta1 = 6" in limits.note[0]


def test_a_copy_of_our_deflation_has_our_limit():
    def fixed(tensor, rank, gamma, start, stop):
        return methods.deflate(tensor, rank, 0.4, start=start, stop=stop)

    keys = LIMITS | {"method": ["deflation", fixed]}
    limits = td.run(**keys, beta1=8, beta2=5, alpha=0.1, gamma=0.4).limits
    assert limits.status.tolist() == ["ok", "ok"]
    assert limits.recovery2[1] == pytest.approx(limits.recovery2[0], abs=1e-6)


def three(tensor, rank, gamma, start, stop):
    u = list(start.factors(tensor, rank))
    for mode in 3 * [0, 1, 2]:
        h = tensor.contract(mode, u)
        u[mode] = h / np.linalg.norm(h, axis=-1, keepdims=True)
    weights = np.vecdot(tensor.contract(0, u), u[0])
    return methods.Fit(weights, u, np.ones(len(weights), bool), np.full(len(weights), 3))


def test_a_few_sweeps_have_a_limit_only_from_a_start_that_the_trials_share():
    keys = LIMITS | {"beta1": 2, "method": three}
    row = td.run(**keys).limits.iloc[0]
    assert row.reason == "depends_on_start" and np.isnan(row.recovery) and "goes from" in row.note
    study = td.run(**keys | {"p": 10**9, "trials": 1}, engine="implicit")
    assert study.limits.recovery[0] == pytest.approx(study.trials.recovery[0], abs=2e-4)


def test_at_a_tie_a_users_statistic_keeps_its_limit_if_the_roots_agree():
    def total(fit, truth):
        return fit[0].sum()

    def first(fit, truth):
        return abs(fit[1][0][:, 0] @ truth[1][0][:, 0])

    keys = {"beta1": 3, "beta2": 3, "alpha": 0.5, "statistics": [total, first]}
    row = td.run(**LIMITS, **keys).limits.iloc[0]
    assert row.status == "tie" and row.total == pytest.approx(row.lambda1 + row.lambda2)
    assert np.isnan(row["first"]) and "change places" in row.note


def test_the_comparison_is_relative():
    first, second = np.array([1, 1, 0, np.nan, np.nan]), np.array([1.1, 1 + 1e-9, 0, np.nan, 1])
    for scale in 1e-30, 1, 1e30:
        found = probe.differ(scale * first, scale * second, 1e-6)
        assert found.tolist() == [True, False, False, False, True]


def test_a_statistic_is_seeded_by_the_batch_and_counted_by_the_planner(monkeypatch):
    def ratio(fit, truth, *, beta1):
        calls.append(beta1)
        return fit[0][0] / beta1

    calls, seedings, seeded = [], [], td.user_random.seeded
    monkeypatch.setattr(td.user_random, "seeded", lambda *a: seedings.append(1) or seeded(*a))
    keys = LIMITS | {"beta1": np.linspace(3, 5, 1000), "overlap": 0.5, "iterations": [1, 2]}
    study = td.run(**keys, statistics=[ratio])
    np.testing.assert_allclose(study.limits.ratio, study.limits.lambda1 / study.limits.beta1)
    assert len(seedings) < 200 and 2000 < len(calls) < 4 * 2000

    task = tasks.Task("limits", 0, range(1000))
    assert task.seconds(study.sweep) > task.seconds(td.run(**keys).sweep) + 1e-6 * len(calls)


@pytest.mark.parametrize("scale", [1, 1e-20])
def test_a_yes_or_no_that_turns_at_the_limit_has_none_and_any_other_keeps_it(scale):
    def alignments(fit, truth):
        return [abs(u[:, 0] @ x[:, 0]) for u, x in zip(fit[1], truth[1], strict=True)]

    def first_mode_wins(fit, truth):  # in half of the trials, at every p
        return scale * (alignments(fit, truth)[0] > alignments(fit, truth)[1])

    def found(fit, truth):
        return scale * (alignments(fit, truth)[0] > 0.9)

    def asymmetry(fit, truth):
        return scale * np.ptp(alignments(fit, truth))

    limits = td.run(**LIMITS, beta1=[5, 1e4], statistics=[first_mode_wins, found, asymmetry]).limits
    assert limits.first_mode_wins.isna().all()
    assert limits.note.str.contains("first_mode_wins has no limit").all()
    assert limits.found.tolist() == [scale, scale]
    assert (limits.asymmetry < 1e-8 * scale).all()


def test_a_hard_point_in_the_batch_does_not_cost_an_easy_one_its_limit():
    def spoils_its_batch(tensor, rank, gamma, start, stop, *, beta1):
        fit = methods.als(tensor, start.factors(tensor, rank), stop)
        converged = fit.converged & (beta1.min() > 3)
        return methods.Fit(fit.weights, fit.factors, converged, fit.sweeps)

    limits = td.run(beta1=[3, 5], p=12, trials=0, method=spoils_its_batch).limits
    assert limits.status.tolist() == ["failed", "ok"]
