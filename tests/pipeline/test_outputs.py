"""The key `outputs`: what it refuses, what it makes, and what an edit makes again."""

import pandas as pd
import pytest
import yaml

from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.pipeline.jobs import load_plan, save_plan
from tensor_deflation.pipeline.plan import Plan
from tensor_deflation.sweeps.config.values import ConfigError
from tensor_deflation.sweeps.store.hashes import table_key, user_code_key

MINE = """
import tensor_deflation as td
from tensor_deflation import methods


def strength(gamma):
    return 0.8 * gamma


def softer(tensor, rank, gamma, start, stop):
    return methods.deflate(tensor, rank, strength(gamma), 0, start, stop)


# The table
def gain(*, plain, ours):
    return td.combine({"Plain": plain, "Ours": ours}).compare("recovery2", "Ours", "Plain")
"""
SWEEP = {"beta1": 8, "beta2": 5, "alpha": [0.2, 0.5], "p": 10, "trials": 3}
SWEEPS = {"plain": SWEEP, "ours": SWEEP | {"method": "mine.py:softer"}}
OUTPUTS = {
    "comparison": {
        "sweeps": {"Plain": "plain", "Ours 80%": "ours"},
        "plot": {"statistics": ["recovery2"], "width": "column"},
    },
    "gain": "mine.py:gain",
}


def configure(folder, outputs, mine=MINE, **more):
    (folder / "mine.py").write_text(mine)
    config = {"seed": 1, "sweeps": SWEEPS, "outputs": outputs} | more
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def plan(outputs=OUTPUTS, mine=MINE, **more):
        configure(tmp_path, outputs, mine, **more)
        return Plan(load_sweeps("config.yaml"))

    return plan


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"a": {"sweeps": "plane"}}, "output 'a': there is no sweep 'plane'. Did you mean 'plain'"),
        ({"a": {"sweep": "plain"}}, "output 'a', key 'sweep'.*Did you mean 'sweeps'"),
        ({"a": {"sweeps": {"A": ["plain"]}}}, "output 'a', key 'sweeps'"),
        ({"a": {"sweeps": "plain", "plot": {"widht": "text"}}}, "output 'a'.*'width'"),
        ({"a": {"sweeps": ["plain", "ours"], "plot": {"x": "tau"}}}, "output 'a', key 'plot.x'"),
        ({"a": {"sweeps": "ours", "plot": {"statistics": "recovery3"}}}, "output 'a'.*recovery3"),
        ({"a": "mine.py:gian"}, "output 'a'.*gian"),
        ({"a": "mine.py:strength"}, "there is no sweep 'gamma'"),
        ({"a": "plain"}, "file.py:function"),
        ({"a": None}, "has no keys"),
        ({"Plain": "mine.py:gain"}, "has this name"),
        ({"a": "mine.py:gain", "A": "mine.py:gain"}, "has this name"),
        ({"../a": "mine.py:gain"}, "no folder"),
        ({"a.pdf": "mine.py:gain"}, "no ending"),
        (["mine.py:gain"], "no dash"),
    ],
)
def test_a_wrong_name_or_key_is_refused_when_the_run_is_planned(plan, outputs, message):
    with pytest.raises(ConfigError, match=message):
        plan(outputs)


def test_an_output_is_off_when_it_or_one_of_its_sweeps_is(plan):
    assert list(plan(OUTPUTS | {"one": {"sweeps": "plain"}}, only="plain").outputs) == ["one"]
    plan()
    config = load_sweeps("config.yaml", overrides={"outputs": {"gain": False}})
    assert list(config.outputs) == ["comparison"]


def test_jobs_read_the_outputs_that_were_checked(plan, tmp_path):
    config = plan().sweeps
    assert load_plan(save_plan(config, tmp_path)).outputs == config.outputs


@pytest.mark.parametrize(
    ("old", "new", "reruns_trials"),
    [
        ('"recovery2"', '"recovery1"', False),
        (
            "# The table\n",
            "# Another\ndef count(*, ours):\n    return {}\n\n\n# The table\n",
            False,
        ),
        ("0.8 *", "0.7 *", True),
        ("import methods", "import methods, model", True),
        ("def gain(*, plain, ours)", "def gain(*, plain, ours, level=float(1))", True),
        ("def gain", "@(lambda f: f)\ndef gain", True),
    ],
)
def test_an_edit_reruns_trials_only_if_the_method_could_notice(plan, old, new, reruns_trials):
    def keys(made):
        return table_key(made.sweeps["ours"], "trials"), made.outputs["gain"].key("", made.sweeps)

    trials, output = keys(plan())
    new_trials, new_output = keys(plan(mine=MINE.replace(old, new)))
    assert (new_trials != trials) == reruns_trials
    assert (new_output != output) == ("Another" not in new)


@pytest.mark.parametrize(
    "call",
    ["globals()['h' + 'elper']()", "TABLE['a']()", "eval('hel' + 'per()')", "f'{helper()}'"],
)
def test_a_function_that_is_reached_by_any_road_counts(tmp_path, call):
    def key(value):
        table = "TABLE = {'a': helper}" if "TABLE" in call else ""
        text = f"def helper():\n    return {value}\n{table}\ndef f():\n    return {call}\n"
        (tmp_path / "mine.py").write_text(text)
        return user_code_key([f"{tmp_path / 'mine.py'}:f"])

    assert key(1) != key(22)


def test_outputs_are_made_by_default_and_again_only_when_they_could_differ(project):
    configure(project.folder, OUTPUTS)
    jobs = project.run()
    assert (jobs["output_figure"], jobs["output_function"]) == (1, 1)
    drawn = pd.read_csv(project / "figures/comparison.csv")
    assert set(drawn.method.dropna()) == {"Plain", "Ours 80%"}
    assert (project / "figures/comparison.pdf").read_bytes().startswith(b"%PDF")
    means = [project.table(name).groupby("alpha").recovery2.mean() for name in ("ours", "plain")]
    gain = pd.read_csv(project / "figures/gain.csv")
    assert gain.difference.tolist() == pytest.approx((means[0] - means[1]).tolist())

    (project / "figures/gain.csv").unlink()
    assert project.run("-n") == {"output_function": 1}

    numbers = MINE[: MINE.index("    return td.combine")] + "    return {'Trials': 3}\n"
    (project / "figures/gain.csv").touch()
    configure(project.folder, OUTPUTS, numbers)
    assert project.run() == {"output_function": 1}
    assert [path.name for path in project.folder.glob("figures/gain*")] == ["gain.tex"]

    configure(project.folder, OUTPUTS, numbers, sweeps=SWEEPS | {"plain": SWEEP | {"trials": 2}})
    assert project.run("-n") == {"merge": 1, "figure": 1, "output_figure": 1, "output_function": 1}
