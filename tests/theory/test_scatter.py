"""The scatter against the potential that it comes from, and against a separate implementation."""

from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

import tensor_deflation as td
from tensor_deflation.methods.method import built_in
from tensor_deflation.model import correlated_vectors
from tensor_deflation.model.measures import built_in_statistics
from tensor_deflation.sweeps.config.spec import ALPHAS, AXES, BETAS, Setup
from tensor_deflation.sweeps.limits import at_infinity
from tensor_deflation.sweeps.limits.of_methods import limit_columns
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import Points
from tensor_deflation.theory import corrected, scatter
from tensor_deflation.theory.corrected import others
from tensor_deflation.theory.fluctuations import fibres, potential
from tensor_deflation.theory.limits import STATISTICS
from tensor_deflation.theory.scatter import CONDITIONS, probes

REFERENCE = pd.read_csv(Path(__file__).with_name("reference_general.csv"), dtype={"beta": str})
MODEL = ["method", "beta", "alpha", "shape", "gamma"]
SMALL = [
    ("deflation", [3], [0, 0, 0], [1, 2, 7], 1),
    ("deflation", [5, 3.5], [0.3, 0.5, 0.4], [1, 2, 3], 0.8),
    ("deflation", [7, 5, 3], [0.3, 0.4, 0.2], [1, 2, 4], 1),
    ("hotelling", [5, 3], [0.5, 0.3, -0.4, 0.4], [1, 1, 2, 3], 1),
    ("als", [4, 3], [0.6, 0.2, 0.5], [2, 1, 3], 1),
]


def point(beta, alpha, shape, gamma):
    axes = (*BETAS[: len(beta)], *ALPHAS[: len(alpha)], "gamma")
    return Points(np.array([[*beta, *alpha, gamma]], float), axes, Setup(0, shape=tuple(shape)))


class Limit:
    """A method's limit on the tensor at p = infinity, in the variables of the potential."""

    def __init__(self, kind, beta, alpha, shape, gamma):
        self.kind, self.beta, self.c = kind, np.array(beta, float), np.divide(shape, sum(shape))
        self.gamma = gamma if kind == "deflation" else 0
        self.fit = at_infinity.solve(built_in()[kind], point(beta, alpha, shape, gamma)).overlaps
        X = correlated_vectors(alpha, len(beta))
        self.A, (d, s) = X @ X.mT, X.shape[:2]
        P, Q = probes(*(np.moveaxis(x, 0, -1) for x in self.fit[1:]), self.gamma)
        K = scatter.response(CONDITIONS[kind], P, Q, self.beta[:, None], self.A[..., None], self.c)
        R = corrected.inverse(K)
        H = [(K[m] + corrected.reaction(m, Q, R, self.c))[..., 0] @ Q[m, ..., 0] for m in range(d)]
        self.upper, self.d, self.s = np.triu_indices(s), d, s
        self.x = np.concatenate([P, Q[:, *self.upper], R, np.zeros(s**d)], axis=None)
        # The system gives some entries of the core. The others maximise Phi, a quadratic in them.
        place = len(self.x) - s**d + np.arange(s**d).reshape([s] * d)
        given = [fibres(place, m) for m in range(d)]
        self.x[np.ravel(given)] = np.ravel(H)
        if (free := np.setdiff1d(place, given)).size:
            moves = np.eye(len(self.x))[free]
            slope = jacobian(self.phi, self.x, moves)
            self.x[free] -= np.linalg.solve(hessian(self.phi, self.x, moves), slope)

    def variables(self, x):
        d, s = self.d, self.s
        P, upper, R, G = np.split(x, np.cumsum([d * s * s, d * len(self.upper[0]), d * s * s]))
        Q = np.zeros((d, s, s), x.dtype)
        Q[:, *self.upper] = Q[:, *self.upper[::-1]] = upper.reshape(d, -1)
        return P.reshape(d, s, s), Q, R.reshape(d, s, s), G.reshape([s] * d)

    def phi(self, x):
        return potential(*self.variables(x), self.beta, self.A, self.c)

    def read(self, x):
        """Return the method's conditions and the fit, written out apart from `scatter.py`."""
        P, Q, _, G = self.variables(x)
        eye, g, zeros = np.eye(self.s), self.gamma, []
        above, below = np.triu(eye == 0), np.tril(eye == 0)
        for m in range(self.d):
            M, Pi = fibres(G, m) @ np.linalg.inv(Q[m]), others(Q, m)
            if self.kind == "als":
                M = np.linalg.inv(Pi) @ M
            elif self.kind == "hotelling":
                M = M - below * Pi * np.diag(M)
            if self.kind == "deflation" and m == 0:
                kappa = 0 if g == 1 else (1 - g) * G[0, 1, 1] / M[1, 1]
                gram = [[1, (1 - g) * kappa], [(1 - g) * kappa, 1 - (2 * g - g**2) * kappa**2]]
                zeros += [M[above], (Q[0] - (eye if g == 1 else np.array(gram)))[self.upper]]
                unproject = eye + g * kappa * below
            else:
                zeros += [M[above | below], np.diag(Q[m]) - 1]
        if self.kind == "deflation":
            P, Q = [unproject @ P[0], *P[1:]], [unproject @ Q[0] @ unproject.T, *Q[1:]]
        return np.concatenate(zeros), np.concatenate([np.diag(M), P, Q], axis=None)


