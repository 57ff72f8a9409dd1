"""Refuse, before any job, a sweep that cannot exist or cannot run."""

import math
import warnings
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import cast

import numpy as np

from tensor_deflation.model.model import lowest_alpha
from tensor_deflation.tensors.implicit import largest_basis
from tensor_deflation.user_code import SIZE_AND_RANDOMNESS, Entry, UserFunction, user_function
from tensor_deflation.user_signature import signature

from ..trials import costs
from . import formulas as _formulas
from .columns import taken_names
from .keys import MOST_ROWS
from .spec import _GRID_KEYS, ALPHAS, BETAS, Setup, Sweep
from .values import MOST_POINTS, Axis, TooLarge, refuse, suggest

MOST_SIZES = 200  # each p needs a job of its own
MOST_EIGENVALUES = 10_000_000
MOST_SPECTRA = 1000
RANK_TWO_CUBE = "the paper's signal, not symmetric, of rank two, three equal sides and one alpha"
KEY_OF_ROLE = {"statistic": "statistics", "curve": "plot.curves"}

Faults = Iterator[tuple[str, str]]  # a key, and what is wrong with it


def _refuse_first(name: str, *checks: Faults) -> None:
    for faults in checks:
        for key, problem in faults:
            raise refuse(("sweeps", name, key), problem)


def warn(sweep: Sweep, key: str, problem: str) -> None:
    """Warn of something that runs, but is unlikely to be what was meant."""
    warnings.warn(str(refuse(("sweeps", sweep.name, key), problem)), stacklevel=2)


def check_names_and_formulas(sweep: Sweep) -> None:
    """Refuse a name that clashes, a formula with no value, and an argument that nothing gives."""
    arguments = _argument_faults(sweep, _functions(sweep))
    _refuse_first(sweep.name, _name_faults(sweep), _formula_faults(sweep), arguments)
    _refuse_first(sweep.name, _own_model_faults(sweep))
    _warn_of_defaults(sweep, _functions(sweep))


def check_curves(sweep: Sweep) -> None:
    """Refuse a curve that could not be called or would not be drawn."""
    _refuse_first(sweep.name, _argument_faults(sweep, _curves(sweep)), _curve_faults(sweep))
    _warn_of_defaults(sweep, _curves(sweep))


def can_call(sweep: Sweep, curve: Entry) -> bool:
    """Tell whether a sweep gives a curve every argument that it needs."""
    return not any(_argument_faults(sweep, [user_function("curve", curve)]))


def check_all_is_used(sweep: Sweep) -> None:
    """Refuse an axis that changes nothing."""
    _refuse_first(sweep.name, _unused_axes(sweep))


def check_model(sweep: Sweep) -> None:
    """Refuse a model that does not exist, and a correlation that would change nothing."""
    if sweep.model.function is None:
        _refuse_first(sweep.name, _signal_faults(sweep))
    _refuse_first(sweep.name, _shape_faults(sweep))


def check_sense(sweep: Sweep, noise: str | None) -> None:
    """Refuse keys that contradict each other, rather than ignore one of them.

    `noise` is the value of that key if the user gave one.
    """
    checks = _engine_faults(sweep, noise), _method_faults(sweep), _start_faults(sweep)
    _refuse_first(sweep.name, *checks, _estimate_faults(sweep), _spectra_faults(sweep))


def check_counts(name: str, lengths: Mapping[str, int], rows: int) -> None:
    """Refuse a grid past the stated limits, given each axis's length and the rows of a point."""
    points = math.prod(lengths.values())
    longest = max(lengths, key=lengths.__getitem__)
    _check_count(name, longest, points, MOST_POINTS, "grid points")
    _check_count(name, "p", lengths["p"], MOST_SIZES, "values of p")
    _check_count(name, "trials", points * rows, MOST_ROWS, "rows")


