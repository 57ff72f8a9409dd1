"""What the user wrote is what runs, and an ordinary mistake gets its cause and its fix."""

import functools
import itertools
import random
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.methods.own import find
from tensor_deflation.pipeline import captions, jobs
from tensor_deflation.pipeline.terminal import LOG_LINES
from tensor_deflation.sweeps import tasks
from tensor_deflation.sweeps.config.layers import as_text
from tensor_deflation.sweeps.config.reading import read_sweep
from tensor_deflation.sweeps.store.hashes import task_key

SMALL = {"beta1": 4, "p": 8, "trials": 2, "method": "als"}


def read(**keys):
    return read_sweep("mine", as_text(SMALL | keys), 0)


def spike(weight, sides):
    return [weight], [np.eye(side, 1) for side in sides]


def scaled(fit, truth, factor):
    return factor * fit[0][0]


@functools.wraps(scaled)
def filled_in(fit, truth):
    return scaled(fit, truth, 2)


@pytest.mark.parametrize(
    "double", [functools.update_wrapper(functools.partial(scaled, factor=2), scaled), filled_in]
)
def test_a_wrapper_that_fills_an_argument_in_runs_as_the_function_that_it_is(double):
    study = td.run(**SMALL, statistics=[double])
    for table in study.trials, study.limits:
        np.testing.assert_allclose(table.scaled, 2 * table.lambda1)


def test_a_default_that_hides_an_axis_is_kept_and_named():
    def planted(*, sides, p=10, rng=None):
        assert (p, rng) == (10, None)
        return spike(3, sides)

    def theory(beta1=3.0):
        return beta1

    with pytest.warns(UserWarning) as caught:
        read(signal=planted, p=[12, 14])
        read(beta1=[3, 8], plot={"curves": {"lambda1": theory}})
    for warning, default in zip(caught, ("p=10", "rng=None", "beta1=3.0"), strict=True):
        assert default in str(warning.message) and "remove the default" in str(warning.message)


def test_a_default_that_hides_nothing_gets_no_warning():
    def statistic(fit, truth, beta1=4, gamma=0.5, power=2, shift=0):
        return 0

    with warnings.catch_warnings(action="error"):
        read(statistics=[statistic], parameters={"shift": [1, 2]})


def test_a_parameter_reaches_an_argument_whose_name_python_respells():
    def total(fit, truth, *, ε, μ=0):
        return ε + μ

    def shifted(tensor, rank, gamma, start, stop, *, ε):
        fit = methods.hotelling(tensor, rank, start, stop)
        fit.columns["given"] = ε
        return fit

    parameters = {"\N{GREEK LUNATE EPSILON SYMBOL}": [1, 2], "\N{MICRO SIGN}": 10}
    keys = SMALL | {"trials": 1, "method": shifted}
    trials = td.run(**keys, parameters=parameters, statistics=[total]).trials
    assert (trials.total.tolist(), trials.given.tolist()) == ([11, 12], [1, 2])


MODULE = """
import random
import numpy as np
RNG = {}

def drawn(*, sides):
    return [3 + RNG.random()], [np.eye(side, 1) for side in sides]
"""


@pytest.mark.parametrize(
    "generator", ["np.random.default_rng(0)", "np.random.RandomState(0)", "random.Random(0)"]
)
def test_a_modules_generator_gives_the_same_independent_trials_however_they_are_cut(
    generator, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)

    def weights(trials):
        # An edit makes the module start again, as it does in a new job.
        Path("m.py").write_text(f"{MODULE.format(generator)}# {trials}")
        [table] = tasks.Task("trials", 8, range(1), trials).rows(read(signal="m.py:drawn"))
        return table["lambda1"].to_pylist()

    assert weights(range(3)) + weights(range(3, 6)) == weights(range(6))
    # Without noise, the fitted weight is the drawn one.
    study = td.run(**SMALL | {"trials": 6}, signal="m.py:drawn", noise="none")
    assert study.trials.lambda1.round(9).nunique() == 6


def test_a_generator_that_a_function_keeps_gives_the_same_rows_on_two_cores():
    kept = np.random.default_rng(0)

    def drawn(*, sides):
        return spike(3 + kept.random(), sides)

    one, two = (td.run(**SMALL | {"trials": 6}, signal=drawn, cores=cores) for cores in (1, 2))
    pd.testing.assert_frame_equal(one.trials, two.trials)
    assert kept.random() == np.random.default_rng(0).random()


def test_a_signal_with_a_state_that_cannot_be_seeded_is_named():
    seeds = itertools.count()

    def counted(*, sides):
        return spike(3 + random.Random(next(seeds)).random(), sides)

    with pytest.warns(UserWarning, match="'counted'.* two results for one trial.* 'rng'"):
        read(signal=counted)


def test_a_signal_that_remembers_a_draw_is_named():
    draw = functools.cache(np.random.default_rng(0).random)

    def remembered(*, sides):
        return spike(3 + draw(), sides)

    with pytest.warns(UserWarning, match="'remembered'.* remembers a draw"):
        read(signal=remembered)


