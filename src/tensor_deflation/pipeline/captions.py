"""A figure as it is planned, with the caption that Snakemake's report gives it."""

from dataclasses import dataclass

from tensor_deflation.sweeps.config.checks import uses_gamma
from tensor_deflation.sweeps.config.spec import ALL_AXES, Sweep

_STARTS = {
    "svd": "the SVD",
    "planted": "the planted vectors",
    "random": "random vectors",
    "warm": "vectors of the given overlap",
}


@dataclass(frozen=True)
class PlannedFigure:
    """One figure to draw.

    Attributes
    ----------
    sweeps : tuple of str
        The sweeps whose tables it reads.
    caption : str
        Plain text, ending with the parameters.
    """

    sweeps: tuple[str, ...]
    caption: str

    @property
    def title(self) -> str:
        """Its heading."""
        return in_words(self.sweeps[0])


def own_figure(sweep: Sweep) -> PlannedFigure:
    """Plan the figure that any sweep has."""
    text = "Means of the trials, and the limits." if sweep.trials else "Limits."
    return PlannedFigure((sweep.name,), f"{text} {parameters(sweep)}")


def in_words(name: str) -> str:
    """Turn the name of a file into a heading."""
    return name[0].upper() + name[1:].replace("_", " ")


def _symbol(axis: str) -> str:
    """Write one of our axes in Unicode. An axis of the user's keeps its name."""
    if axis not in ALL_AXES:
        return axis
    symbol = axis.replace("beta", "β").replace("alpha", "α").replace("gamma", "γ")
    return symbol.translate(str.maketrans("12345678", "₁₂₃₄₅₆₇₈"))


def parameters(sweep: Sweep, **shown: tuple[float, ...]) -> str:
    """Say in one sentence what a sweep ran."""
    parts = []
    for axis, values in (sweep.grid | shown).items():
        symbol = _symbol(axis)
        if axis == "p" and not sweep.trials:
            continue
        if axis == "gamma" and len(values) == 1 and not uses_gamma(sweep):
            continue
        if len(values) <= 3:
            parts.append(f"{symbol} = " + ", ".join(f"{value:.13g}" for value in values))
        else:
            parts.append(
                f"{len(values)} values of {symbol} in [{min(values):.13g}, {max(values):.13g}]"
            )
    parts += [f"{_symbol(axis)} = {formula}" for axis, formula in sweep.formulas]
    if sweep.setup.noise == "none":
        parts.append("no noise")
    elif sweep.trials:
        start = _STARTS[sweep.setup.start]
        trials = "1 trial" if sweep.trials == 1 else f"{sweep.trials} trials"
        parts.append(f"{trials} a point, started at {start}")
    return "With " + "; ".join(parts) + "."
