from dataclasses import replace
from pathlib import Path

import pytest

from tensor_deflation.pipeline.config import load_sweeps
from tensor_deflation.replication.catalogue import PAPER_FIGURES, plan
from tensor_deflation.sweeps.config.spec import Plot

SWEEPS = load_sweeps(Path(__file__).parents[2] / "config.yaml")
NEW = {
    "distance_to_limits",
    "first_step_roots",
    "spectrum_against_both_laws",
    "threshold_recovery",
    "method_comparison",
    "scatter_and_coverage",
    "published_offset",
}


def changed(name, **fields):
    return plan(SWEEPS | {name: replace(SWEEPS[name], **fields)})


def test_the_default_configuration_gives_the_eleven_figures_and_ours():
    built_in = {name for name, figure in plan(SWEEPS).items() if figure.kind != "generic"}
    assert len(PAPER_FIGURES) == 11
    assert built_in == set(PAPER_FIGURES) | NEW


def test_each_alpha_has_its_figure_of_gamma():
    figures = changed("optimization_of_gamma", alpha=(0.4, 0.75))
    assert {name: figure.alpha for name, figure in figures.items() if "optimization" in name} == {
        "optimization_of_gamma_alpha_0.4": 0.4,
        "optimization_of_gamma_alpha_0.75": 0.75,
    }


@pytest.mark.parametrize(
    "fields",
    [
        {"beta2": (4, 5)},
        {"p": (50, 100)},
        {"trials": 0},
        {"plot": Plot(statistics=("eta",))},
        {"setup": replace(SWEEPS["model_estimation_mo"].setup, estimate=False)},
        {"setup": replace(SWEEPS["model_estimation_mo"].setup, methods=("deflation", "als"))},
    ],
)
def test_a_sweep_that_its_figure_cannot_show_gets_the_generic_one(fields):
    assert changed("model_estimation_mo", **fields)["model_estimation_mo"].kind == "generic"


def test_other_values_keep_the_figure_and_reach_its_caption():
    figure = changed("model_estimation_mo", beta2=(7,))["model_estimation_mo"]
    assert figure.kind == "model_estimation_mo"
    assert "β₂ = 7;" in figure.caption


def test_sweeps_of_different_models_do_not_share_a_figure():
    figures = changed("threshold_planted", alpha=(0.1,))
    assert "threshold_recovery" not in figures
    assert {"threshold_svd", "threshold_planted"} <= figures.keys()


def test_a_sweep_may_not_overwrite_the_figure_of_another():
    with pytest.raises(ValueError, match="'limiting_law'.*taken"):
        plan(SWEEPS | {"limiting_law": replace(SWEEPS["noiseless"], name="limiting_law")})


def test_the_offset_needs_the_papers_values_and_hides_no_sweep():
    assert "published_offset" not in changed("model_estimation_mo", beta2=(7,))
    figures = changed("model_estimation_mo", alpha=(0.4, 0.5), trials=3)
    assert figures["model_estimation_mo"].kind == "generic"


def test_a_caption_gives_formulas_and_the_users_own_axes_as_they_are_written():
    entry = {
        "parameters": {"beta_0": 2},
        "beta1": "beta_0 * p",
        "overlap": 0.5,
        "p": 9,
        "trials": 2,
    }
    layer = {"sweeps": {"mine": entry}, "only": ["mine"]}
    sweeps = load_sweeps(Path(__file__).parents[2] / "config.yaml", overrides=layer)
    assert plan(sweeps)["mine"].settings == (
        "With γ = 1; overlap = 0.5; beta_0 = 2; p = 9; β₁ = beta_0 * p; 2 trials a point, "
        "started at vectors of the given overlap."
    )
