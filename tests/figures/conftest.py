import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.replication.catalogue import plan
from tensor_deflation.replication.render import render
from tensor_deflation.sweeps.limits.of_equations import density_table, theory_table
from tensor_deflation.sweeps.limits.of_methods import limit_table
from tensor_deflation.sweeps.store.parquet import grid, to_table, write_table
from tensor_deflation.sweeps.trials.monte_carlo import simulate

HERE = Path(__file__).parent
# The paper's packages, text width and text height, and nothing else.
PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb,mathtools,bm,color,tikz,pgfplots}
\usepgfplotslibrary{groupplots,fillbetween}
\pgfplotsset{width=7.5cm,compat=1.12}
\textwidth=6.75in \textheight=9in
\begin{document}
"""


def write_tables(sweep, results):
    folder = results / sweep.name
    folder.mkdir()
    theory = pa.concat_tables(theory_table(sweep))
    write_table(folder / "theory.parquet", [theory], {})
    write_table(folder / "limits.parquet", limit_table(sweep), {})
    if sweep.setup.spectra:
        write_table(folder / "densities.parquet", density_table(theory), {})
    if sweep.trials:
        trials, axes = range(sweep.trials), tuple(sweep.axes)
        runs = (simulate(sweep.setup, grid(sweep), p, trials, axes) for p in sweep.p)
        write_table(folder / "trials.parquet", (to_table(b) for run in runs for b in run), {})


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Run a sweep, given as YAML, in the working folder. Then draw it with any plot entry."""
    monkeypatch.chdir(tmp_path)

    def draw(sweep, plot="", name="mine"):
        Path("mine.yaml").write_text(
            f"seed: 0\nsweeps:\n  mine: {{{sweep}, plot: {{{plot}}}}}\n", "utf-8"
        )
        sweeps = load_sweeps("mine.yaml")
        if not Path("mine").exists():
            write_tables(sweeps["mine"], tmp_path)
        render("mine", sweeps, tmp_path, tmp_path / "figures")
        tex = Path("figures/mine.tex").rename(f"figures/{name}.tex")
        return pd.read_csv("figures/mine.csv"), tex.read_text()

    return draw


@pytest.fixture(scope="session")
def figure_sweeps():
    smoke = HERE.parent / "pipeline/smoke.yaml"
    return load_sweeps(HERE.parents[1] / "config.yaml", smoke, HERE / "shapes.yaml")


def filled_once(tmp_path_factory, name, fill):
    """Give a folder that the first worker to ask fills for all the others."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    # SQLite's is the one file lock that Python has on every system.
    with closing(sqlite3.connect(folder.with_suffix(".lock"), timeout=3600)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        if not folder.exists():
            scratch = tmp_path_factory.mktemp(name)
            fill(scratch)
            scratch.rename(folder)
    return folder


@pytest.fixture(scope="session")
def figure_tables(figure_sweeps, tmp_path_factory):
    """A folder of real tables, from tiny grids."""

    def fill(results):
        for sweep in figure_sweeps.values():
            write_tables(sweep, results)

    return filled_once(tmp_path_factory, "figure_tables", fill)


@pytest.fixture(scope="session")
def drawn(figure_sweeps, figure_tables, tmp_path_factory):
    """A folder with every figure of those tables."""

    def fill(out):
        for name in plan(figure_sweeps):
            render(name, figure_sweeps, figure_tables, out)

    return filled_once(tmp_path_factory, "drawn", fill)


@pytest.fixture
def typeset(tmp_path):
    """Compile figures, each copied away from its folder; return their sizes in points."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")

    def run(paths):
        folder = tmp_path / "latex"
        folder.mkdir()
        body = ""
        for path in paths:
            shutil.copy(path, folder)
            body += rf"\sbox0{{\input{{{path.name}}}}}\typeout{{SIZE \the\wd0 \space\the\ht0}}"
            body += "\\noindent\\box0\\newpage\n"
        (folder / "paper.tex").write_text(PREAMBLE + body + r"\end{document}")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:]
        assert "pgfplots Warning" not in done.stdout
        lines = [line for line in done.stdout.splitlines() if line.startswith("SIZE")]
        sizes = [tuple(map(float, line.replace("pt", "").split()[1:])) for line in lines]
        return dict(zip((path.stem for path in paths), sizes, strict=True))

    return run
