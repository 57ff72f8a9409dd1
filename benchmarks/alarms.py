"""How often `means` says that trials disagree with their limit, in the studies of some folders.

A mean is called near its limit if it is within 2% of the statistic's size, which is at least 1, and
far from it beyond 10%. An alarm on a near mean is counted as false.
"""

import argparse
from copy import copy
from pathlib import Path

import pandas as pd

import tensor_deflation as td
from tensor_deflation.summaries.means import averages

NEAR, FAR, FEW = 0.02, 0.1, 5


def checked(study: td.Study) -> pd.DataFrame:
    """Give each mean that has a limit, with the alarms of all its trials and of the first few."""
    few = copy(study)
    few.trials = study.trials[study.trials["trial"] < FEW]
    # The paper's alignments and the recoveries are made of the overlaps, which would count twice.
    names = [name for name in study.sweep.statistics if not name.startswith("overlap_")]
    table = pd.concat(
        averages(study, name).assign(name=name, of_few=averages(few, name)["y_contradicted"])
        for name in names
    ).dropna(subset=["y", "y_limit"])
    gap = (table["y"] - table["y_limit"]).abs() / table["y_limit"].abs().clip(lower=1)
    return table.assign(gap=gap, sweep=study.sweep.name)


def main() -> None:
    """Print the counts, and each false alarm."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="such as results/*/")
    studies = map(td.load, parser.parse_args().folders)
    table = pd.concat([checked(one) for one in studies if len(one.trials)], ignore_index=True)
    kind = pd.cut(table["gap"], [-1, NEAR, FAR, float("inf")], labels=["near", "between", "far"])
    counts = {"means": ("y", "size"), "alarms": ("y_contradicted", "sum")}
    counts[f"alarms with {FEW} trials"] = ("of_few", "sum")
    print(table.groupby(kind, observed=False).agg(**counts))
    columns = ["sweep", "method", "p", "name", "y", "y_limit", "y_se"]
    print(table.loc[(kind == "near") & table["y_contradicted"], columns].to_string())


if __name__ == "__main__":
    main()
