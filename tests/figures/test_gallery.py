"""Each study of the gallery, on a tiny grid in a folder made by `init`, against outside results."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import tensor_deflation as td
from tensor_deflation.pipeline.project import init_project

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gallery")
    init_project(folder)
    return folder


@pytest.fixture
def example(folder, monkeypatch):
    """Run an example with some keys replaced, and give the study and its figure's series."""
    monkeypatch.chdir(folder)

    def run(name, **tiny):
        keys = yaml.safe_load(Path(f"examples/{name}.yaml").read_text("utf-8"))["sweeps"][name]
        study = td.run(**keys | tiny, seed=0)
        study.save(f"figures/{name}")
        csv = pd.read_csv(f"figures/{name}.csv")
        return study, {series: rows.y.to_numpy() for series, rows in csv.groupby("series")}

    return run


def test_a_symmetric_spike_has_its_closed_form(example):
    _, y = example("symmetric_rank_one", beta1=[1, 1.5, 2], p=40, trials=8)
    q = y["formula"] ** 2
    np.testing.assert_allclose(3 * np.array([1.5, 2]) ** 2 * q * (1 - q), 1, atol=1e-6)
    np.testing.assert_allclose(y["recovery1_theory_als"], y["formula"], atol=1e-6)
    np.testing.assert_allclose(y["recovery1_sim"][1:], y["formula"], atol=0.04)


def test_from_a_warm_start_both_iterations_end_at_the_closed_form(example):
    study, y = example("warm_start", beta1=[1.28, 2.5], p=30, trials=4)
    # AMP keeps an overlap of 1/2 only from beta = 4/3 on. The closed form is 0.8460 and 0.9713.
    np.testing.assert_allclose(y["recovery1_theory_amp"], [0, 0.9713], atol=1e-4)
    assert y["recovery1_theory_power"][0] == pytest.approx(0.8460, abs=0.01)
    assert y["recovery1_theory_power"][1] == pytest.approx(0.9713, abs=1e-4)
    assert study.means("recovery1").query("beta1 == 2.5").recovery1.min() > 0.9


def test_along_the_iterations_amp_follows_state_evolution(example):
    _, y = example("iterations", overlap=[0.25, 0.35], iterations=[1, 2, 8], p=1e8, trials=2)
    for at in ("overlap0.25", "overlap0.35"):
        np.testing.assert_allclose(
            y[f"recovery1_theory_amp_{at}"], y[f"state_evolution_{at}"], atol=1e-6
        )
        for method in ("als", "power", "amp"):
            limit = y[f"recovery1_theory_{method}_{at}"]
            np.testing.assert_allclose(y[f"recovery1_sim_{method}_{at}"], limit, atol=0.01)
    assert (
        y["recovery1_theory_als_overlap0.25"][-1]
        > 0.9
        > 0.01
        > y["state_evolution_overlap0.25"][-1]
    )


def test_amps_basin_ends_at_the_smaller_root(example):
    overlap = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    beta1 = [1, 1.5, 2, 2.5, 3, 3.5, 4]
    study, _ = example("basin", beta1=beta1, overlap=overlap, method="amp", p=1e10, trials=1)
    for table in (study.trials, study.limits):
        enough = 3 * table.beta1**2 * table.overlap**2 * (1 - table.overlap**2) > 1
        assert 0 < enough.sum() < len(table)
        assert ((table.recovery1 > 0.5) == enough).all()


def test_a_random_start_needs_a_weight_of_the_root_of_p(example):
    _, y = example("random_start", parameters={"c": [0.02, 0.25, 2]}, p=1e8, trials=40)
    assert (
        y["recurrence"][0] < 0.01 and 0.2 < y["recurrence"][1] < 0.8 and y["recurrence"][2] > 0.99
    )
    error = np.sqrt(y["recurrence"] * (1 - y["recurrence"]) / 40)
    assert (abs(y["success_sim"] - y["recurrence"]) < 3 * error + 0.01).all()


def test_unfolding_follows_the_spiked_matrix(example):
    _, y = example("unfolding_threshold", parameters={"c": [0.5, 2]}, p=49, trials=8)
    np.testing.assert_allclose(y["formula"] ** 2, [0, (15 / 16) / (1 + 1 / 28)], atol=1e-6)
    assert y["recovery1_sim"][0] < 0.3
    assert y["recovery1_sim"][1] == pytest.approx(y["formula"][1], abs=0.01)


def test_symmetric_hotelling_deflation_has_the_limits_of_a_cube(example):
    _, y = example("symmetric_hotelling", alpha=[0.2, 0.5], p=30, trials=6)
    cube = td.run(beta1=8, beta2=5, alpha=[0.2, 0.5], p=30, trials=0, method="hotelling", seed=0)
    for name in ("lambda1", "lambda2", "rho22"):
        np.testing.assert_allclose(y[f"{name}_theory_hotelling"], cube.limits[name], atol=1e-4)
        np.testing.assert_allclose(y[f"{name}_sim"], cube.limits[name], rtol=0.05)


def test_bayes_amp_follows_its_state_evolution(example):
    _, y = example("bayes_amp", beta1=[1, 1.6], p=1e5, trials=1)
    np.testing.assert_allclose(y["recovery1_sim_bayes"], y["state_evolution"], atol=0.03)
    assert "recovery1_theory_bayes" not in y
    assert y["recovery1_sim_bayes"][1] > y["recovery1_theory_amp"][1] + 0.05


def test_clipping_finds_the_spike_under_heavy_tails(example):
    _, y = example("heavy_tails", parameters={"degrees": [1.5, 30]}, p=20, trials=4)
    assert y["recovery1_sim_als"][0] < 0.4 and y["recovery1_sim_als"][1] > 0.95
    assert y["recovery1_sim_clipped"].min() > 0.9


def test_make_gallery_draws_every_example_and_each_has_its_picture():
    files = sorted(ROOT.glob("examples/*.yaml"))
    examples = [yaml.safe_load(file.read_text("utf-8")) for file in files]
    names = {name for keys in examples for name in keys.get("outputs", keys["sweeps"])}
    plan = subprocess.check_output(["make", "-n", "gallery"], cwd=ROOT, text=True)
    assert set(re.findall(r"figures/(\w+)\.png", plan)) == names
    assert {picture.stem for picture in ROOT.glob("docs/gallery/*.png")} == names
