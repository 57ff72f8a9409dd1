"""The corrected limits against simulation."""

from functools import partial

import numpy as np
import pandas as pd

from tensor_deflation.methods import Stop, als, deflate
from tensor_deflation.model import spiked_tensor
from tensor_deflation.sweeps.config.spec import AXES, Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.tensors import Dense
from tensor_deflation.theory import method_limits
from tensor_deflation.theory.corrected import gram, unpack
from tensor_deflation.theory.limits import STATISTICS, als_limits, limits, solve_limits

COLUMNS = list(STATISTICS)


def trials(points, method="deflation"):
    """Run one trial at each point at p = 1e10, where the scatter is about 1e-5."""
    setup = Setup(seed=0, methods=(method,), engine="implicit", start="planted")
    rows = pd.concat(map(pd.DataFrame, simulate(setup, points, 10**10, range(1))))
    rows = pd.DataFrame(points, columns=AXES).merge(rows)
    assert len(rows) == len(points) and rows.converged.all()
    return rows[COLUMNS]


def test_random_points():
    points = np.random.default_rng(0).uniform([2, 2, 0, 0], [100, 100, 0.9, 1], (300, 4))
    theory = pd.DataFrame(solve_limits(*points.T, "corrected"))
    assert set(theory.status) == {"ok", "repeats_first"}
    np.testing.assert_allclose(theory[COLUMNS], trials(points), rtol=0, atol=1e-3)
    assert "failed" not in solve_limits(*points.T, "paper")["status"]


def test_weak_signals_tell_the_two_sets_apart():
    points = np.array([[3, 5, 0.5, 0.8], [4, 3, 0.4, 1], [4, 2.5, -0.5, 0.7]])
    simulated = trials(points)
    corrected, paper = (
        (pd.DataFrame(solve_limits(*points.T, equations))[COLUMNS] - simulated).abs().max(axis=1)
        for equations in ("corrected", "paper")
    )
    assert (corrected < 2e-4).all() and (paper > 1e-3).all()


def test_where_the_symmetric_root_is_unstable():
    point = (6, 5.7, 0.7, 1.0)
    result, simulated = limits(*point), trials(np.array([point])).iloc[0]
    assert result.status == "unstable"
    assert result.rho21 is result.rho22 is result.eta is None
    for name in ("lambda2", "theta21", "theta22"):
        assert abs(getattr(result, name) - simulated[name]) < 1e-3
    assert abs(limits(*point, "paper").eta - simulated.eta) > 0.2


def test_als():
    points = np.array([[6, 5.7, 0, 1], [6, 5.7, 0.7, 1], [3, 8, 0.5, 1], [5, 3, -0.4, 1]])
    theory = pd.DataFrame(als_limits(*points.T[:3]))
    assert set(theory.status) == {"ok"}
    np.testing.assert_allclose(theory[COLUMNS], trials(points, "als"), rtol=0, atol=2e-4)
    assert list(als_limits(5, 1, [0.5, 1])["status"]) == ["below_threshold"] * 2


def mean_alignments(fit, beta, alpha, shape, seeds=8):
    """Return the (modes, rank) alignments of each fitted vector with its planted one."""
    found = []
    for seed in range(seeds):
        tensor, (_, planted) = spiked_tensor(beta, alpha, shape, seed)
        factors = fit(Dense(tensor), [x.T[None] for x in planted]).factors
        found.append([np.abs(np.diag(u[0] @ x)) for u, x in zip(factors, planted, strict=True)])
    return np.mean(found, axis=0)


def test_als_of_order_four_and_rank_three():
    beta, alpha, shape = np.array([5, 4, 3.0]), 0.3, (60, 30, 20, 10)
    A = np.tile((alpha + (1 - alpha) * np.eye(3))[..., None], (4, 1, 1, 1))
    root, _ = method_limits.least_squares(beta[:, None], A, np.divide(shape, sum(shape)))
    predicted = np.einsum("miib->mi", unpack(root.state)[0])
    measured = mean_alignments(partial(als, stop=Stop()), beta, alpha, shape)
    np.testing.assert_allclose(1 - measured, 1 - predicted, rtol=0.25, atol=5e-4)


def test_deflation_of_a_tensor_that_is_not_cubic():
    beta, alpha, shape = np.array([[9.0], [5.0]]), (0.2, 0.6, 0.4), (40, 160, 80)
    A, noise, gamma = gram(np.c_[[*alpha]]), np.divide(shape, sum(shape)), np.array([0.8])
    first = method_limits.first_step(beta, A, np.array([[1.0], [0.0]]), noise)
    start = method_limits.start_at_weaker(beta, A, gamma, first.state, noise)
    P = unpack(method_limits.second_step(beta, A, gamma, start, noise).state)[0]
    measured = mean_alignments(lambda tensor, _: deflate(tensor, 2, 0.8), beta[:, 0], alpha, shape)
    predicted = np.abs(np.einsum("miib->mi", P))
    np.testing.assert_allclose(1 - measured[1:], 1 - predicted[1:], rtol=0.15)
