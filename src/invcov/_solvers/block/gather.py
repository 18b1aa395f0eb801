"""Pack the rows and columns of W that belong to a working set into a small dense matrix."""

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import as_index, subroutine
from invcov._kernels.simd import (
    LANES,
    can_compress,
    compress,
    count_lanes,
    load,
    pick,
    prefetch,
    splat,
    store,
    transpose_tile,
)

_DENSE = 8  # From one member in this many variables, reading whole rows beats picking from them.


@subroutine
def gather(dual: Floats, members: Indices, count: int, masks: Indices, gram: Floats) -> None:
    """`members` rise, and are padded to whole vectors; `masks` has their bits, vector by vector.

    Only the lower triangle is read from W. `gram` needs one vector of room beyond its end.
    """
    width = (count + LANES - 1) // LANES * LANES
    dense = can_compress(dual) and count > 4 * LANES and count * _DENSE > len(dual)
    for top in range(0, width, LANES):
        vectors = as_index(members[min(top + LANES, count) - 1]) // LANES + 1
        for k in range(top, top + LANES):
            row, to = members[k] * len(dual), k * width
            if dense:
                following = members[min(k + 2, width - 1)] * len(dual)
                store(gram, to + top, splat(gram, 0))
                for at in range(vectors):
                    prefetch(dual, following + at * LANES)
                    store(gram, to, compress(load(dual, row + at * LANES), masks[at]))
                    to += count_lanes(masks[at])
            else:
                for at in range(0, top + 1, LANES):
                    store(gram, to + at, pick(dual, row, members, at))
        for at in range(0, top, LANES):
            transpose_tile(gram, top * width + at, width, gram, at * width + top, width)


@subroutine
def regather(dual: Floats, members: Indices, count: int, k: int, gram: Floats) -> None:
    """Take member k's row and column from its row of W, which is newer than its column."""
    width, row = (count + LANES - 1) // LANES * LANES, dual[members[k]]
    for other in range(count):
        gram[k * width + other] = gram[other * width + k] = row[members[other]]
