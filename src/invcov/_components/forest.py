"""A spanning forest that gives the connected components at every penalty, in O(p) memory.

Each variable has at most one link, to a variable of higher rank, with a level. The components at
alpha are those of the links whose level is above alpha. Links can be added in any order.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import lean_kernel, subroutine


class Forest(NamedTuple):
    parent: Indices
    level: Floats

    @classmethod
    def empty(cls, size: int) -> "Forest":
        return cls(np.arange(size), np.full(size, -1.0))

    def labels(self, alpha: float) -> Indices:
        size, linked = len(self.parent), np.flatnonzero(self.level > alpha)
        links = np.ones(len(linked), bool), (linked, self.parent[linked])
        return connected_components(sparse.coo_array(links, shape=(size, size)), directed=False)[1]

    def largest_component(self, alpha: float) -> int:
        return int(np.bincount(self.labels(alpha)).max())

    def least_alpha_within(self, size: int, floor: float) -> float:
        """The least alpha, not below `floor`, at which no component is larger than `size`."""
        levels = [floor, *np.unique(self.level[self.level > floor]).tolist()]
        low, high = -1, len(levels) - 1
        while high - low > 1:
            middle = (low + high) // 2 if low >= 0 else 0
            fits = self.largest_component(levels[middle]) <= size
            low, high = (low, middle) if fits else (middle, high)
        return levels[high]


@lean_kernel
def add_tile(forest: Forest, tile: Floats, top: int, left: int, floor: float, margin: float) -> int:
    """Link the pairs whose |entry| + margin is above `floor`, and count them."""
    added = 0
    for i in range(len(tile)):
        row, hits = tile[i], 0
        for j in range(len(row)):
            hits += abs(row[j]) > floor - margin
        added += hits
        for j in range(len(row) if hits else 0):
            if abs(row[j]) > floor - margin:
                _link(forest, top + i, left + j, abs(row[j]) + margin)
    return added


@lean_kernel
def merge(forest: Forest, other: Forest) -> None:
    for i in range(len(other.parent)):
        _link(forest, i, other.parent[i], other.level[i])


@subroutine
def _link(forest: Forest, u: int, v: int, strength: float) -> None:
    parent, level = forest
    while strength >= 0:
        while level[u] >= strength:
            u = parent[u]
        while level[v] >= strength:
            v = parent[v]
        if u == v:
            return
        if _rank(u) > _rank(v):
            u, v = v, u
        # The new link replaces u's weaker one, which then joins v to u's old parent.
        displaced, weaker = parent[u], level[u]
        parent[u], level[u] = v, strength
        u, strength = displaced, weaker


@subroutine
def _rank(variable: int) -> int:
    """A fixed shuffle, which keeps the trees shallow whatever the order of the variables."""
    return (variable * 2654435761) & 0xFFFFFFFF
