"""The limits that the figure of a study draws beside its trials."""

from dataclasses import dataclass

import pandas as pd

from tensor_deflation.figures.layout import Slice, View
from tensor_deflation.figures.marks import LIMITS
from tensor_deflation.figures.tables import select
from tensor_deflation.methods.deflation import METHOD as DEFLATION
from tensor_deflation.sweeps.config.spec import AXES, STATISTICS
from tensor_deflation.theory.solution import Status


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
        A row for each grid point.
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


def limits_of(view: View) -> list[Limit]:
    """List each method's own limit, unless ``plot.equations`` asks for the paper's systems.

    Those describe deflation with noise, and so "corrected" adds it where the study lacks it.
    """
    study, sweep, limits = view.study, view.sweep(DEFLATION.name), []
    systems = view.plot.equations or ("corrected",)
    for equations in systems:
        found = {}
        if equations == "corrected":
            found = {method: select(study.limits, method=method) for method in view.methods}
        is_ours = DEFLATION.name in found and view.method(DEFLATION.name) is DEFLATION
        if is_ours and sweep.has_theory and sweep.model.noisy:
            rows = found[DEFLATION.name]
            rows = rows if "reason" in rows else _with_first_steps(rows, study.theory)
            found[DEFLATION.name] = rows.assign(equations=equations)
        elif sweep.has_theory and view.plot.equations:
            theory = study.theory.drop(columns="method", errors="ignore").drop_duplicates()
            found[DEFLATION.name] = select(theory, equations=equations)
        for method, rows in found.items():
            label = LIMITS[equations] if "equations" in rows else "limit"
            tag = f"_{equations}" if len(systems) > 1 else ""
            if method != DEFLATION.name:
                tag += f"_{method}"
            limits.append(Limit(method, equations, label, tag, rows))
    return limits


def _with_first_steps(limits: pd.DataFrame, theory: pd.DataFrame) -> pd.DataFrame:
    """Fill in the first step where an older table, which has no ``reason``, leaves it out."""
    theory = select(theory, equations="corrected")
    known = theory[theory["status"] != Status.TIE].set_index(list(AXES))[list(STATISTICS)]
    return limits.set_index(list(AXES)).fillna(known).reset_index()
