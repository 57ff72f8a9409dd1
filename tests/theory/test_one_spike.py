"""The threshold and the limits of one spike."""

import numpy as np
import pytest

import tensor_deflation as td
from tensor_deflation.theory import method_limits, one_spike


def limits(**keys):
    return td.run(p=12, trials=0, **keys).limits


@pytest.mark.parametrize(
    ("shape", "threshold", "edge", "recovered"),
    [
        ((1, 1, 1), 1.154701, 1.632993, 1.946316),
        ((1, 2, 4), 1.088042, 1.579678, 1.906450),
        ((1, 1, 1, 1), 1.299038, 1.732051, 1.774273),
    ],
)
def test_known_values(shape, threshold, edge, recovered):
    assert one_spike.threshold(shape) == pytest.approx(threshold, abs=1e-6)
    assert one_spike.edge(shape) == pytest.approx(edge, abs=1e-6)
    assert one_spike.limit(recovered, shape)[1].mean() == pytest.approx(0.95, abs=1e-6)
    assert limits(beta1=recovered, shape=shape).recovery[0] == pytest.approx(0.95, abs=1e-6)


@pytest.mark.parametrize("shape", [(1, 1, 50), (3, 1, 2, 9), (1,) * 6])
def test_the_general_system_has_this_root_and_none_below_the_threshold(shape):
    beta = one_spike.threshold(shape) * np.array([0.99, 1.01, 2, 1e4])
    A, shares = np.ones((len(shape), 1, 1, 4)), np.divide(shape, sum(shape))
    with np.errstate(all="ignore"):
        root = method_limits.first_step(beta[None], A, np.ones((1, 1)), shares)
    weight, alignments = one_spike.limit(beta, shape)
    assert np.isnan(weight[0]) and root.value[0] == -np.inf
    np.testing.assert_allclose(weight[1:], root.value[1:], rtol=1e-9)
    np.testing.assert_allclose(alignments[1:], root.state[:, 0, 0, 1:].T, rtol=1e-9)


@pytest.mark.parametrize(
    ("method", "shape", "keys"),
    [
        ("power", (1, 1, 1), {"symmetric": True}),
        ("als", (1, 1, 1), {"symmetric": True, "start": "planted"}),
        ("amp", (1, 1, 1, 1), {"symmetric": True, "overlap": 0.9}),
        ("deflation", (1, 2, 4), {}),
        ("hotelling", (1, 1, 1), {"overlap": 0.8}),
    ],
)
def test_the_status_changes_within_a_thousandth(method, shape, keys):
    beta = one_spike.threshold(shape) * np.array([0.999, 1.001])
    table = limits(beta1=beta, method=method, shape=shape, **keys)
    assert table.status.tolist() == ["below_threshold", "ok"]
    weight, alignments = one_spike.limit(beta[1], shape)
    assert table.lambda1[1] == pytest.approx(weight[0], abs=1e-6)
    assert table.recovery[1] == pytest.approx(alignments.mean(), abs=1e-5)


@pytest.mark.parametrize(("planted", "idle"), [("beta1", "beta2"), ("beta2", "beta1")])
def test_a_second_component_of_weight_zero_changes_nothing(planted, idle):
    beta = one_spike.threshold((1, 1, 1)) * np.array([0.999, 1.001])
    table = limits(**{planted: beta, idle: 0}, alpha=0.3, rank=1, method="als")
    assert table.status.tolist() == ["below_threshold", "ok"]
    rho = one_spike.limit(beta[1], (1, 1, 1))[1][0, 0]
    assert sorted([table.rho11[1], table.rho12[1]]) == pytest.approx([0.3 * rho, rho], abs=1e-6)


def test_each_step_of_the_rank_two_limits_has_that_threshold():
    below, above = one_spike.threshold((1, 1, 1)) * np.array([0.999, 1.001])
    assert [td.limits(5, beta, 0).status for beta in (below, above)] == ["below_threshold", "ok"]
    assert td.limits(below, 0, 0).lambda1 is None
    assert td.limits(above, 0, 0).lambda1 == pytest.approx(one_spike.limit(above, (1, 1, 1))[0][0])


@pytest.mark.parametrize(("method", "overlap"), [("power", 0.2), ("amp", 0.68)])
def test_a_poor_start_does_not_get_the_root(method, overlap):
    table = limits(beta1=1.156, overlap=overlap, method=method)
    assert table.status[0] != "ok" and table.recovery.isna().all()


def test_a_statistic_of_the_users_has_its_limit_there_too():
    def cosine(fit, truth):
        return abs(fit[1][2][:, 0] @ truth[1][2][:, 0])

    table = limits(beta1=1.16, symmetric=True, method="power", statistics=[cosine])
    assert table.cosine[0] == pytest.approx(one_spike.limit(1.16, (1, 1, 1))[1][0, 2])


def test_bad_shapes():
    for shape in (1, 1), (1, 0, 1), (1, np.nan, 1):
        with pytest.raises(ValueError, match="three or more positive sides"):
            one_spike.threshold(shape)
