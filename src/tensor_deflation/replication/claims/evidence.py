"""What a run measures without judging a claim. The verdict's page and the article quote it."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tensor_deflation.figures.tables import matched
from tensor_deflation.methods.method import built_in
from tensor_deflation.model.measures import measure
from tensor_deflation.replication import published
from tensor_deflation.replication.catalogue import NUMBERS
from tensor_deflation.replication.claims import recovery
from tensor_deflation.replication.claims.finding import Check, Run, worst
from tensor_deflation.replication.claims.points import COMPARISONS, checks, gaps
from tensor_deflation.replication.claims.statements import published_peaks
from tensor_deflation.replication.experiments import EXPERIMENTS, obstacle
from tensor_deflation.replication.figures import offset as _offset
from tensor_deflation.replication.figures.ours import covered, deviations, precision
from tensor_deflation.sweeps.config.spec import AXES, STATISTICS, Setup, Sweep
from tensor_deflation.sweeps.limits import at_infinity
from tensor_deflation.sweeps.limits.of_methods import limit_table
from tensor_deflation.sweeps.trials.points import Points
from tensor_deflation.theory.limits import solve_limits
from tensor_deflation.theory.solution import HAS_VALUES, Status

# The corrected system against the tensor at p = infinity, at random points.
COUNT, SEED, TOLERANCE = 500, 0, 1e-5
# Of beta1, beta2, alpha and gamma. Below, most points repeat step 1; at a threshold, each is slow.
LOWEST, HIGHEST = (3, 3, -0.4, 0.5), (15, 15, 0.7, 1)

# AMP against its state evolution: each shape, and whether the tensor is symmetric. From the
# smaller overlap some of the paths fall to zero.
AMP_MODELS = (((1, 1, 1), True), ((1, 1, 1, 1), True), ((1, 1, 1), False), ((1, 2, 4), False))
AMP_BETA, AMP_OVERLAPS, AMP_ITERATIONS, AMP_TOLERANCE = 2.0, (0.2, 0.7), 12, 1e-10

NEAR_TIE = 1.14  # beta1 / beta2 at which the scatter of the estimates is compared
METHODS = {"deflation": "γ = 1", "improved": "Algorithm 2", "als": "ALS"}
# Ways to plant that move the means by a known amount. The short vector is the one that we infer.
PLANTINGS = {
    "unit vectors, as the paper states": _offset.AS_STATED,
    "the short vector": _offset.SHORT,
    "the short vector, but alignments taken with its unit vector": _offset.SHORT._replace(
        reported=0
    ),
    "the short vector scaled to length one, so that only α changes": _offset.Planting(
        weight=0, correlation=-1, reported=0
    ),
    "a vector that falls twice as far short": _offset.Planting(
        weight=6, correlation=-2, reported=2
    ),
}


def compare(points: np.ndarray) -> pd.DataFrame:
    """Find deflation's limits in both ways, at (B, 4) points of the paper's model.

    Returns
    -------
    DataFrame
        The axes, and the statuses ``system`` and ``tensor``. Where both have values, ``gap`` is the
        largest difference in the ten statistics, and ``printed_gap`` is that of the printed system.
    """
    solved = at_infinity.solve(built_in()["deflation"], Points(points, AXES, Setup(SEED)))
    tensor = pd.DataFrame(measure(solved.overlaps))[list(STATISTICS)]
    beta1, beta2, alpha, gamma = points.T
    system = pd.DataFrame(solve_limits(beta1, beta2, alpha, gamma, "corrected"))
    printed = pd.DataFrame(solve_limits(beta1, beta2, alpha, gamma, "paper"))
    both = system["status"].isin(HAS_VALUES) & np.isin(solved.status, HAS_VALUES)
    gap, printed_gap = (
        (rows[list(STATISTICS)] - tensor).abs().max(axis="columns", skipna=False).where(both)
        for rows in (system, printed)
    )
    return pd.DataFrame(points, columns=list(AXES)).assign(
        system=system["status"], tensor=solved.status, gap=gap, printed_gap=printed_gap
    )


class Agreement(NamedTuple):
    """The corrected system against the tensor at p = infinity, which share no step.

    docs/mathematics.md says what their agreement does and does not prove.
    """

    check: Check  # it fails, too, if only one of the two finds a limit
    points: int
    with_limit: int
    statuses_differ: int
    largest_gap: float
    with_new_component: int  # the points at which step 2 does not repeat step 1
    printed_gap: float  # the median over those
    printed_gap_if_correlated: float  # the median over those with alpha >= `correlated`
    printed_gap_top_tenth: float  # the 90th percentile, at any alpha
    alphas: tuple[float, float] = (LOWEST[2], HIGHEST[2])
    correlated: float = recovery.CORRELATED[0]


@cache
def agreement() -> Agreement:
    """Compare the two at seeded random points."""
    rows = compare(np.random.default_rng(SEED).uniform(LOWEST, HIGHEST, (COUNT, len(AXES))))
    found = rows[rows["system"].isin(HAS_VALUES) | rows["tensor"].isin(HAS_VALUES)]
    gap = found["gap"].where(found["system"] == found["tensor"]).max(skipna=False)
    ok = found[found["system"] == Status.OK]
    return Agreement(
        check=Check("largest gap over the ten statistics", 0, gap, TOLERANCE),
        points=COUNT,
        with_limit=len(found),
        statuses_differ=(rows["system"] != rows["tensor"]).sum(),
        largest_gap=found["gap"].max(),
        with_new_component=len(ok),
        printed_gap=ok["printed_gap"].median(),
        printed_gap_if_correlated=ok["printed_gap"][ok["alpha"] >= recovery.CORRELATED[0]].median(),
        printed_gap_top_tenth=ok["printed_gap"].quantile(0.9),
    )


@cache
def state_evolution() -> Check:
    """Run AMP on the tensor at p = infinity, and compare its path with the known state evolution.

    That is q_m <- s_m / sqrt(s_m^2 + c_m), with s_m = beta times the product of the other modes'
    alignments q, and c_m mode m's share of n. None of the code that runs here contains it.
    """
    distances = []
    for shape, symmetric in AMP_MODELS:
        setup = Setup(
            SEED,
            methods=("amp",),
            shape=shape,
            symmetric=symmetric,
            start="warm",
            iterations=tuple(range(1, AMP_ITERATIONS + 1)),
        )
        sweep = Sweep(
            "amp",
            beta1=(AMP_BETA,),
            beta2=(),
            alpha=(),
            gamma=(1.0,),
            p=(100,),
            trials=0,
            setup=setup,
            more=(("overlap", AMP_OVERLAPS),),
        )
        limits = pd.concat(piece.to_pandas() for piece in limit_table(sweep))
        shares, modes = np.array(shape) / sum(shape), range(len(shape))
        for overlap in AMP_OVERLAPS:
            path = limits[limits.overlap == overlap].sort_values("iterations")
            q = np.full(len(shape), overlap)
            for ours in path[[f"overlap_{m + 1}_1_1" for m in modes]].to_numpy():
                s = AMP_BETA * np.array([np.delete(q, m).prod() for m in modes])
                q = s / np.sqrt(s**2 + shares)
                distances.append(np.abs(ours - q).max())
    return Check(f"{len(distances)} iterates", 0, np.max(distances), AMP_TOLERANCE)


@cache
def planting_gaps() -> pd.DataFrame:
    """Give the rms gap from the published means to the limits: a row for each of `PLANTINGS`."""
    rows: dict[str, dict[str, float]] = {name: {} for name in PLANTINGS}
    for name, planting in PLANTINGS.items():
        for figure in _offset.COMPARED:
            for statistic, table in _offset.offsets(figure, planting).items():
                gap = (table.published - table.predicted)[table.compared]
                rows[name][statistic] = np.sqrt(np.mean(gap**2))
    return pd.DataFrame.from_dict(rows, orient="index")


def _jitter(offset: pd.DataFrame) -> float:
    """Measure a published curve's sampling error by its second differences, assuming no offset."""
    bends = offset.published.where(offset.compared).diff().diff()
    return float(np.sqrt((bends**2).mean() / 6))


