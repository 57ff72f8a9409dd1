"""How near a CP fit is to a least-squares minimum, and how sharp that minimum is.

An iteration of ALS is a poor test of convergence: where ALS stalls, its steps are small although
the minimum is far. The Gauss-Newton step moves all modes at once and has no such fault.
"""

from typing import NamedTuple

import numpy as np

RIDGE = 1e-13  # Keeps a flat direction finite; the matrix has a unit diagonal.


class Curvature(NamedTuple):
    """The least-squares problem near a fit. Each component is judged by its worst vector."""

    step: np.ndarray  # (rank,): the length of the Gauss-Newton step, in units of the weights
    scatter: np.ndarray  # (rank,): the same for how far unit noise mixes the components
    gain: float  # the fall in the squared residual that the step promises
    mixing: np.ndarray  # (rank,): as `scatter`, in the worst direction


def curvature(factors: list[np.ndarray], gradients: list[np.ndarray]) -> Curvature:
    """Solve the normal equations JᵀJ δ = g for the change δᵐ of (weight × vector) in each mode.

    Parameters
    ----------
    factors : list of ndarray, shapes (rank, size of the mode)
        Unit rows.
    gradients : list of ndarray, the same shapes
        The residual contracted with each component in all modes but one.
    """
    from scipy.linalg import block_diag  # slow to import, and the pipeline's jobs do without

    order, rank = len(factors), len(factors[0])
    grams = np.array([u @ u.T for u in factors])
    bases = [np.linalg.qr(u.T)[0] for u in factors]
    coordinates = [u @ basis for u, basis in zip(factors, bases, strict=True)]

    def others(*modes: int) -> np.ndarray:
        return np.delete(grams, modes, axis=0).prod(axis=0)

    def block(m: int, k: int) -> np.ndarray:
        c_m, c_k = coordinates[m], coordinates[k]
        if m != k:
            return np.einsum("ab,bi,aj->aibj", others(m, k), c_m, c_k).reshape(c_m.size, -1)
        diagonal = np.kron(others(m), np.eye(c_m.shape[1]))
        if m == 0:
            return diagonal
        # Stretching one vector and shrinking another changes nothing: let mode 0 take the scale.
        gauge = np.einsum("ab,ai,aj->aibj", np.eye(rank), c_m, c_m).reshape(c_m.size, -1)
        return diagonal + gauge

    # The modes are coupled only inside the spans of their vectors, a problem of order × rank².
    normal = np.block([[block(m, k) for k in range(order)] for m in range(order)])
    inverse = np.linalg.inv(normal + RIDGE * np.eye(len(normal)))
    inside = [g @ basis for g, basis in zip(gradients, bases, strict=True)]
    splits = np.cumsum([g.size for g in inside])[:-1]
    moves = np.split(inverse @ np.concatenate(inside, axis=None), splits)
    # A change along a vector itself only moves scale between the modes, and turns nothing.
    turning = block_diag(*(np.eye(len(c)) - np.outer(c, c) for mode in coordinates for c in mode))
    covariance = turning @ inverse @ turning
    blocks, start = [], 0
    for c in coordinates:  # the (rank, k, k) covariances of a mode's vectors
        index = start + np.arange(c.size).reshape(c.shape)
        blocks.append(covariance[index[:, :, None], index[:, None]])
        start += c.size

    steps = []
    for m, basis in enumerate(bases):
        outside = gradients[m] - inside[m] @ basis.T
        steps.append(
            moves[m].reshape(rank, -1) @ basis.T
            + np.linalg.solve(others(m) + RIDGE * np.eye(rank), outside)
        )
    variances = [np.abs(b.diagonal(axis1=1, axis2=2)).max(axis=1) for b in blocks]
    return Curvature(
        step=np.max([np.linalg.norm(step, axis=1) for step in steps], axis=0),
        scatter=np.sqrt(np.max(variances, axis=0)),
        gain=float(sum(np.vdot(step, g) for step, g in zip(steps, gradients, strict=True))),
        mixing=np.sqrt(np.max([np.linalg.norm(b, 2, axis=(1, 2)) for b in blocks], axis=0)),
    )
