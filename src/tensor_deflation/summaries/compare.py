"""The difference between two methods, with an error that allows for the noise that they share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tensor_deflation.sweeps.config.formulas import roots
from tensor_deflation.sweeps.config.spec import ALPHAS, BETAS
from tensor_deflation.sweeps.config.values import suggest
from tensor_deflation.sweeps.trials.costs import shares_noise

from .means import averages
from .points import (
    CHOICE,
    check_numbers,
    check_statistic,
    own_columns,
    settings,
    shown_columns,
    trial_values,
    with_results,
)

if TYPE_CHECKING:
    from tensor_deflation.study import Source, Study

OF_TENSORS = (*BETAS, "alpha", *ALPHAS, "p")
_LAW = ("shape", "symmetric", "signal", "model")  # with `OF_TENSORS`, these settle what is planted


def compare(study: Study, statistic: str, a: str, b: str) -> pd.DataFrame:
    """Subtract the mean of method b from that of method a, as `Study.compare` describes."""
    check_statistic(study, statistic)
    for label in a, b:
        if not isinstance(label, str) or label not in study.sources:
            raise ValueError(
                f"This study has no method {label!r}. {suggest(str(label), study.sources)}"
            )
    if a == b:
        raise ValueError(f"Name two different methods. Both are '{a}'.")
    check_numbers(study)
    sources = study.sources[a], study.sources[b]
    first, second, shared = _matched(study, a, b)
    coupled, same = _shared_noise(sources, first, second)

    sides = [_trials(study, statistic, label, rows) for label, rows in ((a, first), (b, second))]
    # Trials of one number belong together where they draw from one random stream, and only there.
    sides[1]["trial"] = sides[1]["trial"].where(coupled[sides[1]["row"]], -1 - sides[1]["trial"])
    values = pd.concat(
        [side.set_index(["row", "trial"])["y"] for side in sides], axis=1, keys=["a", "b"]
    )
    rows, every = values.index.get_level_values("row").to_numpy(int), pd.RangeIndex(len(first))
    both = values.notna().all(axis=1).to_numpy()
    paired = same & (np.bincount(rows[both], minlength=len(first)) > 0)
    kept = both | ~paired[rows]
    values, rows = values[kept], rows[kept]

    # Each trial's part in the error. This gives the paired error, or Welch's, as the case may be.
    groups = values.groupby(rows)
    counts = groups.transform("count")
    parts = ((values - groups.transform("mean")) / np.sqrt(counts * (counts - 1))).fillna(0)
    variance = ((parts["a"] - parts["b"]) ** 2).groupby(rows).sum().reindex(every)
    mean, n = groups.mean().reindex(every), groups.count().min(axis=1).reindex(every, fill_value=0)

    limits = [one.reindex(columns=[statistic])[statistic].astype(float) for one in (first, second)]
    notes = [_notes(study, statistic, label, one) for label, one in ((a, first), (b, second))]
    return with_results(
        _axes(sources, first, second, shared),
        difference=mean["a"] - mean["b"],
        difference_se=np.sqrt(variance).where(n > 1),
        difference_limit=limits[0] - limits[1],
        n=n.astype(int),
        paired=paired,
        note=(_unlike(sources) + notes[0] + " " + notes[1]).str.strip(),
    )


def _matched(study: Study, a: str, b: str) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Pair the settings of two methods, row by row, and name the columns on which they agree.

    Those are the columns that vary for both, and those of the tensors that vary for either. Any
    other is a method's own setting, and each of its values meets every value of the other's.
    """
    sources = study.sources[a], study.sources[b]
    tables = settings(study, a), settings(study, b)
    free = [own_columns(source, without=source.chosen) for source in sources]
    shared = []
    for name in (name for name in free[0] if name in free[1]):
        varies = [table[name].nunique() > 1 for table in tables]
        is_axis = all(name in source.grid for source in sources)
        if any(varies) if name in _of_tensors(sources) else all(varies) and is_axis:
            shared.append(name)
    # One grid may have 0.3 where the other has 0.30000000000000004.
    keys = [table[shared].map("{:.12g}".format).assign(method=0) for table in tables]
    pairs = keys[0].reset_index(names="row a").merge(keys[1].reset_index(names="row b"))
    if pairs.empty:
        raise ValueError(
            f"'{a}' and '{b}' have no setting of {', '.join(shared)} in common. "
            "Run them at the same values."
        )
    first, second = tables[0].loc[pairs["row a"]], tables[1].loc[pairs["row b"]]
    return first.reset_index(drop=True), second.reset_index(drop=True), shared


