"""Closeness and betweenness, from the shortest routes along edges of length 1 / |partial|."""

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import lean_kernel, subroutine
from invcov._kernels.threads import raise_if_interrupted
from invcov._results.links import Links

_STEPS_BETWEEN_PAUSES = 20_000_000
_TIE = 1e-12
_WEAKEST = 1e-100  # Keeps every sum of lengths finite.


def route_measures(links: Links, size: int) -> tuple[Floats, Floats]:
    """Closeness, which is 0 outside the largest component, and betweenness over unordered pairs."""
    ends = np.concatenate([links.source, links.target])
    order = np.argsort(ends, kind="stable")
    graph = (
        np.searchsorted(ends[order], np.arange(size + 1)),
        np.concatenate([links.target, links.source])[order].astype(np.intp),
        np.tile(1 / np.maximum(np.abs(links.partial), _WEAKEST), 2)[order],
    )
    found = totals, reached, betweenness = np.zeros(size), np.zeros(size), np.zeros(size)
    work = np.zeros((3, size)), np.full((3, size), -1, np.intp)
    step = max(_STEPS_BETWEEN_PAUSES // (len(ends) + 1), 1)
    for start in range(0, size, step):
        raise_if_interrupted()
        _walk_from(graph, start, min(start + step, size), work, found)
    central = (reached == reached.max()) & (reached > 1)
    return np.divide(1.0, totals, out=np.zeros(size), where=central), betweenness / 2


@lean_kernel
def _walk_from(
    graph: tuple[Indices, Indices, Floats],
    first: int,
    last: int,
    work: tuple[Floats, Indices],
    found: tuple[Floats, Floats, Floats],
) -> None:
    """Brandes' algorithm. Between sources, `routes` is all 0."""
    (starts, others, lengths), (totals, reached, betweenness) = graph, found
    distance, routes, through = work[0][0], work[0][1], work[0][2]
    heap, place, settled = work[1][0], work[1][1], work[1][2]
    for source in range(first, last):
        distance[source], routes[source], heap[0], waiting, count = 0.0, 1.0, source, 1, 0
        while waiting:
            node, waiting = heap[0], waiting - 1
            _sink(heap, place, distance, waiting)
            settled[count], through[node], place[node], count = node, 0.0, -1, count + 1
            totals[source] += distance[node]
            for edge in range(starts[node], starts[node + 1]):
                other, length = others[edge], distance[node] + lengths[edge]
                if routes[other] == 0:
                    distance[other], place[other], waiting = np.inf, waiting, waiting + 1
                if place[other] < 0:
                    continue
                if length < distance[other] * (1 - _TIE):
                    distance[other], routes[other] = length, routes[node]
                    _lift(heap, place, distance, other)
                elif length <= distance[other] * (1 + _TIE):
                    routes[other] += routes[node]
        reached[source] = count
        for rank in range(count - 1, 0, -1):
            node = settled[rank]
            betweenness[node] += through[node]
            for edge in range(starts[node], starts[node + 1]):
                other = others[edge]
                if routes[other] and distance[other] + lengths[edge] <= distance[node] * (1 + _TIE):
                    through[other] += (1 + through[node]) * routes[other] / routes[node]
            routes[node] = 0.0
        routes[source] = 0.0


@subroutine
def _lift(heap: Indices, place: Indices, distance: Floats, node: int) -> None:
    at = place[node]
    while at and distance[heap[(at - 1) // 2]] > distance[node]:
        heap[at] = heap[(at - 1) // 2]
        place[heap[at]], at = at, (at - 1) // 2
    heap[at], place[node] = node, at


@subroutine
def _sink(heap: Indices, place: Indices, distance: Floats, count: int) -> None:
    """Drop the top of a heap of `count` + 1 nodes."""
    node, at = heap[count], 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and distance[heap[child + 1]] < distance[heap[child]]
        if distance[heap[child]] >= distance[node]:
            break
        heap[at] = heap[child]
        place[heap[at]], at = at, child
    heap[at], place[node] = node, at
