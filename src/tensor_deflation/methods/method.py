"""What a method is, and how the built-in ones are found: each file here that holds a `METHOD`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from ..model.measures import Statistic
from ..tensors import Array
from ..theory.solution import Solution
from ..user_code import UserFunction
from .fit import Fit

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Method:
    """A way to fit a batch of tensors.

    Attributes
    ----------
    name : str
        Its value in the `method` column. A built-in method's file is named after it.
    label : str
        Its name in a figure, as plain text.
    function : callable
        Takes ``(tensor, rank, gamma, start, stop)``, with gamma of shape (B,), and returns a `Fit`.
    cost : float
        Its usual time, over that of a deflation.
    uses_gamma : bool
        Whether its fit can depend on gamma, so that a caption should give that value.
    uses_estimator : bool
        Whether it rests on the estimates of the map psi, and so needs a model that has them. It
        then takes `estimator` too, and `orthogonal`, the deflation with gamma = 1.
    takes_array : bool
        Whether it needs the tensor's entries, which only the dense engine has.
    file : Path, optional
        Where a user's method is written.
    projects : bool
        Whether it is the paper's gamma-deflation, which the printed system describes, and from
        which the estimates are taken.
    spectra : callable, optional
        Takes ``(model, noise, fit, gamma)``, and gives further columns for ``spectra: true``.
    closed_form : callable, optional
        Gives its limits from (B,) beta1, beta2, alpha and gamma, by the corrected system.
    conditions : str, optional
        The key in `theory.scatter.CONDITIONS` from which its scatter follows.
    check_limit : callable, optional
        Amends its `Solution`, given (B, r) weights and (B, d) correlations.
    columns : tuple of Statistic
        What it adds to the limits as well as to the trials.
    iterates : bool
        Whether it goes from `start` until `stop`.
    stepwise : bool
        Whether it fits one component after another, so that no step depends on a later one.
    path : callable, optional
        Takes ``(tensor, rank, gamma, start)``, and yields the `Fit` after each plain iteration.
        A stepwise method has one path at rank one alone.
    most_components : int, optional
        The most components that it can fit.
    user : UserFunction, optional
        The user's function behind it.
    """

    name: str
    label: str
    function: Callable[..., Fit]
    cost: float
    uses_gamma: bool = False
    uses_estimator: bool = False
    takes_array: bool = False
    file: Path | None = None
    projects: bool = False
    closed_form: Callable[[Array, Array, Array, Array], Solution] | None = None
    conditions: str | None = None
    check_limit: Callable[[Solution, Array, Array], None] | None = None
    columns: tuple[Statistic, ...] = ()
    iterates: bool = True
    stepwise: bool = False
    path: Callable[..., Iterator[Fit]] | None = None
    most_components: int | None = None
    user: UserFunction | None = None
    spectra: Callable[..., dict[str, Array]] | None = None

    def fitted(self, rank: int) -> int:
        """Give the number of components that it fits when it is asked for `rank`."""
        return min(rank, self.most_components or rank)


@cache
def built_in() -> dict[str, Method]:
    """Return the built-in methods, by name."""
    modules = (import_module(f"{__package__}.{file.name}") for file in iter_modules([str(FOLDER)]))
    return {module.METHOD.name: module.METHOD for module in modules if hasattr(module, "METHOD")}
