"""A user's code sees an honest tensor, and its limit is right or absent with its reason."""

import random

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ks_2samp

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.sweeps.config import reading
from tensor_deflation.tensors import LowRankSum


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def result(tensor, u, **columns):
    weights = np.vecdot(tensor.contract(0, u), u[0])
    size = len(weights)
    return methods.Fit(weights, u, np.ones(size, bool), np.zeros(size, int), columns)


def looped(tensor, start, change, count=40):
    u = start.factors(tensor, 1)
    for mode in count * [0, 1, 2]:
        u[mode] = unit(change(tensor.contract(mode, u), u[mode]))
    return result(tensor, u)


# Six methods that the theory covers.


def polished(tensor, rank, gamma, start, stop):
    return methods.als(tensor, methods.deflate(tensor, rank, gamma, 0, start, stop).factors, stop)


def plain_loop(tensor, rank, gamma, start, stop):
    return looped(tensor, start, lambda h, u: h)


def damped(tensor, rank, gamma, start, stop):
    return looped(tensor, start, lambda h, u: h + 0.3 * np.sign(np.vecdot(h, u))[..., None] * u)


def shrunk(tensor, rank, gamma, start, stop):
    fit = methods.hotelling(tensor, rank, start, stop)
    fit.weights -= tensor.shares[0] / fit.weights
    return fit


def half_removed(tensor, rank, gamma, start, stop):
    first = methods.rank_one(tensor, start, stop)
    return methods.rank_one(LowRankSum(tensor, -0.2 * first.weights, first.factors), start, stop)


def signs_fixed(tensor, rank, gamma, start, stop):
    fit = methods.rank_one(tensor, start, stop)
    sign = np.sign(fit.factors[0][..., :1])
    fit.factors[:2] = [sign * factor for factor in fit.factors[:2]]
    return fit


# Seven that it does not.


def rounded(tensor, rank, gamma, start, stop):
    fit = methods.rank_one(tensor, start, stop)
    fit.factors = [unit(np.sign(factor)) for factor in fit.factors]
    return fit


def non_negative(tensor, rank, gamma, start, stop):
    return looped(tensor, start, lambda h, u: np.maximum(h, 0) + 1e-9, 4)


def pooled(tensor, rank, gamma, start, stop):
    x = start.factors(tensor, rank)[1]
    for _ in range(4):
        x = unit(sum(tensor.contract(mode, [x] * 3) for mode in range(3)))
    return result(tensor, [x] * 3)


def one_iteration(tensor, rank, gamma, start, stop):
    return looped(tensor, start, lambda h, u: h, 1)


def by_chance(tensor, rank, gamma, start, stop, *, rng):
    fit = methods.rank_one(tensor, start, stop)
    fit.weights *= [[1 + one.random()] for one in rng]
    return fit


def by_size(tensor, rank, gamma, start, stop):
    fit = methods.rank_one(tensor, start, stop)
    fit.weights /= tensor.sides[0]
    return fit


def impatient(tensor, rank, gamma, start, stop):
    return methods.rank_one(tensor, start, methods.Stop(max_sweeps=2))


COVERED = [polished, plain_loop, damped, shrunk, half_removed, signs_fixed]
REASONS = {
    rounded: "depends_on_coordinates",
    non_negative: "depends_on_coordinates",
    pooled: "depends_on_coordinates",
    one_iteration: "depends_on_start",
    by_chance: "depends_on_chance",
    by_size: "depends_on_size",
    impatient: "stopped_early",
}


def assert_agree(study, names):
    """Every limit lies within four standard errors of its trials, and their bias of order 1/p."""
    for _, limit in study.limits.iterrows():
        rows = study.trials[study.trials.method == limit.method]
        for name in names:
            error = 4 * rows[name].sem() + 0.5 / rows.p.iloc[0]
            assert rows[name].mean() == pytest.approx(limit[name], abs=error), (limit.method, name)


def test_a_limit_agrees_with_the_trials_or_is_absent_with_its_reason():
    study = td.run(beta1=3.5, p=40, trials=12, method=[*COVERED, *REASONS])
    limits = study.limits.set_index("method")
    assert limits.reason.to_dict() == {
        one.__name__: REASONS.get(one, "ok") for one in [*COVERED, *REASONS]
    }
    assert limits.loc[limits.status != "ok", "lambda1":].isna().all(axis=None)
    study.limits = study.limits[study.limits.status == "ok"]
    assert_agree(study, ["lambda1", "recovery"])


@pytest.mark.parametrize("start", [{"start": "planted"}, {"overlap": 0.5}])
def test_from_a_start_that_trials_share_a_method_may_depend_on_it(start):
    study = td.run(beta1=2, p=1e9, engine="implicit", trials=5, method=one_iteration, **start)
    assert study.limits.recovery[0] == pytest.approx(study.trials.recovery.mean(), abs=2e-4)


