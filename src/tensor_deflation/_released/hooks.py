"""The object by which the rules in an older project folder reach Snakemake."""

from typing import Any

from ..pipeline.snakemake_hooks import Hooks
from .pipeline import Study


class Host(Hooks):
    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        super().__init__(workflow, config, Study)
        self.study = self.plan
