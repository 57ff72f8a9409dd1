"""Check a limit against its own trials.

A mean may lie off its limit by chance, and because p is finite. A finite p moves a mean by the
order of 1/p, and by about a standard deviation where the statistic cannot fall below its limit,
as an alignment of zero or a squared error cannot. The check allows for the sum of the three.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.columns import built_in_columns
from tensor_deflation.tensors import Array

if TYPE_CHECKING:
    from tensor_deflation.study import Study

CHANCE = 3  # standard errors
FEW = 5  # trials, below which their standard deviation is not relied on
SPREAD = 3  # standard deviations
BIAS = 1.5  # times the statistic's size, over p
ROUNDING = 1e-4  # times the statistic's size


def contradicted(
    study: Study, statistic: str, means: pd.DataFrame, limits: pd.DataFrame, row: pd.Series
) -> Array:
    """Tell at which rows of `means` the trials disagree with the limit.

    `means` has the columns ``method``, ``p``, ``y``, ``std`` and ``n``. `limits` has a row for each
    of its rows, and `row` gives the one to which each trial belongs.
    """
    side, sides = _sizes(study, means)
    on_path = means.reindex(columns=["iterations"])["iterations"].notna().to_numpy()

    def is_off(name: str, mean: Array, std: Array, n: Array) -> Array:
        """Check one of our statistics, whose size is at least 1 and whose spread has a bound."""
        limit, scatter = limits.reindex(columns=[name, f"{name}_scatter"]).to_numpy(float).T
        # A wider spread comes of trials that end elsewhere, and so excuses nothing.
        widest = np.fmin(side**-0.5, 2 * scatter / sides**0.5)
        # A few trials can agree by luck, and a path that has not converged magnifies its noise.
        assumed = np.where(on_path, side**-0.25, widest)
        finite_p = np.fmin(SPREAD * std, widest) + (BIAS / side + ROUNDING) * np.fmax(limit, 1)
        excess = (abs(mean - limit) - finite_p) * np.sqrt(n)
        off = excess > CHANCE * np.fmax(std, assumed)
        if (unsure := ~off & (n >= FEW) & (excess > CHANCE * std)).any():
            off |= unsure & (excess > _student(n) * std)
        return off

    mean, std, n = means[["y", "std", "n"]].to_numpy(float).T
    limit = limits[statistic].to_numpy(float)
    if np.isnan(limit).all():
        return np.zeros(len(means), bool)
    with np.errstate(divide="ignore", invalid="ignore"):
        if f"{statistic}_scatter" in built_in_columns():
            return is_off(statistic, mean, std, n)
        # Nothing bounds the spread of any other statistic, so ours say if the fits ended elsewhere.
        elsewhere = np.zeros(len(means), bool)
        for name in study.trials.filter(regex=r"^recovery\d$"):
            found = study.trials[name].groupby(row).agg(["mean", "std", "count"])
            elsewhere |= is_off(name, *found.to_numpy(float).T)
        errors = np.where(elsewhere & (n < FEW), CHANCE, _student(n))
        chance = errors * np.nan_to_num(std) / np.sqrt(n)
        finite_p = (BIAS / side + ROUNDING) * np.fmax(abs(limit), abs(mean))
        excess = abs(mean - limit) - chance - finite_p
        # The spread of a yes or no is that of the trials that disagree, and so excuses nothing.
        values = study.trials[statistic].dropna()
        spread = 0 if values.nunique() == 2 < len(values) else SPREAD * std
        # Without noise there is no spread by which to tell a limit of zero from rounding error.
        return np.where(elsewhere, excess > 0, (excess > spread) & np.isfinite(side))


def _student(n: Array) -> Array:
    """Widen `CHANCE` for a standard deviation that rests on n values. It is NaN for one."""
    from scipy.special import ndtr, stdtrit  # slow to import, and many figures have no need of it

    return stdtrit(n - 1, ndtr(CHANCE))


def _sizes(study: Study, means: pd.DataFrame) -> tuple[Array, Array]:
    """Give each row's shortest side and the sum of its sides. Both are infinite without noise."""
    ratios = {}
    for label, source in study.sources.items():
        setup = source.sweep.setup
        noisy = setup.noise != "none"
        ratios[label] = (min(setup.shape), sum(setup.shape)) if noisy else (np.inf, np.inf)
    side, sides = np.array([ratios[label] for label in means["method"]]).T
    p = means["p"].to_numpy(float)
    return side * p, sides * p
