"""Start a solve on a path from the polynomial through the solutions before it."""

from functools import partial

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import lean_kernel
from invcov._kernels.threads import map_rows
from invcov._solvers.block.state import State, empty_state
from invcov._solvers.problem import Problem, Trend


def predicted_state(problem: Problem, trend: Trend, threads: int) -> State:
    """The prediction, moved into the box. It is almost always definite, but need not be."""
    state = empty_state(problem.size, np.float32)
    for weight, positions, precision, dual, newest in trend.terms:
        scale = np.where(positions >= 0, problem.scale[positions], 0.0)
        columns = np.maximum(positions, 0).astype(np.uintp)
        inverse_scale = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
        term = (precision, dual), columns, (scale, inverse_scale), weight, newest
        map_rows(partial(_add_term, state, *term), len(columns), threads)
    state.diagonal[: problem.size] = np.maximum(trend.diagonal / problem.scale**2, 1.0)
    map_rows(partial(_settle, problem, state), problem.size, threads)
    return state


@lean_kernel
def _add_term(
    state: State,
    solution: tuple[Floats, Floats],
    columns: Indices,
    units: tuple[Floats, Floats],
    weight: float,
    newest: bool,
    start: int,
    stop: int,
) -> None:
    """Add to W and, for now in place of the coefficients, to K. A zero scale skips a variable."""
    scale, inverse_scale = units
    size = len(columns)
    in_place = size == columns[size - 1] + 1
    for j in range(size):
        in_place &= scale[j] > 0
    for i in range(start, stop):
        if scale[i] == 0:
            continue
        precision, dual = solution[0][i], solution[1][i]
        to_precision, to_dual = state.coefficients[columns[i]], state.dual[columns[i]]
        up, down = weight * scale[i], weight * inverse_scale[i]
        if in_place:
            for j in range(size):
                to_dual[j] += dual[j] * (up * scale[j])
                to_precision[j] = _sum(
                    to_precision[j], precision[j], down * inverse_scale[j], newest
                )
        else:
            for j in range(size):
                if scale[j] > 0:
                    at = columns[j]
                    to_dual[at] += dual[j] * (up * scale[j])
                    to_precision[at] = _sum(
                        to_precision[at], precision[j], down * inverse_scale[j], newest
                    )


@lean_kernel
def _sum(older: float, entry: float, factor: float, newest: bool) -> float:
    """The prediction keeps only the edges and signs of the newest solution."""
    value = older + entry * factor
    return 0.0 if newest & (value * entry <= 0) else value


@lean_kernel
def _settle(problem: Problem, state: State, start: int, stop: int) -> None:
    scale = problem.scale
    for i in range(start, stop):
        cov, penalty = problem.cov[i], problem.penalty[min(i, len(problem.penalty) - 1)]
        dual, coefficients, per_pivot = state.dual[i], state.coefficients[i], -1 / state.diagonal[i]
        for j in range(len(scale)):
            unit = scale[i] * scale[j]
            centre, limit = cov[j] * unit, penalty[j] * unit
            entry = coefficients[j] if limit < np.inf else 0.0
            offset = min(max(dual[j] - centre, -limit), limit)
            dual[j] = centre + (offset if entry == 0 else limit if entry > 0 else -limit)
            coefficients[j] = entry * per_pivot
        dual[i], coefficients[i] = 1, 0
