"""The documented methods in plain NumPy and SciPy, sharing no code with the package."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

from tests.stores import opening


def blocks(values, size):
    return values[: len(values) // size * size].reshape(-1, size).sum(axis=1)


def positive(date, times, longest=np.inf):
    """Durations in seconds, and their starts in seconds after the open."""
    w = np.diff(times) / 1e9
    keep = (w > 0) & (w <= longest)
    return w[keep], ((times[:-1] - opening(date)) / 1e9)[keep]


def nodes(days, width=900, longest=np.inf):
    w, starts = map(
        np.concatenate, zip(*(positive(*day, longest) for day in days.items()), strict=True)
    )
    bins = np.unique(starts // width)
    members = [w[starts // width == b] for b in bins]
    return (
        (bins + 0.5) * width,
        np.array([len(m) for m in members]),
        np.array([m.mean() for m in members]),
    )


def spline(offsets, means):
    inner = CubicSpline(offsets, np.log(means), bc_type="natural")

    def curve(t):
        nearest = np.clip(t, offsets[0], offsets[-1])
        return np.exp(inner(nearest) + (t - nearest) * inner(nearest, 1))

    return curve


def fitted_days(days, curve, level, warmup=900):
    """Each day's adjusted blocks after the warm-up, with the mean of those within it."""
    for date, times in days.items():
        w, starts = positive(date, times)
        sums = blocks(w / curve(starts), level)
        early = starts[::level][: len(sums)] < warmup
        yield sums[~early], sums[early].mean()


def psi_11(w, start, omega, alpha, beta):
    rest = lfilter([1], [1, -beta], omega + alpha * w[:-1], zi=[beta * start])[0]
    return np.concatenate([[start], rest])
