"""Tables are rounded to their errors, and numbers become macros."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tensor_deflation as td
from tensor_deflation.saving import numbers


def saved(thing, folder, name="mine"):
    td.save(thing, folder / name)
    return (folder / f"{name}.tex").read_text("ascii")


def rows(tex):
    return [
        line.removesuffix(r" \\").split(" & ") for line in tex.splitlines() if line.endswith(r"\\")
    ]


@pytest.fixture(scope="module")
def both():
    keys = {"beta1": [1, 2.5, 4], "p": 8, "trials": 4, "seed": 0}
    early = td.run(**keys, method="power", start="random")
    return td.combine({"ALS 5%": td.run(**keys, method="als"), r"Ours $\tau$": early})


@pytest.mark.parametrize(
    ("value", "error", "code"),
    [
        (0.987654, 0.00123, r"0.9877 \pm 0.0012"),
        (0.5, 0.0996, r"0.50 \pm 0.10"),
        (12345.678, 120, r"12350 \pm 120"),
        (-0.0001, 0.1, r"0.00 \pm 0.10"),
        (1.23456e-20, 3e-22, r"(1.235 \pm 0.030) \times 10^{-20}"),
        (0.123456, np.nan, "0.1235"),
        (1, 0, r"1.000 \pm 0"),
    ],
)
def test_a_value_is_rounded_at_the_second_digit_of_its_error(tmp_path, value, error, code):
    table = pd.DataFrame({"gain": [value], "gain_se": [error]})
    assert rows(saved(table, tmp_path)) == [["gain"], [f"${code}$"]]
    exact = pd.read_csv(tmp_path / "mine.csv")
    pd.testing.assert_frame_equal(exact, table, rtol=1e-14, atol=0)


@given(st.floats(-1e6, 1e6), st.floats(1e-2, 1e3), st.integers(-30, 30))
def test_rounding_moves_a_value_by_a_twentieth_of_its_error_at_most(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    pattern = r"\(?(\S+) \\pm ([\d.]+)(?:\) \\times 10\^\{(.+)\})?"
    *read, scale = re.fullmatch(pattern, numbers.with_error(value, error)).groups()
    assert [float(f"{one}e{scale or 0}") for one in read] == pytest.approx(
        [value, error], abs=0.051 * error
    )


def test_a_summary_says_its_constants_and_its_notes_once(both, tmp_path):
    table = both.means(["recovery1", "lambda1"])
    table["note"] = ""
    table.loc[[0, 2], "note"] = "1 of 4 trials: 25%."
    tex = saved(table, tmp_path)
    head, *body = rows(tex)
    spread = ["S.d.", "Limit"]
    assert head == [
        r"$\beta_{1}$",
        "Method",
        "recovery of $x_1$",
        *spread,
        r"$\lambda_{1}$",
        *spread,
        "",
    ]
    assert {row[1] for row in body} == {r"ALS 5\%", r"Ours $\tau$"}
    assert [i for i, row in enumerate(body) if row[-1]] == [0, 2]
    assert tex.count(r"25\%.") == tex.count("$p$~=~$8$") == tex.count("$n$~=~$4$") == 1


def test_an_index_and_close_settings_tell_the_rows_apart(tmp_path):
    table = pd.DataFrame({"y": [1, 2]}, pd.Index([1 / 3, 1 / 3 + 1e-6], name="x"))
    assert rows(saved(table, tmp_path)) == [
        ["x", "y"],
        ["$0.333333$", "$1$"],
        ["$0.333334$", "$2$"],
    ]


def test_tables_and_macros_compile_and_read_as_given(both, tmp_path):
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex or Poppler is not installed")
    means, words = both.means("recovery1"), ["[a] & b", "*50% #1", "from $5 to $6", r"\input{x}"]
    things = [
        means,
        means.pivot(index="beta1", columns="method", values=["recovery1", "recovery1_se"]),
        both.compare("recovery1", *both.sources),
        both.threshold("recovery1", "beta1", 0.9),
        pd.DataFrame({"a|b": words, "x": [1e-20, np.inf, np.nan, 2]}),
        {"Trials": np.int64(100), "Gain": (0.12345, 0.0021), "Name": r"5% of $\tau$", "Low": -0.5},
    ]
    body = "".join(saved(thing, tmp_path) + "\n" for thing in things)
    body += r"\Trials{} trials gave $\Gain$, or \Name, above \Low."
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(start + body + r"\end{document}", "ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    command = ["pdftotext", "-layout", "paper.pdf", "-"]
    read = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout.decode()
    for passage in (*words, "a|b", "100 trials gave 0.1235 ± 0.0021, or 5% of τ, above −0.5."):
        assert "".join(passage.split()) in "".join(read.split())


@pytest.mark.parametrize(
    ("thing", "message"),
    [
        ({"gain_2": 1}, "'gain_2'.*'GainTwo'"),
        ({"é": 1}, "only the letters"),
        ({"alpha": 1}, r"already defines or reserves \\alpha"),
        ({"endless": 1}, "reserves"),
        ({"Gain": np.nan}, "'Gain' is NaN"),
        ({"Gain": pd.Series([1.0, 2.0])}, "'Gain' needs one number"),
        ({"Gain": [0.2, 0.4]}, "'Gain' needs one number"),
        (pd.DataFrame({"x": [1.0], "x_se": [-1.0]}), "'x_se'.*negative"),
        (pd.DataFrame(), "no columns"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(tmp_path, thing, message):
    before = saved({"Trials": 3}, tmp_path)
    with pytest.raises(ValueError, match=message):
        td.save(thing, tmp_path / "mine")
    assert [path.read_text("ascii") for path in tmp_path.iterdir()] == [before]


def test_a_dot_in_a_name_is_kept_and_other_things_are_refused(both, tmp_path):
    assert td.save({"Trials": 3}, tmp_path / "new/a_0.5") == [tmp_path / "new/a_0.5.tex"]
    with pytest.raises(TypeError, match=r"not Study\. Give its plot"):
        td.save(both, tmp_path / "mine")


def test_whole_numbers_that_alone_name_the_rows_are_kept(tmp_path):
    td.save(pd.DataFrame({"seconds": [1.5, 3.5]}, index=[20, 80]), tmp_path / "a")
    assert "$80$ & $3.5$" in (tmp_path / "a.tex").read_text("ascii")
    td.save(pd.DataFrame({"p": [5, 6], "seconds": [1.5, 3.5]}, index=[20, 80]), tmp_path / "b")
    assert "80" not in (tmp_path / "b.csv").read_text("ascii")


@pytest.mark.parametrize(("method", "is_named"), [("als", False), ("deflation", True)])
def test_a_table_names_gamma_only_if_it_was_used(tmp_path, method, is_named):
    study = td.run(beta1=[7, 8], beta2=5, alpha=0.3, p=6, trials=2, method=method)
    td.save(study.means("recovery1"), tmp_path / "a")
    assert ("gamma" in (tmp_path / "a.tex").read_text("ascii")) == is_named
