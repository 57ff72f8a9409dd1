"""`make seeds`, on one cheap sweep and two seeds."""

import pandas as pd

from tensor_deflation.pipeline.project import init_project
from tensor_deflation.replication import seeds
from tensor_deflation.replication.claims import recovery


def test_each_seed_runs_apart_and_a_second_run_repeats_nothing(tmp_path, monkeypatch):
    init_project(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(seeds, "JUDGED", ["spectra"])
    monkeypatch.setattr(recovery, "SIZES", recovery.SIZES | {"alpha": 0.4, "p": 10**6, "trials": 2})
    monkeypatch.setattr("sys.argv", ["seeds", "--seeds", "7", "8", "--cores", "2"])
    seeds.main()

    table = pd.read_csv("results/seeds.csv", index_col="claim")
    assert table.loc["Figure 2: spectrum of N"].to_dict() == {"7": "reproduced", "8": "reproduced"}
    gaps = [pd.read_csv(f"results/.seeds/{seed}/results/replication.csv").gap for seed in (7, 8)]
    assert not gaps[0].equals(gaps[1])
    assert pd.read_csv("results/sizes.csv").alignment.item() > 0.99

    times = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}
    monkeypatch.setattr("sys.argv", ["seeds", "--seeds", "7", "--cores", "2"])
    seeds.main()
    assert {path: path.stat().st_mtime_ns for path in times} == times
