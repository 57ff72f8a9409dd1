"""Roots against the corrected system written out plainly, with each method's matrix M."""

import numpy as np
import pytest

from tensor_deflation.theory import corrected, method_limits
from tensor_deflation.theory.roots import newton, settle


def random_model(order, rank):
    rng = np.random.default_rng(order + 10 * rank)
    X = rng.standard_normal((order, rank, 12)) + 0.5
    X /= np.linalg.norm(X, axis=2, keepdims=True)
    beta = np.linspace(9, 5, rank)
    return beta[:, None], (X @ X.mT)[..., None], rng.dirichlet(np.full(order, 3))


def assert_solves(state, M, beta, A, c):
    P, Q, R = (part[..., 0] for part in corrected.unpack(state))
    for m in range(len(c)):
        rest = [k for k in range(len(c)) if k != m]
        K = M[m] - sum(c[k] * R[k] * Q[[j for j in rest if j != k]].prod(axis=0) for k in rest)
        S, Am = P[rest].prod(axis=0) @ np.diag(beta[:, 0]), A[m, ..., 0]
        covariance = S @ Am @ S.T + c[m] * Q[rest].prod(axis=0)
        np.testing.assert_allclose(K @ R[m], np.eye(len(K)), atol=1e-7)
        np.testing.assert_allclose(K @ P[m], S @ Am, atol=1e-7)
        np.testing.assert_allclose(K @ Q[m] @ K.T, covariance, atol=1e-7)
    found = corrected.resolvents(np.array(M)[..., None], Q[..., None], c)
    np.testing.assert_allclose(found[..., 0], R, atol=1e-7)


@pytest.mark.parametrize(("order", "rank"), [(3, 1), (3, 2), (3, 4), (4, 3), (5, 2)])
def test_least_squares(order, rank):
    beta, A, c = random_model(order, rank)
    root, weights = method_limits.least_squares(beta, A, c)
    assert np.isfinite(root.value).all()
    Q = corrected.unpack(root.state)[1][..., 0]
    np.testing.assert_allclose(np.einsum("mii->mi", Q), 1)
    M = [np.delete(Q, m, axis=0).prod(axis=0) @ np.diag(weights[:, 0]) for m in range(order)]
    assert_solves(root.state, M, beta, A, c)


@pytest.mark.parametrize(("order", "rank", "g"), [(3, 2, 0.7), (3, 3, 1.0), (4, 2, 0.8)])
def test_deflation(order, rank, g):
    (beta, A, c), gamma = random_model(order, rank), np.array([g])
    first = method_limits.first_step(beta, A, np.eye(rank)[:, :1], c)
    start = method_limits.start_at_weaker(beta, A, gamma, first.state, c)
    second = method_limits.second_step(beta, A, gamma, start, c)
    Q = corrected.unpack(second.state)[1][..., 0]
    lambda1, lambda2 = first.value[0], second.value[0]
    t = corrected.stationarity(second.state, 0, c)[1, 0, 0] / (2 * g - g**2)
    kappa = (1 - g) * t / lambda2
    projected = [[1, (1 - g) * kappa], [(1 - g) * kappa, 1 - (2 * g - g**2) * kappa**2]]
    np.testing.assert_allclose(Q[0], projected, atol=1e-8)
    np.testing.assert_allclose(np.einsum("mii->mi", Q[1:]), 1)
    M = [np.diag([lambda1, lambda2]) for _ in range(order)]
    M[0][1, 0] = (2 * g - g**2) * t
    assert_solves(second.state, M, beta, A, c)


def test_there_is_no_resolvent_within_the_bulk():
    z = np.array([1.6, 1.64, 5])
    M = np.tile(z, (3, 1, 1, 1))
    R = corrected.resolvents(M, np.ones_like(M), corrected.THIRDS)[0, 0, 0]
    assert np.isnan(R[0])
    np.testing.assert_allclose(R[1:], 3 / 4 * (z[1:] - np.sqrt(z[1:] ** 2 - 8 / 3)))


def test_settle_leaves_a_saddle_and_finishes_a_slow_approach():
    x, converged = settle(lambda x: x + 1e-4 * (x - x**3), np.array([[1e-3, -1e-3, 1.5]]))
    assert converged.all()
    np.testing.assert_allclose(x, [[1, -1, 1]], atol=1e-6)
    assert not settle(lambda x: x + 1, np.zeros((1, 1)), rounds=5)[1].any()


def test_newton_keeps_failures_apart():
    x = newton(lambda x, a: x**2 - a, np.array([[1.0, 0.0, 0.7]]), np.array([4.0, 4.0, -1.0]))
    np.testing.assert_allclose(x, [[2, np.nan, np.nan]])