def test_the_limit_has_the_order_of_components_that_the_svd_gives():
    def unsorted(tensor, rank, gamma, start, stop):
        return methods.als(tensor, start.factors(tensor, rank), stop)

    study = td.run(beta1=4, beta2=9, alpha=0.2, p=30, trials=8, method=unsorted)
    assert_agree(study, ["lambda1", "lambda2", "rho12"])


def test_a_users_stepwise_method_keeps_its_first_step_and_a_joint_one_does_not():
    def stepwise(tensor, rank, gamma, start, stop):
        return methods.hotelling(tensor, rank, start, stop)

    keys = {"beta1": 4, "beta2": 1, "alpha": 0.5, "p": 9, "trials": 0}
    limits = td.run(**keys, method=["hotelling", stepwise, polished]).limits
    assert set(limits.status) == {"below_threshold"}
    first = td.limits(4, 1, 0.5).lambda1
    np.testing.assert_allclose(limits.lambda1, [first, first, np.nan], atol=1e-5)


@pytest.mark.parametrize("keys", [{}, {"symmetric": True}, {"noise": "none"}])
def test_the_signal_is_in_generic_position(keys):
    @td.array_method
    def clipped(array, rank):
        return td.decompose(np.clip(array, -4 * array.std(), 4 * array.std()), rank)

    def largest_entry(fit, truth):
        return np.abs(truth[1][2]).max()

    keys |= {"beta1": 8, "p": 30, "trials": 3}
    trials = td.run(**keys, method=[clipped, "als", polished], statistics=largest_entry).trials
    by_method = trials.pivot(index="trial", columns="method", values="recovery")
    assert by_method.clipped.min() > 0.98 and trials.largest_entry.max() < 0.7
    np.testing.assert_allclose(by_method.polished, by_method.als, atol=1e-6)
    np.testing.assert_array_equal(by_method.als, td.run(**keys, method="als").trials.recovery)


@pytest.mark.parametrize("method", [non_negative, pooled])
def test_the_implicit_engine_has_the_dense_law(method):
    keys = {"beta1": 2, "p": 12, "trials": 200, "start": "planted", "method": method}
    dense, implicit = (td.run(**keys, engine=engine).trials for engine in ("dense", "implicit"))
    for name in ("lambda1", "recovery"):
        assert ks_2samp(dense[name], implicit[name]).pvalue > 1e-3


def test_real_vectors_reach_a_million_entries():
    def length(tensor, rank, gamma, start, stop):
        u = [unit(np.sign(factor)) for factor in start.factors(tensor, rank)]
        return result(tensor, u, length=[u[0].shape[2]], side=[tensor.sides[0]])

    row = td.run(beta1=2, p=1e6, engine="implicit", trials=1, method=length).trials.iloc[0]
    assert row.length == row.side == 10**6
    assert row.recovery == pytest.approx(np.sqrt(2 / np.pi), abs=2e-3)


@pytest.mark.parametrize("symmetric", [False, True])
def test_code_that_ignores_the_coordinates_gets_the_same_numbers_without_real_vectors(
    monkeypatch, symmetric
):
    def cosine(fit, truth):
        return abs(fit[1][1][:, 0] @ truth[1][1][:, 0])

    keys = {"beta1": 3, "p": 1e5, "engine": "implicit", "trials": 1, "symmetric": symmetric}
    keys |= {"method": ["als", polished], "statistics": cosine}
    real = td.run(**keys).trials
    np.testing.assert_allclose(real.cosine, real.overlap_2_1_1, atol=1e-12)
    monkeypatch.setattr(reading, "machine_memory_mb", lambda: 450)
    pd.testing.assert_frame_equal(td.run(**keys).trials, real, atol=1e-8)


@pytest.mark.parametrize("method", [rounded, non_negative, pooled])
def test_code_that_needs_real_vectors_is_refused_where_they_do_not_fit(method):
    with pytest.raises(
        ValueError, match=f"(?s)key 'p'.*real vectors.*Lower p.*'{method.__name__}'"
    ):
        td.run(beta1=3, p=1e11, engine="implicit", trials=1, method=method)


def test_the_jobs_try_the_points_that_planning_did_not():
    def sometimes(tensor, rank, gamma, start, stop):
        return (rounded if gamma[0] == 0.2 else polished)(tensor, rank, gamma, start, stop)

    keys = {"beta1": 3, "p": 1e11, "engine": "implicit", "trials": 1}
    with pytest.raises(RuntimeError, match="'sometimes'.* coordinates at .*gamma = 0.2"):
        td.run(**keys, gamma=[0.1, 0.2, 0.3, 0.4, 0.5], method=sometimes)


