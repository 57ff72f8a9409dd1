"""`combine`: several studies side by side, as one study with a method for each label."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from .study import TABLES, Source, Study

if TYPE_CHECKING:
    import pandas as pd


def combine(studies: Mapping[str, Study]) -> Study:
    """Put studies side by side, so that each method can have settings of its own.

    Parameters
    ----------
    studies : dict of str to Study
        Each study under its label.

    Returns
    -------
    Study
        Its ``method`` is the label, or ``"label, method"`` for a study of several methods. An axis
        or a statistic that only some of the studies have is null for the others.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> common = dict(beta1=8, beta2=5, alpha=0.5, p=20, trials=5)
    >>> td.combine({"Full": td.run(**common, gamma=1), "Partial": td.run(**common, gamma=0.8)})
    <Study of Full, Partial; gamma: 2 values; trials: 5>
    """
    from .summaries.points import point_columns
    from .sweeps.config.plot import Plot

    is_dict = isinstance(studies, Mapping) and len(studies) > 0
    if not is_dict or not all(isinstance(study, Study) for study in studies.values()):
        raise TypeError('Give each study a label, as in combine({"Plain": plain, "Ours": ours}).')
    points = {label: point_columns(study) for label, study in studies.items()}
    settings = [name for names in points.values() for name in names if name not in ("p", "method")]
    settings = [*dict.fromkeys(settings), "p", "method"]
    sources = {}
    pieces: dict[str, list[pd.DataFrame]] = {name: [] for name in TABLES}
    for label, study in studies.items():
        if results := sorted((set(study.trials) & set(settings)) - set(points[label])):
            raise ValueError(
                f"'{results[0]}' is a result in '{label}', and a setting in another study. One "
                "column cannot hold both, so rename one of them."
            )
        names = labelled(label, study.sources)
        for method, name in names.items():
            if name in sources:
                raise ValueError(f"Two methods would be called '{name}'. Change one label.")
            sources[name] = study.sources[method]
        for table, parts in pieces.items():
            if (rows := getattr(study, table)) is not None:
                parts += _relabelled(rows, names)
    if any("p" in part for part in pieces["limits"]):
        pieces["limits"] = [_at_each_p(part, sources) for part in pieces["limits"]]
    tables = {name: _stacked(parts, settings) for name, parts in pieces.items() if parts}
    first = next(iter(sources.values())).sweep
    return Study(replace(first, plot=Plot()), **tables, sources=sources)


def labelled(label: str, methods: Collection[str]) -> dict[str, str]:
    """Give the name in a combined study of each method of the study with this label."""
    if not str(label).strip():
        raise ValueError("A study's label is empty. Give it the name that its curves should have.")
    return {method: f"{label}, {method}" if len(methods) > 1 else str(label) for method in methods}


def _relabelled(rows: pd.DataFrame, names: Mapping[str, str]) -> list[pd.DataFrame]:
    """Give a table's rows for each method, under its new name. The theory has no method yet."""
    return [
        (rows[rows["method"] == old] if "method" in rows else rows).assign(method=new)
        for old, new in names.items()
    ]


def _at_each_p(limits: pd.DataFrame, sources: Mapping[str, Source]) -> pd.DataFrame:
    """Repeat one method's limits for each p, as another method's depend on p."""
    import pandas as pd

    if "p" in limits or limits.empty:
        return limits
    sizes = sources[limits["method"].iloc[0]].sweep.p
    return limits.merge(pd.DataFrame({"p": sizes}), how="cross")


def _stacked(parts: list[pd.DataFrame], settings: list[str]) -> pd.DataFrame:
    """Put tables one under another, with the columns of the grid point first."""
    import pandas as pd

    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    first = [name for name in settings if name in table]
    return table[[*first, *table.columns.drop(first)]]
