"""Panels of 16 columns, which let threads share a sweep without changing its result.

A new column of W is written as a row at once, and into the columns once for each panel, as one
blocked transpose. Until then a committed row is the only current copy of its entries. A column's
regression reads only the rows of its working set, so it waits only for those of them that come
earlier in its panel. Commits happen in order. The result is that of one column after another.
"""

from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.atomics import increment, read, yield_core
from invcov._kernels.jit import as_index, subroutine
from invcov._kernels.simd import LANES, aligned_arrays, prefetch_tile, transpose_tile
from invcov._solvers.block.state import State

# Slots of the counters, spaced by cache lines. From SOLVED on there is a flag for each column.
CLAIMED, COMMITTING, COMMITTED, FAILED, STALLS, SOLVED = 0, 8, 16, 24, 25, 32
_SPINS_IN_A_STALL = 3_000_000  # About a millisecond.


class Panel(NamedTuple):
    """Solved columns that await their commit; column j has slot j % LANES.

    Attributes:
        proposals: Wβ.
        supports: The variables with a coefficient that is not zero.
        weights: Those coefficients.
        counts: How many there are.
        counters: The progress of the sweep.
    """

    proposals: Floats
    supports: Indices
    weights: Floats
    counts: Indices
    counters: Indices


def make_panel(state: State) -> Panel:
    width, dtype = len(state.dual), state.dual.dtype.type
    return Panel(
        aligned_arrays([(LANES, width)], dtype)[0],
        np.empty((LANES, width), np.uint32),
        np.empty((LANES, width), dtype),
        np.empty(LANES, np.int64),
        np.zeros(SOLVED + width + 1, np.int64),
    )


@subroutine
def wait_for_commits(panel: Panel, count: int) -> None:
    """Spin until `count` columns are committed, which running threads are sure to bring about."""
    # Yielding at once would hand a whole time slice to any busy process on this core.
    patience, spins = _SPINS_IN_A_STALL + panel.proposals.shape[1] ** 2 // 4, 0
    while read(panel.counters, COMMITTED) < count:
        spins += 1
        if spins == patience:
            increment(panel.counters, STALLS)
        if spins >= patience:
            yield_core()


@subroutine
def refresh_proposal(dual: Floats, panel: Panel, j: int, committed: int) -> None:
    """Recompute column j's proposal at the panel's committed variables, from their rows."""
    slot = j % LANES
    support, weights = panel.supports[slot], panel.weights[slot]
    for i in range(j - slot, committed):
        value = 0.0
        for k in range(panel.counts[slot]):
            other = as_index(support[k])
            value += weights[k] * (dual[other, i] if i < other < committed else dual[i, other])
        panel.proposals[slot, i] = value


@subroutine
def publish(dual: Floats, top: int) -> None:
    """Copy a finished panel's rows into its columns."""
    width = len(dual)
    for i in range(top, top + LANES):
        for j in range(top, i):
            dual[j, i] = dual[i, j]
    for at in range(0, width, LANES):
        prefetch_tile(dual, (at + 2 * LANES) * width + top, width)
        if at != top:
            transpose_tile(dual, top * width + at, width, dual, at * width + top, width)
