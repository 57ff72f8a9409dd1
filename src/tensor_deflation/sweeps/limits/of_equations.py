"""Solve the limits and the spectral laws on a sweep's grid."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from tensor_deflation.theory import spectra
from tensor_deflation.theory.limits import solve_limits

from ..config.spec import AXES, EQUATIONS, STATISTICS, Sweep
from ..store.parquet import to_table
from ..trials.points import Points, grid_points

CHUNK = 2000  # grid points solved at once
EIGENVALUES = np.linspace(-2, 2, 200)


def theory_table(
    sweep: Sweep, rows: range | None = None, systems: Sequence[str] = EQUATIONS
) -> Iterator[pa.Table]:
    """Yield, in pieces, a row for each grid point and each of the paper's systems.

    `rows` is a stretch of the grid. The table of a sweep that they do not describe has no rows.
    """
    points = Points(np.empty((0, len(AXES))), AXES, sweep.setup)
    if sweep.has_theory:
        points = grid_points(sweep, range(sweep.limit_count) if rows is None else rows, None)
    for equations in systems:
        for start in range(0, max(len(points), 1), CHUNK):
            columns = points.take(slice(start, start + CHUNK)).columns
            beta1, beta2, alpha, gamma = (columns[axis] for axis in AXES)
            limits = solve_limits(beta1, beta2, alpha, gamma, equations)
            done = start + len(gamma)
            logging.getLogger(__name__).info("%s: %d of %d points", equations, done, len(points))
            columns["equations"] = np.full(len(gamma), equations)
            columns |= {key: limits[key] for key in ("status", *STATISTICS)}
            yield to_table(columns | {"note": limits["note"].astype(str)})


def density_table(theory: pa.Table) -> Iterator[pa.Table]:
    """Yield the semicircle and both laws of M at each point. A law with no kappa is null."""
    x, axes = EIGENVALUES, theory.column_names[: theory.column_names.index("equations")]
    for row in theory.to_pylist():
        tau, density = np.nan, np.full_like(x, np.nan)
        if row["kappa"] is not None:
            tau = float(spectra.tau(row["gamma"], row["kappa"], row["equations"]))
            density = spectra.second_step_density(x, tau)
        laws = [(row["equations"], tau, density)]
        if row["equations"] == EQUATIONS[0]:
            laws.append(("semicircle", np.nan, spectra.semicircle(x)))
        for law, tau, density in laws:
            constants = {axis: row[axis] for axis in axes} | {"law": law, "tau": tau}
            columns = {name: np.full(len(x), value) for name, value in constants.items()}
            yield to_table(columns | {"x": x, "density": density})
