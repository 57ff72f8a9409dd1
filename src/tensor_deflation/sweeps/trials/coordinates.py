"""Find out whether a user's method or statistic depends on the coordinates.

One implicit trial is run twice on the same noise: in the engine's coordinates, and in a view of
them. Code that sees only inner products gives the same rows both times.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tensor_deflation.methods.method import Method
from tensor_deflation.model.model import Sample, View
from tensor_deflation.tensors.embedded import Embedded
from tensor_deflation.user_code import UserCodeError

from . import costs
from .batches import implicit_sample, probe_start
from .points import MethodError, Points, Stream
from .rows import Columns, measured_rows, trial_stop

# A path that wanders in the noise magnifies rounding. So a few iterations must agree closely, and
# a whole run only roughly.
ITERATIONS, ROUGHLY = 10, 0.02
SHORT_SIDE = 12
MOST_POINTS = 8  # at which real vectors are tried, which are slow
METHOD = ""  # stands for the method, among the names of statistics

Problems = dict[str, str]  # what is wrong with the method, or with each statistic


def small_p(points: Points) -> int:
    """Give the p of the small tensors on which a user's code is tried."""
    return math.ceil(SHORT_SIDE / min(points.setup.shape))


def in_other_coordinates(method: Method, point: Points) -> Problems:
    """Try one point in rotated coordinates, briefly and then to its end. That suits a large p."""

    def view(sample: Sample) -> View:
        return Embedded(sample.noise)

    return _compare(method, point, view) or _compare(method, point, view, briefly=False)


def with_real_vectors(method: Method, points: Points, p: int) -> Problems:
    """Try a few points with real vectors of size p.

    Coordinates are short, so they cannot show that code keeps, say, the largest 500 entries.
    """
    setup = replace(points.setup, engine="implicit", noise="independent")
    # The points that matter are those at which the user's functions get different arguments.
    functions = [one for one in (method.user, *setup.load_statistics()) if one]
    taken = {name for one in functions for name in one.arguments(dict(setup.parameters))}
    arguments = points.values[:, [axis in taken for axis in points.axes]]
    rows = np.unique(arguments, axis=0, return_index=True)[1]
    problems: Problems = {}
    for row in rows[np.unique(np.linspace(0, len(rows) - 1, MOST_POINTS).round().astype(int))]:
        point = replace(points.take(slice(row, row + 1)), setup=setup, p=p, trial=0)
        streams = point.streams(Stream.REAL_VIEW)
        problems |= _compare(method, point, partial(point.model.real_view, streams=streams))
        if METHOD in problems:
            break
    return problems


def _compare(
    method: Method, point: Points, view: Callable[[Sample], View | None], briefly: bool = True
) -> Problems:
    stop = trial_stop(point)
    if briefly:
        counts = {min(count, ITERATIONS) for count in point.setup.iterations}
        point = replace(point, setup=replace(point.setup, iterations=tuple(counts)))
        stop = replace(stop, max_sweeps=ITERATIONS)

    def rows(view: Callable[[Sample], View | None]) -> list[Columns]:
        sample = implicit_sample(point, costs.basis_cap(point.setup, point.rank))
        start = probe_start(point, sample)
        return list(measured_rows([method], point, sample, view(sample), start, stop))

    try:
        first, second = rows(lambda sample: None), rows(view)
    except UserCodeError as error:
        is_methods = isinstance(error, MethodError)
        names = [METHOD] if is_methods else [one.name for one in point.setup.load_statistics()]
        return dict.fromkeys(names or [METHOD], str(error))

    statistics = {one.name: one for one in point.setup.load_statistics()}
    problems = {}
    for one, two in zip(first, second, strict=True):
        for name in (name for name in one if one[name].dtype.kind == "f"):
            other = two.get(name, np.nan)
            same = np.isclose(other, one[name], rtol=1e-6, atol=1e-8)
            if not briefly:
                same = np.isclose(other, one[name], rtol=ROUGHLY, atol=ROUGHLY) | np.isnan(other)
            culprit = statistics.get(name, method.user)
            if culprit and (np.isfinite(one[name]) & ~same).any():
                problem = f"The {culprit} depends on the coordinates at {point.describe(0)}."
                problems[name if name in statistics else METHOD] = problem
    return problems
