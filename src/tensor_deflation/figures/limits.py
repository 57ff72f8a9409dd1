"""The limits that the generic figure of a sweep draws beside its trials."""

from dataclasses import dataclass

import pandas as pd

from tensor_deflation.figures import notes, overlays
from tensor_deflation.figures.canvas import Canvas
from tensor_deflation.figures.layout import Layout, Slice, _has_start
from tensor_deflation.figures.marks import LIMITS
from tensor_deflation.figures.tables import Tables, select
from tensor_deflation.figures.text import _listed, method_label, symbol, words
from tensor_deflation.methods.deflation import METHOD as DEFLATION
from tensor_deflation.methods.method import Method
from tensor_deflation.model.measures import built_in_statistics
from tensor_deflation.sweeps.config.columns import STATUS, built_in_columns
from tensor_deflation.sweeps.config.spec import AXES, STATISTICS, Sweep
from tensor_deflation.theory.solution import HAS_VALUES, Status


@dataclass(frozen=True)
class Limit:
    """One method's limits, or those of deflation by one of the paper's two systems.

    Attributes
    ----------
    method : str
    equations : {"corrected", "paper"}
        Any method's own limit counts as corrected.
    label : str
    tag : str
        What tells its series from those of the other limits.
    rows : DataFrame
        A row for each grid point, and for each p if p is an axis of the panels.
    """

    method: str
    equations: str
    label: str
    tag: str
    rows: pd.DataFrame

    def has(self, name: str) -> bool:
        """Tell whether this column has a value at some point."""
        return name in self.rows and bool(self.rows[name].notna().any())

    def at(self, facets: list[Slice]) -> pd.DataFrame:
        """Return the rows of these slices."""
        return pd.concat([select(self.rows, **facet) for facet in facets])


def choose_limits(tables: Tables, layout: Layout) -> list[Limit]:
    """List each method's own limit, unless ``plot.equations`` asks for the paper's systems.

    Those describe deflation with noise, and so "corrected" adds it where the sweep lacks it.
    """
    sweep, limits = tables.sweep, []
    for equations in layout.equations:
        found = {}
        if equations == "corrected":
            found = {method: select(tables.limits, method=method) for method in layout.methods}
        if sweep.has_theory and sweep.model.noisy and DEFLATION.name in found:
            rows = _with_first_steps(found[DEFLATION.name], tables)
            found[DEFLATION.name] = rows.assign(equations=equations)
        elif sweep.has_theory and sweep.plot.equations:
            found[DEFLATION.name] = select(tables.theory, equations=equations)
        for method, rows in found.items():
            if "p" in (layout.x, layout.y) and "p" not in rows:
                rows = rows.merge(pd.DataFrame({"p": sweep.p}), how="cross")
            label = LIMITS[equations] if "equations" in rows else "limit"
            tag = f"_{equations}" if len(layout.equations) > 1 else ""
            if method != DEFLATION.name:
                tag += f"_{method}"
            limits.append(Limit(method, equations, label, tag, rows))
    return limits


