"""How much noisier a partial correlation is than with independent, normal rows."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from invcov._base.types import Floats, Indices
from invcov._covariance.base import batches
from invcov._evidence.partials import Partials
from invcov._evidence.scores import Scores, lag_one, persistence_cost, tail_cost

_UNIT_ROOT = 25  # For a random walk, n(1 − lag-one correlation) is rarely above this.
_ONE_ROW_ERRORS = 2.5


class Noise(NamedTuple):
    """Factors on the variance for each pair, and what one row does to it.

    Attributes:
        tails: From heavy tails; about 1 for normal rows.
        persistence: From rows that resemble their neighbours. Infinite for two random walks.
        decisive_row: The row without which the correlation would fall by half, or −1.
        remainder: The share of the correlation that is left without that row, or 1.
    """

    tails: Floats
    persistence: Floats
    decisive_row: Indices
    remainder: Floats

    @classmethod
    def none(cls, count: int) -> "Noise":
        return cls(np.ones(count), np.ones(count), np.full(count, -1), np.ones(count))


def measure_noise(scores: Scores, partials: Partials, noise: Noise) -> None:
    """Fill in the entries of `noise` for these pairs.

    It takes the worse of the pair as it is and of its residuals. A regression bends to extreme
    rows and slow drifts, so residuals alone look tamer than they are.
    """
    if scores.series is None:
        return
    series, n = scores.series, scores.series.shape[1]
    for batch in batches(len(partials.which), 16 * n):
        which, members, _, contrasts, _ = partials.take(batch)
        first, second = members[:, 0], members[:, 1]
        both = None if scores.observed is None else scores.observed[first] * scores.observed[second]
        plain = _measure(series[first], series[second], both)
        x, y = (_combine(series, members, weights) for weights in contrasts)
        residual = _measure(x, y, both)
        least = np.minimum(scores.persistence[first], scores.persistence[second])
        plain.persistence[(least > 0.75) & (n * (1 - least) < _UNIT_ROOT)] = np.inf
        noise.tails[which] = np.maximum(plain.tails, residual.tails)
        noise.persistence[which] = np.maximum(plain.persistence, residual.persistence)
        # Where the given variables already take a row's effect out, the test can stand.
        in_residuals = residual.decisive_row >= 0
        noise.decisive_row[which] = np.where(
            in_residuals, residual.decisive_row, plain.decisive_row
        )
        noise.remainder[which] = residual.remainder


def _measure(x: Floats, y: Floats, shared: Floats | None) -> Noise:
    count = np.full(len(x), float(x.shape[1]))
    if shared is not None:
        x *= shared
        y *= shared
        count = np.maximum(shared.sum(axis=1), 1)
    for z in (x, y):
        z /= np.sqrt(np.maximum(np.vecdot(z, z) / count, 1e-300))[:, None]
    products = x * y
    r = products.sum(axis=1) / count
    tails = tail_cost(np.vecdot(products, products) / count, r)
    return Noise(tails, _persistence(x, y), *_one_row(x, y, products, r, count))


def _combine(series: Floats, members: Indices, weights: Floats) -> Floats:
    count, width = members.shape
    if 10 * width > len(series):
        dense = np.zeros((count, len(series)))
        np.put_along_axis(dense, members, weights, axis=1)
        return dense @ series
    rows = weights.ravel(), members.ravel(), np.arange(count + 1) * width
    return sparse.csr_array(rows, shape=(count, len(series))) @ series


def _persistence(x: Floats, y: Floats) -> Floats:
    """The larger of the AR(1) formula and Bartlett's sum over lags."""
    n = x.shape[1]
    a, b = (first + (1 + 3 * first) / n for first in (lag_one(x), lag_one(y)))  # Less biased.
    factors = persistence_cost(a, b)
    clear = (np.minimum(np.abs(a), np.abs(b)) > 2 / math.sqrt(n)) & (np.abs(a * b) > 0.02)
    if clear.any():
        lags = min(n // 4, 2 * math.isqrt(n))
        length = 1 << (n + lags).bit_length()
        left, right = (np.fft.irfft(np.abs(np.fft.rfft(z[clear], length)) ** 2) for z in (x, y))
        terms = (left * right)[:, : lags + 1] * n / (n - np.arange(lags + 1))
        factors[clear] = np.maximum(factors[clear], 2 * terms.sum(axis=1) / terms[:, 0] - 1)
    return factors


def _one_row(
    x: Floats, y: Floats, products: Floats, r: Floats, count: Floats
) -> tuple[Indices, Floats]:
    at = np.arange(len(r)), np.where(r > 0, products.argmax(axis=1), products.argmin(axis=1))
    rest = np.maximum(count - x[at] ** 2, 1e-9) * np.maximum(count - y[at] ** 2, 1e-9)
    without = np.maximum(np.sign(r) * (r * count - products[at]) / np.sqrt(rest), 0.0)
    decisive = np.abs(r) - without > np.maximum(without, _ONE_ROW_ERRORS / np.sqrt(count))
    remainder = np.divide(without, np.abs(r), out=np.ones(len(r)), where=decisive)
    return np.where(decisive, at[1], -1), remainder
