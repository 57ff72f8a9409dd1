import numpy as np
import pytest
import pyttb
import tensorly
from planted import alignments, residual
from tensorly import datasets
from tensorly.decomposition import parafac

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.library import deflation
from tensor_deflation.library.solver import descend
from tensor_deflation.methods.improved import improved
from tensor_deflation.tensors import Dense
from tensor_deflation.theory.estimation import estimate_general


@pytest.mark.parametrize("method", [td.deflate, td.improved_deflation, td.decompose])
def test_a_result_is_tensorlys_pair(method):
    tensor, _ = td.spiked_tensor((8, 5), 0.3, (20, 15, 10), seed=0)
    weights, factors = fit = method(tensor, 2)
    assert fit.converged and [u.shape for u in factors] == [(20, 2), (15, 2), (10, 2)]
    np.testing.assert_allclose([np.linalg.norm(u, axis=0) for u in factors], 1)
    formed = np.einsum("r,ir,jr,kr->ijk", weights, *factors)
    np.testing.assert_allclose(tensorly.cp_to_tensor(fit), formed, atol=1e-12)
    assert residual(tensor, parafac(tensor, 2, init=fit)) <= residual(tensor, fit) + 1e-12


def test_each_step_of_deflate_is_stationary_for_the_projected_tensor():
    tensor, _ = td.spiked_tensor((12, 9, 7), 0.3, (9, 12, 8, 7), seed=1)
    weights, factors = td.deflate(tensor, 3, gamma=0.8, mode=1)
    for weight, (a, b, c, d) in zip(
        weights, zip(*(u.T for u in factors), strict=True), strict=True
    ):
        np.testing.assert_allclose(np.einsum("ijkl,j,k,l", tensor, b, c, d), weight * a, atol=1e-4)
        tensor = np.einsum("ijkl,mj->imkl", tensor, np.eye(12) - 0.8 * np.outer(b, b))


def test_improved_deflation_agrees_with_the_pipeline_on_the_papers_model():
    tensor, _ = td.spiked_tensor((10, 6), 0.5, 60, seed=2)
    fit = td.improved_deflation(tensor, noise_std=1 / np.sqrt(180))
    cubic = improved(Dense(tensor))
    assert fit.gamma == pytest.approx(cubic.gamma[0, 0], abs=0.03)
    assert alignments((None, [u[0].T for u in cubic.fit.factors]), fit)[0].min() > 0.999


@pytest.mark.parametrize("alpha", [(0.6, 0.3, 0.5), (0.2, 0.7, 0.5), (0.5, 0.4, -0.5), -0.5])
@pytest.mark.parametrize("noise", [0, 3])
def test_improved_deflation_for_any_shape_noise_and_correlations(alpha, noise):
    tensor, truth = td.spiked_tensor((30, 21), alpha, (70, 40, 25), seed=3, noise=noise)
    fit = td.improved_deflation(tensor)
    np.testing.assert_allclose(fit.weights, truth.weights, rtol=0.05)
    assert (
        alignments(fit, truth)[0].min() > 0.97 > alignments(td.deflate(tensor, 2), truth)[0].min()
    )
    assert residual(tensor, fit) < residual(tensor, truth) + 0.1  # the signs fit together


def test_improved_deflation_does_without_a_root_of_psi(monkeypatch):
    tensor, _ = td.spiked_tensor((90, 60), (0.5, 0.3, -0.4), (40, 30, 20), seed=4, noise=10)
    expected = td.improved_deflation(tensor)
    monkeypatch.setattr(
        deflation, "estimate_general", lambda a, b, *rest: estimate_general(a, 0 * b, *rest)
    )
    fit = td.improved_deflation(tensor)
    assert fit.gamma == pytest.approx(expected.gamma, abs=0.03)
    np.testing.assert_allclose(fit.weights, expected.weights, rtol=0.02)
    assert alignments(fit, expected)[0].min() > 0.999


def test_improved_deflation_says_when_it_falls_back():
    tensor, _ = td.spiked_tensor((8,), 0, 30, seed=4)
    with pytest.warns(RuntimeWarning, match="gamma = 1"):
        fit = td.improved_deflation(tensor)
    assert fit.gamma == 1
    np.testing.assert_array_equal(fit.weights, td.deflate(tensor, 2).weights)


@pytest.mark.parametrize(
    ("beta", "alpha", "shape"),
    [
        ((3,), 0, (5, 4, 1)),
        ((5, 5), 0, (20, 15, 10)),
        ((6, 5), 0.9, (70, 60, 50)),
        ((6, 1e-3), 0.5, (20, 15, 10)),
        ((6, 5, 4), 0.6, (7, 6, 5, 4, 3)),
    ],
)
def test_decompose_recovers_a_noiseless_tensor(beta, alpha, shape):
    tensor, _ = td.spiked_tensor(beta, alpha, shape, seed=5, noise=0)
    fit = td.decompose(tensor, len(beta))
    assert fit.converged and residual(tensor, fit) < 1e-9
    np.testing.assert_allclose(fit.weights, beta, rtol=1e-7)


def test_decompose_at_a_rank_above_a_side():
    rng = np.random.default_rng(6)
    tensor = tensorly.cp_to_tensor((None, [rng.standard_normal((p, 5)) for p in (200, 6, 4)]))
    assert residual(tensor, td.decompose(tensor, 5)) < 1e-9


