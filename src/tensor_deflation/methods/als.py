"""Alternating least squares. At rank one it is the paper's power iteration."""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from ..tensors import Array, Tensor
from ..theory.closed_forms import least_squares_limits
from .fit import STOP, Fit, Stop
from .method import Method
from .starts import Start, _normalise, sweep_order


def als(tensor: Tensor, start: Sequence[Array], stop: Stop = STOP) -> Fit:
    """Fit r rank-one terms jointly, one mode at a time.

    Parameters
    ----------
    tensor : Tensor
    start : sequence of ndarray, shapes (B, r, p_m)
        Unit vectors.
    stop : Stop

    Returns
    -------
    Fit
        A member that has not converged holds its last iterate.
    """
    size, rank = start[0].shape[:2]
    rows = np.arange(size)
    factors = [np.array(factor, dtype=np.float64) for factor in start]
    result = Fit(np.zeros((size, rank)), factors, np.zeros(size, bool), np.zeros(size, int))
    fit, pace, order = result.take(rows), _Pace(size, stop.small), sweep_order(tensor.shares)
    for sweep in range(1, stop.max_sweeps + 1):
        distance = np.max([_update(tensor, fit, mode, pace.omega) for mode in order], axis=0)
        fit.converged = distance <= stop.tolerance
        fit.sweeps += 1
        if stop.progress:
            stop.progress(sweep, float(distance.max()))
        if stop.relax and sweep % pace.WINDOW == 0:
            pace.observe(distance)
        going = distance > stop.tolerance  # false for NaN too: the implicit engine's cap
        if sweep == stop.max_sweeps or not going.all():
            result.put(rows, fit)
            if not going.any():
                break
            keep = np.flatnonzero(going)
            rows, fit, tensor = rows[keep], fit.take(keep), tensor.take(keep)
            pace.keep(keep)
    return result


def _run(tensor: Tensor, rank: int, gamma: Array, start: Start, stop: Stop) -> Fit:
    return als(tensor, start.factors(tensor, rank, skip_longest=True), stop).strongest_first()


def _path(tensor: Tensor, rank: int, gamma: Array, start: Start) -> Iterator[Fit]:
    vectors = start.factors(tensor, rank, skip_longest=True)
    while True:
        fit = als(tensor, vectors, Stop(max_sweeps=1, relax=False))
        vectors = fit.factors
        yield fit.strongest_first()


METHOD = Method(
    "als", "ALS", _run, cost=2, closed_form=least_squares_limits, conditions="als", path=_path
)


def _update(tensor: Tensor, fit: Fit, mode: int, omega: Array) -> Array:
    """Update one mode in place, and return how far it was from its least-squares value."""
    old = fit.factors[mode]
    target = tensor.contract(mode, fit.factors)
    if old.shape[1] > 1:
        overlaps = prod(f @ f.mT for m, f in enumerate(fit.factors) if m != mode)
        target = np.linalg.pinv(np.nan_to_num(overlaps), hermitian=True) @ target
    weights, new = _normalise(target, old)
    move = new - old
    distance = np.sqrt(np.vecdot(move, move).max(axis=1))
    if omega.max() > 1:
        target += (omega - 1)[:, None, None] * (target - fit.weights[..., None] * old)
        weights, new = _normalise(target, old)
    fit.weights, fit.factors[mode] = weights, new
    return distance


class _Pace:
    """Each member's over-relaxation factor omega, from its observed rate of convergence.

    For omega in [1, 2) every update still lowers the residual, and the fixed points and their
    stability are those of the plain iteration. Omega leaves 1 only once the steps are small.
    """

    WINDOW = 3
    LARGEST = 1.8

    def __init__(self, size: int, small: float) -> None:
        self.omega, self._small = np.ones(size), small
        self._last = np.full(size, np.nan)

    def keep(self, rows: Array) -> None:
        self.omega, self._last = self.omega[rows], self._last[rows]

    def observe(self, distance: Array) -> None:
        """Take in the (B,) distances, once every `WINDOW` sweeps."""
        rate = np.clip(distance / self._last, 1e-9, 1) ** (1 / self.WINDOW)
        # Young's relation gives the plain iteration's rate, and from it the best omega.
        plain = np.minimum((rate + self.omega - 1) ** 2 / (rate * self.omega**2), 1)
        best = np.minimum(2 / (1 + np.sqrt(1 - plain)), self.LARGEST)
        linear = (self._last < self._small) & (rate < 1) & (rate > self.omega - 1)
        self.omega = np.where(linear, best, self.omega)
        self._last = distance
