"""A quick test of symmetry. `np.corrcoef` is asymmetric in its last bit, so that is quick too."""

import numpy as np

from invcov._base.matrices import frozen
from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel
from invcov._kernels.simd import LANES, transpose_tile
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
    size, unequal, far = len(matrix), 0, 0
    for top in range(start, stop, LANES):
        height = min(LANES, size - top)
        for left in range(0, size if len(mean) else top + 1, LANES):
            width = min(LANES, size - left)
            if height == width == LANES:
                transpose_tile(matrix, left * size + top, size, image, 0, LANES)
            else:
                for i in range(height):
                    for j in range(width):
                        image[i, j] = matrix[left + j, top + i]
            for i in range(height):
                row, allowed = matrix[top + i, left:], slack[left:]
                if len(mean):
                    out = mean[top + i, left:]
                    for j in range(width):
                        out[j] = 0.5 * (row[j] + image[i, j])
                    continue
                for j in range(width):
                    difference = abs(row[j] - image[i, j])
                    unequal += difference != 0
                    far += not difference <= slack[top + i] * allowed[j]
    return unequal, far
