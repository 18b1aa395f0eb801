"""The iterate of block coordinate descent, and moving it to and from the problem's terms."""

from typing import NamedTuple

import numpy as np

from invcov._jit import lean_kernel
from invcov._solvers.certificate import Candidate
from invcov._solvers.problem import Problem, Start, frozen, share_inside_box
from invcov._solvers.simd import LANES, aligned_zeros
from invcov._threads import map_rows
from invcov._types import Floats

# Starting just inside the box keeps pairs that will not be edges out of the first working sets.
_COLD_SHRINK = 0.9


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
        widened = State(*(aligned_zeros(array.shape, np.float64) for array in self))
        for old, new in zip(self, widened, strict=True):
            new[...] = old
        return widened


def initial_state(problem: Problem, start: Start | None, dtype: type, threads: int) -> State:
    """The point of the box on the way from S to the start's dual, or to the diagonal of S.

    A mixture of a semidefinite S and a definite matrix is definite.
    """
    size = problem.size
    width = -(-size // LANES) * LANES
    state = State(*(aligned_zeros(shape, dtype) for shape in [(width, width)] * 2 + [(width,)]))
    zeros = frozen(np.zeros((1, size)))
    precision, target = (zeros, zeros) if start is None else map(frozen, start[:2])
    share = share_inside_box(problem, target, threads) * (_COLD_SHRINK if start is None else 1.0)
    map_rows(lambda *band: _fill(problem, precision, target, share, state, *band), size, threads)
    return state


def to_candidate(problem: Problem, state: State, threads: int) -> Candidate:
    size = problem.size
    precision = np.empty((size, size))
    map_rows(
        lambda *band: _assemble(state, problem.scale, precision, *band),
        size,
        threads,
        triangle=True,
    )
    return Candidate(precision, state.dual, 1 / problem.scale)


@lean_kernel
def _fill(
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
def _assemble(state: State, scale: Floats, precision: Floats, start: int, stop: int) -> None:
    """Each pair has two estimates, one from each regression; K takes their mean."""
    coefficients, diagonal = state.coefficients, state.diagonal
    for top in range(start, stop, LANES):
        bottom = min(top + LANES, stop)
        for j in range(bottom):
            for i in range(max(top, j), bottom):
                both = coefficients[i, j] * diagonal[i] + coefficients[j, i] * diagonal[j]
                precision[i, j] = 0.0 if both == 0 else -0.5 * both * (scale[i] * scale[j])
        for i in range(top, bottom):
            precision[i, i] = diagonal[i] * scale[i] ** 2
