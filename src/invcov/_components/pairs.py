"""The strongest pairs that a screening meets, which are what a sparse W is built on."""

import threading

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import lean_kernel

PAIRS_PER_VARIABLE = 32
_RAISE = 1.02


class StrongPairs:
    """Every pair whose level, a bound on |S_ij|, is above `floor`.

    The floor rises in fixed steps while there are too many, so it does not depend on their order.
    """

    def __init__(self, size: int, floor: float) -> None:
        self.floor, self._room, self._count = floor, PAIRS_PER_VARIABLE * size, 0
        self._parts: list[tuple[Indices, Floats]] = [(np.empty((0, 2), np.int32), np.empty(0))]

    def add_tile(self, tile: Floats, top: int, left: int, margin: float) -> None:
        least = np.nextafter(tile.dtype.type(self.floor - margin), tile.dtype.type(-1))
        hits = np.empty(tile.size, np.int32)
        rows, columns = np.divmod(hits[: _find(tile, least, hits)], tile.shape[1])
        if len(rows):
            pairs = np.column_stack([rows + top, columns + left]).astype(np.int32)
            levels = np.abs(tile[rows, columns], dtype=np.float64) + margin
            upper = pairs[:, 0] < pairs[:, 1]
            self._add(pairs[upper], levels[upper], self.floor)

    def merge(self, other: "StrongPairs") -> None:
        self._add(*other._joined(), other.floor)

    def above(self, level: float) -> Indices:
        """Those above both `level` and the floor, one to a row, in no fixed order."""
        with _lock:
            pairs, levels = self._joined()
        return pairs[levels > level]

    def _add(self, pairs: Indices, levels: Floats, floor: float) -> None:
        with _lock:
            self.floor = max(self.floor, floor)
            self._parts.append((pairs, levels))
            self._count += len(levels)
            if self._count > self._room:
                self._joined()

    def _joined(self) -> tuple[Indices, Floats]:
        pairs, levels = map(np.concatenate, zip(*self._parts, strict=True))
        if len(levels) > self._room:
            excess = np.partition(levels, -self._room - 1)[-self._room - 1]
            while self.floor < excess:
                self.floor *= _RAISE
        kept = levels > self.floor
        self._parts, self._count = [(pairs[kept], levels[kept])], int(kept.sum())
        return self._parts[0]


_lock = threading.Lock()  # Not in the list itself, which travels between processes.


@lean_kernel
def _find(tile: Floats, least: float, hits: Indices) -> int:
    count = 0
    for i in range(len(tile)):
        row, any_hit = tile[i], False
        for j in range(len(row)):
            any_hit |= abs(row[j]) > least
        for j in range(len(row) if any_hit else 0):
            hits[count] = i * len(row) + j
            count += abs(row[j]) > least
    return count
