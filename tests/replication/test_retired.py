"""Released functions that the package no longer calls still give their results."""

from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from made_up import CLAIMS, SWEEPS, write

from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.replication.catalogue import FIRST_STEP, SECOND_STEP
from tensor_deflation.sweeps.config.spec import Setup

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def old(module):
    return import_module(f"tensor_deflation.replication.{module}")


@pytest.mark.parametrize(
    "name, arguments, claim",
    [
        ("noiseless", (), "Figure 1: deflation without noise"),
        ("spectrum", ("limiting_law",), "Figure 4: spectrum of M"),
        ("step_theory", (FIRST_STEP,), "Figure 3: first step, limits"),
        ("step_trials", (SECOND_STEP,), "Figure 7: second step, single trials"),
        ("against_gamma", (0.4,), "Figure 8: limits against γ, α = 0.4"),
        ("mean_singular_values", (), "Figure 9: mean singular values, β₁ ≥ 5.5"),
        ("mean_alignments", (), "Figure 10: mean alignments, α ≤ 0.7"),
    ],
)
def test_a_figure_is_judged_as_in_the_verdict(run, name, arguments, claim):
    assert repr(getattr(old("figure_claims"), name)(*arguments, run)) == repr(
        CLAIMS[claim].measure(run)
    )


def test_estimates_are_judged_within_the_span(run):
    finding = old("figure_claims").mean_estimates("model_estimation_mo", "β₁", (14.9, 15), 0.1, run)
    assert "_est at β₁ = 15 (median gap)" in repr(finding)


def test_curves_are_compared_and_a_missing_point_fails():
    compare = old("compare")
    theirs = pd.DataFrame({"series": "a", "x": [1, 2, 3], "y": 0.0})
    ours = theirs.assign(y=[0.5, 9, 0.1])
    assert [check.passed for check in compare.pointwise(theirs, ours, "x", 1)] == [1, 0, 1]
    assert compare.medians(theirs, ours, "x", 1)[0].ours == 0.5
    assert not compare.medians(theirs, ours[:2], "x", 1)[0].passed


def test_a_figure_is_laid_out(run):
    from tensor_deflation.figures import layout
    from tensor_deflation.figures.tables import Tables

    sweep = SWEEPS["distance_to_limits"]
    tables, chosen = Tables(sweep, run.results), layout.choose_layout(sweep)
    assert len(layout.theory_along(tables, chosen)) == len(tables.theory) * len(sweep.p)
    assert (layout.panel_width(1), layout.panel_height(1, 0.2, 1)) == pytest.approx((0.5, 0.15))
    canvas = Canvas(1, [0.5], 0.3, "x", 2)
    layout.note_constants(canvas, sweep, chosen)
    assert "trials a point" in canvas.notes[0]


def test_batches_hold_the_noise_alone():
    from tensor_deflation.sweeps.noise import batches, generator

    ((trial, points, noise),) = batches(Setup(1), np.array([[9, 5, 0.5, 1]]), 4, range(2, 3))
    expected = generator(1, 4, 2).standard_normal((4, 4, 4), dtype=np.float32) / np.sqrt(12)
    assert trial == [2] and points.tolist() == [[9, 5, 0.5, 1]]
    np.testing.assert_allclose(noise.slab(0, np.eye(4)), expected, rtol=1e-6)


def test_tuples_keep_their_length():
    from tensor_deflation.library.debiasing import Signal
    from tensor_deflation.library.gauss_newton import curvature

    rows = [np.eye(2, 3)] * 3
    assert len(Signal.unknown(3, 2)) == len(curvature(rows, rows)) == 3


def test_the_parts_of_the_page_are_still_given_one_by_one(run):
    (run.figures / "published_offset.csv").unlink()  # as in a folder that a release made
    table, page = write(run)
    lines = old("summary").summary(table.reset_index(), None)
    assert lines == [line[2:] for line in page.split("\n\n")[1].splitlines()]
    sections = old("evidence").sections(run)
    assert sections["Algorithm 2 as p grows"] == ""
    assert "| `spectra` | deflation | 1 |" in sections.popitem()[1]
    assert "Figures" not in sections
    assert all(text in page for text in (*sections.values(), old("page").RULES))


def test_a_figure_still_has_its_drawing_its_experiments_and_its_rules():
    module = old("figures.model_estimation")
    figure = module.FIGURE
    assert (figure.draw, figure.published) == (module.model_estimation, module.POINTS)
    assert figure.shows({module.NAME: module.WEIGHTS}) and figure.numbers == {module.NAME: 9}
    grid = (old("figure").span(0, 15, 50), 5, 0.5, 1, 150)
    sweep = old("figure").experiment(module.NAME, grid, 100, estimate=True, estimator="paper")
    assert figure.experiments == (sweep,)
