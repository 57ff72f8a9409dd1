"""The paper's claims on when the components are recovered, and by which method."""

import numpy as np
import pandas as pd

from tensor_deflation.figures.tables import matched
from tensor_deflation.replication.claims.finding import SURE, Check, Finding, Run, worst
from tensor_deflation.study import Study
from tensor_deflation.theory.solution import Status

# The paper does not define recovery. At alpha = 0.8, the vector midway between the two planted
# ones has alignment 0.949 with each, so a looser tolerance would accept telling neither apart.
RECOVERY = 0.05
# The least gain that counts: with none required, returning the plain deflation would pass.
GAIN = 0.001
# The paper says "alpha >= 0.3" and gives no upper end. Just above this range, the deflation with
# gamma = 1, on which Algorithm 2 rests, stops having one stable limit.
CORRELATED = (0.3, 0.65)
# A trial has found a component when half of its vector's energy lies along it.
FOUND = np.sqrt(0.5)
# The published limits are zero up to beta1 = 1.84, and not from 2.14 on.
ONSET = 0.16
# As p grows, the spectral norm of the noise alone stays under this (Dartois and McKenna's bound
# on the injective norm). A larger singular value can only come from the signal.
NOISE_NORM = 1.66
COMPONENTS = ["first", "second"]
# The sweep that `make seeds` runs: Figure 6's weights, at correlations where p = 150 is too small.
SIZES = {
    "beta1": 6,
    "beta2": 5.7,
    "alpha": [0.6, 0.65],
    "gamma": 1,
    "p": [150, 10**3, 10**4, 10**5, 10**6],
    "trials": 50,
    "method": "improved",
    "estimator": "paper",
    "engine": "implicit",
}


def with_alignments(study: Study) -> Study:
    """Add to a study's trials the alignment of each of `COMPONENTS`, and their mean, ``both``."""
    study.trials = matched(study.trials).eval("both = (first + second) / 2")
    return study


def found(trials: pd.DataFrame) -> pd.Series:
    """Tell in which trials step 2 finds the first planted component. NaN stays NaN."""
    return np.heaviside(trials.rho21 - FOUND, 1)


def missed(trials: pd.DataFrame) -> pd.Series:
    """Tell in which trials step 2 ends in the noise."""
    return trials.lambda2 < NOISE_NORM


def _within(table: pd.DataFrame, span: tuple[float, float]) -> pd.DataFrame:
    return table[table.alpha.round(6).between(*span)]


def gains(run: Run) -> pd.DataFrame:
    """Give at each alpha what Algorithm 2 gains in alignment over gamma = 1, with its error."""
    study = with_alignments(run.study("improved_deflation"))
    table = study.compare("both", "improved", "deflation")
    gain = table.difference.where(table.n == study.sweep.trials)  # a missing trial fails the claim
    return pd.DataFrame({"alpha": table.alpha, "gain": gain, "error": table.difference_se})


def gain_over_deflation(run: Run) -> Finding:
    """Figure 6, whose data is not in the paper's source: judge what the text says of it."""
    table = gains(run)
    checks = [
        Check(f"gain in alignment at α = {alpha:.2g}", GAIN, gain, 0, "at least", error)
        for alpha, gain, error in _within(table, CORRELATED).to_numpy()
    ]
    beyond = ", ".join(
        f"{gain:.3f} ± {error:.3f} at α = {alpha:.2g}"
        for alpha, gain, error in table[table.alpha.round(6) > CORRELATED[1]].to_numpy()
    )
    note = (
        f"There are no published points, so we ask for a gain of {GAIN} at each α. The largest "
        f"is {table.gain.max():.3f}. Further on, the gain is {beyond}."
    )
    return Finding(worst(checks), note=note)


def recovery_checks(rows: pd.DataFrame) -> dict[float, Check]:
    """Check, at each alpha, the mean alignment of the component that is recovered worse."""
    return {
        alpha: worst(
            Check(
                f"alignment of the {name} component at α = {alpha:.2g}",
                1,
                group[name].mean(skipna=False),
                RECOVERY,
                error=group[name].sem() if len(group) > 1 else 0,
            )
            for name in COMPONENTS
        )
        for alpha, group in matched(rows).groupby("alpha")
    }


def _listed(checks: dict[float, Check]) -> str:
    return ", ".join(f"{check.ours:.3f} at α = {alpha:.2g}" for alpha, check in checks.items())


def recovery_by_algorithm_2(run: Run, span: tuple[float, float] = (0.3, 0.8)) -> Finding:
    """Take each component's mean alignment, over all trials, failed estimates included."""
    trials = _within(run.trials("improved_deflation"), span)
    checks = recovery_checks(trials[trials.method == "improved"])
    note = f"The component that is recovered worse has a mean alignment of {_listed(checks)}."
    decisive = worst(checks.values())
    if not decisive.passed:
        note += f" {_causes(trials, _within(run.means('improved_deflation', missed=missed), span))}"
    return Finding(decisive, note=note)


