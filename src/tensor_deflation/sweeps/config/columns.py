"""What each column of a sweep's tables is, and which of them a sweep fills."""

import math
from functools import cache

from tensor_deflation.methods.method import built_in
from tensor_deflation.model.measures import Statistic, built_in_statistics, estimate_statistics
from tensor_deflation.user_code import SIZE_AND_RANDOMNESS

from .formulas import FUNCTIONS
from .spec import _GRID_KEYS, MOST_ORDER, MOST_RANK, Sweep

OF_TRIALS = (
    Statistic("converged", "share converged", "Whether every step of the fit met its tolerance."),
    Statistic("sweeps", "iterations", "The number of iterations.", high=math.inf),
)
ITERATIONS = Statistic("iterations", "iterations", high=math.inf)
# The other columns of the tables, and those of a figure's CSV.
OTHER_NAMES = (
    *("method", "trial", "reason", "note", "equations", "eigenvalues_n", "eigenvalues_m"),
    *("series", "x", "y", "std", "n", "lower", "median", "upper", "trials", "unconverged"),
    *("failed", "branch", "limit_of", "matching"),
)
STATUS = Statistic("status", "status", "Whether there is a limit.")


@cache
def built_in_columns() -> dict[str, Statistic]:
    """Describe every column of ours that a figure can show, at any rank and order."""
    axes = [
        Statistic(key.name, key.symbol, key.help, -math.inf, math.inf, letter=key.symbol[0] == "$")
        for key in _GRID_KEYS
        if key.symbol
    ]
    statistics = built_in_statistics(MOST_ORDER, MOST_RANK, MOST_RANK).values()
    scatters = [
        Statistic(f"{one.name}_scatter", f"scatter of {one.symbol}", high=math.inf)
        for one in statistics
    ]
    of_methods = [column for method in built_in().values() for column in method.columns]
    columns = (*axes, *statistics, *scatters, *of_methods, *estimate_statistics(), *OF_TRIALS)
    return {column.name: column for column in (*columns, ITERATIONS, STATUS)}


def column(name: str) -> Statistic:
    """Describe a column. One of the user's has no symbol and no bounds."""
    return built_in_columns().get(name) or Statistic(name, low=-math.inf, high=math.inf)


def taken_names() -> set[str]:
    """List the names that a user's parameter, statistic or column cannot have."""
    return {*built_in_columns(), *OTHER_NAMES, *SIZE_AND_RANDOMNESS, *FUNCTIONS}


def what_columns_need(sweep: Sweep) -> dict[str, str]:
    """List the columns that a plot can name, each with what the sweep lacks for it, or with ""."""
    needs = dict.fromkeys((*sweep.statistics, STATUS.name), "")
    for name, method in built_in().items():
        for one in method.columns:
            needs[one.name] = "" if name in sweep.methods else f"the method '{name}'"
    for one in OF_TRIALS:
        needs[one.name] = "" if sweep.trials else "trials"
    for one in estimate_statistics():
        filled = sweep.trials and sweep.setup.has_estimates
        needs[one.name] = "" if filled else "trials, with 'estimate: true' or the method 'improved'"
    return needs | {
        f"{name}_scatter": "" for name in sweep.statistics if name in built_in_columns()
    }
