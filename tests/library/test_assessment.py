import numpy as np
import pytest
import pyttb
from planted import alignments, residual
from tensorly import cp_normalize, cp_to_tensor
from tensorly.decomposition import parafac

import tensor_deflation as td
from tensor_deflation.library.checks import check_tensor
from tensor_deflation.library.curvature import curvature
from tensor_deflation.library.residual import excess

TENSOR, TRUTH = td.spiked_tensor((6, 4), 0.4, (40, 35, 30), seed=0)
FIT = td.decompose(TENSOR, 2)
REPORT = td.assess(TENSOR, FIT)


@pytest.mark.parametrize("shape", [(30, 30, 30), (90, 50, 30), (30, 30, 30, 30)])
@pytest.mark.parametrize("rank", [2, 3, 4])
def test_predicted_alignments_are_within_a_hundredth(shape, rank):
    tensor, truth = td.spiked_tensor(np.linspace(4.5, 3, rank), 0.3, shape, seed=rank)
    fit = td.decompose(tensor, rank)
    report, true = td.assess(tensor, fit), alignments(fit, truth)[0]
    assert report.reliable and report.reason == ""
    assert np.abs(report.alignments - true).mean() < min(0.01, (1 - true).mean() / 2)
    assert report.noise_std == pytest.approx(1 / np.sqrt(sum(shape)), rel=0.02)
    assert report.residual == pytest.approx(residual(tensor, fit))


def test_weights_and_correlations_lose_their_bias():
    weights, correlations, alpha = [], [], np.array([0.6, 0.3, 0.5])
    for seed in range(40):
        tensor, _ = td.spiked_tensor((4, 3), alpha, (50, 40, 30), seed)
        fit = td.decompose(tensor, 2)
        report = td.assess(tensor, fit)
        weights.append([fit.weights.mean() - 3.5, report.weights.mean() - 3.5])
        fitted = [u[:, 0] @ u[:, 1] for u in fit.factors]
        correlations.append((np.abs([fitted, report.correlations[:, 0, 1]]) - alpha).mean(axis=1))
    for errors in weights, correlations:
        bias, standard_error = np.abs(np.mean(errors, axis=0)), np.std(errors, axis=0) / np.sqrt(40)
        assert bias[0] > 6 * standard_error[0] and bias[1] < 3 * standard_error[1]


def test_the_way_a_fit_is_written_makes_no_difference():
    weights, (u, v, w) = FIT
    for fit in [
        (None, [u * weights * 1e-8, v * [3, 0.5], w * [1e8 / 3, 2e8]]),
        (weights * [-1, 1], [u, v * [-1, 1], w]),
        parafac(TENSOR, 2),
        pyttb.cp_als(pyttb.tensor(TENSOR), 2, stoptol=1e-9, init="nvecs", printitn=0)[0],
    ]:
        report = td.assess(TENSOR, fit)
        order = np.argsort(-report.weights)
        assert report.reliable
        np.testing.assert_allclose(report.weights[order], REPORT.weights, rtol=2e-3)
        np.testing.assert_allclose(report.alignments[:, order], REPORT.alignments, atol=1e-4)


def test_correlations_carry_the_signs_of_the_vectors_as_given():
    weights, (u, v, w) = FIT
    report = td.assess(TENSOR, (weights * [-1, 1], [u, v * [-1, 1], w]))
    np.testing.assert_allclose(
        report.correlations[:, 0, 1], REPORT.correlations[:, 0, 1] * [1, -1, 1]
    )


def test_a_given_noise_level_is_used_and_checked():
    report = td.assess(TENSOR, FIT, noise_std=1 / np.sqrt(105))
    assert report.reliable and report.noise_std == pytest.approx(1 / np.sqrt(105))
    report = td.assess(TENSOR, FIT, noise_std=0.05)
    assert "given as 0.05" in report.reason and (report.alignments > REPORT.alignments).all()


@pytest.mark.parametrize("holes", [0, 0.5])
def test_intervals_cover_the_truth_as_often_as_they_say(holes):
    scores = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        tensor, truth = td.spiked_tensor((7, 5), 0.3, (34, 32, 30), rng)
        tensor[rng.random(tensor.shape) < holes] = np.nan
        fit = td.decompose(tensor, 2)
        report, (true, match) = td.assess(tensor, fit), alignments(fit, truth)
        assert report.intervals_reliable.all()
        assert np.abs(report.alignments - true).mean() < 0.01
        errors = np.r_[[report.weights - truth.weights[match]], report.alignments - true]
        scores.append(errors / np.r_[[report.weights_se], report.alignments_se])
    for part in np.split(np.array(scores), [1], axis=1):  # three sampling errors either way
        assert np.mean(np.abs(part) < 1.96) == pytest.approx(0.95, abs=0.66 / np.sqrt(part.size))
        assert part.std() == pytest.approx(1, abs=2.2 / np.sqrt(part.size))


