"""The iterate of block coordinate descent, and moving it to and from the problem's terms."""

from typing import NamedTuple

import numpy as np

from invcov._base.matrices import frozen
from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel
from invcov._kernels.simd import LANES, aligned_arrays, prefetch_tile, transpose_tile
from invcov._kernels.threads import map_rows
from invcov._solvers.certificate import Candidate
from invcov._solvers.problem import Problem, Start, share_inside_box

# Starting just inside the box keeps pairs that will not be edges out of the first working sets.
COLD_SHRINK = 0.9
_LATER = 0.8  # The weight in K of a pair's later regression.


class State(NamedTuple):
    """The iterate on the unit-diagonal scale, padded with zeros to whole vectors.

    Attributes:
        dual: W.
        coefficients: Row j is the lasso regression of variable j on the others.
        diagonal: The diagonal of K. The rest of row j is −diagonal[j] * coefficients[j].
    """

    dual: Floats
    coefficients: Floats
    diagonal: Floats

    def in_float64(self) -> "State":
        widened = State(*aligned_arrays([array.shape for array in self], np.float64))
        for old, new in zip(self, widened, strict=True):
            new[...] = old
        return widened


def padded(size: int) -> int:
    """An odd number of vectors, so that the rows do not all fall into the same cache sets."""
    return (-(-size // LANES) | (size > 128)) * LANES


def empty_state(size: int, dtype: type) -> State:
    width = padded(size)
    return State(*aligned_arrays([(width, width), (width, width), (width,)], dtype, np.zeros))


def initial_state(problem: Problem, start: Start | None, dtype: type, threads: int) -> State:
    """The point of the box on the way from S to the start's dual, or to the diagonal of S.

    A mixture of a semidefinite S and a definite matrix is definite.
    """
    size, state = problem.size, empty_state(problem.size, dtype)
    zeros = frozen(np.zeros((1, size)))
    precision, target = (zeros, zeros) if start is None else map(frozen, start[:2])
    share = share_inside_box(problem, target, threads) * (COLD_SHRINK if start is None else 1.0)
    map_rows(
        lambda *band: fill_state(problem, precision, target, share, state, *band), size, threads
    )
    return state


def to_candidate(problem: Problem, state: State, threads: int) -> Candidate:
    size = problem.size
    precision = np.empty((size, size))

    def assemble(start: int, stop: int) -> None:
        image = np.empty((LANES, len(state.dual)), state.dual.dtype)
        assemble_precision(state, problem.scale, image, precision, start, stop)

    map_rows(assemble, size, threads, triangle=True)
    return Candidate(precision, state.dual, 1 / problem.scale)


@lean_kernel
def fill_state(
    problem: Problem,
    precision: Floats,
    target: Floats,
    share: float,
    state: State,
    start: int,
    stop: int,
) -> None:
    scale = problem.scale
    for i in range(start, stop):
        cov, goal, dual = problem.cov[i], target[min(i, len(target) - 1)], state.dual[i]
        for j in range(len(scale)):
            dual[j] = (cov[j] + share * (goal[j] - cov[j])) * (scale[i] * scale[j])
        dual[i] = state.diagonal[i] = 1
        if len(precision) > 1:
            row, coefficients = precision[i], state.coefficients[i]
            penalty = problem.penalty[min(i, len(problem.penalty) - 1)]
            unit = -scale[i] / row[i]
            for j in range(len(scale)):
                coefficients[j] = row[j] * unit / scale[j] if penalty[j] < np.inf else 0.0
            coefficients[i] = 0
            state.diagonal[i] = row[i] / scale[i] ** 2


@lean_kernel
def assemble_precision(
    state: State, scale: Floats, image: Floats, precision: Floats, start: int, stop: int
) -> None:
    """Each pair has two estimates, one from each regression. The later one saw a better W."""
    coefficients, diagonal, width = state.coefficients, state.diagonal, len(state.diagonal)
    for top in range(start, stop, LANES):
        for left in range(0, top + 1, LANES):
            prefetch_tile(coefficients, (left + 2 * LANES) * width + top, width)
            transpose_tile(coefficients, left * width + top, width, image, left, width)
        for i in range(top, min(top + LANES, stop)):
            own, others, out = coefficients[i], image[i - top], precision[i]
            pivot, unit = diagonal[i], -scale[i]
            for j in range(i):
                both = own[j] * (_LATER * pivot) + others[j] * ((1 - _LATER) * diagonal[j])
                out[j] = 0.0 if both == 0 else both * unit * scale[j]
            out[i] = pivot * scale[i] ** 2
