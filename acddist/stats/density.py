"""The kernel density and the empirical distribution function of a sample (Yan 2021, §3.2)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from acddist.arrays import Floats
from acddist.stats.value_counts import ValueCounts

_POINTS = 200
_BINS_PER_STEP = 16
_MARGIN = 4  # bandwidths of grid beyond the sample's ends


class Density(NamedTuple):
    x: Floats
    density: Floats  # per unit of x
    ecdf: Floats
    bandwidth: float  # in ln x


def estimate_density(sample: ValueCounts, lower: float = 0.0, upper: float = math.inf) -> Density:
    """Smooth ln x with a Gaussian kernel, for a sample that varies within (lower, upper].

    On the log scale no mass leaks below 0, and one bandwidth suits both peak and tail.
    """
    values, logs, counts = sample
    ranks = np.concatenate([[0], counts.cumsum()])
    bandwidth = _bandwidth(sample, ranks[1:] / ranks[-1])
    margin = math.exp(_MARGIN * bandwidth)
    x = np.geomspace(max(values[0] / margin, lower), min(values[-1] * margin, upper), _POINTS)

    bins = (_POINTS - 1) * _BINS_PER_STEP
    width = math.log(x[-1] / x[0]) / bins
    positions = ((logs - math.log(x[0])) / width).clip(0, bins)
    left = np.minimum(positions.astype(np.int64), bins - 1)
    to_right = counts * (positions - left)
    mass = np.bincount(left, counts - to_right, bins + 1)
    mass += np.bincount(left + 1, to_right, bins + 1)
    # The grid's ends reflect the kernel, so a class keeps its mass. An end is its own image.
    mass[[0, -1]] *= 2
    smooth = gaussian_filter1d(mass, bandwidth / width, mode="mirror", truncate=8)
    density = smooth[::_BINS_PER_STEP] / (ranks[-1] * width * x)
    return Density(x, density, ranks[values.searchsorted(x, side="right")] / ranks[-1], bandwidth)


def _bandwidth(sample: ValueCounts, ecdf: Floats) -> float:
    """Silverman's rule, but no less than the grid's step, or a peak could fall between points."""
    _, logs, counts = sample
    mean = np.average(logs, weights=counts)
    deviation = math.sqrt(np.average((logs - mean) ** 2, weights=counts))
    first, third = logs[ecdf.searchsorted([0.25, 0.75])]
    spread = min(deviation, (third - first) / 1.34) or deviation
    step = (logs[-1] - logs[0]) / (_POINTS - 1 - 2 * _MARGIN)
    return float(max(0.9 * spread * counts.sum() ** -0.2, step))
