import gc
import os

import pytest
from hypothesis import settings

# The tests' matrices are small, and BLAS threads would only compete with the pipeline's jobs.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# `make test-quick` leaves out the tests that are marked slow, those that use one of these fixtures,
# and those whose id starts with a line of SLOW. `pytest -m "not slow" --durations 20` finds more.
SLOW_FIXTURES = {"new_project", "figure_tables", "typeset", "original"}
SLOW = (
    "tests/docs/test_evidence_pages.py",
    "tests/docs/test_manual.py::test_a_pages_code",
    "tests/docs/test_manual.py::test_the_examples",
    "tests/docs/test_manual.py::test_the_tutorial",
    "tests/engine/test_dense_engine.py::test_algorithm_2_agrees_with_einsum",
    "tests/engine/test_dense_engine.py::test_deflation_agrees_with_einsum",
    "tests/engine/test_general_models.py::test_the_implicit_engine_has",
    "tests/engine/test_implicit_engine.py::test_the_law_is_the_dense",
    "tests/engine/test_spectra.py::test_dense_trials_follow",
    "tests/engine/test_symmetric_noise.py::test_paths_with_random",
    "tests/engine/test_symmetric_noise.py::test_the_entries_of_a_symmetric",
    "tests/engine/test_views.py::test_iterations_that_use",
    "tests/figures/test_figure_axes.py::test_ticks_labels_and",
    "tests/figures/test_figure_generic.py",
    "tests/figures/test_gallery.py",
    "tests/figures/test_save_figure.py",
    "tests/figures/test_study.py::test_matplotlib_is_imported_late",
    "tests/library/test_assessment.py::test_intervals_cover",
    "tests/library/test_assessment.py::test_weights_and_correlations_lose",
    "tests/library/test_missing_entries.py::test_real_tensors",
    "tests/library/test_rank_and_halves.py",
    "tests/library/test_user_methods.py::test_real_tensors",
    "tests/pipeline/test_promises.py::test_every_study_loads",
    "tests/pipeline/test_slurm.py",
    "tests/pipeline/test_user_files.py::test_numbas_cache",
    "tests/pipeline/test_user_files.py::test_worker_processes",
    "tests/replication/test_overlays_and_article.py",
    "tests/replication/test_retired.py",
    "tests/replication/test_seeds.py",
    "tests/study/test_ordinary_mistakes.py::test_a_generator_that_a_function_keeps",
    "tests/study/test_ordinary_mistakes.py::test_long_paths_run",
    "tests/study/test_recipes.py",
    "tests/study/test_starts_and_paths.py::test_over_a_hundred",
    "tests/study/test_study_folders.py::test_a_module_that_was_changed_from_here",
    "tests/study/test_study_folders.py::test_two_cores",
    "tests/summaries/test_threshold.py::test_the_doubts",
    "tests/summaries/test_threshold.py::test_the_threshold_of_one_spike",
    "tests/theory/test_agreement.py",
    "tests/theory/test_limits_against_trials.py",
    "tests/theory/test_one_spike.py::test_a_second_component",
    "tests/theory/test_scatter",
    "tests/theory/test_standard_errors.py",
)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Count the cores that this process may use, which may be few of the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores, 8)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW) or SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker("slow")
    # The pipeline's files are the longest. They come first, so that no core ends alone.
    items.sort(key=lambda item: not item.nodeid.startswith("tests/pipeline/"))


def pytest_collection_finish():
    gc.freeze()  # so that no collection of garbage searches all that has been imported
