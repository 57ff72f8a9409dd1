import numpy as np
import pytest
from paths import largest_score

import tensor_deflation as td
from tensor_deflation.methods import Fit, Start, deflate
from tensor_deflation.model import correlated_vectors
from tensor_deflation.sweeps.config.spec import STATISTICS, Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.tensors import Implicit, ImplicitNoise, LowRankSum, implicit

POINT, P, TRIALS = (7, 4, 0.4, 0.8), 12, 600
LIMIT = 4  # standard errors; 20 comparisons pass by chance 999 times in 1000


def sample(engine, points, p=P, trials=1):
    parts = list(simulate(Setup(0, engine=engine, start="planted"), points, p, range(trials)))
    return np.array([np.concatenate([part[s] for part in parts]) for s in STATISTICS])


@pytest.fixture(scope="module")
def dense():
    return sample("dense", [POINT], trials=TRIALS)


def test_the_law_is_the_dense_engines(dense):
    assert largest_score(dense, sample("implicit", [POINT], trials=TRIALS)) < LIMIT


def test_the_law_test_fails_without_the_conditioning(dense, monkeypatch):
    add = ImplicitNoise._add_basis_vector
    monkeypatch.setattr(implicit, "can_execute", lambda: False)
    monkeypatch.setattr(
        ImplicitNoise, "_add_basis_vector", lambda self, m, past, new: add(self, m, past[:0], new)
    )
    assert largest_score(dense, sample("implicit", [POINT], trials=TRIALS)) > LIMIT


@pytest.mark.parametrize("p", [2, 5, 10**12])
def test_answers_are_those_of_one_fixed_tensor(p):
    rng = np.random.default_rng(0)
    noise = ImplicitNoise(p, rng, cap=16)
    vectors = list(np.pad(rng.standard_normal((3, 2)), ((0, 0), (0, 14))))
    asked = []
    for mode in [0, 1, 2] * 5:
        query = [v for m, v in enumerate(vectors) if m != mode]
        answer = noise.contract(mode, *query)
        asked.append((mode, query, answer))
        vectors[mode] = (vectors[mode] + answer) / np.linalg.norm(vectors[mode] + answer)
    for mode, query, answer in asked:
        np.testing.assert_allclose(noise.contract(mode, *query), answer, atol=1e-9)
    u, v, w = vectors
    values = [noise.contract(0, v, w) @ u, noise.contract(1, u, w) @ v, noise.contract(2, u, v) @ w]
    assert np.ptp(values) < 1e-9


def test_a_vector_from_outside_the_basis_is_refused():
    with pytest.raises(ValueError, match="engine: dense"):
        ImplicitNoise(50, np.random.default_rng(0), cap=8).contract(0, *np.ones((2, 8)))


def test_a_fit_that_goes_past_the_cap_is_not_converged_and_has_no_values():
    x = np.pad(correlated_vectors([0.5, 0.5], 2), ((0, 0), (0, 0), (0, 38)))
    noise = Implicit([ImplicitNoise(10**6, np.random.default_rng(i), cap=40) for i in range(2)])
    tensor = LowRankSum(noise, np.array([[8.0, 5.0], [8.0, 0.5]]), [x] * 3)
    fit = deflate(tensor, 2, 1.0, start=Start([x] * 3))
    assert fit.converged.tolist() == [True, False]
    assert np.isnan(fit.weights).tolist() == [[False, False], [False, True]]


@pytest.fixture
def few_axes(monkeypatch):
    monkeypatch.setattr("tensor_deflation.sweeps.trials.costs.largest_basis", lambda *_: 48)


def test_a_capped_step_keeps_an_iterate_and_spoils_no_other_method(few_axes):
    setup = Setup(0, ("deflation", "als"), "implicit", start="planted")
    deflation, als = simulate(setup, [(6, 5.7, 0.8, 1)], 10**6, range(1))
    assert np.isfinite([deflation[name] for name in STATISTICS]).all()
    assert (deflation["converged"][0], als["converged"][0]) == (False, True)


def alternate(tensor, rank, start, count, normalise=lambda h: h / np.linalg.norm(h)):
    u = start.factors(tensor, rank)
    for mode in [0, 1, 2] * count:
        u[mode] = normalise(tensor.contract(mode, u))
    weights = np.vecdot(tensor.contract(2, u), u[2])
    return Fit(weights, u, np.array([False]), np.array([count]))


def by_svd(h):
    return np.linalg.svd(h, full_matrices=False).Vh  # which raises on NaN


def own_loop(tensor, rank, gamma, start, stop):
    return alternate(tensor, rank, start, min(stop.max_sweeps, 60))


def stumbles(tensor, rank, gamma, start, stop):
    return alternate(tensor, rank, start, min(stop.max_sweeps, 60), by_svd)


def never_stops(tensor, rank, gamma, start, stop):
    return alternate(tensor, rank, start, 60, by_svd)


HOPELESS = {"beta1": 0.5, "p": 300, "engine": "implicit", "trials": 2, "progress": False}
SECOND = {"beta2": 0.4, "alpha": 0}


@pytest.mark.parametrize(
    "keys",
    [
        *({"method": method} for method in ("als", "power", "amp", own_loop, stumbles)),
        *({"method": m, **SECOND} for m in ("als", "deflation", "hotelling", "improved")),
        {"method": "power", "symmetric": True},
        {"method": "deflation", **SECOND, "start": "random"},
    ],
    ids=lambda keys: " ".join(getattr(x, "__name__", str(x)) for x in keys.values()),
)
def test_a_trial_that_runs_out_of_axes_counts_as_a_failure(few_axes, keys):
    trials = td.run(**HOPELESS | {"start": "planted"} | keys).trials
    assert not trials.converged.any()
    # No step may keep its start, which is the truth.
    assert (trials.filter(regex=r"^recovery\d?$").dropna(axis=1, how="all") < 0.5).all(axis=None)
    assert np.isfinite(trials.recovery).all()


def test_the_iterate_that_is_kept_is_the_last_that_had_room(few_axes):
    keys = HOPELESS | {"method": "power", "start": "random"}
    stopped = td.run(**keys).trials
    path = td.run(**keys, iterations=int(stopped.sweeps[0])).trials
    np.testing.assert_allclose(stopped.recovery, path.recovery, atol=1e-9)
    assert stopped.sweeps[0] == 48 - 3  # the planted vector, the start and its contraction


def test_a_method_that_cannot_be_stopped_is_told_why_it_failed(few_axes):
    with pytest.raises(Exception, match="all its 48 axes.*stop.max_sweeps"):
        td.run(**HOPELESS, method=never_stops, start="planted")


def test_the_scatter_is_resolved_at_the_largest_p():
    # To first order lambda1 moves by W(u, v, w) / sqrt(n), a normal of variance 1 / n.
    lambda1 = sample("implicit", [POINT], p=10**12, trials=100)[0]
    assert lambda1.std() * np.sqrt(3e12) == pytest.approx(1, abs=0.3)
