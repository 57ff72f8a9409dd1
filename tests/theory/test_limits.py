"""The limits against a separate implementation, the published curves, and exact cases."""

import itertools
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tensor_deflation.replication.published import load
from tensor_deflation.theory.limits import STATISTICS, als_limits, limits, solve_limits

both_sets = pytest.mark.parametrize("equations", ["paper", "corrected"])


@both_sets
def test_reference_values(equations):
    table = pd.read_csv(Path(__file__).with_name("reference_limits.csv"))
    table = table[table.equations == equations]
    ours = solve_limits(table.beta1, table.beta2, table.alpha, table.gamma, equations)
    assert list(ours["status"]) == ["repeats_first" if g == 0.3 else "ok" for g in table.gamma]
    for name in STATISTICS:
        np.testing.assert_allclose(ours[name], table[name], rtol=0, atol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("figure", "point", "exceptions"),
    [
        ("first_deflation_step_singular_value_alignments", lambda x: (x, 5, 0.5, 0.8), []),
        # Set by hand below beta1 = 2; at 4.898, the trial that seeded it swapped the components.
        (
            "second_deflation_step_singular_value_alignments",
            lambda x: (x, 5, 0.5, 0.8),
            [*range(7), 16],
        ),
        ("optimization_of_gamma_alpha_0.4", lambda x: (10, 9, 0.4, x), []),
        ("optimization_of_gamma_alpha_0.5", lambda x: (10, 9, 0.5, x), [43]),  # at the jump
        ("optimization_of_gamma_alpha_0.6", lambda x: (10, 9, 0.6, x), [59]),
    ],
)
def test_published_curves(figure, point, exceptions):
    published = load(figure)
    curves = published[published.series.str.endswith("_theory")].groupby("series")
    assert len(curves) >= 3
    for series, curve in curves:
        ours = solve_limits(*point(curve.x), "paper")[series.removesuffix("_theory")]
        assert np.delete(np.abs(ours - curve.y.to_numpy()), exceptions).max() < 1e-6, series


@both_sets
def test_rank_one_has_a_closed_form_and_a_threshold(equations):
    threshold = 2 / np.sqrt(3)
    beta = np.array([threshold + 1e-3, 1.5, 40])
    ours = solve_limits(beta, 0, 0.3, 1, equations)
    np.testing.assert_allclose(ours["rho11"] ** 2, (1 + np.sqrt(1 - 4 / 3 / beta**2)) / 2)
    assert limits(threshold - 1e-3, 0, 0.3, 1, equations).lambda1 is None


@both_sets
@pytest.mark.parametrize(
    ("point", "status", "values"),
    [
        ((0, 0, 0.5, 1), "below_threshold", 0),
        ((5, 5, -1, 0.5), "below_threshold", 0),  # the two components cancel
        ((0, 5, 0.5, 0.8), "below_threshold", 3),
        ((1.2, 5, 0.5, 0.8), "below_threshold", 3),
        ((1.6, 5, 0.5, 0.8), "ok", 10),
        ((0, 5, 0.5, 0.3), "repeats_first", 10),
        ((8, 5, 1, 1), "below_threshold", 3),
        ((8, 5, 1, 0.5), "repeats_first", 10),
        ((8, 5, 0, 1), "ok", 10),
        ((8, 5, -0.5, 0.8), "ok", 10),
        ((8, 5, 0.5, 0), "repeats_first", 10),
        ((5, 5, 0, 0), "tie", 10),
        ((1e4, 5, 0.5, 1), "ok", 10),
        ((1e12, 5, 0.5, 1), "failed", 3),  # beyond double precision
        ((2.3422, 0.2446, -0.9999, 0.4043), "below_threshold", 3),  # has a false root, Q indefinite
    ],
)
def test_status(point, status, values, equations):
    result = limits(*point, equations)
    assert result.status == status
    exists = [getattr(result, name) is not None for name in STATISTICS]
    assert exists == [True] * values + [False] * (10 - values)
    assert bool(result.note) == (status != "ok")


@both_sets
def test_no_corner_fails(equations):
    axes = [0, 1, 2, 5, 15], [0, 2, 5], [-1, -0.5, 0, 1 / 3, 0.5, 0.99, 1], [0, 0.5, 0.99, 1]
    points = np.array(list(itertools.product(*axes))).T
    assert "failed" not in solve_limits(*points, equations)["status"]
    assert "failed" not in als_limits(*points[:3])["status"]


@both_sets
@pytest.mark.parametrize(("alpha", "midway"), [(0.3, False), (1 / 3, True), (0.5, True)])
def test_equal_weights_tie(alpha, midway, equations):
    result = limits(5, 5, alpha, 0.8, equations)
    assert result.status == "tie" and "tie" in result.note
    assert (abs(result.rho11 - result.rho12) < 1e-9) == midway


def test_at_gamma_zero_only_the_corrected_step_is_an_exact_repeat():
    exact, printed = (limits(10, 9, 0.5, 0, equations) for equations in ("corrected", "paper"))
    assert (exact.lambda2, exact.kappa, exact.eta) == (exact.lambda1, 1, 1)
    assert 0.997 < printed.eta < 0.998


@both_sets
def test_exchanging_the_weights_exchanges_the_labels(equations):
    a, b = (asdict(limits(*beta, 0.5, 0.8, equations)) for beta in ((8, 5), (5, 8)))
    for pair in ("rho1", "theta2", "rho2"):
        b[f"{pair}1"], b[f"{pair}2"] = b[f"{pair}2"], b[f"{pair}1"]
    assert a == b


@both_sets
def test_a_point_does_not_depend_on_its_batch(equations, monkeypatch):
    points = np.random.default_rng(0).uniform([0, 0, -1, 0], [12, 12, 1, 1], (25, 4)).T
    together = solve_limits(*points, equations)
    monkeypatch.setattr("tensor_deflation.theory.closed_forms.CHUNK", 1)
    np.testing.assert_equal(solve_limits(*points, equations), together)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"beta2": -1}, "beta2"),
        ({"beta1": np.nan}, "beta1"),
        ({"alpha": 1.1}, "alpha"),
        ({"gamma": 2}, "gamma"),
        ({"equations": "printed"}, "'paper' or 'corrected'"),
        ({"gamma": [0.5, 1]}, "one point"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        limits(**{"beta1": 8, "beta2": 5, "alpha": 0.5, "gamma": 1} | change)
