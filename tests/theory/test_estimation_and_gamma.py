"""The map psi, its general form, and the search for gamma*."""

import numpy as np
import pytest

from tensor_deflation.theory import corrected, method_limits, paper
from tensor_deflation.theory.corrected import gram
from tensor_deflation.theory.estimation import estimate, estimate_general
from tensor_deflation.theory.gamma import best_gamma
from tensor_deflation.theory.limits import solve_limits
from tensor_deflation.theory.roots import newton

both_sets = pytest.mark.parametrize("equations", ["paper", "corrected"])
OBSERVED = ("lambda1", "lambda2", "eta")
ALIGNMENTS = ("rho11", "rho12", "theta21", "theta22", "rho21", "rho22")


@both_sets
def test_round_trip(equations):
    points = np.random.default_rng(0).uniform([4, 4, 0], [30, 30, 0.6], (100, 3))
    points = np.vstack([points, [[6, 4, 0], [6, 5.7, 0.5], [15, 5, 0.8], [5, 1.6, 0.3]]])
    beta_min, beta_max = np.sort(points[:, :2]).T
    truth = solve_limits(beta_max, beta_min, points[:, 2], 1, equations)
    found = estimate(*(truth[name] for name in OBSERVED), equations)
    assert found.ok.all()
    np.testing.assert_allclose(found[1:4], [beta_max, beta_min, points[:, 2]], atol=1e-6)
    for name in ALIGNMENTS:
        np.testing.assert_allclose(getattr(found, name), truth[name], atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 3, 2), (1, 8, 2), (5000, 6, 4)])
@pytest.mark.parametrize("sign", [1, -1])
def test_general_round_trip(shape, sign):
    rng, c, one = np.random.default_rng(1), np.divide(shape, sum(shape)), np.ones(20)
    beta, alpha = rng.uniform([9, 5], [15, 8], (20, 2)).T, sign * rng.uniform(0, 0.7, (3, 20))
    A = gram(alpha)
    first = method_limits.first_step(beta, A, np.array([one, 0 * one]), c)
    second = method_limits.second_step(
        beta, A, one, method_limits.start_at_weaker(beta, A, one, first.state, c), c
    )
    P, Q, _ = corrected.unpack(second.state)
    overlaps, t = Q[1:, 1, 0].T, corrected.stationarity(second.state, 0, c)[1, 0]
    for flip in (1, -1):  # (u2, v2) -> (-u2, -v2) is the same fit
        found = estimate_general(first.value, second.value, overlaps * [flip, 1], flip * t, c)
        np.testing.assert_allclose(found[1:3], beta, atol=1e-6)
        np.testing.assert_allclose(found.alpha, alpha.T, atol=1e-6)
        np.testing.assert_allclose(found[4:], np.abs([*P[0, 0], *P[0, 1], *P[1, 1]]), atol=1e-6)


def noisy_observations():
    truth = solve_limits(6, 5.7, np.linspace(0, 0.78, 1000), 1, "paper")
    noise = np.random.default_rng(2).normal(0, [[0.05], [0.05], [0.03]], (3, 1000))
    return np.abs([truth[name] for name in OBSERVED] + noise)


@both_sets
def test_noisy_input_has_a_root_unless_lambda2_is_in_the_bulk(equations):
    observed = noisy_observations()
    found = estimate(*observed, equations)
    np.testing.assert_array_equal(found.ok, observed[1] > 2 * np.sqrt(2 / 3))
    assert not found.ok.all()
    np.testing.assert_array_equal(np.isfinite(found[1:]), [found.ok] * 9)
    assert (found.beta_max >= found.beta_min)[found.ok].all()
    alone = [estimate(*row, equations).beta_min[0] for row in observed.T[::100]]
    np.testing.assert_array_equal(alone, found.beta_min[::100])


def test_where_psi_fails_many_random_starts_find_no_root_either():
    rng = np.random.default_rng(3)
    observed = rng.uniform([3, 1.64, 0], [12, 3, 1], (150, 3)).T
    ok = estimate(*observed, "paper").ok
    chosen = ~ok | (np.arange(len(ok)) < 25)  # those with a root show that the search can find one
    ok, seen = ok[chosen], observed[:, chosen].repeat(200, axis=1)
    starts = rng.uniform([0.3, 0.1, 0, 0, 0, -0.7, 0, 0, 0], 1, (seen.shape[1], 9)).T
    starts[:2] *= seen[0]
    with np.errstate(all="ignore"):
        x = newton(paper.psi, starts, seen)
    admissible = (x[:2] > 1e-6).all(axis=0) & (x[2] >= 0) & (np.abs(x[2:]) <= 1).all(axis=0)
    searched = admissible.reshape(-1, 200).any(axis=1)
    assert (~ok).sum() >= 5 and searched[ok].mean() > 0.9
    assert not searched[~ok].any()


@both_sets
def test_what_does_not_exist_is_nan(equations):
    found = estimate([np.nan, 5, 5, 1], [3, 1.5, 3, 1], [0.3, 0.3, 1, 0.3], equations)
    assert not found.ok.any() and np.isnan(found[1:]).all()
    assert not estimate_general([5, np.nan], [1, 3], [[0.3, 0.3]] * 2, [1, 1], [1 / 3] * 3).ok.any()
    assert np.isnan(best_gamma([np.nan, 5, 0.5], [3, 0.2, 0.2], [0.3] * 3, equations)).all()
    assert best_gamma([], [], [], equations).size == estimate([], [], [], equations).ok.size == 0


@both_sets
@pytest.mark.parametrize("point", [(10, 9, 0.4), (10, 9, 0.6), (6, 5.7, 0.6), (15, 5, 0.7)])
def test_best_gamma_is_the_top_of_the_curve(point, equations):
    gamma = np.linspace(0, 1, 101)
    curve = solve_limits(*point, gamma, equations)
    top = gamma[np.where(curve["status"] == "ok", curve["rho22"], 0).argmax()]
    assert 0.3 < top < 0.9
    assert best_gamma(*np.c_[[*point]], equations) == pytest.approx([top])


@both_sets
def test_gamma_stays_at_one_when_nothing_is_gained(equations):
    assert list(best_gamma([6, 15], [5.7, 5], [0, 0.03], equations)) == [1, 1]


def test_best_gamma_follows_the_projected_mode():
    alpha, c = np.array([[0.2, 0.7, 0.5]]), np.array([0.6, 0.3, 0.1])
    along = [best_gamma([9], [6], alpha, "corrected", c, mode)[0] for mode in (0, 1)]
    assert abs(along[0] - along[1]) > 0.02
    assert best_gamma([9], [6], alpha[:, [1, 0, 2]], "corrected", c[[1, 0, 2]]) == along[1]
    with pytest.raises(ValueError, match="cubic"):
        best_gamma([9], [6], [0.5], "paper", c)
