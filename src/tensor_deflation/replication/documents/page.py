"""The verdict as a table and as a Markdown page, whose text is in ``verdict.md.jinja``."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from tensor_deflation.replication.claims.finding import Run
from tensor_deflation.replication.claims.verdict import judge
from tensor_deflation.replication.documents.text import context, environment
from tensor_deflation.sweeps.config.spec import Sweep

TEMPLATES = environment(loader=jinja2.FileSystemLoader(Path(__file__).parent))


def write_verdict(
    sweeps: Mapping[str, Sweep], results: Path, figures: Path, csv: Path, markdown: Path
) -> None:
    """Write the verdict of a run.

    Parameters
    ----------
    sweeps : mapping of str to Sweep
        The sweeps that are switched on.
    results, figures : Path
        The folders of the sweeps' tables and of the figures' CSV files.
    csv, markdown : Path
        The files to write.
    """
    run = Run(sweeps, Path(results), Path(figures))
    table = judge(run)
    text = page(table, run)
    table.to_csv(csv, index=False, float_format="%.10g")
    Path(markdown).write_text(text, encoding="utf-8")


def page(table: pd.DataFrame, run: Run) -> str:
    """Lay out the rows of `judge`, and the evidence that goes with them."""
    text = TEMPLATES.get_template("verdict.md.jinja").render(context(table, run))
    return re.sub(r"\n{3,}", "\n\n", text).rstrip() + "\n"


def macros(**names: Any) -> Any:
    """Give the macros of ``passages.md.jinja`` as functions, which see these names."""
    return TEMPLATES.get_template("passages.md.jinja").make_module(names)
