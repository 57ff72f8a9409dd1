"""Algorithm 2 of the paper. It sees the tensor alone, never the planted parameters."""

from dataclasses import dataclass, replace

import numpy as np

from ..model.measures import Statistic
from ..tensors import Array, LowRankSum, Projected, Tensor
from ..theory import estimation
from ..theory.closed_forms import deflation_limits
from ..theory.gamma import best_gamma
from ..theory.solution import Reason, Solution, Status
from ..theory.standard_errors import standard_errors
from .als import als
from .deflation import deflate, rank_one
from .fit import STOP, Fit, Stop, join
from .method import Method
from .starts import SVD, Start

ESTIMATES = "beta_max beta_min alpha rho11 rho12 theta21 theta22 rho21 rho22".split()
ERRORS = [f"{name}_se" for name in ESTIMATES[:3]]
_FALLBACK = "the estimate fails, so this is the deflation with gamma = 1"


@dataclass
class Improved:
    """What Algorithm 2 returns for a batch.

    Attributes
    ----------
    fit : Fit
        The stronger component first. Where `estimated` is false, the deflation with gamma = 1.
    estimated : ndarray of bool, shape (B,)
        Whether psi had a root and gamma* was found.
    estimates : Estimates
    gamma : ndarray, shape (B, 2)
        gamma* for the projections along the first and the second mode; NaN if not found.
    """

    fit: Fit
    estimated: Array
    estimates: estimation.Estimates
    gamma: Array


def estimate(orthogonal: Fit, equations: str) -> estimation.Estimates:
    """Solve psi = 0 from (lambda1, lambda2, eta) of a rank-two deflation with gamma = 1."""
    v = orthogonal.factors[1]
    lambda1, lambda2 = orthogonal.weights.T
    return estimation.estimate(lambda1, lambda2, np.abs(np.vecdot(v[:, 0], v[:, 1])), equations)


def estimate_columns(found: estimation.Estimates | None, size: int = 0) -> dict[str, Array]:
    """Return the (B,) columns that the trials hold of B estimates, or of `size` missing ones."""
    if found is None:
        found = estimation.Estimates(np.zeros(size, bool), *np.full((len(ESTIMATES), size), np.nan))
    return {
        "estimated": found.ok,
        **{f"{name}_est": getattr(found, name) for name in ESTIMATES},
        **dict.fromkeys(("gamma_star", *ERRORS), np.full(len(found.ok), np.nan)),
    }


def error_columns(
    columns: dict[str, Array], tensor: Tensor, orthogonal: Fit, n: int
) -> dict[str, Array]:
    """Return the standard errors of the estimates in `columns`. The sides add up to `n`."""
    u, v, w = orthogonal.factors
    cross = np.vecdot(u[:, 0], tensor.contract(0, [u[:, 1:], v[:, 1:], w[:, 1:]])[:, 0])
    overlaps = np.stack([np.vecdot(x[:, 0], x[:, 1]) for x in (v, w)], axis=1)
    estimates = np.array([columns[f"{name}_est"] for name in ESTIMATES[:3]])
    errors = standard_errors(estimates, orthogonal.weights, overlaps, cross, n)
    return dict(zip(ERRORS, errors, strict=True))


def improved(
    tensor: Tensor,
    equations: str = "corrected",
    start: Start = SVD,
    stop: Stop = STOP,
    orthogonal: Fit | None = None,
) -> Improved:
    """Run Algorithm 2 as printed: a cubic tensor, one correlation, and noise W / sqrt(n).

    Parameters
    ----------
    tensor : Tensor
    equations : {"paper", "corrected"}
    start : Start
    stop : Stop
    orthogonal : Fit, optional
        The deflation with gamma = 1, if the caller has it already.

    Returns
    -------
    Improved
    """
    if orthogonal is None:
        orthogonal = deflate(tensor, 2, 1.0, 0, start, stop)  # steps 1 and 2
    found = estimate(orthogonal, equations)  # steps 3 and 4
    gamma = best_gamma(found.beta_max, found.beta_min, found.alpha, equations)  # steps 5 to 12
    return refit(tensor, orthogonal, found, np.stack([gamma, gamma], axis=1), start, stop)


