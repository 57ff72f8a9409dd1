"""Long limits are cut into jobs, and give the table that one job would."""

import re
import shutil

import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from tensor_deflation.pipeline import resources
from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.sweeps import tasks
from tensor_deflation.sweeps.limits.of_equations import theory_table
from tensor_deflation.sweeps.limits.of_methods import limit_table

LIMITS = "results/a/limits.parquet"
MILLION = {
    "beta1": {"start": 9, "stop": 12, "num": 1000},
    "alpha": {"start": 0, "stop": 0.3, "num": 1000},
    "p": 20,
    "trials": 0,
}


@pytest.mark.parametrize("rank", [2, 8])
def test_a_million_points_are_covered_once_by_jobs_of_under_half_a_day(rank):
    entry = MILLION | {f"beta{i}": 9 - i for i in range(2, rank + 1)}
    entry |= {"method": ["deflation", "als"]}
    sweep = load_sweeps(overrides={"seed": 1, "sweeps": {"a": entry}})["a"]
    work = tasks.plan(sweep, "limits")
    for method in 0, 1:
        spans = [task.points for task in work if task.part == method]
        assert [span.start for span in spans] + [10**6] == [0] + [span.stop for span in spans]
    assert [tasks.Task.from_name(task.name) for task in work] == work
    assert max(resources.of_tasks(sweep, [task]).minutes for task in work) < 12 * 60
    assert resources.of_table(sweep, "limits").minutes < 12 * 60
    assert resources.of_tasks(sweep, work).minutes > 12 * 60
    assert resources.fits_one_job(sweep, "theory") == (rank == 8)  # which has none


def test_each_of_the_papers_sweeps_takes_one_job(checkout):
    for sweep in load_sweeps(checkout / "config.yaml").values():
        assert resources.fits_one_job(sweep, "limits") and resources.fits_one_job(sweep, "theory")


def test_shards_are_kept_and_join_to_the_table_of_one_job(project, small):
    project.configure(a=small | {"beta1": [0, 3, 6, 9], "method": ["deflation", "hotelling"]})
    project.cut_limits_finely()
    listed = project.log("-n", LIMITS)
    first, *others = plan = re.findall(r"output: (results/a/limit_shards/\S+)", listed)
    assert len(plan) > 2
    assert project.run(first) == {"limit_shard": 1}
    jobs = project.run(LIMITS, "results/a/theory.parquet")
    assert jobs == {"limit_shard": len(others) + 4, "limits": 1, "theory": 1}
    sweep = load_sweeps(project / "config.yaml")["a"]
    for name, solve in ("limits", limit_table), ("theory", theory_table):
        whole = pa.concat_tables(solve(sweep)).to_pandas()
        assert_frame_equal(project.table("a", name), whole, rtol=1e-7, atol=1e-9)

    shutil.rmtree(project / "results/a/limit_shards")
    assert project.run("-n", LIMITS) == {}
    project.configure(a=small | {"beta1": [1, 3, 6, 9], "method": ["deflation", "hotelling"]})
    assert project.run("-n", LIMITS) == {"limit_shard": len(plan), "limits": 1}
