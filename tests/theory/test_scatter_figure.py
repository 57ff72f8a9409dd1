"""The built-in figure of the scatter and the coverage."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tensor_deflation as td
from tensor_deflation.replication.claims.evidence import Evidence
from tensor_deflation.replication.claims.finding import Run
from tensor_deflation.replication.documents.page import macros
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.replication.figures import ours as figure
from tensor_deflation.sweeps.store.parquet import grid, to_table, write_table
from tensor_deflation.sweeps.trials.monte_carlo import simulate

NAME = "scatter_and_coverage"


def tables(folder, **changes):
    sweep = replace(EXPERIMENTS[NAME], **{"p": (30, 10**4), "trials": 4, **changes})
    (folder / sweep.name).mkdir()
    runs = (simulate(sweep.setup, grid(sweep), p, range(sweep.trials)) for p in sweep.p)
    write_table(folder / sweep.name / "trials.parquet", (to_table(b) for r in runs for b in r), {})
    return td.Study.from_folder(sweep, folder / sweep.name)


def test_its_points_and_its_text(tmp_path):
    found = tables(tmp_path)
    series = pd.concat(figure.scatter_and_coverage(found).points).groupby("series").y
    scatter = td.limits(8, 5, 0.5).scatter["eta"]
    np.testing.assert_allclose(
        series.get_group("eta_predicted"), scatter / np.sqrt([90, 3e4]), 1e-5
    )
    np.testing.assert_allclose(
        series.get_group("eta_sim"), found.trials.groupby("p").eta.std(), 1e-5
    )
    ratio = series.get_group("psi_predicted") / series.get_group("joint_predicted")
    assert ratio.is_monotonic_decreasing and ratio.iloc[0] > 50 and ratio.iloc[-1] > 2
    text = macros(evidence=Evidence(Run({NAME: found.sweep}, tmp_path, tmp_path))).scatter()
    assert "not proved" in text and "nan" not in text


def test_a_withheld_interval_is_neither_a_hit_nor_a_miss():
    trials = pd.DataFrame({"beta1": 5, "beta2": 8, "alpha": 0.5, "alpha_se": [0.1, 0.01, np.nan]})
    trials = trials.assign(beta_max_est=8, beta_min_est=8, alpha_est=0.6)
    hits = figure.covered(trials.assign(beta_max_se=1, beta_min_se=1))
    np.testing.assert_array_equal(hits, [[1, 0, 1], [1, 0, 0], [1, 0, np.nan]])


@pytest.mark.parametrize("changes", [{"beta2": (0.0,)}, {"beta1": (5.0,)}])
def test_it_says_so_where_there_is_no_prediction(tmp_path, changes):
    canvas = figure.scatter_and_coverage(tables(tmp_path, p=(8,), trials=1, **changes))
    canvas.save(tmp_path, NAME)
    assert any("no scatter" in note for note in canvas.notes)
