"""Arithmetic on rows whose length is a whole number of vectors."""

from typing import Any

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import subroutine
from invcov._kernels.simd import LANES, load, splat, store, total

_SHORT = 3 * LANES  # Over such rows, each store would wait for the one before.


@subroutine
def combine(
    matrix: Floats, width: int, rows: Indices, weights: Floats, count: int, out: Floats
) -> None:
    """out = Σ weights[k] * matrix[rows[k]]. Both lists must run on to a multiple of four."""
    combine_either_way(matrix, width, rows, weights, count, out, np.bool_(False))


@subroutine
def combine_either_way(
    matrix: Floats, width: int, rows: Indices, weights: Floats, count: int, out: Floats, back: Any
) -> None:
    """Going back over rows that were just read finds the last of them still in the cache."""
    zero = splat(out, 0)
    if width <= _SHORT:
        for at in range(0, width, LANES):
            a = b = c = d = zero
            for k in range(0, count, 4):
                a += splat(out, weights[k]) * load(matrix, rows[k] * width + at)
                b += splat(out, weights[k + 1]) * load(matrix, rows[k + 1] * width + at)
                c += splat(out, weights[k + 2]) * load(matrix, rows[k + 2] * width + at)
                d += splat(out, weights[k + 3]) * load(matrix, rows[k + 3] * width + at)
            store(out, at, (a + b) + (c + d))
        return
    for at in range(0, width, LANES):
        store(out, at, zero)
    for done in range(0, count, 4):
        k = (count - 1) // 4 * 4 - done if back else done
        a, b = splat(out, weights[k]), splat(out, weights[k + 1])
        c, d = splat(out, weights[k + 2]), splat(out, weights[k + 3])
        first, second = rows[k] * width, rows[k + 1] * width
        third, fourth = rows[k + 2] * width, rows[k + 3] * width
        for at in range(0, width, LANES):
            sums = a * load(matrix, first + at) + b * load(matrix, second + at)
            sums += c * load(matrix, third + at) + d * load(matrix, fourth + at)
            store(out, at, load(out, at) + sums)


@subroutine
def add_row(matrix: Floats, width: int, row: int, weight: float, out: Floats) -> None:
    """out += weight * matrix[row]."""
    factor = splat(out, weight)
    for at in range(0, width, LANES):
        store(out, at, load(out, at) + factor * load(matrix, row * width + at))


@subroutine
def dot(left: Floats, right: Floats, width: int) -> float:
    sums = splat(left, 0)
    for at in range(0, width, LANES):
        sums += load(left, at) * load(right, at)
    return total(sums)
