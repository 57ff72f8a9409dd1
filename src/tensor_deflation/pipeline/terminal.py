"""What a run shows: a progress bar in place of Snakemake's paragraph for each job, and failures."""

import os
import re
import shutil
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from itertools import zip_longest
from logging import ERROR, WARNING, Handler, LogRecord
from typing import Any, TextIO

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

STEPS = 20  # lines of progress in a file
WIDTH = 24  # of the bar, in characters
LOG_LINES = 15
EXIT_STATUS = r"(?s)CalledProcessError.*((?:returned non-zero|died with)[^\n]*)"
# Snakemake has no event for these remarks, so they are known by their first words.
WORTH_SHOWING = ("Trying to restart", "Will exit after", "Waiting at most", "Complete log")
_NOTHING_TO_DO = "Nothing to be done"
_STORAGE_NOTE = re.compile(r" \([^()]*storage\)$")  # such as " (send to storage)"


class Progress:
    """The share of a run that is done.

    Parameters
    ----------
    weights : mapping of int to float
        The usual seconds of each job, by its number. A job that is not listed counts as one second.
    clock : callable
        Gives the time in seconds.
    jobs : int
        The number of jobs, if `weights` does not list them all.
    """

    def __init__(
        self,
        weights: Mapping[int, float],
        clock: Callable[[], float] = time.monotonic,
        jobs: int = 0,
    ) -> None:
        self.weights, self.clock, self.began = dict(weights), clock, clock()
        self.jobs = max(jobs, len(weights))
        self.running: dict[int, float] = {}
        self.jobs_done, self.work_done, self.time_taken = 0, 0.0, 0.0

    def start(self, job: int) -> None:
        """Record that a job began, or began again."""
        self.weights.setdefault(job, 1)
        self.running[job] = self.clock()

    def finish(self, job: int) -> None:
        """Record that a job succeeded."""
        self.time_taken += self.clock() - self.running.pop(job, self.clock())
        self.work_done += self.weights.setdefault(job, 1)
        self.jobs_done += 1

    @property
    def elapsed(self) -> float:
        """The seconds since the run began."""
        return self.clock() - self.began

    @property
    def share(self) -> float:
        """The work done. A running job counts by its time so far, but never in full."""
        pace = self.work_done / self.time_taken if self.time_taken else 1
        partly = sum(
            min(pace * (self.clock() - began), 0.9 * self.weights[job])
            for job, began in self.running.items()
        )
        unlisted = max(0, self.jobs - len(self.weights))
        return (self.work_done + partly) / (sum(self.weights.values()) + unlisted)

    def __str__(self) -> str:
        """Give tqdm's bar, with the jobs and the times."""
        jobs = f"{self.jobs_done}/{self.jobs} jobs"
        layout = f"{{percentage:3.0f}}%|{{bar:{WIDTH}}}| {jobs}, {{elapsed}} gone"
        if 0 < self.jobs_done < self.jobs:  # before that, the machine's speed is unknown
            layout += ", {remaining} left"
        return tqdm.format_meter(self.share, 1, self.elapsed, bar_format=layout, ascii=" #")


class Bar:
    """Shows progress on one line of a terminal, or on at most `STEPS` lines of a file."""

    def __init__(self, stream: TextIO, redraws: bool) -> None:
        self.stream, self.redraws = stream, redraws
        self._redraw, self._step = tqdm.status_printer(stream), 0

    def show(self, progress: Progress) -> None:
        """Draw the bar again, or add a line if the run has come far enough."""
        if self.redraws:  # A line that wrapped could not be drawn over.
            self._redraw(str(progress)[: shutil.get_terminal_size().columns - 1])
        elif (step := int(STEPS * progress.share)) > self._step:
            self._step = step
            print(progress, file=self.stream, flush=True)

    def clear(self) -> None:
        """Make room for other text."""
        if self.redraws:
            self._redraw("")
            print(end="\r", file=self.stream, flush=True)


