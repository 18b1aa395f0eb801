"""A quick test of symmetry. `np.corrcoef` is asymmetric in its last bit, so that is quick too."""

import numpy as np

from invcov._base.matrices import frozen
from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel
from invcov._kernels.simd import (
    LANES,
    count_lanes,
    lanes_above,
    load,
    magnitude,
    prefetch_tile,
    splat,
    store,
    transpose_tile,
)
from invcov._kernels.threads import map_rows


def nearly_symmetric(matrix: Floats, slack: Floats, threads: int) -> Floats | None:
    """The mean of the matrix and its transpose, or the matrix itself if they are equal.

    None if an entry is not finite, or is further than slack[i] * slack[j] from its mirror image.
    """

    def scan(mean: Floats) -> list[tuple[int, int]]:
        return map_rows(
            lambda *band: _scan(matrix, slack, np.empty((LANES, LANES)), mean, *band),
            len(matrix),
            threads,
            triangle=not mean.size,
        )

    counts = scan(np.empty((0, 0)))
    if any(far for _, far in counts):
        return None
    if not any(unequal for unequal, _ in counts):
        return matrix
    mean = np.empty(matrix.shape)
    scan(mean)
    return frozen(mean)


@lean_kernel
def _scan(
    matrix: Floats, slack: Floats, image: Floats, mean: Floats, start: int, stop: int
) -> tuple[int, int]:
    """Count the unequal and the far entries of the lower triangle, or fill `mean` if not empty."""
    size, unequal, far, zero = len(matrix), 0, 0, splat(matrix, 0)
    for top in range(start, stop, LANES):
        end = size if len(mean) else min(top + LANES, size)
        tiled = end // LANES * LANES if top + LANES <= size else 0
        for left in range(0, tiled, LANES):
            prefetch_tile(matrix, (left + LANES) * size + top, size)
            transpose_tile(matrix, left * size + top, size, image, 0, LANES)
            for i in range(top, top + LANES):
                own, other = load(matrix[i], left), load(image[i - top], 0)
                if len(mean):
                    store(mean[i], left, splat(mean, 0.5) * (own + other))
                    continue
                difference = magnitude(own - other)
                allowed = splat(slack, slack[i]) * load(slack, left)
                unequal += count_lanes(lanes_above(difference, zero))
                far += LANES - count_lanes(lanes_above(allowed, difference))
        for i in range(top, min(top + LANES, size)):
            for j in range(tiled, end):
                if len(mean):
                    mean[i, j] = 0.5 * (matrix[i, j] + matrix[j, i])
                unequal += matrix[i, j] != matrix[j, i]
                far += not abs(matrix[i, j] - matrix[j, i]) < slack[i] * slack[j]
    return unequal, far
