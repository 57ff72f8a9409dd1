"""`decompose`, the `Decomposition` that it returns, and the file in which that is saved."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .checks import check_fit, check_pair, check_rank, check_tensor, check_whole
from .files.entries import reading
from .rank import MAX_RANK, choose_rank
from .solver import Search
from .split_halves import split_mode as check_split_mode

FORMAT_VERSION = 1
_HIGHEST_MAX_RANK = 100


class _Pair(NamedTuple):
    weights: np.ndarray
    factors: list[np.ndarray]


class Decomposition(_Pair):
    """A sum of rank-one terms, which unpacks as TensorLy's pair ``(weights, factors)``.

    Attributes
    ----------
    weights : ndarray, shape (rank,)
        Not negative, in the units of the tensor.
    factors : list of ndarray, shapes (size of the mode, rank)
        Unit columns.
    converged : bool
        Whether every iteration met its tolerance.
    gamma : float or None
        The strength of the deflation; None for a least-squares fit.
    evidence : str
        Why ``rank="auto"`` chose this rank; empty if the rank was given.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> fit = td.decompose(tensor, rank=2)
    >>> weights, factors = fit
    >>> weights.shape, factors[0].shape, fit.converged
    ((2,), (20, 2), True)
    """

    converged: bool = True
    gamma: float | None = None
    evidence: str = ""

    def __new__(
        cls,
        weights: np.ndarray,
        factors: list[np.ndarray],
        converged: bool = True,
        gamma: float | None = None,
        evidence: str = "",
    ) -> Self:
        """Attach to the pair the details, which take no part in unpacking."""
        self = super().__new__(cls, weights, factors)
        self.converged, self.gamma, self.evidence = converged, gamma, evidence
        return self

    def _replace(self, **changes: Any) -> Self:  # type: ignore[override]
        return type(self)(**self._asdict() | vars(self) | changes)


def decompose(
    tensor: ArrayLike,
    rank: int | Literal["auto"],
    *,
    init: Any = None,
    seed: int = 0,
    max_sweeps: int = 3000,
    progress: Callable[[str], None] | None = None,
    thorough: bool = False,
    max_rank: int = MAX_RANK,
    split_mode: int | None = None,
) -> Decomposition:
    """Fit a sum of rank-one terms by least squares: the most accurate method of the package.

    Other starts are tried if the first fit leaves a component at the level of the noise. With no
    missing entries, they also are if it does not converge or its residual is not white.

    Parameters
    ----------
    tensor : array_like, shape (p_1, ..., p_d)
        Real, of order 3 to 24. NaN and masked entries are missing values. A list of DataFrames
        with the same labels is stacked along mode 0. The tensor is not changed.
    rank : int or "auto"
        The number of terms. Above 100, the fit must have fewer parameters than the tensor has
        entries. "auto" chooses it, from 0 to `max_rank`, and says why in the result's `evidence`.
    init : (weights, factors), optional
        The only start to use, with factors of shapes (p_m, rank).
    seed : int
        The seed of the random starts.
    max_sweeps : int
        The most iterations of any one run of ALS.
    progress : callable, optional
        Called with a line of text after every iteration.
    thorough : bool
        Whether to try the other starts even if the first fit is not in doubt.
    max_rank : int
        The highest rank that "auto" may choose, at most 100.
    split_mode : int, optional
        The mode that "auto" divides if it needs `split_halves`.

    Returns
    -------
    Decomposition
        Unpacks as ``(weights, factors)``, with the largest weight first.

    Raises
    ------
    ValueError
        If the tensor or an argument cannot be used. The message names the cause.

    Warns
    -----
    UserWarning
        If the rank is "auto" and no rank passes every check of `assess`.

    See Also
    --------
    assess : Predict how near the fit is to the truth.

    Notes
    -----
    ALS starts from the fit of the tensor's projection on a few singular vectors. A clear signal of
    rank two then costs one Gram matrix and about ten passes over the data. The other starts are the
    SVD start, three that split a strong component in two, and the best two of eight random ones.
    The least residual wins. Within 0.05% of it, a fit with no weak or cancelling components does.

    With missing entries, the longest mode is kept at its least-squares value while the others take
    damped Gauss-Newton steps. ALS runs instead if a step would cost over 3e9 multiplications.

    Arrays are read in blocks, and the arithmetic is in double precision. At 400³ and rank 2, this
    function, `deflate` and `assess` each allocate under 30 MB, by ``tracemalloc``. If one side is
    very short, as in 2 × 2000 × 2000, they allocate up to twice the tensor's size. Whole copies are
    made for missing entries, a norm beyond 1e±100, noise below 3e-5 of the norm, the rank "auto"
    and split halves.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> td.decompose(tensor, rank=2).weights.round()
    array([9., 6.])
    >>> print(td.decompose(tensor, rank="auto").evidence[:27])
    Rank 2, by the noise's edge
    """
    data = check_tensor(tensor)
    shape, evidence = data.array.shape, ""
    seed, max_sweeps = check_whole("seed", seed, 0), check_whole("max_sweeps", max_sweeps, 1)
    max_rank, mode = check_whole("max_rank", max_rank, 1), check_split_mode(shape, split_mode)
    if max_rank > _HIGHEST_MAX_RANK:
        raise ValueError(
            f"max_rank is {max_rank}, and the limit is {_HIGHEST_MAX_RANK}, since every rank up "
            "to it may be fitted"
        )
    search = Search(seed, max_sweeps, progress, thorough)
    if isinstance(rank, str) and rank == "auto":
        if init is not None:
            raise ValueError('init fixes the rank, so the rank cannot be "auto"')
        fit, evidence = choose_rank(data, search, max_rank, mode)
    elif init is None:
        fit = search.fit(data, check_rank(rank, shape))
    else:
        weights, start = check_fit(init, shape)
        if len(weights) != check_rank(rank, shape):
            raise ValueError(f"init has {len(weights)} components, but the rank is {rank}")
        fit = search.polish(data, [u[None] for u in start])

    fit = fit.strongest_first()
    factors = [u[0].T for u in fit.factors]
    for factor in factors[1:]:  # Of the equivalent signs, those that keep positive data positive.
        sign = np.where(factor.sum(axis=0) < 0, -1, 1)
        factor *= sign
        factors[0] *= sign
    converged = bool(fit.converged[0])
    return Decomposition(data.unit * fit.weights[0], factors, converged, evidence=evidence)


def as_decomposition(fit: Any) -> Decomposition:
    """Give any ``(weights, factors)`` pair, or a pyttb ``ktensor``, the attributes of ours."""
    details = vars(fit) if isinstance(fit, Decomposition) else {}
    return Decomposition(*check_pair(fit), **details)


def save_factors(path: str | Path, fit: Any) -> None:
    """Save a fit in a ``.npz`` file, which `load_factors` and ``numpy.load`` read.

    Parameters
    ----------
    path : str or Path
        The file to write. No suffix is added to its name.
    fit : (weights, factors)
        Any such pair, or a pyttb ``ktensor``. A `Decomposition` keeps its other attributes.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> import tempfile, numpy as np
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     td.save_factors(f"{folder}/fit.npz", td.decompose(tensor, rank=2))
    ...     with np.load(f"{folder}/fit.npz") as saved:
    ...         print(saved["weights"].shape, saved["factor_0"].shape)
    (2,) (20, 2)
    """
    fit = as_decomposition(fit)
    arrays = {f"factor_{mode}": factor for mode, factor in enumerate(fit.factors)}
    arrays |= {"weights": fit.weights, "converged": np.array(fit.converged)}
    if fit.gamma is not None:
        arrays["gamma"] = np.array(fit.gamma)
    if fit.evidence:
        arrays["evidence"] = np.array(fit.evidence)
    with open(path, "wb") as stream:  # Given a name, NumPy would add a suffix to it.
        np.savez(stream, format_version=FORMAT_VERSION, allow_pickle=False, **arrays)


def load_factors(path: str | Path) -> Decomposition:
    """Read a fit that `save_factors` or ``tensor-deflation decompose --save`` wrote.

    Parameters
    ----------
    path : str or Path
        The file to read.

    Returns
    -------
    Decomposition
        The fit as it was saved.

    Raises
    ------
    ValueError
        If the file is missing, damaged or of another kind.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> import tempfile
    >>> tensor, truth = td.spiked_tensor(beta=(9, 6), alpha=0.3, p=20, seed=0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     td.save_factors(f"{folder}/truth.npz", truth)
    ...     weights, factors = td.load_factors(f"{folder}/truth.npz")
    >>> weights
    array([9., 6.])
    """
    with reading(Path(path)), open(path, "rb") as stream:
        arrays = dict(np.lib.npyio.NpzFile(stream, allow_pickle=False))
    if "format_version" not in arrays:
        raise ValueError(f"{path} is not a file of saved factors: it has no format_version")
    if not np.array_equal(arrays["format_version"], FORMAT_VERSION):
        raise ValueError(
            f"{path} has format version {arrays['format_version']}, and this release of "
            f"tensor-deflation reads version {FORMAT_VERSION}"
        )
    order = sum(key.startswith("factor_") for key in arrays)
    with reading(Path(path)):
        return Decomposition(
            arrays["weights"],
            [arrays[f"factor_{mode}"] for mode in range(order)],
            bool(arrays["converged"]),
            float(arrays["gamma"]) if "gamma" in arrays else None,
            str(arrays.get("evidence", "")),
        )
