import numpy as np
import pytest

import tensor_deflation as td


def uneven(beta, shape, seed):
    """Plant a signal in noise that is white at no rank."""
    rng = np.random.default_rng(seed)
    signal, truth = td.spiked_tensor(beta, 0.2, shape, rng, noise=0)
    noise = rng.standard_normal(shape)
    return signal + (noise + np.roll(noise, 1, axis=1)) / 20, truth


@pytest.mark.filterwarnings("error:No rank passes")
@pytest.mark.parametrize("holes", [0, 0.3])
@pytest.mark.parametrize("rank", range(6))
def test_the_planted_rank_is_found_by_the_noises_edge(rank, holes):
    rng = np.random.default_rng(rank)
    tensor, _ = td.spiked_tensor(np.linspace(4, 7, rank) if rank else 0, 0.2, (24, 20, 16), rng)
    tensor[rng.random(tensor.shape) < holes] = np.nan
    fit = td.decompose(tensor, "auto")
    assert [u.shape for u in fit.factors] == [(24, rank), (20, rank), (16, rank)]
    assert fit.evidence.startswith(f"Rank {rank}") and "noise's edge" in fit.evidence
    assert "halves" not in fit.evidence and fit.converged and td.assess(tensor, fit).reliable


@pytest.mark.parametrize("offset", [0, 1e5])
@pytest.mark.parametrize("noise", [0, 0.4])
def test_rounding_is_not_taken_for_a_component_nor_the_reverse(noise, offset):
    tensor, _ = td.spiked_tensor((20, 12), 0.3, (14, 12, 10), seed=0, noise=noise)
    assert len(td.decompose(tensor + offset, "auto").weights) == 2 + bool(offset)


def test_halves_choose_where_the_residual_is_never_white():
    with pytest.warns(UserWarning, match="No rank passes"):
        fit = td.decompose(uneven((9, 9, 8), (24, 20, 16), seed=0)[0], "auto", max_rank=4)
    assert len(fit.weights) == 3 and "split halves along mode 0" in fit.evidence


def test_the_highest_rank_tried_is_not_passed_off_as_the_rank():
    tensor, _ = td.spiked_tensor((30, 15, 7), 0, 16, seed=0)
    with pytest.warns(UserWarning, match="No rank passes"):
        fit = td.decompose(tensor, "auto", max_rank=2)
    assert len(fit.weights) == 2 and "raise max_rank" in fit.evidence


def test_components_repeat_but_not_with_a_spare_one():
    tensor, _ = uneven((9, 7), (6, 20, 16), seed=1)
    tensor[0, 0, 0] = np.nan
    mode, agreement = td.split_halves(tensor, td.decompose(tensor, 2))
    assert mode == 1 and np.isnan(agreement[1]).all() and agreement[[0, 2]].min() > 0.95
    assert np.nanmin(td.split_halves(tensor, td.decompose(tensor, 3)).agreement[:, 2]) < 0.95


def test_halves_that_agree_only_with_each_other_do_not_bear_out_a_fit():
    tensor, _ = uneven((9,), (12, 10, 8), seed=2)
    stranger = uneven((9,), (12, 10, 8), seed=3)[1]
    assert np.nanmax(td.split_halves(tensor, stranger).agreement) < 0.9


def test_a_slice_that_one_half_never_sees_is_not_held_against_it():
    tensor, truth = td.spiked_tensor(9, 0, (12, 5, 8), seed=4, noise=0)
    tensor[::2, np.abs(truth.factors[1]).argmax()] = np.nan
    np.testing.assert_allclose(td.split_halves(tensor, truth).agreement[1:], 1)
    with pytest.raises(ValueError, match="cannot be split along mode 3"):
        td.split_halves(tensor, truth, mode=3)


def panel_scores(seed):
    """Make up the marks of a tasting panel: a small tensor with a large mean and uneven noise."""
    rng = np.random.default_rng(seed)
    products, judges = rng.normal(0, 1, (10, 11, 1)), rng.normal(0, 0.5, (1, 11, 8))
    noise = rng.normal(0, 0.7, (10, 11, 8))
    return np.round(np.clip(2.5 + 0.6 * products + judges + noise, 0, 5))


def test_a_small_tensor_gets_no_degenerate_rank_and_no_false_assurance():
    tensor = panel_scores(seed=2)
    with pytest.warns(UserWarning, match="No rank passes"):
        fit = td.decompose(tensor, "auto", max_sweeps=100)
    report = td.assess(tensor, fit)
    assert "degenerated" not in report.reason
    assert "No rank passes every check" in fit.evidence and not report.reliable
    assert f"cancel at rank {len(fit.weights) + 1}" in fit.evidence


def test_a_white_residual_does_not_excuse_a_degenerate_fit():
    rng = np.random.default_rng(0)
    x, y = np.linalg.qr(rng.standard_normal((10, 2))).Q.T
    # A tensor of rank three that fits of rank two approach without bound.
    terms = (np.einsum("i,j,k", *vectors) for vectors in [(x, x, y), (x, y, x), (y, x, x)])
    tensor = sum(terms) + 1e-3 * rng.standard_normal((10, 10, 10))
    with pytest.warns(UserWarning, match="No rank passes"):
        fit = td.decompose(tensor, "auto", max_sweeps=200)
    assert "No rank passes every check" in fit.evidence and "cancel at rank 2" in fit.evidence
    assert "degenerated" not in td.assess(tensor, fit).reason


def test_the_rank_at_the_edge_is_kept_with_a_warning_if_its_fit_fails_another_check():
    tensor, _ = td.spiked_tensor((12, 9), 0.2, (20, 16, 14), seed=0)
    tensor[:10, :8] = np.nan
    with pytest.warns(UserWarning, match="No rank passes.* rank 2 was chosen") as caught:
        fit = td.decompose(tensor, "auto")
    assert caught[0].filename == __file__
    assert len(fit.weights) == 2 and "No rank passes every check" in fit.evidence


def test_a_lower_rank_that_passes_the_checks_is_preferred_and_the_doubt_is_told():
    tensor, _ = td.spiked_tensor((4, 3), 0.6, (10, 11, 8), seed=4)
    assert not td.assess(tensor, td.decompose(tensor, 2)).reliable
    fit = td.decompose(tensor, "auto", max_sweeps=300)
    assert len(fit.weights) == 1 and td.assess(tensor, fit).reliable
    assert "may be higher. The fit of rank 2 was not chosen. The" in fit.evidence
