"""Hook the configuration, the receipts and the progress bar into Snakemake's run.

Snakemake has no public interface for some of this. Without an internal that decides which results
are made, a run stops with a message. Without any other, it goes on with a plainer display.
"""

import logging
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path
from typing import Any

from tensor_deflation.pipeline import freshness
from tensor_deflation.pipeline.config import module_layer, sweeps_from
from tensor_deflation.pipeline.plan import Plan
from tensor_deflation.sweeps.config.layers import as_typed, read_layer
from tensor_deflation.sweeps.config.values import ConfigError

# Snakemake does not pass --replace-workflow-config on to the jobs that it sends to a cluster.
REPLACED = "TENSOR_DEFLATION_REPLACE_CONFIG"
NO_CONDA = (
    "--sdm conda is not supported by the rules of tensor-deflation: they run in Snakemake's own "
    "environment. To use conda, run Snakemake in the environment of environment.yml."
)
_TOUCHED = "--touch computes nothing and leaves no receipts, so stale files are made again."

_log = logging.getLogger("snakemake.logging")


def _needed(owner: object, name: str) -> Any:
    """Get an internal of Snakemake's without which a result could be stale, or another study's."""
    try:
        return attrgetter(name)(owner)
    except AttributeError:
        sys.exit(
            f"Snakemake {version('snakemake')} lacks `{name}`, which tensor-deflation needs to "
            "tell which results are stale. Upgrade tensor-deflation, or install snakemake==9.27.2."
        )


def _optional(ask: Callable[..., Any], otherwise: Any) -> Callable[..., Any]:
    """Wrap a function that uses Snakemake's internals, to give `otherwise` without them."""

    def answer(*arguments: Any) -> Any:
        with suppress(AttributeError, TypeError):
            return ask(*arguments)
        return otherwise

    return answer


class _Function(dict):
    """A function in `config` that JSON can write, as Snakemake 9.22 and 9.23 require."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


class Hooks:
    """The Snakemake run in which the rules are being defined. Make it in rules/common.smk.

    Parameters
    ----------
    workflow, config
        The Snakefile's globals of these names.
    kind : type
        `Plan`, or a subclass of it.

    Attributes
    ----------
    plan : Plan
    is_module : bool
        Whether another workflow is importing this one.
    """

    def __init__(self, workflow: Any, config: dict[str, Any], kind: type[Plan]) -> None:
        self.workflow, self._config = workflow, config
        self.is_module = not _needed(workflow, "modifier.is_main_snakefile")()
        self._is_on_node = not getattr(workflow, "is_main_process", True)
        # A node sees its own job's memory alone, and the submitting run has checked every sweep.
        memory_mb = sys.maxsize if self._is_on_node else None
        try:
            sweeps = sweeps_from(self._layers(config), memory_mb)
            self.plan = kind(sweeps, _needed(workflow, "modifier.path_modifier.replace_prefix"))
        except ConfigError as error:
            sys.exit(f"Configuration error: {error}")
        for warning in self.plan.warnings():
            _log.warning(warning)
        with suppress(AttributeError):
            if any(way.name == "CONDA" for way in workflow.deployment_settings.deployment_method):
                _log.warning(NO_CONDA)

    def _layers(self, config: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Read the configuration. `configfile:` would hide a duplicate key, and 1e-3 is text."""
        workflow, settings = self.workflow, _needed(self.workflow, "config_settings")
        if _needed(workflow, "modifier.skip_configfile"):  # the module statement has a `config:`
            return [module_layer(config, read_layer(self._own_config()))]

        given = [read_layer(Path(path)) for path in settings.configfiles]
        given.append(as_typed(settings.config, settings.config_args))
        if settings.replace_workflow_config and settings.overwrite_config:
            os.environ[REPLACED] = "1"
            workflow.register_envvars(REPLACED)
            return given
        if self._is_on_node and REPLACED in os.environ:
            return given
        local = Path("config.yaml")  # beside an importing workflow, this file is not ours
        base = local if local.exists() and not self.is_module else self._own_config()
        return [read_layer(base), *given]

    def _own_config(self) -> Path:
        source = self.workflow.current_basedir.join("../../config.yaml")  # from workflow/rules
        path = Path(_needed(source, "get_path_or_uri")(secret_free=True))
        return (
            path if path.exists() else Path(_needed(self.workflow, "sourcecache.get_path")(source))
        )

    def require_receipts(self) -> None:
        """Have each of our jobs with a `params.key` run unless it left a receipt for that key.

        Call this after the last rule. The check rides on an input function, since Snakemake calls
        those for just the jobs that it considers, and before it decides which to run.
        """
        for rule in _needed(self.workflow, "rules"):
            if rule.params.get("job") == self.plan.program and rule.params.get("key"):
                _needed(rule, "set_input")(partial(self._force_unless_fresh, rule))
        # The rules have given the report's template its functions by now.
        self._config.update({k: _Function(v) for k, v in self._config.items() if callable(v)})

    def _force_unless_fresh(self, rule: Any, wildcards: Any) -> list[str]:
        key, receipts = rule.params.get("key"), self.plan.receipts
        key = key(wildcards) if callable(key) else key
        outputs, _ = _needed(rule, "expand_output")(dict(wildcards.items()))
        if any(getattr(output, "is_storage", False) for output in outputs):
            fresh = freshness.made_from(key, outputs, receipts) is not None  # no bytes here
        else:
            fresh = freshness.is_fresh(key, outputs, receipts)
        if not fresh:
            _needed(self.workflow, "dag.forcefiles").update(outputs)
        return []

    def shorten_output(self) -> None:
        """Show a progress bar and a summary, unless a flag or a parent workflow decides."""
        with suppress(AttributeError, ImportError, TypeError):
            from tensor_deflation.pipeline.terminal import Terminal

            settings = self.workflow.output_settings
            flags = "printshellcmds", "verbose", "quiet", "debug_dag", "dryrun"
            if any(attrgetter(*flags)(settings)) or self.is_module or self._is_on_node:
                return
            for usual in list(_log.handlers):  # A logger plugin may have taken the terminal.
                if getattr(usual, "stream", None) in (sys.stdout, sys.stderr):
                    weights, logs = _optional(self._weights, {}), _optional(self._logs, [])
                    _log.addHandler(Terminal(settings, usual, weights, self._summary, logs))
                    _log.removeHandler(usual)

    def _weights(self) -> dict[int, float]:
        dag = self.workflow.dag
        return {dag.jobid(job): job.resources.get("usual_seconds", 1) for job in dag.needrun_jobs()}

    def _logs(self, number: int) -> list[str]:
        dag = self.workflow.dag
        return [str(log) for job in dag.jobs if dag.jobid(job) == number for log in job.log]

    def _summary(self) -> list[str]:
        try:
            if self.workflow.touch:
                return [_TOUCHED]
            if self.workflow.remote_execution_settings.immediate_submit:
                return ["The jobs are submitted."]
            outputs = [output for job in self.workflow.dag.jobs for output in job.output]
            here = [Path(output) for output in outputs if not output.is_storage]
        except (AttributeError, TypeError):
            return []
        return self.plan.closing_lines([path for path in here if path.is_file()])

    def no_environment(self, wildcards: Any) -> None:
        """Answer a rule's `conda:`, which ``snakemake --lint`` asks for, with no environment.

        A table's key holds the versions of the libraries that planned it, so its job must run
        with those.
        """
