"""Validation, the hashes, the schema and the manual all follow from one declaration of a key."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jsonschema
import pytest
import yaml

from tensor_deflation import reference
from tensor_deflation.sweeps.config.reading import GRID_KEYS, PLOT_KEYS, SETUP_KEYS
from tensor_deflation.sweeps.config.spec import AXES, Plot, Setup, Sweep
from tensor_deflation.sweeps.store import hashes

ROOT = Path(__file__).parents[2]
TABLES = ("trials", "limits", "theory")
BASE = Sweep("a", (8.0,), (5.0,), (0.3,), (1.0,), (9,), 2, Setup(0))
# Other values for the keys whose type does not suggest one.
OTHERS = {
    "method": ("als",),
    "shape": (1.0, 2.0, 1.0),
    "parameters": (("c", (1.0,)),),
    "signal": f"{__file__}:of_a_point",
    "model": f"{__file__}:of_a_point",
    "statistics": (f"{__file__}:of_a_fit",),
    "iterations": (3,),
}


def of_a_point():
    pass


def of_a_fit(fit, truth):
    pass


def other_value(key, value):
    if key.name in OTHERS:
        return OTHERS[key.name]
    if "enum" in key.kind.schema:
        return next(option for option in key.kind.schema["enum"] if option != value)
    return not value if isinstance(value, bool) else (value or 0) + 1


def changed_sweeps():
    for name, key in GRID_KEYS.items():
        if name in (*AXES, "p", "trials"):
            yield key, replace(BASE, **{name: 3 if name == "trials" else (10,)})
        else:
            yield key, replace(BASE, more=((name, (0.5,)),))
    for field, key in SETUP_KEYS.items():
        setup = replace(BASE.setup, **{field: other_value(key, getattr(BASE.setup, field))})
        yield key, replace(BASE, setup=setup)


def test_every_key_changes_the_hash_of_each_table_that_it_does_not_leave_alone():
    for key, sweep in changed_sweeps():
        same = [t for t in TABLES if hashes.table_key(sweep, t) == hashes.table_key(BASE, t)]
        assert sorted(same) == sorted(key.leaves), key.name


def test_a_formula_counts_and_can_make_the_limits_depend_on_p():
    def key(formula, p):
        sweep = replace(BASE, beta2=(), p=(p,), formulas=(("beta2", formula),))
        return hashes.table_key(sweep, "limits")

    assert key("beta1 - 1", 9) == key("beta1 - 1", 10) != key("beta1 - 2", 9)
    assert key("sqrt(p)", 9) != key("sqrt(p)", 10)


def test_every_field_is_a_declared_key():
    assert [*SETUP_KEYS, "planted", "real_vectors_up_to"] == list(vars(BASE.setup))
    assert list(PLOT_KEYS) == list(vars(Plot()))


@pytest.mark.parametrize("path", reference.FILES, ids=str)
def test_the_generated_files_are_up_to_date(path):
    assert (ROOT / path).read_text(encoding="utf-8") == reference.FILES[path]()


def test_the_schema_admits_our_configurations_and_refuses_mistakes():
    validator = jsonschema.Draft202012Validator(yaml.safe_load(reference.schema()))
    validator.check_schema(validator.schema)
    for path in ROOT / "config.yaml", ROOT / "tests/pipeline/smoke.yaml":
        validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
    for path in (ROOT / "examples").rglob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text(encoding="utf-8")))
    for mistake in {"trails": 3}, {"gamma": 2}, {"engine": "sparse"}, {"plot": {"y": "p"}}:
        assert not validator.is_valid({"sweeps": {"mine": mistake}})


def test_a_sweep_is_read_checked_and_run_without_the_layers_above():
    program = """
import sys
from tensor_deflation.sweeps.config.reading import read_sweep
from tensor_deflation.sweeps.limits.of_methods import limit_table

sweep = read_sweep("a", {"beta1": "3", "p": "5", "trials": "0"}, seed=0)
assert next(limit_table(sweep))["status"][0].as_py() == "ok"
above = {"figures", "replication", "pipeline"}
assert not [name for name in sys.modules if above & set(name.split(".")[1:2])]
"""
    subprocess.run([sys.executable, "-c", program], check=True)
