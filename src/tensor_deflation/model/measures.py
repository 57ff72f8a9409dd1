"""The statistics of a fit: the name, symbol, range and function of each, in one place."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import permutations, product

import numpy as np

from ..tensors import Array
from ..theory.solution import TEN, Entry, Overlaps, places


@dataclass(frozen=True)
class Statistic:
    """A column that a figure can show.

    Attributes
    ----------
    name : str
    symbol : str
        Its label, with formulas in LaTeX. If empty, the name is written as plain text.
    meaning : str
        Its entry in the manual.
    low, high : float
        The range of its values.
    function : callable, optional
        Gives its (B,) values from `Overlaps`.
    entries : callable, optional
        Serves in place of `function` for the mean absolute value of some overlaps, which then has
        a predicted scatter too. From `places` and a (B, r) matching, it gives their (B, count)
        places. A column with neither is filled by a method or by the user's function.
    step : int
        The one step that it describes, counted from 1, or 0 if it rests on the whole fit.
    unmatched : bool
        Whether it pairs a fitted with a planted component by their numbers alone.
    letter : bool
        Whether its symbol is one letter, on which a figure may put an accent.
    """

    name: str
    symbol: str = ""
    meaning: str = ""
    low: float = 0
    high: float = 1
    function: Callable[[Overlaps], Array] | None = None
    entries: Callable[[Overlaps, Array], Array] | None = None
    step: int = 0
    unmatched: bool = False
    letter: bool = False


PAPERS_ALIGNMENTS = {
    "rho11": (r"$\rho_{11}$", "⟨u₁, x₁⟩."),
    "rho12": (r"$\rho_{12}$", "⟨u₁, x₂⟩."),
    "theta21": (r"$\theta_{21}$", "⟨u₂, x₁⟩, in the mode that deflation projects."),
    "theta22": (r"$\theta_{22}$", "⟨u₂, x₂⟩, in the mode that deflation projects."),
    "rho21": (r"$\rho_{21}$", "⟨v₂, y₁⟩, in a mode that is not projected."),
    "rho22": (r"$\rho_{22}$", "⟨v₂, y₂⟩, in a mode that is not projected."),
    "kappa": (r"$\kappa$", "⟨u₁, u₂⟩."),
    "eta": (r"$\eta$", "⟨v₁, v₂⟩."),
}
WEIGHT = (
    "The weight of that fitted component. It is never negative, since its sign goes into a vector: "
    "on a symmetric tensor of even order, it is the absolute value of T(u, …, u). "
    "For `unfolding` it is T(u, v, w) at the singular vectors, and not a singular value of an "
    "unfolding, which is larger."
)
OVERLAP = "`overlap_M_K_I` is the alignment, in mode M, of fitted component K with planted one I."
RECOVERY = (
    "That planted component's alignment with its fitted one, as a mean over the modes, after the "
    "matching with the largest sum. Null if no fitted component is left for it."
)

ESTIMATED_MODEL = {
    "beta_max": (r"$\max\{\hat\beta_1,\hat\beta_2\}$", "the larger weight", math.inf),
    "beta_min": (r"$\min\{\hat\beta_1,\hat\beta_2\}$", "the smaller weight", math.inf),
    "alpha": (r"$\tilde\alpha$", "the correlation", 1),
}


@cache
def built_in_statistics(order: int, fitted: int, planted: int) -> dict[str, Statistic]:
    """List the statistics of a fit of `fitted` components, in the order of their columns."""
    found = []
    for k in range(fitted):
        weight = partial(_one_entry, Entry("weights", (k,)))
        name, symbol = f"lambda{k + 1}", rf"$\lambda_{{{k + 1}}}$"
        found.append(
            Statistic(name, symbol, WEIGHT, high=math.inf, entries=weight, step=k + 1, letter=True)
        )
    for name, (symbol, meaning) in PAPERS_ALIGNMENTS.items():
        array, (_, k, i) = TEN[name]
        if k < fitted and i < (planted if array == "P" else fitted):
            found.append(replace(_alignment(name, symbol, meaning, TEN[name]), letter=True))
    for m, k, i in product(range(order), range(fitted), range(planted)):
        symbol = rf"$|\langle u_{k + 1}^{{({m + 1})}},x_{i + 1}^{{({m + 1})}}\rangle|$"
        name = f"overlap_{m + 1}_{k + 1}_{i + 1}"
        found.append(_alignment(name, symbol, OVERLAP, Entry("P", (m, k, i))))
    for i in range(planted):
        name, symbol = f"recovery{i + 1}", f"recovery of $x_{i + 1}$"
        found.append(Statistic(name, symbol, RECOVERY, entries=partial(_recovery, i)))
    meaning = "The mean of the recoveries of the matched components."
    found.append(Statistic("recovery", "mean recovery", meaning, entries=_mean_recovery))

    by_name = {statistic.name: statistic for statistic in found}
    return {name: by_name[name] for name in TEN if name in by_name} | by_name


def estimate_statistics() -> list[Statistic]:
    """List the columns that hold the estimates of the map psi."""
    meaning = "False where the estimate failed, or where none was tried."
    found = [Statistic("estimated", "share estimated", meaning)]
    for name, (symbol, what, high) in ESTIMATED_MODEL.items():
        found.append(Statistic(f"{name}_est", symbol, f"The estimate of {what}.", high=high))
        meaning = "Its standard error. Null where the interval is not to be believed."
        found.append(Statistic(f"{name}_se", f"s.e. of {symbol}", meaning, high=math.inf))
    for name, (symbol, _) in PAPERS_ALIGNMENTS.items():
        if TEN[name].array == "P":
            meaning = "The estimate of that alignment, with the stronger component as the first."
            found.append(Statistic(f"{name}_est", rf"$\tilde{symbol[1:]}", meaning))
    return found


def _alignment(name: str, symbol: str, meaning: str, entry: Entry) -> Statistic:
    entries = partial(_one_entry, entry)
    if entry.array == "Q":
        return Statistic(name, symbol, meaning, entries=entries)
    return Statistic(name, symbol, meaning, entries=entries, step=entry.at[1] + 1, unmatched=True)


def _one_entry(entry: Entry, index: Overlaps, matching: Array) -> Array:
    return np.full((len(matching), 1), entry.of(index))


def _recovery(i: int, index: Overlaps, matching: Array) -> Array:
    """Give the places of planted component i's alignments, or -1 where it has no match."""
    return np.where(matching[:, [i]] < 0, -1, index.P[0][:, matching[:, i], i].T)


