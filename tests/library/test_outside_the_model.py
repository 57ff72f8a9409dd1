"""`assess` withholds its intervals where the noise is not independent and of one variance."""

from itertools import permutations

import numpy as np
import pytest
from tensorly import cp_to_tensor
from tensorly.tenalg import multi_mode_dot

import tensor_deflation as td


def symmetrised(g):
    return sum(map(g.transpose, permutations(range(g.ndim))))


def assessed(shape, noise, seed, holes=0):
    """Assess the fit of one positive term, with the same vector in modes of the same side."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.1, 1, max(shape))
    truth = [5], [x[:side, None] / np.linalg.norm(x[:side]) for side in shape]
    signal = cp_to_tensor(truth)
    g = noise(rng.standard_normal(shape), signal)
    tensor = signal + g / (g.std() or 1) / np.sqrt(sum(shape))
    tensor[rng.random(shape) < holes] = np.nan
    return td.assess(tensor, td.decompose(tensor, 1))


@pytest.mark.parametrize("holes", [0, 0.2])
@pytest.mark.parametrize(
    ("shape", "noise", "reason"),
    [
        ((20,) * 3, lambda g, _: symmetrised(g), "of 1.00 with itself when modes 0 and 1"),
        ((6,) * 3, lambda g, _: symmetrised(g), "not independent"),
        ((45,) * 3, lambda g, _: g + 0.03 * symmetrised(g), "not independent"),
        ((9, 14, 14), lambda g, _: g + g.mT, "modes 1 and 2 are exchanged"),
        ((9, 14, 14), lambda g, _: g - g.mT, "a correlation of -"),
        ((15,) * 3, lambda g, _: g + g.transpose(1, 2, 0) + g.transpose(2, 0, 1), "the order"),
        ((6, 8, 6, 8), lambda g, _: g + g.transpose(2, 3, 0, 1), "(2, 3, 0, 1)"),
        ((12, 14, 16), lambda g, _: g + np.flip(g), "every mode is reversed"),
        ((20, 22, 24), lambda g, _: g + 0.1 * np.roll(g, 1, 2), "mode 2 is shifted"),
        ((20, 22, 24), lambda g, signal: g * np.sqrt(signal), "The noise is uneven"),
    ],
)
def test_intervals_are_withheld_with_the_reason(shape, noise, reason, holes):
    for seed in range(2):
        report = assessed(shape, noise, seed, holes)
        assert reason in report.reason and not report.intervals_reliable.any()


def test_a_block_of_a_symmetric_tensor_is_found_out():
    g = symmetrised(np.random.default_rng(0).standard_normal((20,) * 3))
    assert "not independent" in assessed((20, 18, 16), lambda *_: g[:, :18, :16], 0).reason


@pytest.mark.parametrize("seed", range(3))
def test_symmetry_is_found_in_any_basis(seed):
    rng = np.random.default_rng(seed)
    x, noise = np.eye(12)[0], symmetrised(rng.standard_normal((12,) * 3))
    bases = np.linalg.qr(rng.standard_normal((3, 12, 12))).Q
    tensor = multi_mode_dot(100 * np.einsum("i,j,k", x, x, x) + noise, bases)
    assert "same singular values" in td.assess(tensor, td.decompose(tensor, 1)).reason


def test_a_square_matrix_is_not_taken_for_a_symmetric_tensor():
    assert "not independent" not in assessed((1, 9, 9), lambda g, _: g, 0).reason


@pytest.mark.filterwarnings("error")
def test_a_tensor_of_a_few_entries_is_assessed_without_dividing_by_zero():
    tensor = np.zeros((70,) * 3)
    tensor[0, 0, 0], tensor[1, 1, 1] = 5, 1
    assert not td.assess(tensor, td.decompose(tensor, 1)).reliable


@pytest.mark.parametrize(
    "noise",
    [lambda g, _: g, lambda g, _: np.sign(g), lambda g, _: g - g.mean(axis=0), lambda g, _: 0 * g],
    ids=["normal", "signs", "centred", "none"],
)
def test_a_symmetric_signal_alone_raises_no_alarm(noise):
    assert all(assessed((20,) * 3, noise, seed).intervals_reliable[0] for seed in range(10))