def jacobian(function, x, moves):
    return np.array([function(x + 1e-20j * move).imag / 1e-20 for move in moves])


def hessian(function, x, moves, h=1e-6):
    lower = np.zeros((len(moves), len(moves)))
    for i, move in enumerate(moves):
        up, down = (jacobian(function, x + side * move, moves[: i + 1]) for side in (h, -h))
        lower[i, : i + 1] = (up - down) / (2 * h)
    return lower + np.tril(lower, -1).T


@cache
def small_limit(number):
    return Limit(*SMALL[number])


@pytest.mark.parametrize("model", SMALL)
def test_the_potential_and_its_gradient_vanish_at_the_limit(model):
    limit = small_limit(SMALL.index(model))
    moves = np.eye(len(limit.x))
    assert abs(limit.phi(limit.x)) < 1e-9
    assert np.abs(jacobian(limit.phi, limit.x, moves)).max() < 1e-3
    assert np.abs(limit.read(limit.x)[0]).max() < 1e-4
    assert np.abs(jacobian(limit.phi, limit.x - 1e-3 * moves[0], moves)).max() > 0.1


@pytest.mark.parametrize("model", [model for model in SMALL if len(model[1]) < 3])
def test_the_covariance_is_that_of_the_hessian(model):
    limit = small_limit(SMALL.index(model))
    moves = np.eye(len(limit.x))
    N = null_space(jacobian(lambda x: limit.read(x)[0], limit.x, moves).T).T
    J = jacobian(lambda x: limit.read(x)[1], limit.x, N)
    expected = -J.T @ np.linalg.solve(hessian(limit.phi, limit.x, N), J)
    given = limit.beta[None], limit.A[None], limit.c, np.array([limit.gamma])
    covariance = scatter.of_fit(limit.kind, *given, *limit.fit).covariance[0]
    scale = np.sqrt(np.diag(covariance)) + 1e-4
    assert np.abs((covariance - expected) / np.outer(scale, scale)).max() < 1e-3


@pytest.mark.parametrize(("model", "rows"), [*iter(REFERENCE.groupby(MODEL))])
def test_against_a_separate_implementation(model, rows):
    beta, alpha, shape = ([float(word) for word in text.split()] for text in model[1:4])
    found = limit_columns(built_in()[model[0]], point(beta, alpha, shape, model[4]))
    for column, suffix, tolerance in (("limit", "", {"atol": 1e-4}), ("scatter", "_scatter", {})):
        ours = [found[name + suffix][0] for name in rows.statistic]
        np.testing.assert_allclose(ours, rows[column], **(tolerance or {"rtol": 0.01}))
    assert found["note"][0] == (scatter.NO_CONDITIONS if rows.scatter.isna().all() else "")


@pytest.mark.parametrize("beta", [100, 1000])
@pytest.mark.parametrize("kind", CONDITIONS)
def test_strong_orthogonal_components_follow_perturbation_theory(kind, beta):
    # To first order u = x + W(., y, z) / beta, so 1 - <u, x> is chi-squared over 2 n beta^2.
    shape, weights = np.array([1, 2, 3]), np.array([beta, 0.6 * beta])
    found = limit_columns(built_in()[kind], point(weights, [0, 0, 0], shape, 1))
    for k, weight in enumerate(weights, 1):
        assert found[f"lambda{k}_scatter"][0] == pytest.approx(1, rel=1e-3)
        ours = [found[f"overlap_{m}_{k}_{k}_scatter"][0] for m in (1, 2, 3)]
        np.testing.assert_allclose(ours, np.sqrt(shape / 12) / weight**2, rtol=1e-3)


