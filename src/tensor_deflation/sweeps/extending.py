"""Check that today's code would give the trials that a study has, before more are added to them."""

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


def check_first_trial(sweep: Sweep, trials: pd.DataFrame) -> None:
    """Run trial 0 again, and refuse to go on unless it gives the rows that it gave."""
    again = Schedule(replace(sweep, trials=1), dict.fromkeys((LIMITS, THEORY), pd.DataFrame()))
    again.run(cores=1, progress=False)
    before = as_the_pipeline_sorts(sweep, trials[trials["trial"] == 0])
    if name := differing_statistic(sweep, before, again.joined(TRIALS)):
        raise ValueError(
            f"Trial 0 now gives another {name} than this study holds, so the code or a value that "
            f"it reads has changed. New trials would not belong with the old ones. {AGAIN}"
        )
