import numpy as np
import plain
import pytest

from tensor_deflation.methods import deflate
from tensor_deflation.methods.spectra import eigenvalues
from tensor_deflation.model import correlated_vectors
from tensor_deflation.sweeps.config.spec import AXES, STATISTICS, Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import generator
from tensor_deflation.tensors import Dense, LowRankSum

P = 66  # large enough for the packed layout, whose last tile is then padded
POINTS = np.array(
    [
        (8, 5, 0.5, 0.8),
        (3, 5, 0.5, 1),
        (5.1, 5, 0.5, 1),  # slow convergence, so over-relaxation is at work
        (6, 5.7, 0.8, 1),
        (10, 9, 0.6, 0.3),  # step 2 repeats step 1
        (15, 5, -0.4, 0.9),
        (20, 15, 0, 0),
        (1e5, 5, 0.5, 1),  # the deflated Gram matrix cancels ten digits
    ]
)


def table(setup, points, p, trials):
    parts = list(simulate(setup, points, p, trials))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def formed(seed, trial, beta1, beta2, alpha):
    """The tensor of a trial with shared noise, in double precision."""
    noise = generator(seed, P, trial).standard_normal((P, P, P), dtype=np.float32)
    x = np.pad(correlated_vectors(alpha, 2), ((0, 0), (0, P - 2)))
    signal = np.einsum("r,ri,rj,rk->ijk", [beta1, beta2], x, x, x)
    return signal + noise.astype(float) / np.sqrt(3 * P), x


def test_deflation_agrees_with_einsum_on_the_same_noise():
    rows = table(Setup(seed=1), POINTS, P, range(3))
    assert rows["converged"].all()
    for i, trial in enumerate(rows["trial"]):
        *model, gamma = (rows[axis][i] for axis in AXES)
        tensor, x = formed(1, trial, *model)
        expected = plain.statistics(*plain.deflation(tensor, gamma), x)
        np.testing.assert_allclose([rows[s][i] for s in STATISTICS], expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("estimator", ["paper", "corrected"])
def test_algorithm_2_agrees_with_einsum_on_the_same_noise(estimator):
    points = np.array([(10, 6, 0.5, 1), (7, 12, 0.3, 1), (15, 10, 0.6, 0.4)])
    rows = table(Setup(1, ("improved",), estimator=estimator), points, P, range(2))
    assert rows["converged"].all()
    assert rows["estimated"].all()
    for i, trial in enumerate(rows["trial"]):
        tensor, x = formed(1, trial, *(rows[axis][i] for axis in AXES[:3]))
        found = (rows[name][i] for name in ("beta_max_est", "beta_min_est", "gamma_star"))
        expected = plain.statistics(*plain.improved(tensor, *found), x)
        np.testing.assert_allclose([rows[s][i] for s in STATISTICS], expected, atol=1e-4, rtol=0)


def test_algorithm_2_falls_back_to_gamma_1_when_the_estimate_fails():
    rows = table(Setup(1, ("deflation", "improved")), [(0, 5, 0.5, 1)], P, range(8))
    deflation, improved = (rows["method"] == name for name in ("deflation", "improved"))
    failed = ~rows["estimated"][improved]
    assert failed.any()
    assert np.isnan(rows["gamma_star"][improved][failed]).all()
    for name in STATISTICS:
        np.testing.assert_array_equal(rows[name][improved][failed], rows[name][deflation][failed])


@pytest.mark.parametrize(
    "setup",
    [Setup(3), Setup(3, noise="independent"), Setup(3, engine="implicit", start="planted")],
    ids=["shared", "independent", "implicit"],
)
def test_a_trial_does_not_depend_on_the_others(setup):
    whole, last = table(setup, POINTS, 12, range(3)), table(setup, POINTS, 12, range(2, 3))
    for name in STATISTICS:
        np.testing.assert_array_equal(whole[name][whole["trial"] == 2], last[name])
    assert len(set(whole["lambda1"])) == len(whole["lambda1"])


@pytest.mark.parametrize(("noise", "same"), [("shared", True), ("independent", False)])
def test_points_share_noise_only_when_asked(noise, same):
    rows = table(Setup(3, noise=noise), [(8, 5, 0.5, 0.8), (8, 5, 0.5, 1)], 12, range(1))
    assert (np.ptp(rows["lambda1"]) < 1e-5) == same


def test_noiseless_orthogonal_components_are_exact_and_nothing_has_no_direction():
    rows = table(Setup(0, noise="none"), [(12, 5, 0, 1), (12, 0, 0.5, 1)], 2, range(1))
    exact = [12, 1, 0, 5, 0, 1, 0, 1, 0, 0]
    np.testing.assert_allclose([rows[s][0] for s in STATISTICS], exact, atol=1e-10)
    assert rows["lambda2"][1] < 1e-10
    assert np.isnan([rows[s][1] for s in ("theta21", "rho22", "kappa", "eta")]).all()


def test_second_moments_of_the_spectra():
    # E tr N^2 / n = 2/3, and M has ||u3||^2 in place of one of the three unit norms.
    p, gamma = 120, np.array([0.85])
    noise = Dense(np.random.default_rng(0).standard_normal((p, p, p)) / np.sqrt(3 * p))
    x = np.pad(correlated_vectors([0.8], 2), ((0, 0), (0, 0), (0, p - 2)))
    fit = deflate(LowRankSum(noise, np.array([[20.0, 15.0]]), [x] * 3), 2, gamma)
    n, m = eigenvalues(noise, fit, gamma)
    kappa = fit.factors[0][0, 0] @ fit.factors[0][0, 1]
    assert kappa**2 > 0.5
    assert np.mean(n**2) == pytest.approx(2 / 3, abs=0.02)
    assert np.mean(m**2) == pytest.approx(2 / 9 * (3 - 0.85 * 1.15 * kappa**2), abs=0.02)