def test_projected_sweeps_reach_the_fixed_point_of_plain_als_in_fewer_passes(monkeypatch):
    tensor = Dense(td.spiked_tensor((6, 5.7), 0.7, (70, 60, 50), seed=7)[0])
    start, stop = methods.svd_factors(tensor, 2), methods.Stop(1e-8)
    passes, one_pass = [], tensor._pass
    monkeypatch.setattr(tensor, "_pass", lambda *args: passes.append(1) or one_pass(*args))
    plain = methods.als(tensor, start, stop)
    plain_passes = len(passes)
    fit = descend(tensor, start, stop)
    assert fit.converged[0] and len(passes) - plain_passes < plain_passes / 2
    np.testing.assert_allclose(np.sort(fit.weights), np.sort(plain.weights), rtol=1e-6)


@pytest.mark.parametrize(
    ("beta", "alpha", "lead"),
    [((6, 5.7), 0.5, -0.002), ((10, 5), 0.8, -0.002), ((3, 2.5), 0.7, 0.1)],
)
def test_decompose_against_parafac_on_the_same_tensors(beta, alpha, lead):
    leads = []
    for seed in range(6):
        tensor, truth = td.spiked_tensor(beta, alpha, (40, 30, 20), seed)
        fits = td.decompose(tensor, 2), parafac(tensor, 2, n_iter_max=300)
        leads.append(alignments(fits[0], truth)[0].mean() - alignments(fits[1], truth)[0].mean())
    assert np.mean(leads) > lead


def test_any_pair_works_wherever_ours_does(tmp_path):
    tensor, _ = td.spiked_tensor((8, 5), 0.3, (20, 15, 10), seed=0)
    ours, rough = td.decompose(pyttb.tensor(tensor), 2), parafac(tensor, 2, n_iter_max=2)
    for pair in rough, (None, rough.factors), pyttb.ktensor(list(rough.factors), rough.weights):
        np.testing.assert_allclose(td.decompose(tensor, 2, init=pair).weights, ours.weights, 1e-5)
        td.save_factors(tmp_path / "fit.npz", pair)
        np.testing.assert_equal(tuple(td.load_factors(tmp_path / "fit.npz")), tuple(rough))
    changed = td.decompose(tensor, 2, max_sweeps=1)._replace(weights=np.ones(2))
    assert changed.converged is False and changed.weights.tolist() == [1, 1]
    for rank, message in (3, "init has 2 components"), ("auto", "init fixes the rank"):
        with pytest.raises(ValueError, match=message):
            td.decompose(tensor, rank, init=rough)


def test_init_is_the_only_start():
    tensor, (_, factors) = td.spiked_tensor((8, 5), 0, 20, seed=0)
    weaker = td.decompose(tensor, 1, init=(None, [u[:, 1:] for u in factors]))
    assert weaker.converged and weaker.weights[0] == pytest.approx(5, abs=0.5)


def test_decompose_reports_an_early_stop_and_repeats_itself():
    tensor, _ = td.spiked_tensor((6, 5), 0.7, 20, seed=8)
    first, second = (td.decompose(tensor, 2, max_sweeps=2) for _ in range(2))
    assert not first.converged
    np.testing.assert_equal(tuple(first), tuple(second))


@pytest.mark.parametrize(
    ("load", "rank"),
    [
        (datasets.load_covid19_serology, 2),
        (datasets.load_covid19_serology, 4),
        (datasets.load_kinetic, 3),
        (datasets.load_indian_pines, 2),
    ],
)
def test_real_tensors_are_fitted_as_well_as_by_parafac(load, rank):
    tensor = np.ascontiguousarray(load().tensor)
    fit = td.decompose(tensor, rank)
    assert residual(tensor, fit) <= 1.001 * residual(tensor, parafac(tensor, rank))
    assert "not white" in td.assess(tensor, fit).reason


@pytest.mark.parametrize("alpha", [(0, 0.5, 0), (0.8, 0, 0), (0.3, 0, 0)])
def test_improved_deflation_does_not_find_the_first_component_twice(alpha):
    for seed in range(8):
        tensor, truth = td.spiked_tensor((10, 5), alpha, 40, seed)
        assert alignments(td.improved_deflation(tensor), truth)[0].min() > 0.97


def test_improved_deflation_uses_the_given_noise():
    tensor, _ = td.spiked_tensor((6, 3), 0, 40, seed=0)
    seen = td.deflate(tensor, 2).weights
    # At alpha = 0, lambda is about beta + sigma^2 / (2 beta): none is removed if none is declared.
    assert td.improved_deflation(tensor, noise_std=0).weights == pytest.approx(seen, abs=0.01)
    assert td.improved_deflation(tensor).weights == pytest.approx(seen - 0.5 / seen, abs=0.03)


@pytest.mark.parametrize("alpha", [0.1, 0.2, 0.3])
def test_equal_noiseless_weights_do_not_end_at_the_saddle_between_them(alpha):
    tensor, _ = td.spiked_tensor((5, 5), alpha, 20, seed=0, noise=0)
    assert td.deflate(tensor, 1).weights[0] >= 5 + 5 * alpha**3  # the value at a planted component


def test_deflating_past_an_exact_fit_has_converged():
    fit = td.deflate(td.spiked_tensor((5,), 0, 10, seed=0, noise=0)[0], 2)
    assert fit.converged and fit.weights == pytest.approx([5, 0], abs=1e-10)
