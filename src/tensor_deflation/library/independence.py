"""Look for noise that the singular values of the residual miss, but that spoils the intervals.

The unfoldings of symmetric noise look white, although a weight scatters up to sqrt(d!) times as
much in it. Both tests here read a fixed sample of the entries, so their cost is bounded.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from math import prod, sqrt

import numpy as np

from ..tensors import Array
from .checks import Data

SAMPLE = 2**16  # entries
CHANCE = 4.5  # standard errors, which a normal variable passes 3 times in a million
FEWEST_PAIRS = 12
# Between these, the intervals lose little. A slight negative correlation comes from centring.
CORRELATIONS = (-0.25, 0.03)
LARGEST_RATIO = 1.15  # of the noise's variance under a component, to its mean


def faults(data: Data, weights: Array, factors: list[Array]) -> Iterator[str]:
    """Say how the noise departs from independent entries of one variance, if it does."""
    shape, size = data.array.shape, data.array.size
    flat = np.random.default_rng(shape).choice(size, min(size, SAMPLE), replace=False)
    index = np.array(np.unravel_index(np.sort(flat), shape))
    if data.observed is not None:
        index = index[:, data.observed[*index]]
    terms = _terms(factors, index)
    noise = (data.array[*index] - weights @ terms) / data.norm

    pairs = {}
    for name, partner in _partners(shape, index):
        rows = _pairs(data, index, partner)
        other = data.array[*partner[:, rows]] - weights @ _terms(factors, partner[:, rows])
        pairs[name] = np.array([noise[rows], other / data.norm])
    # A faint symmetry may show only in all the orders together.
    pairs["its modes are permuted"] = np.hstack([pairs[name] for name in pairs if "modes" in name])
    found = {name: _correlation(*both) for name, both in pairs.items()}
    name = max(found, key=lambda name: round(abs(found[name]), 2))
    if correlation := found[name]:
        yield (
            f"The noise is not independent: the residual has a correlation of {correlation:.2f} "
            f"with itself when {name}. The predictions do not hold for noise that is symmetric, "
            "antisymmetric or smooth."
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
    backwards = np.array(shape)[:, None] - 1 - index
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


def _correlation(first: Array, second: Array) -> float:
    """Return the correlation of pairs of residuals, or 0 if it is harmless or may be chance."""
    if len(first) < FEWEST_PAIRS or not (first * second).any():
        return 0
    products, squares = first * second, (first**2 + second**2) / 2
    correlation = products.sum() / squares.sum()
    if CORRELATIONS[0] <= correlation <= CORRELATIONS[1]:
        return 0
    # Fisher's transformation, with fewer pairs if a few large ones carry the sum.
    pairs = min(len(first), 2 * squares.sum() ** 2 / (squares @ squares))
    beyond_chance = abs(correlation) > np.tanh(CHANCE / sqrt(max(pairs - 2, 1)))
    return float(correlation) if beyond_chance else 0
