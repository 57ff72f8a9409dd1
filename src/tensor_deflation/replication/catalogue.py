"""The built-in figures as declared, and which figures a configuration gives.

Planning a run imports this module, so the drawings themselves are apart, in `figures`.
"""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field

from tensor_deflation.pipeline.captions import PlannedFigure, in_words, own_figure, parameters
from tensor_deflation.replication.experiments import NOT_JUDGED, obstacle
from tensor_deflation.sweeps.config.spec import AXES, GRID, Plot, Sweep

FIRST_STEP = "first_deflation_step_singular_value_alignments"
ROOTS = "first_step_roots"
ROOTS_CAPTION = (
    "The number of roots of the first step's system beyond the edge of the spectrum. "
    "With β₂ = 5 on the left, and α = 0.15 on the right."
)
SECOND_STEP = "second_deflation_step_singular_value_alignments"


def _simulates(*sweeps: Sweep) -> bool:
    """Tell whether these sweeps all run trials on noisy tensors."""
    return all(sweep.trials and sweep.setup.noise != "none" for sweep in sweeps)


def _deflates(*sweeps: Sweep) -> bool:
    """Tell whether these sweeps all run trials on noisy tensors, with deflation alone."""
    return _simulates(*sweeps) and all(map(_only_deflation, sweeps))


def _only_deflation(sweep: Sweep) -> bool:
    return sweep.setup.methods == ("deflation",)


def _has_estimates(sweep: Sweep) -> bool:
    return _deflates(sweep) and sweep.setup.estimate


def _has_spectra(sweep: Sweep) -> bool:
    return _deflates(sweep) and sweep.setup.spectra


def _have_papers_values(*sweeps: Sweep) -> bool:
    """Tell whether these are the experiments on record, or smaller ones."""
    obstacles = [obstacle(sweep.name, {sweep.name: sweep}) for sweep in sweeps]
    return not any(found and found[0] == NOT_JUDGED for found in obstacles)


def _differ_in_start_alone(*sweeps: Sweep) -> bool:
    """Tell whether the sweeps share one curve of limits, and have a colour for each p."""
    models = {(sweep.beta2, sweep.alpha, sweep.gamma) for sweep in sweeps}
    starts = {sweep.setup.start for sweep in sweeps}
    few_sides = all(len(sweep.p) <= 6 for sweep in sweeps)
    return _deflates(*sweeps) and few_sides and len(models) == 1 and len(starts) == len(sweeps)


@dataclass(frozen=True, kw_only=True)
class _Figure:
    """A built-in figure.

    Attributes
    ----------
    name : str
        The name of its files, and the key of its drawing.
    sweeps : tuple of str
        The sweeps that it draws, whatever their values, if it can show them whole.
    caption : str
        Plain text. A sentence on the parameters is added to it.
    axes : set of str
        The axes that may have several values.
    suits : callable
        Takes the configured sweeps, and tells whether the drawing can show them.
    number : int
        Its number in the paper, or 0.
    by_alpha : mapping of float to int
        If given, each alpha has its own figure. These are the paper's, with their numbers.
    stands_for_sweeps : bool
        Whether its sweeps need no generic figure once it is drawn.
    """

    name: str
    sweeps: tuple[str, ...]
    caption: str
    axes: Set[str] = frozenset()
    suits: Callable[..., bool] = _deflates
    number: int = 0
    by_alpha: Mapping[float, int] = field(default_factory=dict)
    stands_for_sweeps: bool = True

    @property
    def numbers(self) -> dict[str, int]:
        """The paper's number for each of its files that the paper has."""
        if self.number:
            return {self.name: self.number}
        return {self.name_at(alpha): number for alpha, number in self.by_alpha.items()}

    def name_at(self, alpha: float | None) -> str:
        """Give the name of its files at one alpha."""
        return self.name if alpha is None else f"{self.name}_alpha_{alpha:.12g}"

    def shows(self, sweeps: Mapping[str, Sweep]) -> bool:
        """Tell whether it shows its sweeps in a configuration, with no axis or method hidden."""
        if not all(
            name in sweeps and sweeps[name].has_theory and tuple(sweeps[name].axes) == AXES
            for name in self.sweeps
        ):
            return False
        used = [sweeps[name] for name in self.sweeps]
        varying = {
            axis
            for sweep in used
            for axis in (GRID if sweep.trials else AXES)
            if len(getattr(sweep, axis)) > 1
        }
        return varying <= self.axes and self.suits(*used)


