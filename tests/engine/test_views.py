"""The views of a tensor, and the noise of a model without noise."""

import tracemalloc

import numpy as np
import pytest
from paths import LIMIT, Stack, generators, iterate, largest_score, noise_arrays, plant, unit
from scipy.stats import beta as beta_law
from scipy.stats import kstest

from tensor_deflation.methods import Start, deflate
from tensor_deflation.tensors import (
    Dense,
    Implicit,
    ImplicitNoise,
    Infinite,
    LowRankSum,
    NeedsEntries,
    Packed,
    Projected,
)
from tensor_deflation.tensors import views as _views
from tensor_deflation.tensors.base import NeedsSize
from tensor_deflation.tensors.real_vectors import RealVectors, real_vector_bytes
from tensor_deflation.tensors.views import Remembered, Rotated, as_array
from tensor_deflation.tensors.zero import Zero


def implicit(sides, size, symmetric=False, cap=100, rank=2):
    return Implicit(
        [ImplicitNoise(sides, rng, cap, rank, symmetric) for rng in generators(0, size)]
    )


def seen_through(view, tensor):
    factors = [view.outward(m, factor) for m, factor in enumerate(tensor.factors)]
    return LowRankSum(view, tensor.weights, factors)


def test_wrappers_pass_on_the_sides_shares_and_symmetry():
    rng, third = np.random.default_rng(0), (1 / 3,) * 3
    for noise in (Dense(np.ones((4,) * 3), symmetric=True), implicit((4,) * 3, 1, True, 8)):
        tensor = Remembered(plant(Rotated(noise, 2, rng), [2, 1]))
        assert (tensor.sides, tensor.shares, tensor.symmetric) == ((4, 4, 4), third, True)
        x = tensor.base.factors[0]
        assert not LowRankSum(noise, np.ones((1, 2)), [x, x, -x]).symmetric
        assert not Projected(tensor, 0, x[:, :1], np.ones(1)).symmetric
    for noise in (Infinite((0.5, 0.3, 0.2), 1, 1, 8), Zero((8,) * 3, shares=(0.5, 0.3, 0.2))):
        tensor = plant(noise, [2])
        assert (tensor.shares, tensor.symmetric) == ((0.5, 0.3, 0.2), False)
        with pytest.raises(NeedsSize):
            _ = tensor.sides
        for ask in (lambda t: t.grams([0]), lambda t: as_array(t, 0)):
            with pytest.raises(NeedsEntries):
                ask(tensor)


@pytest.mark.parametrize("block", [7, 2**20])
@pytest.mark.parametrize("shape", [(5, 2, 7), (3, 4, 2, 5)], ids=str)
@pytest.mark.parametrize("kind", ["dense", "packed", "zero"])
def test_every_operation_is_that_of_the_formed_array(monkeypatch, kind, shape, block):
    monkeypatch.setattr(_views, "BLOCK", block)
    rng = np.random.default_rng(0)
    entries = rng.standard_normal(shape[::-1]).T * (kind != "zero")
    base = {"dense": Dense(entries), "packed": Packed(entries), "zero": Zero(shape, shape)}[kind]
    view = Rotated(base, 3, rng)
    weights, factors = rng.standard_normal((2, 2)), [rng.standard_normal((2, 2, p)) for p in shape]
    tensor, order = LowRankSum(view, weights, factors), len(shape)
    for mode, side in enumerate(shape):
        rotation = view.outward(mode, np.eye(side))
        np.testing.assert_allclose(rotation @ rotation.T, np.eye(side), atol=1e-14)
        entries = np.tensordot(entries, rotation, (0, 0))
    terms = [x for m in range(order) for x in (factors[m], [8, 9, m])]
    arrays = entries + np.einsum(weights, [8, 9], *terms, [8, *range(order)])

    def close(found, expected):
        np.testing.assert_allclose(found, expected, atol=1e-4 if kind == "packed" else 1e-10)

    close([as_array(tensor, row) for row in range(2)], arrays)
    vectors = [rng.standard_normal((2, 3, p)) for p in shape]
    for mode, side in enumerate(shape):
        close(tensor.contract(mode, vectors), Stack(arrays).contract(mode, vectors))
        rows = np.moveaxis(arrays, mode + 1, 1)
        vector = vectors[mode][:, 0]
        close(tensor.slab(mode, vector), np.einsum("bi,bi...->b...", vector, rows))
        unfolded = rows.reshape(2, side, -1)
        close(tensor.grams([mode])[0], unfolded @ unfolded.mT)


