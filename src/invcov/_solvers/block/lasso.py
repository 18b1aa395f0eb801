"""The lasso on a working set: minimise ½ x·Gx − s·x + r·|x|, where G has a unit diagonal.

Conjugate gradients within the current signs: one product with G costs a fraction of a pass of
coordinate descent, whose steps wait for each other, and a dominant factor costs one iteration.
Under such a factor, though, zeroing the many coefficients that a step takes across zero can cost
more than the step gains, and stopping at the first of them jams. A pass of coordinate descent,
which drops them without loss, takes the place of such a step.
"""

from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import subroutine
from invcov._kernels.simd import (
    LANES,
    first_lane,
    lanes_above,
    load,
    magnitude,
    splat,
    store,
    total,
    where_above,
)
from invcov._solvers.block.rows import add_row, combine, combine_either_way, dot

_MAX_ITERATIONS = 500

# The rows of the array that holds the vectors of one lasso.
SOLUTION, TARGET, RADIUS, _RESIDUAL, _SLOPE, _DIRECTION, _IMAGE, _MOVED, _LEFT = range(9)
LASSO_ROWS = 9


class Accuracy(NamedTuple):
    """When a column counts as solved, in terms of its squared distance from optimality.

    Attributes:
        reduction: The distance falls to this share of where it began,
        safety: and to this multiple of the squared Schur complement for each variable,
        noise: unless it is already below this much for each variable.
    """

    reduction: float
    safety: float
    noise: float


ACCURACY: dict[type, Accuracy] = {
    np.float32: Accuracy(reduction=1e-4, safety=1e-3, noise=1e-15),
    np.float64: Accuracy(reduction=1e-4, safety=1e-3, noise=1e-32),
}


@subroutine
def solve_lasso(
    gram: Floats, count: int, order: Indices, vectors: Floats, accuracy: Accuracy, first: float
) -> tuple[float, float]:
    """Improve vectors[SOLUTION]. Returns the largest distance, `first` included, and the goal.

    The goal is NaN if it was not reached.
    `order` is 0, 1, 2, .... The rows of `gram` and the vectors are padded to whole vectors.
    """
    width = (count + LANES - 1) // LANES * LANES
    x, residual, slope = vectors[SOLUTION], vectors[_RESIDUAL], vectors[_SLOPE]
    direction, image = vectors[_DIRECTION], vectors[_IMAGE]
    zero = splat(x, 0)
    combine(gram, width, order, x, count, image)
    for at in range(0, width, LANES):
        store(residual, at, load(vectors[TARGET], at) - load(image, at))
        store(direction, at, zero)
        store(slope, at, zero)
    previous = np.inf
    for iteration in range(_MAX_ITERATIONS):
        distance, overlap, schur = _update_slope(vectors, width)
        first = max(first, distance)
        enough = min(accuracy.reduction * first, accuracy.safety * max(schur, 0.0) ** 2 * count)
        if not distance > max(enough, accuracy.noise * count):
            return first, enough
        momentum = splat(x, max(distance - overlap, 0.0) / previous)  # Polak–Ribière
        previous = distance
        for at in range(0, width, LANES):
            steepest = load(slope, at)
            conjugate = steepest + momentum * load(direction, at)
            store(direction, at, where_above(magnitude(load(x, at)), zero, conjugate, steepest))
        combine_either_way(gram, width, order, direction, count, image, iteration % 2 == 0)
        curvature = dot(direction, image, width)
        if not curvature > 0:
            break
        length = dot(slope, direction, width) / curvature
        if not _advance(gram, width, vectors, length, 0.25 * length**2 * curvature):
            _descend_by_coordinates(gram, count, width, vectors)
            previous = np.inf
    return first, np.nan


@subroutine
def _update_slope(vectors: Floats, width: int) -> tuple[float, float, float]:
    """Set the steepest descent. Returns its square, its product with the last, and 1 − x·Gx."""
    zero = squares = overlap = fitted = splat(vectors, 0)
    for at in range(0, width, LANES):
        x, radius = load(vectors[SOLUTION], at), load(vectors[RADIUS], at)
        residual = load(vectors[_RESIDUAL], at)
        side = where_above(magnitude(x), zero, x, residual)
        slope = residual - where_above(side, zero, radius, zero - radius)
        entering = where_above(magnitude(residual), radius, slope, zero)
        slope = where_above(magnitude(x), zero, slope, entering)
        squares += slope * slope
        overlap += slope * load(vectors[_SLOPE], at)
        fitted += x * (load(vectors[TARGET], at) - residual)
        store(vectors[_SLOPE], at, slope)
    return total(squares), total(overlap), 1 - total(fitted)


@subroutine
def _advance(gram: Floats, width: int, vectors: Floats, length: float, allowance: float) -> bool:
    """Step, and zero each penalised coefficient that changed sign, if that costs little enough."""
    x, residual, radius = vectors[_MOVED], vectors[_LEFT], vectors[RADIUS]
    zero, step, loss = splat(x, 0), splat(x, length), 0.0
    for at in range(0, width, LANES):
        store(residual, at, load(vectors[_RESIDUAL], at) - step * load(vectors[_IMAGE], at))
    for at in range(0, width, LANES):
        old = load(vectors[SOLUTION], at)
        new = old + step * load(vectors[_DIRECTION], at)
        store(x, at, new)
        crossed = lanes_above(zero, old * new) & lanes_above(load(radius, at), zero)
        while crossed:
            k = at + first_lane(crossed)
            crossed &= crossed - 1
            loss += x[k] * (residual[k] + 0.5 * x[k]) + radius[k] * abs(x[k])
            add_row(gram, width, k, x[k], residual)
            x[k] = 0
    if loss > allowance:
        return False
    for at in range(0, width, LANES):
        store(vectors[SOLUTION], at, load(x, at))
        store(vectors[_RESIDUAL], at, load(residual, at))
    return True


@subroutine
def _descend_by_coordinates(gram: Floats, count: int, width: int, vectors: Floats) -> None:
    x, residual, radius = vectors[SOLUTION], vectors[_RESIDUAL], vectors[RADIUS]
    for k in range(count):
        free = x[k] + residual[k]
        new = free - min(max(free, -radius[k]), radius[k])
        if new != x[k]:
            add_row(gram, width, k, x[k] - new, residual)
            x[k] = new