def _of_tensors(sources: tuple[Source, Source]) -> set[str]:
    """Name the columns on which the tensors are known to depend."""
    formulas = [dict(source.sweep.formulas) for source in sources]
    return set(OF_TENSORS).union(*(roots(one, name) for one in formulas for name in OF_TENSORS))


def _shared_noise(
    sources: tuple[Source, Source], first: pd.DataFrame, second: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Tell at which rows two methods drew from one random stream, and at which from one tensor."""
    one, other = sweeps = [source.sweep for source in sources]
    points = [
        rows[list(s.point_columns)].to_numpy(float) for rows, s in ((first, one), (second, other))
    ]
    # A stream's key is the seed, p and the trial, and also the point unless the noise is shared.
    same_point = points[0].shape == points[1].shape and (points[0] == points[1]).all(axis=1)
    sharing = [shares_noise(sweep.setup, sweep.model) for sweep in sweeps]
    same_key = all(sharing) or (not any(sharing) and same_point)
    coupled = (
        (first["p"] == second["p"]).to_numpy() & (one.setup.seed == other.setup.seed) & same_key
    )

    planted = [rows.reindex(columns=OF_TENSORS).to_numpy(float) for rows in (first, second)]
    same = np.isclose(planted[0], planted[1], rtol=1e-11, atol=0, equal_nan=True).all(axis=1)
    same &= all(getattr(one.setup, key) == getattr(other.setup, key) for key in _LAW)
    if one.model.function:  # its generator is keyed by the whole point
        same &= coupled & same_point
    if not one.model.noisy and not other.model.noisy:
        return coupled | same, same
    # The implicit engine draws the noise along each method's own path.
    dense = all(sweep.model.noisy and sweep.setup.engine == "dense" for sweep in sweeps)
    return coupled, same & coupled & dense & (one.setup.distribution == other.setup.distribution)


def _trials(study: Study, statistic: str, label: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Give a method's values ``y``, with their ``row`` in `rows` and their ``trial``."""
    mine = study.trials["method"] == label if len(study.trials) else []
    if not np.any(mine):
        return pd.DataFrame({"row": [], "trial": []}, dtype=int).assign(y=np.nan)
    point = own_columns(study.sources[label])
    trials = study.trials.loc[mine, [*point, "trial"]].assign(y=trial_values(study, statistic))
    found = rows[point].assign(series=rows.index).merge(trials, on=point)
    return pd.DataFrame(
        {"row": found["series"], "trial": found["trial"].astype(int), "y": found["y"]}
    )


def _notes(study: Study, statistic: str, label: str, rows: pd.DataFrame) -> pd.Series:
    """Give the notes on one method's means, under its name."""
    if len(study.trials):
        means, point = averages(study, statistic), own_columns(study.sources[label])
        means = rows[point].merge(means[means["method"] == label], on=point, how="left")
        notes = means["y_note"].fillna("It has no trials.")
    else:
        notes = rows[CHOICE] if CHOICE in rows else pd.Series("", rows.index)
    return notes.fillna("").map(lambda note: note and f"{label}: {note}")


def _unlike(sources: tuple[Source, Source]) -> str:
    """Name the keys of the model in which two methods differ, since no column shows those."""
    one, other = (source.sweep.setup for source in sources)
    keys = [key for key in (*_LAW, "distribution") if getattr(one, key) != getattr(other, key)]
    keys += ["noise"] * ((one.noise == "none") != (other.noise == "none"))
    return f"The two ran with a different {' and '.join(keys)}. " if keys else ""


def _axes(
    sources: tuple[Source, Source], first: pd.DataFrame, second: pd.DataFrame, shared: list[str]
) -> pd.DataFrame:
    """Give the columns that say where each difference was taken.

    One in which the methods differ is that of the method for which it varies. If it varies for both
    or for neither, there are ``NAME_a`` and ``NAME_b``.
    """
    names = [shown_columns(source) for source in sources]
    columns = {}
    for name in sorted(dict.fromkeys(names[0] + names[1]), key=lambda name: name == "p"):
        each = [rows[name] for rows, own in zip((first, second), names, strict=True) if name in own]
        if name in OF_TENSORS and len(each) == 1:  # the other's tensors lack it
            each = [rows.reindex(columns=[name])[name] for rows in (first, second)]
        varying = [values for values in each if values.nunique() > 1]
        if name in shared or (each[0] == each[-1]).all():
            columns[name] = each[0]
        elif len(varying) == 1 and name not in OF_TENSORS:
            columns[name] = varying[0]
        else:
            columns[f"{name}_a"], columns[f"{name}_b"] = each
    return pd.DataFrame(columns)
