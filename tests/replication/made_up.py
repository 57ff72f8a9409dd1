"""A made-up run of full size, whose results the tests then shift.

Its theory tables are real. Its figures are the published ones, and its trials are the corrected
limits plus noise of variance 1/n.
"""

import shutil

import numpy as np
import pandas as pd
import pyarrow as pa

from tensor_deflation.replication import published
from tensor_deflation.replication.claims.figures import FIGURE_CLAIMS
from tensor_deflation.replication.claims.statements import THEORY_CLAIMS
from tensor_deflation.replication.documents.page import write_verdict
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.sweeps.config.spec import STATISTICS
from tensor_deflation.sweeps.limits.of_equations import density_table, theory_table
from tensor_deflation.sweeps.limits.of_methods import limit_table
from tensor_deflation.sweeps.store.parquet import read_table, write_table

CLAIMS = {claim.text: claim for claim in THEORY_CLAIMS + FIGURE_CLAIMS}
NEEDED = {"method_comparison", *(name for claim in CLAIMS.values() for name in claim.sweeps)}
SWEEPS = {name: sweep for name, sweep in EXPERIMENTS.items() if name in NEEDED}


def save(table, path):
    write_table(path, [pa.Table.from_pandas(table, preserve_index=False)], {})


def quantiles(densities, law):
    curve = densities[densities.law == law]
    mass = curve.density.cumsum() / curve.density.sum()
    return np.interp((np.arange(600) + 0.5) / 600, mass, curve.x + curve.x.diff().mean() / 2)


def made_up_trials(sweep, theory, rng):
    trials = theory[theory.equations == "corrected"].drop(columns=["equations", "status", "note"])
    for axis in ({"p": sweep.p}, {"method": sweep.setup.methods}, {"trial": range(sweep.trials)}):
        trials = trials.merge(pd.DataFrame(axis), how="cross")
    spread = 1 / np.sqrt(3.0 * trials.p)
    for name in STATISTICS:
        trials[name] = abs(trials[name].fillna(0) + 0.1 * spread * rng.normal(size=len(trials)))
    trials.loc[trials.gamma == 1, "kappa"] = 0
    for method, alignment in (("improved", 0.995), ("als", 0.999)):
        columns = ["rho11", "rho12", "rho21", "rho22"]
        trials.loc[trials.method == method, columns] = [alignment, 0.5, 0.5, alignment]
    bias = 0.01 * (sweep.setup.estimator == "paper")
    estimates = {"beta_max_est": trials.beta1, "beta_min_est": trials.beta2 + bias}
    return trials.assign(converged=True, estimated=True, alpha_est=trials.alpha, **estimates)


def make_run(root):
    rng = np.random.default_rng(0)
    for name, sweep in SWEEPS.items():
        folder = root / "results" / name
        folder.mkdir(parents=True)
        write_table(folder / "theory.parquet", theory_table(sweep), {})
        theory = read_table(folder / "theory.parquet")
        if not sweep.trials:
            continue
        trials = made_up_trials(sweep, theory.to_pandas(), rng)
        if sweep.setup.spectra:
            write_table(folder / "densities.parquet", density_table(theory), {})
            densities = read_table(folder / "densities.parquet").to_pandas()
            trials["eigenvalues_n"] = [quantiles(densities, "semicircle")]
            trials["eigenvalues_m"] = [quantiles(densities, "corrected")]
        if "improved" in sweep.setup.methods:
            save(trials[trials.trial == 0].assign(status="ok"), folder / "limits.parquet")
        else:
            write_table(folder / "limits.parquet", limit_table(sweep), {})
        save(trials, folder / "trials.parquet")
    shutil.copytree(published.DATA, root / "figures")
    series = [f"{name}_trials" for name in ("lambda1", "lambda2", "theta22", "rho22")]
    offsets = pd.DataFrame({"series": series, "x": [14, 14, 0.25, 0.25], "y": 0, "std": 1, "n": 9})
    offsets.to_csv(root / "figures/published_offset.csv")
    return root


def alter(run, where, column, rows, change):
    """Apply `change` to a column of a figure's CSV, or of a table "sweep/kind", at some rows."""
    path = run.results / f"{where}.parquet" if "/" in where else run.figures / f"{where}.csv"
    table = read_table(path).to_pandas() if "/" in where else pd.read_csv(path)
    chosen = table.query(rows).index
    assert len(chosen)
    table.loc[chosen, column] = change(table.loc[chosen, column])
    save(table, path) if "/" in where else table.to_csv(path, index=False)


def write(run, **sweeps):
    sweeps = {name: sweep for name, sweep in (SWEEPS | sweeps).items() if sweep}
    csv, markdown = run.results / "replication.csv", run.results / "replication.md"
    write_verdict(sweeps, run.results, run.figures, csv, markdown)
    return pd.read_csv(csv, index_col="claim"), markdown.read_text(encoding="utf-8")


def claim(start):
    [found] = [claim for text, claim in CLAIMS.items() if text.startswith(start)]
    return found
