"""Choose the rank of a tensor, and say in words what the choice rests on.

The best answer is a rank whose fit passes every check of `assess`. Real tensors seldom have one.
If no rank leaves a white residual, the choice is the highest whose components repeat in split
halves. Otherwise, or if none repeats, it is the highest that does not degenerate.
"""

import warnings
from dataclasses import replace
from functools import cached_property
from math import sqrt

import numpy as np

from ..methods import Fit
from ..tensors import Array
from . import residual
from .assessment import _assess, _degeneracy
from .checks import Data
from .debiased import above_noise
from .solver import TRIAL, Search
from .split_halves import REPEATS, agreements

MAX_RANK = 8


class _Candidate:
    """A quick fit at one rank. The costlier facts about it are computed on first use."""

    def __init__(self, data: Data, search: Search, rank: int) -> None:
        self.data, self.rank = data, rank
        self.search = search.named(f"rank {rank}")
        self.quick = replace(self.search, max_sweeps=min(search.max_sweeps, TRIAL.max_sweeps))
        if rank:
            self.fit = self.quick.fit(data, rank)
        else:
            nothing = [np.empty((1, 0, size)) for size in data.array.shape]
            self.fit = Fit(np.empty((1, 0)), nothing, np.ones(1, bool), np.zeros(1, int))
        self.weights, self.factors = _unbatched(self.fit)
        self.squares = residual.squared_residual(data, self.weights, self.factors)
        # Of an entry of the residual. It is NaN if the fit leaves no degree of freedom.
        self.variance = residual.entry_variance(self.squares, data.array.shape, rank, data.missing)

    @cached_property
    def final(self) -> Fit:
        """The fit, iterated to the tolerance of `decompose`."""
        return self.search.polish(self.data, self.fit.factors) if self.rank else self.fit

    @cached_property
    def reasons(self) -> tuple[str, ...]:
        """The checks of `assess` that the final fit fails."""
        weights, factors = _unbatched(self.final.strongest_first())
        return _assess(self.data, self.data.unit * weights, factors).reasons

    def is_white(self, data: Data) -> bool:
        """Say whether the residual is white, at the resolution of `data`."""
        if np.isnan(self.variance):
            return False
        return max(residual.excesses(data, self.weights, self.factors, self.variance)) <= 1

    def lowest_agreement(self, mode: int) -> float:
        """Return the lowest agreement of split halves, or that of the first split that fails."""
        lowest = 1.0
        for agreement in agreements(self.data, self.factors, mode, self.quick):
            lowest = min(lowest, np.nanmin(agreement))
            if lowest < REPEATS:
                break
        return lowest


def choose_rank(data: Data, search: Search, max_rank: int, mode: int) -> tuple[Fit, str]:
    """Return the fit at the chosen rank, and the evidence in words. `mode` may be split."""
    candidates, at_edge = _ranks_above_noise(data, search, max_rank)
    highest = candidates[-1]
    if at_edge and not highest.reasons:
        return highest.final, _edge_evidence(highest.rank)

    reliable = (c for c in reversed(candidates) if c.is_white(data) and not c.reasons)
    chosen = next(reliable, None)
    if chosen:
        evidence = (
            f"Rank {chosen.rank}: it is the highest whose fit passes every check of assess. "
            "Further terms explain more than a fit of pure noise would, so the true rank may be "
            "higher."
        )
        if chosen is not highest:
            evidence += f" The fit of rank {highest.rank} was not chosen."
            evidence = " ".join([evidence, *highest.reasons[:1]])
    else:
        chosen, evidence = _without_a_reliable_fit(candidates, at_edge, mode)
        warnings.warn(
            f"No rank passes every check of assess, so rank {chosen.rank} was chosen by a weaker "
            "rule and may be wrong. Read the fit's `evidence` and td.assess(tensor, fit).reason, "
            "or give the rank yourself.",
            stacklevel=3,
        )
    if chosen.rank == max_rank and not at_edge:
        evidence += " No higher rank was considered: raise max_rank (--max-rank) to try them."
    return chosen.final, evidence


