"""The distinct entries of a symmetric array, and Gaussian noise drawn from them alone."""

from functools import lru_cache
from math import comb, sqrt
from typing import NamedTuple

import numpy as np

from .base import check_equal_sides
from .interface import Array


class DistinctEntries(NamedTuple):
    """The n distinct entries of a symmetric array, in order of their largest index.

    The entries on fewer axes thus come first, and keep their numbers when axes are added.

    Attributes
    ----------
    indices : ndarray, shape (degree, n)
        The indices of each entry, in rising order.
    without : ndarray, shape (degree, n)
        The number that is left, among the entries of one degree less, when that index is dropped.
    scale : ndarray, shape (n,)
        The root of the number of orders in which the indices can be written.
    """

    indices: Array
    without: Array
    scale: Array


def count_distinct(axes: int, degree: int) -> int:
    """Count the distinct entries of a symmetric array with `degree` modes."""
    return comb(axes + degree - 1, degree)


@lru_cache(maxsize=64)
def distinct_entries(axes: int, degree: int) -> DistinctEntries:
    """List the distinct entries of a symmetric array with `degree` modes."""
    if degree == 1:
        return DistinctEntries(np.arange(axes)[None], np.zeros((1, axes), int), np.ones(axes))
    # An entry is one of the degree below, followed by an index that is at least as large.
    below = distinct_entries(axes, degree - 1)
    counts = [count_distinct(last + 1, degree - 1) for last in range(axes)]
    first = np.concatenate([np.arange(count) for count in counts])
    last = np.repeat(np.arange(axes), counts)
    indices = np.vstack([below.indices[:, first], last])
    offsets = np.array([count_distinct(axis, degree - 1) for axis in range(axes)])
    without = np.vstack([below.without[:, first] + offsets[last], first])
    scale = below.scale[first] * np.sqrt(degree / np.count_nonzero(indices == last, axis=0))
    return DistinctEntries(indices.astype(np.int32), without.astype(np.int32), scale)


def fill_symmetric_gaussian(array: Array, rng: np.random.Generator) -> None:
    """Fill a float32 array of equal sides with Sym(G) / sqrt(p), drawing each distinct entry once.

    G is standard normal, and Sym is the mean over the orders of its modes.
    """
    check_equal_sides(array.shape)
    side, order = len(array), array.ndim
    table, numbers = distinct_entries(side, order - 1), _numbers(side, order - 1)
    # An entry's variance is one over the number of its copies.
    deviations = (1 / (table.scale * sqrt(order * side))).astype(np.float32)
    by_mode = [np.moveaxis(array, mode, 0) for mode in range(order)]
    for last in range(side):  # the entries whose largest index is `last`
        old, new = count_distinct(last, order - 1), count_distinct(last + 1, order - 1)
        values = rng.standard_normal(new, np.float32) * deviations[:new]
        values[old:] *= np.sqrt(1 + (table.indices[:, old:new] == last).sum(axis=0))
        block = [slice(last + 1)] * (order - 1)
        face = values.take(numbers[*block])
        for layers in by_mode:
            layers[last][*block] = face


@lru_cache(maxsize=1)
def _numbers(axes: int, degree: int) -> Array:
    """Return the symmetric array that holds each entry's number among the distinct ones."""
    indices = np.sort(np.indices((axes,) * degree, np.int32), axis=0)
    numbers = np.zeros((axes,) * degree, np.intp)
    for place, index in enumerate(indices, start=1):
        numbers += np.array([count_distinct(axis, place) for axis in range(axes)])[index]
    return numbers
