"""Any rank, order, shape and law of noise, against tensors that are formed in full."""

from functools import reduce
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import kurtosis

from tensor_deflation.model import correlated_vectors
from tensor_deflation.model.measures import built_in_statistics, measure
from tensor_deflation.model.noise import LAWS, draw
from tensor_deflation.sweeps.config.spec import BETAS, Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import generator
from tensor_deflation.theory.solution import Overlaps

AXES = ("beta1", "beta2", "beta3", "alpha", "alpha2", "gamma")


def table(setup, points, p, trials, axes):
    return pd.concat(map(pd.DataFrame, simulate(setup, points, p, range(trials), axes)))


def unfolding(tensor, mode):
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def best_term(tensor):
    modes = range(tensor.ndim)
    vectors = [np.linalg.svd(unfolding(tensor, m), False)[0][:, 0] for m in modes]
    for mode in [*modes] * 100:
        new = unfolding(tensor, mode) @ reduce(np.kron, vectors[:mode] + vectors[mode + 1 :])
        vectors[mode] = new / np.linalg.norm(new)
    return np.linalg.norm(new), vectors


@pytest.mark.parametrize("method", ["deflation", "hotelling"])
@pytest.mark.parametrize(
    ("shape", "p", "law"),
    [((1, 2, 2, 1), 6, "rademacher"), ((1, 2, 4), 35, "gaussian"), ((1,) * 5, 5, "student5")],
)
def test_a_trial_is_that_of_the_formed_tensor(method, shape, p, law):
    setup = Setup(4, (method,), shape=shape, distribution=law)
    rows = table(setup, [(14, 9, 6, 0.3, -0.2, 0.9), (9, 14, 6, 0.1, 0.4, 1)], p, 1, AXES)
    noise = np.empty(setup.sides(p), np.float32)
    bases = draw(noise, law, generator(4, p, 0), 3)
    for _, row in rows.iterrows():
        alphas = [row.alpha2 if m == 1 else row.alpha for m in range(len(shape))]
        planted = [correlated_vectors(a, 3) @ basis for a, basis in zip(alphas, bases, strict=True)]
        terms = (reduce(np.multiply.outer, [x[i] for x in planted]) for i in range(3))
        tensor = noise + sum(row[beta] * term for beta, term in zip(AXES, terms, strict=False))
        for k in (1, 2, 3):
            weight, vectors = best_term(tensor)
            assert row[f"lambda{k}"] == pytest.approx(weight, abs=1e-4)
            for m, (x, u) in enumerate(zip(planted, vectors, strict=True), 1):
                ours = [row[f"overlap_{m}_{k}_{i}"] for i in (1, 2, 3)]
                np.testing.assert_allclose(ours, np.abs(x @ u), atol=1e-4)
            if method == "hotelling":
                tensor = tensor - weight * reduce(np.multiply.outer, vectors)
            else:
                along = np.tensordot(vectors[0], tensor, 1)
                tensor = tensor - row.gamma * np.multiply.outer(vectors[0], along)


@pytest.mark.parametrize(("law", "excess"), [*zip(LAWS, [0, -2, -1.2, 6], strict=True)])
def test_each_law_has_variance_one_and_its_own_tails(law, excess):
    noise = np.empty((80, 100, 120), np.float32)
    bases = draw(noise, law, np.random.default_rng(0), 2)
    assert abs(noise.mean()) * 300**0.5 < 0.005
    assert noise.var() * 300 == pytest.approx(1, abs=0.015)
    assert kurtosis(noise, None) == pytest.approx(excess, abs=0.03, rel=0.4)
    for basis in bases:
        np.testing.assert_allclose(basis @ basis.T, np.eye(2), atol=1e-12)


def test_lambda_does_not_inherit_the_law_of_one_entry():
    # Planted on the axes, it would take two values, and have an excess kurtosis of -2.
    rows = table(Setup(0, distribution="rademacher"), [(20, 1)], 12, 300, ("beta1", "gamma"))
    assert abs(kurtosis(rows.lambda1)) < 1
    assert rows[["rho12", "lambda2", "eta"]].isna().all(axis=None)
    assert rows.recovery.min() > 0.99


@pytest.mark.parametrize(("shape", "p", "rank"), [((1, 2, 3), 4, 3), ((1, 1, 2, 1), 3, 2)])
def test_the_implicit_engine_has_the_dense_engines_law(shape, p, rank):
    axes, point, trials = (*BETAS[:rank], "alpha", "gamma"), (*(12, 8, 5)[:rank], 0.3, 1), 150
    dense, implicit = (
        table(Setup(0, ("als",), engine, start="planted", shape=shape), [point], p, trials, axes)[
            list(built_in_statistics(len(shape), rank, rank))
        ]
        for engine in ("dense", "implicit")
    )
    for a, b in [(dense, implicit), [(x - x.mean()).abs() for x in (dense, implicit)]]:
        score = (a.mean() - b.mean()) / np.sqrt((a.var() + b.var()) / trials)
        assert score.abs().max(skipna=False) < 4.5


def test_the_implicit_engine_reaches_rank_eight():
    setup = Setup(0, ("als",), "implicit", start="planted", shape=(1, 2, 4))
    rows = table(setup, [(*range(40, 8, -4), 0.1, 1)], 10**6, 1, (*BETAS, "alpha", "gamma"))
    assert rows.converged.all()
    assert rows.lambda8.item() == pytest.approx(12, abs=0.1)


def test_recovery_takes_the_best_matching_and_ignores_labels_and_signs():
    rng = np.random.default_rng(0)
    P = rng.uniform(-1, 1, (50, 3, 4, 4))
    found = measure(Overlaps(np.ones((50, 4)), P, P))
    means = np.abs(P).mean(axis=1)
    best = np.max([means[:, order, range(4)].mean(axis=1) for order in permutations(range(4))], 0)
    np.testing.assert_allclose(found["recovery"], best)
    shuffled = measure(Overlaps(np.ones((50, 4)), -P[:, :, [2, 0, 3, 1]], P))
    np.testing.assert_allclose(shuffled["recovery3"], found["recovery3"])
