"""A study on several cores, interrupted, extended, written and loaded."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.sweeps import tasks
from tensor_deflation.sweeps.tables import read_table

KEYS = {"beta1": [9, 6], "beta2": 4, "alpha": 0.4, "p": [8, 6], "seed": 3}
MINE = """
def excess(fit, truth, *, beta1):
    return fit[0][0] - beta1
"""


def assert_same(one, other):
    for table in "trials", "limits", "theory":
        assert_frame_equal(getattr(one, table), getattr(other, table), check_exact=True)


def counting(calls, fail_at=None, error=ZeroDivisionError):
    @td.array_method
    def counted(array, rank):
        calls.append(1)
        if len(calls) == fail_at:
            raise error
        return td.decompose(array, rank)

    return counted


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_two_cores_run_a_local_function_and_give_the_rows_of_one():
    strength = 0.7

    def mine(tensor, rank, gamma, start, stop):
        return methods.deflate(tensor, rank, strength * gamma, start=start, stop=stop)

    keys = KEYS | {"trials": 5, "method": ["als", mine]}
    assert_same(td.run(**keys, cores=2), td.run(**keys))


def test_a_module_that_was_changed_from_here_is_not_run_as_it_is_on_disk(monkeypatch, tmp_path):
    Path("tuned.py").write_text("SCALE = 1\ndef scaled(fit, truth): return SCALE * fit[0][0]")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "tuned", raising=False)
    import tuned

    tuned.SCALE = 2
    with pytest.raises(RuntimeError, match="another scaled in a second process"):
        td.run(beta1=5, p=6, trials=3, statistics=[tuned.scaled], cores=2)


@pytest.mark.parametrize("cores", [0, -1, 1.5, "all", True])
def test_cores_are_a_whole_number(cores):
    with pytest.raises(ValueError, match="cores must be a whole number"):
        td.run(beta1=5, p=6, trials=1, cores=cores)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_the_finished_trials_outlast_a_failure_and_can_be_completed(error):
    keys = KEYS | {"trials": 9}
    with pytest.raises((RuntimeError, KeyboardInterrupt)) as caught:
        td.run(**keys, method=counting([], 4 * 6 + 3, error))
    assert "6 trials that had finished" in caught.value.__notes__[-1]
    assert_same(caught.value.study, td.run(**keys | {"trials": 6}, method=counting([])))
    assert_same(caught.value.study.extend(9), td.run(**keys, method=counting([])))


def test_a_failure_in_the_first_trial_keeps_nothing():
    with pytest.raises(RuntimeError) as caught:
        td.run(**KEYS, trials=3, method=counting([], 2))
    assert caught.value.study is None


@pytest.mark.parametrize(
    "keys",
    [
        {"method": ["deflation", "als"]},
        {"engine": "implicit", "p": 1000},
        {"noise": "independent", "method": "als", "start": "planted", "iterations": [2, 1]},
        {"p": 6, "beta1": 9, "spectra": True},
    ],
)
@pytest.mark.parametrize("before, after", [(2, 5), (0, 2), (3, 2)])
def test_extending_gives_the_rows_of_one_run(keys, before, after, monkeypatch):
    monkeypatch.setattr(tasks, "TASK_SECONDS", 1e-4)  # so that the grid is cut
    first = td.run(**KEYS | keys, trials=before)
    assert_same(first.extend(trials=after), td.run(**KEYS | keys, trials=after))
    assert first.trials.trial.nunique() == before


def test_extending_computes_only_the_new_trials():
    calls = []
    study = td.run(**KEYS, trials=3, method=counting(calls))
    calls.clear()
    study.extend(trials=5)
    assert len(calls) == 2 * 4


def test_trials_of_changed_code_are_not_mixed_with_the_old():
    scale = 1

    def scaled(fit, truth):
        return scale * fit[0][0]

    Path("mine.py").write_text(MINE)
    study = td.run(beta1=5, p=6, trials=2, statistics=[scaled, "mine.py:excess"])
    scale = 2
    with pytest.raises(ValueError, match="another scaled"):
        study.extend(3)
    scale = 1
    Path("mine.py").write_text(MINE + "# a comment\n")
    assert len(study.extend(3).trials) == 3
    Path("mine.py").write_text(MINE.replace("- beta1", "+ beta1"))
    with pytest.raises(ValueError, match="another excess"):
        study.extend(3)


def test_a_changed_value_is_found_where_the_first_trial_hides_it():
    def success(fit, truth):
        return fit[0][0] > level

    level = 0
    study = td.run(beta1=5, p=6, trials=25, method="als", statistics=[success])
    weights = study.trials.lambda1
    level = (weights[0] + weights[:20].min()) / 2
    assert weights[0] > level
    with pytest.raises(ValueError, match="another success"):
        study.extend(26)
    level = 1
    with pytest.warns(UserWarning, match="'level' has changed.* other 5 were not checked"):
        study.extend(26)


def test_a_study_comes_back_without_the_users_code_and_extends_with_it():
    Path("mine.py").write_text(MINE)
    keys = {"parameters": {"c": [2, 3]}, "beta1": "c * p**0.25", "p": [6, 8]}
    keys |= {"method": ["als", counting([])], "statistics": ["mine.py:excess"]}
    study = td.run(**keys, trials=2, plot={"statistics": ["excess"]})
    study.trials["mine"] = study.trials.lambda1 * 2
    study.write("a folder")
    study.save("before")
    means = study.means("excess")
    Path("mine.py").write_text("raise SystemExit")
    loaded = td.load("a folder")
    assert_same(loaded, study)
    assert_frame_equal(loaded.means("excess"), means)
    loaded.save("after")
    assert Path("before.csv").read_text() == Path("after.csv").read_text()
    loaded.write("a folder")

    Path("mine.py").write_text(MINE)
    with pytest.raises(ValueError, match=r"functions=\[counted\]"):
        td.load("a folder").extend(3)
    more = td.load("a folder").extend(3, functions=[counting([])])
    assert_frame_equal(more.trials.drop(columns="mine"), td.run(**keys, trials=3).trials)


def test_the_files_have_the_types_of_the_pipelines():
    study = td.run(**KEYS | {"p": 6}, trials=1, spectra=True)
    study.write("a")
    for table in tasks.TABLES:
        rows = next(tasks.plan(study.sweep, table)[0].rows(study.sweep))
        assert read_table(f"a/{table}.parquet").schema.types == rows.schema.types
    pd.testing.assert_frame_equal(td.load("a").densities, study.densities)


@pytest.mark.parametrize("table", tasks.TABLES)
def test_a_damaged_or_half_written_folder_names_the_file(table):
    td.run(**KEYS, trials=1).write("a")
    td.run(**KEYS, trials=1, start="planted").write("b")
    file = Path(f"a/{table}.parquet")
    for damage in (
        lambda: file.write_bytes(file.read_bytes()[:-9]),
        lambda: file.write_bytes(b""),
        lambda: shutil.copy(f"b/{table}.parquet", file),
        file.unlink,
    ):
        damage()
        with pytest.raises(ValueError, match=f"{table}.parquet"):
            td.load("a")


@pytest.mark.parametrize("table", ["trials", "limits", "densities"])
def test_a_table_that_is_lost_or_is_another_one_is_named(table):
    td.run(**KEYS | {"p": 6}, trials=1, spectra=True).write("a")
    shutil.copy("a/theory.parquet", f"a/{table}.parquet")
    with pytest.raises(ValueError, match=f"{table}.parquet holds the table 'theory'"):
        td.load("a")
    Path(f"a/{table}.parquet").unlink()
    with pytest.raises(ValueError, match=f"{table}.parquet is missing"):
        td.load("a")


def test_a_column_that_parquet_cannot_hold_is_named_and_nothing_is_written():
    study = td.run(**KEYS, trials=2)
    study.trials["bin"] = pd.cut(study.trials.lambda1, 2)
    with pytest.raises(ValueError, match="cannot hold the column 'bin'"):
        study.write("a")
    assert not list(Path("a").iterdir())


def test_a_folder_that_is_no_study_is_named():
    td.run(**KEYS, trials=0).write("results/a")
    assert td.load("results/a").trials.empty
    with pytest.raises(ValueError, match="such as results.a"):
        td.load("results")
    with pytest.raises(FileNotFoundError, match="nowhere"):
        td.load("nowhere")
