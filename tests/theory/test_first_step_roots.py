"""Every root of the first step: the algebra, the numbers, and trials."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import root

import tensor_deflation as td
from tensor_deflation.theory import corrected, first_step, method_limits, paper
from tensor_deflation.theory.corrected import gram
from tensor_deflation.theory.roots import linearise, newton
from tensor_deflation.theory.spectra import EDGE

THRESHOLD = 2 / np.sqrt(3)


def random_points(size):
    rng = np.random.default_rng(0)
    return np.exp(rng.uniform(-0.5, 3, (2, size))), rng.uniform(-1, 1, size)


def residual(table, beta1, beta2, alpha):
    x = table[["lambda1", "rho11", "rho12"]].to_numpy().T
    return np.abs(paper.first_step(x, np.array([[beta1], [beta2]]), alpha) / x[0])


def test_the_algebra_of_the_proof(monkeypatch):
    b1, b2, alpha, t, w1, w2 = sp.symbols("beta1 beta2 alpha t w1 w2", real=True)
    h, mu = sp.symbols("h mu", positive=True)
    r, lam = -1 / h, h + 2 / (3 * h)
    assert sp.simplify(2 * r**2 / 3 + lam * r + 1) == 0  # the semicircle's equation

    monkeypatch.setattr(paper, "r", lambda _: r)
    system = paper.first_step(np.array([lam, h * w1, h * w2]), np.array([b1, b2]), alpha)
    noiseless = [w1 - b1 * w1**2 - alpha * b2 * w2**2, w2 - alpha * b1 * w1**2 - b2 * w2**2]
    for equation, expected in zip(system[1:], noiseless, strict=True):
        assert sp.expand(equation - h**2 * expected) == 0
    quartic = h**4 - mu**2 * h**2 + mu**2 / 3
    first = (-h * mu**2 * system[0] - quartic).subs(b1, (1 / mu**2 - b2 * w2**3) / w1**3)
    assert sp.simplify(first) == 0
    q = (1 + sp.sqrt(1 - 4 / (3 * mu**2))) / 2
    assert sp.simplify(quartic.subs(h, mu * sp.sqrt(q))) == 0
    assert sp.simplify(quartic.subs(h**2, sp.Rational(2, 3)) - (4 - 3 * mu**2) / 9) == 0

    cubic = alpha * b2 * t**3 - b2 * t**2 + b1 * t - alpha * b1
    assert sp.expand((noiseless[1] - t * noiseless[0]).subs(w2, t * w1) - w1**2 * cubic) == 0
    shared_root = sp.resultant(cubic, b1 + alpha * b2 * t**2, t)  # with the denominator of w1
    assert sp.expand(shared_root - alpha * b1**2 * b2**3 * (1 - alpha**2) ** 2) == 0
    sign = (1 - 3 * alpha) ** 3 * (1 + alpha) - 4 * alpha * (b1 - b2) ** 2 / (b1 * b2)
    assert sp.simplify(sp.discriminant(cubic, t) - b1**2 * b2**2 * sign) == 0


def test_the_substitution_at_the_second_step(monkeypatch):
    """At gamma = 1, the equations for theta keep the noise, through h1 and through eta."""
    b1, b2, alpha, eta, l1, l2 = sp.symbols("beta1 beta2 alpha eta lambda1 lambda2")
    h1, h2 = sp.symbols("h1 h2", positive=True)
    beta, (u, v, w) = np.array([b1, b2]), np.array(sp.symbols("u1 u2 v1 v2 w1 w2")).reshape(3, 2)
    lambdas = h1 + 2 / (3 * h1), h2 + 2 / (3 * h2)
    monkeypatch.setattr(paper, "r", lambda z: -1 / (h1 if z == lambdas[0] else h2))
    x = np.array([b1, b2, alpha, *h1 * w, *h2 * u, *h2 * v])
    system = paper.psi(x, np.array([*lambdas, eta]))
    mixed = [terms + alpha * terms[::-1] for terms in (beta * v**2, beta * u * v)]
    for_theta = u - mixed[0] + h1**2 * w * sum(beta * w * v**2) + eta**2 * w / (3 * h2**2)
    for equation, expected in zip(system[4:8], [*for_theta, *(v - mixed[1])], strict=True):
        assert sp.simplify(sp.nsimplify(equation) - h2**2 * expected) == 0


def test_the_list_holds_every_root_that_newton_finds_and_no_other():
    beta, alpha = random_points(200)
    roots, rng = first_step.all_roots(beta, alpha), np.random.default_rng(1)
    listed, met = np.array([roots.lambda1, *roots.rho]), np.zeros((3, 200), bool)
    for _ in range(60):
        start = np.array([EDGE + rng.uniform(0, 1.5) * beta.max(0), *rng.uniform(-1, 1, (2, 200))])
        with np.errstate(all="ignore"):
            x = newton(paper.first_step, start, beta, alpha)
        found = (x[0] > EDGE) & (x[0] < 1e3)
        same = np.abs(listed - x[:, None]).max(axis=0) < 1e-6
        assert same.any(axis=0)[found].all()
        met |= same
    assert met.sum() > 0.95 * np.isfinite(roots.lambda1).sum() > 250
    with np.errstate(invalid="ignore"):
        assert np.nanmax(np.abs(paper.first_step(listed, beta[:, None], alpha))) < 1e-12


def test_the_best_root_is_where_the_iteration_ends():
    beta, alpha = random_points(300)
    beta = np.sort(beta, axis=0)[::-1]
    with np.errstate(all="ignore"):
        iterated = method_limits.first_step(beta, gram(np.array([alpha] * 3)), np.eye(2, 1))
    best = first_step.best_root(beta, alpha)
    np.testing.assert_allclose(best.value, iterated.value, atol=1e-9)
    found = np.isfinite(best.value)
    np.testing.assert_allclose(best.state[..., found], iterated.state[..., found], atol=1e-9)
    assert not (first_step.all_roots(beta, alpha).lambda1 > best.value + 1e-12).any()


@pytest.mark.parametrize(
    ("point", "maximum"),
    [
        ((6, 5, 0), [True, True, False]),
        ((5, 6, 1e-300), [True, True, False]),
        ((1.5, 1.4, 0), [True, True]),
        ((9, 8, -0.5), [True, True, False]),
        ((40, 10, -0.7), [True, False, False]),
        ((5, 5, 1 / 3 - 1e-9), [True, True, False]),
        ((5, 5, 1 / 3), [True]),
        ((5, 5, 0.34), [True]),
        ((5, 0, 0.3), [True]),
        ((0, 5, 0), [True]),
        ((0, 5, -0.3), [True]),
        ((0, 0, 0.3), []),
        ((2, 5, 1), [True]),
        ((2, 5, -1), [True]),
        ((2, 5, 1 - 1e-15), [True]),
        ((2, 5, -1 + 1e-15), [True]),
        ((5, 5, -1), []),
        ((1e12, 3, 0.2), [True]),
        ((3, 1e50, -0.5), [True, False, False]),
        ((THRESHOLD * 0.999, 0, 0), []),
        ((THRESHOLD * 1.001, 0, 0), [True]),
    ],
)
def test_special_points(point, maximum):
    table = td.first_step_roots(*point)
    assert list(table) == ["lambda1", "rho11", "rho12", "maximum"]
    assert table.maximum.dtype == bool and table.maximum.tolist() == maximum
    assert table.lambda1.is_monotonic_decreasing
    assert (residual(table, *point) < 1e-12).all()


@pytest.mark.parametrize("alpha", [1e-6, 0.01, 0.1, 0.2, 0.3, 0.333])
def test_two_roots_meet_on_the_fold(alpha):
    beta2 = 10.0
    beta1 = beta2 / float(first_step.fold(np.array(alpha)))
    counts = [len(td.first_step_roots(beta1 * f, beta2, alpha)) for f in (1 - 1e-7, 1, 1 + 1e-7)]
    assert counts == [3, 2, 1]
    table = td.first_step_roots(beta1, beta2, alpha)
    assert table.maximum.tolist() == [True, False]
    assert (residual(table, beta1, beta2, alpha) < 1e-12).all()


@pytest.mark.parametrize(
    "bad", [(-1, 2, 0), (1, np.nan, 0), (np.inf, 1, 0), (1, 2, 1.1), ([1, 2], 1, 0), ("1", 1, 0)]
)
def test_bad_input(bad):
    with pytest.raises(ValueError, match="(beta1|beta2|alpha) must"):
        td.first_step_roots(*bad)


@pytest.mark.parametrize("point", [(6, 5, 0.1), (12, 11, -0.5), (60, 12, -0.65)])
def test_each_root_is_a_stationary_point_of_a_trial_with_that_kind_of_hessian(point):
    *beta, alpha = point
    p, rng = 60, np.random.default_rng(0)
    x = np.array([[1, 0], [alpha, np.sqrt(1 - alpha**2)]]) @ np.eye(2, p)
    T = np.einsum("r,ri,rj,rk->ijk", beta, x, x, x) + rng.normal(size=(p, p, p)) / np.sqrt(3 * p)

    def contracted(stacked):
        u, v, w = stacked.reshape(3, p)
        a, b, c, zero = T @ w, v @ T, np.tensordot(u, T, 1), np.zeros((p, p))
        return np.block([[zero, a, b], [a.T, zero, c], [b.T, c.T, zero]])

    def equations(y):  # for the vectors over lambda
        matrix = contracted(y)
        return matrix @ y / 2 - y, matrix - np.eye(3 * p)

    table = td.first_step_roots(*point)
    assert len(table) == 3
    for lambda1, *rho, maximum in table.itertuples(index=False):
        start = np.tile(np.linalg.pinv(x) @ rho, 3) / lambda1
        found = root(equations, start, jac=True)
        assert found.success
        weight = np.sqrt(3) / np.linalg.norm(found.x)
        assert weight == pytest.approx(lambda1, abs=0.3)
        assert (weight * found.x.reshape(3, p) @ x.T).mean(axis=0) == pytest.approx(rho, abs=0.05)
        # The top eigenvalue, 2, belongs to the vectors themselves. The rest decide.
        assert ((np.linalg.eigvalsh(contracted(found.x)) > 1).sum() == 1) == maximum


def test_the_maxima_are_the_roots_that_attract_an_iteration_whose_modes_may_differ():
    """Noise keeps the noiseless condition, even at weights next to the threshold."""
    beta, alpha = random_points(2000)
    roots = first_step.all_roots(beta, alpha)
    place, point = np.nonzero(np.isfinite(roots.lambda1))
    in_one_mode = [*roots.rho[:, place, point], np.ones(len(point)), 1 / roots.h[place, point]]

    def sweep(state, beta, A):
        after = corrected.sweep(state, beta, A, corrected.THIRDS, lambda m, _, C, *__: np.sqrt(C))
        return after.reshape(12, -1)

    A = gram(np.array([alpha[point]] * 3))
    jacobian = linearise(sweep, np.array([[in_one_mode]] * 3), beta[:, point], A)[1]
    attracts = np.abs(np.linalg.eigvals(jacobian)).max(axis=1) < 1
    assert (attracts == roots.maximum[place, point]).all() and (~attracts).sum() > 100


def test_what_the_article_says_of_the_papers_figures():
    assert [len(td.first_step_roots(6, 5.7, alpha)) for alpha in (0.285, 0.295)] == [3, 1]
    assert {len(td.first_step_roots(15, 5, alpha)) for alpha in np.linspace(0.1, 0.8, 20)} == {1}
    assert td.first_step_roots(6, 5.7, 0.28).maximum.tolist() == [True, True, False]
    alone = td.first_step_roots(5, 0, 0)
    assert td.limits(8, 5, 0, equations="paper").lambda2 == pytest.approx(alone.lambda1[0])
