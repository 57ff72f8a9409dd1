"""A user's own method, named as ``file.py:function`` or given as a function."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .. import user_code
from ..tensors import Array, Tensor
from ..tensors.interface import WithoutEntries
from ..tensors.views import as_array
from ..user_code import real_array, real_factors, with_unit_vectors
from ..user_signature import reads_argument
from .fit import Fit, Stop
from .method import Method, built_in
from .starts import Start

Function = TypeVar("Function", bound=Callable[..., Any])
_OF_TENSORS = ("tensor", "rank", "gamma", "start", "stop")
_OF_ARRAYS = ("array", "rank")


def array_method(function: Function) -> Function:
    """Mark a function of ``(array, rank)`` as a method that sees one NumPy array at a time.

    Parameters
    ----------
    function : callable
        Takes an array of shape (p_1, ..., p_d) and the rank r. Returns weights of shape (r,), or
        None, and a factor of shape (p_m, r) for each mode. Their scale and order are free.

    Returns
    -------
    callable
        The same function. It runs on the dense engine only, and has no limits.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> @td.array_method
    ... def clipped(array, rank):
    ...     bound = 3 * array.std()
    ...     return td.decompose(array.clip(-bound, bound), rank)
    >>> study = td.run(beta1=8, p=12, trials=2, method=clipped)
    >>> bool(study.trials.recovery.min() > 0.9)
    True
    """
    function.takes_array = True  # type: ignore[attr-defined]
    return function


def find(entry: str | Callable[..., Any]) -> Method:
    """Return the method of this name or function, or load ``file.py:function``.

    Raises
    ------
    ValueError
        If the file cannot be run, or has no such function.
    """
    if isinstance(entry, str) and entry in built_in():
        return built_in()[entry]
    function = user_code.load(entry)
    takes_array = getattr(function, "takes_array", False)
    try:
        user = user_code.user_function("method", entry, _OF_ARRAYS if takes_array else _OF_TENSORS)
    except ValueError as error:
        raise ValueError(f"{error} A function of (array, rank) needs @td.array_method.") from None
    return Method(
        user.name,
        user.name,
        partial(_on_arrays if takes_array else _on_tensors, user.function),
        cost=20 if takes_array else 3,
        uses_gamma="gamma" in user.required or (not takes_array and reads_gamma(function)),
        takes_array=takes_array,
        file=Path(user.file).expanduser(),
        iterates=not takes_array,
        user=user,
    )


def reads_gamma(function: Callable[..., Any]) -> bool:
    """Tell whether a method of tensors reads its gamma. One from a stored study remembers that."""
    place = _OF_TENSORS.index("gamma")
    return getattr(function, "reads_gamma", True) and reads_argument(function, place)


def _on_tensors(
    function: Callable[..., Any],
    tensor: Tensor,
    rank: int,
    gamma: Array,
    start: Start,
    stop: Stop,
    /,
    **arguments: Any,
) -> Fit:
    """Call a function that is written against our tensors, and check what it returns."""
    fit, size = function(tensor, rank, gamma.copy(), start, stop, **arguments), len(gamma)
    if not isinstance(fit, Fit):
        raise TypeError(f"it returned a {type(fit).__name__}, not a methods.Fit")
    weights = real_array("weights", fit.weights, (size, rank))
    converged = real_array("converged", fit.converged, (size,)).astype(bool)
    sweeps = real_array("sweeps", fit.sweeps, (size,)).astype(int)
    factors = real_factors(fit.factors, [(size, rank, side) for side in tensor.shape])
    columns = {
        str(name): real_array(f"column '{name}'", values, (size,))
        for name, values in fit.columns.items()
    }
    finite = np.isfinite(weights + sum(factor.sum(axis=2) for factor in factors)).all(axis=1)
    if np.any(converged & ~finite) and not _can_run_out(tensor):
        raise ValueError("a fit that it calls converged is not finite")
    return Fit(*with_unit_vectors(weights, factors), converged & finite, sweeps, columns)


def _can_run_out(tensor: Any) -> bool:
    """Tell whether a tensor rests on an engine that answers NaN once it has run out of axes."""
    while hasattr(tensor, "base"):
        tensor = tensor.base
    return isinstance(tensor, WithoutEntries)


def _on_arrays(
    function: Callable[..., Any],
    tensor: Tensor,
    rank: int,
    gamma: Array,
    start: Start,
    stop: Stop,
    /,
    **arguments: Any,
) -> Fit:
    """Form each member in double precision, call a function of an array, and check its result."""
    size = len(gamma)
    weights, factors = np.empty((size, rank)), [np.empty((size, rank, p)) for p in tensor.shape]
    for row in range(size):
        result = function(as_array(tensor, row), rank, **arguments)
        weights[row], found = user_code.terms(result, tensor.shape, rank)
        for factor, new in zip(factors, found, strict=True):
            factor[row] = new[0]
    fit = Fit(*with_unit_vectors(weights, factors), np.ones(size, bool), np.zeros(size, int))
    return fit.strongest_first()