def check_size(sweep: Sweep, memory_mb: int) -> None:
    """Refuse a sweep past the stated limits, before it fills the memory or the disk."""
    lengths = {axis: len(values) for axis, values in sweep.grid.items()}
    check_counts(sweep.name, lengths, sweep.trials * len(sweep.setup.methods))
    if sweep.setup.spectra:
        points = math.prod(lengths.values())
        _check_count(sweep.name, "spectra", points, MOST_SPECTRA, "grid points with spectra")
        matrices = 2 if sweep.has_densities else len(sweep.methods)
        each = matrices * costs.matrix_side(sweep.setup, max(sweep.p))
        eigenvalues = points * sweep.trials * each
        _check_count(sweep.name, "spectra", eigenvalues, MOST_EIGENVALUES, "eigenvalues")
    for key, problem in _memory_faults(sweep, memory_mb) if sweep.trials else ():
        raise TooLarge(*refuse(("sweeps", sweep.name, key), problem).args)


def check_real_vectors(sweep: Sweep, memory_mb: int, why: str) -> None:
    """Refuse a sweep that needs real vectors, for this reason, at a p for which they do not fit."""
    if shortage := _shortage(sweep, memory_mb):
        problem = f"with real vectors, a trial at p = {max(sweep.p):,} {shortage}. Lower p."
        error = refuse(("sweeps", sweep.name, "p"), f"{problem} They are needed here: {why}")
        raise TooLarge(*error.args)


def _check_count(name: str, key: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise refuse(
            ("sweeps", name, key),
            f"{count:,} {what} are past the limit of {limit:,}. Use fewer, or split the sweep.",
        )


def _functions(sweep: Sweep) -> list[UserFunction]:
    methods = [method.user for method in sweep.methods.values()]
    return [one for one in (sweep.model.function, *methods, *sweep.setup.load_statistics()) if one]


def _curves(sweep: Sweep) -> list[UserFunction]:
    return [user_function("curve", entry) for _, entry in sweep.plot.curves]


def _name_faults(sweep: Sweep) -> Faults:
    taken = taken_names()
    for name, _ in sweep.setup.parameters:
        if name in taken:
            yield f"parameters.{name}", "a column or an argument has this name. Choose another."
        taken.add(name)
    for statistic in sweep.setup.load_statistics():
        if statistic.name in taken:
            yield "statistics", f"a column has the name '{statistic.name}'. Rename the function."
        taken.add(statistic.name)


def _formula_faults(sweep: Sweep) -> Faults:
    formulas, known = dict(sweep.formulas), (*sweep.point_columns, "p")
    uses = {name: _formulas.names(text) for name, text in formulas.items()}
    for name, text in formulas.items():
        for unknown in sorted(uses[name] - set(known)):
            problem = (
                f"'{text}' is not a finite number, and a formula cannot use '{unknown}'. "
                f"{suggest(unknown, known)} Your own axes go under 'parameters'."
            )
            yield name, problem
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        circle = error.args[1]
        yield circle[0], f"the formulas go in a circle, {' -> '.join(circle)}. Give one its values."
    for key in (key for key in _GRID_KEYS if key.name in formulas):
        kind, values = cast(Axis, key.kind), sweep.values_of(key.name)
        for bad in values[~((kind.low <= values) & (values <= kind.high))]:
            problem = (
                f"'{formulas[key.name]}' gives {bad:g} on this grid. "
                f"Keep it from {kind.low:,} to {kind.high:,}."
            )
            yield key.name, problem


def _offered(sweep: Sweep, function: UserFunction) -> list[str]:
    """Name all that a function of the user's can ask for."""
    on_path = bool(sweep.setup.iterations) and function.role not in ("signal", "model")
    return [*sweep.point_columns, *SIZE_AND_RANDOMNESS, *["iterations"] * on_path]


def _warn_of_defaults(sweep: Sweep, functions: list[UserFunction]) -> None:
    """Warn where an argument keeps its default, and so hides the sweep's value of that name."""
    for function in functions:
        kept = set(function.optional) - set(function.arguments(dict(sweep.setup.parameters)))
        for name in (name for name in _offered(sweep, function) if name in kept):
            default = signature(function.function).parameters[name].default
            if name == "gamma" and sweep.gamma == (1,):  # which a sweep has without being asked
                continue
            if name in ("sides", "rng") or set(sweep.values_of(name)) != {_number(default)}:
                problem = (
                    f"the {function} keeps its default {name}={default!r}, and does not get the "
                    f"sweep's '{name}'. To get it, remove the default and put '{name}' after a * "
                    "among the arguments. If it means something else, rename it."
                )
                warn(sweep, KEY_OF_ROLE.get(function.role, function.role), problem)


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, Real) else None


