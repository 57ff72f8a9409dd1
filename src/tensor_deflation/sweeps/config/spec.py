"""What a sweep is, and the one declaration of each of its keys.

Validation, the hashes, the JSON Schema and the manual's table all follow from these declarations.
"""

import math
from dataclasses import dataclass

import numpy as np

from tensor_deflation.methods.method import Method
from tensor_deflation.methods.own import find
from tensor_deflation.model.measures import built_in_statistics
from tensor_deflation.model.model import Model, built_in_models
from tensor_deflation.model.noise import LAWS
from tensor_deflation.model.own import OwnArray, OwnSignal
from tensor_deflation.tensors import Array
from tensor_deflation.theory.solution import TEN
from tensor_deflation.user_code import Entry, UserFunction, user_function

from . import formulas as _formulas
from . import keys
from .keys import LIMITS, THEORY, Key, function_of, key
from .plot import Plot
from .values import FLAG, axis_of, list_of, one_of, whole_number

MOST_RANK, MOST_ORDER = 8, keys.MOST_ORDER
BETAS = tuple(f"beta{i + 1}" for i in range(MOST_RANK))
ALPHAS = tuple(f"alpha{m + 1}" for m in range(MOST_ORDER))
ALL_AXES = (*BETAS, "alpha", *ALPHAS, "gamma", "overlap")

# Those of the paper's model.
AXES = ("beta1", "beta2", "alpha", "gamma")
GRID = (*AXES, "p")
STATISTICS = tuple(TEN)
EQUATIONS = keys.EQUATIONS

_WEIGHT, _CORRELATION = axis_of(0, 10**6, formulas=True), axis_of(-1, 1, formulas=True)
_SHARE = axis_of(0, 1, formulas=True)
_GRID_KEYS = (
    Key(
        "beta1",
        _WEIGHT,
        "The weight of the first planted component. It is required, but for a `signal` or a "
        "`model` of your own.",
        default=(),
        symbol=r"$\beta_{1}$",
    ),
    *(
        Key(name, _WEIGHT, "Each plants one more component.", (), symbol=rf"$\beta_{{{name[-1]}}}$")
        for name in BETAS[1:]
    ),
    Key(
        "alpha",
        _CORRELATION,
        "The inner product of any two planted vectors of a mode. It is needed from rank two on, "
        "and at rank r it is at least −1/(r − 1).",
        default=(),
        symbol=r"$\alpha$",
    ),
    *(
        Key(
            name,
            _CORRELATION,
            "The inner product in that mode alone, in place of `alpha`.",
            default=(),
            symbol=rf"$\alpha_{{{name[-1]}}}$",
        )
        for name in ALPHAS
    ),
    Key(
        "gamma",
        _SHARE,
        "How much of each step's first vector deflation projects out before the next step.",
        default=(1.0,),
        symbol=r"$\gamma$",
    ),
    Key(
        "overlap",
        _SHARE,
        "The alignment of a warm start with the truth.",
        default=(),
        symbol="start's overlap",
    ),
    Key(
        "p",
        axis_of(2, 10**12, whole=True),
        "The size. Mode m has round(p × `shape`[m]) entries.",
        leaves=(LIMITS, THEORY),
        symbol="$p$",
    ),
    Key(
        "trials",
        whole_number(0, keys.MOST_ROWS),
        "The number of trials at each point. 0 gives the limits alone.",
        leaves=(LIMITS, THEORY),
    ),
)


