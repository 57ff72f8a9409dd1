"""The program behind every rule: ``python -m tensor_deflation.pipeline.jobs PLAN JOB NAME ...``.

A job reads the sweeps that Snakemake validated, not the configuration files, which may be edited
while it waits. It imports only what it needs, as start-up would otherwise be much of a run.
"""

import argparse
import gc
import json
import logging
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline import freshness, replication_jobs
from tensor_deflation.pipeline.files import results_folder, write_whole
from tensor_deflation.sweeps.config.spec import Plot, Setup, Sweep
from tensor_deflation.sweeps.limits.limit_shards import LimitShard, plan_limit_shards
from tensor_deflation.sweeps.shards import Shard
from tensor_deflation.sweeps.store import hashes

Sweeps = Mapping[str, Sweep]

_CHANGED = "The code or the sweep changed after this job was planned. Run again."


def save_plan(sweeps: Sweeps, folder: Path) -> Path:
    """Write the sweeps to a file that is named by its content, and so never changes."""
    text = json.dumps(list(sweeps.values()), default=vars)
    path = folder / f"{hashes.digest(text)}.json"
    if not os.access(path, os.R_OK):
        write_whole(path, text)
    return path


def load_plan(path: Path) -> dict[str, Sweep]:
    """Read back what `save_plan` wrote."""

    def build(fields: dict[str, Any]) -> Sweep | Setup | Plot:
        kind: Any = Sweep if "name" in fields else Setup if "seed" in fields else Plot
        return kind(**{key: frozen(value) for key, value in fields.items()})

    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return {sweep.name: sweep for sweep in json.loads(path.read_text(), object_hook=build)}


def _grid_parameters(sweep: Sweep) -> dict[str, Any]:
    return {"sweep": sweep.name} | sweep.axes


def simulate(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write one shard."""
    from tensor_deflation.sweeps.store.parquet import write_table
    from tensor_deflation.sweeps.trials.shard_table import shard_table

    sweep, shard = sweeps[name], Shard.from_name(outputs[0].stem)
    if shard.key != hashes.shard_key(sweep):
        raise ValueError(_CHANGED)
    spans = {"points": shard.points, "trials": shard.trials}
    ends = {key: {"start": span.start, "stop": span.stop} for key, span in spans.items()}
    parameters = _grid_parameters(sweep) | {"p": shard.p} | ends | asdict(sweep.setup)
    write_table(outputs[0], [shard_table(sweep, shard)], parameters)


def merge(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write a sweep's table of trials."""
    from tensor_deflation.sweeps.store.parquet import merged, write_table

    sweep = sweeps[name]
    parameters = {"p": sweep.p, "trials": sweep.trials} | asdict(sweep.setup)
    write_table(
        outputs[0], merged(inputs, sweep.trials, sweep), _grid_parameters(sweep) | parameters
    )


def theory(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write the limits by the paper's two systems."""
    from tensor_deflation.sweeps.limits.of_equations import theory_table
    from tensor_deflation.sweeps.store.parquet import write_table

    write_table(outputs[0], theory_table(sweeps[name]), _grid_parameters(sweeps[name]))


def _limit_shard(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write one shard of limits."""
    from tensor_deflation.sweeps.limits.of_methods import limit_table
    from tensor_deflation.sweeps.store.parquet import write_table

    sweep, shard = sweeps[name], LimitShard.from_name(outputs[0].stem)
    if shard.key != hashes.table_key(sweep, "limits"):
        raise ValueError(_CHANGED)
    method = list(sweep.methods)[shard.method]
    ends = {"start": shard.points.start, "stop": shard.points.stop}
    parameters = _grid_parameters(sweep) | {"points": ends} | asdict(sweep.setup)
    write_table(outputs[0], limit_table(sweep, rows=shard.points, methods=[method]), parameters)


def limits(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write the limits of a sweep's methods: join their shards, or with no input, solve them.

    Thousands of shards would not fit on a command line, so one input stands for all beside it.
    """
    from tensor_deflation.sweeps.limits.of_methods import limit_table
    from tensor_deflation.sweeps.store.parquet import read_table, write_table

    sweep = sweeps[name]
    if not inputs:
        pieces = limit_table(sweep)
    else:
        files = [inputs[0].with_stem(shard.name) for shard in plan_limit_shards(sweep)]
        if inputs[0] not in files:
            raise ValueError(_CHANGED)
        pieces = map(read_table, files)
    write_table(outputs[0], pieces, _grid_parameters(sweep) | asdict(sweep.setup))


def densities(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write a sweep's table of spectral densities."""
    from tensor_deflation.sweeps.limits.of_equations import density_table
    from tensor_deflation.sweeps.store.parquet import read_table, write_table

    write_table(outputs[0], density_table(read_table(inputs[0])), _grid_parameters(sweeps[name]))


def figure(sweeps: Sweeps, name: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Write a figure's three files."""
    from tensor_deflation.pipeline.render import render

    render(name, sweeps, results_folder(inputs), outputs[0].parent)


TABLE_JOBS = (simulate, merge, theory, _limit_shard, limits, densities)
JOBS: dict[str, Callable[[Sweeps, str, list[Path], list[Path]], None]] = {
    job.__name__.lstrip("_"): job for job in (*TABLE_JOBS, figure, *replication_jobs.JOBS)
}


class _WithoutPandas:
    """Hides pandas, which pyarrow would import only to see that no array is a Series."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("Jobs that write tables run without pandas.", name=name)


def main() -> None:
    """Run the job that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plan", type=Path)
    parser.add_argument("job", choices=JOBS)
    parser.add_argument("name")
    parser.add_argument("--input", type=Path, nargs="*", default=[])
    parser.add_argument("--output", type=Path, nargs="+", required=True)
    parser.add_argument("--receipt", help="the key for which the output is recorded as fresh")
    parser.add_argument("--receipts", type=Path, default=freshness.RECEIPTS, help="their folder")
    args = parser.parse_args()

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    logging.info("%s %s", args.job, args.name)
    sweeps = load_plan(args.plan)
    # A user's function may want pandas.
    if JOBS[args.job] in TABLE_JOBS and not sweeps[args.name].setup.user_code:
        sys.meta_path.insert(0, _WithoutPandas())
    if JOBS[args.job] not in TABLE_JOBS:  # these mostly import, which makes little garbage
        gc.set_threshold(1_000_000)
    JOBS[args.job](sweeps, args.name, args.input, args.output)
    if args.receipt:
        freshness.leave_receipt(args.receipt, args.output, args.receipts, args.input)
    logging.info("done")
    gc.freeze()  # so that Python does not search every object for garbage as it exits


if __name__ == "__main__":
    main()