def _argument_faults(sweep: Sweep, functions: list[UserFunction]) -> Faults:
    for function in functions:
        known = _offered(sweep, function)
        taken = function.arguments(dict(sweep.setup.parameters))
        for name in (name for name in taken if name not in known):
            problem = (
                f"the {function} takes '{name}', which this sweep does not give it. "
                f"{suggest(name, known)} Or add it under 'parameters', or give it a default."
            )
            yield KEY_OF_ROLE.get(function.role, function.role), problem


def _curve_faults(sweep: Sweep) -> Faults:
    for name, _ in sweep.plot.curves:
        if sweep.plot.statistics and name not in sweep.plot.statistics:
            yield "plot.curves", f"{name} is not drawn. Add it to 'plot.statistics'."
    names = [curve.name for curve in _curves(sweep)]
    for name in (name for name in names if names.count(name) > 1):
        yield "plot.curves", f"two curves have the name '{name}'. Give each a function of its own."


def _taken_axes(sweep: Sweep) -> set[str]:
    """Name what the formulas use, and what the user's functions take by name."""
    parameters, functions = dict(sweep.setup.parameters), [*_functions(sweep), *_curves(sweep)]
    used = {name for function in functions for name in function.arguments(parameters)}
    return used.union(*(_formulas.names(text) for _, text in sweep.formulas))


def uses_gamma(sweep: Sweep) -> bool:
    """Tell whether anything in a sweep depends on gamma."""
    return "gamma" in _taken_axes(sweep) or any(one.uses_gamma for one in sweep.methods.values())


def _unused_axes(sweep: Sweep) -> Faults:
    parameters, used = dict(sweep.setup.parameters), _taken_axes(sweep)
    for name in (name for name in parameters if name not in used):
        problem = "nothing uses it. Drop it, or take it by this name in a formula or a function."
        yield f"parameters.{name}", problem
    if function := sweep.model.function:
        for name in sweep.point_columns:
            # One value of beta1 may merely label the sweep.
            if name in (*BETAS, "alpha", *ALPHAS) and name not in used:
                if name != "beta1" or _varies(sweep, name):
                    yield name, f"the {function} does not take it. Drop it, or add it after the *."
    if sweep.trials and _varies(sweep, "gamma") and not uses_gamma(sweep):
        problem = "these methods ignore gamma. Give one value, or add 'deflation' to 'method'."
        if any(method.user and not method.takes_array for method in sweep.methods.values()):
            warn(sweep, "gamma", problem)  # it is handed gamma, so such sweeps have always run
        else:
            yield "gamma", problem


def _varies(sweep: Sweep, name: str) -> bool:
    return bool(np.ptp(sweep.values_of(name)) > 0)


def _own_model_faults(sweep: Sweep) -> Faults:
    setup, model = sweep.setup, sweep.model
    if setup.signal and setup.model != Setup.model:
        yield "signal", "a model gives the whole tensor, with its signal. Keep one of the two keys."
    if model.has_our_noise:
        return
    if setup.engine == "implicit":
        yield "engine", "this model is an array. Use 'engine: dense', or give a 'signal' instead."
    if setup.distribution != Setup.distribution:
        yield "distribution", "this model draws its own noise. Drop this key."
    if not model.noisy:
        yield "noise", "this model draws its own noise. Drop this key."


