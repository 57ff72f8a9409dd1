"""Which noise and which start each trial sees, and which trials run together."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tensor_deflation.methods import Start
from tensor_deflation.methods.starts import NUDGED, SVD, _most_promising, unit
from tensor_deflation.model.model import DenseNoise, Generators, Sample
from tensor_deflation.tensors import Array, Tensor
from tensor_deflation.tensors.zero import Zero

from . import costs
from .points import Points, Stream

Batch = tuple[Points, Sample]


def trial_streams(batch: Points, stream: Stream) -> Generators:
    """Give generators that points share if and only if they share their noise."""
    return batch.streams(stream, shared=costs.shares_noise(batch.setup, batch.model))


def samples(points: Points, trials: range) -> Iterator[Batch]:
    """Yield every batch of these trials at finite points, on the sweep's engine."""
    if points.setup.engine == "dense" or not points.model.noisy:
        return dense_batches(points, trials)
    return implicit_batches(in_trials(points, trials), costs.basis_cap(points.setup, points.rank))


def in_trials(points: Points, trials: range) -> Points:
    """Repeat the points for each trial."""
    repeated = points.take(np.tile(np.arange(len(points)), len(trials)))
    return repeated.in_trial(points.p, np.repeat(trials, len(points)))


def implicit_batches(points: Points, cap: int) -> Iterator[Batch]:
    """Yield batches of implicit trials, given a point for each."""
    size = costs.implicit_batch(points.setup, cap)
    for first in range(0, len(points), size):
        batch = points.take(slice(first, first + size))
        yield batch, implicit_sample(batch, cap)


def implicit_sample(batch: Points, cap: int) -> Sample:
    """Draw a batch on the implicit engine, with room for `cap` axes in each mode."""
    assert batch.p
    return batch.model.implicit(batch, batch.p, cap, batch.streams(Stream.NOISE))


def dense_batches(points: Points, trials: range) -> Iterator[Batch]:
    """Yield batches of dense trials. Each is valid until the next is yielded."""
    assert points.p
    setup, model = points.setup, points.model
    sides = costs.stored_sides(setup, points.p, model.rank)
    shared, draws = costs.shares_noise(setup, model), model.noisy and model.has_our_noise
    if draws:
        entries = np.empty(sides, np.float32)  # refilled, so that one is in memory at a time
    else:
        noise = DenseNoise(Zero(sides, setup.sides(points.p), model.symmetric))
    size = costs.batch_size(sides, max(model.rank, points.fitted_rank)) if shared else 1
    parts = np.array_split(np.arange(len(points)), -(-len(points) // size))
    for trial in trials:
        for index, rows in enumerate(parts):
            batch = points.take(rows).in_trial(points.p, trial)
            if draws and (index == 0 or not shared):
                [rng] = trial_streams(batch.take(slice(1)), Stream.NOISE)
                noise = model.dense_noise(entries, rng)
            yield batch, model.dense(batch, noise)


class ForSvd(Start):
    """The planted vectors, where trials have the SVD start."""

    def factors(self, tensor: Tensor, rank: int, *, skip_longest: bool = False) -> list[Array]:
        """Give just `rank` vectors, as the SVD does: those that are strongest in this tensor."""
        vectors = super().factors(tensor, rank)
        return _most_promising(tensor, vectors, rank)


def trial_start(batch: Points, sample: Sample) -> Start:
    """Give the start that the sweep asks for, in the engine's coordinates."""
    start = SVD if batch.model.noisy else NUDGED
    if batch.setup.start == "svd":
        return start
    if batch.setup.start != "planted" or batch.setup.iterations:
        start = Start(in_turn=True)
    return replace(start, planted=start_vectors(batch, sample, batch.setup.start))


def probe_start(batch: Points, sample: Sample) -> Start:
    """Give the start for trying a user's code on the implicit engine, which has no SVD."""
    if batch.setup.start == "svd":
        return ForSvd(start_vectors(batch, sample, "planted"))
    return trial_start(batch, sample)


def start_vectors(batch: Points, sample: Sample, kind: str) -> list[Array]:
    """Give (B, s, p_m) vectors for a "planted", "random" or "warm" start.

    A component that is fitted but not planted starts at random.
    """
    fitted = batch.fitted_rank
    known = 0 if kind == "random" else min(fitted, batch.rank)
    if kind == "planted" and known == fitted:
        return [factor[:, :fitted] for factor in sample.factors]

    streams, vectors = trial_streams(batch, Stream.START), []
    for mode, planted in enumerate(sample.factors[: 1 if batch.model.symmetric else None]):
        drawn = fitted - known if kind == "planted" else fitted
        random = np.stack([sample.noise.random_unit(mode, streams) for _ in range(drawn)], axis=1)
        if kind == "planted":
            random = np.concatenate([planted, random], axis=1)
        elif kind == "warm":
            g = random[:, :known]
            g = unit(g - g @ np.linalg.pinv(planted) @ planted)
            overlap = batch.columns["overlap"][:, None, None]
            random[:, :known] = overlap * planted[:, :known] + np.sqrt(1 - overlap**2) * g
        vectors.append(random)
    return vectors * batch.model.order if batch.model.symmetric else vectors
