"""The largest |S_ij| / weight_ij. A pair that is alone has an edge when that exceeds alpha."""

from typing import Any

import numpy as np

from invcov._base.types import Floats
from invcov._covariance import Covariance
from invcov._kernels.threads import blas_threads, map_threads, raise_if_interrupted

_TILE = 1024


def largest_ratios(
    covariance: Covariance, weights: Floats | None, count: int, threads: int
) -> Floats:
    """Up to `count` of them, falling. Unpenalised and forbidden pairs are left out."""
    starts = range(0, covariance.size, _TILE)
    tiles = [(top, left) for top in starts for left in starts if left >= top]

    def scan(thread: int) -> Floats:
        kept, floor = np.empty(0), 0.0
        for top, left in tiles[thread::threads]:
            raise_if_interrupted()
            rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
            tile = np.abs(covariance.tile(rows, columns))
            if weights is not None:
                factors = weights[rows, columns]
                tile /= np.where(factors > 0, factors, np.inf)
            tile = np.triu(tile, 1) if top == left else tile
            kept = np.concatenate([kept, tile[tile > floor]])
            if len(kept) > 2 * count:
                kept = np.partition(kept, -count)[-count:]
                floor = kept[0]
        return kept

    threads = min(threads, len(tiles))
    with blas_threads(1):
        return np.sort(np.concatenate(map_threads(scan, range(threads), threads)))[::-1][:count]


def count_above(ratios: Floats, alpha: float | Floats) -> Any:
    """For each alpha, how many of these falling ratios exceed it."""
    return len(ratios) - np.searchsorted(ratios[::-1], alpha, side="right")