def test_an_array_is_formed_in_about_its_own_memory():
    shape, rng = (40000, 10, 10), np.random.default_rng(0)
    tensor = plant(Rotated(Dense(np.ones(shape, np.float32)), 2, rng), [2, 1])
    tracemalloc.start()
    array = as_array(tensor, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * array.nbytes


def test_the_first_axes_go_to_a_uniformly_random_frame():
    rng, side = np.random.default_rng(0), 3
    views = (Rotated(Zero((side,) * 3, symmetric=True), side, rng) for _ in range(2000))
    frames = np.array([[view.outward(m, np.eye(side)) for m in (0, 2)] for view in views])
    np.testing.assert_array_equal(frames[:, 0], frames[:, 1])
    for entries in frames[:, 0].reshape(-1, side**2).T:  # each is uniform on [-1, 1]
        assert kstest(entries, "uniform", (-1, 2)).pvalue > 1e-4
    assert abs(np.linalg.det(frames[:, 0]).mean()) < LIMIT / np.sqrt(2000)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("kind", ["rotated implicit", "rotated infinite", "real"])
def test_an_invariant_method_gets_the_same_numbers_through_a_view(kind, symmetric):
    def tensor():
        noise = implicit((300,) * 3, 3, symmetric, 200)
        if kind == "rotated infinite":
            noise = Infinite([1 / 3] * 3, 3, 2, 200, symmetric=symmetric)
        found = plant(noise, [8, 5], 0.5, 3)
        found.weights[1] *= 3  # so that the members finish at different times
        return found

    plain, viewed = tensor(), tensor()
    if kind == "real":
        view = RealVectors(viewed.base, generators(1, 3))
    else:
        view = Rotated(viewed.base, 2, np.random.default_rng(1))
    viewed = seen_through(view, viewed)
    expected, found = (deflate(t, 2, 0.9, start=Start(t.factors)) for t in (plain, viewed))
    assert found.converged.all()
    tolerance = 1e-6 if kind == "rotated infinite" else 1e-8
    np.testing.assert_allclose(found.weights, expected.weights, atol=tolerance, rtol=0)
    for m in range(3):
        overlaps = found.factors[m] @ viewed.factors[m].mT
        np.testing.assert_allclose(overlaps, expected.factors[m] @ plain.factors[m].mT, atol=1e-6)


def entrywise_statistics(noise, x, pooled):
    """Iterate from the vector of ones, keeping positive parts or pooling the modes."""
    tensor, found = LowRankSum(noise, np.full((len(x), 1), 1.2), [x] * 3), []
    u = [unit(np.ones_like(x))] * 3
    for _ in range(3):
        h = [tensor.contract(m, u) for m in range(3)]
        u = [unit(sum(h))] * 3 if pooled else [unit(np.maximum(answer, 1e-3)) for answer in h]
        found += [np.vecdot(u[0], x), u[1][..., 0], u[2].max(-1), np.vecdot(h[0], h[0])]
    return np.array(found)[..., 0]


@pytest.mark.parametrize(("pooled", "symmetric"), [(False, False), (True, False), (False, True)])
def test_iterations_that_use_the_coordinates_have_the_dense_law(pooled, symmetric):
    size, sides = 800, (10,) * 3
    x = np.tile(unit(np.arange(10.0) ** 2), (size, 1, 1))
    dense = Stack(noise_arrays(np.random.default_rng(2), size, sides, symmetric))
    real = RealVectors(implicit(sides, size, symmetric, 10, 1), generators(1, size), [x] * 3)
    samples = (entrywise_statistics(noise, x, pooled) for noise in (dense, real))
    assert largest_score(*samples) < LIMIT


@pytest.mark.parametrize("symmetric", [False, True])
def test_real_vectors_see_one_fixed_tensor_even_once_they_fill_its_sides(symmetric):
    sides, rng = (5, 5, 5) if symmetric else (19, 2, 18), np.random.default_rng(0)
    real, asked = RealVectors(implicit(sides, 2, symmetric, 20), generators(1, 2)), []
    for mode in [0, 1, 2] * 3:
        vectors = [rng.standard_normal((2, 1, p)) for p in sides]
        asked.append((mode, vectors, real.contract(mode, vectors)))
    real = real.take(np.array([1]))
    j, k = np.indices(sides[1:]).reshape(2, -1)
    fibres = real.contract(0, [None, np.eye(sides[1])[None, j], np.eye(sides[2])[None, k]])
    array = Stack(fibres.mT.reshape(1, *sides))
    for mode, vectors, answer in asked:
        expected = array.contract(mode, [v[1:] for v in vectors])
        np.testing.assert_allclose(answer[1:], expected, atol=1e-9)


def test_real_vectors_are_nan_at_the_cap_and_within_their_stated_memory():
    sides, cap = (20000, 10000, 5000), 12
    tracemalloc.start()
    real = RealVectors(implicit(sides, 1, cap=cap), generators(1, 1))
    u, sound = [real.random_unit(m, generators(m, 1))[:, None] for m in range(3)], []
    for mode in [0, 1, 2] * 6:
        u[mode] = np.abs(unit(real.contract(mode, u)))
        sound.append(np.isfinite(u[mode]).all())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert all(sound[:12]) and np.isnan(u[2]).all()
    assert 0.7 < peak / real_vector_bytes(sides, cap) < 1.1


def test_first_axes_that_are_not_orthonormal_are_refused():
    with pytest.raises(ValueError, match="orthonormal"):
        RealVectors(implicit((4,) * 3, 1), generators(1, 1), [np.ones((1, 2, 4)) / 2] * 3)


def test_random_vectors_without_noise():
    size, rngs = 1000, generators(0, 1000)
    limit = Zero((4,) * 3, symmetric=True, rank=2)
    assert [limit.random_unit(m, rngs)[0].tolist() for m in (0, 1)] == [[0, 0, 0, 1], [0, 0, 1, 0]]
    with pytest.raises(ValueError, match="no axis left"):
        limit.random_unit(2, rngs)
    shape = (7,) * 3
    for noise in (Zero(shape, shape), Zero((4,) * 3, shape, rank=2), Dense(np.zeros(shape))):
        first, second = noise.random_unit(1, rngs), noise.random_unit(1, rngs)
        assert first.shape == (size, noise.shape[1])
        for overlaps in (first[:, 0], second[:, 1], np.vecdot(first, second)):
            assert kstest(overlaps**2, beta_law(0.5, 3).cdf).pvalue > 1e-4


def test_a_path_that_is_run_again_costs_no_contraction(monkeypatch):
    def path(tensor, iterations):
        *_, u = iterate("als", tensor, start, iterations)
        return u[2]

    noise = Infinite([1 / 3] * 3, 2, 1, 7)  # room for six iterations in all
    start = plant(noise, [3], size=2).factors
    tensor = Remembered(plant(noise, [3], size=2))
    first = path(tensor, 4).copy()
    tensor.contract(0, start)[:] = 0  # a copy
    np.testing.assert_array_equal(path(tensor.take(np.arange(2)), 4), first)
    assert np.isfinite(path(tensor, 6)).all()
    monkeypatch.setattr(_views, "MEMORY", 0)
    forgetful = Remembered(plant(Infinite([1 / 3] * 3, 2, 1, 7), [3], size=2))
    assert [np.isfinite(path(forgetful, 4)).all() for _ in range(2)] == [True, False]


def test_members_are_not_given_each_others_answers():
    tensor = Remembered(implicit((9,) * 3, 2))
    vectors = [np.eye(1, 100)[None]] * 3
    first, second = (tensor.take(np.array([row])).contract(0, vectors) for row in range(2))
    assert not np.allclose(first, second)
