"""Where, along an axis, half of the trials reach a level, and the standard error of that place."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from tensor_deflation.tensors import Array

RESAMPLES = 500
ENTRIES = 10**6  # that are resampled at once


class Crossing(NamedTuple):
    """A place on an axis with its standard error, and what else must be said of it."""

    at: float = np.nan
    se: float = np.nan
    note: str = ""
    n: int = 0  # the trials at each value of the axis


def half_of_trials(values: pd.DataFrame, level: float, axis: str) -> Crossing:
    """Find where the share of trials that reach a level rises through a half.

    `values` has a row for each trial and a column for each value of the axis, in rising order. It
    holds -inf for a trial with no finite value, and NaN for one that was not run. The error comes
    from resampling whole rows, so it holds whether or not the points of a trial share their noise.
    """
    x, y = values.columns.to_numpy(float), values.to_numpy(float)
    trials, ran, reached = len(y), ~np.isnan(y), y >= level
    share = reached.sum(axis=0) / ran.sum(axis=0)
    if share[0] >= 0.5:
        return Crossing(note=f"Half of the trials reach {level:g} already at the smallest {axis}.")
    if share.max() < 0.5:
        return Crossing(note=f"Fewer than half of the trials reach {level:g}, at every {axis}.")

    # The rise ends where the share is clearly above a half. It may fall again after that.
    clear, said = 1.5 / np.sqrt(ran.sum(axis=0)), []
    above = np.flatnonzero(share >= np.minimum(0.5 + clear, 1))
    end = above[0] if above.size else len(x) - 1 - np.argmax(share[::-1])
    if (share[end:] <= np.maximum(0.5 - clear[end:], 0)).any():
        said.append(f"At a greater {axis}, most trials fall below {level:g} again.")

    cell = int(np.argmax(share >= 0.5)) - 1
    if share[cell] > 0 and share[cell + 1] < 1:
        crossing = partial(_by_shares, x[: end + 1], level)
        at, resampled = crossing(y[None, :, : end + 1])[0], _resampled(crossing, y[:, : end + 1])
        se = float(np.std(resampled, ddof=1))
        if np.mean(np.isclose(np.c_[resampled], x[[0, -1]], 1e-12, 0).any(axis=1)) > 0.025:
            said.append(f"The trials may cross outside this range of {axis}: widen it.")
    else:
        at, chance, grid = _by_medians(x, y, level, cell)
        se = np.hypot(chance, grid)
        if grid > chance:
            said.append(f"The spacing of {axis} sets the standard error: use a finer grid.")
    return Crossing(at, se if trials > 1 else np.nan, " ".join(said))


def _resampled(function: Callable[[Array], Array], y: Array) -> Array:
    """Apply a function of (B, trials, points) values to tables whose trials are drawn from y."""
    rng, batch = np.random.default_rng(0), min(RESAMPLES, 1 + ENTRIES // y.size)
    draws = (rng.integers(len(y), size=(batch, len(y))) for _ in range(0, RESAMPLES, batch))
    return np.concatenate([function(y[draw]) for draw in draws])


def _by_shares(x: Array, level: float, y: Array) -> Array:
    """Give the crossing of each of B tables of values, of shape (B, trials, len(x)).

    Shares are joined by straight lines on the normal scale, on which a rise is nearly straight.
    The result is x[0] plus the length over which they lie below a half. Unlike the first crossing,
    that is not early where noise takes them through a half several times.
    """
    z = ndtri(((y >= level).sum(axis=1) + 0.5) / ((~np.isnan(y)).sum(axis=1) + 1))
    low, high = np.minimum(z[:, :-1], z[:, 1:]), np.maximum(z[:, :-1], z[:, 1:])
    with np.errstate(divide="ignore", invalid="ignore"):
        below = np.where(high > low, np.clip(-low / (high - low), 0, 1), np.heaviside(-low, 0.5))
    return x[0] + below @ np.diff(x)


def _by_medians(x: Array, y: Array, level: float, cell: int) -> tuple[float, float, float]:
    """Give a crossing between x[cell] and the next value, with its errors from chance and the grid.

    The shares rise too fast for the grid to follow, so the median's crossing is taken instead.
    """
    near = slice(max(cell - 1, 0), cell + 3)
    x, y, cell = x[near], y[:, near], min(cell, 1)
    width, medians = x[cell + 1] - x[cell], np.nanmedian(y, axis=0)
    anywhere = width / np.sqrt(12)
    if not np.isfinite(medians).all() or not medians[cell] < level < medians[cell + 1]:
        return x[cell] + width / 2, 0, anywhere
    roots = PchipInterpolator(x, medians - level).roots(extrapolate=False)
    at = roots[(roots >= x[cell]) & (roots <= x[cell + 1])][0]

    # A slope unlike its neighbours' may hide a jump, which can lie anywhere between the two values.
    slopes = np.diff(medians) / np.diff(x)
    bend = min(abs(slopes / slopes[cell] - 1).max(), 1) if len(slopes) > 1 else 1
    low, high = _resampled(partial(np.nanmedian, axis=1), y[:, cell : cell + 2]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        chance = width * np.nanstd(np.clip((level - low) / (high - low), -1, 2))
    return at, chance, anywhere * bend**2
