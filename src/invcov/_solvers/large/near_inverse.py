"""A dual point for a sparse K that is never formed: K⁻¹ itself, moved into the box.

Let x_j be near column j of Σ = K⁻¹, with the residual r_j = e_j − K x_j. Then

    |Σ_ij − x_j[i]| ≤ ‖Σ‖ ‖r_j‖    and    |Σ_ij − x_j[i] − x_i·r_j| ≤ ‖Σ‖ ‖r_i‖ ‖r_j‖.

The first shows that pairs outside the pattern are in their box. The second bounds the move D that
the others need, and δ² = tr DKDK ≤ Σ D_ij² c_i c_j, where c has the absolute row sums of K.
"""

import math

import numpy as np
from scipy import sparse

from invcov._base.progress import report
from invcov._base.types import Floats, Indices
from invcov._kernels.jit import as_index, lean_kernel, subroutine
from invcov._kernels.threads import map_threads
from invcov._solvers.certificate import EPSILON
from invcov._solvers.compressed import Rows
from invcov._solvers.large.pattern import Boxes

_PIECE = 2e6  # Entries of the near inverse.

# What is measured for each variable.
_ITSELF, _RESIDUAL, _RESIDUAL_SUM, _COLUMN_SUM, _LOUDEST = range(5)


def implied_distance(boxes: Boxes, near: Rows, precision: sparse.csr_array, threads: int) -> float:
    """A bound on δ, or infinity. K has no entry outside the pattern."""
    size, rows = precision.shape[0], Rows.of(precision)
    entries, signs = np.zeros((2, len(boxes.columns)))
    measures, step = np.empty((5, size)), math.ceil(_PIECE * size / near.starts[-1])

    def measure(start: int) -> None:
        report("Certifying", start / size)
        memory = np.zeros(size), np.zeros(size), np.empty(size + 1, np.uint32)
        span = start, min(start + step, size)
        _measure(boxes, near, rows, memory, (entries, signs), measures, span)

    map_threads(measure, range(0, size, step), threads)
    sums, (residual_sum, column_sum) = abs(precision).sum(axis=1), measures[2:4].max(axis=1)
    if not residual_sum < 1:
        return math.inf
    norm, residuals = column_sum / (1 - residual_sum), measures[_RESIDUAL]
    rounding = 4 * EPSILON * norm * sums
    outside = measures[_LOUDEST] + (norm * residuals + rounding) / boxes.scale.min()
    if not (outside <= boxes.margin * boxes.scale).all():
        return math.inf
    j, i = np.repeat(np.arange(size), np.diff(boxes.starts)), boxes.columns
    offsets, doubt = entries - boxes.centre, norm * residuals[i] * residuals[j] + rounding[j]
    moves = np.where(
        signs == 0,
        np.maximum(np.abs(offsets) + doubt - boxes.limit, 0.0),
        np.abs(offsets - np.copysign(boxes.limit, signs)) + doubt,
    )
    own = np.abs(measures[_ITSELF] - 1) + norm * residuals**2 + rounding
    return math.sqrt(2 * (moves**2 * sums[i] * sums[j])[i < j].sum() + ((own * sums) ** 2).sum())


@lean_kernel
def _measure(
    boxes: Boxes,
    near: Rows,
    precision: Rows,
    memory: tuple[Floats, Floats, Indices],
    at_pattern: tuple[Floats, Floats],
    measures: Floats,
    span: tuple[int, int],
) -> None:
    """Estimate Σ and look up K below the pattern's diagonal, and fill in the measures."""
    (residual, dense, touched), (entries, signs) = memory, at_pattern
    for j in range(span[0], span[1]):
        pairs, column_sum = range(boxes.starts[j], boxes.starts[j + 1]), 0.0
        for at in range(precision.starts[j], precision.starts[j + 1]):
            dense[precision.columns[at]] = precision.values[at]
        for pair in pairs:
            signs[pair], dense[boxes.columns[pair]] = dense[boxes.columns[pair]], 0.0
        residual[j], dense[j], touched[0], count = 1.0, 0.0, j, 1
        for at in range(near.starts[j], near.starts[j + 1]):
            k, weight = near.columns[at], near.values[at]
            dense[k] = weight
            column_sum += abs(weight)
            for other in range(precision.starts[k], precision.starts[k + 1]):
                i, known = precision.columns[other], residual[precision.columns[other]]
                touched[count] = i
                count += known == 0
                value = known - weight * precision.values[other]
                residual[i] = value if value != 0 else 1e-300  # So that none is listed twice.
        measures[_ITSELF, j], dense[j] = dense[j] + _dot(near, j, residual), 0.0
        for pair in pairs:
            i = boxes.columns[pair]
            if i < j:
                entries[pair] = dense[i] + _dot(near, as_index(i), residual)
            dense[i] = 0.0
        loudest = squares = residual_sum = 0.0
        for k in near.columns[near.starts[j] : near.starts[j + 1]]:
            loudest, dense[k] = max(loudest, abs(dense[k]) / boxes.scale[k]), 0.0
        for i in touched[:count]:
            squares += residual[i] ** 2
            residual_sum += abs(residual[i])
            residual[i] = 0.0
        measures[_RESIDUAL, j], measures[_RESIDUAL_SUM, j] = math.sqrt(squares), residual_sum
        measures[_COLUMN_SUM, j], measures[_LOUDEST, j] = column_sum, loudest


@subroutine
def _dot(rows: Rows, i: int, vector: Floats) -> float:
    total = 0.0
    for at in range(rows.starts[i], rows.starts[i + 1]):
        total += rows.values[at] * vector[rows.columns[at]]
    return total
