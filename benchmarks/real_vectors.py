"""A contraction of the implicit engine with real vectors, against the time to read its basis."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from timing import REPEATS, Row, require, timed

from tensor_deflation.tensors import Implicit, ImplicitNoise
from tensor_deflation.tensors.real_vectors import RealVectors

SIZES, ITERATIONS = (10**4, 10**5, 10**6), 20
MOST_READINGS = 8
# What an iteration does to an answer. The second leaves the basis, and so costs another axis.
STEPS = {"plain": lambda answer: answer, "non-negative": lambda answer: np.maximum(answer, 0)}


def iterate(p: int, step: Callable) -> tuple[float, np.ndarray]:
    """Update each mode in turn on pure noise, where no query repeats an earlier one.

    Returns the mean seconds of a contraction, and the axes that each one's mode had after it.
    """
    rng = np.random.default_rng(0)
    noise = ImplicitNoise(p, rng)
    tensor = RealVectors(Implicit([noise]), [rng])
    vectors = [tensor.random_unit(mode, [rng])[:, None] for mode in range(3)]
    seconds, axes = [], []
    for mode in [0, 1, 2] * ITERATIONS:
        spent, answer = timed(partial(tensor.contract, mode, vectors))
        seconds.append(spent)
        axes.append(noise.sizes[mode])
        answer = step(answer)
        vectors[mode] = answer / np.linalg.norm(answer)
    require(np.isfinite(vectors).all(), "the basis reached its cap")
    return np.mean(seconds), np.array(axes)


def reading(p: int, axes: int) -> float:
    """Return the seconds of one product of an (axes, p) array of doubles with a vector."""
    basis, vector = np.ones((axes, p)), np.ones(p)
    return timed(lambda: basis @ vector, REPEATS)[0]


def peak_bytes(p: int) -> int:
    """Return the most memory that the plain iteration holds."""
    tracemalloc.start()
    iterate(p, STEPS["plain"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def contraction() -> Iterator[Row]:
    """Compare with reading the basis of the answer's mode: a third of all that is stored."""
    iterate(100, STEPS["plain"])  # compiles the kernel
    smallest, largest = SIZES[0], SIZES[-1]
    seconds = {}
    for name, step in STEPS.items():
        seconds[name], axes = iterate(largest, step)
        readings = seconds[name] / reading(largest, round(axes.mean()))
        yield Row(
            f"A contraction with real vectors at p = {largest:,}, in {ITERATIONS} {name} "
            f"iterations ({axes.min()} to {axes.max()} axes a mode)",
            f"{readings:.1f} readings of one mode's basis ({1000 * seconds[name]:.0f} ms)",
            f"≤ {MOST_READINGS}",
            readings <= MOST_READINGS,
        )
    times = [*(iterate(p, STEPS["plain"])[0] for p in SIZES[:-1]), seconds["plain"]]
    sizes = ", ".join(f"{p:,}" for p in SIZES)
    for work, values, unit in [
        ("The time of a plain one", 1000 * np.array(times), "ms"),
        ("The memory of those iterations", np.array([peak_bytes(p) for p in SIZES]) / 1e6, "MB"),
    ]:
        power = np.log(values[-1] / values[0]) / np.log(largest / smallest)
        measured = f"{', '.join(f'{value:.3g}' for value in values)} {unit}: as p^{power:.2f}"
        yield Row(f"{work}, at p = {sizes}", measured, "linear, to p^1.1", power <= 1.1)
