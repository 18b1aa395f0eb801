"""A duality gap without log det W.

Let E = WK − I and δ² = Σ E_ij E_ji, the sum of E's squared eigenvalues. If K is positive definite
and δ < 1, so is W. If W also lies in the box, and on the face that K's sign names wherever K is not
zero, then the gap is tr E − log det(I + E), which is at most −δ − log(1 − δ).
"""

import math

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import lean_kernel
from invcov._kernels.simd import LANES, load, pick, splat, store, total, transpose_tile, widen
from invcov._kernels.threads import map_threads
from invcov._solvers.certificate import EPSILON
from invcov._solvers.compressed import Rows

_PIECE = 2e8  # Multiplications.


def gap_within(distance: float) -> float:
    """The most that tr E − log det(I + E) can be where δ is at most `distance`."""
    if not distance < 1:
        return math.inf
    if distance < 1e-4:
        return distance**2 / (2 * (1 - distance))  # The other form would cancel.
    return -distance - math.log1p(-distance)


def distance_from_inverse(dual: Floats, precision: Rows, threads: int) -> float:
    """δ, for a symmetric W with a unit diagonal that is padded with zeros to whole vectors."""
    size, width = len(precision.starts) - 1, len(dual)
    step = LANES * math.ceil(min(_PIECE / len(precision.values), size / (2 * threads)) / LANES)
    offsets = np.arange(LANES) * width

    def strips(start: int) -> tuple[float, float]:
        memory = np.empty((LANES, width)), np.empty((width, LANES), dual.dtype), offsets
        return _strips(dual, precision, memory, start, min(start + step, size))

    parts = map_threads(strips, range(0, size, step)[::-1], threads)
    crossed, squares = (math.fsum(part) for part in zip(*parts, strict=True))
    rounding = 4 * EPSILON * math.sqrt(size * float(np.square(precision.values).sum()))
    return math.sqrt(max(crossed, 0.0) + rounding * (2 * math.sqrt(squares) + rounding))


@lean_kernel
def _strips(
    dual: Floats, precision: Rows, memory: tuple[Floats, Floats, Indices], start: int, stop: int
) -> tuple[float, float]:
    """Σ E_ij E_ji and Σ E_ij², over the pairs whose later variable is in this range.

    For 16 variables at a time, rows of KW come from rows of W, and columns from a strip of W.
    """
    (rows, strip, offsets), (starts, columns, values), width = memory, precision, len(dual)
    size = len(starts) - 1
    zero = crossed = squares = splat(rows, 0)
    for top in range(start, stop, LANES):
        for left in range(0, width, LANES):
            transpose_tile(dual, top * width + left, width, strip, left * LANES, LANES)
        for r in range(LANES):
            row = rows[r]
            for at in range(0, top + LANES, LANES):
                store(row, at, zero)
            if top + r >= size:
                continue
            end = starts[top + r + 1]
            for k in range(starts[top + r], end, 2):
                other = min(k + 1, end - 1)
                a, b = splat(rows, values[k]), splat(rows, values[other] * (other - k))
                first, second = columns[k] * width, columns[other] * width
                for at in range(0, top + LANES, LANES):
                    sums = a * widen(load(dual, first + at)) + b * widen(load(dual, second + at))
                    store(row, at, load(row, at) + sums)
            row[top + r] -= 1
        for i in range(min(top + LANES, size)):
            down = pick(rows, i, offsets, 0)
            if i >= top:
                across = load(rows[i - top], top)
                crossed += down * across
                squares += down * down
                continue
            across = zero
            for k in range(starts[i], starts[i + 1]):
                across += splat(rows, values[k]) * widen(load(strip, columns[k] * LANES))
            crossed += (down + down) * across
            squares += down * down + across * across
    return total(crossed), total(squares)
