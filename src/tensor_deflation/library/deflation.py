"""The paper's two methods, on a tensor of any shape and scale."""

import warnings
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .. import methods
from ..methods.improved import Improved, refit
from ..methods.starts import NUDGED
from ..tensors import Array, Tensor
from ..theory.estimation import Estimates, estimate_general
from ..theory.gamma import best_gamma
from .checks import check_complete, check_noise, check_rank, check_whole
from .debiased import debias
from .decomposition import Decomposition
from .residual import entry_variance, squared_residual
from .solver import descend

FAINTEST_NOISE = 1e-4  # sigma over lambda1


def deflate(tensor: ArrayLike, rank: int, gamma: float = 1.0, mode: int = 0) -> Decomposition:
    """Fit a rank-one term, apply I - gamma u uᵀ along one mode, and repeat: the paper's deflation.

    Parameters
    ----------
    tensor : array_like, shape (p_1, ..., p_d)
        Real, of order 3 to 24, with no missing entry. It is not changed.
    rank : int
        The number of steps.
    gamma : float
        The strength of the projection. 0 removes nothing, and 1 is the orthogonalized deflation.
    mode : int
        The projected mode.

    Returns
    -------
    Decomposition
        Component i is the fit of step i + 1, and its weight that step's singular value.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0, p=20, seed=0)
    >>> weights, factors = td.deflate(tensor, rank=2)
    >>> weights.round()
    array([9., 6.])
    """
    data = check_complete(tensor)
    shape = data.array.shape
    rank, mode = check_rank(rank, shape), check_whole("mode", mode, 0)
    if not (isinstance(gamma, Real) and 0 <= gamma <= 1):
        raise ValueError(f"gamma must be a number from 0 to 1, not {gamma!r}")
    if mode >= len(shape):
        raise ValueError(f"mode must be below the tensor's order, {len(shape)}, not {mode}")
    if gamma == 1 and rank > shape[mode]:
        raise ValueError(
            f"rank {rank} is impossible with gamma = 1 along mode {mode}: nothing is left after "
            f"{shape[mode]} projections. Choose a longer mode, or use decompose"
        )
    fit = methods.deflate(data.tensor, rank, gamma, mode, NUDGED)
    return _decomposition(fit, data.unit, float(gamma))


def improved_deflation(
    tensor: ArrayLike, rank: int = 2, noise_std: float | None = None
) -> Decomposition:
    """Run the paper's Algorithm 2 on the corrected limits, for any shape and correlations.

    Where psi has no root, step 4 takes its estimates from a debiased least-squares fit. If step 13
    or 14 finds the first component again, its gamma is raised by 0.05 until it does not.

    Parameters
    ----------
    tensor : array_like, shape (p_1, p_2, p_3)
        Real, with no missing entry. It is not changed.
    rank : int
        The number of components. The algorithm is defined only for 2.
    noise_std : float, optional
        The standard deviation of the noise in one entry. By default it is estimated.

    Returns
    -------
    Decomposition
        With the estimated planted weights, the larger first, and gamma* of mode 0 as `gamma`.

    Warns
    -----
    RuntimeWarning
        If the model cannot be estimated. The result is then the deflation with gamma = 1.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.5, p=30, seed=0)
    >>> td.deflate(tensor, rank=2).weights.round()  # The correlation biases plain deflation.
    array([10.,  4.])
    >>> td.improved_deflation(tensor).weights.round()
    array([9., 6.])
    """
    check_noise(noise_std)
    data = check_complete(tensor)
    shape = data.array.shape
    if len(shape) != 3 or min(shape) < 2 or rank != 2:
        raise ValueError(
            f"Algorithm 2 needs rank 2 and a tensor of order 3 with sides of 2 or more, not rank "
            f"{rank} and shape {shape}; use decompose"
        )
    orthogonal = methods.deflate(data.tensor, 2, 1.0, 0, NUDGED)  # steps 1 and 2
    u, v, w = orthogonal.factors
    # A deflation's residual still holds signal, so the noise is measured after a joint fit.
    joint = descend(data.tensor, orthogonal.factors, methods.Stop(1e-5, max_sweeps=200))
    squares = squared_residual(data, joint.weights[0], [x[0] for x in joint.factors])
    variance = np.nan_to_num(entry_variance(squares, data.array.shape, 2))
    if noise_std is not None:
        variance = (noise_std / data.unit) ** 2
    # The limits are in units of sigma, so a noiseless tensor is given a trace of noise.
    sigma = np.sqrt(max(variance * sum(shape), (FAINTEST_NOISE * orthogonal.weights.max()) ** 2))

    lambda1, lambda2 = orthogonal.weights.T / sigma  # steps 3 and 4
    overlaps = np.stack([np.vecdot(x[:, 0], x[:, 1]) for x in (v, w)], axis=1)
    cross = np.vecdot(u[:, 0], data.tensor.contract(0, orthogonal.factors)[:, 1]) / sigma
    fractions = np.array(shape) / sum(shape)
    found = estimate_general(lambda1, lambda2, overlaps, cross, fractions)
    if not found.ok[0]:  # psi is ill-conditioned near beta1 = beta2; the joint fit is not
        grams = np.array([x[0] @ x[0].T for x in joint.factors])
        signal = debias(joint.weights[0] / sigma, grams, shape, 1 / sum(shape))
        beta = signal.weights
        found = found._replace(
            ok=np.isfinite(beta.sum(keepdims=True)),
            beta_max=beta.max(keepdims=True),
            beta_min=beta.min(keepdims=True),
            alpha=signal.correlations[None, :, 0, 1],
        )
    gamma = [  # steps 5 to 12
        best_gamma(found.beta_max, found.beta_min, found.alpha, "corrected", fractions, mode)
        for mode in (0, 1)
    ]
    found = found._replace(beta_max=sigma * found.beta_max, beta_min=sigma * found.beta_min)
    result = _refit_without_repeats(data.tensor, orthogonal, found, np.stack(gamma, axis=1))
    if not result.estimated[0]:
        warnings.warn(
            "No model of rank two explains this tensor: its second component may be "
            "too weak or too like the first. Returning the deflation with gamma = 1.",
            RuntimeWarning,
            stacklevel=2,
        )
        return _decomposition(result.fit, data.unit, gamma=1.0)
    return _decomposition(result.fit, data.unit, float(result.gamma[0, 0]))


def _refit_without_repeats(
    tensor: Tensor, orthogonal: methods.Fit, found: Estimates, gamma: Array
) -> Improved:
    """Run steps 13 to 15, with a larger gamma wherever step 13 or 14 finds step 1 again.

    gamma* can lie at the very edge of the repeating root, into which a finite tensor may fall.
    """
    while True:
        result = refit(tensor, orthogonal, found, gamma, NUDGED)
        # Step 13 gave the second component its v, and step 14 its w.
        again = [np.vdot(result.fit.factors[m][0, 1], orthogonal.factors[m][0, 0]) for m in (1, 2)]
        repeats = (np.abs(again) > 1 - 1e-6) & (gamma < 1)
        if not (result.estimated[0] and repeats.any()):
            return result
        gamma = np.where(repeats, np.minimum(gamma + 0.05, 1), gamma)


def _decomposition(fit: methods.Fit, unit: float, gamma: float) -> Decomposition:
    factors = [u[0].T for u in fit.factors]
    return Decomposition(unit * fit.weights[0], factors, bool(fit.converged[0]), gamma)
