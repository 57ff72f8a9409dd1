"""Fit the observed entries of a tensor by variable projection.

The longest mode is always at its least-squares value, and the others take damped Gauss-Newton
steps together. That crosses in tens of steps the flat stretches where ALS takes thousands.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..methods import Fit, Stop
from ..methods.starts import unit
from ..tensors import Array
from ..tensors.masked import Masked, pairs

LARGEST_STEP_COST = 3e9  # multiplications; beyond it ALS is the quicker
ROUNDING = 1e-14  # of the explained sum of squares
FIRST_DAMPING = 1e-2
SETTLED = 1e-2  # times the tolerance: the share of the squared residual that is not worth a step
DIVERGED = 10  # times the tensor's norm: a term this large is cancelled by another
CRAWL = 1e-3  # a share of the squared residual; a diverging fit that gains less is given up


class _Point(NamedTuple):
    factors: list[Array]  # (r, p_m): unit rows, but the longest mode carries the weights
    whitening: Array  # (p, r, r): inverse Cholesky factors of the longest mode's overlaps
    explained: float  # the fall in the squared residual


def affordable(shape: tuple[int, ...], rank: int) -> bool:
    """Say whether the dense matrices of a step are small enough."""
    return rank**3 * sum(shape) * (sum(shape) - max(shape)) ** 2 <= LARGEST_STEP_COST


def project(tensor: Masked, start: list[Array], stop: Stop) -> Fit:
    """Return a least-squares fit from one (1, r, p_m) start. A step counts as an iteration.

    It has converged when a step is within the tolerance, or gains next to nothing. Where no
    minimum exists, terms grow and cancel for ever; such a fit is returned as not converged.
    """
    from scipy.linalg.lapack import dposv  # slow to import, and the pipeline's jobs do without

    long = int(np.argmax(tensor.shape))
    rest = [m for m in range(len(tensor.shape)) if m != long]
    ends = np.cumsum([0] + [tensor.shape[m] for m in rest])
    point = _solve(tensor, [u[0] for u in start], long)
    damping, converged, system = FIRST_DAMPING, False, None
    for iteration in range(1, stop.max_sweeps + 1):
        if system is None:  # A rejected step leaves the system as it was.
            system = _reduced_system(tensor, point, long, rest)
        matrix, gradient = system
        squares = np.vecdot(point.factors[long], point.factors[long])
        damped = matrix.copy()
        damped.flat[:: len(matrix) + 1] += damping * np.repeat(squares, ends[-1]) + 1e-300
        *_, step, failed = dposv(damped.T, gradient, overwrite_a=True)
        if not failed:
            step, moved = step.reshape(len(squares), -1), list(point.factors)
            for n, m in enumerate(rest):
                moved[m] = unit(moved[m] + step[:, ends[n] : ends[n + 1]])
            trial = _solve(tensor, moved, long)
        if failed or not trial.explained >= (1 - ROUNDING) * point.explained:
            damping *= 4
            continue
        distance = np.sqrt(np.vecdot(step, step).max())
        flat = step.ravel()
        promised = flat @ (2 * gradient - matrix @ flat)
        gain, left = trial.explained - point.explained, tensor.squares - trial.explained
        if promised > 0 and gain > 0:  # Nielsen's rule
            damping *= max(1 / 5, 1 - (2 * min(gain / promised, 1) - 1) ** 3)
        point, system = trial, None
        if stop.progress:
            stop.progress(iteration, distance)
        if squares.max() * tensor.share > DIVERGED**2 * tensor.squares and gain < CRAWL * left:
            break
        converged = distance <= stop.tolerance or promised <= SETTLED * stop.tolerance * left
        if converged:
            break

    factors = list(point.factors)
    weights = np.linalg.norm(factors[long], axis=1)
    factors[long] = unit(np.where(weights[:, None] > 0, factors[long], 1))
    batch = [u[None] for u in factors]
    return Fit(weights[None], batch, np.array([converged]), np.array([iteration]))


def _solve(tensor: Masked, factors: list[Array], long: int) -> _Point:
    """Put the longest mode at its least-squares value."""
    batch = [u[None] for u in factors]
    whitening = np.linalg.inv(np.linalg.cholesky(tensor.overlaps(long, batch)[0]))
    white = np.matvec(whitening, tensor.values.contract(long, batch)[0].T)
    factors = [*factors[:long], np.vecmat(white, whitening).T, *factors[long + 1 :]]
    return _Point(factors, whitening, float(np.vdot(white, white)))


def _reduced_system(
    tensor: Masked, point: _Point, long: int, rest: list[int]
) -> tuple[Array, Array]:
    """Return JᵀJ and the gradient for the (r, all their sides) entries of the modes in `rest`.

    Entry i of component a in mode m meets entry j of component b in mode k with the weight
    W[ab, i, j] uᵐ[b, i] uᵏ[a, j], where W is the mask contracted with u[a] u[b] in the other modes.
    """
    u, shape = point.factors, tensor.shape
    rank, batch = len(u[0]), [x[None] for x in u]
    first, second, place = pairs(rank)
    products = [x[first] * x[second] for x in u]
    slabs: dict[int, Array] = {}

    def marginal(m: int, k: int) -> Array:
        widest, *others = sorted(set(range(len(u))) - {m, k}, key=lambda n: -shape[n])
        if widest not in slabs:
            slabs[widest] = tensor.mask.slab(widest, products[widest])
        w, axes = slabs[widest], [n for n in range(len(u)) if n != widest]
        for n in others:
            left = [axis for axis in axes if axis != n]
            w, axes = np.einsum(w, [..., *axes], products[n], [..., n], [..., *left]), left
        return w if m < k else w.mT

    def block(m: int, k: int, w: Array) -> Array:
        return w[place].transpose(0, 2, 1, 3) * u[m].T[:, :, None] * u[k][:, None, None]

    size = sum(shape) - shape[long]
    ends = np.cumsum([0] + [shape[m] for m in rest])
    span = {m: slice(ends[n], ends[n + 1]) for n, m in enumerate(rest)}
    matrix, gradient = np.zeros((rank, size, rank, size)), np.empty((rank, size))
    coupling = np.empty((rank, shape[long], rank, size))
    for m in rest:
        w = marginal(long, m)
        coupling[..., span[m]] = block(long, m, w)
        diagonal = np.vecmat(products[long], w).T[:, place]
        entries = np.arange(size)[span[m]]
        matrix[:, entries, :, entries] = diagonal
        gauge = np.vecdot(u[long], u[long])[:, None, None] * u[m][:, :, None] * u[m][:, None]
        matrix[np.arange(rank), span[m], np.arange(rank), span[m]] += gauge
        gradient[:, span[m]] = tensor.values.contract(m, batch)[0] - np.matvec(diagonal, u[m].T).T
    for m, k in combinations(rest, 2):
        matrix[:, span[m], :, span[k]] = between = block(m, k, marginal(m, k))
        matrix[:, span[k], :, span[m]] = between.transpose(2, 3, 0, 1)
    white = point.whitening @ coupling.reshape(rank, shape[long], -1).swapaxes(0, 1)
    white = white.reshape(-1, rank * size)
    return matrix.reshape(rank * size, -1) - white.T @ white, gradient.ravel()
