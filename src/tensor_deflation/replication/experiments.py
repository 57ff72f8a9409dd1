"""The experiments that the tolerances were set for, on record apart from any configuration."""

import math
from collections.abc import Mapping
from typing import Any

from tensor_deflation.sweeps.config.spec import AXES, GRID, Setup, Sweep

TOO_SMALL = "too small to judge"
NOT_JUDGED = "not judged"
# The fields of a `Setup` that leave the law of its trials as it is.
_FREE = ("seed", "statistics", "real_vectors_up_to")


def _span(start: float, stop: float, num: int) -> tuple[float, ...]:
    """Give evenly spaced values, as ``{start, stop, num}`` does in a configuration."""
    return tuple(start + (stop - start) * i / (num - 1) for i in range(num))


def _sweep(name: str, *, trials: int, **keys: Any) -> Sweep:
    """Build a sweep from the values of its axes and the fields of its `Setup`."""
    axes: dict[str, Any] = {}
    for axis in GRID:
        values = keys.pop(axis)
        axes[axis] = values if isinstance(values, tuple) else (values,)
    return Sweep(name, **axes, trials=trials, setup=Setup(seed=0, **keys))


# fmt: off
_RECORD = (
    # The paper's experiments
    _sweep(
        "noiseless",
        beta1=12, beta2=_span(1, 20, 39), alpha=(0, 0.5), gamma=1, p=2,
        trials=1, noise="none",
    ),
    _sweep(
        "spectra",
        beta1=20, beta2=15, alpha=0.8, gamma=0.85, p=200,
        trials=1, spectra=True,
    ),
    _sweep(
        "deflation_steps",
        beta1=_span(0, 15, 50), beta2=5, alpha=0.5, gamma=0.8, p=100,
        trials=1, noise="independent",
    ),
    _sweep(
        "optimization_of_gamma",
        beta1=10, beta2=9, alpha=(0.4, 0.5, 0.6), gamma=_span(0, 1, 100), p=100,
        trials=0,
    ),
    _sweep(
        "improved_deflation",
        beta1=6, beta2=5.7, alpha=_span(0, 0.8, 17), gamma=1, p=150,
        trials=200, methods=("deflation", "improved"), estimator="paper",
    ),
    _sweep(
        "model_estimation_mo",
        beta1=_span(0, 15, 50), beta2=5, alpha=0.5, gamma=1, p=150,
        trials=100, estimate=True, estimator="paper",
    ),
    _sweep(
        "alignments_estimation_gamma_1",
        beta1=15, beta2=5, alpha=_span(0.1, 0.8, 20), gamma=1, p=100,
        trials=100, estimate=True, estimator="paper",
    ),
    # Experiments that test the paper's claims
    _sweep(
        "gamma_as_captioned",
        beta1=10, beta2=8, alpha=(0.4, 0.5, 0.6), gamma=_span(0, 1, 100), p=100,
        trials=0,
    ),
    _sweep(
        "estimation_large_p",
        beta1=15, beta2=5, alpha=0.5, gamma=1, p=(10**3, 10**6, 10**9),
        trials=50, engine="implicit", start="planted", estimate=True, estimator="paper",
    ),
    _sweep(
        "estimation_large_p_corrected",
        beta1=15, beta2=5, alpha=0.5, gamma=1, p=(10**3, 10**6, 10**9),
        trials=50, engine="implicit", start="planted", estimate=True, estimator="corrected",
    ),
    _sweep(
        "distance_to_limits",
        beta1=8, beta2=5, alpha=0.5, gamma=0.8, p=tuple(10**k for k in range(2, 10)),
        trials=200, engine="implicit", start="planted",
    ),
    _sweep(
        "method_comparison",
        beta1=6, beta2=5.7, alpha=_span(0, 0.8, 9), gamma=1, p=100,
        trials=40, methods=("deflation", "improved", "als"), estimator="paper",
    ),
    _sweep(
        "scatter_and_coverage",
        beta1=8, beta2=5, alpha=0.5, gamma=1, p=(15, 30, 100, 10**4),
        trials=200, engine="implicit", start="planted", estimate=True,
    ),
    _sweep(
        "threshold_svd",
        beta1=_span(1, 4, 13), beta2=5, alpha=0.5, gamma=0.8, p=(25, 50, 100),
        trials=20,
    ),
    _sweep(
        "threshold_planted",
        beta1=_span(1, 4, 13), beta2=5, alpha=0.5, gamma=0.8, p=100,
        trials=20, start="planted",
    ),
)
# fmt: on
EXPERIMENTS = {sweep.name: sweep for sweep in _RECORD}


def obstacle(name: str, sweeps: Mapping[str, Sweep]) -> tuple[str, str] | None:
    """Tell why a configured sweep is not the experiment on record under its name.

    Another seed, or more trials, is still the same experiment.

    Returns
    -------
    (verdict, reason) or None
        The verdict is `TOO_SMALL` or `NOT_JUDGED`. None means that the sweep can be judged.
    """
    if name not in sweeps:
        return NOT_JUDGED, f"the sweep {name} is switched off"
    sweep, record = sweeps[name], EXPERIMENTS[name]
    p_matters = record.trials > 0 and record.setup.noise != "none"

    if not sweep.has_theory or tuple(sweep.axes) != AXES:
        return NOT_JUDGED, f"{name} has another model than the paper's"
    if sweep.trials < record.trials:
        return TOO_SMALL, f"{name} has {sweep.trials} of the {record.trials} trials needed"
    if p_matters and max(sweep.p) < max(record.p):
        return TOO_SMALL, f"{name} stops at p = {max(sweep.p):,}, not {max(record.p):,}"
    for axis in AXES:
        ours, needed = len(getattr(sweep, axis)), len(getattr(record, axis))
        if ours < needed:
            return TOO_SMALL, f"{name} has {ours} of the {needed} values of {axis} needed"

    axes = (*AXES, "p") if p_matters else AXES
    changed = [axis for axis in axes if not _same(getattr(sweep, axis), getattr(record, axis))]
    if record.trials:
        changed += [
            key
            for key, value in vars(record.setup).items()
            if key not in _FREE and _differ(getattr(sweep.setup, key), value)
        ]
    if changed:
        return NOT_JUDGED, f"{name} has other values of {', '.join(changed)}"
    return None


def _same(ours: tuple[float, ...], needed: tuple[float, ...]) -> bool:
    return len(ours) == len(needed) and all(
        math.isclose(a, b, rel_tol=0, abs_tol=1e-9)
        for a, b in zip(sorted(ours), needed, strict=True)
    )


def _differ(ours: Any, needed: Any) -> bool:
    return set(ours) != set(needed) if isinstance(needed, tuple) else ours != needed
