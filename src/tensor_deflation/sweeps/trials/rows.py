"""Run methods on one batch of finite tensors, and measure their fits as rows of the table."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tensor_deflation.methods import Fit, Start, Stop, deflate, improved
from tensor_deflation.methods.method import Method
from tensor_deflation.methods.spectra import at_first_term
from tensor_deflation.model.measures import measure
from tensor_deflation.model.model import Sample, View
from tensor_deflation.tensors import Array, Implicit
from tensor_deflation.tensors.implicit import resolution
from tensor_deflation.theory.solution import TEN, Overlaps

from ..config.columns import taken_names
from . import paths
from .points import MethodError, Points, Terms

Columns = dict[str, Array]


def trial_stop(batch: Points) -> Stop:
    """Give the rule by which the fits of a batch stop."""
    assert batch.p
    if not batch.model.noisy:
        return Stop(tolerance=1e-12)
    stop = Stop(tolerance=resolution(max(batch.setup.sides(batch.p))))
    # The implicit engine's noise follows the path taken, so it relaxes later.
    return replace(stop, small=0.05) if batch.setup.engine == "dense" else stop


def measured_rows(
    methods: Sequence[Method],
    batch: Points,
    sample: Sample,
    view: View | None,
    start: Start,
    stop: Stop,
) -> Iterator[Columns]:
    """Run methods on one sample. Ours run in the engine's coordinates, and a user's in the view."""
    shown, blank = sample.through(view), _blank_columns(batch)
    orthogonal = None  # the deflation with gamma = 1, on which the estimates rest
    for method in methods:
        given: dict[str, Any] = {}
        if method.uses_estimator:
            orthogonal = orthogonal or deflate(sample.tensor, 2, 1.0, 0, start, stop)
            given = {"orthogonal": orthogonal}
        seen, its_start = (shown, start._through(view)) if method.user else (sample, start)
        for now, fit in paths.fits(method, batch, seen.tensor, its_start, stop, **given):
            if method.projects and np.all(batch.gamma == 1):
                orthogonal = fit
            on_path = now.iteration is not None and batch.model.noisy
            row = {
                **now.columns,
                "p": np.full(len(batch), batch.p),
                "method": np.full(len(batch), method.name),
                "trial": batch.trials,
                "converged": fit.converged,
                "sweeps": fit.sweeps,
                **blank,
                **measure(Overlaps.of(fit.weights, fit.factors, seen, on_path)),
            }
            if batch.setup.statistics:
                real = fit.factors if method.user else _real_factors(fit, sample, view)
                row |= _users_statistics(now, Terms(fit.weights, real), shown)
            if _keeps_spectra(batch):
                row["eigenvalues"] = at_first_term(seen.tensor, fit, batch.model.symmetric)
            yield row | _added_columns(method, batch, fit, sample, orthogonal)


def _users_statistics(batch: Points, fit: Terms, sample: Sample) -> Columns:
    """Give the values of each statistic of the user's, and raise the first error of one."""
    columns, truth = {}, Terms(sample.weights, sample.factors)
    for statistic in batch.setup.load_statistics():
        columns[statistic.name], errors = batch.measure(statistic, fit, truth)
        if errors:
            raise errors[min(errors)]
    return columns


def _keeps_spectra(batch: Points) -> bool:
    # A user's code is also tried on the implicit engine, which has no matrices.
    return batch.setup.spectra and batch.setup.engine == "dense"


def _real_factors(fit: Fit, sample: Sample, view: View | None) -> list[Array]:
    """Take the vectors of a fit from the engine's coordinates to those of the view."""
    if view is None:
        return fit.factors
    factors = fit.factors
    if isinstance(sample.noise, Implicit):
        # Each axis costs a vector of length p. Those past the planted ones are all random, so the
        # fit may as well be turned onto the first few.
        rank = sample.weights.shape[1]
        groups = [np.concatenate(factors, axis=1)] if sample.noise.symmetric else factors
        turned = []
        for vectors in groups:
            rest = np.linalg.qr(np.nan_to_num(vectors[..., rank:]).mT).R.mT
            rest = rest @ np.eye(rest.shape[2], vectors.shape[2] - rank)
            turned.append(np.concatenate([vectors[..., :rank], rest], axis=2))
        factors = np.split(turned[0], len(factors), axis=1) if sample.noise.symmetric else turned
    return [view.outward(mode, factor) for mode, factor in enumerate(factors)]


def _added_columns(
    method: Method, batch: Points, fit: Fit, sample: Sample, orthogonal: Fit | None
) -> Columns:
    """Give what a method found beside its fit, and what `estimate` and `spectra` ask of it."""
    setup, columns = batch.setup, dict(fit.columns)
    if method.user:
        return _checked_columns(method, batch, columns)
    if method.projects and setup.estimate:
        if np.any(batch.gamma != 1):
            raise ValueError("The map psi holds at gamma = 1 only.")
        columns |= improved.estimate_columns(improved.estimate(fit, setup.estimator))
    if method.spectra and _keeps_spectra(batch):
        columns |= method.spectra(batch.model, sample.noise, fit, batch.gamma)
    if "estimated" in columns and orthogonal and batch.p and batch.model.noisy:
        n = sum(setup.sides(batch.p))
        columns |= improved.error_columns(columns, sample.tensor, orthogonal, n)
    return columns


def _checked_columns(method: Method, batch: Points, columns: Columns) -> Columns:
    """Refuse a column of a user's method that would overwrite another."""
    assert method.user
    setup = batch.setup
    taken = {*taken_names(), *batch.axes, *(one.name for one in setup.load_statistics())}
    taken |= {"eigenvalues"} if setup.spectra else set()
    estimates = improved.estimate_columns(None, 0)  # which it may pass on from Algorithm 2
    for name in columns.keys() & taken - estimates.keys():
        error = ValueError(f"'{name}' in its Fit.columns is the name of another column. Rename it.")
        raise MethodError(method.user.failed(batch.describe(0), error))
    if "estimated" in columns:
        columns["estimated"] = columns["estimated"].astype(bool)
    return columns


def _blank_columns(batch: Points) -> Columns:
    """Give, in their order, the columns that only some of the methods may fill."""
    setup, size = batch.setup, len(batch)
    names = setup.statistic_names(batch.rank)
    columns: Columns = dict.fromkeys((*TEN, *names), np.full(size, np.nan))
    if setup.has_estimates:
        columns |= improved.estimate_columns(None, size)
    return columns