def test_a_strong_component_has_the_classical_errors():
    tensor, _ = td.spiked_tensor(300, 0, (30, 20, 10, 5), seed=0)
    report = td.assess(tensor, td.decompose(tensor, 1))
    assert report.weights_se == pytest.approx(report.noise_std, rel=1e-3)
    chi_squared = np.sqrt(np.array(tensor.shape) / 2) * (report.noise_std / report.weights) ** 2
    np.testing.assert_allclose(report.alignments_se[:, 0], chi_squared, rtol=1e-3)


def test_mixing_does_not_depend_on_the_order_of_the_components():
    rows = [u.T for u in td.spiked_tensor((1, 1, 1), 0.6, (6, 5, 4), seed=0)[1].factors]
    mixing = curvature(rows, rows).mixing
    np.testing.assert_allclose(mixing, mixing[0])


def test_intervals_of_components_that_mix_are_flagged():
    tensor, _ = td.spiked_tensor((14, 12), 0.85, 30, seed=0)
    report = td.assess(tensor, td.decompose(tensor, 2))
    assert report.reliable and not report.intervals_reliable.any()
    assert not td.assess(TENSOR, td.decompose(TENSOR, 1)).intervals_reliable.any()


@pytest.mark.parametrize("holes", [0, 0.2])
@pytest.mark.parametrize("offset", [1e2, 1e4, 1e5, 1e7])
def test_a_large_constant_is_one_more_component(offset, holes):
    tensor, _ = td.spiked_tensor((10, 6), 0.3, (30, 25, 20), seed=0, noise=0.05 * np.sqrt(75))
    tensor[np.random.default_rng(0).random(tensor.shape) < holes] = np.nan
    fit = td.decompose(tensor + offset, 3)
    report = td.assess(tensor + offset, fit)
    np.testing.assert_allclose(fit.weights[1:], [10, 6], atol=0.2)
    if offset > 1e5:
        assert "precision" in report.reason
    else:
        assert fit.converged and report.reliable
        np.testing.assert_allclose(report.weights_se, 0.05 / np.sqrt(1 - holes), rtol=0.06)


@pytest.mark.parametrize("method", [td.decompose, parafac])
def test_a_noiseless_tensor_is_reliable(method):
    tensor, _ = td.spiked_tensor((6, 4), 0.5, (20, 15, 10), seed=1, noise=0)
    report = td.assess(tensor, method(tensor, 2))
    assert report.reliable and report.noise_std < 1e-6
    np.testing.assert_allclose(np.sort(report.weights), [4, 6], rtol=1e-5)
    np.testing.assert_allclose(report.alignments, 1)


@pytest.mark.parametrize("shape", [(20, 20, 20), (1000, 6, 4), (10, 9, 8, 7)])
def test_pure_noise_gets_no_prediction(shape):
    tensor = np.random.default_rng(2).standard_normal(shape)
    report = td.assess(tensor, td.decompose(tensor, 1))
    assert not report.reliable and "pure noise" in report.reason
    assert np.isnan(report.alignments).all() and np.isnan(report.weights).all()


def test_a_spare_component_is_named_and_the_others_still_predicted():
    report = td.assess(TENSOR, td.decompose(TENSOR, 3))
    assert "rank is too high" in report.reason and "component 2" in report.reason
    assert np.isnan(report.alignments[:, 2]).all()
    np.testing.assert_allclose(report.alignments[:, :2], REPORT.alignments, atol=0.005)


@pytest.mark.parametrize("beta", [(6,), (6, 4)])
def test_too_high_a_rank_without_noise(beta):
    tensor, _ = td.spiked_tensor(beta, 0.5, 12, seed=3, noise=0)
    assert "too high" in td.assess(tensor, td.decompose(tensor, len(beta) + 1)).reason


def test_components_that_share_a_vector_are_not_unique():
    tensor, _ = td.spiked_tensor((6, 4), (1, 0, 0), 40, seed=4)
    assert "not unique" in td.assess(tensor, td.decompose(tensor, 2, max_sweeps=200)).reason


