"""The limits that come from running each method on the tensor at p = infinity."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from tensor_deflation.methods.own import find
from tensor_deflation.sweeps.config.spec import ALPHAS, AXES, BETAS, Setup
from tensor_deflation.sweeps.limits import at_infinity
from tensor_deflation.sweeps.limits.of_methods import limit_columns
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import Points
from tensor_deflation.tensors import Infinite
from tensor_deflation.theory.solution import HAS_VALUES

REFERENCE = pd.read_csv(Path(__file__).parents[1] / "theory/reference_general.csv", dtype=str)
CASES = dict(list(REFERENCE.groupby(["method", "beta", "alpha", "shape", "gamma"])))


def limit(method, beta, alpha=(0, 0, 0), shape=(1, 1, 1), gamma=1.0, **setup):
    axes = (*BETAS[: len(beta)], *ALPHAS[: len(shape)], "gamma")
    point = Points(np.array([[*beta, *alpha, gamma]], float), axes, Setup(0, shape=shape, **setup))
    return pd.DataFrame(limit_columns(find(method), point)).iloc[0]


def papers(method, *point):
    points = Points(np.array([[*point, 1.0]]), AXES, Setup(0))
    return pd.DataFrame(limit_columns(find(method), points, closed_forms=True)).iloc[0]


def numbers(row):
    return row[row.index.get_loc("note") + 1 :].astype(float)


@pytest.mark.parametrize("case", CASES, ids=" | ".join)
def test_limits_and_scatter_match_the_reference(case):
    method, *lists, gamma = case
    found = limit(method, *(tuple(map(float, text.split())) for text in lists), float(gamma))
    rows = CASES[case]
    assert found.status == "ok"
    np.testing.assert_allclose(numbers(found)[rows.statistic], rows.limit.astype(float), atol=1e-4)
    np.testing.assert_allclose(
        numbers(found)[rows.statistic + "_scatter"], rows.scatter.astype(float), rtol=0.01
    )


def rank_one_formula(beta, shape):
    """Seddik, Guillaud and Couillet (arXiv 2112.12348), with z = lambda + g as the unknown."""
    c = np.array(shape) / sum(shape)

    def g(z):
        return (z - np.sqrt(z**2 + 4 * c)) / 2

    def q(z):
        return np.sqrt(1 - g(z) ** 2 / c)

    z = brentq(lambda z: beta * q(z).prod() - z, beta / 2, beta, xtol=1e-13)
    return z - g(z).sum(), q(z)


@pytest.mark.parametrize("seed", range(12))
def test_rank_one_matches_the_published_formula(seed):
    rng = np.random.default_rng(seed)
    shape, beta = tuple(rng.uniform(0.3, 4, 3 + seed % 4)), rng.uniform(1.8, 8)
    found, (weight, q) = (
        limit("deflation", [beta], [0] * len(shape), shape),
        rank_one_formula(beta, shape),
    )
    names = ["lambda1", *(f"overlap_{m + 1}_1_1" for m in range(len(shape)))]
    np.testing.assert_allclose(numbers(found)[names], [weight, *q], atol=1e-6, rtol=0)


@pytest.mark.parametrize("method", ["deflation", "als"])
def test_the_closed_forms_give_the_same_table(method):
    rng = np.random.default_rng(1)
    values = rng.uniform([5, 2, -0.5, 0.7], [12, 5, 0.7, 1], (20, 4))
    values[0, 1] = 0.5
    quick, slow = (
        pd.DataFrame(limit_columns(find(method), Points(values, AXES, Setup(0)), closed))
        for closed in (True, False)
    )
    assert {"ok", "below_threshold"} <= set(quick.status)
    pd.testing.assert_frame_equal(
        *(t.drop(columns=["note", "reason"]) for t in (quick, slow)), atol=1e-5
    )


def test_algorithm_2_has_the_limit_of_its_trials():
    found = papers("improved", 6, 5.7, 0.5)
    setup = Setup(0, ("improved",), "implicit", start="planted")
    [rows] = simulate(setup, [(6, 5.7, 0.5, 1)], 10**10, range(1))
    for name in ("lambda1", "lambda2", "recovery1", "recovery2", "overlap_3_2_2", "gamma_star"):
        assert rows[name][0] == pytest.approx(found[name], abs=1e-3)
    assert "no formula" in found.note


@pytest.mark.parametrize(
    ("method", "beta", "alpha", "gamma", "status"),
    [
        ("deflation", (1.0,), 0, 1, "below_threshold"),
        ("hotelling", (9, 6, 0.5), 0.2, 1, "below_threshold"),
        ("als", (9, 0.5), 0.2, 1, "below_threshold"),
        ("deflation", (10, 9), 0.85, 1, "unstable"),
        ("deflation", (10, 9.9), (-0.75, 0.75, -0.75), 1, "unstable"),
    ],
)
def test_where_there_is_no_limit_there_is_no_number(method, beta, alpha, gamma, status):
    found = limit(method, beta, np.broadcast_to(alpha, 3), gamma=gamma)
    assert (found.status, bool(found.note)) == (status, True)
    assert found[[f"lambda{len(beta)}", f"overlap_2_{len(beta)}_1", "recovery"]].isna().all()
    if method == "als" or len(beta) == 1:
        assert numbers(found).isna().all()


@pytest.mark.parametrize(
    ("method", "beta", "alpha"),
    [("hotelling", (9, 5, 5), 0.1), ("als", (5, 5), 0.3), ("deflation", (5, 5), 0.3)],
)
def test_at_a_tie_a_statistic_has_a_limit_if_and_only_if_the_trials_agree(method, beta, alpha):
    found = limit(method, beta, (alpha,) * 3)
    assert (found.status, bool(found.note)) == ("tie", True)
    setup = Setup(0, (method,), "implicit", start="planted")
    axes = (*(f"beta{i + 1}" for i in range(len(beta))), "alpha", "gamma")
    batches = list(simulate(setup, [(*beta, alpha, 1)], 10**10, range(16), axes))
    for name in setup.statistic_names(len(beta)):
        values = np.concatenate([rows[name] for rows in batches])
        if np.ptp(values) < 1e-3:
            assert found[name] == pytest.approx(values.mean(), abs=2e-4), name
        else:
            assert np.isnan(found[name]), name
    assert np.isfinite(found.recovery)


def test_a_step_that_is_lost_leaves_the_earlier_ones_their_limits():
    found = limit("hotelling", (9, 6, 0.5), (0.2,) * 3)
    setup = Setup(0, ("hotelling",), "implicit", start="planted", rank=2)
    axes = ("beta1", "beta2", "beta3", "alpha", "gamma")
    [rows] = simulate(setup, [(9, 6, 0.5, 0.2, 1)], 10**10, range(1), axes)
    for name in ("lambda1", "lambda2", "rho22", "recovery1", "recovery2"):
        assert found[name] == pytest.approx(rows[name][0], abs=1e-4)
    assert found.lambda2_scatter > 0
    assert found[["lambda3", "recovery3", "recovery"]].isna().all()


def test_algorithm_2_says_when_it_rests_on_mirror_roots_or_falls_back():
    assert papers("improved", 10, 9.9, 0.8).status == "unstable"
    assert "the estimate fails" in papers("improved", 1e6, 5, 0.5).note


def test_tied_matchings_leave_only_the_mean_recovery():
    found = limit("deflation", (6, 6), (0.5,) * 3, (1, 2, 1))
    assert numbers(found)[["recovery1", "recovery2", "recovery_scatter"]].isna().all()
    assert (found.status, "matchings" in found.note, found.recovery > 0.7) == ("ok", True, True)


def test_terms_that_cancel_leave_nothing_to_recover():
    assert np.isnan(limit("als", (8, 8), (-1,) * 3, noise="none").recovery)


def test_a_fit_that_is_not_unique_has_no_limit():
    # With one vector for both components in a mode, any rotation of the other two fits as well.
    found = limit("als", (9, 5), (1, 0.2, 0.2), noise="none")
    assert (found.status, found.reason) == ("tie", "depends_on_start")


def test_running_out_of_axes_is_a_failure_and_not_a_number(monkeypatch):
    monkeypatch.setattr(at_infinity, "CAPS", (6,))
    found = limit("hotelling", (8, 5), (0.5,) * 3)
    assert found.status == "failed"
    assert numbers(found).isna().all()


def test_a_repeat_of_step_1_keeps_its_values():
    found = limit("deflation", (10, 3), (0.5,) * 3, gamma=0.2)
    assert found.status == "repeats_first" in HAS_VALUES
    assert found.lambda2 == pytest.approx(0.8 * found.lambda1, abs=1e-6)


def test_without_noise_the_limit_is_the_trial():
    found = limit("hotelling", (8, 5), (0.5,) * 3, noise="none")
    [rows] = simulate(Setup(0, ("hotelling",), noise="none"), [(8, 5, 0.5, 1)], 2, range(1))
    assert found.rho22 == pytest.approx(rows["rho22"][0], abs=1e-6)
    assert np.isnan(found.rho22_scatter)


def test_an_absolute_value_at_zero_has_no_scatter():
    found = limit("als", (8, 5))
    assert np.isnan(found.rho12_scatter)
    assert "around zero" in found.note
    assert found.rho11_scatter > 0


def test_members_keep_their_past_in_any_order_and_even_twice():
    rng = np.random.default_rng(0)
    starts = np.pad(rng.standard_normal((3, 4, 1, 2)), [(0, 0)] * 3 + [(0, 18)])
    batch, alone = Infinite((0.2, 0.3, 0.5), 4, 2, 20), Infinite((0.2, 0.3, 0.5), 1, 2, 20)
    for step, rows in enumerate([[0, 1, 2, 3], [3, 1], [2, 3], [3, 0, 3], [3], [1, 3, 2]]):
        mode, rows = step % 3, np.array(rows)
        answers = batch.take(rows).contract(mode, starts[:, rows])
        for answer in answers[rows == 3]:
            np.testing.assert_allclose(answer, alone.contract(mode, starts[:, [3]])[0], atol=1e-6)
        starts[mode, rows] += answers