@pytest.mark.parametrize("shape", [[1, 1, 1], [1, 3, 2], [1, 40, 1]])
def test_the_start_has_singular_vectors_in_every_mode(shape):
    def as_started(tensor, rank, gamma, start, stop):
        return result(tensor, start.factors(tensor, rank))

    @td.array_method
    def by_numpy(array, rank):
        unfoldings = [np.moveaxis(array, m, 0).reshape(p, -1) for m, p in enumerate(array.shape)]
        return None, [np.linalg.svd(one, full_matrices=False).U[:, :rank] for one in unfoldings]

    keys = {"beta1": [3, 5], "p": 6, "shape": shape, "trials": 2}
    trials = td.run(**keys, method=[as_started, by_numpy, "unfolding"]).trials
    first, *others = (
        rows.filter(like="overlap").to_numpy() for _, rows in trials.groupby("method")
    )
    np.testing.assert_allclose(others, [first, first], atol=1e-4)


def test_one_seed_gives_one_result_with_the_global_generators():
    @td.array_method
    def guess(array, rank):
        return [random.random()], [np.random.rand(p, rank) for p in array.shape]  # noqa: NPY002

    keys, state = {"beta1": [1, 2], "p": 5, "trials": 2, "method": guess}, random.getstate()
    first = td.run(**keys).trials
    assert random.getstate() == state
    pd.testing.assert_frame_equal(td.run(**keys).trials, first)
    assert pd.concat([first, td.run(**keys, seed=1).trials]).lambda1.nunique() == 8


def test_a_methods_columns_join_the_trials_unless_they_clash():
    def counted(tensor, rank, gamma, start, stop):
        return result(tensor, start.factors(tensor, rank), restarts=np.full(len(gamma), 3))

    def clashing(tensor, rank, gamma, start, stop):
        return result(tensor, start.factors(tensor, rank), recovery=gamma)

    trials = td.run(beta1=3, p=5, trials=1, method=["als", counted]).trials
    np.testing.assert_equal(trials.restarts.to_numpy(), [np.nan, 3])
    with pytest.raises(RuntimeError, match="'clashing'.*'recovery' in its Fit.columns"):
        td.run(beta1=3, p=5, trials=1, method=clashing)


def test_a_method_that_changes_its_start_does_not_change_the_truth():
    def overwrites(tensor, rank, gamma, start, stop):
        u = start.factors(tensor, rank)
        u[0][:] = unit(np.ones_like(u[0]))
        return result(tensor, u)

    trials = td.run(beta1=3, p=40, trials=1, start="planted", method=overwrites).trials
    assert trials.overlap_1_1_1[0] < 0.6


def truncated(tensor, rank, gamma, start, stop, *, k):
    def largest(h, u):
        least = np.sort(np.abs(h))[..., -min(int(k[0]), h.shape[2])]
        return np.where(np.abs(h) >= least[..., None], h, 0)

    return looped(tensor, start, largest, 8)


def test_code_that_only_long_vectors_give_away_has_no_limit_and_is_not_run_in_coordinates():
    def mass(fit, truth):
        return np.sum(fit[1][0][:2000] ** 2)

    keys = {"beta1": 4, "engine": "implicit", "trials": 1, "parameters": {"k": 2000}}
    limits = td.run(**keys, p=5000, method=[truncated, "als"], statistics=mass).limits
    assert limits.reason.tolist() == ["depends_on_coordinates", "ok"]
    assert limits.mass.isna().all()
    with pytest.raises(ValueError, match="real vectors.*'truncated'"):
        td.run(**keys, p=1e11, method=truncated)


