"""From configuration files to checked sweeps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensor_deflation.sweeps.config.layers import as_text, read_layer
from tensor_deflation.sweeps.config.reading import read_sweeps
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.config.values import refuse


def load_sweeps(*paths: str | Path, overrides: Mapping[str, Any] | None = None) -> dict[str, Sweep]:
    """Merge configuration files, the later over the earlier, and validate the result.

    Parameters
    ----------
    *paths
        YAML or JSON files.
    overrides
        Entries that go over all the files, as those of ``snakemake --config`` do.

    Returns
    -------
    dict of str to Sweep
        The sweeps that are switched on, by name.

    Raises
    ------
    ConfigError
        With one message that names the sweep, the key and the fix.
    """
    return sweeps_from([*(read_layer(Path(path)) for path in paths), as_text(overrides or {})])


def module_layer(config: Mapping[str, Any], built_in: dict[str, Any]) -> dict[str, Any]:
    """Complete the `config:` of a module statement. Its sweeps, if any, replace the paper's."""
    sweeps, only = config.get("sweeps"), config.get("only")
    names = [*(sweeps if isinstance(sweeps, Mapping) else ())]
    for name in names + (only if isinstance(only, list) else [only]):
        if isinstance(name, float | bool):  # YAML has already read 1.10 as 1.1, or `no` as False
            raise refuse((), f"a sweep's name was read as {name}. Put it in quotes.")
    return built_in | as_text(config)


def sweeps_from(layers: list[dict[str, Any]], memory_mb: int | None = None) -> dict[str, Sweep]:
    """Merge and validate layers of text. By default, a job may take this machine's memory."""
    return read_sweeps(layers, memory_mb)
