"""Symmetric noise and random vectors, on the implicit engine and at p = infinity."""

from itertools import combinations_with_replacement, permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from paths import LIMIT, Stack, generators, iterate, largest_score, noise_arrays, plant, unit
from scipy.optimize import brentq

from tensor_deflation.methods import Start, Stop, als, deflate, hotelling
from tensor_deflation.tensors import Implicit, ImplicitNoise, Infinite
from tensor_deflation.tensors.base import UnknownVector
from tensor_deflation.tensors.implicit import largest_basis


def cases(file, keys):
    return dict(list(pd.read_csv(Path(__file__).parent / file, dtype=str).groupby(keys.split())))


FITS = cases("reference_symmetric.csv", "method beta alpha order gamma")
PATHS = cases("reference_paths.csv", "method beta alpha shape symmetric overlap")


def numbers(text):
    return np.array(text.split(), float)


def implicit(sides, size=1, rank=1, symmetric=True, cap=None):
    cap = cap or largest_basis(rank, len(sides), symmetric)
    return Implicit(
        [ImplicitNoise(sides, rng, cap, rank, symmetric) for rng in generators(0, size)]
    )


def infinite(order, rank, cap=300):
    return Infinite([1 / order] * order, 1, rank, cap, symmetric=True)


def warm_start(tensor, overlap):
    noise, modes = tensor.base, range(len(tensor.shape))
    if noise.symmetric:
        directions = [noise.random_unit(0, None)] * len(modes)
    else:
        directions = [noise.random_unit(m, None) for m in modes]
    pairs = zip(tensor.factors, directions, strict=True)
    return [overlap * x[:, :1] + np.sqrt(1 - overlap**2) * g[:, None] for x, g in pairs]


# Three steps at order 4 need more axes than the implicit engine has.
@pytest.mark.parametrize(
    ("case", "engine"),
    [(case, "infinite") for case in FITS] + [(case, "implicit") for case in FITS if case[3] == "3"],
    ids=str,
)
def test_symmetric_fits_match_the_reference(case, engine):
    method, beta, alpha, order, gamma = case[0], numbers(case[1]), *map(float, case[2:])
    rank, order = len(beta), int(order)
    noise = infinite(order, rank) if engine == "infinite" else implicit([10**12] * order, 1, rank)
    tensor = plant(noise, beta, alpha)
    start, stop = Start(tensor.factors), Stop(1e-6)
    if method == "als":
        fit = als(tensor, tensor.factors, stop)
    elif method == "hotelling":
        fit = hotelling(tensor, rank, start, stop)
    else:
        fit = deflate(tensor, rank, gamma, 0, start, stop)
    found = {f"lambda{k + 1}": fit.weights[0, k] for k in range(rank)}
    for m, k, i in product(range(order), range(rank), range(rank)):
        found[f"overlap_{m + 1}_{k + 1}_{i + 1}"] = fit.factors[m][0, k] @ tensor.factors[m][0, i]
    rows = FITS[case]
    values = np.abs([found[name] for name in rows.statistic])
    np.testing.assert_allclose(values, rows.limit.astype(float), atol=1e-4, rtol=0)


@pytest.mark.parametrize("beta", [1.8, 4])
@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_symmetric_rank_one_matches_the_published_formula(order, beta):
    # Jagannath, Lopatto and Miolane (arXiv 1812.03403), for the squared alignment q.
    q = brentq(lambda q: order * beta**2 * q ** (order - 2) * (1 - q) - 1, 1 - 1 / (order - 1), 1)
    tensor = plant(infinite(order, 1), [beta])
    fit = als(tensor, tensor.factors, Stop(3e-7))
    assert fit.converged.all()
    np.testing.assert_allclose([u[0, 0, 0] for u in fit.factors], np.sqrt(q), atol=1e-6, rtol=0)


