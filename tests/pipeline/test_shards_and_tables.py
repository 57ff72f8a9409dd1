from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensor_deflation.sweeps.config.spec import Setup, Sweep
from tensor_deflation.sweeps.store import hashes, parquet
from tensor_deflation.sweeps.tasks import MOST_TASKS, Task, plan


def sweep(points, p, trials):
    return Sweep("s", tuple(map(float, range(points))), (5.0,), (0.5,), (1.0,), p, trials, Setup(0))


def work(shards):
    return Counter(job for s in shards for job in product([s.part], s.points, s.trials))


@given(
    points=st.integers(1, 12),
    p=st.lists(st.sampled_from([10, 400, 900]), min_size=1, unique=True),
    counts=st.lists(st.integers(1, 40), min_size=1, max_size=4),
)
def test_each_trial_is_computed_once_whatever_the_history(points, p, counts):
    done = set()
    for trials in counts:
        now = sweep(points, tuple(p), trials)
        planned = plan(now, "trials", done)
        wanted = {job: n for job, n in work(planned).items() if job[2] < trials}
        assert wanted == dict.fromkeys(product(p, range(points), range(trials)), 1)
        done |= {Task.from_name(task.name) for task in planned}
        assert plan(now, "trials", done) == planned
    computed = work(done)
    assert computed == dict.fromkeys(product(p, range(points), range(max(counts))), 1)


def test_a_large_sweep_makes_a_bounded_number_of_jobs():
    shards = plan(sweep(100_000, (150,), 100), "trials")
    assert MOST_TASKS / 2 < len(shards) <= MOST_TASKS
    assert sum(len(s.points) * len(s.trials) for s in shards) == 10**7


def test_keys_follow_what_the_numbers_depend_on():
    base = sweep(3, (10,), 5)
    same = [replace(base, name="t"), replace(base, trials=9), replace(base, p=(10, 20))]
    other = [replace(base, alpha=(0.6,)), replace(base, setup=Setup(1))]
    assert {hashes.task_key(s, "trials") for s in same} == {hashes.task_key(base, "trials")}
    assert len({hashes.task_key(s, "trials") for s in [base, *other]}) == 3


@pytest.fixture
def table():
    return parquet.to_table(
        {"x": np.array([1.5, np.nan]), "list": np.array([[1.0, 2.0], [np.nan, np.nan]])}
    )


def test_nan_is_written_as_null_beside_the_metadata(tmp_path, table):
    parquet.write_table(tmp_path / "t.parquet", [table], {"p": 3})
    read = parquet.read_table(tmp_path / "t.parquet")
    assert read.to_pydict() == {"x": [1.5, None], "list": [[1.0, 2.0], None]}
    record = parquet.read_metadata(tmp_path / "t.parquet")
    assert (record["parameters"], record["format_version"]) == ({"p": 3}, 1)
    assert record["versions"]["numpy"] == np.__version__


def test_a_table_appears_only_when_whole(tmp_path, table):
    def pieces():
        yield table
        assert not (tmp_path / "t.parquet").exists()
        raise OSError("No space left on device")

    with pytest.raises(OSError, match="No space"):
        parquet.write_table(tmp_path / "t.parquet", pieces(), {})
    assert list(tmp_path.iterdir()) == []


def test_foreign_cut_and_altered_files_are_refused(tmp_path, table):
    path = tmp_path / "t.parquet"
    pq.write_table(table, path)
    with pytest.raises(ValueError, match="another program saved it"):
        parquet.read_table(path)
    parquet.write_table(path, [table], {})
    whole = path.read_bytes()
    for damaged in whole[:-20], whole.replace(np.float64(1.5).tobytes(), b"12345678", 1):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="t.parquet is damaged"):
            parquet.read_table(path)


def test_a_change_to_any_byte_is_noticed(tmp_path, table):
    path = tmp_path / "t.parquet"
    parquet.write_table(path, [table], {})
    whole = path.read_bytes()
    flipped = [
        whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :] for at in range(len(whole))
    ]
    for damaged in *flipped, b"", whole + b"\n":
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="t.parquet is damaged. Delete it and run"):
            parquet.read_table(path)


@pytest.mark.parametrize(
    "read", [pq.read_table, parquet.read_table, lambda path: pq.ParquetFile(path).read()]
)
def test_other_programs_can_read_and_save_a_table(tmp_path, table, read):
    parquet.write_table(tmp_path / "t.parquet", [table], {})
    pq.write_table(read(tmp_path / "t.parquet")[:1], tmp_path / "part.parquet")
    assert parquet.read_table(tmp_path / "part.parquet").to_pydict() == table[:1].to_pydict()


def test_shards_merge_when_a_users_method_fills_a_column_in_only_some(tmp_path):
    paths = [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    for path, more in zip(paths, [{}, {"restarts": np.array([3.0])}], strict=True):
        parquet.write_table(path, [parquet.to_table({"trial": np.array([0]), **more})], {})
    parquet.write_table(tmp_path / "t.parquet", parquet.merged(paths, 1), {})
    assert parquet.read_table(tmp_path / "t.parquet")["restarts"].to_pylist() == [None, 3]


def test_a_missing_table_is_not_called_damaged(tmp_path):
    with pytest.raises(FileNotFoundError):
        parquet.read_table(tmp_path / "t.parquet")
