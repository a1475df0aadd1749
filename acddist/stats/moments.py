"""Mean, variance and Ljung-Box of a series that arrives in consecutive parts."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from acddist.arrays import Floats
from acddist.jit import kernel
from acddist.stats.correlograms import lagged_products

LJUNG_BOX_LAGS = 20
_MOST_DIRECT_LAGS = 100  # beyond this the FFT is quicker


@dataclass(frozen=True)
class Moments:
    """Lagged products about the mean. `a + b` describes a's series followed by b's."""

    n: int
    mean: float
    products: Floats  # Σ (xᵢ − mean)(xᵢ₊ₖ − mean) for k = 0 … lags
    head: Floats  # the first `lags` values
    tail: Floats  # the last `lags` values

    @classmethod
    def of(cls, x: Floats, lags: int = LJUNG_BOX_LAGS) -> "Moments":
        if lags <= _MOST_DIRECT_LAGS or not len(x):
            mean, products = _centred_products(x, lags)
        else:
            mean = float(x.mean())
            products = lagged_products(x, mean, lags)
        return cls(len(x), mean, products, x[:lags].copy(), x[max(len(x) - lags, 0) :].copy())

    def __add__(self, later: "Moments") -> "Moments":
        if self.n == 0 or later.n == 0:
            return self if later.n == 0 else later
        lags = len(self.products) - 1
        n = self.n + later.n
        mean = self.mean + (later.mean - self.mean) * later.n / n
        products = self._about(mean) + later._about(mean)
        if lags:
            across = _convolve(self.tail[::-1] - mean, later.head - mean)[:lags]
            products[1 : len(across) + 1] += across
        head = np.concatenate([self.head, later.head])[:lags]
        tail = np.concatenate([self.tail, later.tail])
        return Moments(n, mean, products, head, tail[max(len(tail) - lags, 0) :])

    def _about(self, centre: float) -> Floats:
        """The same products about another centre."""
        shift = self.mean - centre
        lag = np.arange(min(len(self.products), self.n))
        ends = np.cumsum(self.head + self.tail[::-1] - 2 * self.mean)
        left_out = np.concatenate([[0.0], ends])[: len(lag)]
        products = self.products.copy()
        products[: len(lag)] += (self.n - lag) * shift**2 - shift * left_out
        return products

    @property
    def variance(self) -> float:
        return self.products[0] / (self.n - 1) if self.n > 1 else np.nan

    @property
    def autocorrelations(self) -> Floats:
        """At lags 1 … lags; NaN for an empty or constant series."""
        # Rounding leaves a constant series a variance of about (ε · mean)².
        if self.n == 0 or self.products[0] <= self.n * (1e-12 * self.mean) ** 2:
            return np.full(len(self.products) - 1, np.nan)
        return self.products[1:] / self.products[0]

    @property
    def ljung_box(self) -> float:
        """Over the first 20 lags, or all if there are fewer."""
        lag = np.arange(1, min(len(self.products), LJUNG_BOX_LAGS + 1))
        if self.n <= len(lag):
            return np.nan
        squares = self.autocorrelations[: len(lag)] ** 2
        return float(self.n * (self.n + 2.0) * (squares / (self.n - lag)).sum())


def _convolve(a: Floats, b: Floats) -> Floats:
    # Not scipy.signal's, which is slow to import.
    if min(len(a), len(b)) <= _MOST_DIRECT_LAGS:
        return np.convolve(a, b)
    length = len(a) + len(b) - 1
    size = fft.next_fast_len(length, real=True)
    return fft.irfft(fft.rfft(a, size) * fft.rfft(b, size), size)[:length]


@kernel(fastmath={"reassoc", "contract"})
def _centred_products(x: Floats, lags: int) -> tuple[float, Floats]:
    n = len(x)
    products = np.zeros(lags + 3)
    if n == 0:
        return np.nan, products[: lags + 1]
    total = 0.0
    for i in range(n):
        total += x[i]
    mean = total / n
    block = 2048  # centred values stay in the first-level cache across the lags
    centred = np.empty(block + len(products))
    for first in range(0, n, block):
        part = x[first : first + len(centred)]
        for i in range(len(part)):
            centred[i] = part[i] - mean
        for i in range(len(part), min(len(part) + len(products), len(centred))):
            centred[i] = 0.0
        for lag in range(0, lags + 1, 3):  # three lags share each load
            a, b, c = centred[lag:], centred[lag + 1 :], centred[lag + 2 :]
            with_a = with_b = with_c = 0.0
            for i in range(min(block, len(part))):
                with_a += centred[i] * a[i]
                with_b += centred[i] * b[i]
                with_c += centred[i] * c[i]
            products[lag] += with_a
            products[lag + 1] += with_b
            products[lag + 2] += with_c
    return mean, products[: lags + 1]