@dataclass(frozen=True)
class Evidence:
    """The measurements of a run, each made when a template first asks for it."""

    run: Run

    def obstacle(self, sweep: str) -> tuple[str, str] | None:
        """Tell why a sweep is not the experiment on record, if it is not."""
        return obstacle(sweep, self.run.sweeps)

    @property
    def agreement(self) -> Agreement:
        """The corrected system against the tensor at p = infinity."""
        return agreement()

    @property
    def state_evolution(self) -> Check:
        """The largest gap between AMP on the tensor at p = infinity and its state evolution."""
        return state_evolution()

    @cached_property
    def sizes(self) -> pd.DataFrame | None:
        """Algorithm 2 as p grows, if ``make seeds`` has left that table."""
        return self.run.kept("sizes")

    @cached_property
    def left_out(self) -> list[dict[str, Any]]:
        """Each group of published points that is not judged, with its largest gap if it has one."""
        groups = []
        for name, (_, rules, _) in COMPARISONS.items():
            if name not in self.run.comparable:
                continue
            table = gaps(name, self.run.figure(name))
            for part in rules.parts:
                points = table[(table.part == part.name) & ~table.judged]
                if points.empty:
                    continue
                paired = checks(points.dropna(subset="gap"), rules.axis)
                furthest = max(paired, key=lambda check: round(check.excess, 4), default=None)
                groups.append(
                    dict(figure=NUMBERS[name], part=part, count=len(points), furthest=furthest)
                )
        return groups

    @cached_property
    def methods(self) -> list[dict[str, Any]]:
        """At each alpha, the mean alignment of each of `METHODS`, and the names of the best."""
        study = recovery.with_alignments(self.run.study("method_comparison"))
        table = study.means("both").set_index(["alpha", "method"])
        means = table.both.where(table.missing == 0).unstack()[list(METHODS)]

        @cache
        def level_with(leader: str, method: str) -> pd.Series:
            """Tell where a gap is within 0.001, or within two of its standard errors."""
            gap = study.compare("both", leader, method).set_index("alpha")
            is_small = gap.difference <= (2 * gap.difference_se).clip(lower=0.001)
            return is_small & (gap.n == study.sweep.trials)

        rows = []
        for alpha, row in means.iterrows():
            leader = row.fillna(-1).idxmax()
            best = [
                name
                for method, name in METHODS.items()
                if method == leader or level_with(leader, method)[alpha]
            ]
            rows.append(dict(alpha=alpha, means=row.to_dict(), best=best))
        return rows

    @cached_property
    def scatter(self) -> dict[str, Any]:
        """The predicted scatter and the intervals of psi against the trials, from p = 30 on."""
        sweep = self.run.sweeps["scatter_and_coverage"]
        (beta1,), (beta2,), (alpha,) = sweep.beta1, sweep.beta2, sweep.alpha
        simulated, predicted = deviations(self.run.study(sweep.name))
        trials = self.run.trials(sweep.name).query("p >= 30")
        hits = covered(trials)
        found = precision(np.array([beta1, NEAR_TIE * beta2]), beta2, alpha)
        far, near = found["psi"] / found["joint"]
        return dict(
            sweep=sweep,
            ratios=(simulated / predicted).loc[30:].to_numpy(),
            coverage=hits.mean(),
            coverage_by_p=hits.groupby(trials.p).mean().stack(),
            with_intervals=hits.count().min(),
            trials=len(hits),
            psi_over_joint=far,
            psi_over_joint_near_tie=near,
            near_tie=NEAR_TIE * beta2,
        )

    @cached_property
    def offset(self) -> dict[str, Any] | None:
        """The short vector against the published means of Figures 9 and 10, if both are judged.

        `statistics` has, for each: the published curve's `jitter`; the `multiple` of the predicted
        offset that fits it best; and the `trials` that plant the short vector.
        """
        is_drawn = (self.run.figures / "published_offset.csv").exists()  # not by an older release
        if "published_offset" not in self.run.comparable or not is_drawn:
            return None
        drawn = self.run.figure("published_offset")
        statistics = {}
        for figure in _offset.COMPARED:
            for name, table in _offset.offsets(figure).items():
                used = table[table.compared]
                trials = drawn[drawn.series == f"{name}_trials"]
                statistics[name] = dict(
                    jitter=_jitter(table),
                    multiple=used.published @ used.predicted / (used.predicted @ used.predicted),
                    axis=_offset.AXIS[figure],
                    trials=trials.assign(
                        error=trials["std"] / np.sqrt(trials.n),
                        predicted=_offset.predicted(figure, trials.x.to_numpy())[name].to_numpy(),
                    ).to_dict("records"),
                )
        return dict(gaps=planting_gaps(), statistics=statistics)

    @cached_property
    def algorithm_2(self) -> pd.DataFrame:
        """Algorithm 2 at the settings of Figure 6, with a row for each alpha.

        Returns
        -------
        DataFrame
            Its `gain` over gamma = 1, also for each component as `gain_first` and `gain_second`;
            its worse alignment in the `trials` and in the `limit`, and that limit's `status`; and
            the share of trials with its components `swapped`. Of gamma = 1, it has the first
            component's alignment `plain_first`, and the share in which step 2 `missed` the signal.
        """
        table = recovery.gains(self.run).set_index("alpha")
        trials = self.run.trials("improved_deflation").query("method == 'improved'")
        limits = self.run.limits("improved_deflation", "improved")
        for column, rows in (("trials", trials), ("limit", limits)):
            table[column] = [check.ours for check in recovery.recovery_checks(rows).values()]
        means = self.run.means(
            "improved_deflation",
            first=lambda rows: matched(rows)["first"],
            second=lambda rows: matched(rows)["second"],
            swapped=lambda rows: rows["first"] != rows.rho11,
            missed=recovery.missed,
        ).set_index("alpha")
        before, after = (means[means.method == name] for name in ("deflation", "improved"))
        gains = after[recovery.COMPONENTS] - before[recovery.COMPONENTS]
        table = table.join(gains.add_prefix("gain_")).assign(
            status=limits.status.to_numpy(),
            swapped=after.swapped,
            plain_first=before["first"],
            missed=before.missed,
        )
        return table.set_axis(np.round(table.index, 6))

    @property
    def second_moments(self) -> dict[str, float]:
        """Those of the `histogram` and the `limit` of Figure 4, and of the `corrected` law."""
        curves = dict(list(published.load("limiting_law").groupby("series")))
        curves["corrected"] = self.run.density("spectra", "corrected").eval("y = density")
        return {str(name): np.average(c.x**2, weights=c.y) for name, c in curves.items()}

    @property
    def error_of_lambda2(self) -> float:
        """The standard error of the mean lambda2 at the largest p, which judges Theorem 3.7."""
        return self.run.means("distance_to_limits", "lambda2").lambda2_se.iloc[-1]

    @property
    def lowest_root(self) -> float:
        """The smallest beta1 on the grid of the threshold's sweep at which step 2 has a root."""
        limits = self.run.theory("threshold_planted", "corrected")
        return limits.beta1[limits.status == Status.OK].min()

    @property
    def svd_onsets(self) -> pd.Series:
        """By p, the beta1 from which on most trials from the SVD start find the component."""
        return recovery.svd_onsets(self.run)

    @property
    def threshold(self) -> pd.Series:
        """The smallest beta1 that the planted start recovers, as `onset`, and the limits there."""
        return recovery.weakest_recovered(self.run)

    @property
    def loss_at_published_gamma(self) -> float:
        """The most alignment that a published gamma* loses under the corrected limits."""
        _, losses, _ = published_peaks(self.run)
        return worst(losses).ours

    @cached_property
    def near_threshold(self) -> list[dict[str, float]]:
        """How often step 2 succeeds at the two points of Figure 9 just above beta1 = 2.

        The published share is inferred: a failure appears to count as a larger weight of zero.
        `inferred` is our own share, read from our estimates in the same way. `error` is the
        larger of the binomial standard errors of `ours` and `published`.
        """
        sweep = self.run.sweeps[_offset.FIGURE_9]
        means = self.run.means(
            sweep.name,
            ours=recovery.found,
            inferred=lambda trials: trials.beta_max_est.fillna(0) / sweep.beta2[0],
        )
        theirs = published.load(sweep.name).query("series == 'beta_max_est' and 2 < x < 2.5")
        table = means.query("2 < beta1 < 2.5").set_index("beta1")[["ours", "inferred"]]
        table["published"] = theirs.y.to_numpy() / sweep.beta2[0]
        shares = table[["ours", "published"]]
        table["error"] = np.sqrt((shares * (1 - shares)).max(axis="columns") / sweep.trials)
        return [dict(row) for _, row in table.reset_index().iterrows()]

    @cached_property
    def failures(self) -> list[dict[str, Any]]:
        """The counts of trials for each sweep and method. `failed` is None with no estimates."""
        rows = []
        for name in EXPERIMENTS:
            sweep = self.run.sweeps.get(name)
            if sweep is None or not sweep.trials:
                continue
            for method, trials in self.run.trials(name).groupby("method"):
                estimates = sweep.setup.estimate or method == "improved"
                rows.append(
                    dict(
                        sweep=name,
                        method=method,
                        trials=len(trials),
                        unconverged=trials.unconverged.sum(),
                        failed=trials.failed.sum() if estimates else None,
                    )
                )
        return rows