def _with_first_steps(limits: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """Fill in the first step where an older table, which has no ``reason``, leaves it out."""
    if "reason" in limits:
        return limits
    theory = select(tables.theory, equations="corrected")
    known = theory[theory["status"] != Status.TIE].set_index(list(AXES))[list(STATISTICS)]
    return limits.set_index(list(AXES)).fillna(known).reset_index()


def note_failures(
    canvas: Canvas, tables: Tables, limits: list[Limit], facets: list[Slice], names: list[str]
) -> None:
    """Say under the figure what is amiss with the trials and the limits of these columns."""
    sweep = tables.sweep
    if sweep.trials:
        trials = pd.concat([select(tables.trials, **facet) for facet in facets])
        notes.count_trials(canvas, trials)
        notes.count_swaps(canvas, trials, names, sweep)
    if _starts_elsewhere(sweep, limits, names):
        overlays.note_start(canvas, sweep)

    # Limits that have the same gaps share a sentence.
    subjects: dict[notes._Gaps, list[str]] = {}
    for limit in limits:
        gaps = notes._Gaps.of(limit.at(facets), _expected(sweep, limit, names))
        printed = limit.equations == "paper"
        subject = f"the {limit.label}" if printed else method_label(limit.method, sweep)
        subjects.setdefault(gaps, []).append(subject)
    for gaps, whose in subjects.items():
        gaps.note(canvas, _listed(whose) if len(subjects) > 1 else "")
    _note_statistics(canvas, sweep, limits, facets, names)
    if asked := [name for name in sweep.statistics if f"{name}_scatter" in names]:
        note_scatter(canvas, limits, facets, asked, sweep)


def _starts_elsewhere(sweep: Sweep, limits: list[Limit], names: list[str]) -> bool:
    """Tell whether a limit from near the truth is drawn beside trials that know nothing of it."""
    if not (sweep.trials and sweep.model.noisy and sweep.setup.start in ("svd", "random")):
        return False
    methods = [method.name for method in sweep.methods.values() if _has_start(method)]
    drawn = [name for name in names if name != STATUS.name]
    return any(limit.has(name) for limit in limits if limit.method in methods for name in drawn)


def _marks_threshold(sweep: Sweep, limits: list[Limit], name: str) -> bool:
    """Tell whether the panel of a column shows the threshold of the SVD start."""
    return sweep.setup.start == "svd" and _starts_elsewhere(sweep, limits, [name])


def _expected(sweep: Sweep, limit: Limit, names: list[str]) -> list[str]:
    """Keep the columns that this limit's method fills, so that a null in them is a gap."""
    method = sweep.methods.get(limit.method, DEFLATION)
    own = [*_statistics_of(sweep, method), *(one.name for one in method.columns)]
    own += [f"{name}_scatter" for name in own]
    return [name for name in names if name in own and name in limit.rows and name != STATUS.name]


def _statistics_of(sweep: Sweep, method: Method) -> list[str]:
    """List the sweep's statistics, less those of components that a method does not fit."""
    ours = built_in_statistics(sweep.order, method.fitted(sweep.fitted_rank), sweep.rank)
    return [name for name in sweep.statistics if name in ours or name not in built_in_columns()]


def _note_statistics(
    canvas: Canvas, sweep: Sweep, limits: list[Limit], facets: list[Slice], names: list[str]
) -> None:
    """Say which statistics can be null in a trial or a limit that has the others."""
    matched = [f"recovery{i + 1}" for i in range(sweep.rank)]
    fewer = [
        method for method in sweep.methods.values() if method.fitted(sweep.fitted_rank) < sweep.rank
    ]
    if fewer and {*matched, "recovery"} & set(names):
        whose = _listed([words(method.label) for method in fewer])
        canvas.note(
            f"With {whose}, fewer components are fitted than planted: a recovery counts a planted"
            " one only where a fitted one is matched with it."
        )
    lacking = []
    for limit in limits:
        rows = limit.at(facets)
        has_gaps = rows[rows["status"].isin(HAS_VALUES)].isna().any()
        for name in _expected(sweep, limit, names):
            is_explained = name in matched and any(one.name == limit.method for one in fewer)
            if name in sweep.statistics and has_gaps[name] and not is_explained:
                lacking.append(name)
    if lacking:
        symbols = _listed([symbol(name) for name in dict.fromkeys(lacking)])
        canvas.note(f"Some limits of {symbols} are missing; limits.parquet says why.")


def note_scatter(
    canvas: Canvas,
    limits: list[Limit],
    facets: list[Slice],
    names: list[str],
    sweep: Sweep | None = None,
) -> None:
    """Say what the predicted scatter of these statistics is worth, and where a limit has none."""
    lacking, predicted = [], False
    for limit in limits:
        rows, columns = limit.at(facets), [n for n in names if f"{n}_scatter" in limit.rows]
        scatter = rows[[f"{name}_scatter" for name in columns]].notna().to_numpy(bool)
        missing = (rows[columns].notna().to_numpy(bool) & ~scatter).any(axis=1)
        predicted |= scatter.any()
        if missing.any():
            where = f" at {missing.sum()} of {len(rows)} points" if scatter.any() else ""
            lacking.append(method_label(limit.method, sweep) + where)
    if predicted:
        canvas.note("The predicted scatter is checked numerically and not proved.")
    if lacking:
        canvas.note(f"No scatter is predicted for {', '.join(lacking)}; limits.parquet says why.")
