"""Every root of the first step's system on the cubic rank-two model, in closed form.

The noise treats each singular vector of the noiseless tensor as one spike, whose weight is the
singular value mu. The ratio t = rho12 / rho11 of such a vector solves the cubic::

    alpha beta2 t^3 - beta2 t^2 + beta1 t - alpha beta1 = 0

and it gives one root beyond the edge of the spectrum if mu > 2 / sqrt(3). The article proves this.
"""

from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..tensors import Array
from .roots import Root, bisect

if TYPE_CHECKING:
    import pandas as pd

RANGES = {"beta1": (0, 1e50), "beta2": (0, 1e50), "alpha": (-1, 1), "gamma": (0, 1)}
DOUBLE = 1e-13  # a relative discriminant that rounding cannot tell from zero


class Roots(NamedTuple):
    """Three places for a root at each of B points. The first holds the root of largest lambda."""

    lambda1: Array  # (3, B), NaN where a place has no root
    rho: Array  # (2, 3, B), signed
    h: Array  # (3, B): -1 / r(lambda1)
    maximum: Array  # (3, B)


def first_step_roots(beta1: float, beta2: float, alpha: float) -> "pd.DataFrame":
    """Return every root of the paper's first system that lies beyond the edge of the spectrum.

    The system describes a rank-one fit to the cubic rank-two model, as p grows. It takes the
    alignments to be the same in all three modes.

    Parameters
    ----------
    beta1, beta2 : float
        The weights, not negative and in either order.
    alpha : float
        The correlation of the two components, in [-1, 1].

    Returns
    -------
    DataFrame
        Up to three rows, by falling ``lambda1``, and none below the threshold. A double root has
        one row. ``rho11`` and ``rho12`` are the alignments with the two components. They have the
        signs with which they solve the system, whereas `limits` gives absolute values.
        ``maximum`` says whether the root is a local maximum of the fit, and not a saddle.

    Examples
    --------
    >>> import tensor_deflation as td
    >>> td.first_step_roots(beta1=6, beta2=5, alpha=0.2).round(3)
       lambda1  rho11  rho12  maximum
    0    6.137  0.994  0.248     True
    1    5.181  0.301  0.988     True
    2    5.088  0.608  0.891    False
    """
    import pandas as pd  # slow to import, and the jobs that solve limits do without

    for name, value in {"beta1": beta1, "beta2": beta2, "alpha": alpha}.items():
        if isinstance(value, bool) or not isinstance(np.asarray(value)[()], Real):
            raise ValueError(f"{name} must be one real number, but is {value!r}")
        check_range(name, np.array([value], float))
    roots = all_roots(np.array([[beta1], [beta2]], float), np.array([alpha], float))
    columns = {"lambda1": roots.lambda1, "rho11": roots.rho[0], "rho12": roots.rho[1]}
    columns["maximum"] = roots.maximum
    table = pd.DataFrame({name: column[:, 0] for name, column in columns.items()}).dropna()
    return table.sort_values("lambda1", ascending=False, kind="stable", ignore_index=True)


def check_range(name: str, values: Array) -> None:
    """Raise a ValueError if a parameter of the model has a value outside its range."""
    low, high = RANGES[name]
    if (bad := values[~((low <= values) & (values <= high))]).size:
        raise ValueError(f"{name} must lie between {low} and {high}, but is {bad[0]}")


def best_root(beta: Array, alpha: Array) -> Root:
    """Return the root of largest lambda1 as a state of `corrected`, for (2, B) and (B,) arrays.

    Of two roots that tie, it is the one that leans to component 1.
    """
    roots = all_roots(beta, alpha)
    lambda1, in_one_mode = roots.lambda1[0], [*roots.rho[:, 0], np.ones_like(alpha), 1 / roots.h[0]]
    value = np.where(np.isnan(lambda1), -np.inf, lambda1)
    return Root(np.array([[in_one_mode]] * 3), value, failed=np.zeros(len(alpha), bool))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")  # NaN stands for no root
def all_roots(beta: Array, alpha: Array) -> Roots:
    """Solve B points, with `beta` of shape (2, B) and `alpha` of shape (B,)."""
    rho, double = _singular_vectors(beta.min(axis=0) / beta.max(axis=0), alpha)
    rho, beta = np.where(beta[1] > beta[0], rho[::-1], rho), beta[:, None]
    mu = (beta * rho**3).sum(axis=0)
    rho, mu = rho * np.sign(mu), np.abs(mu)

    # The noiseless Hessian has the eigenvalues 2a - mu and -a - mu in the planted plane.
    a = (beta * rho * (1 - rho**2)).sum(axis=0)
    maximum = (2 * a < mu) & (-a < mu) & ~double
    maximum[0] = True  # the global one, even where its Hessian is singular

    q = np.where(3 * mu**2 > 4, (1 + np.sqrt(1 - 4 / (3 * mu**2))) / 2, np.nan)
    h = mu * np.sqrt(q)
    return Roots(h + 2 / (3 * h), np.sqrt(q) * rho + 0.0, h, maximum & np.isfinite(h))


def fold(alpha: Array) -> Array:
    """Return the ratio of the weights, at most 1, at which the cubic has a double root.

    The cubic has three real roots at larger ratios, and one at smaller ones. The result is NaN
    unless 0 < alpha <= 1/3: there are three at every ratio before that range, and one after it.
    """
    alpha = np.where((alpha > 0) & (alpha <= 1 / 3), alpha, np.nan)
    excess = (1 - 3 * alpha) ** 3 * (1 + alpha) / (8 * alpha)  # (ratio + 1 / ratio) / 2 - 1
    return 1 / (1 + excess + np.sqrt(excess * (excess + 2)))


def _singular_vectors(ratio: Array, alpha: Array) -> tuple[Array, Array]:
    """Solve the cubic for the weights 1 and `ratio`, which is at most 1.

    Returns
    -------
    rho : ndarray of shape (2, 3, B)
        The alignments of each unit vector, up to their common sign, or NaN.
    double : ndarray of shape (B,)
        Where the last two roots are one, which then takes the second place.
    """

    def negative(t: Array) -> Array:
        """Give the cubic's sign, in a form that is exact even at its triple root."""
        at_equal_weights = (t - 1) * (alpha * (t - 1) ** 2 + (3 * alpha - 1) * t)
        return (1 - ratio) * (t - alpha) + ratio * at_equal_weights < 0

    # The best root is the only one between the stronger component and the midpoint of the two.
    t = bisect(negative, alpha, np.ones_like(alpha))
    # Dividing it out leaves a t^2 - b t + c. As pairs (rho1, rho2), its roots survive a = 0.
    a, b = alpha * ratio, ratio * (1 - alpha * t)
    c = 1 - b * t
    discriminant = b**2 - 4 * a * c
    double = np.abs(discriminant) <= DOUBLE * b**2
    far = b + np.sqrt(np.where(double, 0, discriminant))
    rho = np.array([[np.ones_like(t), far, 2 * a], [t, 2 * c, far]])

    parallel, triple = np.abs(alpha) == 1, double & (np.abs(2 * c - far * t) < 1e-5 * far)
    rho[:, 1, parallel | triple] = rho[:, 2, parallel | double] = np.nan
    across = np.where(parallel, 0, (rho[1] - alpha * rho[0]) / np.sqrt((1 - alpha) * (1 + alpha)))
    return rho / np.hypot(rho[0], across), double