def _signal_faults(sweep: Sweep) -> Faults:
    axes, rank, order = sweep.point_columns, sweep.rank, sweep.order
    if "beta1" not in axes:
        yield "beta1", "missing. Add 'beta1:' and its value."
    for beta in BETAS[:rank]:
        if beta not in axes:
            last = max(axis for axis in axes if axis in BETAS)
            yield beta, f"missing, but there is {last}. Number them from 1 on."
    needs_alpha = rank > 1 and not all(alpha in axes for alpha in ALPHAS[:order])
    if needs_alpha and "alpha" not in axes:
        yield "alpha", "missing. From rank two on, add 'alpha:' and its value."
    for alpha in (axis for axis in axes if axis in ("alpha", *ALPHAS)):
        lowest = sweep.values_of(alpha).min()
        if alpha in ALPHAS[order:]:
            yield alpha, f"there are {order} modes. Drop it, or lengthen 'shape'."
        if alpha in ALPHAS and sweep.setup.symmetric:
            yield alpha, "the modes of a symmetric tensor are alike. Give one 'alpha' for all."
        if rank == 1 or (alpha == "alpha" and not needs_alpha):
            in_formula = any(alpha in _formulas.names(text) for _, text in sweep.formulas)
            if _varies(sweep, alpha) and not in_formula:
                why = "there is one component" if rank == 1 else "every mode has its own"
                yield alpha, f"it changes nothing, since {why}. Drop it."
        elif lowest < lowest_alpha(rank):
            problem = f"no {rank} unit vectors all have the inner product {lowest:g}."
            yield alpha, f"{problem} Use values from -1/{rank - 1} to 1."


def _shape_faults(sweep: Sweep) -> Faults:
    if sweep.setup.symmetric and len(set(sweep.setup.shape)) > 1:
        yield "shape", "a symmetric tensor has equal sides. Make the numbers equal."
    sides, rank = sweep.setup.sides(min(sweep.p)), max(sweep.rank, sweep.fitted_rank)
    # A warm start has a part outside the planted span.
    needed = max(rank, sweep.rank + 1) if sweep.setup.start == "warm" else rank
    if min(sides) < needed:
        problem = (
            f"p = {min(sweep.p)} gives the sides {' x '.join(map(str, sides))}, and rank {rank} "
            f"needs {needed} or more in each. Raise 'p', or the smallest number of 'shape'."
        )
        yield "p", problem


def _engine_faults(sweep: Sweep, noise: str | None) -> Faults:
    setup = sweep.setup
    if setup.noise == "none" and setup.distribution != "gaussian":
        yield "distribution", "there is no noise to have a law. Drop this key, or 'noise: none'."
    if noise == "shared" and not sweep.model.has_our_noise:
        yield "noise", "this model draws its own noise at each point. Drop this key."
    if setup.engine != "implicit":
        return
    if setup.distribution != "gaussian":
        yield "distribution", "the implicit engine's noise is Gaussian. Use 'engine: dense'."
    rank = max(sweep.rank, sweep.fitted_rank)
    cap = largest_basis(rank, sweep.order)
    fitted = max(method.fitted(sweep.fitted_rank) for method in sweep.methods.values())
    basis = min(costs.usual_basis(fitted), max(setup.sides(max(sweep.p))))
    if sweep.trials and basis > cap and not setup.iterations:
        problem = (
            f"rank {fitted} needs about {basis} basis vectors a mode, and at order "
            f"{sweep.order} the implicit engine's memory holds {cap}. Use 'engine: dense'."
        )
        yield "engine", problem
    if setup.start == "svd":
        yield (
            "start",
            "the implicit engine has no entries to take an SVD of. Use 'start: planted'.",
        )
    if noise in ("shared", "none"):
        yield "noise", "the implicit engine draws noise for each point. Use 'noise: independent'."


def _method_faults(sweep: Sweep) -> Faults:
    methods = sweep.methods
    for name, method in methods.items():
        if method.takes_array and sweep.setup.engine == "implicit":
            yield "method", f"the implicit engine has no array for {name}. Use 'engine: dense'."
        if method.uses_estimator and not sweep.model.has_corrected_system:
            yield "method", f"'{name}' is defined for {RANK_TWO_CUBE}. Drop it, or use that model."
    fitted = max(method.fitted(sweep.fitted_rank) for method in methods.values())
    if sweep.setup.rank and fitted < sweep.setup.rank:
        yield "rank", f"these methods fit {fitted} at most. Write that, or add another method."


