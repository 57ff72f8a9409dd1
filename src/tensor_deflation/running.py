"""`run`: a study from Python, by the pipeline's own code but without its files."""

import sys
import warnings
from typing import Any

from .study import Study

SECONDS_BEFORE_PROGRESS, SECONDS_BETWEEN_LOGS = 2, 10


def run(*, seed: int = 0, progress: bool = True, **keys: Any) -> Study:
    """Run the trials of a sweep, and solve its limits.

    One seed gives the rows that the pipeline gives. No file is written, and one core is used.

    Parameters
    ----------
    seed : int
    progress : bool
        Whether to show a progress bar once the work has taken two seconds.
    **keys
        The keys of a sweep, such as `beta1`, `p`, `trials` and `method`. An axis can be an array,
        and a function can stand in place of ``"file.py:function"``.

    Returns
    -------
    Study
        It holds the DataFrames `trials` and `limits`, and can `plot` and `save` their figure.

    Raises
    ------
    ValueError
        If the keys do not describe a sweep that can run. The message names the key and the fix.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> study = td.run(beta1=[2, 4], p=20, trials=5, method=["als", "amp"], seed=1)
    >>> len(study.trials), len(study.limits)
    (20, 4)
    >>> study.limits.recovery.round(3).tolist()
    [0.953, 0.989, 0.953, 0.989]
    """
    # These are slow to import, and every job of the pipeline imports this module.
    import pyarrow as pa

    from .sweeps import shards
    from .sweeps.config import reading
    from .sweeps.config.layers import as_text
    from .sweeps.limits.of_equations import theory_table
    from .sweeps.limits.of_methods import limit_table
    from .sweeps.store import parquet
    from .sweeps.trials import costs
    from .sweeps.trials.shard_table import shard_table

    entry = as_text({key: value for key, value in keys.items() if value is not None})
    sweep = reading.read_sweep("study", entry | {"seed": str(seed)}, 0)
    sweep = reading.within_memory(sweep, reading.machine_memory_mb())
    setup, methods = sweep.setup, len(sweep.setup.methods)

    # The bar counts expected seconds, so that it moves evenly through trials and limits.
    trial_seconds = {p: costs.seconds(setup, p, 1, 1, sweep.rank) for p in sweep.p}
    limit_seconds = costs.limit_seconds(setup, sweep.limit_count, sweep.rank)
    total = sum(trial_seconds.values()) * shards.count_points(sweep) * sweep.trials + limit_seconds
    rows_of_a_point = methods * (len(setup.iterations) or 1)
    with _progress_bar(total, progress) as bar:

        def advance(seconds: float) -> None:
            bar.update(min(seconds, total - bar.n))

        pieces = []
        for shard in shards._whole_shards(sweep):
            each = trial_seconds[shard.p] / rows_of_a_point
            pieces.append(shard_table(sweep, shard, lambda rows, each=each: advance(rows * each)))  # type: ignore[misc]
        trials = pa.concat_tables(pieces or parquet.merged([], 0, sweep), promote_options="default")
        limits = []
        for piece in limit_table(sweep):
            limits.append(piece)
            advance(limit_seconds * len(piece) / (sweep.limit_count * rows_of_a_point))
        theory = pa.concat_tables(theory_table(sweep))
        advance(total)
    return Study(sweep, *(t.to_pandas() for t in (trials, pa.concat_tables(limits), theory)))


def _progress_bar(total: float, shown: bool) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a notebook without widgets gets the bar as text
        from tqdm.auto import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    # A log keeps every redrawing of the bar, so it gets few.
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        total=total,
        bar_format=layout,
        delay=SECONDS_BEFORE_PROGRESS,
        mininterval=0.1 if live else SECONDS_BETWEEN_LOGS,
        disable=not shown,
    )