@pytest.mark.parametrize("case", PATHS, ids=" | ".join)
def test_paths_from_a_warm_start_match_the_reference(case):
    method, beta, alpha, shape, symmetric, overlap = case
    beta, shares = numbers(beta), numbers(shape) / numbers(shape).sum()
    noise = Infinite(shares, 1, len(beta), 40, symmetric=symmetric == "True", watch=False)
    tensor = plant(noise, beta, float(alpha))
    path = iterate(method, tensor, warm_start(tensor, float(overlap)), 8)
    found = [[u[m][0, 0] @ tensor.factors[m][0, 0] for m in (0, 2)] for u in path]
    expected = PATHS[case][["overlap_1_1_1", "overlap_3_1_1"]].astype(float)
    np.testing.assert_allclose(np.abs(found), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize(("beta", "overlap"), [(2, 0.25), (2.5, 0.7), (1.5, 0.9), (8, 0.6)])
@pytest.mark.parametrize(
    ("shape", "symmetric"),
    [((1,) * 3, True), ((1,) * 4, True), ((3, 2, 1), False), ((1, 2, 1, 2), False)],
)
def test_amp_follows_state_evolution_even_to_zero(shape, symmetric, beta, overlap):
    # A symmetric path fits into this cap only if its equal queries share an axis.
    noise = Infinite(np.divide(shape, sum(shape)), 1, 1, 42, symmetric=symmetric, watch=False)
    tensor, q = plant(noise, [beta]), np.full(len(shape), overlap)
    for u in iterate("amp", tensor, warm_start(tensor, overlap), 40):
        s = beta * np.array([np.delete(q, m).prod() for m in range(len(q))])
        q = s / np.sqrt(s**2 + noise.shares)
        np.testing.assert_allclose([v[0, 0, 0] for v in u], q, atol=1e-10, rtol=0)


def test_only_a_watched_member_is_lost():
    for watch in (True, False):
        tensor = plant(Infinite([1 / 3] * 3, 1, 1, 40, watch=watch), [0.5])
        *_, u = iterate("als", tensor, warm_start(tensor, 0.1), 20)
        assert tensor.base.lost[0] == np.isnan(u[0]).all() == watch


def path_statistics(noise, size, beta):
    """Mix random vectors and answers, with different vectors in the modes."""
    tensor, rngs, found = plant(noise, beta, 0.4, size), generators(1, size), []
    modes = range(len(noise.shape))
    u = [unit(tensor.factors[m][:, :1] + noise.random_unit(m, rngs)[:, None]) for m in modes]
    for step in range(2 * len(modes)):
        mode = step % len(modes)
        answer = tensor.contract(mode, u)
        found += [np.linalg.norm(answer, axis=-1), answer[..., 0], np.vecdot(answer, u[mode])]
        u[mode] = unit(answer)
        if step == 2:
            u[0] = unit(u[0] + noise.random_unit(0, rngs)[:, None])
        if noise.symmetric:
            found.append(np.vecdot(u[mode], u[mode - 1]))
    return np.array(found)[..., 0]


@pytest.mark.parametrize(
    ("sides", "symmetric"), [((12,) * 3, True), ((6,) * 4, True), ((12, 3, 5), False)]
)
def test_paths_with_random_vectors_have_the_dense_law(sides, symmetric):
    size = 1500
    dense = Stack(noise_arrays(np.random.default_rng(2), size, sides, symmetric), symmetric)
    noises = (dense, implicit(sides, size, 2, symmetric, cap=12))
    assert largest_score(*(path_statistics(noise, size, [1.5, 1]) for noise in noises)) < LIMIT


@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_the_entries_of_a_symmetric_tensor_have_their_variances(order):
    size, side = 1000, 3
    noise, axes = implicit([side] * order, size, cap=side), np.tile(np.eye(side), (size, 1, 1))
    list(iterate("power", noise, [axes[:, :1]] * order, 1))
    noise.random_unit(0, generators(1, size))  # the basis now fills the side
    for index in combinations_with_replacement(range(side), order - 1):
        vectors = [None, *(axes[:, [i]] for i in index)]
        entries = noise.contract(0, vectors)[:, 0]
        other_order = noise.contract(order - 1, [axes[:, [side - 1]], *vectors[2:], None])[:, 0]
        np.testing.assert_allclose(other_order[:, index[0]], entries[:, -1], atol=1e-12)
        if index[-1] == side - 1:  # the others lean on the first answer, which chose axis 1
            copies = len(set(permutations((side - 1, *index))))
            square = np.mean(entries[:, -1] ** 2) * side * copies
            assert square == pytest.approx(1, abs=LIMIT * np.sqrt(2 / size))


def test_one_vector_for_all_modes_costs_one_axis_an_iteration():
    tensor = plant(implicit([10**6] * 4), [3])
    *_, u = iterate("power", tensor, tensor.factors, 5)
    assert tensor.base.members[0].sizes == [6] * 4
    assert all(np.array_equal(u[0], v) for v in u)


def test_a_random_vector_has_its_overlap_at_any_size_and_is_nan_at_the_cap():
    size, p = 2000, 10**12
    for noise in (
        implicit([p] * 3, size, cap=2),
        Infinite([1 / 3] * 3, size, 1, 2, symmetric=True),
    ):
        first, second = (noise.random_unit(m, generators(m, size)) for m in range(2))
        expected = 1 if isinstance(noise, Implicit) else 0
        assert np.mean(p * first[:, 0] ** 2) == pytest.approx(expected, abs=0.15)
        np.testing.assert_allclose(np.linalg.norm(first, axis=1), 1)
        assert np.isnan(second).all()


def test_symmetric_members_keep_their_past_in_any_order_and_even_twice():
    starts = np.pad(
        np.random.default_rng(0).standard_normal((3, 4, 1, 2)), [(0, 0)] * 3 + [(0, 18)]
    )
    batch, alone = Infinite([1 / 3] * 3, 4, 2, 20, symmetric=True), infinite(3, 2, 20)
    for step, rows in enumerate([[0, 1, 2, 3], [3, 1], [2, 3], [3, 0, 3], [3], [1, 3, 2]]):
        mode, rows = step % 3, np.array(rows)
        batch.take(rows[:1]).contract(mode, starts[:, rows[:1]])  # so that one row is a repeat
        answers = batch.take(rows).contract(mode, starts[:, rows])
        for answer in answers[rows == 3]:
            np.testing.assert_allclose(answer, alone.contract(mode, starts[:, [3]])[0], atol=1e-12)
        starts[mode, rows] += answers


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("engine", ["implicit", "infinite"])
def test_rounding_beyond_the_known_axes_is_ignored_and_more_is_refused(engine, symmetric):
    def answer(extra):
        noise = Infinite([1 / 3] * 3, 1, 1, 8, symmetric=symmetric)
        if engine == "implicit":
            noise = implicit([50] * 3, 1, 1, symmetric, 8)
        return noise.contract(0, [1e3 * (np.eye(1, 8) + extra * np.eye(1, 8, 1))[None]] * 3)

    np.testing.assert_array_equal(answer(1e-11), answer(0))
    with pytest.raises(UnknownVector, match="engine: dense"):
        answer(1e-9)


@pytest.mark.parametrize("length", [1e-8, 1e8])
def test_an_implicit_answer_scales_with_its_vectors(length):
    def answer(scale):
        noise, vector = implicit([50] * 3, 1, 2, False, 8), scale * np.eye(1, 8)[None]
        vector[..., 1] = 0.3 * scale
        answers = [noise.contract(0, [vector] * 3) for _ in range(2)]
        return np.array(answers) / scale**2

    np.testing.assert_allclose(answer(length), answer(1), atol=1e-12)


def test_unequal_sides_are_not_symmetric():
    with pytest.raises(ValueError, match="equal sides"):
        implicit([4, 4, 5])
    with pytest.raises(ValueError, match="equal sides"):
        Infinite([0.5, 0.25, 0.25], 1, 1, 8, symmetric=True)
