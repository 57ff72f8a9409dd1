"""Split the eigenvalues of some trials into a bulk, outliers and zeros."""

import numpy as np
import pandas as pd

from tensor_deflation.summaries.histogram import histogram
from tensor_deflation.tensors import Array

ZERO = 1e-6  # of the largest eigenvalue: a few roundings of single precision


def spectrum(
    eigenvalues: Array, edge: float = np.inf, may_have_atom: bool = True
) -> tuple[pd.DataFrame, Array, float]:
    """Summarise the (trials, n) eigenvalues of one grid point, given the edge of their law.

    Returns
    -------
    bars : DataFrame
        As `histogram` gives them. Their area is the share of the eigenvalues that are in the bulk.
    outliers : ndarray
        In rising order.
    zeros : float
        The share of zeros, or 0 unless every trial has some and the law `may_have_atom`.
    """
    sizes = np.abs(eigenvalues)
    zero = sizes <= ZERO * sizes.max(axis=1, keepdims=True)
    zero &= may_have_atom and zero.any(axis=1).all()
    # At a finite n the bulk overshoots its edge, by a multiple of n^(-2/3).
    outside = sizes > edge * (1 + 3 * sizes.shape[1] ** (-2 / 3))
    bulk = ~zero & ~outside
    bars = histogram(eigenvalues[bulk])
    return bars.assign(y=bars["y"] * bulk.mean()), np.sort(eigenvalues[outside]), float(zero.mean())
