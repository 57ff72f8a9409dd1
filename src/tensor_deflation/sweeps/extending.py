"""Check that today's code would give the trials that a study has, before more are added to them."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from tensor_deflation.user_code import Entry

from .config import checks
from .config.keys import LIMITS, THEORY, TRIALS
from .config.reading import GRID_KEYS, machine_memory_mb, within_memory
from .config.spec import Sweep
from .in_memory import Schedule, as_the_pipeline_sorts, differing_statistic
from .store.record import Recorded, with_functions

AGAIN = "Run the whole study again with td.run."
CHECKED = 20  # trials. A yes or no that has changed still gives the old answer in many of them.


def with_trials(sweep: Sweep, trials: int, functions: Iterable[Callable[..., Any]]) -> Sweep:
    """Give a sweep another number of trials, and the functions that a loaded study lacks."""
    given = {function.__name__: function for function in functions}

    def found(entry: Entry) -> Entry:
        if not isinstance(entry, Recorded):
            return entry
        if entry.__name__ not in given and entry.entry.startswith(":"):
            raise ValueError(
                f"This study was loaded without its function '{entry.__name__}'. Give it again, "
                f"as in study.extend(trials={trials}, functions=[{entry.__name__}])."
            )
        return given.get(entry.__name__, entry.entry)

    if any(formula.startswith("unrecorded") for _, formula in sweep.formulas):
        raise ValueError(f"The release that wrote this study did not record its formulas. {AGAIN}")
    count = GRID_KEYS["trials"].kind.read(str(trials), ("sweeps", sweep.name, "trials"))
    sweep = replace(sweep, trials=count, setup=with_functions(sweep.setup, found))
    checks.check_sense(sweep, None)
    checks.check_all_is_used(sweep)
    return within_memory(sweep, machine_memory_mb())


def check_whole(sweep: Sweep, trials: pd.DataFrame) -> None:
    """Refuse a sweep's table of trials if rows were removed from it or added to it."""
    each = math.prod(map(len, sweep.grid.values())) * len(sweep.methods)
    if trials["trial"].value_counts().to_dict() != dict.fromkeys(range(sweep.trials), each):
        raise ValueError(
            f"This study ran {each * sweep.trials} rows of trials, and its table no longer holds "
            "just those. Extend it first, and then select or add rows."
        )


def can_keep(sweep: Sweep, trials: pd.DataFrame, cores: int, changed: str) -> bool:
    """Run the first trials again, and refuse to go on unless they give the rows that they gave.

    `changed` names what of the user's is known to have changed, if anything. The result is False
    if the rows lack a column that trials now have, as those of an earlier release may.
    """
    held = trials["trial"].nunique()
    count = min(held, CHECKED if sweep.setup.user_code else 1)
    again = Schedule(replace(sweep, trials=count), dict.fromkeys((LIMITS, THEORY), pd.DataFrame()))
    again.run(cores, progress=False)
    before = as_the_pipeline_sorts(sweep, trials[trials["trial"] < count])
    after = as_the_pipeline_sorts(sweep, again.joined(TRIALS))
    if name := differing_statistic(sweep, before, after):
        raise ValueError(
            f"A trial now gives another {name} than this study holds, so the code or a value that "
            f"it reads has changed. New trials would not belong with the old ones. {AGAIN}"
        )
    if not set(after) <= set(before):
        return False
    if changed and count < held:
        warnings.warn(
            f"Since this study's trials ran, {changed} has changed. The first {count} of them "
            f"still give the same rows, but the other {held - count} were not checked. If the "
            "change could affect those, run the whole study again with td.run.",
            stacklevel=3,
        )
    return True