_FIGURES = (
    _Figure(
        number=1,
        name="intro_alignments",
        sweeps=("noiseless",),
        caption="Alignments of u₁ (first step) and v₂ (second step) with the planted vectors.",
        axes={"beta2", "alpha"},
        suits=lambda sweep: sweep.trials > 0 and _only_deflation(sweep) and len(sweep.alpha) <= 4,
    ),
    _Figure(
        number=2,
        name="semi_circle_law",
        sweeps=("spectra",),
        caption="Eigenvalues of N and the semicircle law.",
        suits=_has_spectra,
    ),
    _Figure(
        number=3,
        name=FIRST_STEP,
        sweeps=("deflation_steps",),
        caption="First step: simulation (hats) and the paper's limits (lines).",
        axes={"beta1"},
    ),
    _Figure(
        number=4,
        name="limiting_law",
        sweeps=("spectra",),
        caption="Eigenvalues of M and the paper's limiting law.",
        suits=_has_spectra,
    ),
    _Figure(
        by_alpha={0.4: 8, 0.5: 8, 0.6: 5},
        name="optimization_of_gamma",
        sweeps=("optimization_of_gamma",),
        caption="The paper's limits of the second step against γ, with the best γ on the grid.",
        axes={"gamma", "alpha"},
        suits=lambda sweep: (
            _only_deflation(sweep) and sweep.setup.noise != "none" and len(sweep.alpha) <= 20
        ),
    ),
    _Figure(
        number=6,
        name="improved_deflation",
        sweeps=("improved_deflation",),
        caption="Alignments of both steps, for plain deflation and for Algorithm 2 (mean ± s.d.).",
        axes={"alpha"},
        suits=_simulates,
    ),
    _Figure(
        number=7,
        name=SECOND_STEP,
        sweeps=("deflation_steps",),
        caption="Second step: simulation (hats) and the paper's limits (lines).",
        axes={"beta1"},
    ),
    _Figure(
        number=9,
        name="model_estimation_mo",
        sweeps=("model_estimation_mo",),
        caption="Singular values, and the weights estimated from them and from η (mean ± s.d.).",
        axes={"beta1"},
        suits=_has_estimates,
    ),
    _Figure(
        number=10,
        name="alignments_estimation_gamma_1",
        sweeps=("alignments_estimation_gamma_1",),
        caption="Alignments as simulated (hats) and as estimated from λ₁, λ₂ and η (tildes); "
        "mean ± s.d.",
        axes={"alpha"},
        suits=_has_estimates,
    ),
    _Figure(
        name="distance_to_limits",
        sweeps=("distance_to_limits",),
        caption="Largest gap, over the ten statistics, between the mean of the trials and each "
        "limit.",
        axes={"p"},
    ),
    _Figure(
        name="method_comparison",
        sweeps=("method_comparison",),
        caption="Recovery of each planted component by each method, after the best matching "
        "(mean ± s.d.).",
        axes={"alpha"},
        suits=_simulates,
    ),
    _Figure(
        name="published_offset",
        sweeps=("model_estimation_mo", "alignments_estimation_gamma_1"),
        caption="The published means of Figures 9 and 10 less our limits, and the offset that a "
        "second planted vector of length below one would cause.",
        axes={"beta1", "alpha"},
        suits=lambda *sweeps: _deflates(*sweeps) and _have_papers_values(*sweeps),
        stands_for_sweeps=False,
    ),
    _Figure(
        name="scatter_and_coverage",
        sweeps=("scatter_and_coverage",),
        caption="Left: the scatter of four statistics, simulated and predicted. Middle: how often "
        "the 95% interval from one tensor holds the truth, for each of ψ's estimates. Right: the "
        "scatter of the smaller weight, as estimated by ψ and by a debiased joint least-squares "
        "fit.",
        axes={"p"},
        suits=_has_estimates,
    ),
    _Figure(
        name="spectrum_against_both_laws",
        sweeps=("spectra",),
        caption="Eigenvalues of M against the paper's law and the corrected one.",
        suits=_has_spectra,
    ),
    _Figure(
        name="threshold_recovery",
        sweeps=("threshold_svd", "threshold_planted"),
        caption="Recovery of the weaker component by the second step, from each start "
        "(mean ± s.d.).",
        axes={"beta1", "p"},
        suits=_differ_in_start_alone,
    ),
)
NUMBERS = {name: number for figure in _FIGURES for name, number in figure.numbers.items()}
PAPER_FIGURES = tuple(sorted(NUMBERS, key=NUMBERS.__getitem__))
BUILT_IN = {figure.name: (figure.sweeps, set(figure.axes), figure.caption) for figure in _FIGURES}


