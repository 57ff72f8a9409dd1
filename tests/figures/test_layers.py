"""Layers of any study: its added columns, its doubtful points, and each kind of figure."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tensor_deflation as td
from tensor_deflation import methods
from tensor_deflation.figures import marks
from tensor_deflation.figures.generic import draw, read_plot
from tensor_deflation.figures.tables import with_tables
from tensor_deflation.summaries.histogram import histogram
from tensor_deflation.sweeps.config.plot_reading import read_plot_of

TWO = {"beta1": 8, "beta2": 5, "alpha": [0.2, 0.4], "p": 12, "seed": 1}


def drawn(study, **keys):
    canvas = draw(study, read_plot(study, keys))
    return pd.read_csv(io.StringIO(canvas._csv())), " ".join(canvas.notes), canvas


def marked(canvas, marker, size):
    """The x of each point that has this mark."""
    lines = [line for line in canvas.panels[0].lines if line.get_markersize() == size]
    return [x for line in lines if line.get_marker() == marker for x in line.get_xdata()]


def counting(tensor, rank, gamma, start, stop):
    fit = methods.deflate(tensor, rank, 0.8, start=start, stop=stop)
    return replace(fit, columns={"top_weight": fit.weights[:, 0]})


@pytest.fixture(scope="module")
def one():
    return td.run(beta1=[4, 6, 8], p=12, trials=20, method="als", seed=0)


@pytest.fixture(scope="module")
def parts():
    return td.run(**TWO, trials=4), td.run(**TWO, gamma=[0.7, 0.8, 0.9], trials=6)


@pytest.mark.parametrize("kind", ["curves", "gap", "histogram"])
@pytest.mark.parametrize("factor", [1e-20, 1e20])
def test_scaling_a_column_scales_the_csv_alike(one, kind, factor):
    def csv(scale):
        tables = {name: getattr(one, name) for name in ("trials", "limits")}
        tables = {name: rows.assign(mine=scale * rows.lambda1) for name, rows in tables.items()}
        return drawn(with_tables(one, **tables), statistics=["mine"], kind=kind)

    (plain, _, _), (scaled, _, canvas) = csv(1), csv(factor)
    assert len(plain) >= 3 and plain.series.equals(scaled.series)
    powers = {"x": 1, "y": -1} if kind == "histogram" else {"y": 1, "std": 1, "upper": 1}
    for name, power in powers.items():
        np.testing.assert_allclose(scaled[name], plain[name] * factor**power, rtol=2e-6)
    assert (canvas.panels[0].get_yscale() == "log") == (kind == "curves" and factor < 1)


def test_trials_without_a_value_are_ringed_and_counted(one):
    lost = (one.trials.beta1 == 6) & (one.trials.trial < 3)
    study = with_tables(one, trials=one.trials.assign(mine=one.trials.lambda1.mask(lost, np.inf)))
    csv, notes, canvas = drawn(study, statistics=["mine"])
    assert csv.n.tolist() == [20, 17, 20] and marked(canvas, "o", 6.5) == [6]
    assert "Rings: 3 of 60 trials have no finite value of mine" in notes
    assert ". 3 of 60 trials have no" in drawn(study, statistics=["mine"], kind="histogram")[1]
    assert "Rings" not in drawn(study, statistics=["lambda1"])[1]


def test_trials_that_contradict_their_limit_are_marked(one):
    limits = one.limits.assign(lambda1=one.limits.lambda1 + 3 * (one.limits.beta1 == 8))
    _, notes, canvas = drawn(with_tables(one, limits=limits), statistics=["lambda1"])
    assert marked(canvas, "s", 8) == [8] and "disagree with their limit at 1 of 3 points" in notes
    assert "disagree" not in drawn(one)[1]


@pytest.mark.parametrize("trials", [0, 2])
def test_a_step_that_repeats_is_marked_where_the_statistic_rests_on_it(trials):
    study = td.run(**TWO | {"alpha": 0.1}, gamma=[0.1, 0.9], trials=trials)
    _, notes, canvas = drawn(study, statistics=["recovery2"])
    assert set(marked(canvas, "o", 6.5)) == {0.1}
    assert "in the limit at 1 of 2 points" in notes
    assert ("repeats an earlier one in 2 of 4 trials" in notes) == (trials > 0)
    assert "repeats" not in drawn(study, statistics=["lambda1"])[1]


def test_a_built_in_method_keeps_its_colour():
    def colours(method):
        canvas = drawn(td.run(**TWO, trials=0, method=method), statistics=["eta"])[2]
        return {label: style["color"] for label, style in canvas._keys[canvas.panels[0]].items()}

    first, second = colours(["als", "deflation"]), colours(["deflation", "als"])
    assert first == second and first["ALS"] != first["deflation"]
    assert colours("als")["limit of ALS"] == first["ALS"]


def test_other_methods_get_inks_unlike_those_beside_them():
    inks = [marks.METHOD_INKS[name] for name in ("deflation", "hotelling")]
    for _ in range(5):
        inks.append(marks.unlike(inks))
    assert inks[2] == ("#ee7733", "s") and len({colour for colour, _ in inks}) == 7


def test_the_threshold_of_one_spike_is_exact_on_curves_and_maps():
    study = td.run(beta1=[0.6, 0.9, 1.5], overlap=[0.9, 1], p=12, trials=0, method="als")
    for kind in ("curves", "map"):
        lines = drawn(study, kind=kind)[2].panels[0].lines
        upright = [x[0] for line in lines if np.ptp(x := line.get_xdata()) < 1e-9 and x[0] < 1.5]
        assert upright == pytest.approx([2 / 3**0.5], abs=1e-6)


def test_the_gap_is_the_mean_less_the_limit_with_its_error(one):
    csv, means = drawn(one, kind="gap", statistics=["lambda1"])[0], one.means("lambda1")
    np.testing.assert_allclose(csv.y, means.lambda1 - means.lambda1_limit, atol=1e-6)
    for error in csv.se, csv.upper - csv.y:
        np.testing.assert_allclose(error, means.lambda1_se, atol=1e-6)
    assert "No gap is drawn for iterations" in drawn(one, kind="gap", statistics=["sweeps"])[1]


def test_a_histogram_is_a_density_beside_the_predicted_law(one):
    series = drawn(one, kind="histogram", statistics=["lambda1"])[0].groupby("series")
    bars, law = (series.get_group(f"{name}_beta1=6") for name in ("histogram", "normal"))
    width, limit = np.diff(bars.x)[0], one.limits.iloc[1]
    assert bars.y.sum() * width == pytest.approx(1, 1e-6)
    assert bars.x.min() - width / 2 == pytest.approx(one.trials.query("beta1 == 6").lambda1.min())
    assert law.x[law.y.idxmax()] == pytest.approx(limit.lambda1)
    assert law.y.max() == pytest.approx(6 / limit.lambda1_scatter / np.sqrt(2 * np.pi), 1e-6)
    point = td.run(beta1=4, p=6, trials=3)
    assert "histogram" in set(drawn(point, kind="histogram", statistics=["lambda1"])[0].series)


@pytest.mark.parametrize(
    "values", [[3, 3], [0.3, 0.1 + 0.2], [0, 1, 1], range(500), [1e-30, 0.5e-30]]
)
def test_bins_hold_every_value(values):
    bars = histogram([*values, np.nan])
    assert (bars.y * bars.width).sum() == pytest.approx(1)
    assert (bars.x - bars.width * 0.51).min() < min(values) <= (bars.x + bars.width * 0.51).max()


@pytest.mark.filterwarnings("ignore:.*at the end of its axis")
def test_a_combined_study_says_what_each_method_used(parts):
    plain, tuned = parts
    both = td.combine({"Plain": plain, "Ours": tuned.best("recovery2", "gamma", by="trials")})
    labels = {"gamma": r"$\tau$", "Ours": "Tuned", "recovery2": "Weak", "alpha": "Angle"}
    csv, notes, canvas = drawn(both, statistics=["recovery2"], labels=labels)
    assert r"For Plain: $\tau=1$, 4 trials a point." in notes
    assert r"For Tuned: the best $\tau$ at each point, 3 trials a point (others made" in notes
    assert (canvas.panels[0].get_xlabel(), canvas.panels[0].get_ylabel()) == ("Angle", "Weak")
    means = both.means("recovery2").query("method == 'Ours'")
    for series, name in (("sim", "recovery2"), ("theory", "recovery2_limit")):
        np.testing.assert_allclose(
            csv.y[csv.series == f"recovery2_{series}_Ours"], means[name], 1e-6
        )


@pytest.mark.parametrize("kind", ["curves", "map", "gap", "histogram"])
def test_every_kind_draws_methods_whose_axes_differ(parts, kind):
    other = td.run(**TWO | {"beta2": "5 * c"}, parameters={"c": [0.8, 0.9, 1]}, trials=2)
    both = td.combine({"Plain": parts[0], "Ours": other})
    csv = drawn(both, statistics=["recovery2"], kind=kind)[0]
    assert csv.groupby("method").trials.unique().map(list).to_dict() == {"Ours": [2], "Plain": [4]}


def test_a_column_that_a_method_returns_is_known_before_the_run():
    study = td.run(**TWO, trials=2, method=counting, plot={"statistics": ["top_weight"]})
    csv, notes, _ = drawn(study)
    np.testing.assert_allclose(csv.y, study.means("lambda1").lambda1, rtol=1e-6)
    assert "gamma" not in notes
    with pytest.raises(ValueError, match="Did you mean 'top_weight'"):
        read_plot_of({"statistics": "top_wieght"}, {"mine": study.sweep}, ("plot",))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "gap"}, "needs 'trials'"),
        ({"kind": "histogramm"}, "Did you mean 'histogram'"),
        ({"labels": {"alhpa": "a"}}, "Did you mean 'alpha'"),
        ({"labels": {"alpha": "$\tau$"}}, "control character"),
        ({"labels": ["alpha"]}, "names with their texts"),
    ],
)
def test_wrong_keys_are_refused(parts, keys, message):
    with pytest.raises(ValueError, match=message):
        read_plot_of(keys, {"mine": replace(parts[0].sweep, trials=0)}, ("plot",))


def test_a_few_far_values_do_not_leave_the_others_in_one_bin():
    values = np.r_[np.linspace(0.96, 0.99, 29), 0.1]
    bars = histogram(values)
    assert (bars.y[bars.x > 0.9] > 0).sum() > 1
    assert (bars.y * bars.width).sum() == pytest.approx(1)