@pytest.mark.parametrize("kind", ["deflation", "als"])
def test_at_strong_weights_the_rough_limit_gives_the_scatter_of_the_exact_one(kind):
    points = Points(np.array([[1000, 600, 0.5, 0.9], [1000, 5, 0.3, 1]]), AXES, Setup(0))
    exact, rough = (limit_columns(built_in()[kind], points, closed) for closed in (True, False))
    for name in ("lambda1", "lambda2", "rho11", "rho12", "theta22", "rho22", "eta", "recovery"):
        assert (exact[f"{name}_scatter"] > 0).all()
        np.testing.assert_allclose(rough[f"{name}_scatter"], exact[f"{name}_scatter"], rtol=1e-4)


def test_a_fit_that_is_no_root_gets_a_reason_and_no_number():
    limit = Limit(*SMALL[-1])
    weights, P, Q = (np.repeat(x, 4, axis=0) for x in limit.fit)
    weights[1], P[2], Q[3] = 2 * weights[1], np.nan, 1
    given = np.tile(limit.beta, (4, 1)), np.tile(limit.A, (4, 1, 1, 1)), limit.c, np.ones(4)
    found = scatter.of_fit("als", *given, weights, P, Q)
    assert list(found.reason) == ["", scatter.NO_ROOT, scatter.NO_LIMIT, scatter.DEPENDENT_FIT]
    assert np.isfinite(found.covariance[0]).all() and np.isnan(found.covariance[1:]).all()
    with pytest.raises(ValueError, match="not for 'improved'"):
        scatter.of_fit("improved", *given, weights, P, Q)


@pytest.mark.parametrize("values", [(8, 5, 0.5, 0.8), (5, 8, -0.3, 1)])
def test_limits_offers_the_scatter_of_the_table(values):
    limits = td.limits(*values)
    table = limit_columns(built_in()["deflation"], Points(np.array([values]), AXES, Setup(0)))
    expected = {name: table[f"{name}_scatter"][0] for name in STATISTICS}
    assert limits.scatter == pytest.approx(expected, abs=1e-6) and limits.scatter_note == ""
    assert list(asdict(limits)) == ["status", "note", *STATISTICS]


@pytest.mark.parametrize(
    ("values", "missing"),
    [
        ((8, 5, 0.5, 0.2), STATISTICS[3:]),  # step 2 repeats step 1
        ((8, 0.5, 0.3), STATISTICS[3:]),
        ((6, 5.7, 0.7), ("rho21", "rho22", "eta")),
        ((5, 5, 0.2), STATISTICS),
        ((8, 5, 1), STATISTICS),
        ((1e9, 1e8, 0.3), STATISTICS),
        ((8, 5, 0.5, 0.8, "paper"), STATISTICS),
    ],
)
def test_limits_says_why_a_scatter_is_missing(values, missing):
    limits = td.limits(*values)
    assert tuple(name for name, value in limits.scatter.items() if value is None) == missing
    assert limits.scatter_note


@pytest.mark.parametrize(("seed", "kind"), list(enumerate([*CONDITIONS] * 2)))
def test_trials_of_a_random_model_scatter_as_predicted(seed, kind):
    # The small form of `benchmarks/scatter.py general`, with the same bounds.
    rng, trials = np.random.default_rng(seed), 30
    order, p, engine = (3, 10**6, "implicit") if seed < 3 else (4, 10, "dense")
    rank = 2 + seed % 2
    beta = rng.uniform(4, 6) * np.cumprod(rng.uniform(1.2, 1.8, rank))[::-1]
    alpha, shape = rng.uniform(0.1, 0.5, order), rng.integers(1, 3, order)
    points = point(beta, alpha, shape, 0.9 if rank == 2 else 1)
    limit = limit_columns(built_in()[kind], points)
    setup = replace(points.setup, methods=(kind,), engine=engine, start="planted")
    runs = simulate(setup, points.values, p, range(trials), points.axes)
    rows, root_n = pd.concat(map(pd.DataFrame, runs)), np.sqrt(p * shape.sum())
    sd = {
        name: limit[f"{name}_scatter"][0] / root_n
        for name in built_in_statistics(order, rank, rank)
    }
    normal = [name for name in sd if limit[name][0] > max(3 * sd[name], 1e-5)]
    z = pd.DataFrame({name: (rows[name] - limit[name][0]) / sd[name] for name in normal})
    assert len(normal) > len(sd) / 2 and rows.converged.all()
    assert (z.mean().abs() < 4 / np.sqrt(trials) + 2 * rank / root_n).all()
    assert (np.abs(np.log(z.std())) < 4 / np.sqrt(2 * trials) + 1 / root_n).all()
