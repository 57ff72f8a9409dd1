"""From configuration files to checked sweeps and outputs."""

import inspect
import re
from collections.abc import Collection, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline.freshness import COMPANIONS
from tensor_deflation.pipeline.outputs import Configuration, Output
from tensor_deflation.sweeps.config.layers import as_text, merge, read_layer
from tensor_deflation.sweeps.config.plot import Plot
from tensor_deflation.sweeps.config.plot_reading import read_plot_of
from tensor_deflation.sweeps.config.reading import NAME, is_off, read_sweeps
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.config.values import Where, listed, mapping, refuse, suggest
from tensor_deflation.user_code import load

ENDINGS = (".tex", ".caption", *COMPANIONS)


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


def sweeps_from(layers: list[dict[str, Any]], memory_mb: int | None = None) -> Configuration:
    """Merge and validate layers of text. By default, a job may take this machine's memory."""
    sweeps = read_sweeps(layers, memory_mb)
    # A heading with every entry commented out changes nothing.
    entries = [layer["outputs"] for layer in layers if layer.get("outputs")]
    return Configuration(sweeps, read_outputs(entries, sweeps, reduce(merge, layers)["sweeps"]))


def read_outputs(
    layers: list[Any], sweeps: Mapping[str, Sweep], known: Collection[str]
) -> dict[str, Output]:
    """Read and check the outputs. One that reads a sweep that is switched off is left out.

    Parameters
    ----------
    layers : list
        The value of `outputs` in each layer of the configuration that has one.
    sweeps : dict of str to Sweep
        The sweeps that are on.
    known : collection of str
        The names of all the sweeps, on or off.
    """
    merged: Any = reduce(merge, layers, {})
    if is_off(merged):
        return {}
    if not isinstance(merged, dict):
        raise refuse(("outputs",), "expected a 'NAME:' for each output, with no dash before it.")
    defined = [
        name
        for layer in layers
        if isinstance(layer, dict)
        for name, entry in layer.items()
        if not is_off(entry)
    ]
    outputs = {}
    for name, entry in merged.items():
        where = ("outputs", name)
        if name not in defined:
            hint = suggest(name, defined) if defined else "Give it a function, or sweeps."
            raise refuse(where, f"has no keys, and there is none to switch off. {hint}")
        if is_off(entry):
            continue
        if not re.fullmatch(NAME, name, re.ASCII) or name.lower().endswith(ENDINGS):
            raise refuse(
                where,
                "a name has no folder and no ending. Use up to 100 letters (a to z), digits, "
                "dashes and underscores.",
            )
        is_figure = isinstance(entry, dict)
        output = _read_figure(entry, where) if is_figure else _read_function(entry, where, known)
        for sweep in output.sweeps:
            if sweep not in known:
                raise refuse(where, f"there is no sweep '{sweep}'. {suggest(sweep, known)}")
        if set(output.sweeps) <= set(sweeps):
            _check_plot(output, sweeps, where)
            outputs[name] = output
    return outputs


def _read_function(entry: Any, where: Where, known: Collection[str]) -> Output:
    """Read ``file.py:function``, whose arguments name the sweeps that it reads."""
    if not isinstance(entry, str) or ":" not in entry:
        raise refuse(where, 'expected "file.py:function", or the keys sweeps and plot.')
    try:
        arguments = inspect.signature(load(entry)).parameters.values()
    except ValueError as error:
        raise refuse(where, str(error)) from None
    if any(one.kind not in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD) for one in arguments):
        raise refuse(where, "name each sweep that it reads, as in def gain(*, plain, ours).")
    names = [one.name for one in arguments if one.default is one.empty or one.name in known]
    return Output(names, function=entry)


def _read_figure(entry: dict[str, Any], where: Where) -> Output:
    """Read ``sweeps`` and ``plot``."""
    mapping(entry, where, ["sweeps"], ["plot"])
    given = entry["sweeps"]
    names = list(given.values()) if isinstance(given, dict) else listed(given, (*where, "sweeps"))
    if not names or not all(isinstance(name, str) for name in names):
        problem = "expected a sweep's name, or labels with names, as in {Plain: plain, Ours: ours}."
        raise refuse((*where, "sweeps"), problem)
    # A list of sweeps has their names for labels.
    return Output(names, [] if isinstance(given, str) else list(given), entry.get("plot", {}))


def _check_plot(output: Output, sweeps: Mapping[str, Sweep], where: Where) -> None:
    """Refuse the keys of a figure that its sweeps cannot give."""
    if not output.function:
        shown = [sweeps[name] for name in output.sweeps]
        by_label = dict(zip(output.labels or output.sweeps, shown, strict=True))
        below = Plot() if output.labels else shown[0].plot
        read_plot_of(output.plot, by_label, (*where, "plot"), below=below)
