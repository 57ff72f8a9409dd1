"""The paper's theorems and statements, against simulation and against its own equations."""

from functools import partial

import numpy as np
import pandas as pd

from tensor_deflation.replication import published
from tensor_deflation.replication.claims import recovery
from tensor_deflation.replication.claims.finding import Check, Claim, Finding, Run, worst
from tensor_deflation.replication.claims.points import (
    EXACT,
    GRID,
    HISTOGRAM,
    density_cdf,
    kolmogorov,
)
from tensor_deflation.sweeps.config.spec import STATISTICS
from tensor_deflation.theory.solution import Status

# The second moment of one spectrum at p = 200 scatters by about 0.004, kappa's share included.
MOMENT = 0.015
# At p = 1e9 a single trial scatters by 1/sqrt(n) = 2e-5 at most, and we average 200.
LIMIT = 1e-4
# A slope fitted to six variances of 200 trials, a decade apart, has a standard error of 0.01.
SLOPE = 0.05
# An identity, so only the rounding of single-precision contractions is allowed for.
ROUNDING = 1e-4
# Estimates that scatter by 0.1 at p = 150 scatter by 4e-5 at p = 1e9.
ESTIMATE = 1e-3
# What errors of EXACT in three points of a curve can add to their second difference.
BEND = 4 * EXACT
# The third decimal of an alignment, the last that the legends of Figures 5 and 8 print.
ALIGNMENT_LOST = 1e-3

PEAKED = ("theta22", "rho22")
FIRST_STEP = ("lambda1", "rho11", "rho12")
SECOND_STEP = tuple(name for name in STATISTICS if name not in FIRST_STEP)
ESTIMATED = {"beta_max_est": "beta1", "beta_min_est": "beta2", "alpha_est": "alpha"}


def semicircle_law(run: Run) -> Finding:
    """Theorem 3.2, with the density as printed and with the sign under its root turned."""
    eigenvalues = np.concatenate(run.trials("spectra").eigenvalues_n.to_list())
    ours = np.heaviside(GRID[:, None] - eigenvalues, 1).mean(axis=1)
    x = np.linspace(-1, 1, 1001) * np.sqrt(8 / 3)  # the support that the theorem states
    law = run.density("spectra", "semicircle")
    printed = density_cdf(x, 3 / (4 * np.pi) * np.sqrt(np.maximum(x**2 - 8 / 3, 0)))
    corrected = density_cdf(law.x.to_numpy(), law.density.to_numpy())
    return Finding(
        kolmogorov("law", printed, ours, HISTOGRAM),
        kolmogorov("law", corrected, ours, HISTOGRAM),
    )


def second_law(run: Run) -> Finding:
    """Theorem 3.6. The second moment, 2 (2 - tau) / 9, is what tells the two laws apart."""
    ours = np.mean(np.concatenate(run.trials("spectra").eigenvalues_m.to_list()) ** 2)

    def check(equations: str) -> Check:
        law = run.density("spectra", equations)
        moment = np.trapezoid((law.x**2 * law.density).to_numpy(), law.x.to_numpy())
        return Check("second moment of the spectrum", float(moment), float(ours), MOMENT)

    return Finding(check("paper"), check("corrected"))


def limits_hold(statistics: tuple[str, ...], run: Run) -> Finding:
    """Theorems 3.3 and 3.7: each set of equations against the mean trial at the largest p."""
    means = run.means("distance_to_limits", *statistics).iloc[-1]

    def check(equations: str) -> Check:
        limits = run.theory("distance_to_limits", equations).iloc[0]
        return worst(
            Check(f"{name} at p = 10⁹", limits[name], means[name], LIMIT) for name in statistics
        )

    return Finding(check("paper"), check("corrected"))


