"""The corrected system against the tensor at p = infinity."""

from dataclasses import replace

import numpy as np

from tensor_deflation.methods.method import built_in
from tensor_deflation.replication.claims import evidence as agreement
from tensor_deflation.theory import corrected


def test_they_agree_at_500_random_points():
    finding = agreement.agreement()
    assert finding.check.passed, finding


def test_a_system_without_the_response_to_step_1_fails(monkeypatch):
    whole = corrected.reaction
    monkeypatch.setattr(agreement, "COUNT", 10)
    monkeypatch.setattr(
        corrected,
        "reaction",
        lambda m, Q, *rest: whole(m, Q, *rest) * np.eye(Q.shape[1])[..., None],
    )
    assert not agreement.agreement.__wrapped__().check.passed


def test_statuses_agree_where_there_is_no_single_limit():
    rows = agreement.compare(np.array([[5, 5, 0.2, 1], [6, 5.7, 0.7, 1], [8, 0.5, 0.3, 1]]))
    assert list(rows.system) == list(rows.tensor) == ["tie", "unstable", "below_threshold"]
    assert rows.gap.isna().all()


def test_amp_follows_its_state_evolution_and_power_iteration_would_not(monkeypatch):
    check = agreement.state_evolution()
    assert check.passed and check.quantity == "96 iterates"
    monkeypatch.setitem(built_in(), "amp", replace(built_in()["power"], name="amp"))
    assert not agreement.state_evolution.__wrapped__().passed
