"""log det of a sparse matrix, by Cholesky under a minimum-degree order.

Variables with few neighbours are eliminated one by one. What is left once all have many is
factored as a dense matrix.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from invcov._base.progress import report
from invcov._base.types import Floats, Indices
from invcov._kernels.jit import as_index, lean_kernel
from invcov._kernels.linalg import factor
from invcov._kernels.simd import count_lanes, first_lane
from invcov._kernels.threads import raise_if_interrupted
from invcov._solvers.compressed import Rows

_DENSE = 0.12  # With this share of the rest as neighbours, LAPACK eliminates a variable sooner.
_PIECE = 512
_BYTES_PER_ENTRY = 32  # Of the sparse columns, while they are sorted.
_GONE = 1 << 40


class _Graph(NamedTuple):
    """A variable's neighbours are bits. They stay as they were when it was eliminated."""

    neighbours: Indices
    degrees: Indices
    order: Indices


class _Waiting(NamedTuple):
    """For each variable, a linked list of the factor's columns whose next entry is in its row."""

    head: Indices
    following: Indices
    cursor: Indices


def sparse_log_det(matrix: sparse.csr_array, memory: float = math.inf) -> float:
    """For a symmetric matrix; −∞ unless it is proved definite within this many bytes."""
    rows, size = Rows.of(matrix), matrix.shape[0]
    plan = _plan(rows, memory)
    if plan is None:
        return -math.inf
    order, position, lower = plan
    count = len(lower.starts) - 1
    core, pivots, work = np.zeros((size - count, size - count)), np.empty(count), np.zeros(size)
    waiting = _Waiting(np.full(size, -1), np.empty(count, np.intp), lower.starts[:-1].copy())
    for start in range(0, size, _PIECE):
        raise_if_interrupted()
        report("Factoring the answer", 0.5 * start / size)
        span = start, min(start + _PIECE, size)
        if not _eliminate(rows, (order, position), lower, waiting, (work, pivots), core, span):
            return -math.inf
    return float(np.log(pivots).sum()) + (factor(core.T) if len(core) else 0.0)


def _plan(rows: Rows, memory: float) -> tuple[Indices, Indices, Rows] | None:
    """The order, its inverse, and the sparse columns of the factor, still without their values."""
    size, count = len(rows.starts) - 1, 0
    if size**2 / 8 > memory:
        return None
    neighbours = np.zeros((size, -(-size // 64)), np.int64)
    graph = _Graph(neighbours, np.empty(size, np.intp), np.empty(size, np.intp))
    _connect(rows, graph)
    while (reached := _choose(graph, count, min(count + _PIECE, size))) > count:
        raise_if_interrupted()
        count = reached
    order, position = graph.order, np.empty(size, np.intp)
    order[count:] = np.flatnonzero(graph.degrees < _GONE)
    position[order] = np.arange(size)
    starts = np.concatenate([[0], np.cumsum(graph.degrees[order[:count]] - _GONE)])
    if max(size**2 / 8, 8 * (size - count) ** 2) + _BYTES_PER_ENTRY * starts[-1] > memory:
        return None
    columns = np.empty(starts[-1], np.uint32)
    _list_neighbours(graph, position, starts, columns)
    pattern = sparse.csr_array((np.ones(len(columns), bool), columns, starts), (count, size))
    pattern.sort_indices()
    return order, position, Rows.of(pattern)


@lean_kernel
def _connect(rows: Rows, graph: _Graph) -> None:
    for i in range(len(graph.order)):
        graph.degrees[i] = 0
        for at in range(rows.starts[i], rows.starts[i + 1]):
            j = as_index(rows.columns[at])
            if j != i:
                graph.neighbours[i, j >> 6] |= 1 << (j & 63)
                graph.degrees[i] += 1


@lean_kernel
def _choose(graph: _Graph, start: int, stop: int) -> int:
    """Extend the order until `stop`, or until the rest is dense. Returns its length."""
    neighbours, degrees, order = graph
    size, words = neighbours.shape
    for count in range(start, stop):
        least = _GONE * size
        for i in range(size):
            least = min(least, degrees[i] * size + i)
        chosen = least % size
        if degrees[chosen] > _DENSE * (size - count):
            return count
        order[count], clique = chosen, neighbours[chosen]
        degrees[chosen] += _GONE
        for word in range(words):
            bits = clique[word]
            while bits:
                other = 64 * word + first_lane(bits)
                bits &= bits - 1
                row, degree = neighbours[other], 0
                for at in range(words):
                    row[at] |= clique[at]
                    degree += count_lanes(row[at])
                row[other >> 6] &= ~(1 << (other & 63))
                row[chosen >> 6] &= ~(1 << (chosen & 63))
                degrees[other] = degree - 2
    return stop


@lean_kernel
def _list_neighbours(graph: _Graph, position: Indices, starts: Indices, columns: Indices) -> None:
    for k in range(len(starts) - 1):
        row, at = graph.neighbours[graph.order[k]], starts[k]
        for word in range(len(row)):
            bits = row[word]
            while bits:
                columns[at] = position[64 * word + first_lane(bits)]
                bits &= bits - 1
                at += 1


@lean_kernel
def _eliminate(
    rows: Rows,
    permutation: tuple[Indices, Indices],
    lower: Rows,
    waiting: _Waiting,
    vectors: tuple[Floats, Floats],
    core: Floats,
    span: tuple[int, int],
) -> bool:
    """Left-looking. A variable of the core gets its row of the Schur complement instead."""
    (order, position), (work, pivots), (head, following, cursor) = permutation, vectors, waiting
    count = len(pivots)
    for k in range(span[0], span[1]):
        for at in range(rows.starts[order[k]], rows.starts[order[k] + 1]):
            if position[rows.columns[at]] >= k:
                work[position[rows.columns[at]]] = rows.values[at]
        earlier = head[k]
        while earlier >= 0:
            first, end, after = cursor[earlier], lower.starts[earlier + 1], following[earlier]
            weight, columns = lower.values[first], lower.columns[first:end]
            values = lower.values[first:end]
            for at in range(end - first):
                work[columns[at]] -= weight * values[at]
            cursor[earlier] += 1
            if first + 1 < end:
                following[earlier], head[columns[1]] = head[columns[1]], earlier
            earlier = after
        if k >= count:
            for i in range(k, len(work)):
                core[k - count, i - count], work[i] = work[i], 0.0
            continue
        pivots[k], work[k] = work[k], 0.0
        if not 0 < pivots[k] < math.inf:
            return False
        first, end, reciprocal = lower.starts[k], lower.starts[k + 1], 1 / math.sqrt(pivots[k])
        for at in range(first, end):
            lower.values[at], work[lower.columns[at]] = work[lower.columns[at]] * reciprocal, 0.0
        if first < end:
            following[k], head[lower.columns[first]] = head[lower.columns[first]], k
    return True
