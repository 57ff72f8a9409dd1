"""Judge every claim on a run, and against the other seeds if ``make seeds`` has run them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from tensor_deflation.replication.claims.figures import FIGURE_CLAIMS
from tensor_deflation.replication.claims.finding import INCONCLUSIVE, Check, Claim, Run
from tensor_deflation.replication.claims.statements import THEORY_CLAIMS
from tensor_deflation.replication.experiments import NOT_JUDGED, obstacle

# The verdict's rules were set on the first three, before any of the others was run.
SEEDS = (2023, 7, 8, 101, 102, 103, 104, 105, 106, 107)
COLUMNS = (
    "claim figure published ours tolerance verdict kind quantity side gap corrected_gap "
    "corrected_quantity correction note error corrected_error"
).split()


def judge(run: Run) -> pd.DataFrame:
    """Give a row for each claim, with the numbers of the check that decides it."""
    rows = [_row(claim, run, "statement") for claim in THEORY_CLAIMS]
    rows += [_row(claim, run, "figure") for claim in FIGURE_CLAIMS]
    table, seeds = pd.DataFrame(rows, columns=COLUMNS), run.kept("seeds")
    return table if seeds is None else across_seeds(table, seeds)


def _row(claim: Claim, run: Run, kind: str) -> dict[str, Any]:
    row: dict[str, Any] = {"claim": claim.text, "figure": claim.figure, "kind": kind}
    for name in claim.sweeps:
        if blocked := obstacle(name, run.sweeps):
            return row | {"verdict": blocked[0], "note": blocked[1]}
    if kind == "figure" and claim.figure not in run.comparable:
        return row | {"verdict": NOT_JUDGED, "note": f"{claim.figure} is drawn in another way"}

    finding = claim.measure(run)
    row |= _rounded(finding.printed) | {"verdict": finding.verdict, "note": finding.note}
    if finding.corrected and not finding.printed.passed:
        corrected = _rounded(finding.corrected)
        row |= {f"corrected_{key}": corrected[key] for key in ("gap", "error", "quantity")}
        row["correction"] = claim.correction
    return row


def _rounded(check: Check) -> dict[str, Any]:
    """Give a check's columns, without the digits that mean nothing."""
    row = vars(check) | {"gap": check.excess}
    numbers = ("published", "ours", "gap", "error")
    return row | {key: round(float(row[key]), check.digits) + 0 for key in numbers}


def seed_table(verdicts: Mapping[int, Path]) -> pd.DataFrame:
    """Join the verdicts' CSV files, given by seed: a row for each claim, a column for each seed."""
    columns = {
        seed: pd.read_csv(path, index_col="claim").verdict for seed, path in verdicts.items()
    }
    return pd.DataFrame(columns).reset_index()


def across_seeds(table: pd.DataFrame, seeds: pd.DataFrame) -> pd.DataFrame:
    """Add to the rows of `judge` how many seeds of `seed_table` agree with each.

    A claim whose verdict changes with the seed becomes inconclusive. One that no seed agrees with
    keeps its verdict, so that an old table cannot hide a change in the results.
    """
    seen = seeds.set_index("claim").reindex(table.claim)
    same = seen.eq(table.verdict.to_numpy(), axis=0).sum(axis=1).to_numpy()
    table = table.assign(seeds=seen.count(axis=1).to_numpy(), seeds_agreeing=same)
    for row in table.index[(same > 0) & (same < table.seeds)]:
        counts = seen.iloc[row].value_counts().items()
        tally = ", ".join(f"{verdict} with {count}" for verdict, count in counts)
        table.loc[row, "note"] += f" The verdict depends on the seed: {tally}."
        table.loc[row, "verdict"] = INCONCLUSIVE
    return table
