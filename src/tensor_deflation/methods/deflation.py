"""The best rank-one approximation, and the paper's gamma-deflation."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..tensors import Array, Projected, Tensor
from ..theory.closed_forms import deflation_limits
from .als import _path, als
from .fit import STOP, Fit, Stop, join
from .method import Method
from .spectra import of_deflation
from .starts import SVD, Start, _most_promising

# Enough to tell which of several starts is ahead: the error in lambda is the square of this.
HEAT = Stop(tolerance=1e-2, max_sweeps=8)
RUNNERS = 3  # the most starts that run a heat, since each costs the implicit engine axes


def rank_one(tensor: Tensor, start: Start = SVD, stop: Stop = STOP) -> Fit:
    """Approximate each member by one rank-one term, by power iteration.

    Parameters
    ----------
    tensor : Tensor
    start : Start
        If it gives several candidates, the three most promising run a few iterations, and the one
        with the largest weight goes on.
    stop : Stop

    Returns
    -------
    Fit
        Of rank one.
    """
    candidates = _most_promising(tensor, start._candidates(tensor), RUNNERS)
    count = candidates[0].shape[1]
    if count == 1:
        return als(tensor, candidates, stop)
    heats = join([als(tensor, [c[:, [i]] for c in candidates], HEAT) for i in range(count)])
    winner = heats.weights.argmax(axis=1)[:, None, None]
    fit = als(tensor, [np.take_along_axis(f, winner, axis=1) for f in heats.factors], stop)
    return replace(fit, sweeps=fit.sweeps + heats.sweeps)


def deflate(
    tensor: Tensor,
    rank: int,
    gamma: ArrayLike,
    mode: int = 0,
    start: Start = SVD,
    stop: Stop = STOP,
) -> Fit:
    """Fit a rank-one term, apply I - gamma u u^T along `mode`, and repeat.

    Parameters
    ----------
    tensor : Tensor
    rank : int
    gamma : array_like, shape () or (B,)
        1 is the orthogonalized deflation; 0 removes nothing.
    mode : int
    start : Start
    stop : Stop

    Returns
    -------
    Fit
        Component i is step i + 1, and its weight is lambda_(i + 1).
    """

    def project(rest: Tensor, step: Fit) -> Tensor:
        return Projected(rest, mode, step.factors[mode], np.broadcast_to(gamma, len(step.weights)))

    return one_by_one(tensor, rank, project, start, stop)


def one_by_one(
    tensor: Tensor, rank: int, remove: Callable[[Tensor, Fit], Tensor], start: Start, stop: Stop
) -> Fit:
    """Fit `rank` rank-one terms in turn, each to what `remove` leaves of the tensor before it."""
    steps = [rank_one(tensor, start.for_step(0), stop)]
    while len(steps) < rank:
        tensor = remove(tensor, steps[-1])
        steps.append(rank_one(tensor, start.for_step(len(steps)), stop))
        # An exact fit leaves only rounding errors, on which no iteration settles.
        steps[-1].converged |= steps[-1].weights[:, 0] < 1e-12 * steps[0].weights[:, 0]
    return join(steps)


def _run(tensor: Tensor, rank: int, gamma: Array, start: Start, stop: Stop) -> Fit:
    return deflate(tensor, rank, gamma, 0, start, stop)


METHOD = Method(
    "deflation",
    "deflation",
    _run,
    cost=1,
    uses_gamma=True,
    projects=True,
    spectra=of_deflation,
    closed_form=deflation_limits,
    conditions="deflation",
    stepwise=True,
    path=_path,
)