@pytest.mark.parametrize("p", [500, 5000])
def test_a_count_taken_from_the_length_of_a_vector_has_no_limit(p):
    def by_digits(tensor, rank, gamma, start, stop):
        return looped(tensor, start, lambda h, u: h, len(str(tensor.shape[0])) - 1)

    assert (
        td.run(beta1=3, p=p, trials=0, overlap=0.3, method=by_digits).limits.recovery.isna().all()
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_coin_does_not_pass_by_luck(seed):
    def coin(tensor, rank, gamma, start, stop):
        return looped(tensor, start, lambda h, u: h, random.choice([1, 2]))

    limits = td.run(beta1=3, p=9, trials=0, overlap=0.4, method=coin, seed=seed).limits
    assert limits.reason.tolist() == ["depends_on_chance"]


def test_a_deflation_with_its_own_loop_has_the_limit_of_ours():
    def own_loop(tensor, rank, gamma, start, stop):
        steps = []
        for _ in range(rank):
            steps.append(methods.als(tensor, start.factors(tensor, 1), stop))
            tensor = LowRankSum(tensor, -steps[-1].weights, steps[-1].factors)
        return methods.join(steps)

    keys = {"beta1": 5, "beta2": 8, "alpha": 0.3, "p": 9, "trials": 0}
    theirs, ours = td.run(**keys, method=[own_loop, "hotelling"]).limits.rho21
    assert theirs == pytest.approx(ours, abs=1e-5)


def test_a_late_step_on_the_entries_is_seen_too():
    def late(tensor, rank, gamma, start, stop):
        fit = methods.rank_one(tensor, start, stop)
        if fit.converged.all():
            fit.factors = [unit(np.sign(factor)) for factor in fit.factors]
        return fit

    with pytest.raises(ValueError, match="real vectors.*'late'"):
        td.run(beta1=1.5, p=1e10, engine="implicit", trials=1, method=late)


def test_a_point_keeps_its_global_random_numbers_in_any_grid():
    def restart(tensor, rank, gamma, start, stop):
        u = [unit(np.random.randn(len(gamma), 1, p)) for p in tensor.shape]  # noqa: NPY002
        return result(tensor, u)

    alone, among = (td.run(beta1=beta1, p=6, trials=2, method=restart) for beta1 in (3, [2, 3]))
    np.testing.assert_array_equal(among.trials.query("beta1 == 3").recovery, alone.trials.recovery)


def test_a_method_cannot_change_the_signal():
    def in_place(tensor, rank, gamma, start, stop):
        tensor.weights -= 1

    with pytest.raises(RuntimeError, match="'in_place'.*read-only"):
        td.run(beta1=3, p=5, trials=1, method=in_place)


def shifted(tensor, rank, gamma, start, stop, *, shift):
    return looped(tensor, start, lambda h, u: h + shift[:, None, None] * u, count=90)


def test_a_method_that_climbs_slowly_is_not_lost_and_one_that_sinks_is():
    keys = {"beta1": 3, "p": 9, "trials": 0}
    slow = td.run(**keys, overlap=[0.05, 0.2], method=shifted, parameters={"shift": 7}).limits
    assert slow.reason.tolist() == ["lost", "ok"]
    near_the_edge = td.run(**keys, overlap=0.1963, method="amp").limits
    expected = td.run(**keys, method="als").limits.recovery[0]
    assert [slow.recovery[1], near_the_edge.recovery[0]] == pytest.approx([expected] * 2, abs=1e-4)


def test_short_vectors_are_not_taken_for_lost_ones():
    def short(tensor, rank, gamma, start, stop):
        u = start.factors(tensor, 1)
        for mode in 30 * [0, 1, 2]:
            u[mode] = 0.1 * unit(tensor.contract(mode, u))
        return result(tensor, [unit(vector) for vector in u])

    limits = td.run(beta1=3, p=9, trials=0, method=["als", short]).limits
    assert limits.recovery[1] == pytest.approx(limits.recovery[0], abs=1e-5)


def norm_of_all(tensor, rank, gamma, start, stop, *, shift):
    u = start.factors(tensor, 1)
    for mode in 3 * [0, 1, 2]:
        new = tensor.contract(mode, u) + shift[:, None, None] * u[mode]
        u[mode] = new / np.linalg.norm(new)
    return result(tensor, u)


def first_for_all(tensor, rank, gamma, start, stop, *, shift):
    return looped(tensor, start, lambda h, u: h + shift[0] * u, count=2)


@pytest.mark.parametrize("method", [norm_of_all, first_for_all])
def test_a_method_that_mixes_the_members_of_a_batch_gets_no_number(method):
    keys = {"beta1": 3, "p": 20, "overlap": 0.5, "method": method}
    for engine in "dense", "implicit":
        with pytest.raises(RuntimeError, match=r"shift = [14].*other members of its batch"):
            td.run(**keys, parameters={"shift": [1, 4]}, trials=2, engine=engine)
    limits = td.run(**keys, parameters={"shift": [1, 4]}, trials=0).limits
    assert limits.recovery.isna().all() and limits.note.str.contains("other members").all()
    alone = td.run(**keys, parameters={"shift": 4}, trials=2)
    assert alone.limits.status[0] == "ok" and alone.trials.recovery.min() > 0.5


def test_a_step_that_the_batch_shares_is_allowed_if_it_ends_at_the_same_fit():
    def shared_step(tensor, rank, gamma, start, stop):
        u = start.factors(tensor, 1)
        for mode in min(stop.max_sweeps, 60) * [0, 1, 2]:
            h = tensor.contract(mode, u)
            u[mode] = unit(u[mode] + h / np.linalg.norm(h, axis=2).mean())
        return result(tensor, u)

    study = td.run(beta1=[4, 8], p=30, overlap=0.6, trials=8, method=shared_step)
    assert set(study.limits.status) == {"ok"} and study.trials.recovery.min() > 0.95
