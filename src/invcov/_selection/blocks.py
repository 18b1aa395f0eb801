"""The rows of a bootstrap: single ones, or runs of adjacent ones for a time series."""

import math

import numpy as np

from invcov._base.types import Indices
from invcov._covariance import Samples
from invcov._covariance.pearson import measure
from invcov._evidence.scores import lag_one

_FEWEST_BLOCKS = 8


def block_size_for(samples: Samples) -> int:
    """1 unless rows clearly resemble their neighbours; else the best size for AR(1) columns."""
    series = samples.values.T
    n = series.shape[1]
    persistence = float(np.median(np.abs(lag_one(measure(series).apply(series)))))
    if persistence < max(0.2, 2 / math.sqrt(n)):
        return 1
    of_products = min(persistence**2, 0.99)
    best = (6 * n * (of_products / (1 - of_products**2)) ** 2) ** (1 / 3)
    return max(min(math.ceil(best), n // _FEWEST_BLOCKS), 1)


def resampled_rows(n: int, block_size: int, rng: np.random.Generator) -> Indices:
    """With replacement. Blocks wrap around, so that every row is as likely."""
    starts = rng.integers(n, size=-(-n // block_size))
    return (starts[:, None] + np.arange(block_size)).ravel()[:n] % n


def remaining_rows(n: int, dropped: float, block_size: int, rng: np.random.Generator) -> Indices:
    """What is left when whole blocks that make up this share are dropped."""
    blocks = (np.arange(n) + rng.integers(n)) % n // block_size
    order = np.argsort(rng.permutation(-(-n // block_size))[blocks], kind="stable")
    return np.sort(order[: max(round(n * (1 - dropped)), 2)])
