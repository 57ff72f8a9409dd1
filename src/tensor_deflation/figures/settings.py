"""The sentences under a figure that say what is held fixed, and what is not shown."""

from collections.abc import Iterator

from tensor_deflation.figures.layout import MOST_CURVES, View
from tensor_deflation.figures.text import _listed, formulas, words
from tensor_deflation.methods.deflation import METHOD as DEFLATION
from tensor_deflation.methods.method import Method


def sentences(view: View) -> Iterator[str]:
    """Say what is fixed, first for all methods and then for some. Each has only what it used."""
    methods = list(view.methods)
    if view.plot.equations and view.sweep(methods[0]).has_theory and DEFLATION.name not in methods:
        methods.append(DEFLATION.name)  # its limit is drawn beside theirs
    users: dict[str, list[str]] = {}
    for method in methods:
        for phrase in _phrases(view, method):
            users.setdefault(phrase, []).append(view.label(method))
    everyone = tuple(map(view.label, methods))
    groups: dict[tuple[str, ...], list[str]] = {everyone: []}
    for phrase, whom in users.items():
        groups.setdefault(tuple(whom), []).append(phrase)
    for group, phrases in groups.items():
        if phrases:
            opening = "" if group == everyone else f"For {_listed(group)}: "
            sentence = f"{opening}{', '.join(phrases)}."
            # A name of the user's keeps its case.
            yield sentence if "=" in phrases[0] else sentence[0].upper() + sentence[1:]

    for axis in (view.x, view.y, *view.others):
        lacking = [view.label(name) for name, grid in view.grids.items() if axis not in grid]
        if axis not in ("", "p") and lacking and len(view.grid[axis]) > 1:
            yield f"For {_listed(lacking)}, one result is repeated at every {view.symbol(axis)}."
    in_colour = tuple(view.inks[0].point)
    for axes, shown in ((in_colour, MOST_CURVES), (view.panel_axes, len(view.facets))):
        if left_out := view.slices(axes, shown)[1]:
            yield left_out


def _phrases(view: View, name: str) -> Iterator[str]:
    sweep, method = view.sweep(name), view.method(name)
    setup, shown = sweep.setup, {view.x, view.y, *view.others}
    grid = view.grids.get(name) or view.grids[view.methods[0]] | {"gamma": sweep.gamma}
    fixed = {axis: values[0] for axis, values in grid.items() if values and axis not in shown}
    overlap, iterations = fixed.pop("overlap", None), fixed.pop("iterations", None)
    for axis, formula in sweep.formulas:
        if axis != "gamma" or method.uses_gamma:
            yield f"{view.symbol(axis)} = {words(formula)}"
    for axis, value in fixed.items():
        # One component leaves nothing to deflate.
        if axis != "gamma" or sweep.fitted_rank > 1 or value != 1:
            yield view.equals(axis, value)
    if name in view.study.sources:
        for axis in view.study.sources[name].chosen:
            yield f"the best {view.symbol(axis)} at each point"
    if setup.shape != (1, 1, 1):
        ratios = (ratio.strip("$") if ratio != "$1$" else "" for ratio in formulas(setup.shape))
        yield "sides " + r" $\times$ ".join(f"${ratio} p$" for ratio in ratios)
    yield from map(words, sweep.model.description)
    if sweep.rank != sweep.fitted_rank == method.fitted(sweep.fitted_rank):
        yield f"rank {sweep.fitted_rank} fitted"
    if has_start(method) and overlap is not None:
        yield f"warm start of overlap {formulas([overlap])[0]}"
    elif has_start(method) and (sweep.trials or setup.start == "warm"):
        yield f"{'SVD' if setup.start == 'svd' else setup.start} start"
    if iterations and method.iterates:
        yield _counted(iterations, "iteration")
    if sweep.trials:
        yield _trials_kept(view, name)


def _trials_kept(view: View, name: str) -> str:
    """Count a point's trials in the table, since a study may keep only some of its sweep's."""
    ran, source = view.sweep(name).trials, view.study.sources.get(name)
    counts = [ran]
    if len(view.study.trials):
        counts = view.shown(view.means("converged"), name)["trials"].tolist() or counts
    fewest = f"{min(counts)} to " if min(counts) < max(counts) else ""
    held_out = (
        " (others made the choice)" if source and source.chosen and max(counts) == ran // 2 else ""
    )
    return f"{fewest}{_counted(max(counts), 'trial')} a point{held_out}"


def _counted(count: float, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def has_start(method: Method) -> bool:
    """Tell whether a method begins at the sweep's ``start``."""
    return method.iterates and not method.takes_array
