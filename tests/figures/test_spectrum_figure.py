"""`kind: spectrum`, and the map of the first step's roots."""

import numpy as np
import pandas as pd
import pytest

import tensor_deflation as td
from tensor_deflation.replication.catalogue import plan
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.replication.render import render
from tensor_deflation.theory.spectra import Law


def run(**keys):
    return td.run(**{"beta1": 3, "p": 20, "trials": 2, "spectra": True, "start": "planted"} | keys)


def drawn(study):
    """Give the series of a study's spectrum, and the notes under it."""
    canvas = study.plot(kind="spectrum").source
    return dict(list(pd.concat(canvas.points).groupby("series"))), " ".join(canvas.notes)


def test_the_bulk_the_outliers_and_the_atom_share_the_whole_mass():
    study = run(shape=[1, 2, 4])
    series, notes = drawn(study)
    bars, density, weight = series["histogram"], series["density"], study.limits.lambda1[0]
    bulk = bars.y.sum() * np.diff(bars.x).mean()
    assert bulk + series["zeros"].y.item() + len(series["outliers"]) / 280 == pytest.approx(1)
    assert series["atom"].y.item() == pytest.approx(1 / 7)
    assert series["zeros"].y.item() == pytest.approx(1 / 7, abs=0.01)
    assert np.trapezoid(density.y, density.x) == pytest.approx(6 / 7, abs=2e-3)
    expected = np.sort(np.outer(study.trials.lambda1, [-1, -1, 2]), axis=None)
    np.testing.assert_allclose(series["outliers"].x, expected, rtol=1e-4)
    np.testing.assert_allclose(series["outlier_limit"].x, [-weight, 2 * weight], rtol=1e-6)
    assert "its mass" in notes


def test_each_study_of_a_combination_has_its_own_law_or_a_reason_for_none(tmp_path):
    studies = {"a": run(symmetric=True), "b": run(noise="none"), "c": run(spectra=False)}
    td.combine(studies).write(tmp_path)
    series, notes = drawn(td.load(tmp_path))
    assert {name for name in series if name[-1] != "a"} == {"histogram_b", "zeros_b"}
    assert series["density_a"].x.max() == pytest.approx(Law((1, 1, 1), True).edge)
    assert "there is no noise" in notes and "No eigenvalues were kept" in notes


def test_a_fit_that_is_no_singular_vector_gets_no_predicted_outliers():
    series, _ = drawn(run(beta1=8, beta2=6, alpha=0.5, method="als"))
    assert set(series) == {"histogram", "outliers", "density"}


def test_no_atom_is_drawn_where_the_law_has_none_and_lost_trials_are_counted():
    study = run(shape=[1, 1, 2], trials=3)
    study.trials.loc[0, "eigenvalues"] = None
    series, notes = drawn(study)
    assert not {"zeros", "atom"} & set(series) and "atom" not in notes
    assert "1 of 3 trials have no eigenvalues" in notes


def test_it_needs_the_eigenvalues():
    with pytest.raises(ValueError, match="needs 'spectra'"):
        drawn(run(spectra=False))


def test_the_number_of_roots_changes_on_the_curves(tmp_path):
    sweeps = {"deflation_steps": EXPERIMENTS["deflation_steps"]}
    assert plan(sweeps)["first_step_roots"].sweeps == ()
    render("first_step_roots", sweeps, tmp_path, tmp_path)
    rows = pd.read_csv(tmp_path / "first_step_roots.csv")
    cells = rows[rows.series == "roots"]
    assert set(cells.y) == {0, 1, 2, 3} and set(cells.y[cells.alpha > 1 / 3]) == {1}
    for row in cells.iloc[::997].itertuples():
        assert len(td.first_step_roots(row.beta1, row.beta2, row.alpha)) == row.y
    on_curves = rows[(rows.series != "roots") & (rows.alpha < 0.33) & (rows.beta1 * rows.beta2 > 0)]
    assert set(on_curves.series) == {"fold", "edge"}
    for row in on_curves.iloc[3::25].itertuples():
        steps = 1 + 1e-3 * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
        around = [td.first_step_roots(*beta, row.alpha) for beta in steps * (row.beta1, row.beta2)]
        assert len(set(map(len, around))) > 1
