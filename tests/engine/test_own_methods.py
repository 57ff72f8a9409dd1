"""A user's own method sees our tensors, gets limits, and is named when it fails."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tensor_deflation.methods.own import find
from tensor_deflation.sweeps.config.spec import Setup, Sweep
from tensor_deflation.sweeps.limits.of_methods import limit_table
from tensor_deflation.sweeps.store import hashes
from tensor_deflation.sweeps.trials.monte_carlo import simulate
from tensor_deflation.sweeps.trials.points import MethodError

HEADER = "import numpy as np\nimport tensor_deflation as td\nfrom tensor_deflation import methods\n"
ON_TENSORS = "def mine(tensor, rank, gamma, start, stop):\n    "
ON_ARRAYS = "@td.array_method\ndef mine(array, rank):\n    "
DEFLATE = "fit = methods.deflate(tensor, rank, gamma, 0, start, stop)\n    "
POLISHED = (
    "return methods.als(tensor, methods.deflate(tensor, rank, gamma, 0, start, stop).factors, stop)"
)
POINTS = [(6, 4, 0.3, 1), (12, 4, 0.3, 1), (13, 4, 0.3, 1)]


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda text, name="mine.py": (tmp_path / name).write_text(HEADER + text)


def sweep(*methods):
    return Sweep("a", (8.0,), (5.0,), (0.3,), (1.0,), (9,), 1, Setup(0, methods))


def trials(*methods, **setup):
    rows = pd.concat(map(pd.DataFrame, simulate(Setup(0, methods, **setup), POINTS, 9, range(2))))
    return [rows[rows.method == name].iloc[:, 9:] for name in rows.method.unique()]


def limits(*methods):
    return [piece.to_pandas().iloc[0] for piece in limit_table(sweep(*methods))]


def test_a_method_of_tensors_gets_trials_and_limits(write):
    write(ON_TENSORS + POLISHED)
    pd.testing.assert_frame_equal(*trials("als", "mine.py:mine"), atol=1e-4)
    als, mine = limits("als", "mine.py:mine")
    assert (mine.method, mine.status) == ("mine", "ok")
    assert mine.overlap_3_2_1 == pytest.approx(als.overlap_3_2_1, abs=1e-5)
    assert np.isnan(mine.recovery_scatter)


@pytest.mark.parametrize("law", ["gaussian", "uniform"])
def test_a_method_of_arrays_sees_the_same_tensors_at_any_scale_and_order(write, law):
    write(
        ON_ARRAYS + "w, (a, b, c) = td.deflate(array, rank)\n    array[:] = 0\n"
        "    return None, [f[:, ::-1] for f in (-3 * a * w, b / 3, -c)]"
    )
    mine, ours = trials("mine.py:mine", "deflation", distribution=law)
    pd.testing.assert_frame_equal(mine, ours, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (ON_ARRAYS + "return td.decompose(array, rank)", "not_available"),
        (ON_TENSORS + "return methods.deflate(tensor, rank, gamma)", "not_available"),
        (
            ON_TENSORS + "return methods.als(tensor, [np.ones((len(gamma), rank, p)) "
            "for p in tensor.shape], stop)",
            "not_available",
        ),
        (
            ON_TENSORS + "return methods.als(tensor, start.factors(tensor, rank), "
            "methods.Stop(tolerance=1))",
            "tie",
        ),
        (
            ON_TENSORS + "fit = methods.hotelling(tensor, rank, start, stop)\n"
            "    fit.weights *= tensor.shape[0] / sum(tensor.shape)\n    return fit",
            "not_available",
        ),
    ],
    ids=["array", "svd start", "own vectors", "one sweep", "reads the shape"],
)
def test_a_method_without_a_limit_gets_a_reason_and_no_number(write, text, status):
    write(text)
    [row] = limits("mine.py:mine")
    assert (row.status, bool(row.note)) == (status, True)
    assert row["lambda1":].isna().all()


def test_a_method_that_stumbles_below_the_threshold_keeps_its_other_limits(write):
    write(ON_TENSORS + DEFLATE + "np.linalg.svd(fit.factors[0])\n    return fit")
    [table] = limit_table(replace(sweep("mine.py:mine"), beta2=(0.5, 5.0)))
    assert table["status"].to_pylist() == ["below_threshold", "ok"]


def test_a_failure_in_the_limits_names_its_point(write):
    write(ON_TENSORS + "assert 4 not in tensor.weights\n    " + POLISHED)
    mine, als = limit_table(replace(sweep("mine.py:mine", "als"), beta2=(3.0, 4.0, 5.0)))
    assert mine["status"].to_pylist() == ["ok", "failed", "ok"]
    assert "'mine' of mine.py failed at beta1 = 8, beta2 = 4," in mine["note"][1].as_py()
    assert als["status"].to_pylist() == ["ok"] * 3


def test_changing_a_shared_deflation_spoils_no_other_method(write):
    write(ON_TENSORS + "fit = methods.deflate(tensor, rank, gamma, 0, start, stop)\n"
          "    fit.weights *= 2\n    return fit")  # fmt: skip
    pd.testing.assert_frame_equal(trials("mine.py:mine", "deflation")[1], trials("deflation")[0])


@pytest.mark.parametrize(
    ("text", "beta1", "words"),
    [
        (
            ON_ARRAYS + "assert np.linalg.norm(array) < 11\n    return td.decompose(array, rank)",
            12,
            "Assert",
        ),
        (ON_TENSORS + "assert max(tensor.weights[:, 0]) < 13\n    " + POLISHED, 13, "Assert"),
        (ON_ARRAYS + "raise SystemExit", 6, "SystemExit"),
        (ON_ARRAYS + "return array", 6, r"not \(weights, factors\)"),
        (ON_ARRAYS + "return np.ones(rank), [np.ones((rank, 9))] * 3", 6, r"shape \(9, 2\)"),
        (ON_ARRAYS + "return np.ones(rank), [np.ones((9, rank))] * 2", 6, "2 factors for 3 modes"),
        (ON_ARRAYS + "return [1, np.nan], [np.ones((9, rank))] * 3", 6, "not finite"),
        (
            ON_TENSORS
            + "fit = methods.deflate(tensor, rank, 1)\n    fit.weights *= np.nan\n    return fit",
            6,
            "not finite",
        ),
        (ON_TENSORS + "pass", 6, "NoneType, not a methods.Fit"),
        (ON_TENSORS + "return methods.rank_one(tensor, start, stop)", 6, "weights must be"),
    ],
)
def test_a_failure_names_the_file_the_method_and_the_point(write, text, beta1, words):
    write(text)
    named = f"'mine' of mine.py failed at beta1 = {beta1}, beta2 = 4, alpha = 0.3, gamma = 1\\."
    with pytest.raises(MethodError, match=f"(?s){named}.*{words}.*p = 9, in trial 0"):
        trials("mine.py:mine")


@pytest.mark.parametrize(
    ("text", "entry", "words"),
    [
        ("", "other.py:mine", "no file 'other.py' for 'mine'"),
        (ON_TENSORS + "pass", "mine.py:mien", "mine.py has no function 'mien'. It has: mine"),
        ("def mine(:", "mine.py:mine", "mine.py, which should hold 'mine', fails: SyntaxError"),
        ("import no_such_package", "mine.py:mine", "no_such_package"),
        ("def mine(array, rank): pass", "mine.py:mine", "@td.array_method"),
    ],
)
def test_a_fault_in_the_file_is_found_on_loading(write, text, entry, words):
    write(text)
    with pytest.raises(ValueError, match=words):
        find(entry)


def test_keys_follow_the_file_and_what_it_imports_from_beside_it(write):
    def both(*methods):
        return hashes.task_key(sweep(*methods), "trials"), hashes.table_key(
            sweep(*methods), "limits"
        )

    write(ON_TENSORS + "import helper")
    write("", "helper.py")
    seen, ours = {*both("mine.py:mine")}, both("als")
    for name, text, new in [
        ("unused.py", "x = 1", 0),
        ("helper.py", "x = (", 2),
        ("mine.py", ON_TENSORS + "pass", 2),
    ]:
        write(text, name)
        assert len({*both("mine.py:mine")} - seen) == new
        seen |= {*both("mine.py:mine")}
    assert both("als") == ours