def ignores(tensor, rank, gamma, start, stop):
    fit = methods.hotelling(tensor, rank, start, stop)
    fit.columns["batch"] = np.zeros_like(gamma) + len(gamma) + gamma.size
    return fit


def renamed(tensor, rank, strength, start, stop):
    return methods.deflate(tensor, rank, strength, 0, start, stop)


def enclosed(tensor, rank, gamma, start, stop):
    return (lambda: renamed(tensor, rank, gamma, start, stop))()


def handed_on(*arguments):
    return renamed(*arguments)


@pytest.mark.parametrize("method", [renamed, enclosed, handed_on])
def test_a_method_that_may_read_gamma_counts_as_using_it(method):
    assert find(method).uses_gamma and "γ = 1" in captions.parameters(read(method=method))


def test_gamma_is_not_mentioned_for_a_method_that_ignores_it(tmp_path):
    study = td.run(**SMALL | {"method": ignores}, beta2=3, alpha=0.2)
    study.write(tmp_path / "study")
    for one in study, td.load(tmp_path / "study"):
        assert not one.sweep.methods["ignores"].uses_gamma
        assert "γ" not in captions.parameters(one.sweep)
    with pytest.warns(UserWarning, match="ignore gamma"):
        read(method=ignores, gamma=[0.5, 1])


WANDERS = {"beta1": 0.1, "p": 10**4, "engine": "implicit", "start": "random", "method": "power"}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"p": 10**5}, r"needs .* MB.* Lower p, or use 'engine: implicit', which runs at any p\.$"),
        ({"beta": [3, 4]}, "'beta1', 'beta2'.* A list"),
        ({"beta_": 3}, "Did you mean 'beta1'"),
        ({"method": "als,amp"}, r"give a list: \['als', 'amp'\]"),
        ({"plot": {"statistics": "recovery, lambda1"}}, r"\['recovery', 'lambda1'\]"),
        ({"statistics": "recovery"}, "'recovery' to 'statistics' under 'plot'"),
        ({"width": "column"}, "under 'plot'"),
        ({"p": 7.9999}, "not a whole number"),
        (WANDERS | {"iterations": 500}, "'iterations'.* room for about 125.* 'engine: dense'"),
    ],
)
def test_a_refusal_names_the_cause_and_the_fix(keys, words):
    with pytest.raises(ValueError, match=words):
        td.run(**SMALL | keys)


def test_long_paths_run_where_some_have_room():
    with pytest.warns(UserWarning, match="room for about"):
        study = td.run(**SMALL | WANDERS | {"trials": 1}, iterations=[5, 200])
    assert study.trials.lambda1.notna().tolist() == [True, False]
    settles = WANDERS | {"beta1": 5, "start": "planted", "trials": 1}
    with warnings.catch_warnings(action="error"):
        assert td.run(**SMALL | settles, iterations=200).trials.lambda1.notna().all()


def test_sizes_may_be_whole_but_for_rounding():
    assert read(p=np.geomspace(4, 16, 3)).p == (4, 8, 16)
    assert read(p=np.geomspace(10, 10**12, 12), trials=0).p == tuple(10 ** np.arange(1, 13))


def test_a_study_keeps_its_functions_after_a_change_of_folder(tmp_path, monkeypatch):
    for folder, factor in ("here", 2), ("there", 3):
        (tmp_path / folder).mkdir()
        text = f"def times(fit, truth):\n    return {factor} * fit[0][0]\n"
        (tmp_path / folder / "m.py").write_text(text)
    monkeypatch.chdir(tmp_path / "here")
    study = td.run(**SMALL | {"beta1": [3, 4]}, statistics="m.py:times")
    monkeypatch.chdir(tmp_path / "there")
    trials = study.extend(trials=3).trials
    np.testing.assert_allclose(trials.times, 2 * trials.lambda1)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "here" / "m.py").unlink()
    assert study.plot(statistics=["times"]).axes
    study.write("study")
    pd.testing.assert_frame_equal(td.load("study").means("times"), study.means("times"))


def test_the_end_of_a_failed_jobs_log_has_the_users_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.py").write_text(
        "import numpy as np\ndef bad(fit, truth):\n    return np.linalg.inv(np.zeros((2, 2)))\n"
    )
    sweep = read(statistics="m.py:bad")
    shard = f"p8_points0-1_trials0-1_{task_key(sweep, 'trials')}.parquet"
    arguments = [jobs.save_plan({"mine": sweep}, tmp_path), "simulate", "mine", "--output", shard]
    job = subprocess.run([sys.executable, "-m", jobs.__name__, *arguments], capture_output=True)
    end = "\n".join(job.stderr.decode().splitlines()[-LOG_LINES:])
    assert "m.py, line 3: return np.linalg.inv(np.zeros((2, 2)))" in end
