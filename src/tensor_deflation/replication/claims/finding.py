"""What a claim is, what it reads of a run, and how its numbers become a verdict."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import pandas as pd

from tensor_deflation.replication.catalogue import plan
from tensor_deflation.replication.experiments import obstacle
from tensor_deflation.study import Study
from tensor_deflation.summaries.means import _failed
from tensor_deflation.sweeps.config.spec import AXES, Sweep
from tensor_deflation.sweeps.store.parquet import read_table

REPRODUCED = "reproduced"
CORRECTED = "reproduced with a correction"
INCONCLUSIVE = "inconclusive"
NOT_REPRODUCED = "not reproduced"
# The standard errors by which a gap must clear its tolerance, on either side, to settle a check.
SURE = 2


@dataclass(frozen=True)
class Run:
    """The sweeps of a run, and the folders of its tables and of its figures."""

    sweeps: Mapping[str, Sweep]
    results: Path
    figures: Path

    @cached_property
    def comparable(self) -> set[str]:
        """The built-in figures that are drawn as such, from the experiments on record."""
        return {
            name
            for name, figure in plan(self.sweeps).items()
            if figure.kind != "generic"
            and not any(obstacle(sweep, self.sweeps) for sweep in figure.sweeps)
        }

    def kept(self, name: str) -> pd.DataFrame | None:
        """Read the table "seeds" or "sizes", if ``make seeds`` has left it."""
        path = self.results / f"{name}.csv"
        return pd.read_csv(path) if path.exists() else None

    def study(self, name: str) -> Study:
        """Read the tables of a sweep."""
        sweep = self.sweeps[name]
        study = Study.from_folder(sweep, self.results / name)
        rows_per_point = len(sweep.p) * len(sweep.setup.methods) * sweep.trials
        self._whole(name, "trials", study.trials, rows_per_point)
        return study

    def means(
        self, name: str, *columns: str, **derived: Callable[[pd.DataFrame], pd.Series]
    ) -> pd.DataFrame:
        """Give a sweep's `Study.means` of some columns, and of some functions of its trials.

        Where a trial has no value there is no mean, so that the claim which needs it fails.
        """
        study, names = self.study(name), [*columns, *derived]
        study.trials = study.trials.assign(**derived)
        table = study.means(names)
        for column in names:
            table.loc[table[f"{column}_missing"] > 0, [column, f"{column}_std"]] = math.nan
        return table

    def trials(self, name: str) -> pd.DataFrame:
        """Read every trial of a sweep, with the flags ``unconverged`` and ``failed``."""
        study = self.study(name)
        return study.trials.assign(unconverged=~study.trials.converged, failed=_failed(study))

    def theory(self, name: str, equations: str) -> pd.DataFrame:
        """Read the limits of a sweep under one set of equations."""
        table = self._whole(name, "theory", self._read(name, "theory"), rows_per_point=2)
        return table[table.equations == equations].sort_values(list(AXES))

    def limits(self, name: str, method: str) -> pd.DataFrame:
        """Read the limits of one method of a sweep."""
        study = self.study(name)
        table = self._whole(name, "limits", study.limits, len(study.sources))
        return table[table.method == method].sort_values(list(AXES))

    def density(self, name: str, law: str) -> pd.DataFrame:
        """Read one limiting spectral law of a sweep, with the columns x and density."""
        table = self._read(name, "densities")
        return table[table.law == law].sort_values("x")

    def figure(self, name: str) -> pd.DataFrame:
        """Read the plotted points of a figure, with the columns series, x and y."""
        return pd.read_csv(self.figures / f"{name}.csv", dtype={"x": float, "y": float})

    def _read(self, name: str, kind: str) -> pd.DataFrame:
        return read_table(self.results / name / f"{kind}.parquet").to_pandas()

    def _whole(
        self, name: str, kind: str, table: pd.DataFrame, rows_per_point: int
    ) -> pd.DataFrame:
        """Refuse a table that lacks rows: a mean over the rest would mislead."""
        rows = rows_per_point * self.sweeps[name].point_count
        if len(table) != rows:
            path = self.results / name / f"{kind}.parquet"
            raise ValueError(
                f"{path} has {len(table)} rows, but the sweep {name} has {rows}. "
                "Delete the file and run the pipeline again."
            )
        return table


@dataclass(frozen=True)
class Check:
    """One number of the paper's against ours.

    Attributes
    ----------
    quantity : str
    published, ours : float
    tolerance : float
        The smallest gap that matters.
    side : {"equal", "at most", "at least"}
        With the last two, the paper states a bound and not a value.
    error : float
        The standard error of the gap, from the paper's trials and from ours.
    """

    quantity: str
    published: float
    ours: float
    tolerance: float
    side: Literal["equal", "at most", "at least"] = "equal"
    error: float = 0.0

    @property
    def excess(self) -> float:
        """How far ours is from what the paper says; negative inside a bound, NaN if missing."""
        gap = self.ours - self.published
        return {"equal": abs(gap), "at most": gap, "at least": -gap}[self.side]

    @property
    def passed(self) -> bool:
        """Whether the gap is surely within the tolerance, which a missing value never is."""
        return math.isfinite(self.excess) and self.excess + SURE * self.error <= self.tolerance

    @property
    def failed(self) -> bool:
        """Whether the gap is surely beyond the tolerance, or a value is missing."""
        return not math.isfinite(self.excess) or self.excess - SURE * self.error > self.tolerance

    @property
    def digits(self) -> int:
        """The decimals that mean something: to 1% of the tolerance, or 10% of the error."""
        unit = max(self.tolerance / 100, self.error / 10)
        return -math.floor(math.log10(unit) + 1e-9) if 0 < unit < math.inf else 4


def worst(checks: Iterable[Check]) -> Check:
    """Pick the check that decides: it fails if any does, and passes only if all do."""

    def badness(check: Check) -> tuple[bool, bool, float]:
        if not math.isfinite(check.excess):
            return True, True, math.inf
        reach = check.excess + (-SURE if check.failed else SURE) * check.error
        # Rounded, so that another processor's last digits do not change which check is shown.
        share = round(reach / check.tolerance, 2) if check.tolerance else reach
        return check.failed, not check.passed, share

    nothing = Check("nothing to compare", math.nan, math.nan, math.nan)
    return max(checks, key=badness, default=nothing)


@dataclass(frozen=True)
class Finding:
    """The deciding check of a claim as printed, and after its correction if it has one."""

    printed: Check
    corrected: Check | None = None
    note: str = ""

    @property
    def verdict(self) -> str:
        """One of `REPRODUCED`, `CORRECTED`, `INCONCLUSIVE` and `NOT_REPRODUCED`."""
        corrected = self.corrected or self.printed
        if self.printed.passed:
            return REPRODUCED
        if corrected.passed:
            return CORRECTED
        return NOT_REPRODUCED if self.printed.failed and corrected.failed else INCONCLUSIVE


@dataclass(frozen=True)
class Claim:
    """Something that the paper shows or states.

    Attributes
    ----------
    text : str
    figure : str
        The figure that it concerns, or "".
    sweeps : tuple of str
        The sweeps that it needs as they are on record.
    measure : callable
        Gives the `Finding` of a `Run`.
    correction : str
        What ``Finding.corrected`` changes.
    """

    text: str
    figure: str
    sweeps: tuple[str, ...]
    measure: Callable[[Run], Finding]
    correction: str = ""
