"""The program behind every rule: ``python -m tensor_deflation.pipeline.jobs PLAN JOB NAME ...``.

A job reads the sweeps that Snakemake validated, not the configuration files, which may be edited
while it waits. It imports only what it needs, as start-up would otherwise be much of a run.
"""

import argparse
import gc
import json
import logging
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline import freshness
from tensor_deflation.pipeline.files import results_folder, write_once
from tensor_deflation.pipeline.outputs import Configuration, Output, outputs_of
from tensor_deflation.sweeps import tasks
from tensor_deflation.sweeps.config.keys import LIMITS, THEORY, TRIALS
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.sweeps.config.spec import Setup, Sweep
from tensor_deflation.sweeps.store import hashes
from tensor_deflation.sweeps.store.record import describe, frozen, parameters
from tensor_deflation.sweeps.tasks import Task

Sweeps = Mapping[str, Sweep]
# It takes the sweeps, the name of what to make, and the rule's inputs and outputs.
Job = Callable[[Sweeps, str, list[Path], list[Path]], None]

_CHANGED = "The code or the sweep changed after this job was planned. Run again."


def save_plan(sweeps: Sweeps, folder: Path) -> Path:
    """Write the sweeps to a file that is named by its content, and so never changes."""
    plan = {"sweeps": list(sweeps.values()), "outputs": outputs_of(sweeps)}
    return write_once(folder, json.dumps(plan, default=vars), ".json")


def load_plan(path: Path) -> Configuration:
    """Read back what `save_plan` wrote."""
    plan = json.loads(path.read_text(encoding="utf-8"))
    sweeps = {}
    for fields in map(frozen, plan["sweeps"]):
        parts = {"setup": Setup(**fields["setup"]), "plot": Plot(**fields["plot"])}
        sweeps[fields["name"]] = Sweep(**fields | parts)
    return Configuration(sweeps, {name: Output(**one) for name, one in plan["outputs"].items()})


def write_shard(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Run the task that the output's name gives."""
    from tensor_deflation.sweeps.store.parquet import write_table

    sweep, stem = sweeps[name], outputs[0].stem
    task = Task.from_name(stem)
    if not stem.endswith(hashes.task_key(sweep, task.table)):
        raise ValueError(_CHANGED)
    spans = {"points": task.points, "trials": task.trials}
    ends = {key: {"start": span.start, "stop": span.stop} for key, span in spans.items() if span}
    size = {"p": task.part} if task.table == TRIALS else {}
    write_table(outputs[0], task.rows(sweep), parameters(sweep, task.table) | size | ends)


def write_trials(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Join the shards of a sweep's trials."""
    from tensor_deflation.sweeps.store.parquet import merged, write_table

    sweep = sweeps[name]
    record = {"sweeps": [describe(sweep)], "code": hashes.code_of_trials(sweep)}
    write_table(outputs[0], merged(inputs, sweep.trials, sweep), parameters(sweep, TRIALS), record)


def write_limits(
    table: str, sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]
) -> None:
    """Write the limits or the theory. Join the shards of their tasks, or with none, run them."""
    from tensor_deflation.sweeps.store.parquet import read_table, write_table

    sweep = sweeps[name]
    work = tasks.plan(sweep, table)
    pieces: Iterable[Any] = (piece for task in work for piece in task.rows(sweep))
    if inputs:
        key = hashes.task_key(sweep, table)
        files = [inputs[0].with_stem(f"{task.name}_{key}") for task in work]
        if inputs[0] not in files:
            raise ValueError(_CHANGED)
        pieces = map(read_table, files)
    write_table(outputs[0], pieces, parameters(sweep, table))


def densities(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write a sweep's table of spectral densities."""
    from tensor_deflation.sweeps.limits.of_equations import density_table
    from tensor_deflation.sweeps.store.parquet import read_table, write_table

    write_table(outputs[0], density_table(read_table(inputs[0])), parameters(sweeps[name], THEORY))


def draw(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write the files of a sweep's own figure."""
    from tensor_deflation.figures.canvas import house_style
    from tensor_deflation.study import Study

    study = Study.from_folder(sweeps[name], results_folder(inputs) / name)
    with house_style():
        study._draw(study.sweep.plot).save(outputs[0].parent, name)


def save_output(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write the files of an entry of `outputs`, and none that an earlier form of it wrote."""
    from tensor_deflation.saving import save

    thing = outputs_of(sweeps)[name].make(sweeps, results_folder(inputs))
    for file in freshness.companions(outputs):
        file.unlink(missing_ok=True)
    save(thing, outputs[0])


# By the name of the rule that runs each.
TABLE_JOBS: dict[str, Job] = {
    "simulate": write_shard,
    "limit_shard": write_shard,
    "merge": write_trials,
    "limits": partial(write_limits, LIMITS),
    "theory": partial(write_limits, THEORY),
    "densities": densities,
}
JOBS = TABLE_JOBS | {"figure": draw, "output": save_output}


class _WithoutPandas:
    """Hides pandas, which pyarrow would import only to see that no array is a Series."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("Jobs that write tables run without pandas.", name=name)


def main(jobs: Mapping[str, Job] = JOBS) -> None:
    """Run the job that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__, fromfile_prefix_chars="@")
    parser.add_argument("plan", type=Path)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("name")
    parser.add_argument("--input", type=Path, nargs="*", default=[])
    parser.add_argument("--output", type=Path, nargs="+", required=True)
    parser.add_argument("--receipt", help="the key for which the output is recorded as fresh")
    parser.add_argument("--receipts", type=Path, default=freshness.RECEIPTS, help="their folder")
    args = parser.parse_args()

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    logging.getLogger("fontTools").setLevel(logging.WARNING)  # it lists every glyph of a PDF
    logging.info("%s %s", args.job, args.name)
    sweeps = load_plan(args.plan)
    # A user's function may want pandas.
    if args.job in TABLE_JOBS and not sweeps[args.name].setup.user_code:
        sys.meta_path.insert(0, _WithoutPandas())
    if args.job not in TABLE_JOBS:  # these mostly import, which makes little garbage
        gc.set_threshold(1_000_000)
    jobs[args.job](sweeps, args.name, args.input, args.output)
    if args.receipt:
        also = freshness.companions(args.output) if args.job == "output" else []
        freshness.leave_receipt(args.receipt, args.output, args.receipts, args.input, also)
    logging.info("done")
    gc.freeze()  # so that Python does not search every object for garbage as it exits


if __name__ == "__main__":
    main()
