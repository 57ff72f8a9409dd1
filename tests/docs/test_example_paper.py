"""The paper in examples/paper builds with one command, and its numbers are those of its tables."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import tensor_deflation as td
from tensor_deflation.pipeline.project import init_project

PAPER = Path(__file__).parents[2] / "examples/paper"
GAMMAS = [0.3, 0.6, 0.8, 1]
SMALL = {"p": 12, "trials": 6}
TINY = {
    "tuned": SMALL | {"alpha": [0.3, 0.5], "gamma": GAMMAS},
    "plain": SMALL | {"alpha": [0.3, 0.5]},
    "weak": SMALL | {"beta2": [4, 5], "method": ["deflation", "als"]},  # no crossing to refine
    "cliff": SMALL,
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The paper's folder in a project made by `init`, after a run on a tiny grid."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    project = tmp_path_factory.mktemp("paper")
    init_project(project)
    folder = project / "examples/paper"
    config = yaml.safe_load((folder / "config.yaml").read_text("utf-8"))
    for name, keys in TINY.items():
        config["sweeps"][name] |= keys
    (folder / "config.yaml").write_text(yaml.safe_dump(config), "utf-8")
    (folder / "paper.pdf").write_bytes(b"As in a fresh clone, this is newer than its sources.")
    command = [sys.executable, "-m", "snakemake", "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


def test_it_has_at_most_forty_lines_of_python():
    assert sum(len(file.read_text("utf-8").splitlines()) for file in PAPER.glob("*.py")) <= 40
    assert not re.search(r"\b(def|lambda|run|script)\b", (PAPER / "Snakefile").read_text("utf-8"))


def test_no_result_is_typed_into_its_text():
    text = (PAPER / "paper.tex").read_text("utf-8")
    text = text[text.index(r"\begin{document}") : text.index(r"\begin{thebibliography}")]
    assert not re.findall(r"\d\.\d|\d\d|\d\\%", text)


def test_its_formula_gives_the_share_that_recovers_the_weaker_component_without_noise():
    keys = {"beta1": 8, "beta2": 5, "alpha": 0.5, "p": 4, "trials": 1, "noise": "none"}
    first = td.run(**keys).trials.iloc[0]
    share = 8 * 0.5**2 * np.sqrt(1 - 0.5**2)
    share /= first.lambda1 * first.rho12**2 * np.sqrt(1 - first.rho12**2)
    damped = runpy.run_path(str(PAPER / "damping.py"))["damped"]
    recovery = td.run(**keys, gamma=[share, 1], method=damped).trials.recovery2
    assert recovery[0] == pytest.approx(1, abs=1e-6) and recovery[1] < 0.97


@pytest.mark.slow
def test_one_command_builds_the_pdf(built):
    assert (built / "paper.pdf").read_bytes().startswith(b"%PDF")
    log = (built / "logs/paper.log").read_text("latin-1")
    assert "undefined" not in log and r"Overfull \hbox" not in log
    for part in "numbers", "comparison", "thresholds", "cliff":
        assert f"figures/{part}.tex" in log.replace("\n", "")


@pytest.mark.slow
def test_the_macros_are_what_the_trials_give(built):
    code = (built / "figures/numbers.tex").read_text("ascii")
    macros = dict(re.findall(r"\\newcommand\{\\(\w+)\}\{(.*)\}%", code))
    trials = pd.concat(td.load(built / "results" / name).trials for name in ("tuned", "plain"))
    kept, shares = {}, {}
    for method, rows in trials[np.isclose(trials.alpha, 0.5)].groupby("method"):
        values = rows.pivot(index="trial", columns="gamma", values="recovery2")
        shares[method] = values.iloc[::2].mean().idxmax()
        kept[method] = values.iloc[1::2][shares[method]]

    for rival in "deflation", "hotelling", "improved", "als":
        gains = kept["damped"] - kept[rival]
        pair = r"(-?[\d.]+) \\pm ([\d.]+)(?:\) \\times 10\^\{(-?\d+))?"
        value, error, power = re.search(pair, macros.pop(f"Over{rival.title()}")).groups("0")
        printed = np.array([value, error], float) * 10.0 ** int(power)
        # Both are rounded at the error's second digit.
        assert printed == pytest.approx([gains.mean(), gains.sem()], abs=gains.sem() / 20)
    settings = {"Correlation": 0.5, "Level": 0.9, "Strong": 8, "Weak": 5, "Size": SMALL["p"]}
    assert {k: float(v) for k, v in macros.items()} == settings | {"Share": shares["damped"]}
