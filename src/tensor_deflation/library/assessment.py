"""`assess`: predict the accuracy of a least-squares CP fit, and test the assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import prod, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..tensors import Array
from ..tensors.masked import Masked
from . import independence, residual
from .checks import Data, check_fit, check_noise, check_tensor
from .curvature import curvature
from .debiased import LARGEST_SYSTEM, Signal, above_noise, debias

LARGEST_STEP = 0.02  # of a component, still to go to the minimum
LARGEST_SCATTER = 0.1  # of a component, by the noise that the limits neglect
LOWEST_CONGRUENCE = -0.8
FAINTEST = 2e-7  # of the norm: the standard errors need the square of a weight to a few digits
LARGEST_PATTERN = 0.1  # a singular value of the mask beyond chance, over its first
LARGEST_SPREAD = 0.5  # of the slices' variances, relative to what holes at random would give
# Beyond these, a component's intervals were measured to cover too seldom:
LARGEST_ERROR = 0.09  # of its weight
LARGEST_MIXING = 0.5  # squared, in standard errors of its alignment, which it lowers


@dataclass(frozen=True)
class Assessment:
    """The result of `assess`. Components are in the order of the fit.

    Attributes
    ----------
    weights : ndarray, shape (rank,)
        The sizes of the planted weights, without the bias that noise gives the fitted ones.
    correlations : ndarray, shape (order, rank, rank)
        The inner products of the planted vectors in each mode, likewise.
    alignments : ndarray, shape (order, rank)
        The predicted absolute inner product of each fitted unit vector with the planted one.
        These three are NaN where the limits have no solution.
    noise_std : float
        The standard deviation of the noise in one entry: 1 / sqrt(n) in the paper's model.
    residual : float
        The norm of the residual over that of the tensor.
    reasons : tuple of str
        Why the numbers should not be believed; empty if they may be.
    weights_se : ndarray, shape (rank,)
        The standard errors of `weights`.
    alignments_se : ndarray, shape (order, rank)
        The standard errors of `alignments`. A nominal 95% interval is 1.96 standard errors on
        either side. Like the limits, the errors are checked numerically and not proved.
    intervals_reliable : ndarray of bool, shape (rank,)
        Whether to believe a component's intervals. False if there are `reasons`, or if it is near
        the threshold or too like another.
    missing : int
        The number of missing entries.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> report = td.assess(tensor, td.decompose(tensor, rank=1))  # one component too few
    >>> report.reliable
    False
    >>> print(report.reason[:25])
    The residual is not white
    """

    weights: Array
    correlations: Array
    alignments: Array
    noise_std: float
    residual: float
    reasons: tuple[str, ...]
    weights_se: Array = field(default_factory=lambda: np.empty(0))
    alignments_se: Array = field(default_factory=lambda: np.empty((0, 0)))
    intervals_reliable: Array = field(default_factory=lambda: np.empty(0, bool))
    missing: int = 0

    @property
    def reliable(self) -> bool:
        """Whether the fit passed every check of the assumptions behind the predictions."""
        return not self.reasons

    @property
    def reason(self) -> str:
        """All the reasons as one text."""
        return " ".join(self.reasons)


def assess(tensor: ArrayLike, fit: Any, noise_std: float | None = None) -> Assessment:
    """Debias a least-squares CP fit, and predict each vector's alignment with the truth.

    The limits behind it come from a cavity argument that is checked numerically, not from a
    proof. They assume independent noise of one variance, the right rank and a converged fit, all
    of which are tested. So a symmetric tensor is reported as not reliable.

    Parameters
    ----------
    tensor : array_like, shape (p_1, ..., p_d)
        The tensor that was fitted. NaN and masked entries are missing values.
    fit : (weights, factors)
        As `decompose` or TensorLy's ``parafac`` returns it, or a pyttb ``ktensor``. The factors,
        of shapes (p_m, rank), need not be normalised; the weights may be negative or None.
    noise_std : float, optional
        The standard deviation of the noise in one entry. By default the residual gives it.

    Returns
    -------
    Assessment
        The predictions, and the reasons not to believe them if there are any.

    Notes
    -----
    The fit is not reliable if any of these tests finds a fault. n is the sum of the sides.

    - Pure noise, or too high a rank: the limits lose their solution, for one component or for all,
      when the noise is raised by 2% for each mode past the second, plus 0.5 / sqrt(n).
    - Not converged: a Gauss-Newton step would change a component by more than 2%.
    - Degenerate: the product of two components' cosines is below -0.8, or all cancel as much.
    - Not unique: two components differ by more than the noise in fewer than three modes.
    - Not determined: noise mixes a component with the others by more than 10%, to first order.
    - Not white: the top singular value of an unfolding of the residual passes the Marchenko-Pastur
      edge by four Tracy-Widom units.
    - Dependent noise: the residual's correlation with itself, with its modes permuted, reversed or
      shifted by one, is above 0.03 or below -0.25, and by 4.5 standard errors. Or two unfoldings
      of a complete tensor have the same singular values.
    - Uneven noise: the residual's variance where a component is large is 15% above its mean, and
      by 4.5 standard errors.
    - Holes with a pattern: an unfolding of the mask has a singular value beyond chance by a tenth
      of its first, or the holes change the variances of a vector's entries by over 50% (rms).
    - Too little precision: a weight is below 2e-7 of the tensor's norm, or 3e-6 if the residual
      counts as rounding. A residual below about 1e-7 of the tensor does so, unless it is white.
    - Wrong `noise_std`: its square is over 10% from the residual's variance, beyond sampling error.
    - Too large: the fit has as many parameters as there are observed entries, or order × rank² is
      above 3000.

    A component's intervals are not reliable either if its weight has an error above 9%, or if the
    square of its mixing by noise is above 0.5 standard errors of its alignment.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> report = td.assess(tensor, td.decompose(tensor, rank=2))
    >>> report.reliable, report.weights.round()
    (True, array([9., 6.]))
    >>> bool(report.alignments.min() > 0.99)
    True
    """
    check_noise(noise_std)
    data = check_tensor(tensor)
    return _assess(data, *check_fit(fit, data.array.shape), noise_std)


def _assess(
    data: Data, signed: Array, factors: list[Array], noise_std: float | None = None
) -> Assessment:
    """Assess checked input: (r,) signed weights in the caller's units, and (r, p_m) unit rows."""
    shape = data.array.shape
    weights, signs = np.abs(signed) / data.unit, np.where(signed < 0, -1.0, 1.0)
    factors = [signs[:, None] * factors[0], *factors[1:]]
    grams = np.array([u @ u.T for u in factors])

    squares = residual.squared_residual(data, weights, factors)
    measured = residual.entry_variance(squares, shape, len(weights), data.missing)
    variance = measured if noise_std is None else (noise_std / data.unit) ** 2
    signal = Signal.unknown(len(shape), len(weights))
    believable = np.zeros(len(weights), bool)
    if len(weights):
        reasons = list(_cannot_assess(weights, shape, measured))
    else:
        reasons = list(_noise_faults(data, weights, factors, measured, variance, slack=0))
    if len(weights) and not reasons:
        data = residual.resolved(data, weights, factors, measured)
        inflation = inflations(data, factors)
        reasons += patterns(data, inflation)
        felt = np.full(len(shape), residual.felt_variance(data, variance))
        if not reasons:
            felt *= [ratios.mean() for ratios in inflation]
        signal = debias(weights, grams, shape, felt)
        reasons += _degeneracy(weights, grams)
        if rounded := list(_lost_in_rounding(data, weights)):
            reasons += rounded
        else:
            reasons += _rank_too_high(weights, signal, shape, felt)
            step, scatter, mixing, slack = _relative_curvature(data, weights, factors, variance)
            reasons += _convergence_faults(step, scatter)
            reasons += _noise_faults(data, weights, factors, measured, variance, slack)
            if not reasons:
                believable = _believable(signal, mixing)

    signal.correlations[0] *= np.outer(signs, signs)  # back to the vectors as they were given
    return Assessment(
        weights=signal.weights * data.unit,
        correlations=np.clip(signal.correlations, -1, 1),
        alignments=signal.alignments,
        noise_std=sqrt(variance) * data.unit,
        residual=sqrt(squares) / data.norm,
        reasons=tuple(reasons),
        weights_se=signal.weights_se * data.unit,
        alignments_se=signal.alignments_se,
        intervals_reliable=believable,
        missing=data.missing,
    )


