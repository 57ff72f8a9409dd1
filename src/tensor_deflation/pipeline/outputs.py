"""The key `outputs`: further figures, tables and numbers, each saved as ``figures/NAME``."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline.freshness import drawing_key
from tensor_deflation.sweeps.config.spec import Sweep
from tensor_deflation.sweeps.config.values import listed
from tensor_deflation.sweeps.store.hashes import digest, source_key, user_code_key
from tensor_deflation.user_code import load


@dataclass(frozen=True)
class Output:
    """One entry of `outputs`.

    Attributes
    ----------
    sweeps : list of str
        The sweeps that it reads.
    labels : list of str
        Their labels, if they are to be combined.
    plot : dict
        The keys of `Study.plot`, as they were typed.
    function : str
        The ``file.py:function`` that makes it, or empty for a plot.
    """

    sweeps: list[str]
    labels: list[str] = field(default_factory=list)
    plot: dict[str, Any] = field(default_factory=dict)
    function: str = ""

    def key(self, name: str, sweeps: Mapping[str, Sweep]) -> str:
        """Hash what its files depend on. A function may use any part of this package."""
        curves = [one for some in self.plot.get("curves", {}).values() for one in listed(some, ())]
        users = user_code_key([self.function] if self.function else curves)
        drawing = drawing_key(name, [sweeps[sweep] for sweep in self.sweeps])
        return digest(self, users, drawing, source_key((".",), with_help=True))

    def make(self, sweeps: Mapping[str, Sweep], results: Path) -> Any:
        """Give the figure, table or numbers, from the tables in the folder `results`."""
        from tensor_deflation.combining import combine
        from tensor_deflation.study import Study

        studies = [Study.from_folder(sweeps[name], results / name) for name in self.sweeps]
        if self.function:
            return load(self.function)(**dict(zip(self.sweeps, studies, strict=True)))
        study = combine(dict(zip(self.labels, studies, strict=True))) if self.labels else studies[0]
        return study.plot(**self.plot)


class Configuration(dict[str, Sweep]):
    """The sweeps that are on, by name. Its attribute `outputs` holds what is made from them."""

    def __init__(self, sweeps: Mapping[str, Sweep], outputs: Mapping[str, Output]) -> None:
        super().__init__(sweeps)
        self.outputs = outputs


def outputs_of(sweeps: Mapping[str, Sweep]) -> Mapping[str, Output]:
    """Give the outputs of a configuration. A plain dict of sweeps has none."""
    return sweeps.outputs if isinstance(sweeps, Configuration) else {}
