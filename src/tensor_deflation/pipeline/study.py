"""The files that a configuration gives, what each is made from, and the command that makes it."""

import re
import shlex
import sys
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline import freshness, resources
from tensor_deflation.pipeline.jobs import save_plan
from tensor_deflation.replication import catalogue
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.limits.limit_shards import LimitShard, plan_limit_shards
from tensor_deflation.sweeps.shards import Shard, plan_shards
from tensor_deflation.sweeps.store import hashes

FIGURE_FILES = ["figures/{figure}.tex", "figures/{figure}.png", "figures/{figure}.csv"]
PLANS = Path(".snakemake", "plans")


def one_of(names: Iterable[str]) -> str:
    """Make a wildcard constraint that admits these names and no other."""
    return "|".join(map(re.escape, names)) or "(?!)"


class Study:
    """What the rules ask about a configuration. A method that takes `wildcards` serves a rule.

    Parameters
    ----------
    sweeps : dict of str to Sweep
        The sweeps that are switched on.
    locate : callable
        Gives the place on disk of a path as the rules write it. A module's prefix moves it.

    Attributes
    ----------
    figures : dict of str to FigurePlan
    paper_figures : list of str
        Those of the figures that are the paper's.
    captioned : list of str
        Those whose notes go to a caption file.
    judged : dict of str to Sweep
        The sweeps that the verdict reads.
    judged_figures : list of str
        The figures of those sweeps.
    receipts : Path
        The folder of the receipts.
    """

    def __init__(self, sweeps: dict[str, Sweep], locate: Callable[[str], str] = str) -> None:
        self.sweeps, self.locate = sweeps, locate
        self.figures = catalogue.plan(sweeps)
        self.paper_figures = [name for name in catalogue.PAPER_FIGURES if name in self.figures]
        self.captioned = [name for name, sweep in sweeps.items() if not sweep.plot.notes]
        self.judged = {name: sweep for name, sweep in sweeps.items() if name in EXPERIMENTS}
        self.judged_figures = [
            name for name, figure in self.figures.items() if set(figure.sweeps) <= set(self.judged)
        ]
        self.receipts = Path(locate(str(freshness.RECEIPTS)))

    def warnings(self) -> list[str]:
        """Name each built-in figure that cannot show its sweep as it is configured."""
        drawn = {figure.kind for figure in self.figures.values()}
        return [
            f"figures/{kind} is not redrawn: see figures/{names[0]} for its sweep."
            for kind, (names, *_) in catalogue.BUILT_IN.items()
            if set(names) <= set(self.sweeps) and kind not in drawn
        ]

    def tables(self, names: Iterable[str]) -> list[str]:
        """List the tables of these sweeps."""
        paths = []
        for name in names:
            tables = ["trials", "theory", "limits"]
            if self.sweeps[name].setup.spectra:
                tables.append("densities")
            paths += [f"results/{name}/{table}.parquet" for table in tables]
        return paths

    def drawn_in(self, figure: str) -> list[Sweep]:
        """List the sweeps that a figure shows."""
        return [self.sweeps[name] for name in self.figures[figure].sweeps]

    def shards(self, wildcards: Any) -> list[str]:
        """List the shards of a sweep's table of trials.

        A finished table keeps the shards that it was merged from, even once they are deleted.
        Snakemake would take any other list as a reason to simulate them all again.
        """
        sweep, folder = self.sweeps[wildcards.sweep], f"results/{wildcards.sweep}"
        table = self.locate(f"{folder}/trials.parquet")
        names = freshness.made_from(hashes.table_key(sweep, "trials"), [table], self.receipts)
        if names is None:
            planned = plan_shards(sweep, Path(self.locate(f"{folder}/shards")))
            names = [f"{shard.name}.parquet" for shard in planned]
        return [f"{folder}/shards/{name}" for name in names]

    def shard_needs(self, wildcards: Any) -> resources.Needs:
        """Give the time and memory of a shard."""
        return resources.simulation(self.sweeps[wildcards.sweep], Shard.from_name(wildcards.shard))

    def limit_shards(self, wildcards: Any) -> list[str]:
        """List the shards of a sweep's limits. There are none where one job will do."""
        planned = plan_limit_shards(self.sweeps[wildcards.sweep])
        return [f"results/{wildcards.sweep}/limit_shards/{shard.name}.parquet" for shard in planned]

    def limit_needs(self, wildcards: Any) -> resources.Needs:
        """Give the time and memory of a shard of limits, or of the job that writes their table."""
        sweep = self.sweeps[wildcards.sweep]
        if wildcards.get("shard"):
            return resources._limit_shard(sweep, LimitShard.from_name(wildcards.shard))
        return resources._limit_table(sweep)

    def table_key(self, table: str) -> Callable[[Any], str]:
        """Make the function that gives the key of this table of a sweep."""
        return lambda wildcards: hashes.table_key(self.sweeps[wildcards.sweep], table)

    def figure_key(self, wildcards: Any) -> str:
        """Give the key of a figure."""
        return freshness.figure_key(wildcards.figure, self.drawn_in(wildcards.figure))

    def program(self, wildcards: Any, output: Any) -> str:
        """Give the start of every job's command, which runs in Snakemake's own Python.

        Snakemake does not track a parameter that takes `output`. So a change of Python's path,
        or of the plan, reruns nothing by itself.
        """
        return self._program

    @cached_property
    def _program(self) -> str:
        plan = save_plan(self.sweeps, PLANS)
        python = [sys.executable, "-P", "-m", "tensor_deflation.pipeline.jobs"]
        return shlex.join([*python, f"--receipts={self.receipts}", str(plan)])
