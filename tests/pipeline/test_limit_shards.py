"""Long limits are cut into jobs, and give the table that one job would."""

import re
import shutil

import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from tensor_deflation.pipeline import resources
from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.sweeps.limits.limit_shards import LimitShard, plan_limit_shards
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
    shards = plan_limit_shards(sweep)
    for method in 0, 1:
        spans = [shard.points for shard in shards if shard.method == method]
        assert [span.start for span in spans] + [10**6] == [0] + [span.stop for span in spans]
    assert [LimitShard.from_name(shard.name) for shard in shards] == shards
    assert max(resources._limit_shard(sweep, shard).minutes for shard in shards) < 12 * 60
    assert resources._limit_table(sweep).minutes < 12 * 60 < resources.limits(sweep).minutes


def test_each_of_the_papers_sweeps_takes_one_job(checkout):
    assert not any(map(plan_limit_shards, load_sweeps(checkout / "config.yaml").values()))


def test_shards_are_kept_and_join_to_the_table_of_one_job(project, small):
    project.configure(a=small | {"beta1": [0, 3, 6, 9], "method": ["deflation", "hotelling"]})
    project.cut_limits_finely()
    listed = project.attempt(project.command("-n", LIMITS)).stdout
    first, *others = plan = re.findall(r"output: (results/a/limit_shards/\S+)", listed)
    assert len(plan) > 2
    assert project.run(first) == {"limit_shard": 1}
    assert project.run(LIMITS) == {"limit_shard": len(others), "limits": 1}
    whole = pa.concat_tables(limit_table(load_sweeps(project / "config.yaml")["a"])).to_pandas()
    assert_frame_equal(project.table("a", "limits"), whole, rtol=1e-7, atol=1e-9)

    shutil.rmtree(project / "results/a/limit_shards")
    assert project.run("-n", LIMITS) == {}
    project.configure(a=small | {"beta1": [1, 3, 6, 9], "method": ["deflation", "hotelling"]})
    assert project.run("-n", LIMITS) == {"limit_shard": len(plan), "limits": 1}
