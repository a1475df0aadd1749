"""A subsample on which to search cheaply."""

import numpy as np

from acddist.arrays import Floats, Ints
from acddist.models.sample import Sample

STRETCH = 4096


def thinned(sample: Sample, n: int) -> Sample:
    """About `n` durations in evenly spread stretches, since dynamics drift over the years."""
    if sample.n <= n:
        return sample
    parts: list[Floats] = []
    edges: list[Ints] = []
    starts: list[Floats] = []
    firsts = np.linspace(0, sample.n - STRETCH, n // STRETCH).astype(int).tolist()
    for first in firsts:
        day, last = sample.bounds.searchsorted([first + 1, first + STRETCH]).tolist()
        edges += [np.append(0, sample.bounds[day:last] - first) + len(parts) * STRETCH]
        # The durations just before a stretch stand in for the ψ that it starts from.
        before = sample.w[max(first - 30, 0) : first]
        opens_day = first == sample.bounds[day - 1]
        starts += [
            np.array([sample.starts[day - 1] if opens_day else before.mean()]),
            sample.starts[day:last],
        ]
        parts.append(sample.w[first : first + STRETCH])
    bounds = np.concatenate([*edges, [len(parts) * STRETCH]])
    exog = sample.exog
    if exog is not None:
        exog = np.concatenate([exog[:, first : first + STRETCH] for first in firsts], axis=1)
    return Sample(np.concatenate(parts), bounds, np.concatenate(starts), exog)
