"""The limits of a built-in method on one spike, where its iteration is too slow to settle.

Next to the threshold, the distance to the root falls only as a power of the number of iterations.
The root is known in closed form, so a run has only to show that the method is on its way there.
"""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from tensor_deflation.methods import Fit, Start, Stop
from tensor_deflation.methods.method import Method
from tensor_deflation.methods.starts import unit
from tensor_deflation.tensors import Array, LowRankSum
from tensor_deflation.theory import one_spike
from tensor_deflation.theory.solution import Reason, Solution, Status, missing_overlaps

from ..trials.points import Points
from . import at_infinity

FOLLOWED = 180  # contractions of the method's own, before it is taken to the root


def applies(method: Method, points: Points) -> bool:
    """Tell whether one of our iterations runs to its end in our noise, on what may be one spike."""
    model = points.model
    may_be_one = 1 in (model.rank, method.fitted(points.fitted_rank))
    spike = may_be_one and model.has_our_noise and model.noisy
    return spike and method.path is not None and not method.user and not points.setup.iterations


def solve(method: Method, points: Points) -> Solution:
    """Give what `at_infinity.solve` gives, but with the exact threshold."""
    model, fitted = points.model, method.fitted(points.fitted_rank)
    nothing = missing_overlaps(len(points), model.order, fitted, model.rank)
    solution = Solution.of(Reason.LOST, nothing)
    alone = np.count_nonzero(points.beta, axis=1) <= 1  # any other weight is zero
    lost = alone & (points.beta.max(axis=1) <= one_spike.threshold(model.shape))
    if (rows := np.flatnonzero(~lost)).size:
        solution.put(rows, at_infinity.solve(method, points.take(rows)))
    if fitted == 1 and (rows := np.flatnonzero(alone & (solution.status == Status.FAILED))).size:
        hurried = replace(method, function=partial(_to_the_root, method))
        solution.put(rows, at_infinity.solve(hurried, points.take(rows)))
        solution.reason[solution.reason == Reason.STOPPED_EARLY] = Reason.UNSETTLED
    return solution


def _to_the_root(
    method: Method, tensor: LowRankSum, rank: int, gamma: Array, start: Start, stop: Stop
) -> Fit:
    """Follow a method for a while, and return the root. It has converged if it was drawn there."""
    assert method.path
    iterations = FOLLOWED // len(tensor.shares)
    fit = next(islice(method.path(tensor, rank, gamma, start), iterations - 1, None))
    weight, alignments = one_spike.limit(tensor.weights.max(axis=1), tensor.shares)
    strongest = tensor.weights.argmax(axis=1)[:, None, None]
    spike = [np.take_along_axis(factor, strongest, axis=1) for factor in tensor.factors]
    along = np.concatenate(list(map(np.vecdot, fit.factors, spike)), axis=1)
    signs = np.sign(along)

    factors = []
    for mode, planted in enumerate(spike):
        like = 0 if tensor.symmetric else mode  # the modes of a symmetric fit end with one vector
        rest = signs[:, like, None, None] * fit.factors[like]
        rest[..., : tensor.weights.shape[1]] = 0  # the planted vectors lie in these axes
        rest = unit(rest)
        rho, sign = alignments[:, mode, None, None], signs[:, mode, None, None]
        factors.append(sign * (rho * planted + np.sqrt(1 - rho**2) * rest))
    # The alignments at the threshold lie between those of the root and of the saddle below it.
    drawn = (np.abs(along) > one_spike.least_alignments(tensor.shares)).all(axis=1)
    return Fit(np.where(np.isnan(fit.weights), np.nan, weight[:, None]), factors, drawn, fit.sweeps)
