"""Find the fits in which a step gives the vectors of an earlier step again."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.columns import column as describe
from tensor_deflation.theory.solution import Status

SAME = 1e-4  # two steps whose alignments differ by less, relative to the largest, found one thing


def rests_on_a_repeat(table: pd.DataFrame, statistic: str) -> np.ndarray:
    """Tell in which rows of trials or limits a statistic rests on a step that repeats another.

    A statistic of one step rests on that step and on those before it, and any other on all.
    """
    last = describe(statistic).step or np.inf
    steps: dict[int, dict[tuple[str, str], np.ndarray]] = {}
    for name in (name for name in table.columns if re.fullmatch(r"overlap_\d_\d_\d", str(name))):
        _, mode, step, planted = name.split("_")
        if int(step) <= last:
            steps.setdefault(int(step), {})[mode, planted] = table[name].astype(float).to_numpy()
    found = np.zeros(len(table), bool)
    for one, other in combinations(steps.values(), 2):
        # fmax passes over what a method does not fit.
        gaps = [np.abs(values - other.get(key, np.nan)) for key, values in one.items()]
        found |= np.fmax.reduce(gaps) < SAME * np.fmax.reduce(list(one.values()))
    if not steps and "status" in table:  # older limits, of rank two
        found |= (table["status"] == Status.REPEATS_FIRST.value).to_numpy(bool) & (last > 1)
    return found
