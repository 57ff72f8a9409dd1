from collections import deque

import numpy as np
import pytest
from planted import alignments
from tensorly import cp_to_tensor, datasets
from tensorly.decomposition import parafac

import tensor_deflation as td
from tensor_deflation.library import variable_projection

TENSOR, TRUTH = td.spiked_tensor((12, 9), 0.3, (24, 18, 12), seed=0)
HOLES = np.random.default_rng(0).random(TENSOR.shape) < 0.1
MASKED = np.ma.array(np.where(HOLES, -999, TENSOR), mask=HOLES)


class Variable:
    """Like netCDF4's: it gives masked arrays, and is not one."""

    def __array__(self, dtype=None, copy=None):
        return MASKED


def misfit(tensor, fit):
    return np.nan_to_num(tensor - cp_to_tensor(fit))


@pytest.mark.parametrize(
    "tensor",
    [
        MASKED,
        list(MASKED),
        deque(MASKED),
        [tuple(layer) for layer in MASKED],
        [[list(row) for row in layer] for layer in MASKED],
        Variable(),
    ],
    ids=["array", "list", "deque", "rows", "scalars", "variable"],
)
def test_a_mask_is_never_lost(tensor):
    fit = td.decompose(tensor, 2)
    np.testing.assert_equal(tuple(fit), tuple(td.decompose(MASKED.filled(np.nan), 2)))
    assert td.assess(tensor, fit).missing == HOLES.sum()
    assert alignments(fit, TRUTH)[0].min() > 0.99


@pytest.mark.parametrize("largest_step", [0, np.inf], ids=["als", "gauss-newton"])
@pytest.mark.parametrize("shape", [(15, 20, 10), (8, 7, 9, 6), (5, 4, 6, 5, 4)])
def test_the_fit_is_stationary_for_the_observed_entries(shape, largest_step, monkeypatch):
    monkeypatch.setattr(variable_projection, "LARGEST_STEP_COST", largest_step)
    tensor, truth = td.spiked_tensor((20, 15, 12), 0.3, shape, seed=1)
    tensor[np.random.default_rng(1).random(shape) < 0.4] = np.nan
    before, fit = tensor.copy(), td.decompose(tensor, 3)
    left, modes = misfit(tensor, fit), list(range(len(shape)))
    for mode in modes:
        others = [x for m in modes if m != mode for x in (fit.factors[m], [m, 9])]
        assert np.abs(np.einsum(left, modes, *others, [mode, 9])).max() < 2e-3
    assert fit.converged and np.linalg.norm(left) < np.linalg.norm(misfit(tensor, truth))
    np.testing.assert_array_equal(tensor, before)


def test_a_band_of_a_noiseless_tensor_is_recovered():
    whole, _ = td.spiked_tensor((6, 5, 4), 0.5, (10, 30, 25), seed=2, noise=0)
    _, j, k = np.indices(whole.shape)
    fit = td.decompose(np.where(j < k - 3, np.nan, whole), 3)
    np.testing.assert_allclose(cp_to_tensor(fit), whole, atol=1e-8)


@pytest.mark.parametrize(
    ("holes", "message"),
    [
        (lambda i, j, k: j < k - 5, "bands or blocks"),
        (lambda i, j, k: (i + j + k) % 2 == 0, "bands or blocks"),
        (lambda i, j, k: (i == 3) & (j > 0), "some slices of mode 0"),
        (lambda i, j, k: (i == 3) & (j == 4), ""),
    ],
)
def test_holes_that_break_the_theory_are_named(holes, message):
    tensor, truth = td.spiked_tensor((20, 15), 0.3, (120, 30, 30), seed=3)
    tensor[holes(*np.indices(tensor.shape))] = np.nan
    report = td.assess(tensor, td.decompose(tensor, 2, init=truth))
    assert message in report.reason and report.reliable == (not message)


def test_what_cannot_be_fitted_is_refused_by_name():
    tensor = TENSOR.copy()
    tensor[:, [4, 7]] = np.nan
    with pytest.raises(ValueError, match="index 4, 7 of mode 1"):
        td.decompose(tensor, 2)
    with pytest.raises(ValueError, match="every entry"):
        td.decompose(np.nan * tensor, 2)
    for method in td.deflate, td.improved_deflation:
        with pytest.raises(ValueError, match=f"{HOLES.sum()} missing.*use decompose"):
            method(MASKED, 2)


def test_infinity_under_a_mask_is_missing():
    tensor = np.ma.masked_invalid(np.where(HOLES, np.inf, TENSOR))
    np.testing.assert_equal(td.decompose(tensor, 2).weights, td.decompose(MASKED, 2).weights)


@pytest.mark.parametrize(("name", "rank"), [("IL-2", 2), ("IL-2", 3), ("kinetic", 2)])
def test_real_tensors_are_fitted_as_well_as_by_masked_parafac(name, rank):
    data = datasets.load_IL2data() if name == "IL-2" else datasets.load_kinetic()
    tensor = np.where(data.get("missing_values_position", False), np.nan, data.tensor)
    peer = parafac(np.nan_to_num(tensor), rank, mask=~np.isnan(tensor))
    ours, theirs = (np.linalg.norm(misfit(tensor, f)) for f in (td.decompose(tensor, rank), peer))
    assert ours <= theirs


def test_a_fit_with_no_minimum_is_not_called_converged():
    tensor = datasets.load_IL2data().tensor
    fit = td.decompose(tensor, 3)
    assert not fit.converged and "degenerated" in td.assess(tensor, fit).reason
