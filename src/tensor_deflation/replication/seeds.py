"""``make seeds``: repeat the verdict with ten seeds, and run Algorithm 2 at growing p.

Each run has a folder in ``results/.seeds``, so that an interrupted one goes on where it stopped.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline.files import RESULTS, write_whole
from tensor_deflation.replication.claims import recovery, verdict
from tensor_deflation.replication.claims.figures import FIGURE_CLAIMS
from tensor_deflation.replication.claims.statements import THEORY_CLAIMS
from tensor_deflation.sweeps.store.parquet import read_table

JUDGED = sorted({name for claim in THEORY_CLAIMS + FIGURE_CLAIMS for name in claim.sweeps})


def build(name: str, target: str, config: dict[str, Any], options: list[str]) -> Path:
    """Make one file of the pipeline in a folder of its own, and give its path."""
    folder = (RESULTS / ".seeds" / name).resolve()
    write_whole(folder / "run.json", json.dumps(config))
    print(f"== {name}", flush=True)
    command = [sys.executable, "-m", "snakemake", target, "--directory", str(folder)]
    command += ["--rerun-incomplete", *options, "--configfile", str(folder / "run.json")]
    if subprocess.run(command).returncode:
        sys.exit(f"The run in {folder} failed. What it has finished is kept.")
    return folder / target


def main() -> None:
    """Write ``results/sizes.csv`` and ``results/seeds.csv``."""
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to Snakemake.")
    parser.add_argument("--seeds", type=int, nargs="*", default=verdict.SEEDS)
    args, options = parser.parse_known_args()

    config = {"seed": verdict.SEEDS[0], "sweeps": {"sizes": recovery.SIZES}, "only": "sizes"}
    trials = read_table(build("sizes", "results/sizes/trials.parquet", config, options))
    write_whole(RESULTS / "sizes.csv", recovery.size_table(trials.to_pandas()).to_csv(index=False))

    verdicts = {}
    for seed in args.seeds:
        config = {"seed": seed, "only": JUDGED}
        verdicts[seed] = build(str(seed), "results/replication.csv", config, options)
        table = verdict.seed_table(verdicts)
        changing = table.claim[table.drop(columns="claim").nunique(axis=1) > 1]
        print(f"{len(changing)} verdicts change across {len(verdicts)} seeds.", *changing, sep="\n")
    if verdicts:
        write_whole(RESULTS / "seeds.csv", table.to_csv(index=False))


if __name__ == "__main__":
    main()
