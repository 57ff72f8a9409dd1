"""`run`: a study from Python, by the pipeline's own tasks but without its files."""

from typing import Any

from .study import Study, compute


def run(*, seed: int = 0, progress: bool = True, cores: int = 1, **keys: Any) -> Study:
    """Run the trials of a sweep, and solve its limits.

    One seed gives the rows that the pipeline gives, on any number of cores. No file is written,
    and no earlier result is used again.

    Parameters
    ----------
    seed : int
    progress : bool
        Whether to show a progress bar once the work has taken two seconds.
    cores : int
        The number of processes to use. Fewer are started if the memory would not hold them.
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

    Notes
    -----
    After Ctrl-C or an exception, the exception's attribute ``study`` holds the trials that had
    finished at every point of the grid, or None. In a notebook it is ``sys.last_value.study``.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> study = td.run(beta1=[2, 4], p=20, trials=5, method=["als", "amp"], seed=1)
    >>> len(study.trials), len(study.limits)
    (20, 4)
    >>> study.limits.recovery.round(3).tolist()
    [0.953, 0.989, 0.953, 0.989]
    """
    # Every job of the pipeline imports this module, and few need these.
    from .sweeps.config.layers import as_text
    from .sweeps.config.reading import machine_memory_mb, read_sweep, within_memory

    entry = as_text({key: value for key, value in keys.items() if value is not None})
    sweep = read_sweep("study", entry | {"seed": str(seed)}, 0)
    return compute(within_memory(sweep, machine_memory_mb()), cores, progress)