def _cannot_assess(weights: Array, shape: tuple[int, ...], measured: float) -> Iterator[str]:
    if not weights.any():
        yield "The fit is zero."
    elif np.isnan(measured):
        yield "The rank is too high: the fit has as many parameters as there are observed entries."
    elif len(shape) * len(weights) ** 2 > LARGEST_SYSTEM:
        largest = int(sqrt(LARGEST_SYSTEM / len(shape)))
        yield f"The rank is too high to assess: the limit at this order is {largest}."


def _lost_in_rounding(data: Data, weights: Array) -> Iterator[str]:
    faint = np.flatnonzero(weights < max(FAINTEST, 10 * sqrt(data.resolution)) * data.norm)
    if len(faint):
        yield (
            f"The precision is too low to assess {_named(faint)}, at "
            f"{weights.min() / data.norm:.0e} of the tensor's norm. Subtract any large constant "
            "from the tensor; if it has none, the rank may be too high."
        )


def _degeneracy(weights: Array, grams: Array) -> Iterator[str]:
    congruence = grams.prod(axis=0)
    a, b = np.unravel_index(congruence.argmin(), congruence.shape)
    if congruence[a, b] < LOWEST_CONGRUENCE:
        yield (
            f"The fit has degenerated: components {a} and {b} nearly cancel (congruence "
            f"{congruence[a, b]:.2f}). Try a lower rank."
        )
    elif weights @ congruence @ weights < (1 + LOWEST_CONGRUENCE) * weights @ weights:
        yield "The fit has degenerated: its components nearly cancel. Try a lower rank."