def test_a_stalled_fit_is_caught_although_its_als_step_is_small():
    tensor, truth = td.spiked_tensor((60, 50), 0.95, 20, seed=5)
    fit = parafac(tensor, 2, n_iter_max=100, tol=0)
    further = cp_normalize(parafac(tensor, 2, init=fit, n_iter_max=1))
    assert np.sqrt(2 - 2 * alignments(fit, further)[0].min()) < 0.002
    assert "not converged" in td.assess(tensor, fit).reason


def test_a_deflation_is_not_a_least_squares_fit():
    assert "not converged" in td.assess(TENSOR, td.deflate(TENSOR, 2)).reason


def test_a_tensor_with_no_best_approximation_degenerates():
    a, b = np.eye(12)[:2]
    tensor = cp_to_tensor((None, [np.array(x).T for x in ([b, a, a], [a, b, a], [a, a, b])]))
    tensor += 1e-4 * np.random.default_rng(6).standard_normal(tensor.shape)
    assert "degenerated" in td.assess(tensor, td.decompose(tensor, 2, max_sweeps=300)).reason


@pytest.mark.parametrize("shape", [(30, 30, 30), (2000, 6, 4)])
@pytest.mark.parametrize("fault", ["missing component", "correlated", "uneven"])
def test_a_residual_that_is_not_white(shape, fault):
    tensor, _ = td.spiked_tensor((8, 5), 0.3, shape, seed=7, noise=0)
    noise = np.random.default_rng(7).standard_normal(shape) / np.sqrt(sum(shape))
    if fault == "correlated":
        noise += 0.4 * np.roll(noise, 1, axis=1)
    if fault == "uneven":
        noise[:, :, 0] *= 1.5
    fit = td.decompose(tensor + noise, 1 if fault == "missing component" else 2)
    assert "not white" in td.assess(tensor + noise, fit).reason


@pytest.mark.parametrize("shape", [(9, 8, 7), (5, 300, 4), (1100, 35, 30)])
def test_the_top_singular_value_is_that_of_the_formed_residual(shape):
    tensor, (weights, factors) = td.spiked_tensor((6, 4), 0.3, shape, seed=8)
    data, rows = check_tensor(tensor), [u.T for u in factors]
    formed = tensor - cp_to_tensor((weights / 2, factors))
    for mode, size in enumerate(shape):
        top = np.linalg.norm(np.moveaxis(formed, mode, 0).reshape(size, -1), 2)
        assert excess(data, weights / 2, rows, mode, 0, slack=1) == pytest.approx(top, rel=1e-5)


def test_the_gauss_newton_gain_is_that_of_the_full_jacobian():
    rng = np.random.default_rng(9)
    _, (_, factors) = td.spiked_tensor((1, 1, 1), 0.5, (6, 5, 4), rng)
    u, v, w = rows = [x.T for x in factors]
    misfit = rng.standard_normal(120)
    blocks = [
        np.einsum("ip,aj,ak->apijk", np.eye(6), v, w),
        np.einsum("ai,jp,ak->apijk", u, np.eye(5), w),
        np.einsum("ai,aj,kp->apijk", u, v, np.eye(4)),
    ]
    jacobian = np.concatenate([block.reshape(-1, 120) for block in blocks]).T
    reachable = jacobian @ np.linalg.lstsq(jacobian, misfit)[0]
    gradients = [block.reshape(3, -1, 120) @ misfit for block in blocks]
    assert curvature(rows, gradients).gain == pytest.approx(reachable @ reachable)


@pytest.mark.parametrize(
    ("shape", "rank", "weight", "message"),
    [
        ((3, 3, 3), 4, 1, "as many parameters"),
        ((35,) * 3, 32, 1, "is 31"),
        ((5,) * 3, 1, 0, "zero"),
    ],
)
def test_fits_beyond_the_theory(shape, rank, weight, message):
    rng = np.random.default_rng(10)
    fit = np.full(rank, weight), [rng.standard_normal((p, rank)) for p in shape]
    report = td.assess(rng.standard_normal(shape), fit)
    assert message in report.reason and np.isnan(report.alignments).all()


def test_one_component_of_high_order_has_nothing_to_be_mixed_with():
    tensor, _ = td.spiked_tensor(3, 0, (8,) * 5, seed=0)
    assert td.assess(tensor, td.decompose(tensor, 1)).reliable
