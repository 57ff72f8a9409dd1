"""What the paper adds to the plan of a run: its own figures, their overlays and the verdict."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline.freshness import drawing_key
from tensor_deflation.pipeline.plan import Plan
from tensor_deflation.replication import catalogue, closing
from tensor_deflation.replication.experiments import EXPERIMENTS
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.config.values import ConfigError, refuse
from tensor_deflation.sweeps.store.hashes import digest, source_key

# The files and folders of this package that each kind of output depends on, beyond its inputs.
FIGURE_CODE = (
    "library/debiased.py",
    "pipeline/captions.py",
    "replication/catalogue.py",
    "replication/data",
    "replication/experiments.py",
    "replication/figures",
    "replication/published.py",
    "replication/render.py",
    "theory",
)
OVERLAY_CODE = (
    "replication/claims/finding.py",
    "replication/claims/points.py",
    "replication/documents/overlay.py",
)
VERDICT_CODE = ("replication", "methods")  # its evidence runs methods that no sweep does


class PaperPlan(Plan):
    """The plan of a run in which the paper's sweeps get the paper's figures.

    Attributes
    ----------
    paper_figures : list of str
        Those of the figures that are the paper's.
    judged : dict of str to Sweep
        The sweeps that the verdict reads.
    judged_figures : list of str
        The figures of those sweeps.
    """

    jobs_module = "tensor_deflation.replication.jobs"
    figures: Mapping[str, catalogue.FigurePlan]

    def __init__(self, sweeps: dict[str, Sweep], locate: Callable[[str], str] = str) -> None:
        super().__init__(sweeps, locate)
        self.paper_figures = [name for name in catalogue.PAPER_FIGURES if name in self.figures]
        self.judged = {name: sweep for name, sweep in sweeps.items() if name in EXPERIMENTS}
        self.judged_figures = [
            name for name, figure in self.figures.items() if set(figure.sweeps) <= set(self.judged)
        ]

    def plan_figures(self) -> Mapping[str, catalogue.FigurePlan]:
        """List the figures, and refuse a sweep that is named like one of the paper's files."""
        papers = {sweep for names, *_ in catalogue.BUILT_IN.values() for sweep in names}
        taken = {*catalogue.PAPER_FIGURES, *catalogue.BUILT_IN} - papers
        taken |= {"replication", "replication.csv", "replication.md"}
        for name in self.sweeps:
            if name.lower() in taken:
                problem = "a figure or the verdict has this name. Choose another."
                raise refuse(("sweeps", name), problem)
        try:
            return catalogue.plan(self.sweeps)
        except ValueError as error:
            raise ConfigError(str(error)) from None

    def warnings(self) -> list[str]:
        """Name each built-in figure that cannot show its sweep as it is configured."""
        drawn = {figure.kind for figure in self.figures.values()}
        return [
            f"figures/{kind} is not redrawn: see figures/{names[0]} for its sweep."
            for kind, (names, *_) in catalogue.BUILT_IN.items()
            if names and set(names) <= set(self.sweeps) and kind not in drawn
        ]

    def closing_lines(self, files: list[Path]) -> list[str]:
        return closing.summary(files)

    def figure_key(self, wildcards: Any) -> str:
        return figure_key(wildcards.figure, self.drawn_in(wildcards.figure))

    def category(self, wildcards: Any) -> str:
        return "The paper's figures" if wildcards.figure in self.paper_figures else "Other figures"


def figure_key(name: str, sweeps: Iterable[Sweep]) -> str:
    """Hash what a figure of these sweeps depends on, if it may be one of the paper's."""
    return digest(drawing_key(name, sweeps), source_key(FIGURE_CODE))


def overlay_key(name: str, sweeps: Iterable[Sweep]) -> str:
    """Hash what the overlay of a figure of these sweeps depends on."""
    return digest(figure_key(name, sweeps), source_key(OVERLAY_CODE))


def verdict_key(sweeps: Iterable[Sweep]) -> str:
    """Hash what the verdict on these sweeps depends on."""
    return digest(figure_key("replication", sweeps), source_key(VERDICT_CODE))