@dataclass(frozen=True)
class Setup:
    """All that a trial's numbers depend on, besides its grid point and its number.

    Its fields are keys of a sweep, whose declarations say what they mean, but for the last two.

    Attributes
    ----------
    planted : int
        The number of components that the user's signal or model plants, if there is one.
    real_vectors_up_to : int
        The largest p at which the implicit engine gives real vectors to the user's code.
    """

    seed: int = key(
        keys.SEED,
        "The top-level seed, unless it is given here. Sweeps with one seed see the same noise at "
        "the same p and trial.",
        leaves=(LIMITS, THEORY),
    )
    methods: tuple[Entry, ...] = key(
        keys.METHODS,
        "The methods to run. On the dense engine, all see the same tensors.",
        default=("deflation",),
        name="method",
        leaves=(THEORY,),
    )
    engine: str = key(
        one_of("dense", "implicit"),
        "`dense` holds the noise as an array. `implicit` draws Gaussian noise on demand, at any p.",
        default="dense",
        leaves=(LIMITS, THEORY),
    )
    noise: str = key(
        one_of("shared", "independent", "none"),
        "`shared` runs the whole grid against one noise tensor in each trial. That is much faster, "
        "but neighbouring points then err together. Implicit noise is always independent.",
        default="shared",
        leaves=(THEORY,),
    )
    start: str = key(
        one_of("svd", "planted", "random", "warm"),
        "Where an iteration starts. With an `overlap` the default is `warm`. The implicit engine "
        "has no `svd`, and its default is `planted`.",
        default="svd",
    )
    estimate: bool = key(
        FLAG,
        "Also estimate the model from λ₁, λ₂ and η of a deflation. It needs `gamma: 1` and α ≥ 0.",
        default=False,
        leaves=(LIMITS, THEORY),
    )
    estimator: str = key(
        one_of(*EQUATIONS),
        "The equations behind the estimates and Algorithm 2.",
        default="corrected",
        leaves=(THEORY,),
    )
    spectra: bool = key(
        FLAG,
        "Also keep the eigenvalues of the contraction matrix at each fit's first term.",
        default=False,
        leaves=(LIMITS, THEORY),
    )
    shape: tuple[float, ...] = key(
        keys.SHAPE,
        "Each mode's side over p. Their count is the order.",
        default=(1.0, 1.0, 1.0),
    )
    distribution: str = key(
        one_of(*LAWS),
        "The law of the noise's entries. Each has variance 1.",
        default="gaussian",
        leaves=(LIMITS,),
    )
    symmetric: bool = key(
        FLAG,
        "Whether the tensor is symmetric. It needs equal sides and one `alpha`.",
        default=False,
    )
    signal: Entry | None = key(
        function_of("signal"),
        "Your own weights and vectors, to plant in our noise.",
        default=None,
    )
    model: Entry = key(
        keys.MODEL,
        "The law of the whole tensor. Your own gives an array, and runs on the dense engine.",
        default="spiked",
    )
    parameters: tuple[tuple[str, tuple[float, ...]], ...] = key(
        keys.PARAMETERS,
        "Axes of your own, which formulas and your functions can use by their names.",
        default=(),
    )
    iterations: tuple[int, ...] = key(
        axis_of(1, 10**5, whole=True),
        "Stop after exactly so many iterations, with no over-relaxation. Within a trial, the "
        "values are points on one path.",
        default=(),
    )
    rank: int | None = key(
        whole_number(1, MOST_RANK),
        "The number of components to fit. By default it is the number that is planted.",
        default=None,
    )
    statistics: tuple[Entry, ...] = key(
        list_of(function_of("statistic", "fit", "truth")),
        "Statistics of your own. Each is a column under its function's name.",
        default=(),
        leaves=(THEORY,),
    )
    planted: int = 0
    real_vectors_up_to: int = 10**6

    def sides(self, p: int) -> tuple[int, ...]:
        """Give the number of entries of each mode."""
        return tuple(round(p * ratio) for ratio in self.shape)

    def load_methods(self) -> dict[str, Method]:
        """Give the methods, by their value in the `method` column."""
        return {method.name: method for method in map(find, self.methods)}

    def load_statistics(self) -> list[UserFunction]:
        """Give the user's statistics."""
        return [user_function("statistic", entry, ("fit", "truth")) for entry in self.statistics]

    @property
    def model_class(self) -> type[Model]:
        """The kind of its model."""
        if self.signal:
            return OwnSignal
        return built_in_models().get(self.model, OwnArray)  # type: ignore[arg-type]

    def load_model(self, axes: tuple[str, ...]) -> Model:
        """Give the model of a grid that has these columns."""
        function = None
        if self.signal:
            function = user_function("signal", self.signal)
        elif self.model not in built_in_models():
            function = user_function("model", self.model)
        return self.model_class(
            rank=self.planted or sum(axis in BETAS for axis in axes),
            shape=self.shape,
            noisy=self.noise != "none",
            distribution=self.distribution,
            one_alpha=not set(axes) & set(ALPHAS),
            symmetric=self.symmetric,
            function=function,
        )

    @property
    def user_code(self) -> list[Entry]:
        """The entries of the user's functions on which its tables depend."""
        entries = *self.methods, self.signal, self.model, *self.statistics
        return [entry for entry in entries if entry and (callable(entry) or ":" in entry)]

    @property
    def has_estimates(self) -> bool:
        """Whether its trials hold the estimates of the map psi."""
        return self.estimate or any(one.uses_estimator for one in self.load_methods().values())

    def fits_to_the_end(self, planted: int) -> bool:
        """Tell whether it fits the planted components until convergence, as closed forms assume."""
        whole = (self.rank or planted) == planted
        return whole and self.start in ("svd", "planted") and not self.iterations

    def statistic_names(self, planted: int) -> tuple[str, ...]:
        """Name our statistics of a fit at this planted rank, and then the user's."""
        ours = built_in_statistics(len(self.shape), self.rank or planted, planted)
        return (*ours, *(statistic.name for statistic in self.load_statistics()))


