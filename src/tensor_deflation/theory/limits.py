"""The limits of the ten statistics as p grows, each with a status."""

from dataclasses import InitVar, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from . import scatter
from .closed_forms import deflation_limits, least_squares_limits
from .corrected import THIRDS, gram
from .solution import TEN, Solution, Status, places
from .spectra import check_equations

STATISTICS = tuple(TEN)
_OF_ONE_MIRROR_ROOT = ("rho21", "rho22", "eta")  # these have no limit if v2 and w2 differ


@dataclass(frozen=True)
class Limits:
    """The limits at one point. Alignments are absolute values; what does not exist is None.

    Attributes
    ----------
    status : {"ok", "repeats_first", "below_threshold", "tie", "unstable", "failed"}
    note : str
        The status in words, and whether two roots tie. Empty at an ordinary point.
    lambda1, rho11, rho12 : float or None
        Step 1's singular value, and the alignments of u1 with x1 and x2.
    lambda2, theta21, theta22, rho21, rho22 : float or None
        Step 2's singular value, and the alignments of u2 with x1, x2 and of v2 with y1, y2.
    kappa, eta : float or None
        The alignments of u2 with u1 and of v2 with v1.
    scatter : dict of str to float or None
        For each of the ten, its standard deviation over trials times sqrt(3p), before the
        absolute value is taken. The formula is checked numerically and not proved.
    scatter_note : str
        Why `scatter` holds a None; otherwise empty.
    """

    status: str
    note: str
    lambda1: float | None
    rho11: float | None
    rho12: float | None
    lambda2: float | None
    theta21: float | None
    theta22: float | None
    rho21: float | None
    rho22: float | None
    kappa: float | None
    eta: float | None
    point: InitVar[tuple[float, float, float, float] | None] = None  # of corrected limits

    def __post_init__(self, point: tuple[float, float, float, float] | None) -> None:
        """Keep the point out of the fields, which hold only results."""
        object.__setattr__(self, "point", point)

    @property
    def scatter(self) -> dict[str, float | None]:
        """The scatter of each statistic, computed on first use."""
        return {name: _optional(value) for name, value in self._scatter[0].items()}

    @property
    def scatter_note(self) -> str:
        """Why a scatter is missing."""
        return self._scatter[1]

    @cached_property
    def _scatter(self) -> tuple[dict[str, float], str]:
        values, point = dict.fromkeys(TEN, np.nan), vars(self).get("point")
        if point is None:
            return values, "the scatter is known around the corrected limits only"
        if self.status == Status.TIE:
            return values, "trials scatter around two roots here"
        beta1, beta2, alpha, gamma = point
        beta, A = np.array([[beta1, beta2]]), gram(np.full((3, 1), alpha))[None, ..., 0]
        fit = deflation_limits(*point).overlaps
        found = scatter.of_fit("deflation", beta, A, THIRDS, np.array([gamma]), *fit)
        variances, index = found.covariance[0].diagonal(), places(order=3, fitted=2, planted=2)
        values = {name: np.sqrt(variances[entry.of(index)[0]]) for name, entry in TEN.items()}
        if self.status != Status.UNSTABLE:
            return values, found.reason[0]
        values |= dict.fromkeys(_OF_ONE_MIRROR_ROOT, np.nan)
        return values, found.reason[0] or "v2 scatters around two roots here"


def limits(
    beta1: float, beta2: float, alpha: float, gamma: float = 1.0, equations: str = "corrected"
) -> Limits:
    """Return the limits of gamma-deflation on the cubic rank-two model, as p grows.

    Parameters
    ----------
    beta1, beta2 : float
        The weights, not negative and in either order.
    alpha : float
        The correlation of the two components, in [-1, 1].
    gamma : float
        The strength of the projection, in [0, 1].
    equations : {"corrected", "paper"}
        The corrected limits (a cavity argument checked numerically) or the printed ones.

    Returns
    -------
    Limits

    Examples
    --------
    >>> import tensor_deflation as td
    >>> found = td.limits(beta1=8, beta2=5, alpha=0.5, gamma=0.8)
    >>> found.status, round(found.lambda2, 4)
    ('ok', 3.5932)
    """
    if any(np.ndim(value) for value in (beta1, beta2, alpha, gamma)):
        raise ValueError("limits takes one point; for arrays, use theory.limits.solve_limits")
    row = solve_limits(beta1, beta2, alpha, gamma, equations)
    values = {name: _optional(row[name][0]) for name in STATISTICS}
    point = (float(beta1), float(beta2), float(alpha), float(gamma))
    status, note = str(row["status"][0]), str(row["note"][0])
    return Limits(status, note, **values, point=point if equations == "corrected" else None)


def _optional(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def solve_limits(
    beta1: ArrayLike, beta2: ArrayLike, alpha: ArrayLike, gamma: ArrayLike, equations: str
) -> dict[str, np.ndarray]:
    """Solve `limits` at B points, given as arrays that broadcast together.

    Returns
    -------
    dict of ndarrays of shape (B,)
        The fields of `Limits`, with NaN for None.
    """
    check_equations(equations)
    return _tabulate(deflation_limits(beta1, beta2, alpha, gamma, equations))


def als_limits(beta1: ArrayLike, beta2: ArrayLike, alpha: ArrayLike) -> dict[str, np.ndarray]:
    """Return the limits of a rank-two least-squares fit, in the form of `solve_limits`.

    Step 1 stands for the fitted component of larger weight, and lambda for the weight.
    """
    return _tabulate(least_squares_limits(beta1, beta2, alpha))


def _tabulate(solution: Solution) -> dict[str, np.ndarray]:
    status = solution.status
    solution.add_remark(status == Status.TIE, "these are the values of one of the roots")
    table = {"status": status, "note": solution.note}
    for name, entry in TEN.items():
        table[name] = np.abs(entry.of(solution.overlaps))
        if entry.array != "weights":  # rounding can take a cosine past 1
            table[name] = np.minimum(table[name], 1)
    for name in _OF_ONE_MIRROR_ROOT:
        table[name][status == Status.UNSTABLE] = np.nan
    return table
