"""The output of the command: a decomposition and its checks as a table, JSON or a plot."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from math import prod
from pathlib import Path

import numpy as np

from .assessment import Assessment
from .decomposition import Decomposition
from .split_halves import CAVEAT, REPEATS, Halves

ERRORS = (
    "A nominal 95% interval is 1.96 standard errors on either side. The predictions and their "
    "errors are checked numerically, and not proved."
)


def as_table(
    fit: Decomposition, report: Assessment, halves: Halves | None = None, array: str | None = None
) -> str:
    """Return a row for each component, and the verdict. `array` names what was read."""
    shape, rank = [len(factor) for factor in fit.factors], len(fit.weights)
    holes = f"{report.missing} ({report.missing / prod(shape):.1%})" if report.missing else "none"
    source = "" if array is None else f"array: {array}; "
    lines = [
        f"{' x '.join(map(str, shape))} at rank {rank}: relative residual {report.residual:.4g}, "
        f"noise {_cell(report.noise_std, '.4g')} per entry",
        f"{source}missing entries: {holes}",
    ]
    if rank:
        lines += _predictions(fit, report) if report.reliable else _repeats(fit, halves)
    if fit.evidence:
        lines += ["", textwrap.fill(fit.evidence, 88)]
    lines += ["", "reliable: yes" if report.reliable else "reliable: NO"]
    for reason in report.reasons:
        lines.append(textwrap.fill(reason, 88, initial_indent="- ", subsequent_indent="  "))
    return "\n".join(lines)


def _predictions(fit: Decomposition, report: Assessment) -> Iterator[str]:
    modes = [f"mode {mode}" for mode in range(len(fit.factors))]
    yield f"{'':31}  predicted alignment"
    yield _row("component", ["weight", "debiased"], modes)
    for k, weight in enumerate(fit.weights):
        sizes = [_cell(value, ".4g") for value in (weight, report.weights[k])]
        yield _row(k, sizes, (_cell(value, ".5f") for value in report.alignments[:, k]))
    yield from ("", "standard errors")
    for k, trusted in enumerate(report.intervals_reliable):
        errors = (_cell(value, ".1e") for value in report.alignments_se[:, k])
        flag = "" if trusted else "  not to be believed"
        yield _row(k, ["", _cell(report.weights_se[k], ".2g")], errors) + flag
    yield from ("", textwrap.fill(ERRORS, 88))


def _repeats(fit: Decomposition, halves: Halves | None) -> Iterator[str]:
    modes = [m for m in range(len(fit.factors)) if halves and m != halves.mode]
    yield f"{'':20}  agreement between halves of mode {halves.mode}" if halves else ""
    yield _row("component", ["weight"], (f"mode {mode}" for mode in modes))
    for k, weight in enumerate(fit.weights):
        cosines = halves.agreement[modes, k] if halves else np.empty(0)
        flag = "  does not repeat" if (cosines < REPEATS).any() else ""
        yield _row(k, [f"{weight:.4g}"], (_cell(value, ".3f") for value in cosines)) + flag
    note = "The theory does not apply to this fit, so no alignment is predicted."
    if halves:
        note += f" The agreement is the lowest cosine over the splits. {CAVEAT}"
    yield from ("", textwrap.fill(note, 88))


def as_json(
    fit: Decomposition, report: Assessment, halves: Halves | None = None, array: str | None = None
) -> str:
    """Return strict JSON, with null for what could not be estimated or must not be believed."""

    def if_reliable(values: np.ndarray) -> list:
        return _nullable(values if report.reliable else np.full_like(values, np.nan))

    split_halves, note = None, None
    if halves:
        split_halves = {"mode": halves.mode, "agreement": _nullable(halves.agreement)}
        note = CAVEAT
    return json.dumps(
        {
            "array": array,
            "shape": [len(factor) for factor in fit.factors],
            "missing": report.missing,
            "rank": len(fit.weights),
            "evidence": fit.evidence or None,
            "converged": fit.converged,
            "residual": report.residual,
            "noise_std": _nullable(np.array(report.noise_std)),
            "fitted_weights": fit.weights.tolist(),
            "weights": _nullable(report.weights),
            "weights_se": if_reliable(report.weights_se),
            "alignments": if_reliable(report.alignments),
            "alignments_se": if_reliable(report.alignments_se),
            "intervals_reliable": report.intervals_reliable.tolist(),
            "correlations": _nullable(report.correlations),
            "split_halves": split_halves,
            "reliable": report.reliable,
            "reasons": report.reasons,
            "note": ERRORS if report.reliable else note,
        },
        allow_nan=False,
    )


def plot_factors(path: Path, fit: Decomposition, report: Assessment) -> None:
    """Draw each vector in a panel of its own: a row for a component, a column for a mode."""
    from matplotlib import style  # slow to import, and most commands draw nothing
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    rank, order = len(fit.weights), len(fit.factors)
    with style.context("default"):  # A user's own settings may ask for TeX, or for a display.
        figure = Figure(figsize=(3.2 * order, 0.7 + 1.6 * rank), layout="constrained")
        if rank == 0:
            figure.suptitle("The rank is 0: there are no factors to draw")
            figure.savefig(path, dpi=120)
            return
        axes = figure.subplots(rank, order, sharex="col", squeeze=False)
        for (component, mode), axis in np.ndenumerate(axes):
            vector = fit.factors[mode][:, component]
            axis.axhline(0, color="0.8", linewidth=0.8)
            line = ".-" if len(vector) <= 30 else "-"
            axis.plot(vector, line, color=f"C{component}", linewidth=1)
            axis.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
            if report.reliable:
                alignment = report.alignments[mode, component]
                axis.set_title(f"predicted alignment {alignment:.3f}", fontsize="small")
            if mode == 0:
                axis.set_ylabel(f"component {component}\nweight {fit.weights[component]:.4g}")
            if component == rank - 1:
                axis.set_xlabel(f"index in mode {mode}")
        if not report.reliable:
            figure.suptitle("Fitted factors; their assessment is not reliable")
        figure.savefig(path, dpi=120)


def _row(first: object, wide: Iterable[str], narrow: Iterable[str]) -> str:
    return f"{first:>9}" + "".join([*(f"{x:>11}" for x in wide), *(f"{x:>8}" for x in narrow)])


def _cell(value: float, style: str) -> str:
    return "-" if np.isnan(value) else format(value, style)


def _nullable(values: np.ndarray) -> list:
    return np.where(np.isnan(values), np.array(None), values).tolist()
