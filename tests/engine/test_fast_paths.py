"""The compiled kernels and the Lanczos start give what the plain routines give."""

import copy
import json
import subprocess
import sys
from itertools import permutations
from math import prod
from unittest.mock import patch

import numpy as np
import pytest
from paths import LIMIT, Stack, generators, noise_arrays, unit

import tensor_deflation as td
from tensor_deflation.methods.eigenvectors import leading
from tensor_deflation.tensors import Dense, Implicit, ImplicitNoise, Packed, implicit
from tensor_deflation.tensors.symmetric import fill_symmetric_gaussian


@pytest.mark.parametrize("lanes", [0, 8, 16], ids=["BLAS", "AVX2", "AVX-512"])
@pytest.mark.parametrize("shape", [(17, 3, 37), (5, 64, 16), (3, 2, 9, 33), (40, 35, 5)], ids=str)
def test_a_pass_is_the_product_at_any_width_of_register(monkeypatch, lanes, shape):
    pytest.importorskip("llvmlite")
    from tensor_deflation.tensors import kernel

    monkeypatch.setattr(kernel, "lanes", lambda: lanes)  # LLVM splits what is too wide
    rng = np.random.default_rng(0)
    array = rng.standard_normal(shape, np.float32)
    for mode, side in enumerate(shape):
        vectors = rng.standard_normal((14, side))
        expected = np.tensordot(vectors, array, (1, mode))
        together = Packed(array).slab(mode, vectors)
        for count in range(1, 15):
            found = Packed(array).slab(mode, vectors[:count])
            np.testing.assert_allclose(found, expected[:count], atol=2e-5)
            if kernel.suits(prod(shape[:mode]), side, prod(shape[mode + 1 :])):
                np.testing.assert_array_equal(found, together[:count])


@pytest.mark.parametrize("engine", [Dense, Packed])
def test_a_view_with_any_strides_gives_the_slabs_of_its_entries(engine):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((18, 20), np.float32)
    views = [x[None], x[:, None], x[..., None], x[None, ::-1, ::2], np.broadcast_to(x, (2, 18, 20))]
    for array in (view.transpose(order) for view in views for order in permutations(range(3))):
        for mode, side in enumerate(array.shape):
            vectors = rng.standard_normal((2, side))
            expected = np.tensordot(vectors, array, (1, mode))
            np.testing.assert_allclose(engine(array).slab(mode, vectors), expected, atol=2e-5)


@pytest.mark.parametrize(
    ("sides", "rank", "cap"),
    [((40,) * 3, 2, 32), ((10**12, 3, 9), 1, 24), ((30, 20, 50), 4, 14), ((5, 5, 5), 3, 7)],
)
def test_the_implicit_kernel_gives_numpys_answers_from_the_same_draws(
    monkeypatch, sides, rank, cap
):
    pytest.importorskip("llvmlite")

    def path():
        noise = Implicit([ImplicitNoise(sides, rng, cap, rank) for rng in generators(0, 2)])
        start = np.random.default_rng(0).standard_normal((2, 2, rank)) @ np.eye(rank, cap)
        u, answers = [unit(start)] * 3, []
        for step, mode in enumerate([0, 1, 2, 2, 1, 0] * 4):
            answers.append(noise.contract(mode, u))
            u[mode] = unit(u[mode] + answers[-1])
            if step == 4:
                u[0] = unit(u[0] + noise.random_unit(0, generators(1, 2))[:, None])
        return answers, [member.rng.random() for member in noise.members]

    with patch.object(
        ImplicitNoise, "_answer", autospec=True, side_effect=ImplicitNoise._answer
    ) as by_numpy:
        answers, next_draws = path()
    assert by_numpy.called == (cap % 4 != 0)  # the kernel needs room for a multiple of four axes
    monkeypatch.setattr(implicit, "can_execute", lambda: False)
    expected, expected_draws = path()
    np.testing.assert_allclose(answers, expected, atol=1e-9, rtol=0)
    assert next_draws == expected_draws


def test_a_copy_of_implicit_noise_goes_its_own_way():
    noise, x = ImplicitNoise(50, np.random.default_rng(0), cap=8), np.eye(8)
    twin = copy.deepcopy(noise)
    answer = twin.contract(0, x[0], x[1])
    assert (noise.sizes, twin.sizes) == ([2, 2, 2], [3, 2, 2])
    np.testing.assert_array_equal(noise.contract(0, x[0], x[1]), answer)


WITHOUT_EXECUTABLE_MEMORY = """
import ctypes, sys
import numpy as np
from tensor_deflation.tensors import ImplicitNoise, Packed

PR_SET_MDWE, REFUSE_EXEC_GAIN = 65, 1  # what systemd's MemoryDenyWriteExecute sets
if sys.platform != "linux" or ctypes.CDLL(None).prctl(PR_SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0):
    sys.exit(77)
assert (Packed(np.ones((32,) * 3)).slab(0, np.ones((1, 32))) == 32).all()
assert ImplicitNoise(50, np.random.default_rng(0), cap=8).contract(0, *np.eye(2, 8))[2] > 0
"""


