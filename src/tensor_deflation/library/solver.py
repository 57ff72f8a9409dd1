"""The least-squares solver behind `decompose`.

It runs ALS from the fit of a compressed tensor, and from more starts if that result is in doubt.
Most iterations run on small projections, so that the whole tensor is seldom read.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count, cycle, islice
from math import prod, sqrt
from typing import NamedTuple

import numpy as np

from ..methods import Fit, Stop, als, svd_factors
from ..methods.starts import sweep_order, unit
from ..tensors import Array, Dense
from ..tensors.masked import Masked
from .assessment import LOWEST_CONGRUENCE
from .checks import Data
from .debiased import above_noise
from .residual import entry_variance, excess, explained, squared_residual
from .variable_projection import affordable, project

Bases = dict[int, Array]  # for each projected mode, orthonormal rows

SPARE = 2  # directions of the compressed tensor beyond the rank
FIRST = Stop(tolerance=1e-5, max_sweeps=200)  # a fit that needs more iterations is in doubt
TRIAL = Stop(tolerance=1e-4, max_sweeps=200)  # enough to compare starts
EXACT = 1e-4  # a relative residual below which no other start is tried
NEAR = 0.9  # the cosine between a good start and where it leads
TIE = 5e-4  # relative difference between two residuals that counts as a tie
WORTH_PROJECTING = 200_000  # entries; below this, Python's overhead dominates an iteration
ITERATIONS_PER_PASS = 50


class _Candidate(NamedTuple):
    """The fit from one start, and what is needed to compare it with the others."""

    fit: Fit
    residual: float  # relative
    variance: float  # of an entry of the residual
    strong: bool  # whether every component is stronger than noise
    sound: bool  # and also no two cancel


@dataclass(frozen=True)
class Search:
    """How to look for a least-squares fit. The attributes are the arguments of `decompose`."""

    seed: int = 0
    max_sweeps: int = 3000
    progress: Callable[[str], None] | None = None
    thorough: bool = False

    def named(self, name: str) -> "Search":
        """Return the same search, with `name` at the head of its reports."""
        tell = self.progress
        if tell is None:
            return self
        return replace(self, progress=lambda text: tell(f"{name}, {text}"))

    def fit(self, data: Data, rank: int) -> Fit:
        """Return the best fit that is found, as a batch of one."""
        if not evenly_spread(data):  # The compressed tensor would be a fit of the holes.
            factors = svd_factors(data.tensor, rank, skip_longest=True)
        else:
            core, bases = compress(data.filled, rank + SPARE)
            stop = self._staged(replace(TRIAL, tolerance=1e-2), "start")
            factors = lift(
                als(core, svd_factors(core, rank, skip_longest=True), stop).factors, bases
            )
            if data.missing:
                factors = _refined_start(data, factors, stop)
        first = _judge(data, descend(data.tensor, factors, self._staged(FIRST, "first fit")))
        if first.residual < EXACT:
            return self._finish(data, first)
        if not (self.thorough or _in_doubt(data, first)):
            if first.fit.sweeps[0] < FIRST.max_sweeps:
                return first.fit
            return self._finish(data, first)

        candidates, rng = [first], np.random.default_rng(self.seed)
        starts = _other_starts(data, first.fit, rng, self._staged(TRIAL, "random starts"))
        for number, factors in enumerate(starts, 2):
            fit = descend(data.tensor, factors, self._staged(TRIAL, f"fit {number}"))
            candidates.append(_judge(data, fit))
        return self._finish(data, _choose(candidates))

    def polish(self, data: Data, start: list[Array]) -> Fit:
        """Return the fit that (1, r, p_m) vectors lead to, and try no others."""
        fit = descend(data.tensor, start, self._staged(FIRST, "first fit"))
        return self._finish(data, _judge(data, fit))

    def _finish(self, data: Data, best: _Candidate) -> Fit:
        # Without noise only rounding limits the accuracy, which the weakest component feels most.
        weights = best.fit.weights[0]
        finest = np.clip(1e-13 * weights.max() / max(weights.min(), 1e-200), 1e-11, 1e-6)
        stop = Stop(finest if best.residual < EXACT else 1e-6, self.max_sweeps)
        return descend(data.tensor, best.fit.factors, self._staged(stop, "final fit"))

    def _staged(self, stop: Stop, stage: str) -> Stop:
        """Return `stop` within this search's limit, and with reports that name the stage."""
        iterations = count(1)

        def report(_: int, distance: float) -> None:
            if self.progress:
                self.progress(f"{stage}, iteration {next(iterations)}: step {distance:.1e}")

        return replace(stop, max_sweeps=min(stop.max_sweeps, self.max_sweeps), progress=report)


def cancels(fit: Fit) -> bool:
    """Say whether two components of a fit nearly cancel."""
    return bool(np.min(prod(u[0] @ u[0].T for u in fit.factors)) <= LOWEST_CONGRUENCE)


def evenly_spread(data: Data) -> bool:
    """Say whether every slice has as many missing entries as chance would give it."""
    if data.observed is None:
        return True
    modes = range(data.observed.ndim)
    for mode in modes:
        shares = data.observed.mean(tuple(m for m in modes if m != mode), np.float32)
        by_chance = sqrt(data.share * (1 - data.share) * len(shares) / data.array.size)
        if np.abs(shares - data.share).max() > 5 * by_chance:
            return False
    return True


