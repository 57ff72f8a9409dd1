"""How often the 95% intervals of `compare`, `best` and `threshold` cover the truth.

Each case runs a large pool of real trials and takes it as the population, whose true values are
then known exactly. Many small studies are drawn from the pool with replacement, and an interval is
an estimate with 1.96 standard errors on each side.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import tensor_deflation as td


def closeness(fit, truth, *, tau):
    """Tell how near the fitted weight is to the true one, once it is shrunk by a factor."""
    return -abs(tau * fit[0][0] - truth[0][0])


SHRINKAGE = {"tau": np.linspace(0.85, 1.05, 9)}
POOL = 1000  # trials
NO_LIMIT = r"There is no limit at any \w+\."  # the drawn studies hold none
PAPER = {"beta1": 6, "beta2": 4, "alpha": 0.4, "p": 12}
RANK_ONE = {"method": "als", "start": "planted"}
POOLS = {
    "methods": PAPER | {"method": ["deflation", "als"]},
    "implicit": PAPER | {"method": ["deflation", "als"], "p": 1000, "engine": "implicit"},
    "gamma": PAPER | {"alpha": 0.2, "gamma": np.linspace(0.2, 1, 65)},
    "peak": RANK_ONE | {"beta1": 3, "p": 10, "parameters": SHRINKAGE, "statistics": [closeness]},
    "gradual": {"method": "als", "beta1": np.linspace(0.8, 3.2, 49), "p": 10},
    "sharp": RANK_ONE | {"beta1": np.linspace(1.6, 3.2, 33), "p": 60, "trials": 300},
}
# The pool, the axis, the statistic, and the steps of the pool's grid in one step of a study's.
CHOICES = {
    "smooth peak": ("peak", "tau", "closeness", 1),
    "peak beside a jump": ("gamma", "gamma", "recovery2", 8),
}
# The same, with the statistic's level before the steps.
THRESHOLDS = {
    "gradual rise, fine grid": ("gradual", "beta1", "recovery", 0.8, 2),
    "gradual rise, coarse grid": ("gradual", "beta1", "recovery", 0.8, 6),
    "rise within one step of the grid": ("sharp", "beta1", "recovery", 0.96, 6),
    "jump, fine grid": ("gamma", "gamma", "recovery2", 0.8, 1),
    "jump within one step of the grid": ("gamma", "gamma", "recovery2", 0.8, 12),
}


def pool(name: str, folder: Path | None) -> td.Study:
    """Run one of `POOLS`, unless an earlier run has left it in the folder."""
    if folder and (folder / name).exists():
        return td.load(folder / name)
    study = td.run(**{"trials": POOL, "seed": 1} | POOLS[name], progress=False)
    if folder:
        study.write(folder / name)
    return study


def drawn(whole: td.Study, statistic: str, trials: int, repeats: int, shared: bool) -> td.Study:
    """Draw many studies from a pool, as one with the axis `repeat` and the statistic `y`.

    If `shared`, all the points and methods of a trial come from one trial of the pool.
    """
    point = [*whole.sweep.point_columns, "p", "method"]
    values = whole.trials.pivot(index=point, columns="trial", values=statistic)
    size = (1 if shared else len(values), repeats * trials)
    chosen = np.random.default_rng(trials).integers(values.shape[1], size=size)
    numbers = pd.MultiIndex.from_product([range(repeats), range(trials)], names=["repeat", "trial"])
    rows = values.index.to_frame(index=False).merge(numbers.to_frame(index=False), how="cross")
    rows = rows.assign(y=np.take_along_axis(values.to_numpy(), chosen, 1).ravel(), converged=True)
    limits = whole.limits[[*whole.sweep.point_columns, "method"]]
    limits = limits.merge(pd.DataFrame({"repeat": range(repeats)}), how="cross")
    parameters = (*whole.sweep.setup.parameters, ("repeat", tuple(range(repeats))))
    setup = replace(whole.sweep.setup, parameters=parameters)
    return td.Study(replace(whole.sweep, setup=setup, trials=trials), rows, limits, pd.DataFrame())


def errors(
    trials: int, repeats: int, folder: Path | None
) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    """Yield each case, with the error of each of its studies in standard errors, and its note."""
    for case, name in ("paired", "methods"), ("two seeds", "methods"), ("implicit", "implicit"):
        whole = pool(name, folder)
        means = whole.trials.groupby("method")["recovery2"].mean()
        study = drawn(whole, "recovery2", trials, repeats, shared=case != "two seeds")
        if case == "two seeds":
            other = replace(study.sweep, setup=replace(study.sweep.setup, seed=2))
            study.sources["als"] = replace(study.sources["als"], sweep=other)
        found = study.compare("y", "als", "deflation")
        truth = means["als"] - means["deflation"]
        error = (found["difference"] - truth) / found["difference_se"]
        yield f"compare: {case}", error, found["note"]

    for case, (name, axis, statistic, step) in CHOICES.items():
        whole = pool(name, folder)
        whole.trials = whole.trials[whole.trials[axis].isin(whole.grid[axis][::step])]
        means = whole.trials.groupby(axis)[statistic].mean()
        whole.limits = whole.limits[whole.limits[axis].isin(means.index)]
        for noise in "shared", "independent":
            study = drawn(whole, statistic, 2 * trials, repeats, noise == "shared")
            found = study.best("y", over=axis, by="trials").means("y")
            error = (found["y"] - found[axis].map(means)) / found["y_se"]
            yield f"best: {case}, {noise} noise", error, found["note"]

    for case, (name, axis, statistic, level, step) in THRESHOLDS.items():
        whole = pool(name, folder)
        medians = whole.trials.groupby(axis)[statistic].median()
        shares = (whole.trials[statistic] >= level).groupby(whole.trials[axis]).mean()
        # The pool's grid is fine enough for straight lines, in whichever of the two is smoother.
        curve, height = (medians, level) if name == "sharp" else (shares, 0.5)
        truth = np.interp(height, curve.cummax(), curve.index)
        for noise in "shared", "independent":
            study = drawn(whole, statistic, trials, repeats, noise == "shared")
            # Each study's grid starts at another place, since a user's does not know the truth.
            place = np.searchsorted(curve.index, study.trials[axis])
            study.trials = study.trials[(place + study.trials["repeat"]) % step == 0]
            found = study.threshold("y", along=axis, level=level)
            error = (found["threshold"] - truth) / found["threshold_se"]
            yield (
                f"threshold: {case}, {noise} noise",
                error,
                found["note"].str.replace(NO_LIMIT, "", regex=True),
            )


def main() -> None:
    """Print the share of intervals that cover the truth. One that is withheld counts as a miss."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, nargs="+", default=[30, 100])
    parser.add_argument("--repeats", type=int, default=2000)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the pools")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", ".*at the end of its axis")
    for trials in args.trials:
        print(f"{trials} trials, {args.repeats} studies\ncovered  withheld  missed with no note")
        for case, error, note in errors(trials, args.repeats, args.keep):
            covered = error.abs() <= 1.96
            silent = ~covered & (note == "")
            shares = (f"{one.mean():7.1%}" for one in (covered, error.isna(), silent))
            print(*shares, case, sep="  ", flush=True)


if __name__ == "__main__":
    main()
