"""Hook the configuration, the receipts and the progress bar into Snakemake's workflow object."""

import os
import sys
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.io import is_flagged
from snakemake.logging import logger
from snakemake.settings.types import DeploymentMethod

from tensor_deflation.pipeline import freshness
from tensor_deflation.pipeline.config import module_layer, sweeps_from
from tensor_deflation.pipeline.study import Study
from tensor_deflation.pipeline.summary import summary
from tensor_deflation.pipeline.terminal import Terminal
from tensor_deflation.sweeps.config.layers import as_typed, read_layer
from tensor_deflation.sweeps.config.values import ConfigError

# Snakemake does not pass --replace-workflow-config on to the jobs that it sends to a cluster.
REPLACED = "TENSOR_DEFLATION_REPLACE_CONFIG"
NO_CONDA = (
    "--sdm conda is not supported by the rules of tensor-deflation: they run in Snakemake's own "
    "environment. To use conda, run Snakemake in the environment of environment.yml."
)


class Host:
    """The Snakemake run in which the rules are being defined. Make it in rules/common.smk.

    Parameters
    ----------
    workflow, config
        The Snakefile's globals of these names.

    Attributes
    ----------
    study : Study
    is_module : bool
        Whether another workflow is importing this one.
    """

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self.workflow = workflow
        self.is_module = not workflow.modifier.is_main_snakefile()
        # A node sees its own job's memory alone, and the submitting run has checked every sweep.
        memory_mb = None if workflow.is_main_process else sys.maxsize
        try:
            sweeps = sweeps_from(self._layers(config), memory_mb)
        except ConfigError as error:
            sys.exit(f"Configuration error: {error}")
        self.study = Study(sweeps, workflow.modifier.path_modifier.replace_prefix)
        for warning in self.study.warnings():
            logger.warning(warning)
        if DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method:
            logger.warning(NO_CONDA)

    def _layers(self, config: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Read the configuration. `configfile:` would hide a duplicate key, and 1e-3 is text."""
        workflow, settings = self.workflow, self.workflow.config_settings
        if workflow.modifier.skip_configfile:  # the module statement has a `config:`
            return [module_layer(config, read_layer(self._own_config()))]

        given = [read_layer(Path(path)) for path in settings.configfiles]
        given.append(as_typed(settings.config, settings.config_args))
        if settings.replace_workflow_config and settings.overwrite_config:
            os.environ[REPLACED] = "1"
            workflow.register_envvars(REPLACED)
            return given
        if not workflow.is_main_process and REPLACED in os.environ:
            return given
        local = Path("config.yaml")  # beside an importing workflow, this file is not ours
        base = local if local.exists() and not self.is_module else self._own_config()
        return [read_layer(base), *given]

    def _own_config(self) -> Path:
        source = self.workflow.current_basedir.join("../../config.yaml")  # from workflow/rules
        path = Path(source.get_path_or_uri(secret_free=True))
        return path if path.exists() else Path(self.workflow.sourcecache.get_path(source))

    def require_receipts(self) -> None:
        """Have each of our jobs with a `params.key` run unless it left a receipt for that key.

        Call this after the last rule. The check rides on an input function, since Snakemake calls
        those for just the jobs that it considers, and before it decides which to run.
        """
        for rule in self.workflow.rules:
            if rule.params.get("job") == self.study.program and rule.params.get("key"):
                rule.set_input(partial(self._force_unless_fresh, rule))

    def _force_unless_fresh(self, rule: Any, wildcards: Any) -> list[str]:
        key, receipts = rule.params.get("key"), self.study.receipts
        key = key(wildcards) if callable(key) else key
        outputs, _ = rule.expand_output(dict(wildcards.items()))
        if any(is_flagged(output, "storage_object") for output in outputs):
            fresh = freshness.made_from(key, outputs, receipts) is not None  # no bytes here
        else:
            fresh = freshness.is_fresh(key, outputs, receipts)
        if not fresh:
            self.workflow.dag.forcefiles.update(outputs)
        return []

    def shorten_output(self) -> None:
        """Show a progress bar and a summary, unless a flag or a parent workflow decides."""
        settings = self.workflow.output_settings
        chosen = settings.printshellcmds or settings.verbose or settings.quiet or settings.debug_dag
        if chosen or settings.dryrun or self.is_module or not self.workflow.is_main_process:
            return
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":  # absent if a logger plugin writes there
                logger.removeHandler(handler)
                terminal = Terminal(settings, handler, self._weights, self._summary, self._logs)
                logger.addHandler(terminal)
                return

    def _weights(self) -> dict[int, float]:
        dag = self.workflow.dag
        return {dag.jobid(job): job.resources.get("usual_seconds", 1) for job in dag.needrun_jobs()}

    def _logs(self, number: int) -> list[str]:
        dag = self.workflow.dag
        return [str(log) for job in dag.jobs if dag.jobid(job) == number for log in job.log]

    def _summary(self) -> list[str]:
        if self.workflow.touch:
            return [
                "--touch computes nothing and leaves no receipts, so stale files are made again."
            ]
        if self.workflow.remote_execution_settings.immediate_submit:
            return ["The jobs are submitted."]
        outputs = [output for job in self.workflow.dag.jobs for output in job.output]
        return summary([Path(output) for output in outputs if os.path.isfile(output)])

    def no_environment(self, wildcards: Any) -> None:
        """Answer a rule's `conda:`, which ``snakemake --lint`` asks for, with no environment.

        A table's key holds the versions of the libraries that planned it, so its job must run
        with those.
        """
