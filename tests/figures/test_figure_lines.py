"""A line or a note says nothing that the tables, or the rest of the picture, contradict."""

import numpy as np
import pandas as pd
import pytest

import tensor_deflation as td
from tensor_deflation.figures import marks, points
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.tables import select

WEIGHTS = {"beta1": 8, "beta2": 4, "p": 8, "seed": 0}


@pytest.fixture(scope="module")
def overfitted():
    """Three components fitted to two. Only Hotelling's third has a limit, at the last alpha."""
    methods = ["als", "hotelling", "deflation"]
    return td.run(**WEIGHTS, alpha=[0, 0.2, 0.4, 0.6], rank=3, trials=2, method=methods)


def notes(figure):
    return " ".join(text.get_text() for text in figure.texts).replace("\n", " ")


def joined_dots(figure):
    lines = [line for panel in figure.axes for line in panel.lines]
    return [one for one in lines if one.get_marker() in "osD" and one.get_linestyle() != "None"]


def breaks(limits, x, column):
    return np.flatnonzero(points.jumps(limits, x, column)).tolist()


def test_a_note_names_the_step_that_lacks_a_limit_where_others_are_drawn(overfitted):
    text = notes(overfitted.plot(statistics=["recovery2", "lambda3"]))
    assert "For ALS, 4 of 4 points have no limit" in text
    assert "For Hotelling, step 3 has no limit at 3 of 4 points" in text
    assert "For deflation, step 3 has no limit at 4 of 4 points" in text
    assert notes(overfitted.plot(statistics=["recovery2"])).count("no limit") == 1


@pytest.mark.parametrize("equations", ["corrected", "paper"])
def test_a_note_parts_the_points_that_keep_their_first_step_from_the_others(equations):
    study = td.run(beta1=[0.3, 8], beta2=0.2, alpha=0.3, p=8, trials=0)
    text = notes(study.plot(statistics=["lambda1", "lambda2"], equations=equations))
    assert "At 1 of 2 points there is no limit" in text
    assert "Step 2 has no limit at 1 of 2 points" in text


def test_dots_are_joined_only_in_a_figure_without_limits():
    study = td.run(**WEIGHTS, alpha=[0, 0.2], trials=2, method=["unfolding", "als"])
    assert not joined_dots(study.plot(statistics=["recovery", "sweeps"]))
    assert len(joined_dots(study.plot(statistics=["sweeps"]))) == 2


def test_a_step_that_gains_a_limit_breaks_no_line_of_the_earlier_ones(overfitted):
    limits = select(overfitted.limits, method="hotelling").assign(own=lambda rows: rows.rho22)
    assert limits.status.nunique() == 2
    for column in "lambda2", "eta", "recovery2", "recovery", "recovery2_scatter", "own":
        assert breaks(limits, "alpha", column) == [], column


def test_a_step_that_begins_to_repeat_breaks_only_the_lines_that_rest_on_it():
    limits = td.run(**WEIGHTS, alpha=0.1, gamma=[0.1, 0.9], trials=0).limits
    assert limits.status.tolist() == ["repeats_first", "ok"]
    for column in "lambda2", "eta", "recovery2", "recovery":
        assert breaks(limits, "gamma", column) == [0], column
    for column in "lambda1", "recovery1", "lambda1_scatter":
        assert breaks(limits, "gamma", column) == [], column


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("where", "message"),
    [({"method": "als"}, "since beta2 also varies"), ({}, "since beta2 and method also vary")],
)
def test_a_curve_through_several_settings_is_refused(where, message):
    keys = WEIGHTS | {"beta2": [4, 5], "alpha": [0, 0.2], "trials": 2}
    study = td.run(**keys, method=["als", "deflation"])
    trials = select(study.trials.assign(unconverged=False, failed=False), **where)
    limits = select(study.limits, **where)
    canvas = Canvas(rows=1, widths=[1], height=0.25, xlabel="", legend_columns=1)

    def draw(mark, table, **style):
        mark(canvas, canvas.panels[0], table, "alpha", "lambda2", "series", color="k", **style)

    for mark, table, style in (
        (marks.simulated, trials, {}),
        (marks.simulated, trials, {"spread": "quantiles", **marks.DOTS}),
        (marks.limit, limits, {}),
    ):
        with pytest.raises(ValueError, match=f"lambda2 against alpha .* {message}"):
            draw(mark, table, **style)
    for summary, source in ((points.means, study), (points.limits, study.limits)):
        with pytest.raises(ValueError, match=f"lambda2 against alpha .* {message}"):
            summary(source, "alpha", "lambda2", **where)
    draw(marks.simulated, trials, **marks.DOTS)  # nothing joins these
    assert len(pd.concat(canvas.points)) == len(limits)