@dataclass(frozen=True)
class FigurePlan(PlannedFigure):
    """One figure to draw, which may be a built-in one.

    Attributes
    ----------
    kind : str
        The drawing: that of a built-in figure, or "generic".
    alpha : float or None
        The correlation that it shows, where a sweep gives a figure for each.
    number : int
        Its number in the paper, or 0.
    """

    kind: str = "generic"
    alpha: float | None = None
    number: int = 0

    @property
    def settings(self) -> str:
        """The end of the caption, which gives the parameters."""
        return self.caption[self.caption.index("With ") :]

    @property
    def title(self) -> str:
        """A heading: the paper's number, or else the name in words."""
        name = self.sweeps[0] if self.kind == "generic" else self.kind
        title = f"Figure {self.number}" if self.number else in_words(name)
        return title if self.alpha is None else f"{title}, α = {self.alpha:.12g}"


def plan(sweeps: Mapping[str, Sweep]) -> dict[str, FigurePlan]:
    """List the figures of a configuration, by the name of their files, in the paper's order.

    A sweep gets the generic figure, under its own name, when no built-in figure shows all of
    it or when it has a ``plot`` entry.

    Raises
    ------
    ValueError
        If a sweep is named like a figure of other sweeps.
    """
    figures, shown = {}, set[str]()
    for figure in _FIGURES:
        if not figure.shows(sweeps):
            continue
        if figure.stands_for_sweeps:
            shown.update(figure.sweeps)
        used = [sweeps[name] for name in figure.sweeps]
        for alpha in used[0].alpha if figure.by_alpha else (None,):
            name = figure.name_at(alpha)
            fixed = {} if alpha is None else {"alpha": (alpha,)}
            caption = " ".join([figure.caption, *(parameters(sweep, **fixed) for sweep in used)])
            number = NUMBERS.get(name, 0)
            figures[name] = FigurePlan(figure.sweeps, caption, figure.name, alpha, number)

    for name, sweep in sweeps.items():
        if name in figures and name not in figures[name].sweeps:
            raise ValueError(
                f"sweep '{name}': this name is taken by a figure of the sweep "
                f"'{figures[name].sweeps[0]}'. Choose another name."
            )
        if name not in shown or sweep.plot != Plot():
            figures[name] = FigurePlan((name,), own_figure(sweep).caption)
    if "deflation_steps" in sweeps:  # it reads no table, but belongs with the paper's first step
        figures.setdefault(ROOTS, FigurePlan((), ROOTS_CAPTION, ROOTS))
    return dict(sorted(figures.items(), key=lambda item: item[1].number or float("inf")))