class Terminal(LogHandlerBase):
    """A handler for Snakemake's log events, which passes all but routine ones to the usual handler.

    Parameters
    ----------
    settings
        Snakemake's output settings.
    usual : Handler
        Snakemake's handler for the terminal.
    weights : callable
        Gives the usual seconds of each job that must run, by its number.
    summary : callable
        Gives the lines with which a successful run ends.
    local_logs : callable
        Gives the paths on this machine of a job's logs, by its number.
    """

    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __init__(
        self,
        settings: Any,
        usual: Handler,
        weights: Callable[[], dict[int, float]],
        summary: Callable[[], list[str]],
        local_logs: Callable[[int], list[str]] = lambda job: [],
    ) -> None:
        super().__init__(settings, None)
        self.usual, self.weights, self.summary = usual, weights, summary
        self._local_logs = local_logs
        self.bar = Bar(sys.stderr, sys.stderr.isatty() and os.environ.get("TERM") != "dumb")
        self.progress: Progress | None = None
        self.executing = False  # --report, --lint and the like never get that far
        self.interrupted = False
        self.failed: set[int] = set()
        self.closed = threading.Event()

    def emit(self, record: LogRecord) -> None:
        """Act on one of Snakemake's messages."""
        event, text, fields = getattr(record, "event", None), str(record.msg), vars(record)
        # Ctrl-C has no event, but Snakemake announces it while it handles the exception.
        announces_ctrl_c = isinstance(sys.exception(), KeyboardInterrupt) and not self.interrupted
        self.interrupted |= announces_ctrl_c
        self.executing |= event == LogEvent.WORKFLOW_STARTED

        if announces_ctrl_c:
            self._pass_on(record)
        elif self.interrupted and record.levelno >= ERROR:
            pass  # the jobs that Ctrl-C stopped are no news
        elif event == LogEvent.JOB_ERROR:
            if fields["jobid"] not in self.failed:  # some releases repeat each error at the end
                self.failed.add(fields["jobid"])
                self._say(*_failure(fields, self._local_logs(fields["jobid"])))
        elif event == LogEvent.ERROR and self.progress and (status := re.search(EXIT_STATUS, text)):
            self._say(f"A job {status[1]}")  # without its command, which can fill a screen
        elif not self.executing or record.levelno >= WARNING:
            self._pass_on(record)
        elif event == LogEvent.RUN_INFO:
            self.progress = Progress(self.weights(), jobs=fields["stats"]["total"])
            threading.Thread(target=self._tick, daemon=True).start()
        elif text.startswith(_NOTHING_TO_DO):
            self._say("Nothing to be done: every file is up to date.", *self.summary())
        elif self.progress and text.startswith(WORTH_SHOWING):
            self._pass_on(record)
        elif self.progress:
            self._follow(self.progress, event, fields)

    def _follow(self, progress: Progress, event: Any, fields: dict[str, Any]) -> None:
        if event == LogEvent.JOB_INFO:
            self.failed.discard(fields["jobid"])
            progress.start(fields["jobid"])
        elif event == LogEvent.JOB_FINISHED:
            progress.finish(fields["job_id"])
        elif event == LogEvent.PROGRESS:
            progress.jobs = fields["total"]  # a checkpoint in a user's own rules can add jobs
            self.bar.show(progress)
            if fields["done"] == fields["total"]:
                self.progress = None
                self._say(f"Done in {tqdm.format_interval(progress.elapsed)}.", *self.summary())

    def _tick(self) -> None:
        """Keep the bar moving while a long job runs."""
        while not self.closed.wait(1):
            with self.lock:  # type: ignore[union-attr]
                if self.progress:
                    self.bar.show(self.progress)

    def _pass_on(self, record: LogRecord) -> None:
        self.bar.clear()
        self.usual.handle(record)

    def _say(self, *lines: str) -> None:
        self.bar.clear()
        print(*lines, sep="\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Stop drawing."""
        self.closed.set()
        if self.progress:
            self.bar.clear()
        super().close()


def _failure(job: dict[str, Any], local_logs: list[str]) -> Iterator[str]:
    """Describe a failed job, with the end of each of its logs."""
    outputs, logs = (
        [_STORAGE_NOTE.sub("", name) for name in job[key]] for key in ("output", "log")
    )
    yield f"Error in rule {job['rule_name']}, making {', '.join(outputs[:1])}"
    if job["rule_msg"]:  # what the cluster says of the job
        yield str(job["rule_msg"]).strip()
    # A stored log is named by its address, and read from its local copy. A cluster's comes last.
    for log, local in zip_longest(logs, local_logs):
        path = local if local and os.path.exists(local) else log
        try:
            with open(path, encoding="utf-8", errors="replace") as file:
                end = deque(file, LOG_LINES)
        except OSError:
            yield f"Its log, {log}, cannot be read here."
        else:
            yield f"The end of {log}:"
            yield from (f"    {line.rstrip()}" for line in end)