def variance(run: Run) -> Finding:
    """Fit each statistic's variance to a power of n, once p is large."""
    means = run.means("distance_to_limits", *STATISTICS).query("p >= 1e4").set_index("p")
    variances = means[[f"{name}_std" for name in STATISTICS]] ** 2
    x = np.log(variances.index.to_numpy(float))
    x -= x.mean()
    slopes = x @ np.log(variances.where(variances > 0).to_numpy()) / (x @ x)
    return Finding(
        worst(
            Check(f"power of n in the variance of {name}", -1, slope, SLOPE, "at most")
            for name, slope in zip(STATISTICS, slopes, strict=True)
        )
    )


def kappa_vanishes(run: Run) -> Finding:
    """Look at every trial of Figure 9, below the threshold too."""
    kappa = run.trials("model_estimation_mo").kappa
    return Finding(
        Check(f"largest κ of {len(kappa):,} trials", 0, kappa.max(skipna=False), ROUNDING)
    )


def _against_gamma(run: Run, equations: str) -> dict[float, pd.DataFrame]:
    """Give, for each alpha, the limits of Figures 5 and 8 indexed by gamma."""
    limits = run.theory("optimization_of_gamma", equations)
    limits = limits.set_index("gamma")
    return {round(alpha, 6): limits[limits.alpha == alpha] for alpha in limits.alpha.unique()}


def _branch(curve: pd.DataFrame) -> pd.DataFrame:
    """Leave out the small values of gamma at which step 2 repeats step 1."""
    return curve[curve.status != Status.REPEATS_FIRST]


def concavity(run: Run) -> Finding:
    """Take second differences, on all of [0, 1] and then on the useful branch alone."""

    def check(curves: dict[float, pd.DataFrame]) -> Check:
        return worst(
            Check(
                f"the second difference of {name} at α = {alpha}, γ = {gamma:.2f}",
                0,
                bend,
                BEND,
                "at most",
            )
            for alpha, curve in curves.items()
            for name in PEAKED
            for gamma, bend in zip(curve.index[1:-1], np.diff(curve[name], 2), strict=True)
        )

    curves = _against_gamma(run, "paper")
    return Finding(check(curves), check({a: _branch(curve) for a, curve in curves.items()}))


def published_peaks(run: Run) -> tuple[list[Check], list[Check], list[float]]:
    """Give, for each published gamma*: its place, what it loses, and how far the true one is."""
    printed, corrected = _against_gamma(run, "paper"), _against_gamma(run, "corrected")
    places, losses, moves = [], [], []
    for alpha, curve in printed.items():
        data = published.load(f"optimization_of_gamma_alpha_{alpha}")
        gammas = curve.index.to_numpy()
        for name in PEAKED:
            theirs = int(data[data.series == f"{name}_theory"].y.argmax())
            ours, true = _peak(curve[name]), _peak(corrected[alpha][name])
            label = f"{name} at α = {alpha}"
            # One step of the grid, 1/99, rounded up.
            places.append(Check(f"γ* of {label}", gammas[theirs], ours, 0.0102))
            values = corrected[alpha][name].to_numpy()
            lost = values.max() - values[theirs]
            losses.append(Check(f"loss at the published γ* in {label}", 0, lost, ALIGNMENT_LOST))
            moves.append(abs(true - gammas[theirs]))
    return places, losses, moves


def best_gamma(run: Run) -> Finding:
    """Find the six published maxima again, and see what they lose under the true limits."""
    places, losses, moves = published_peaks(run)
    note = (
        f"Under the corrected limits, the six values of γ* move by {np.max(moves):.2f} at most, "
        f"and keeping the published ones loses at most {worst(losses).ours:.1g} in alignment."
    )
    place = worst(places)
    return Finding(place if worst(losses).passed else worst([place, *losses]), note=note)


def _peak(curve: pd.Series) -> float:
    return np.nan if curve.isna().any() else curve.index[int(curve.argmax())]


def single_peak(run: Run) -> Finding:
    """Count the local maxima inside the useful branch, under both sets of equations."""
    checks = []
    for equations in ("paper", "corrected"):
        for alpha, curve in _against_gamma(run, equations).items():
            for name in PEAKED:
                rises = np.sign(np.diff(_branch(curve)[name]))
                peaks = np.heaviside(-np.diff(rises), 0).sum()  # NaN if a limit is missing
                checks.append(Check(f"local maxima of {name} at α = {alpha}", 1, peaks, 0))
    return Finding(worst(checks))


