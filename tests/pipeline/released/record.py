"""Write COMMIT.zip: what a released commit showed to its users, and what it wrote for them.

git worktree add OLD COMMIT
PYTHONPATH=OLD/src python tests/pipeline/released/record.py OLD COMMIT

An earlier release was recorded by this file as it stood in the release after it.
"""

import inspect
import json
import pkgutil
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import yaml
from public_names import public_names

import tensor_deflation as td

SWEEPS = """\
only: [spectra, estimates, implicit, no_trials, method_comparison, follow_up, paths, growing]
sweeps:
  spectra: {p: 12}
  estimates: {beta1: [7, 9], beta2: 5, alpha: 0.4, gamma: 1, p: 16, trials: 2, estimate: true,
              method: [deflation, improved, als]}
  implicit: {beta1: 9, beta2: 5, alpha: 0.4, gamma: 0.8, p: [1e3, 1e6], trials: 2, engine: implicit}
  no_trials: {beta1: [0, 9], beta2: 1, alpha: 0.4, gamma: 0.8, p: 10, trials: 0}
  method_comparison: {alpha: {num: 2}, p: 12, trials: 2}
  follow_up: {beta1: 9, beta2: 6, beta3: 4, alpha: [0, 0.3], p: 6, shape: [1, 2, 2, 1], trials: 2,
              distribution: rademacher, method: [hotelling, "mine.py:tensorly"]}
  paths: {parameters: {shift: [0, 1]}, beta1: [3, 4], signal: "mine.py:signs", p: 12, trials: 3,
          method: [als, "mine.py:shifted"], overlap: 0.4, iterations: [1, 2],
          statistics: ["mine.py:excess"], plot: {curves: {excess: "mine.py:first_order"}}}
  growing: {parameters: {c: [1, 2]}, beta1: "c * p ** 0.25", p: [8, 16], symmetric: true,
            trials: 2, method: power, start: planted}
"""
INIT = "from tensor_deflation.cli import main; main()"


def modules():
    names = (module.name for module in pkgutil.walk_packages(td.__path__, f"{td.__name__}."))
    return [name for name in names if "._" not in name]


def parameters():
    """The arguments of every function, class and method without an underscore."""
    found = {}
    for module in modules():
        for name, value in vars(pkgutil.resolve_name(module)).items():
            if callable(value) and name[0] != "_" and getattr(value, "__module__", "") == module:
                methods = vars(value) if inspect.isclass(value) else {}
                found |= {
                    f"{module}:{name}.{key}": method
                    for key in methods
                    if key[0] != "_" and inspect.isroutine(method := getattr(value, key))
                    if callable(method)
                }
                if not (inspect.isclass(value) and issubclass(value, Exception)):
                    found[f"{module}:{name}"] = value
    return {
        name: {key: p.kind.name for key, p in inspect.signature(value).parameters.items()}
        for name, value in found.items()
    }


def record(old, folder):
    shutil.copytree(old / "docs", folder / "docs", ignore=shutil.ignore_patterns("*.png"))
    shutil.copy(old / "README.md", folder / "docs")

    project = folder / "project"
    subprocess.run([sys.executable, "-c", INIT, "init", project], check=True)
    (project / "small.yaml").write_text(SWEEPS)
    page = (old / "docs/how-to/own-code.md").read_text()
    (project / "mine.py").write_text("".join(re.findall(r"```python\n(.*?)```", page, re.S)))
    sweeps, tables = yaml.safe_load(SWEEPS)["only"], ("trials", "theory", "limits")
    targets = [f"results/{sweep}/{table}.parquet" for sweep in sweeps for table in tables]
    command = [sys.executable, "-m", "snakemake", "--cores", "1", *targets]
    command += ["results/spectra/densities.parquet", "--configfile", "small.yaml"]
    subprocess.run(command, cwd=project, check=True)
    for name in ".snakemake", "logs", "__pycache__", "docs/gallery":
        shutil.rmtree(project / name, ignore_errors=True)

    tensor, _ = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=10, seed=0)
    fit = td.decompose(tensor, rank=2)
    td.save_factors(folder / "fit.npz", fit)

    facts = {
        "modules": modules(),
        "names": sorted(public_names(Path(td.__file__).parent)),
        "parameters": parameters(),
        "tables": {
            str(path.relative_to(project)): pq.read_table(path).to_pydict()
            for path in sorted(project.rglob("*.parquet"))
        },
        "fit": {"weights": fit[0], "factors": fit[1], "converged": fit.converged},
    }
    (folder / "facts.json").write_text(json.dumps(facts, default=lambda a: np.array(a).tolist()))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]), Path(scratch))
        shutil.make_archive(str(Path(__file__).with_name(sys.argv[2])), "zip", scratch)