def refit(
    tensor: Tensor,
    orthogonal: Fit,
    found: estimation.Estimates,
    gamma: Array,
    start: Start = SVD,
    stop: Stop = STOP,
) -> Improved:
    """Run steps 13 to 15 of Algorithm 2, for any shape.

    Parameters
    ----------
    tensor : Tensor
    orthogonal : Fit
        The deflation with gamma = 1.
    found : Estimates
        With weights in the units of `tensor`.
    gamma : ndarray, shape (B, 2)
        gamma* for the first and the second mode.
    start : Start
    stop : Stop

    Returns
    -------
    Improved
    """
    estimated = found.ok & np.isfinite(gamma).all(axis=1)
    rows = np.flatnonzero(estimated)
    result = orthogonal.take(np.arange(len(estimated)))
    if rows.size:
        first = orthogonal.take(rows)
        weights = np.stack([found.beta_max, found.beta_min], axis=1)[rows]
        tensor, start = tensor.take(rows), start.take(rows)
        along_u, along_v = _steps_13_and_14(tensor, first, gamma[rows], start, stop)
        (u13, v, w13), (u, _, w) = along_u.factors, along_v.factors
        # The two fits chose their signs separately; give the mixed term the sign of step 13's.
        sign = np.where(np.vecdot(u, u13) * np.vecdot(w, w13) < 0, -1.0, 1.0)
        second = [sign[..., None] * u, v, w]
        strong = rank_one(LowRankSum(tensor, -weights[:, 1:], second), start, stop)  # step 15
        factors = [
            np.concatenate(pair, axis=1) for pair in zip(strong.factors, second, strict=True)
        ]
        work = join([first, along_u, along_v, strong])
        result.put(rows, Fit(weights, factors, work.converged, work.sweeps))
    return Improved(result, estimated, found, gamma)


def _steps_13_and_14(
    tensor: Tensor, first: Fit, gamma: Array, start: Start, stop: Stop
) -> list[Fit]:
    """Fit a rank-one term after projecting u1 out, and one after projecting v1 out."""
    both = [Projected(tensor, m, first.factors[m][:, :1], gamma[:, m]) for m in (0, 1)]
    if start.planted is not None:
        return [rank_one(projected, start, stop) for projected in both]
    # As one batch of twice the size, the two share their passes over the noise.
    halves = np.arange(2 * len(gamma)).reshape(2, -1)
    twice = halves.ravel() % len(gamma)
    tensor = tensor.take(twice)
    for m, half in enumerate(halves):
        strength = np.isin(halves.ravel(), half) * gamma[twice, m]
        tensor = Projected(tensor, m, both[m].vector[twice], strength)
    starts = zip(
        *(start.factors(projected, 1, skip_longest=True) for projected in both), strict=True
    )
    fit = als(tensor, [np.concatenate(pair) for pair in starts], stop)
    return [fit.take(half) for half in halves]


def _run(
    tensor: Tensor,
    rank: int,
    gamma: Array,
    start: Start,
    stop: Stop,
    estimator: str,
    orthogonal: Fit | None = None,
) -> Fit:
    result = improved(tensor, estimator, start, stop, orthogonal)
    chosen = {"estimated": result.estimated, "gamma_star": result.gamma[:, 0]}
    return replace(result.fit, columns=estimate_columns(result.estimates) | chosen)


def _check_limit(solution: Solution, beta: Array, alpha: Array) -> None:
    """Give no limit where one of its deflations ends at either of two mirror roots."""
    gamma_star = solution.columns["gamma_star"]
    solution.add_remark(solution.exists & np.isnan(gamma_star), _FALLBACK)
    for gamma in (1.0, np.nan_to_num(gamma_star, nan=1.0)):
        status = deflation_limits(beta[:, 0], beta[:, 1], alpha[:, 0], gamma).status
        solution.mark(status == Status.UNSTABLE, Reason.RESTS_ON_MIRRORS)


METHOD = Method(
    "improved",
    "Algorithm 2",
    _run,
    cost=3,
    uses_estimator=True,
    check_limit=_check_limit,
    columns=(Statistic("gamma_star", r"$\gamma^*$", "The γ that Algorithm 2 chose."),),
)