def _start_faults(sweep: Sweep) -> Faults:
    setup, has_overlap = sweep.setup, "overlap" in sweep.point_columns
    if setup.start == "warm" and not has_overlap:
        yield "overlap", "missing. A warm start needs 'overlap:', its alignment with the truth."
    if setup.start != "warm" and has_overlap:
        yield "overlap", "only a warm start has one. Drop it, or use 'start: warm'."
    if any(method.iterates for method in sweep.methods.values()):
        return
    taken = {name for function in _functions(sweep) for name in function.required}
    if setup.iterations and "iterations" not in taken:
        yield "iterations", "these methods do not iterate. Drop it, or add one that does."
    if setup.start in ("random", "warm"):
        yield "start", "these methods have no start. Drop it, or add one that iterates."


def _estimate_faults(sweep: Sweep) -> Faults:
    if sweep.setup.has_estimates and not sweep.model.noisy:
        yield "noise", "the estimates and Algorithm 2 assume noise. Use 'noise: shared'."
    if sweep.setup.has_estimates and sweep.setup.iterations:
        yield (
            "iterations",
            "the estimates and Algorithm 2 rest on fits that converge. Drop this key.",
        )
    if sweep.setup.has_estimates and sweep.fitted_rank != sweep.rank:
        yield "rank", "the estimates and Algorithm 2 fit both planted components. Drop this key."
    if not sweep.setup.estimate:
        return
    methods = sweep.methods.values()
    if not sweep.model.has_corrected_system:
        yield "estimate", f"the estimates are defined for {RANK_TWO_CUBE}. Use 'estimate: false'."
    if not any(method.projects or method.uses_estimator for method in methods):
        yield "estimate", "the estimates come from a deflation. Add 'deflation' to 'method'."
    if any(method.projects for method in methods) and np.any(sweep.values_of("gamma") != 1):
        yield "estimate", "they hold for gamma = 1 alone. Use 'gamma: 1' or 'estimate: false'."
    if sweep.values_of("alpha").min() < 0:
        yield "estimate", "they hold for alpha >= 0 alone. Drop the negative values, or this key."


def _spectra_faults(sweep: Sweep) -> Faults:
    if not sweep.setup.spectra:
        return
    if sweep.setup.engine == "implicit":
        yield "spectra", "the implicit engine has no p x p matrices. Use 'engine: dense'."
    columns = ("eigenvalues", "law", "tau", "density") if sweep.has_densities else ("eigenvalues",)
    for name in columns:
        if name in sweep.point_columns:
            yield f"parameters.{name}", "a column of the spectra has this name. Choose another."
    if "eigenvalues" in sweep.statistics:
        yield "statistics", "a column of the spectra is named 'eigenvalues'. Rename the function."


def _shortage(sweep: Sweep, memory_mb: int) -> str:
    """Say what a trial at the largest p needs, if that is more than there is."""
    needed = costs.memory_mb(sweep.setup, max(sweep.p), 0, sweep.rank)
    if needed <= memory_mb:
        return ""
    parts = costs.memory_parts(sweep.setup, max(sweep.p), sweep.rank).items()
    listed = ", ".join(f"{size / 1e6:,.0f} for {what}" for what, size in parts if size)
    return f"needs {needed:,} MB ({listed}), and there are {memory_mb:,} MB"


def _memory_faults(sweep: Sweep, memory_mb: int) -> Faults:
    if not (shortage := _shortage(sweep, memory_mb)):
        return
    p = max(sweep.p)
    if sweep.setup.engine == "dense":
        fix = "Lower p, or use 'engine: implicit', which runs at any p."
        fix = "Lower p, or drop 'spectra'." if sweep.setup.spectra else fix
        yield "p", f"a dense trial at p = {p} {shortage}. {fix}"
    elif sweep.setup.signal:
        yield "p", f"with your signal, a trial at p = {p:,} {shortage}. Lower p."
    # An implicit job's bound is for trials that all reach the cap, which is rare at rank two.
    elif sweep.rank + sweep.order > 5:
        trial = f"an implicit trial of rank {sweep.rank}"
        yield "engine", f"{trial} {shortage}. Use 'engine: dense'."
