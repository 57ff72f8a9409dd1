"""What a table of limits says of each step of a fit, where its status describes the whole."""

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.columns import column as describe
from tensor_deflation.theory.solution import HAS_VALUES

_SAME = 1e-4  # alignments that differ by less belong to the same vectors


def have_limits(limits: pd.DataFrame) -> np.ndarray:
    """Tell, as (rows, steps), which steps have a limit."""
    weights = limits.filter(regex=r"^lambda\d$").sort_index(axis="columns")
    return weights.notna().to_numpy(bool)


def root_changes(limits: pd.DataFrame, column: str) -> np.ndarray:
    """Tell, between each two of n rows, if a step on which a column rests passes to another root.

    It does when it begins or ceases to repeat an earlier step. A step that loses its limit leaves
    a gap in what rests on it, and so breaks no other line.
    """
    name, status = column.removesuffix("_scatter"), limits["status"].to_numpy()
    # This serves the paper's systems, whose status is that of their second step.
    changed = (status[1:] != status[:-1]) & (describe(name).step != 1)
    table = limits.filter(regex=r"^overlap_\d_\d_\d$").sort_index(axis="columns")
    if table.columns.empty:
        return changed
    modes, steps, planted = map(int, table.columns[-1].split("_")[1:])
    overlaps = table.to_numpy(float).reshape(len(table), modes, steps, planted)

    distances = np.abs(overlaps[:, :, :, None] - overlaps[:, :, None]).max(axis=(1, 4))
    repeats = np.tril(distances < _SAME, -1).any(axis=2)
    known = np.isfinite(overlaps).all(axis=(1, 3))
    switches = (repeats[1:] != repeats[:-1]) & known[1:] & known[:-1]
    last = _last_step(limits, name, overlaps)
    matters = np.arange(1, steps + 1) <= np.maximum(last[1:], last[:-1])[:, None]
    whole = limits["status"].isin(HAS_VALUES).to_numpy()
    unexplained = changed & whole[1:] & whole[:-1] & ~switches.any(axis=1)
    return (switches & matters).any(axis=1) | unexplained


def _last_step(limits: pd.DataFrame, name: str, overlaps: np.ndarray) -> np.ndarray:
    """Return the last step on which a column rests in each row, counted from 1.

    ``overlaps`` has the shape (rows, modes, steps, planted).
    """
    rows, _, steps, planted = overlaps.shape
    each = [f"recovery{i + 1}" for i in range(planted)]
    if name not in ("recovery", *each):
        return np.full(rows, 2 if name in ("kappa", "eta") else describe(name).step or steps)
    recoveries = limits.reindex(columns=each).to_numpy(float)
    matched = 1 + (np.abs(overlaps.mean(axis=1) - recoveries[:, None]) < _SAME).argmax(axis=1)
    return matched.max(axis=1) if name == "recovery" else matched[:, each.index(name)]