def consistency(run: Run) -> Finding:
    """Compare the estimates at the largest p with the truth, by each form of the map psi."""

    def check(sweep: str) -> Check:
        trials = run.trials(sweep)
        trials = trials[trials.p == trials.p.max()]
        truth = trials.iloc[0]
        # The trial that is furthest off decides, so a failed estimate fails the claim.
        return worst(
            Check(f"{column} at p = 10⁹, worst trial", truth[parameter], estimate, ESTIMATE)
            for column, parameter in ESTIMATED.items()
            for estimate in trials[column]
        )

    return Finding(check("estimation_large_p"), check("estimation_large_p_corrected"))


THEORY_CLAIMS = (
    Claim(
        "Theorem 3.2: N follows the semicircle law",
        figure="semi_circle_law",
        sweeps=("spectra",),
        measure=semicircle_law,
        correction="8/3 − x² under the root of the density, where the theorem prints x² − 8/3",
    ),
    Claim(
        "Theorem 3.3: limits of the first step",
        figure="distance_to_limits",
        sweeps=("distance_to_limits",),
        measure=partial(limits_hold, FIRST_STEP),
        correction="the corrected equations",
    ),
    Claim(
        "Theorem 3.6: limiting law of M",
        figure="spectrum_against_both_laws",
        sweeps=("spectra",),
        measure=second_law,
        correction="τ = −1 + (2γ − γ²)κ²",
    ),
    Claim(
        "Theorem 3.7: limits of the second step",
        figure="distance_to_limits",
        sweeps=("distance_to_limits",),
        measure=partial(limits_hold, SECOND_STEP),
        correction="the corrected system, in which both steps depend on the same noise",
    ),
    Claim("Variances are O(1/n)", figure="", sweeps=("distance_to_limits",), measure=variance),
    Claim("κ = 0 at γ = 1", figure="", sweeps=("model_estimation_mo",), measure=kappa_vanishes),
    Claim(
        "θ₂₂ and ρ₂₂ are concave in γ",
        figure="",
        sweeps=("optimization_of_gamma",),
        measure=concavity,
        correction="only the values of γ at which the second step does not repeat the first",
    ),
    Claim(
        "θ₂₂ and ρ₂₂ have one best γ below 1",
        figure="",
        sweeps=("optimization_of_gamma",),
        measure=single_peak,
    ),
    Claim(
        "The published values of γ*",
        figure="",
        sweeps=("optimization_of_gamma",),
        measure=best_gamma,
    ),
    Claim(
        "Recovery is information-theoretically impossible below β₁ ≈ 2",
        figure="threshold_recovery",
        sweeps=("threshold_svd", "threshold_planted"),
        measure=recovery.threshold,
    ),
    Claim(
        "The estimates of β and α are consistent",
        figure="",
        sweeps=("estimation_large_p", "estimation_large_p_corrected"),
        measure=consistency,
        correction="the map ψ of the corrected equations",
    ),
    Claim(
        "Algorithm 2 recovers both components in the limit, 0.3 ≤ α ≤ 0.65",
        figure="improved_deflation",
        sweeps=("improved_deflation",),
        measure=recovery.recovery_in_the_limit,
    ),
    Claim(
        "Algorithm 2 recovers both components at p = 150, 0.3 ≤ α ≤ 0.5",
        figure="improved_deflation",
        sweeps=("improved_deflation",),
        measure=partial(recovery.recovery_by_algorithm_2, span=(0.3, 0.5)),
    ),
    Claim(
        "Algorithm 2 recovers both components at p = 150, α ≥ 0.55",
        figure="improved_deflation",
        sweeps=("improved_deflation",),
        measure=partial(recovery.recovery_by_algorithm_2, span=(0.55, 0.8)),
    ),
)
