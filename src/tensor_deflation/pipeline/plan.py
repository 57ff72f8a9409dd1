"""The files that a configuration gives, what each is made from, and the command that makes it."""

import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline import freshness, resources
from tensor_deflation.pipeline.captions import PlannedFigure, own_figure
from tensor_deflation.pipeline.closing import to_open
from tensor_deflation.pipeline.files import write_once
from tensor_deflation.pipeline.jobs import save_plan
from tensor_deflation.pipeline.outputs import outputs_of
from tensor_deflation.sweeps import tasks
from tensor_deflation.sweeps.config.keys import TRIALS
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.config.values import refuse
from tensor_deflation.sweeps.store import hashes
from tensor_deflation.sweeps.tasks import Task
from tensor_deflation.system import shell_command

FIGURE_FILES = ["figures/{figure}.tex", "figures/{figure}.png", "figures/{figure}.csv"]
PLANS = Path(".snakemake", "plans")


def one_of(names: Iterable[str]) -> str:
    """Make a wildcard constraint that admits these names and no other."""
    return "|".join(map(re.escape, names)) or "(?!)"


class Plan:
    """What the rules ask about a configuration. A method that takes `wildcards` serves a rule.

    A workflow with figures or jobs of its own has a subclass.

    Parameters
    ----------
    sweeps : dict of str to Sweep
        The sweeps that are switched on.
    locate : callable
        Gives the place on disk of a path as the rules write it. A module's prefix moves it.

    Attributes
    ----------
    figures : dict of str to PlannedFigure
    outputs : dict of str to Output
    captioned : list of str
        The figures whose notes go to a caption file.
    receipts : Path
        The folder of the receipts.
    """

    jobs_module = "tensor_deflation.pipeline.jobs"

    def __init__(self, sweeps: dict[str, Sweep], locate: Callable[[str], str] = str) -> None:
        self.sweeps, self.locate = sweeps, locate
        self.figures = self.plan_figures()
        self.outputs = outputs_of(sweeps)
        self._check_names_of_outputs()
        self.captioned = [name for name, sweep in sweeps.items() if not sweep.plot.notes]
        self.receipts = Path(locate(str(freshness.RECEIPTS)))

    def plan_figures(self) -> Mapping[str, PlannedFigure]:
        """List the figures by the name of their files. Each sweep has one."""
        return {name: own_figure(sweep) for name, sweep in self.sweeps.items()}

    def _check_names_of_outputs(self) -> None:
        taken = {name.lower() for name in self.figures}  # some file systems ignore case
        for name in self.outputs:
            if name.lower() in taken:
                problem = "a sweep's figure or another output has this name. Choose another."
                raise refuse(("outputs", name), problem)
            taken.add(name.lower())

    def warnings(self) -> list[str]:
        """List what the user should be told before the run."""
        return []

    def closing_lines(self, files: list[Path]) -> list[str]:
        """Give the lines with which a run ends, given every file that its targets needed."""
        return to_open(files)

    def targets(self) -> list[str]:
        """List every table, figure and output of the configuration."""
        figures = [file.format(figure=name) for name in self.figures for file in FIGURE_FILES]
        captions = [f"figures/{name}.caption.tex" for name in self.captioned]
        outputs = [f"figures/{name}.tex" for name in self.outputs]
        return [*self.tables(self.sweeps), *figures, *captions, *outputs]

    def tables(self, names: Iterable[str]) -> list[str]:
        """List the tables of these sweeps."""
        paths = []
        for name in names:
            tables = (
                [*tasks.TABLES, "densities"] if self.sweeps[name].has_densities else tasks.TABLES
            )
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
        names = freshness.made_from(hashes.table_key(sweep, TRIALS), [table], self.receipts)
        if names is None:
            key = hashes.task_key(sweep, TRIALS)
            files = Path(self.locate(f"{folder}/shards")).glob(f"p*_{key}.parquet")
            done = [Task.from_name(file.stem) for file in files]
            names = [f"{task.name}_{key}.parquet" for task in tasks.plan(sweep, TRIALS, done)]
        return [f"{folder}/shards/{name}" for name in names]

    def limit_shards(self, wildcards: Any, table: str = "limits") -> list[str]:
        """List the shards of the limits or the theory. There are none where one job will do."""
        sweep = self.sweeps[wildcards.sweep]
        if resources.fits_one_job(sweep, table):
            return []
        folder, key = f"results/{sweep.name}/limit_shards", hashes.task_key(sweep, table)
        return [f"{folder}/{task.name}_{key}.parquet" for task in tasks.plan(sweep, table)]

    def listing(self, wildcards: Any, input: Any) -> str:
        """Give the argument by which a job reads its inputs from a file, as they can be many."""
        file = write_once(PLANS, "\n".join(input), ".txt")
        return f"@{file.as_posix()}"

    def shard_needs(self, wildcards: Any) -> resources.Needs:
        """Give the time and memory of the job that writes a shard."""
        return resources.of_tasks(self.sweeps[wildcards.sweep], [Task.from_name(wildcards.shard)])

    def table_needs(self, table: str) -> Callable[[Any], resources.Needs]:
        """Make the function that gives the needs of the job that writes the limits or theory."""
        return lambda wildcards: resources.of_table(self.sweeps[wildcards.sweep], table)

    def table_key(self, table: str) -> Callable[[Any], str]:
        """Make the function that gives the key of this table of a sweep."""
        return lambda wildcards: hashes.table_key(self.sweeps[wildcards.sweep], table)

    def figure_key(self, wildcards: Any) -> str:
        """Give the key of a figure."""
        return freshness.drawing_key(wildcards.figure, self.drawn_in(wildcards.figure))

    def output_tables(self, wildcards: Any) -> list[str]:
        """List the tables that an output reads."""
        return self.tables(dict.fromkeys(self.outputs[wildcards.name].sweeps))

    def output_needs(self, wildcards: Any) -> resources.Needs:
        """Give the time and memory of the job that writes an output."""
        return resources.reading(self.sweeps[name] for name in self.outputs[wildcards.name].sweeps)

    def output_key(self, wildcards: Any) -> str:
        """Give the key of an output."""
        return self.outputs[wildcards.name].key(wildcards.name, self.sweeps)

    def category(self, wildcards: Any) -> str:
        """Give the heading under which Snakemake's report lists a figure."""
        return "Figures"

    def program(self, wildcards: Any, output: Any) -> str:
        """Give the start of every job's command, which runs in Snakemake's own Python.

        Snakemake does not track a parameter that takes `output`. So a change of Python's path,
        or of the plan, reruns nothing by itself.
        """
        return self._program

    @cached_property
    def _program(self) -> str:
        plan = save_plan(self.sweeps, PLANS)
        python = [sys.executable, "-X", "utf8", "-P", "-m", self.jobs_module]
        return shell_command([*python, f"--receipts={self.receipts}", str(plan)])