def _ranks_above_noise(data: Data, search: Search, max_rank: int) -> tuple[list[_Candidate], bool]:
    """Fit ranks from 0 to the last that gains more than noise would, and at most to `max_rank`.

    Also say whether the last is at the noise's edge: it is white, and one more gains nothing.
    """
    candidates, last_gain = [_Candidate(data, search, 0)], 0
    for rank in range(max_rank + 1):
        here, above = candidates[rank], _Candidate(data, search, rank + 1)
        candidates.append(above)
        finer = residual.resolved(data, above.weights, above.factors, above.variance)
        if _gains(finer, here, above):
            last_gain = rank + 1
        elif here.is_white(finer):
            return candidates[: last_gain + 1], last_gain == rank
        elif np.isnan(above.variance):
            break
    return candidates[: min(last_gain, max_rank) + 1], False


def _gains(data: Data, below: _Candidate, above: _Candidate) -> bool:
    """Say whether one more term explains more than the best term of pure noise would."""
    gain = (below.squares - above.squares) / data.share
    if gain <= 0 or np.isnan(above.variance):
        return False
    felt = residual.felt_variance(data, above.variance)
    return bool(above_noise(np.array([sqrt(gain)]), data.array.shape, felt)[0])


def _without_a_reliable_fit(
    candidates: list[_Candidate], at_edge: bool, mode: int
) -> tuple[_Candidate, str]:
    """Choose among fits that all fail a check of `assess`, and give the evidence."""
    cosines: dict[int, float] = {}
    degenerate: set[int] = set()
    repeating = None
    for candidate in reversed(candidates[1:]):
        if _degenerates(candidate.fit):
            degenerate.add(candidate.rank)
            continue
        cosines[candidate.rank] = candidate.lowest_agreement(mode)
        if cosines[candidate.rank] >= REPEATS:
            if not _degenerates(candidate.final):
                repeating = candidate
                break
            degenerate.add(candidate.rank)

    none_passes = "No rank passes every check of assess"
    if repeating and not at_edge:
        chosen = repeating
        evidence = (
            f"Rank {chosen.rank}, by split halves along mode {mode}: it is the highest at which "
            f"every component repeats, to a cosine of {REPEATS}. {none_passes}, so the noise's "
            "edge could not decide."
        )
    else:
        # A quick fit may cancel only on its way, so the final one decides.
        chosen = next(c for c in reversed(candidates) if not _degenerates(c.final))
        degenerate.discard(chosen.rank)
        degenerate.update(range(chosen.rank + 1, len(candidates)))
        evidence = f"Rank {chosen.rank} is only the highest that does not degenerate. "
        if chosen.rank == 0:
            evidence = "Rank 0: no term explains more than a fit of pure noise would. "
        evidence += f"{none_passes}."
        if repeating:
            evidence += (
                f" In split halves along mode {mode}, the highest at which every component "
                f"repeats is rank {repeating.rank}."
            )
        elif cosines:
            evidence += f" At none does every component repeat in split halves along mode {mode}."
    if cosines:
        listed = ", ".join(f"{cosines[rank]:.3f} at rank {rank}" for rank in sorted(cosines))
        evidence += f" The lowest cosines were {listed}."
    if degenerate:
        evidence += f" Components cancel at rank {', '.join(map(str, sorted(degenerate)))}."
    return chosen, evidence


def _degenerates(fit: Fit) -> bool:
    weights, factors = _unbatched(fit)
    return len(weights) > 1 and any(_degeneracy(weights, np.array([u @ u.T for u in factors])))


def _unbatched(fit: Fit) -> tuple[Array, list[Array]]:
    """Return the (r,) weights and (r, p_m) vectors of a batch of one fit."""
    return fit.weights[0], [u[0] for u in fit.factors]


def _edge_evidence(rank: int) -> str:
    if rank == 0:
        return (
            "Rank 0: the tensor looks like white noise, and no term explains more of it than a "
            "fit of pure noise would. A signal below the noise's edge cannot be ruled out."
        )
    return (
        f"Rank {rank}, by the noise's edge: its last term explains more than a fit of pure noise "
        "would, one more term does not, and the fit passes every check of assess."
    )