@dataclass(frozen=True)
class Sweep:
    """A grid, the trials to run at each of its points, and how to draw the result.

    An axis that it lacks is empty. `more` holds (name, values) for each of our axes past the
    paper's, and `formulas` holds (name, text) for each that is given by a formula.
    """

    name: str
    beta1: tuple[float, ...]
    beta2: tuple[float, ...]
    alpha: tuple[float, ...]
    gamma: tuple[float, ...]
    p: tuple[int, ...]
    trials: int
    setup: Setup
    plot: Plot = Plot()
    more: tuple[tuple[str, tuple[float, ...]], ...] = ()
    formulas: tuple[tuple[str, str], ...] = ()

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        """The values of each axis that it has, but p. The last varies fastest in the grid."""
        given = {axis: getattr(self, axis) for axis in AXES} | dict(self.more)
        axes = {axis: given[axis] for axis in ALL_AXES if given.get(axis)}
        axes |= dict(self.setup.parameters)
        return axes | {"iterations": self.setup.iterations} if self.setup.iterations else axes

    @property
    def grid(self) -> dict[str, tuple[float, ...]]:
        """The values of each axis that it has, and of p."""
        return self.axes | {"p": self.p}

    @property
    def point_columns(self) -> tuple[str, ...]:
        """The axes and formulas that make up a point, in order. p and `iterations` come after."""
        names = self.axes.keys() | dict(self.formulas).keys()
        return (*(axis for axis in ALL_AXES if axis in names), *dict(self.setup.parameters))

    def values_of(self, name: str) -> Array:
        """Give the values that an axis or a formula takes on the grid, as a flat array."""
        formulas = dict(self.formulas)
        roots = _formulas.roots(formulas, name)
        axes = {axis: np.array(values) for axis, values in self.grid.items() if axis in roots}
        mesh = dict(zip(axes, np.ix_(*axes.values()), strict=True))
        return (
            np.ravel(_formulas.value_of(name, formulas, mesh))
            if roots <= mesh.keys()
            else np.empty(0)
        )

    @property
    def limits_depend_on_p(self) -> bool:
        """Whether a formula uses p, so that each p has limits of its own."""
        return any("p" in _formulas.names(formula) for _, formula in self.formulas)

    @property
    def row_count(self) -> int:
        """The number of rows that one trial gives at one p."""
        return math.prod(map(len, self.axes.values())) * len(self.setup.methods)

    @property
    def point_count(self) -> int:
        """The number of points of the grid over every axis but p and `iterations`."""
        return math.prod(len(values) for axis, values in self.axes.items() if axis != "iterations")

    @property
    def limit_count(self) -> int:
        """The number of points at which limits are solved. One gives all its `iterations`."""
        return self.point_count * (len(self.p) if self.limits_depend_on_p else 1)

    @property
    def model(self) -> Model:
        """The law of its tensors."""
        return self.setup.load_model(self.point_columns)

    @property
    def rank(self) -> int:
        """The number of planted components."""
        return self.setup.planted or sum(axis in BETAS for axis in self.point_columns)

    @property
    def fitted_rank(self) -> int:
        """The number of components to fit."""
        return self.setup.rank or self.rank

    @property
    def order(self) -> int:
        """The number of modes."""
        return len(self.setup.shape)

    @property
    def has_theory(self) -> bool:
        """Whether the paper's two systems describe its deflation, and so fill its theory table."""
        return self.model.has_printed_system and self.setup.fits_to_the_end(self.rank)

    @property
    def has_densities(self) -> bool:
        """Whether it has a table of the laws of the paper's matrices N and M."""
        return self.setup.spectra and self.has_theory

    @property
    def has_paper_signal(self) -> bool:
        """The earlier name of ``model.has_corrected_system``."""
        return self.model.has_corrected_system

    @property
    def has_paper_model(self) -> bool:
        """The earlier name of ``model.has_printed_system``."""
        return self.model.has_printed_system

    @property
    def statistics(self) -> tuple[str, ...]:
        """The names of the statistics of its fits."""
        return self.setup.statistic_names(self.rank)

    @property
    def methods(self) -> dict[str, Method]:
        """Its methods, by their value in the `method` column."""
        return self.setup.load_methods()
