"""The limiting spectra of contraction matrices: at any order and shape, and the paper's N and M."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import one_spike

EDGE = 2 * np.sqrt(2 / 3)
"""The right edge of the semicircle."""


@dataclass(frozen=True)
class Law:
    """The limiting spectrum of the contraction matrix at a fitted rank-one term.

    Block (a, b) of that n x n matrix is the tensor contracted with the term's vectors in every
    other mode, and its diagonal blocks are zero (Seddik, Guillaud and Couillet, arXiv 2112.12348).
    For a symmetric tensor it is the p x p matrix T(u, ..., u, ., .) (Goulart, Couillet and Comon,
    arXiv 2108.00774).

    Attributes
    ----------
    shape : sequence of float
        The sides, or any multiple of them.
    symmetric : bool
    """

    shape: Sequence[float]
    symmetric: bool = False

    @property
    def edge(self) -> float:
        """The right edge of the bulk, which is symmetric about zero."""
        return one_spike.edge(self.shape) / (len(self.shape) - 1 if self.symmetric else 1)

    @property
    def atom(self) -> float:
        """The share of eigenvalues that are zero, because one mode is longer than all the rest."""
        return max(2 * max(self.shape) / sum(self.shape) - 1, 0)

    def outliers(self, weight: float) -> list[float]:
        """List the eigenvalues that a singular vector with this singular value brings with it."""
        others = len(self.shape) - 1
        return [weight] if self.symmetric else [others * weight, *[-weight] * others]

    def density(self, x: ArrayLike) -> np.ndarray:
        """Return the density of the bulk at `x`, of any shape. Its mass is 1 less the atom."""
        if self.symmetric:
            return semicircle(np.multiply(x, EDGE / self.edge)) * EDGE / self.edge
        shares = np.divide(self.shape, sum(self.shape))
        # Mode m's part of the Stieltjes transform solves g_m (z + the other parts) = -c_m.
        # Newton's method follows that solution from far above the real axis down to it.
        identity = np.eye(len(shares))
        g = -shares / (np.reshape(x, (-1, 1)) + 4j)
        for height in np.geomspace(4, 1e-9, 64).repeat(3):
            z = np.reshape(x, (-1, 1)) + 1j * height
            rest = z + g @ (1 - identity)
            jacobian = rest[..., None] * identity + g[..., None] * (1 - identity)
            g = g - np.linalg.solve(jacobian, (g * rest + shares)[..., None])[..., 0]
        density = (g.sum(axis=1) + self.atom / z[:, 0]).imag.reshape(np.shape(x)) / np.pi
        return np.where(density > 1e-6, density, 0)  # what is left of the height above the axis


def check_equations(equations: str) -> None:
    """Raise a ValueError unless `equations` names one of the two sets."""
    if equations not in ("paper", "corrected"):
        raise ValueError(f"equations must be 'paper' or 'corrected', not {equations!r}")


def semicircle(x: ArrayLike) -> np.ndarray:
    """Return the limiting density of the eigenvalues of N at `x`, of any shape."""
    return 3 / (4 * np.pi) * np.sqrt(np.maximum(8 / 3 - np.square(x), 0))


def r(z: np.ndarray) -> np.ndarray:
    """Return the semicircle's Stieltjes transform at `z`, to the right of the edge."""
    return -2 / (z + np.sqrt(z**2 - 8 / 3))  # 3/4 (-z + sqrt(z^2 - 8/3)), with no cancellation


def tau(gamma: Any, kappa: Any, equations: str) -> Any:
    """Return the parameter of the law of M, as printed or as corrected (minus |u3|^2)."""
    check_equations(equations)
    if equations == "paper":
        return gamma * kappa**2 - 1 + kappa * (gamma - 1)
    return -(1 - (2 * gamma - gamma**2) * kappa**2)


def fixed_point_step(a: Any, b: Any, z: Any, tau: Any) -> tuple[Any, Any]:
    """Update a and b once, as in the paper's Algorithm 1."""
    a = -1 / (3 * (2 * b + z))
    b = -1 / (3 * (a + z - tau * b))
    return a, b


def second_step_density(x: ArrayLike, tau: float, epsilon: float = 1e-9) -> np.ndarray:
    """Return the limiting density of the eigenvalues of M, by Algorithm 1.

    Parameters
    ----------
    x : array_like
    tau : float
        Negative; -1 gives the semicircle.
    epsilon : float
        The distance from the real axis at which the Stieltjes transform is taken.

    Returns
    -------
    ndarray
        Of the shape of `x`. NaN where the iteration has not converged.
    """
    z = np.ravel(x) + 1j * epsilon
    a, b = np.full((2, z.size), 0.5j)
    active = np.arange(z.size)
    for _ in range(100_000):
        new_a, new_b = fixed_point_step(a[active], b[active], z[active], tau)
        change = np.abs(new_a - a[active]) + np.abs(new_b - b[active])
        # On the support the plain update circles the solution for ever; half a step spirals in.
        a[active], b[active] = (a[active] + new_a) / 2, (b[active] + new_b) / 2
        active = active[change > 1e-12 * np.abs(new_a + 2 * new_b)]
        if not active.size:
            break
    density = (a + 2 * b).imag / np.pi
    density[active] = np.nan
    return density.reshape(np.shape(x))