def _rank_too_high(
    weights: Array, signal: Signal, shape: tuple[int, ...], variance: Array
) -> Iterator[str]:
    weak = np.flatnonzero(~above_noise(weights, shape, variance))
    if len(weak) == len(weights):
        yield "No component is stronger than a fit of pure noise would be."
        return
    if len(weak):
        yield f"The rank is too high: a fit of pure noise would be as strong as {_named(weak)}."
    if np.isnan(signal.weights).all():
        yield (
            "The limits have no solution: at this noise level the components cannot be told "
            "apart, and the rank may be too high."
        )
        return
    # A pair is unique only if its planted vectors differ in three modes. Between equal vectors
    # the estimate of 1 - A² scatters by sqrt(2 / p) times the noise's share in the two.
    share = 1 - signal.alignments**2
    scatter = (share[:, None] + share[:, :, None]) * np.sqrt(2 / np.array(shape))[:, None, None]
    alike = (1 - signal.correlations**2 <= 4 * scatter + 1e-9).sum(axis=0)
    pairs = np.argwhere(np.triu(len(shape) - alike < 3, k=1))
    if len(pairs):
        yield (
            f"The fit is not unique: {_named(pairs[0])} differ in fewer than three modes, so "
            "they can be mixed, and the rank may be too high."
        )


def _relative_curvature(
    data: Data, weights: Array, factors: list[Array], variance: float
) -> tuple[float, Array, Array, float]:
    """Return the step, scatter and mixing of `curvature` over the weights, and the slack.

    The slack is the part of the squared residual that further iterations would remove.
    """
    # Holes at random thin the gradient and the curvature alike.
    local = curvature(factors, [g / data.share for g in residual.gradients(data, weights, factors)])
    with np.errstate(divide="ignore", invalid="ignore"):
        step = np.nanmax(local.step / weights, initial=0)
        noise = sqrt(max(variance / data.share, data.rounding)) / weights
        scatter, mixing = noise * local.scatter, noise * local.mixing
    # What a fit within the tolerance has still to gain is signal, but no fault of the noise.
    return step, scatter, mixing, 2 * local.gain if step <= LARGEST_STEP else 0


