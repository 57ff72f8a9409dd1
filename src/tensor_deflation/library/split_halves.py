"""Split-half analysis, which checks a fit where the assumptions of the theory do not hold."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..tensors import Array
from .checks import _HIGH_RANK, Data, check_fit, check_rank, check_tensor, check_whole, seen_slices
from .solver import Search

REPEATS = 0.95  # the congruence from which two vectors are commonly called the same
FEWEST_SLICES = 8  # two in each quarter
PAIRINGS = (0, 2), (0, 1), (0, 3)  # the quarters that make up the first half of each split
CAVEAT = (
    "This measures whether a component repeats, not whether it is true: an artefact or a wrong "
    "model that both halves share repeats too."
)


class Halves(NamedTuple):
    """The result of `split_halves`: how well each component repeats in halves of the tensor.

    Attributes
    ----------
    mode : int
        The mode whose slices were divided.
    agreement : ndarray, shape (order, rank)
        The lowest absolute cosine among a vector's versions in the two halves and in the whole,
        over three splits. NaN in the divided mode.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> mode, agreement = td.split_halves(tensor, td.decompose(tensor, rank=2))
    >>> mode, agreement.shape
    (0, (3, 2))
    """

    mode: int
    agreement: Array


def split_halves(
    tensor: ArrayLike,
    fit: Any,
    mode: int | None = None,
    *,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Halves:
    """Fit halves of the tensor afresh, and compare their components with each other and the fit's.

    This measures whether a component repeats, not whether it is true.

    Parameters
    ----------
    tensor : array_like, shape (p_1, ..., p_d)
        The tensor that was fitted. NaN and masked entries are missing values.
    fit : (weights, factors)
        Any such pair, or a pyttb ``ktensor``.
    mode : int, optional
        The mode to divide, usually that of the samples. By default it is the first with 8 slices
        or more, or else the longest.
    seed : int
        The seed of the random starts.
    progress : callable, optional
        Called with a line of text after every iteration.

    Returns
    -------
    Halves
        A vector is said to repeat if its agreement is 0.95 or more.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> halves = td.split_halves(tensor, td.decompose(tensor, rank=2), mode=2)
    >>> (halves.agreement[:2] > 0.95).all(axis=0)  # for each component, in the other two modes
    array([ True,  True])
    """
    data = check_tensor(tensor)
    factors, mode = check_fit(fit, data.array.shape)[1], split_mode(data.array.shape, mode)
    if len(factors[0]) > _HIGH_RANK:
        check_rank(len(factors[0]), data.array.shape)
    search = Search(check_whole("seed", seed, 0), progress=progress)
    return Halves(mode, np.min(list(agreements(data, factors, mode, search)), axis=0))


def split_mode(shape: tuple[int, ...], mode: int | None) -> int:
    """Check the mode to divide, or choose it."""
    if mode is None:
        return int(np.argmax(np.minimum(shape, FEWEST_SLICES)))
    if check_whole("the mode to split", mode, 0) >= len(shape) or shape[int(mode)] < 2:
        raise ValueError(f"a tensor of shape {shape} cannot be split along mode {mode}")
    return int(mode)


def agreements(data: Data, factors: list[Array], mode: int, search: Search) -> Iterator[Array]:
    """Yield the (d, r) agreement in each split. The slices are dealt in turn into four quarters."""
    quarter = np.arange(data.array.shape[mode]) % 4
    for number, pairing in enumerate(PAIRINGS, 1):
        first = np.isin(quarter, pairing)
        if first.all() and number > 1:  # too few slices for this split
            continue
        halves = [_half(data, mode, rows) for rows in (first, ~first)]
        named = search.named(f"split {number}")
        a, b = (_matched(half, factors, mode, named) for half in halves)
        found = np.full((len(factors), len(factors[0])), np.nan)
        for m in set(range(len(factors))) - {mode}:
            seen = np.ones(data.array.shape[m], bool)
            for half in halves:  # A half says nothing of a slice that it has not seen.
                if half.observed is not None:
                    seen &= seen_slices(half.observed, m)
            x, y, whole = (u[m][:, seen] for u in (a, b, factors))
            found[m] = np.min([_cosines(x, y), _cosines(x, whole), _cosines(y, whole)], axis=0)
        yield found


def _half(data: Data, mode: int, rows: Array) -> Data:
    observed = None if data.observed is None else data.observed.compress(rows, mode)
    return Data.of(data.array.compress(rows, mode), observed)


def _matched(half: Data, factors: list[Array], mode: int, search: Search) -> list[Array]:
    """Fit a half from a start of its own, and put its components in the order of the whole's."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    if not (half.norm and len(factors[0])):
        return [np.zeros_like(u) for u in factors]
    found = [u[0] for u in search.fit(half, len(factors[0])).factors]
    likeness = sum(np.abs(u @ found[m].T) for m, u in enumerate(factors) if m != mode)
    order = linear_sum_assignment(likeness, maximize=True)[1]
    return [u[order] for u in found]


def _cosines(x: Array, y: Array) -> Array:
    lengths = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y))
    return np.minimum(np.abs(np.vecdot(x, y)) / np.maximum(lengths, 1e-300), 1)
