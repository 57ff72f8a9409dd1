import re
from math import ceil
from pathlib import Path

import pytest

from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.pipeline.jobs import load_plan, save_plan
from tensor_deflation.replication.plan import PaperPlan
from tensor_deflation.sweeps.config.spec import Plot, Setup, Sweep
from tensor_deflation.sweeps.config.values import ConfigError

ROOT = Path(__file__).parents[2]
CLEAN = {"beta1": "[1, 2]", "beta2": 5, "alpha": 0.001, "gamma": 1, "p": 100, "trials": 20}
EXPECTED = Sweep("mine", (1.0, 2.0), (5.0,), (0.001,), (1.0,), (100,), 20, Setup(2023))


def text(name="mine", **changes):
    keys = {key: value for key, value in (CLEAN | changes).items() if value is not None}
    return f"sweeps:\n  {name}:\n" + "".join(f"    {k}: {v}\n" for k, v in keys.items())


@pytest.fixture
def load(tmp_path):
    def load(content, encoding="utf-8", **overrides):
        (tmp_path / "mine.yaml").write_bytes(content.encode(encoding))
        return load_sweeps(ROOT / "config.yaml", tmp_path / "mine.yaml", overrides=overrides)

    return load


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"alpha": "1e-3", "p": "1e2"},
        {"alpha": ".001", "p": "100.0", "trials": "020"},
        {"alpha": "'0.001'", "p": '"100"', "beta1": "['1', \"2\"]"},
        {"beta1": "{start: 1, stop: 2, num: 2}", "beta2": "[5]"},
        {"beta1": "[1,2]", "method": "[deflation]", "engine": "Dense", "estimate": "no"},
    ],
)
def test_spellings_give_the_clean_sweep(load, changes):
    assert repr(load(text(**changes))["mine"]) == repr(EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_windows_files(load, encoding):
    assert load(text().replace("\n", "\r\n"), encoding)["mine"] == EXPECTED


@pytest.mark.parametrize(
    ("comment", "encoding"), [("Größe … à", "cp1252"), ("размер", "cp1251"), ("表示", "shift_jis")]
)
def test_a_comment_may_be_in_a_legacy_code_page(load, comment, encoding):
    assert load(f"# {comment}\n" + text(p=f"100 # {comment}"), encoding)["mine"] == EXPECTED
    with pytest.raises(ConfigError, match="line 2 is not UTF-8"):
        load(text(comment), encoding)


@pytest.mark.parametrize("space", ["\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}"])
def test_a_space_from_a_web_page_is_a_space(load, space):
    assert load(text().replace(" ", space))["mine"] == EXPECTED


def test_a_grid_is_counted_before_it_is_expanded(load, monkeypatch):
    monkeypatch.delattr("tensor_deflation.sweeps.config.values._range")
    million = "{start: 0, stop: 1, num: 1e6}"
    for changes in {"beta1": million, "beta2": million}, {"beta1": million, "trials": 11}:
        with pytest.raises(ConfigError, match="past the limit"):
            load(text(**changes), only="mine")


def test_the_memory_in_a_refusal_is_that_of_the_documented_rule(load):
    entries, slab, gram = 2 * 10**8, 10**8, 10**8 + 4
    parts = [400, 12 * entries / 1e6, (48 * 2 * slab + 32 * gram) / 1e6 - 350]
    message = "needs {:,.0f} MB .400 for Python, {:,.0f} for the tensor, {:,.0f} for its slices"
    with pytest.raises(ConfigError, match=message.format(ceil(sum(parts)), *parts[1:])):
        load(text(p=2, shape="[1, 5000, 5000]"), only="mine", max_memory_mb=3000)


def test_a_range_equals_the_typed_list(load):
    sweep = load(
        text(
            alpha="{start: -0.1, stop: 0.3, num: 5}",
            p="{start: 1e2, stop: 1e12, num: 6, log: true}",
            engine="implicit",
        )
    )["mine"]
    assert sweep.alpha == (-0.1, 0, 0.1, 0.2, 0.3)
    assert sweep.p == tuple(100**k for k in range(1, 7))
    assert sweep.setup.start == "planted"


def test_lists_and_ranges_replace_each_other(load):
    sweeps = load(
        "sweeps:\n"
        "  noiseless: {beta2: [3, 4], alpha: {start: 0, stop: 1, num: 3}}\n"
        "  deflation_steps: {beta1: {num: 2}}\n"
    )
    assert (sweeps["noiseless"].beta2, sweeps["noiseless"].alpha) == ((3, 4), (0, 0.5, 1))
    assert sweeps["deflation_steps"].beta1 == (0, 15)


def test_anchors_share_keys_between_sweeps(load):
    sweeps = load(text().replace("mine:", "mine: &base") + "  other: {<<: *base, p: 50}\n")
    assert (sweeps["other"].p, sweeps["other"].beta1) == ((50,), (1, 2))


@pytest.mark.parametrize("name", ["a.b-c_d", "1.10", "007", "no"])
def test_names_stay_text(load, name):
    assert load(text(name))[name].name == name


def test_switching_off(load):
    everything = set(load(""))
    assert set(load("sweeps:\n")) == everything
    off = "sweeps: {spectra: false, noiseless: null}"
    assert everything - set(load(off)) == {"spectra", "noiseless"}
    assert list(load(text() + "only: [mine, spectra]")) == ["spectra", "mine"]


def test_the_command_line_goes_over_the_files(load):
    [sweep] = load(text(), seed=5, only="mine", sweeps={"mine": {"p": 1e3, "trials": 0}}).values()
    assert (sweep.setup.seed, sweep.p, sweep.trials) == (5, (1000,), 0)


@pytest.mark.parametrize(
    ("changes", "key", "fix"),
    [
        ({"trails": 3}, "trails", "Did you mean 'trials'"),
        ({"plot": "{statistic: eta}"}, "plot.statistic", "Did you mean 'statistics'"),
        ({"plot": "{statistics: [rho_22]}"}, "plot.statistics", "Did you mean 'rho22'"),
        ({"p": "100\n    p: 50"}, "p", "duplicate, on lines 7 and 8"),
        ({"p": None}, "p", "Add 'p:'"),
        ({"alpha": None}, "alpha", "add 'alpha:'"),
        ({"beta4": 1}, "beta3", "there is beta4"),
        ({"beta2": None, "beta3": 1}, "beta2", "there is beta3"),
        ({"beta9": 1}, "beta9", "unknown key"),
        ({"order": 4}, "order", "length of 'shape'"),
        ({"momentum": 0.3}, "momentum", "under 'parameters'"),
        ({"beta3": 1, "alpha": -0.6}, "alpha", "from -1/2 to 1"),
        ({"beta3": 1, "alpha2": "[0, -0.6]"}, "alpha2", "from -1/2 to 1"),
        ({"alpha4": 0.1}, "alpha4", "lengthen 'shape'"),
        ({"beta2": None, "alpha": "[0, 0.5]"}, "alpha", "one component"),
        ({"alpha": "[0, 0.5]", "alpha1": 0, "alpha2": 0, "alpha3": 0}, "alpha", "its own"),
        ({"shape": "[1, 1]"}, "shape", "3 to 6 numbers"),
        ({"shape": "[1, 0, 1]"}, "shape", "positive"),
        ({"shape": "[1, 1, 0.01]"}, "p", "100 x 100 x 1"),
        ({"shape": "[1, 1, 1, 1, 1, 1]"}, "p", "needs"),
        ({"shape": "[1, 1, 1, 1, 1, 1]", "engine": "implicit"}, "engine", "'engine: dense'"),
        ({"distribution": "student"}, "distribution", "student5"),
        ({"distribution": "uniform", "engine": "implicit"}, "distribution", "'engine: dense'"),
        ({"distribution": "uniform", "noise": "none"}, "distribution", "no noise"),
        ({"method": "hoteling"}, "method", "Did you mean 'hotelling'"),
        ({"method": "[als, ALS]"}, "method", "each value once"),
        ({"method": "[mine.py: fit]"}, "method", "in quotes"),
        ({"method": "absent.py:fit"}, "method", "no file 'absent.py' for 'fit'"),
        ({"method": "improved", "beta3": 1}, "method", "rank two"),
        ({"estimate": "true", "alpha2": 0.3}, "estimate", "one alpha"),
        ({"spectra": "true", "shape": "[1, 1, 9000]", "p": 9, "trials": 1}, "p", "drop 'spectra'"),
        ({"gamma": ""}, "gamma", "from 0 to 1"),
        ({"alpha": "0,5"}, "alpha", "Write 0.5"),
        ({"beta1": "[1,5, 2,7]"}, "beta1", "Write 1.5"),
        ({"alpha": "{start: 0,5, stop: 1, num: 2}"}, "alpha", "decimal comma"),
        ({"alpha": -1.01}, "alpha", "from -1 to 1"),
        ({"gamma": "{start: 0, stop: 2, num: 3}"}, "gamma.stop", "from 0 to 1"),
        ({"beta2": -1}, "beta2", "from 0 to"),
        ({"beta2": ".nan"}, "beta2", "not a finite number"),
        ({"beta2": "NaN"}, "beta2", "not a finite number"),
        ({"beta2": "true"}, "beta2", "not a finite number"),
        ({"beta1": "[]"}, "beta1", "at least one"),
        ({"beta1": "[1, 1.0]"}, "beta1", "each value once"),
        ({"beta1": "[[1, 2]]"}, "beta1", "one number"),
        ({"beta1": "{start: 0, stop: 1, num: 3, log: true}"}, "beta1", "positive"),
        ({"beta1": "{start: 0, stop: 1, num: 1e9}"}, "beta1.num", "1,000,000"),
        ({"p": 1}, "p", "from 2 to"),
        ({"p": 10.5}, "p", "whole number"),
        ({"p": "1e6"}, "p", "'engine: implicit'"),
        ({"trials": "1e7"}, "trials", "limit of 10,000,000"),
        ({"spectra": "true", "trials": "1e5"}, "spectra", "eigenvalues"),
        ({"engine": "implicit", "start": "svd"}, "start", "'start: planted'"),
        ({"engine": "implicit", "spectra": "true"}, "spectra", "'engine: dense'"),
        ({"engine": "implicit", "noise": "shared"}, "noise", "'noise: independent'"),
        ({"estimate": "true", "gamma": 1, "alpha": -0.5}, "estimate", "alpha >= 0"),
        ({"estimate": "true", "gamma": 0.5}, "estimate", "'gamma: 1'"),
        ({"method": "als", "gamma": "[0.5, 1]"}, "gamma", "ignore gamma"),
        (
            {"beta1": "{start: 0, stop: 1, num: 2000}", "beta2": "{start: 0, stop: 1, num: 501}"},
            "beta1",
            "1,002,000 grid points",
        ),
    ],
)
def test_refusals_name_the_sweep_the_key_and_the_fix(load, changes, key, fix):
    with pytest.raises(ConfigError, match=f"^sweep 'mine', key '{key}': .*{re.escape(fix)}"):
        load(text(**changes))


@pytest.mark.parametrize(
    "name", ["../up", "a/b", "a\\b", ".", "-f", "a b", "replication", "limiting_law", "Spectra"]
)
def test_unsafe_names_are_refused(load, name):
    with pytest.raises(ConfigError, match="name"):
        PaperPlan(load(text(name)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sweeps: {spectrum: false}", "Did you mean 'spectra'"),
        ("only: spectrum", "Did you mean 'spectra'"),
        ("sweeps: false", "only: "),
        ("sweep: {}", "Did you mean 'sweeps'"),
        ("sweeps:\n- mine", "no dash"),
        ("sweeps:\n\tmine: {}", "line 2: not valid YAML"),
        ("max_memory_mb: 450", "'spectra', key 'p'.* 450 MB"),
        (text() + text()[8:], "sweep 'mine': duplicate"),
    ],
)
def test_mistakes_outside_a_sweep(load, content, message):
    with pytest.raises(ConfigError, match=message):
        load(content)


def test_jobs_read_the_sweeps_that_were_validated(load, tmp_path):
    sweeps = load(text(plot="{x: beta1, statistics: eta}"))
    assert sweeps["mine"].plot == Plot("beta1", ("eta",))
    assert repr(load_plan(save_plan(sweeps, tmp_path))) == repr(sweeps)
