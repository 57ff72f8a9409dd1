"""Look for noise that the singular values of the residual miss, but that spoils the intervals.

The unfoldings of symmetric noise look white, although a weight scatters up to sqrt(d!) times as
much in it. The tests of entries read a fixed sample of them, so their cost is bounded.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from math import prod, sqrt

import numpy as np

from ..tensors import Array, LowRankSum
from .checks import Data

SAMPLE = 2**15  # entries
CHANCE = 4.5  # standard errors, which a normal variable passes 3 times in a million
FEWEST_PAIRS = 12
# Between these, the intervals lose little. A slight negative correlation comes from centring.
CORRELATIONS = (-0.25, 0.03)
LARGEST_RATIO = 1.15  # of the noise's variance under a component, to its mean
FEWEST_EIGENVALUES = 5
SAME_SPECTRUM = 0.01  # of the eigenvalues' spacing. Those of independent noise differ by about 1.


def faults(data: Data, weights: Array, factors: list[Array]) -> Iterator[str]:
    """Say how the noise departs from independent entries of one variance, if it does."""
    shape, size = data.array.shape, data.array.size
    flat = np.random.default_rng(shape).choice(size, min(size, SAMPLE), replace=False)
    index = np.array(np.unravel_index(np.sort(flat), shape), np.int32)
    if data.observed is not None:
        index = index[:, data.observed[*index]]
    terms = _terms(factors, index)
    noise = (data.array[*index] - weights @ terms) / data.norm

    sums = {
        name: _pair_sums(data, weights, factors, noise, index, partner)
        for name, partner in _partners(shape, index)
    }
    # A faint symmetry may show only in all the orders together.
    sums["its modes are permuted"] = np.sum([sums[name] for name in sums if "modes" in name], 0)
    found = {name: _correlation(*totals) for name, totals in sums.items()}
    name = max(found, key=lambda name: round(abs(found[name]), 2))
    if correlation := found[name]:
        yield (
            f"The noise is not independent: the residual has a correlation of {correlation:.2f} "
            f"with itself when {name}. The predictions do not hold for noise that is symmetric, "
            "antisymmetric or smooth."
        )
    elif twins := _twin_modes(data, weights, factors):
        yield (
            f"The noise is not independent: the residual has the same singular values along modes "
            f"{twins[0]} and {twins[1]}, as a symmetric tensor has in any order or basis. The "
            "predictions do not hold for symmetric noise."
        )

    # A weight's variance is the mean of the entries' variances, weighted by its term's squares.
    squares = noise**2 / np.mean(noise**2)
    for component, term in enumerate(terms**2):
        if term.any():
            share = term / term.sum()
            ratio, error = share @ squares, squares.std() * sqrt(share @ share)
            # The sum is skewed where few entries carry a term. Its cube root is nearly normal.
            if ratio > max(LARGEST_RATIO, (1 + CHANCE * error / 3) ** 3):
                yield (
                    f"The noise is uneven: where component {component} is large, its variance is "
                    f"{ratio:.1f} times the mean. The predictions assume one variance for all "
                    "entries. For counts, fit their square roots."
                )
                return


def _twin_modes(data: Data, weights: Array, factors: list[Array]) -> tuple[int, int] | None:
    """Find two modes in which a complete tensor is symmetric, though its slices are reordered."""
    if data.missing or not len(weights):
        return None
    shape = data.array.shape
    residual = LowRankSum(data.tensor, -weights[None], [u[None] for u in factors])
    for a, b in combinations(range(len(shape)), 2):
        is_matrix = shape[a] * shape[b] == data.array.size  # whose two spectra are always the same
        if shape[a] == shape[b] >= FEWEST_EIGENVALUES and not is_matrix:
            first, second = (np.linalg.eigvalsh(gram[0]) for gram in residual.grams([a, b]))
            if np.abs(first - second).max() < SAME_SPECTRUM * np.diff(first).mean():
                return a, b
    return None


def _terms(factors: list[Array], index: Array) -> Array:
    """Return the (r, n) entries of the unit terms at (d, n) indices."""
    return np.asarray(prod(u[:, at] for u, at in zip(factors, index, strict=True)))


def _partners(shape: tuple[int, ...], index: Array) -> Iterator[tuple[str, Array]]:
    """Yield each way in which entries often repeat, and where it takes the (d, n) indices."""
    modes = list(range(len(shape)))
    for a, b in combinations(modes, 2):
        exchanged = [{a: b, b: a}.get(mode, mode) for mode in modes]
        yield f"modes {a} and {b} are exchanged", index[exchanged]
    # Above order four there are too many orders, so only the rotations are tried.
    rotations = (modes[first:] + modes[:first] for first in modes)
    for order in map(list, permutations(modes) if len(shape) <= 4 else rotations):
        if np.not_equal(order, modes).sum() > 2:
            yield f"the modes are put in the order {tuple(order)}", index[order]
    backwards = np.array(shape, np.int32)[:, None] - 1 - index
    yield "every mode is reversed", backwards
    for mode in modes:
        here = np.equal(modes, mode)[:, None]
        yield f"mode {mode} is reversed", np.where(here, backwards, index)
        yield f"mode {mode} is shifted by one", index + here


def _pairs(data: Data, index: Array, partner: Array) -> Array:
    """Find the entries whose partner is observed and comes later, so that no pair counts twice."""
    shape = data.array.shape
    inside = (partner < np.array(shape)[:, None]).all(axis=0)
    here, there = (np.ravel_multi_index(tuple(at), shape, mode="clip") for at in (index, partner))
    rows = np.flatnonzero(inside & (there > here))
    return rows if data.observed is None else rows[data.observed[*partner[:, rows]]]


def _pair_sums(
    data: Data, weights: Array, factors: list[Array], noise: Array, index: Array, partner: Array
) -> Array:
    """Add up, over the entries and their partners, what `_correlation` takes."""
    rows = _pairs(data, index, partner)
    in_one_slice = np.count_nonzero((index == partner)[:, rows], axis=1)
    partner = partner[:, rows]
    first = noise[rows]
    second = (data.array[*partner] - weights @ _terms(factors, partner)) / data.norm
    squares = (first**2 + second**2) / 2
    # The fit itself correlates the residuals of a slice, by up to the share that it absorbs.
    absorbed = len(weights) * (in_one_slice @ data.array.shape) / (data.array.size - data.missing)
    return np.array([len(rows), first @ second, squares.sum(), squares @ squares, absorbed])


def _correlation(
    count: float, products: float, squares: float, fourth_powers: float, absorbed: float
) -> float:
    """Return the correlation of pairs of residuals, or 0 if it is harmless or may be chance."""
    if count < FEWEST_PAIRS or not fourth_powers:
        return 0
    correlation = products / squares
    if CORRELATIONS[0] <= correlation <= CORRELATIONS[1]:
        return 0
    # Fisher's transformation, with fewer pairs if a few large ones carry the sum.
    pairs, share = min(count, 2 * squares**2 / fourth_powers), min(absorbed / count, 0.49)
    allowed = np.arctanh(share / (1 - share)) + CHANCE / sqrt(max(pairs - 2, 1))
    return float(correlation) if abs(correlation) > np.tanh(allowed) else 0