def test_the_engines_run_where_executable_memory_is_forbidden():
    done = subprocess.run([sys.executable, "-c", WITHOUT_EXECUTABLE_MEMORY], capture_output=True)
    if done.returncode == 77:
        pytest.skip("this system cannot forbid executable memory")
    assert done.returncode == 0, done.stderr.decode()


WITHOUT_LLVMLITE = """
import json, sys
sys.modules["llvmlite"] = None  # its import now fails, as where it has no wheel
import tensor_deflation as td
print(json.dumps([td.run(**keys).trials.lambda2.tolist() for keys in json.loads(sys.argv[1])]))
"""


def test_both_engines_give_the_same_rows_without_llvmlite():
    common = {"beta1": [8, 9], "beta2": 5, "alpha": 0.3, "p": 41, "trials": 2, "start": "planted"}
    sweeps = [common | {"engine": engine} for engine in ("dense", "implicit")]
    found = subprocess.check_output([sys.executable, "-c", WITHOUT_LLVMLITE, json.dumps(sweeps)])
    expected = [td.run(**keys).trials.lambda2 for keys in sweeps]
    np.testing.assert_allclose(json.loads(found), expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize("order", [3, 4, 5])
def test_partial_results_are_never_used_once_stale(order):
    rng = np.random.default_rng(order)
    array = rng.standard_normal(rng.integers(2, 9, order)).T
    tensor, vectors = Dense(array), [rng.standard_normal((1, 2, side)) for side in array.shape]
    for mode, changed in rng.integers(order, size=(100, 2)):
        others = [x for m in range(order) if m != mode for x in (vectors[m][0], [order, m])]
        expected = np.einsum(array, range(order), *others, [order, int(mode)])
        np.testing.assert_allclose(tensor.contract(mode, vectors)[0], expected, atol=1e-10)
        vectors[changed][0, 1] = rng.standard_normal(array.shape[changed])


@pytest.mark.parametrize("engine", [Dense, Packed])
@pytest.mark.parametrize("shape", [(3,) * 3, (19,) * 3, (5,) * 4], ids=str)
def test_symmetric_short_cuts_give_the_plain_contraction(engine, shape):
    rng, order = np.random.default_rng(0), len(shape)
    array = noise_arrays(rng, 1, shape, symmetric=True)
    tensor, choices = engine(array[0], symmetric=True), rng.standard_normal((3, 4, 2, shape[0]))
    for step in range(60):
        if step == 30:
            tensor, choices = tensor.take(np.array([3, 1])), choices[:, [3, 1]]
        mode, vectors = rng.integers(order), choices[rng.integers(3, size=order)]
        expected = Stack(array).contract(mode, vectors)
        np.testing.assert_allclose(tensor.contract(mode, vectors), expected, atol=2e-5)
    same = [tensor.contract(mode, [choices[0]] * order) for mode in range(order)]
    assert all(np.array_equal(answer, same[0]) for answer in same)


@pytest.mark.parametrize("order", [3, 4, 6])
def test_symmetric_noise_from_its_distinct_entries_has_the_covariance_of_a_mean(order):
    size, side, rng = 1000, 3 if order < 6 else 2, np.random.default_rng(0)
    arrays = np.full((size, *[side] * order), np.nan, np.float32)
    for array in arrays:
        fill_symmetric_gaussian(array, rng)
    indices = np.sort(np.indices(arrays.shape[1:]).reshape(order, -1), axis=0).T
    copies = (indices[:, None] == indices).all(axis=2)
    scaled = arrays.reshape(size, -1) * np.sqrt(side * copies.sum(axis=1))
    assert np.abs(scaled.T @ scaled / size - copies).max() < LIMIT * np.sqrt(2 / size)
    np.testing.assert_array_equal(arrays, arrays.swapaxes(1, -1))
    np.testing.assert_array_equal(arrays, np.moveaxis(arrays, 1, -1))


def test_the_leading_vector_is_lapacks_for_any_gap_and_scale():
    rng = np.random.default_rng(0)
    noise, x = rng.standard_normal((80, 2000)), rng.standard_normal(80)
    spikes = [noise @ noise.T + size * np.outer(x, x) for size in (0, 3, 10, 100, 1e12)]
    grams = np.array([*spikes, np.outer(x, x), 1e-200 * spikes[2], 1e200 * spikes[2]])
    expected, found = np.linalg.eigh(grams).eigenvectors[..., -1], leading(grams, 1)[:, 0]
    np.testing.assert_allclose(
        found * np.sign(np.vecdot(found, expected))[:, None], expected, atol=1e-4
    )
    for flat in (np.zeros((1, 80, 80)), np.eye(80)[None]):
        assert np.linalg.norm(leading(flat, 1)) == pytest.approx(1)