def _believable(signal: Signal, mixing: Array) -> Array:
    """Say for which components the first order, which gives the standard errors, is enough."""
    allowed = LARGEST_MIXING * signal.alignments_se.max(axis=0)
    return (mixing**2 <= allowed) & (signal.weights_se <= LARGEST_ERROR * signal.weights)


def _convergence_faults(step: float, scatter: Array) -> Iterator[str]:
    if step > LARGEST_STEP:
        yield (
            "The fit has not converged to a least-squares minimum: a Gauss-Newton step would "
            f"change a component by {min(step, 1):.0%}{' or more' if step > 1 else ''}."
        )
    if scatter.max() > LARGEST_SCATTER:
        yield (
            f"The data do not determine {_named(np.flatnonzero(scatter > LARGEST_SCATTER))}: quite "
            "different vectors fit almost as well, and the rank may be too high."
        )


def _noise_faults(
    data: Data, weights: Array, factors: list[Array], measured: float, variance: float, slack: float
) -> Iterator[str]:
    ratios = residual.excesses(data, weights, factors, measured, slack)
    if max(ratios) > 1:
        yield (
            f"The residual is not white: unfolded along mode {np.argmax(ratios)}, its largest "
            f"singular value is {max(ratios):.2f} times the Marchenko-Pastur edge. The rank is "
            "too low, or the noise is correlated or uneven."
        )

    size = data.array.size - data.missing
    # A residual far from white, or as small as rounding, says little about the noise.
    if max(ratios) < 1.5 and measured * size > 10 * (slack + data.rounding):
        yield from independence.faults(data, weights, factors)

    leeway = (0.1 + 4 * sqrt(2 / size)) * variance + (slack + data.rounding) / size
    if abs(measured - variance) > leeway:
        given, found = (sqrt(v) * data.unit for v in (variance, measured))
        yield f"The noise was given as {given:.3g} an entry, but the residual shows {found:.3g}."


def _named(components: Array) -> str:
    *first, last = map(str, components)
    return f"components {', '.join(first)} and {last}" if first else f"component {last}"


def inflations(data: Data, factors: list[Array]) -> list[Array]:
    """Return the (p_m, r) variances of the fit's entries, over those that `Data.share` implies."""
    if not isinstance(data.tensor, Masked):
        return [np.ones(u.T.shape) for u in factors]
    found, batch = [], [u[None] for u in factors]
    for mode in range(len(factors)):
        whole = prod(u @ u.T for m, u in enumerate(factors) if m != mode)
        even = np.linalg.inv(data.share * whole + 1e-14 * np.eye(len(factors[0])))
        actual = np.linalg.inv(data.tensor.overlaps(mode, batch)[0])
        found.append(np.abs(np.einsum("pii->pi", actual) / np.diag(even)))
    return found


def patterns(data: Data, inflation: list[Array]) -> Iterator[str]:
    """Say why the missing entries cannot be treated as more noise, if they cannot.

    The limits are those of a complete tensor. Holes that fall at random only make the noise
    larger, and holes with a pattern do more than that.
    """
    if data.observed is None:
        return
    shape, share = data.array.shape, data.share
    centred, modes = data.observed - share, range(len(shape))
    beyond = []
    for mode in modes:
        largest = sqrt(residual.top_eigenvalue(residual.short_gram(centred, mode)))
        beyond.append(largest - sqrt(share * (1 - share) * residual.edge(shape, mode)))
    spread = [np.sqrt(np.mean((ratios - 1) ** 2, axis=0)).max() for ratios in inflation]
    if max(beyond) > LARGEST_PATTERN * share * sqrt(centred.size):
        yield (
            "The missing entries are not scattered at random: they form bands or blocks, and "
            "the predictions assume that they do not."
        )
    elif max(spread) > LARGEST_SPREAD:
        yield (
            f"The missing entries leave some slices of mode {np.argmax(spread)} much less well "
            "determined than others, and the predictions assume that they do not."
        )