def _causes(trials: pd.DataFrame, means: pd.DataFrame) -> str:
    """Tell the scatter of psi, which spoils an estimate, from the start, which leaves none."""
    estimates = _within(trials[trials.method == "improved"], CORRELATED).beta_min_est
    plain = means[means.method == "deflation"].set_index("alpha")
    shares = ", ".join(f"{share:.0%} at {alpha:.2g}" for alpha, share in plain.missed.items())
    return (
        f"Up to α = {CORRELATED[1]}, the estimate of the smaller weight has a standard deviation "
        f"of {estimates.std():.1f}. The share of trials in which the second step goes from the SVD "
        f"start into the noise is, by α, {shares}."
    )


def recovery_in_the_limit(run: Run) -> Finding:
    """Read the limits of Algorithm 2, which come from running it on the tensor at p = ∞."""
    limits = run.limits("improved_deflation", "improved")
    checks = recovery_checks(_within(limits, CORRELATED))
    beyond = limits[limits.alpha.round(6) > CORRELATED[1]]
    outcomes = ", ".join(
        f"{check.ours:.3f} at α = {alpha:.2g}"
        if status == Status.OK
        else f"`{status}` at α = {alpha:.2g}"
        for (alpha, check), status in zip(
            recovery_checks(beyond).items(), beyond.status, strict=True
        )
    )
    note = (
        f"The paper gives no number, so we ask for an alignment of {1 - RECOVERY} with each "
        f"component. Further on, the limit is {outcomes}."
    )
    return Finding(worst(checks.values()), note=note)


def size_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Reduce the trials of `SIZES` to the worse component's alignment at each alpha and p."""
    rows = []
    for (alpha, p), group in trials.groupby(["alpha", "p"]):
        # A trial without values counts as recovering nothing.
        (check,) = recovery_checks(group.fillna(0)).values()
        (whole,) = recovery_checks(group.dropna(subset=["rho11", "rho22"])).values()
        rows.append(
            {
                "alpha": alpha,
                "p": p,
                "trials": len(group),
                "unconverged": (~group.converged).sum(),
                "failed": (~group.estimated).sum(),
                "alignment": round(check.ours, 3),
                "error": round(check.error, 3),
                "alignment_if_whole": round(whole.ours, 3),
                "error_if_whole": round(whole.error, 3),
                "beta_min_std": round(group.beta_min_est.std(), 2),
            }
        )
    return pd.DataFrame(rows)


def smallest_sizes(sizes: pd.DataFrame, suffix: str = "") -> dict[float, int | None]:
    """Give, for each alpha of `size_table`, the p from which on recovery surely holds, if any.

    With the suffix "_if_whole", the trials that were cut short are left out.
    """
    smallest: dict[float, int | None] = {}
    for alpha in sorted(set(sizes.alpha)):
        rows = sizes[sizes.alpha == alpha]
        holds = rows[f"alignment{suffix}"] - SURE * rows[f"error{suffix}"] >= 1 - RECOVERY
        enough = rows.p[rows.p > max(rows.p[~holds], default=0)]
        smallest[alpha] = min(enough, default=None)
    return smallest


def _onset(shares: pd.Series) -> float:
    """Give the first beta1 from which on a share, indexed by beta1, is at least a half."""
    if shares.isna().any():
        return np.nan
    failed = shares.index[shares < 0.5].max() if (shares < 0.5).any() else -np.inf
    return float(shares.index[shares.index > failed].min())


def _svd_threshold(p: int) -> float:
    """Give the weight that the SVD start needs at rank one (Seddik, Guillaud and Couillet)."""
    return float((p**3) ** 0.25 / np.sqrt(3 * p))


def svd_onsets(run: Run) -> pd.Series:
    """Give, by p, the beta1 from which on most trials from the SVD start find the component."""
    means = run.means("threshold_svd", found=found).set_index("beta1")
    return means.groupby("p").found.agg(_onset)


def weakest_recovered(run: Run) -> pd.Series:
    """Give the smallest beta1 that is recovered, as ``onset``, and the limits there.

    The planted start uses the truth, so it counts only where the limit of lambda2 is above
    the norm of the noise: there a search of all vectors would end at the signal too.
    """
    limits = run.theory("threshold_planted", "corrected").set_index("beta1")
    informative = (limits.status == Status.OK) & (limits.lambda2 > NOISE_NORM)
    shares = run.means("threshold_planted", found=found).set_index("beta1").found
    onset = _onset(shares * informative)
    return limits.reindex([onset]).assign(onset=onset).iloc[0]


def threshold(run: Run) -> Finding:
    """Find the weakest component that the best rank-one approximation still recovers."""
    at_onset = weakest_recovered(run)
    onset = at_onset.onset
    from_svd = ", ".join(
        f"{beta1:g} ({_svd_threshold(p):.2f}) at p = {p}" for p, beta1 in svd_onsets(run).items()
    )
    note = (
        f"At β₁ = {onset:g} the limits are ρ₂₁ = {at_onset.rho21:.2f} and λ₂ = "
        f"{at_onset.lambda2:.2f}, above the {NOISE_NORM} that noise alone can reach, and most "
        f"trials from the planted start find the component. From the SVD start, most find it "
        f"from β₁ = {from_svd}, on a grid of step 0.25. In brackets is the known threshold of "
        "that start for one component alone, √(√p/3); the projection weakens ours further."
    )
    return Finding(Check("smallest β₁ that is recovered", 2, onset, ONSET), note=note)
