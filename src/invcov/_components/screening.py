"""Find the components of |S_ij| > R_ij from tiles of S, without forming it."""

import math
import threading

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._components.forest import Forest, add_tile, merge
from invcov._covariance import Covariance
from invcov._kernels.threads import blas_threads, map_threads, raise_if_interrupted

TILE = 1024
_ROUNDING = 1 + 1e-12  # A tile and a block may round an entry differently.
_BELOW_STRONGEST = 0.8


class Screening:
    """The forest of |S_ij| / weight_ij, complete above `floor`.

    The floor rises during the scan where lower links cannot matter: to the level at which a
    component outgrows `max_size`, and, if no floor is given, to just below the strongest link.
    """

    def __init__(
        self,
        covariance: Covariance,
        weights: Floats | None,
        floor: float | None,
        max_size: int,
        threads: int,
    ) -> None:
        self._covariance, self._weights, self._max_size = covariance, weights, max_size
        self._follow_strongest, self._lock = floor is None, threading.Lock()
        self.floor = floor or 0.0
        self._single, self._margin = _in_float32(covariance) if weights is None else (None, 0.0)
        starts = range(0, covariance.size, TILE)
        self._tiles = [(top, left) for top in starts for left in starts if left >= top][::-1]
        with blas_threads(1):
            self.forest, *others = map_threads(self._scan, range(threads), threads)
        for other in others:
            merge(self.forest, other)
        self._single = None

    @property
    def strongest(self) -> float:
        return _strongest(self.forest)

    def component_size(self, alpha: float) -> int:
        """The size at `alpha`, below the floor, of the component that is largest at the floor."""
        labels = self.forest.labels(self.floor)
        inside = labels == np.bincount(labels).argmax()
        waiting, outside = np.flatnonzero(inside), np.flatnonzero(~inside)
        while len(waiting) and len(outside):
            step = max(1, TILE * TILE // len(outside))
            linked = (np.abs(self._ratios(waiting[:step], outside)) > alpha).any(axis=0)
            waiting, outside = np.concatenate([waiting[step:], outside[linked]]), outside[~linked]
        return len(labels) - len(outside)

    def _scan(self, _thread: int) -> Forest:
        size = self._covariance.size
        forest, unreviewed = Forest.empty(size), 0
        while True:
            with self._lock:
                if not self._tiles:
                    return forest
                top, left = self._tiles.pop()
            raise_if_interrupted()
            tile = self._ratios(slice(top, top + TILE), slice(left, left + TILE))
            if top == left:
                np.fill_diagonal(tile, 0.0)
            unreviewed += add_tile(forest, tile, top, left, self.floor, self._margin)
            if unreviewed > TILE * TILE // 2 + 20 * size * (not self._follow_strongest):
                self._raise_floor(forest)
                unreviewed = 0

    def _raise_floor(self, forest: Forest) -> None:
        if self._follow_strongest:
            floor = _BELOW_STRONGEST * _strongest(forest)
        elif self._max_size < self._covariance.size:
            # Just below that level, so that the component still shows as too large.
            floor = math.nextafter(forest.least_alpha_within(self._max_size, self.floor), 0.0)
        else:
            return
        with self._lock:
            self.floor = max(self.floor, floor)

    def _ratios(self, rows: slice | Indices, columns: slice | Indices) -> Floats:
        if self._single is not None:
            return self._single[rows] @ self._single[columns].T
        tile = self._covariance.tile(rows, columns)
        tile *= _ROUNDING
        if self._weights is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                tile /= self._weights[rows][:, columns]
        return tile


def _in_float32(covariance: Covariance) -> tuple[Floats | None, float]:
    """A factor of a correlation matrix, and a bound on the error of its products.

    Adding the bound can only join components, which costs time and never accuracy.
    """
    factor = covariance.factor
    if factor is None or factor.shape[1] > 2000 or not (covariance.diagonal == 1).all():
        return None, 0.0
    return factor.astype(np.float32), (factor.shape[1] + 4) * 2.0**-24


def _strongest(forest: Forest) -> float:
    return float(forest.level[np.isfinite(forest.level)].max(initial=0.0))
