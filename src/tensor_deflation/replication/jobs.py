"""The program behind the rules, with the paper's jobs added. Each imports what it needs."""

import base64
import csv
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

from tensor_deflation.pipeline import jobs
from tensor_deflation.pipeline.files import figures_folder, results_folder
from tensor_deflation.replication import catalogue, published
from tensor_deflation.sweeps.config.spec import Sweep


def figure(sweeps: Mapping[str, Sweep], name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write the files of a figure, which may be one of the paper's."""
    from tensor_deflation.replication.render import render

    render(name, sweeps, results_folder(inputs), outputs[0].parent)


def verdict(
    sweeps: Mapping[str, Sweep], name: str, inputs: list[Path], outputs: list[Path]
) -> None:
    """Write the verdict as CSV and as Markdown."""
    from tensor_deflation.replication.documents.page import write_verdict

    write_verdict(sweeps, results_folder(inputs), figures_folder(inputs), outputs[0], outputs[1])


def overlay(
    sweeps: Mapping[str, Sweep], name: str, inputs: list[Path], outputs: list[Path]
) -> None:
    """Draw the points of each figure among the inputs against the published ones."""
    from tensor_deflation.replication.documents.overlay import write_overlay

    for points in inputs:
        write_overlay(points.stem, points, outputs[0].parent)


def article(
    sweeps: Mapping[str, Sweep], name: str, inputs: list[Path], outputs: list[Path]
) -> None:
    """Compile the article from its template, the verdict's page, the errata and the results."""
    import pandas as pd

    from tensor_deflation.replication.claims.finding import Run
    from tensor_deflation.replication.documents.article import compile_article, fill, passages

    template, page, errata, *others = inputs
    source = template.read_text("utf-8")
    table = page.with_suffix(".csv")
    if table in others:  # the template of an older project folder takes no numbers of its own
        run = Run(sweeps, page.parent, figures_folder([path for path in others if path != table]))
        source = fill(source, pd.read_csv(table), run)
    text = passages(page.read_text("utf-8"), errata.read_text("utf-8"), catalogue.plan(sweeps))
    figures = [path for path in others if path.suffix == ".tex"]
    with tempfile.TemporaryDirectory() as folder:
        filled = Path(folder, "article.tex")
        filled.write_text(source, "utf-8")
        compile_article(filled, text, figures, outputs[0])


JOBS = (figure, verdict, overlay, article)


def overlays(sweeps: Mapping[str, Sweep]) -> list[str]:
    """Name the figures that can be drawn against published points, in the paper's order.

    A figure whose sweep was given other parameters cannot. One with a smaller sweep still is.
    """
    return [
        name
        for name, figure in catalogue.plan(sweeps).items()
        if (published.DATA / f"{name}.csv").exists()
        and figure.kind != "generic"
        and catalogue._have_papers_values(*(sweeps[sweep] for sweep in figure.sweeps))
    ]


def verdict_html() -> str:
    """Give the verdict's page for the report's template, without its title and its links."""
    from tensor_deflation.replication.documents.article import MARKDOWN

    page = Path("results/replication.md").read_text(encoding="utf-8")
    return re.sub(r"<h1>.*</h1>|</?a\b[^>]*>", "", MARKDOWN.render(page))


def verdict_rows() -> list[dict[str, str]]:
    """Read the verdict's rows, for a report's template of one's own."""
    with open("results/replication.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def encoded(path: str) -> str:
    """Give a file in Base64, for the report's template."""
    return base64.encodebytes(Path(path).read_bytes()).decode()


def main() -> None:
    """Run the job that the command line names."""
    jobs.main(jobs.JOBS | {job.__name__: job for job in JOBS})


if __name__ == "__main__":
    main()
