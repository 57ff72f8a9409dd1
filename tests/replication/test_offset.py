"""The short planted vector against the published means."""

import numpy as np
import pandas as pd
import pytest

from tensor_deflation.figures.canvas import house_style
from tensor_deflation.replication import published
from tensor_deflation.replication.claims.evidence import planting_gaps
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.replication.figures import offset
from tensor_deflation.replication.figures.offset import FIGURE_9, FIGURE_10
from tensor_deflation.study import Study


def test_the_short_vector_explains_all_four_curves_and_no_rival_does():
    stated, short, *rivals = planting_gaps().to_numpy()
    assert stated[:2] == pytest.approx([0.021, 0.029], abs=5e-4)
    assert short[:2] == pytest.approx([0.005, 0.005], abs=5e-4)
    assert (short < stated / 3.5).all()
    assert all((rival > 3 * short).sum() >= 2 for rival in rivals)


@pytest.mark.parametrize("figure", [FIGURE_9, FIGURE_10])
def test_the_published_points_are_on_the_grid_on_record(figure):
    grid = getattr(EXPERIMENTS[figure], offset.AXIS[figure])
    for _, curve in published.load(figure).groupby("series"):
        assert sorted(curve.x) == pytest.approx(grid)


@pytest.mark.parametrize(
    ("figure", "x", "names"),
    [(FIGURE_9, 14.0, ["lambda2"]), (FIGURE_10, 0.25, ["theta22", "rho22"])],
)
def test_trials_that_plant_it_have_the_predicted_offset(figure, x, names):
    trials = offset.short_vector_trials(figure, x, trials=150, seed=0)
    assert trials.converged.all()
    for planting, agrees in ((offset.SHORT, True), (offset.AS_STATED, False)):
        limit = offset.limits(figure, np.array([x]), planting).loc[x, names]
        errors = (trials[names].mean() - limit).abs() / trials[names].sem()
        assert list(errors < 3.5) == [agrees] * len(names)


def test_the_prediction_takes_nothing_from_the_published_points(monkeypatch):
    before = offset.offsets(FIGURE_9)["lambda2"]
    shifted = published.load(FIGURE_9).eval("y = y + 1")
    monkeypatch.setattr(published, "load", lambda _: shifted)
    after = offset.offsets(FIGURE_9)["lambda2"]
    assert list(after.predicted) == list(before.predicted)
    assert list(after.published - before.published) == pytest.approx([1] * len(before))


def test_the_figure_has_the_predicted_series(original):
    tables = [
        Study.from_folder(EXPERIMENTS[name], original / "results" / name) for name in offset.AXIS
    ]
    with house_style():
        points = pd.concat(offset.published_offset(*tables).points).set_index(["series", "x"]).y
    # With no first component, lambda1 is about beta2 + 1 / (2 beta2), and beta2 is 0.75% short.
    assert points["lambda1_predicted", 0] == pytest.approx(-0.0375 * (1 - 1 / 50), abs=3e-4)
    assert points["lambda2_predicted", 15] == pytest.approx(-0.0318, abs=1e-4)
