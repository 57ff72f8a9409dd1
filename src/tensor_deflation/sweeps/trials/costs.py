"""How trials are batched, and the time and the memory that trials and limits should take."""

import math
from dataclasses import replace

from tensor_deflation.model.model import Model
from tensor_deflation.tensors.implicit import CAP, largest_basis
from tensor_deflation.tensors.real_vectors import real_vector_bytes

from ..config.spec import Setup, Sweep

INTERPRETER = 400e6  # bytes: Python, its libraries, and the work arrays of an ordinary batch
SLAB_ENTRIES = 2**21  # bounds points x the entries of a slab, the size of a batch's work arrays
IMPLICIT_BATCH = 4  # members that fit into one batch if each reaches the cap at rank two
MOST_MEMBERS = 32  # a larger implicit batch is no quicker
PROBED_SIDE = 10**5  # of the real vectors with which a user's code is tried
CALL_SECONDS = 1e-5  # of a user's statistic, if it is a line or two
SEEDING_SECONDS = 1e-3  # of the generators that it might use, for one batch


def shares_noise(setup: Setup, model: Model) -> bool:
    """Tell whether the points of one trial run together, against one noise tensor."""
    if not model.noisy:
        return True
    return setup.engine == "dense" and setup.noise == "shared" and model.has_our_noise


def stored_sides(setup: Setup, p: int, rank: int) -> tuple[int, ...]:
    """Give the shape of a dense trial. Without noise, ours never leave the planted span."""
    in_span = setup.start in ("svd", "planted") and (setup.rank or rank) <= rank
    if setup.noise == "none" and in_span and not setup.spectra and not setup.user_code:
        return (rank,) * len(setup.shape)
    return setup.sides(p)


def matrix_side(setup: Setup, p: int) -> int:
    """Give the side of the matrix whose eigenvalues `spectra` keeps, or 0 without that key."""
    sides = setup.sides(p) if setup.spectra else (0,)
    return sides[0] if setup.symmetric else sum(sides)


