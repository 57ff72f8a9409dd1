"""The standard errors of psi's estimates, and when they are withheld."""

import numpy as np
import pandas as pd
import pytest

from tensor_deflation.sweeps.config.spec import Setup
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.theory import estimation, scatter
from tensor_deflation.theory.closed_forms import deflation_limits
from tensor_deflation.theory.corrected import THIRDS, gram
from tensor_deflation.theory.solution import TEN, places
from tensor_deflation.theory.standard_errors import scatter_of_estimates, standard_errors

NAMES = ("beta_max", "beta_min", "alpha")
ERRORS = [f"{name}_se" for name in NAMES]


def trials(point, p, count, **setup):
    setup = Setup(seed=0, **{"estimate": True, **setup})
    return pd.concat(map(pd.DataFrame, simulate(setup, np.array(point, ndmin=2), p, range(count))))


@pytest.mark.parametrize("point", [(8, 5, 0.5), (6, 5.7, 0.4), (3, 2.5, 0.2), (1000, 600, 0.5)])
def test_they_are_the_scatter_of_the_observations_by_the_chain_rule(point):
    fit = deflation_limits(*point, 1).overlaps
    A = gram(np.full((3, 1), point[2]))[None, ..., 0]
    found = scatter.of_fit("deflation", np.array([point[:2]]), A, THIRDS, np.ones(1), *fit)
    used = [TEN[name].of(places(3, 2, 2))[0] for name in ("lambda1", "lambda2", "eta")]
    observed = np.array([*fit.weights.T, fit.Q[:, 1, 0, 1]])
    up, down = (
        np.array(estimation.estimate(*observed + step * np.eye(3), "corrected")[1:4])
        for step in (1e-5, -1e-5)
    )
    slopes = (up - down) / 2e-5
    expected = np.sqrt(np.diag(slopes @ found.covariance[0][np.ix_(used, used)] @ slopes.T))
    errors = scatter_of_estimates(estimation.invert_cubic(observed), observed[2])
    np.testing.assert_allclose(errors[:, 0], expected, rtol=2e-3)


def test_coverage():
    points = [[8, 5, 0.5, 1], [4, 9, 0.3, 1], [6, 4, 0, 1]]
    rows = trials(points, 30, 200)
    assert rows[ERRORS].notna().mean().min() > 0.95
    rows = rows.dropna(subset=ERRORS)
    weights = rows[["beta1", "beta2"]]
    truths = weights.max(axis=1), weights.min(axis=1), rows.alpha
    for name, truth in zip(NAMES, truths, strict=True):
        covered = (rows[f"{name}_est"] - truth).abs() < 1.96 * rows[f"{name}_se"]
        assert 0.92 < covered.mean() < 0.98, name


def test_they_are_withheld_where_the_estimates_mislead():
    # A negative correlation, a second step lost in the noise, and mirror roots.
    rows = trials([[8, 5, -0.4, 1], [8, 0.5, 0.3, 1]], 30, 20)
    assert rows.estimated.sum() >= 20 and rows[ERRORS].isna().all(axis=None)
    rows = trials([6, 5.7, 0.7, 1], 10**6, 3, engine="implicit", start="planted")
    assert rows.estimated.any() and rows[ERRORS].isna().all(axis=None)


def test_the_printed_maps_bias_withholds_them_at_large_p_only():
    small = [trials([8, 5, 0.5, 1], 30, 3, estimator=e)[ERRORS] for e in ("paper", "corrected")]
    np.testing.assert_allclose(*small, equal_nan=False)
    large = {"p": 10**9, "count": 2, "engine": "implicit", "start": "planted"}
    printed = trials([8, 5, 0.5, 1], **large, estimator="paper")
    corrected = trials([8, 5, 0.5, 1], **large)
    assert printed[ERRORS].isna().all(axis=None)
    assert ((corrected.beta_min_est - 5).abs() < 4 * corrected.beta_min_se).all()
    assert ((printed.beta_min_est - 5).abs() > 10 * corrected.beta_min_se).all()


def test_algorithm_2_has_them_too_and_other_methods_do_not():
    rows = trials([8, 5, 0.4, 1], 20, 2, methods=("deflation", "improved", "als"))
    deflation, improved, als = (
        rows[rows.method == name][ERRORS].to_numpy() for name in ("deflation", "improved", "als")
    )
    assert np.isfinite(improved).all() and np.isnan(als).all()
    np.testing.assert_allclose(improved, deflation, rtol=1e-4)


def test_rows_without_an_estimate_leave_the_others_alone():
    weights = np.array([[9.04, 3.49], [9, 1], [np.nan, np.nan], [9, 9], [9, 3]])
    overlaps = np.array([[0.4, 0.4], [0.4, 0.4], [np.nan, np.nan], [1, 1], [0, 0]])
    cross = np.array([2.6, 2.6, np.nan, 0, 0])
    estimates = np.array(estimation.estimate(*weights.T, overlaps[:, 0], "corrected")[1:4])
    errors = standard_errors(estimates, weights, overlaps, cross, 90)
    alone = standard_errors(estimates[:, :1], weights[:1], overlaps[:1], cross[:1], 90)
    assert np.isfinite(alone).all() and np.isnan(errors[:, 1:4]).all()
    np.testing.assert_allclose(errors[:, :1], alone)
