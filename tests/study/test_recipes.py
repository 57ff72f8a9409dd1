"""Each recipe of CONTRIBUTING.md works, and changes one file."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import tensor_deflation as td

PAGE = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text(encoding="utf-8")
RECIPES = re.findall(
    r"^```python\n# (\S+\.py)(?:, before: ([^\n]*))?\n(.*?)^```", PAGE, re.M | re.S
)
USE = """
import numpy as np
import tensor_deflation as td
import pandas as pd
from tensor_deflation import reference
from tensor_deflation.sweeps.store import hashes

keys = dict(beta1=[6, 8], beta2=4, alpha=0.3, p=15, trials=3, method=["polished", "als"])
study = td.run(**keys)
for table in study.trials, study.limits:
    np.testing.assert_allclose(table.total_weight, table.lambda1 + table.lambda2)
np.testing.assert_allclose(study.limits.recovery[:2], study.limits.recovery[2:], atol=1e-5)
study.save("figure", statistics="total_weight")
assert r"\\Sigma_k" in open("figure.tex").read()

study.save("median", kind="median", statistics="recovery")
medians = study.trials.groupby(["method", "beta1"]).recovery.median()
np.testing.assert_allclose(sorted(pd.read_csv("median.csv").y), sorted(medians), rtol=1e-6)

loud = td.run(**keys, model="loud_slice")
assert loud.trials.recovery.min() > 0.9 and set(loud.limits.status) == {"not_available"}

sweeps = study.sweep, td.run(**keys, patience=5).sweep
assert len({hashes.table_key(sweep, "trials") for sweep in sweeps}) == 2
assert len({hashes.table_key(sweep, "limits") for sweep in sweeps}) == 1
for name in "patience", "polished", "loud_slice", "median":
    assert name in reference.schema() and name in reference.keys_page()
"""


def test_the_recipes_work(tmp_path):
    package = shutil.copytree(Path(td.__file__).parent, tmp_path / "tensor_deflation")
    assert len({file for file, _, _ in RECIPES}) == len(RECIPES) == 6
    for file, before, code in RECIPES:
        if before:
            head, tail = (package / file).read_text(encoding="utf-8").split(f"    {before}")
            code = f"{head}{code}    {before}{tail}"
        (package / file).write_text(code, encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", USE], cwd=tmp_path, env=environment, check=True)
