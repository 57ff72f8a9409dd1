"""Count values in bins, as a density."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

USUAL_BINS, MOST_BINS = 60, 150


def histogram(values: ArrayLike, bins: int | None = None) -> pd.DataFrame:
    """Give the density ``y`` of the finite values in equal bins, with centre ``x`` and ``width``.

    By default the number of bins suits that of the values, and a bin of whole numbers holds as
    many of them as any other.
    """
    found = np.asarray(values, float)
    found = found[np.isfinite(found)]
    if not found.size:
        return pd.DataFrame(columns=["x", "y", "width"], dtype=float)
    low, high = found.min(), found.max()
    count = bins or min(USUAL_BINS, int(np.ceil(2 * found.size**0.5)))
    # A few far values must not leave all the others in one bin.
    if not bins and (middle := np.subtract(*np.quantile(found, [0.75, 0.25]))):
        count = max(count, int(min(MOST_BINS, (high - low) / middle)))
    if not bins and (found == found.round()).all() and max(-low, high) < 1e12:
        width = np.ceil((high - low + 1) / count)
        edges = np.arange(low - 0.5, high + width, width)
    elif high - low <= 1e-12 * abs(high):  # they differ by rounding error alone
        edges = low + np.array([-5e-4, 5e-4]) * (abs(low) or 1)
    else:
        edges = np.linspace(low, high, count + 1)
    heights = np.histogram(found, edges, density=True)[0]
    return pd.DataFrame({"x": (edges[1:] + edges[:-1]) / 2, "y": heights, "width": np.diff(edges)})
