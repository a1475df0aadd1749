"""Lagged products by blocked FFT: memory grows with the lags, and not with the series."""

import cmath
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from acddist.arrays import Floats
from acddist.jit import kernel

_CACHED_BLOCK = 8192  # shorter blocks cost more in calls than they save in arithmetic
_LONG_BLOCK = 50_000  # from here, one transform no longer fits the cache
_HEIGHT, _FINE = 256, 128
_AT_ONCE = 4  # segments, which SciPy transforms side by side

Spectrum = NDArray[np.complex128]


@dataclass(frozen=True)
class BlockedProducts:
    """Σ xᵢ xᵢ₊ₖ for k = first … first + lags over n values, as a sum over their blocks."""

    n: int
    lags: int
    first: int = 0

    @cached_property
    def size(self) -> int:
        """No shorter than the lags, so that a block meets only itself and the next."""
        least, half = max(self.lags, min(self.n, _CACHED_BLOCK), 1), self._height // 2
        return (
            half * fft.next_fast_len(-(-least // half))
            if half
            else fft.next_fast_len(least, real=True)
        )

    @property
    def _height(self) -> int:
        """Of the table as which a long block is transformed; 1 for a short one."""
        return _HEIGHT if self.lags > _LONG_BLOCK else 1

    @property
    def blocks(self) -> range:
        return range(-(-(self.n - self.first) // self.size))

    def over(self, blocks: range, read: Callable[[int, int], Floats]) -> Floats:
        """Sum the terms whose i lies in consecutive `blocks`; `read(a, b)` gives x[a:b]."""
        size = self.size
        transform = _FourStep(size) if self._height > 1 else _Plain(size)

        def spectrum(block: int, ahead: int = self.first) -> Spectrum:
            return transform.forward(read(ahead + block * size, ahead + (block + 1) * size))

        total = np.zeros(transform.shape, complex)
        following = spectrum(blocks.start) if blocks else total
        for block in blocks:
            own = following
            following = spectrum(block + 1) if block + 1 in self.blocks else np.zeros_like(total)
            transform.add_products(spectrum(block, 0) if self.first else own, own, following, total)
        return transform.back(total)[: self.lags + 1].copy()


class _Plain:
    """The transform of a block and as many zeros."""

    def __init__(self, size: int) -> None:
        self._length, self.shape = 2 * size, (size + 1,)

    def forward(self, x: Floats) -> Spectrum:
        return fft.rfft(x, self._length)

    def back(self, spectrum: Spectrum) -> Floats:
        return fft.irfft(spectrum, self._length)

    @staticmethod
    def add_products(early: Spectrum, own: Spectrum, following: Spectrum, total: Spectrum) -> None:
        """A delay of half the transform's length flips the sign of every odd frequency."""
        both = own + following
        np.subtract(own[1::2], following[1::2], out=both[1::2])
        total += both * early.conjugate()


class _FourStep:
    """The same by columns and then rows, which fit the cache (Bailey 1990).

    Place (a, b) holds the frequency a + b × `_HEIGHT`.
    """

    def __init__(self, size: int) -> None:
        self.shape = _HEIGHT // 2 + 1, 2 * size // _HEIGHT
        self._angle = -np.pi / size

    def forward(self, x: Floats) -> Spectrum:
        width = self.shape[1]
        table = (np.pad(x, (0, -len(x) % width)) if len(x) % width else x).reshape(-1, width)
        columns = fft.rfft(table, _HEIGHT, axis=0)
        _twiddle(columns, self._angle)
        return fft.fft(columns, axis=1, overwrite_x=True)

    def back(self, spectrum: Spectrum) -> Floats:
        rows = fft.ifft(spectrum, axis=1, overwrite_x=True)
        _twiddle(rows, -self._angle)
        return fft.irfft(rows, _HEIGHT, axis=0).ravel()

    @staticmethod
    def add_products(early: Spectrum, own: Spectrum, following: Spectrum, total: Spectrum) -> None:
        for a, into in enumerate(total):
            both = own[a] - following[a] if a % 2 else own[a] + following[a]
            into += both * early[a].conjugate()


@kernel(fastmath={"contract"})
def _twiddle(table: Spectrum, angle: float) -> None:
    """Multiply place (a, b) by exp(i × angle × a × b), which is a coarse turn times a fine one."""
    fine = np.empty(_FINE, np.complex128)
    for a in range(1, len(table)):
        for b in range(_FINE):
            fine[b] = cmath.rect(1.0, angle * (a * b))
        for first in range(0, table.shape[1], _FINE):
            coarse, part = cmath.rect(1.0, angle * (a * first)), table[a, first : first + _FINE]
            for b in range(len(part)):
                part[b] *= coarse * fine[b]


def lagged_products(x: Floats, centre: float, lags: int) -> Floats:
    """Σ (xᵢ − centre)(xᵢ₊ₖ − centre) for k = 0 … lags."""
    reach, products = min(lags, max(len(x) - 1, 0)), np.zeros(lags + 1)
    if 0 < reach <= _CACHED_BLOCK // 2 and len(x) > 2 * _CACHED_BLOCK:
        products[: reach + 1] = _by_overlaps(x, centre, reach)
    else:
        plan = BlockedProducts(len(x), reach)
        products[: reach + 1] = plan.over(plan.blocks, lambda start, stop: x[start:stop] - centre)
    return products


def _by_overlaps(x: Floats, centre: float, lags: int) -> Floats:
    """Segments overlap by `lags`, so each pair lies in one, or else in two and their overlap."""
    length, short = 2 * _CACHED_BLOCK, fft.next_fast_len(2 * lags, real=True)
    step = length - 2 * lags
    segments, overlaps = np.zeros(length // 2 + 1), np.zeros(short // 2 + 1)
    for first in range(0, len(x), _AT_ONCE * step):
        table = np.zeros((min(_AT_ONCE, -(-(len(x) - first) // step)), length))
        for at, row in enumerate(table):
            part = x[first + at * step :][: step + lags]
            np.subtract(part, centre, out=row[: len(part)])
        segments += _power(fft.rfft(table))
        overlaps += _power(fft.rfft(table[:, step : step + lags], short))
    return fft.irfft(segments, length)[: lags + 1] - fft.irfft(overlaps, short)[: lags + 1]


def _power(spectra: Spectrum) -> Floats:
    parts = spectra.view(np.float64)
    squares = np.einsum("ij,ij->j", parts, parts)
    return squares[::2] + squares[1::2]


def autocorrelations_with_gaps(x: Floats, lags: int) -> Floats:
    """At lags 1 … lags, where a NaN keeps its place and adds nothing to any sum.

    Empty if the values do not vary, and never longer than the series allows.
    """
    present = x[~np.isnan(x)]
    if len(present) < 2 or np.ptp(present) <= 1e-12 * np.abs(present).max():
        return np.empty(0)
    mean = float(present.mean())
    products = lagged_products(np.nan_to_num(x, nan=mean), mean, min(lags, len(x) - 1))
    return products[1:] / products[0]