def batch_size(sides: tuple[int, ...], rank: int) -> int:
    """Give the most points that share one pass over a dense tensor."""
    slab = math.prod(sides) // min(sides)
    fewest = max(1, min(8, 8 * SLAB_ENTRIES // slab))
    return max(fewest, SLAB_ENTRIES // slab * 2 // max(rank, 2))


def usual_basis(rank: int) -> int:
    """Give the basis vectors a mode that an implicit trial needs, clear of ties and thresholds."""
    return 12 if rank == 1 else 20 * rank


def basis_cap(setup: Setup, rank: int) -> int:
    """Give the most basis vectors a mode that an implicit trial may have."""
    return largest_basis(max(rank, setup.rank or 0), len(setup.shape), setup.symmetric)


def first_cap(setup: Setup, rank: int) -> int:
    """Give the cap that is tried first. Under a low one, many more trials run together."""
    cap, sharing = basis_cap(setup, rank), len(setup.shape) if setup.symmetric else 1
    rank = max(rank, setup.rank or 0)
    usual = rank * (max(setup.iterations) + 4) if setup.iterations else usual_basis(rank)
    lower = cap // 8 * 4
    return lower if sharing * usual <= lower and not setup.user_code else cap


def _core_bytes(setup: Setup, axes: int) -> int:
    """Give the memory of one implicit noise tensor with this many axes a mode."""
    order = len(setup.shape)
    if setup.symmetric:
        return 16 * axes * math.comb(axes + order - 2, order - 1)
    return 8 * (order + 1) * axes**order


def implicit_batch(setup: Setup, cap: int) -> int:
    """Give the number of implicit trials that run together."""
    if setup.user_code:  # real vectors are large, and a user's random numbers must not mix trials
        return 1
    budget = IMPLICIT_BATCH * 8 * 4 * CAP**3
    return max(1, min(MOST_MEMBERS, budget // _core_bytes(setup, cap)))


def sees_vectors(setup: Setup) -> bool:
    """Tell whether a user's code sees the vectors of a fit."""
    return bool(setup.statistics) or any(one.user for one in setup.load_methods().values())


def usual_probe(setup: Setup) -> int:
    """Give a p at which real vectors are long, and yet quick."""
    return max(round(PROBED_SIDE / max(setup.shape)), math.ceil(20 / min(setup.shape)))


def limit_sizes(sweep: Sweep) -> tuple[int, ...]:
    """Give the least and the largest p at which the user's code is tried before it has limits.

    They are the sweep's own, as far as real vectors fit, so that the limits hold for its trials.
    """
    if not sweep.setup.user_code:
        return ()
    real = min(sweep.setup.real_vectors_up_to, Setup.real_vectors_up_to) if sweep.trials else 0
    sizes = [p if p <= real else min(p, usual_probe(sweep.setup)) for p in sweep.p]
    return min(sizes), max(sizes)


def limit_memory_mb(sweep: Sweep) -> int:
    """Bound the memory of a job that solves limits."""
    if not (sizes := limit_sizes(sweep)):
        return 1000
    probe = replace(sweep.setup, engine="implicit", real_vectors_up_to=max(sizes))
    return 600 + memory_mb(probe, max(sizes), 0, sweep.rank)


def seconds(setup: Setup, p: int, points: int, trials: int, rank: int = 2) -> float:
    """Estimate the time of a block of trials on one core."""
    methods, rank = setup.load_methods().values(), max(rank, setup.rank or 0)
    work = sum(method.cost for method in methods)
    calls = len(setup.statistics) * len(methods) * (len(setup.iterations) or 1)
    if setup.engine == "implicit":
        basis = [min(side, usual_basis(rank)) for side in setup.sides(p)]
        each = work * sum(basis) * (3e-5 + 2e-10 * len(basis) * math.prod(basis))
        if p <= setup.real_vectors_up_to:
            users = sum(bool(method.user) for method in methods)
            each += users * sum(setup.sides(p)) * max(basis) * (3e-8 + 4e-9 * max(basis))
        if setup.signal or (setup.statistics and p <= setup.real_vectors_up_to):
            each += len(methods) * sum(setup.sides(p)) * rank * 5e-8
        return trials * points * (each + calls * SEEDING_SECONDS)
    entries = math.prod(stored_sides(setup, p, rank))
    draw = (15e-9 if setup.distribution != "student5" else 50e-9) * entries
    point = work * rank / 2 * (2e-9 * entries + 3e-4) + calls * CALL_SECONDS
    point += len(methods) * 1e-10 * matrix_side(setup, p) ** 3
    if setup.noise == "independent":
        return trials * points * (draw + 6 * point)
    return trials * (draw + points * point)


def _dense_bytes(setup: Setup, p: int, rank: int) -> dict[str, float]:
    """Give the parts of a dense job's memory, each by what it holds."""
    sides, rank = stored_sides(setup, p, rank), max(rank, setup.rank or 0)
    entries, methods = math.prod(sides), setup.load_methods().values()
    # Code that takes or gives an array has it in double precision, and most makes a few copies.
    arrays = any(method.takes_array for method in methods) or not setup.model_class.has_our_noise
    # A mode longer than all the others together has no Gram matrix, and ALS skips the longest.
    squares = sorted(side**2 for side in sides)
    if all(method.conditions or method.uses_estimator for method in methods):
        squares.pop()
    elif squares[-1] > entries:
        squares[-1] = entries
    point = 48 * rank * entries // min(sides) + 32 * sum(squares)
    return {
        "the tensor": (12 + 32 * arrays) * entries,
        "its slices and Gram matrices": max(batch_size(sides, rank) * point - 350e6, 0),
        "the contraction matrix": 24 * matrix_side(setup, p) ** 2,  # LAPACK takes a copy
    }


def _implicit_bytes(setup: Setup, p: int, rank: int) -> dict[str, float]:
    """Give the parts of an implicit job's memory, if every trial reaches the cap."""
    sides, cap = setup.sides(p), basis_cap(setup, rank)
    core = _core_bytes(setup, min(cap, max(sides) + 4))
    # Arrays of one member are held twice while they grow.
    growing = 2.5 if setup.symmetric else 1 / (len(sides) + 1)
    parts = {"the noise": max(core * (implicit_batch(setup, cap) + growing) - 85e6, 0)}
    axes = 3 * rank if setup.signal else 0
    if p <= setup.real_vectors_up_to and sees_vectors(setup):
        users_method = any(method.user for method in setup.load_methods().values())
        axes += cap if users_method else rank + len(sides) * (setup.rank or rank)
    if axes:
        parts["real vectors"] = real_vector_bytes(sides, axes, setup.symmetric)
    return parts


def memory_parts(setup: Setup, p: int, rank: int) -> dict[str, float]:
    """Give the bytes that a job needs beside its rows, each part by what it holds."""
    of_engine = _implicit_bytes if setup.engine == "implicit" else _dense_bytes
    return {"Python": INTERPRETER} | of_engine(setup, p, rank)


def memory_mb(setup: Setup, p: int, rows: int, rank: int = 2) -> int:
    """Bound a job's memory: its tensors, the interpreter and the rows of its table."""
    row = 1000 + 24 * len(setup.shape) * rank * (setup.rank or rank)
    row += 4 * 8 * 3 * matrix_side(setup, p)  # a deflation keeps up to three spectra
    return math.ceil((sum(memory_parts(setup, p, rank).values()) + rows * row) / 1e6)


def limit_seconds(setup: Setup, points: int, rank: int) -> float:
    """Estimate the time of the limits of every method at these points, with their scatter."""
    # A user's method runs four times, to check it.
    methods = [method for method in setup.load_methods().values() if not method.takes_array]
    work = sum(method.cost * (4 if method.user else 1) for method in methods)
    size = (len(setup.shape) / 3) ** 3 * (max(rank, setup.rank or 0) / 2) ** 3
    length = max(1, max(setup.iterations, default=0) / 20) ** 3
    # Each row of a statistic is checked in other coordinates, with other signs and by chance.
    checks = sum(2 + one.reruns + rank * len(setup.shape) for one in setup.load_statistics())
    calls = checks * len(methods) * (len(setup.iterations) or 1)
    return points * (1e-5 + work * 3e-3 * size * length + calls * CALL_SECONDS)
