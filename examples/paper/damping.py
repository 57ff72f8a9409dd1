"""Damped deflation, and the figure, table and numbers that paper.tex shows of it."""

from matplotlib.figure import Figure
from pandas import DataFrame

from tensor_deflation import Study, combine
from tensor_deflation.methods import Fit, Start, Stop, join, rank_one
from tensor_deflation.tensors import Array, LowRankSum, Tensor

ALPHA, LEVEL = 0.5, 0.9  # the correlation that the text quotes, and the recovery that is a success
NAMES = {"plain, hotelling": "Hotelling", "plain, improved": "Algorithm 2", "plain, als": "ALS"}
NAMES |= {"tuned, deflation": "deflation", "tuned, damped": "damped"}


def damped(tensor: Tensor, rank: int, gamma: Array, start: Start, stop: Stop) -> Fit:
    """Fit a rank-one term, subtract the share gamma of it, and fit a second."""
    first = rank_one(tensor, start.for_step(0), stop)
    rest = LowRankSum(tensor, -gamma[:, None] * first.weights, first.factors)
    return join([first, rank_one(rest, start.for_step(1), stop)])


def comparison(*, tuned: Study, plain: Study) -> Figure:
    """Draw the tuned methods, each at its best gamma, over the others."""
    both = combine({"plain": plain, "tuned": tuned.best("recovery2", "gamma", by="trials")})
    return both.plot(statistics=["recovery2", "recovery1"], labels=NAMES, width="text", notes=False)


def thresholds(*, weak: Study) -> DataFrame:
    """Find the least weight at which each method recovers the weaker component."""
    return weak.threshold("recovery2", along="beta2", level=LEVEL)


def numbers(*, tuned: Study, plain: Study) -> dict[str, object]:
    """Give the gain over each rival as a macro, such as OverHotelling, and the settings."""
    both = combine({"plain": plain, "tuned": tuned.best("recovery2", "gamma", by="trials")})
    macros: dict[str, object] = {"Correlation": ALPHA, "Level": LEVEL}
    for rival in "tuned, deflation", "plain, hotelling", "plain, improved", "plain, als":
        row = both.compare("recovery2", "tuned, damped", rival).set_index("alpha").loc[ALPHA]
        macros["Over" + rival.split()[1].title()] = (row.difference, row.difference_se)
    return macros | {"Share": row.gamma, "Strong": row.beta1, "Weak": row.beta2, "Size": row.p}
