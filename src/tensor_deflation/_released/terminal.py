"""Released names of the progress bar that the package no longer uses."""

from tqdm import tqdm


def clock_time(seconds: float) -> str:
    return tqdm.format_interval(round(seconds)).removeprefix("0")