def _mean_recovery(index: Overlaps, matching: Array) -> Array:
    each = np.concatenate([_recovery(i, index, matching) for i in range(matching.shape[1])], axis=1)
    return each[each >= 0].reshape(len(each), -1)  # every fit matches as many


def best_matching(scores: Array) -> Array:
    """Pair fitted with planted components, so that the sum of (B, s, r) scores is largest.

    Returns
    -------
    ndarray of int, shape (B, r)
        The fitted component of each planted one, or -1 if none is left for it.
    """
    size, fitted, planted = scores.shape
    padded = np.zeros((size, max(fitted, planted), planted))
    padded[:, :fitted] = np.nan_to_num(scores)
    matchings = np.array(list(permutations(range(padded.shape[1]), planted)))
    sums = sum(padded[:, matchings[:, i], i] for i in range(planted))
    best = matchings[np.argmax(sums, axis=1)]
    return np.where(best < fitted, best, -1)


def measure(overlaps: Overlaps) -> dict[str, Array]:
    """Return every built-in statistic that these fits have, each of shape (B,)."""
    fitted = overlaps.weights.shape[1]
    values = np.abs(overlaps.flat())
    values[:, fitted:] = np.minimum(values[:, fitted:], 1)  # rounding can take a cosine past 1
    found, entries = {}, _entries(overlaps)
    for name, statistic in built_in_statistics(*overlaps.P.shape[1:]).items():
        if statistic.function:
            found[name] = statistic.function(overlaps)
        else:
            chosen = np.take_along_axis(values, entries[name], axis=1)
            found[name] = np.where(entries[name] < 0, np.nan, chosen).mean(axis=1)
    return found


def spread(overlaps: Overlaps, covariance: Array) -> dict[str, Array]:
    """Return (B,) standard deviations of statistics, from the (B, k, k) covariance of `flat`.

    It is NaN for the absolute value of something that scatters around zero, which is not normal.
    """
    values, rows = overlaps.flat(), np.arange(len(covariance))[:, None]
    folded = (np.abs(values) < 1e-5) & (np.einsum("bii->bi", covariance) > 1e-10)
    signs = np.where(folded, np.nan, np.where(values < 0, -1.0, 1.0))
    deviations = {}
    for name, at in _entries(overlaps).items():
        slope = np.where(at < 0, np.nan, signs[rows, at]) / at.shape[1]
        block = covariance[rows[..., None], at[..., None], at[:, None]]
        deviations[name] = np.sqrt(np.maximum(np.vecdot(slope, np.matvec(block, slope)), 0))
    return deviations


def _entries(overlaps: Overlaps) -> dict[str, Array]:
    """Give the (B, count) places in `flat` of each statistic that is a mean of overlaps."""
    sizes = overlaps.P.shape[1:]
    index, matching = places(*sizes), best_matching(np.abs(overlaps.P).sum(axis=1))
    statistics = built_in_statistics(*sizes).values()
    return {one.name: one.entries(index, matching) for one in statistics if one.entries}