def _refined_start(data: Data, start: list[Array], stop: Stop) -> list[Array]:
    """Improve a start by two iterations of ALS, which cost less than Gauss-Newton steps.

    From a poor start they lead to where the fit stalls, so it is kept as it was if they move far.
    """
    swept = als(data.tensor, start, replace(stop, max_sweeps=min(stop.max_sweeps, 2))).factors
    cosines = [np.abs(np.vecdot(u, v)) for u, v in zip(start, swept, strict=True)]
    return swept if np.min(cosines) > NEAR else start


def _judge(data: Data, fit: Fit) -> _Candidate:
    shape, weights = data.array.shape, fit.weights[0]
    squares = squared_residual(data, weights, [u[0] for u in fit.factors])
    variance = entry_variance(squares, shape, len(weights), data.missing)
    strong = bool(above_noise(weights, shape, variance / data.share).all())
    sound = strong and not cancels(fit)
    return _Candidate(fit, np.sqrt(squares) / data.norm, variance, strong, sound)


def _in_doubt(data: Data, candidate: _Candidate) -> bool:
    fit, shape = candidate.fit, data.array.shape
    if data.missing:  # Each start costs more, and a fit of real data is never white.
        return not candidate.strong
    if not (fit.converged[0] and candidate.sound):
        return True
    rank = fit.weights.shape[1]
    # The Gram matrix of the first compressed mode is known already.
    compressed = compressed_modes(shape, rank + SPARE)
    mode = compressed[0] if compressed else int(np.argmax(shape))
    return excess(data, fit.weights[0], [u[0] for u in fit.factors], mode, candidate.variance) > 1


def _choose(candidates: list[_Candidate]) -> _Candidate:
    """Take the least residual. Fitting noise lowers it too, so in a tie prefer a sound fit."""
    least = min(c.residual for c in candidates)
    tied = [c for c in candidates if c.residual <= (1 + TIE) * least]
    return min(tied, key=lambda c: (not c.sound, c.residual))


def _other_starts(
    data: Data, fit: Fit, rng: np.random.Generator, stop: Stop
) -> Iterator[list[Array]]:
    """Yield the usual SVD start, splits of the strong components, and the best random starts."""
    rank = fit.weights.shape[1]
    yield svd_factors(data.tensor, rank, skip_longest=True)

    # Two correlated components are often fitted as one, while the spare one fits noise.
    *strong, weakest = np.argsort(-fit.weights[0])
    for component in islice(cycle(strong), 3):
        split = [u.copy() for u in fit.factors]
        for u in split:
            nudge = 0.3 * unit(rng.standard_normal(u.shape[2:]))
            u[0, [component, weakest]] = unit(u[0, component] + [nudge, -nudge])
        yield split

    core, bases = compress(data.filled, rank + SPARE)
    fits = als(core, [unit(rng.standard_normal((8, rank, p))) for p in core.shape], stop)
    squares = -explained(core, fits.weights, fits.factors)
    for row in np.argsort(squares)[:2]:
        yield lift([u[[row]] for u in fits.factors], bases)


def compress(tensor: Dense, size: int) -> tuple[Dense, Bases]:
    """Project every mode but the longest on its `size` leading singular vectors.

    Each mode is taken from the tensor as projected so far. That needs one Gram matrix of the
    whole tensor, and finds weaker directions than the SVD of each unfolding does.
    """
    bases = {}
    for mode in compressed_modes(tensor.shape, size):
        bases[mode] = np.linalg.eigh(tensor.grams([mode])[0][0]).eigenvectors.T[::-1][:size]
        tensor = _project(tensor, mode, bases[mode])
    return tensor, bases


def compressed_modes(shape: tuple[int, ...], size: int) -> list[int]:
    """Return the modes that `compress` projects, in its order."""
    return sorted((m for m in sweep_order(shape)[1:] if shape[m] > size), key=lambda m: shape[m])


def lift(factors: list[Array], bases: Bases) -> list[Array]:
    """Turn (B, r, size) coordinates in the bases into (B, r, p_m) vectors."""
    return [u @ bases[mode] if mode in bases else u for mode, u in enumerate(factors)]


def descend(tensor: Dense | Masked, factors: list[Array], stop: Stop) -> Fit:
    """Return a fixed point of ALS from one (1, r, p_m) start.

    Most iterations of ALS only turn the vectors within their span. So one pass projects a mode on
    that span, many cheap iterations follow, and the next mode takes its turn. The residual never
    rises, and convergence is judged on the whole tensor.
    """
    rank, left = factors[0].shape[1], stop.max_sweeps
    if isinstance(tensor, Masked):  # A projection would mix the holes with the rest.
        if affordable(tensor.shape, rank):
            return project(tensor, factors, stop)
        return als(tensor, factors, stop)
    modes = [mode for mode, size in enumerate(tensor.shape) if size >= 4 * rank]
    if len(modes) > 1 and prod(tensor.shape) >= WORTH_PROJECTING:
        moved = 1.0
        for mode in cycle(modes):
            if moved <= 10 * stop.tolerance or left <= ITERATIONS_PER_PASS:
                break
            basis = np.linalg.qr(factors[mode][0].T).Q.T
            start = [u @ basis.T if m == mode else u for m, u in enumerate(factors)]
            inner = replace(
                stop, tolerance=max(moved / 300, stop.tolerance / 3), max_sweeps=ITERATIONS_PER_PASS
            )
            fit = als(_project(tensor, mode, basis), start, inner)
            before, factors = factors, lift(fit.factors, {mode: basis})
            moved = float(np.linalg.norm(np.concatenate(factors, 2) - np.concatenate(before, 2)))
            left -= fit.sweeps[0]
    return als(tensor, factors, replace(stop, max_sweeps=left))


def _project(tensor: Dense, mode: int, basis: Array) -> Dense:
    return Dense(np.moveaxis(tensor.slab(mode, basis), 0, mode))
