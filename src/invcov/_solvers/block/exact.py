"""A sweep that solves each column's lasso exactly, for problems too ill conditioned to iterate on.

It is an active-set method on a Cholesky factor, so its cost does not grow with the condition
number, and from a definite point inside the box it never loses definiteness.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import as_index, lean_kernel, subroutine
from invcov._solvers.block.state import State
from invcov._solvers.problem import Problem

_ROUNDING = 1e-15


class _ActiveSet(NamedTuple):
    factor: Floats
    members: Indices
    signs: Floats
    goal: Floats
    centre: Floats
    limit: Floats
    proposal: Floats


def exact_sweeper(
    problem: Problem, state: State, max_support: int | None = None
) -> Callable[[float], float]:
    """A function that sweeps once, with a given over-relaxation.

    It returns ‖ΔW‖² weighted by diag K, or NaN if an update would have made W indefinite. It stops
    and returns infinity at a column with `max_support` edges.
    """
    size, room = problem.size, min(problem.size, max_support or problem.size)
    memory = np.empty((room, room)), np.empty(room, np.intp), np.empty((5, size))
    return partial(_sweep, problem, state, memory)


def solve_lasso_exactly(gram: Floats, target: Floats, radius: Floats, start: Floats) -> Floats:
    """Minimise ½ x·Gx − target·x + radius·|x|, where G has a unit diagonal."""
    size, solution = len(target), start.copy()
    signs, goal, proposal = np.empty((3, size))
    factor, members = np.empty((size, size)), np.empty(size, np.intp)
    _solve_column(
        gram, solution, _ActiveSet(factor, members, signs, goal, target, radius, proposal)
    )
    return solution


@lean_kernel
def _sweep(
    problem: Problem, state: State, memory: tuple[Floats, Indices, Floats], relaxation: float
) -> float:
    factor, members, rows = memory
    active = _ActiveSet(factor, members, rows[0], rows[1], rows[2], rows[3], rows[4])
    size, scale, change = len(problem.scale), problem.scale, 0.0
    for j in range(size):
        penalty = problem.penalty[min(j, len(problem.penalty) - 1)]
        for i in range(size):
            active.centre[i] = problem.cov[j, i] * (scale[i] * scale[j])
            active.limit[i] = penalty[i] * (scale[i] * scale[j])
        active.limit[j] = np.inf
        if _solve_column(state.dual, state.coefficients[j], active) == len(members):
            return np.inf
        schur = 1.0
        for i in range(size):
            schur -= state.coefficients[j, i] * active.proposal[i]
        if not schur > 0:
            change = np.nan
            continue
        state.diagonal[j], active.proposal[j] = 1 / schur, 1.0
        for i in range(size):
            step = active.proposal[i] - state.dual[j, i]
            change += step**2 * state.diagonal[i] / schur
            state.dual[i, j] = state.dual[j, i] = active.proposal[i] + (relaxation - 1) * step
    return change


@lean_kernel
def _solve_column(dual: Floats, x: Floats, active: _ActiveSet) -> int:
    """Returns the size of the support, which cannot outgrow `active.members`."""
    size, count = len(active.centre), as_index(0)
    for i in range(size):
        if x[i] != 0:
            if count == len(active.members):
                return count
            if _append(dual, active, count, i, math.copysign(1.0, x[i])):
                count += 1
            else:
                x[i] = 0
    for _ in range(10 * size):
        count = _descend(x, active, count)
        noise = _ROUNDING
        for i in range(size):
            active.proposal[i] = 0
        for k in range(count):
            row, weight = dual[active.members[k]], x[active.members[k]]
            noise += _ROUNDING * abs(weight)
            for i in range(size):
                active.proposal[i] += weight * row[i]
        worst, entering = noise, as_index(-1)
        for i in range(size):
            excess = abs(active.centre[i] - active.proposal[i]) - active.limit[i]
            if x[i] == 0 and excess > worst:
                worst, entering = excess, i
        if entering < 0 or count == len(active.members):
            break
        sign = math.copysign(1.0, active.centre[entering] - active.proposal[entering])
        if not _append(dual, active, count, entering, sign):
            break
        count += 1
    return count


@subroutine
def _descend(x: Floats, active: _ActiveSet, count: int) -> int:
    """Go to the minimum for the current signs, dropping members that reach zero on the way."""
    factor, members, goal = active.factor, active.members, active.goal
    while count:
        for k in range(count):
            value = active.centre[members[k]] - active.signs[k] * active.limit[members[k]]
            for m in range(k):
                value -= factor[k, m] * goal[m]
            goal[k] = value / factor[k, k]
        for k in range(count - 1, -1, -1):
            goal[k] /= factor[k, k]
            for m in range(k):
                goal[m] -= factor[k, m] * goal[k]
        length, leaving = 1.0, as_index(-1)
        for k in range(count):
            now = x[members[k]]
            if goal[k] * active.signs[k] <= 0 and active.limit[members[k]] > 0:
                reach = now / (now - goal[k]) if now != 0 else 0.0
                if reach <= length:
                    length, leaving = reach, k
        for k in range(count):
            x[members[k]] += length * (goal[k] - x[members[k]])
        if leaving < 0:
            break
        x[members[leaving]] = 0
        count -= 1
        _remove(active, leaving, count)
    return count


@subroutine
def _append(dual: Floats, active: _ActiveSet, count: int, variable: int, sign: float) -> bool:
    """Add a row to the factor, unless the members already determine the variable."""
    factor, pivot = active.factor, 1.0
    for k in range(count):
        value = dual[variable, active.members[k]]
        for m in range(k):
            value -= factor[k, m] * factor[count, m]
        factor[count, k] = value / factor[k, k]
        pivot -= factor[count, k] ** 2
    if not pivot > _ROUNDING:
        return False
    factor[count, count] = math.sqrt(pivot)
    active.members[count], active.signs[count] = variable, sign
    return True


@subroutine
def _remove(active: _ActiveSet, position: int, remaining: int) -> None:
    """Delete a row of the factor, and rotate what follows back into a triangle."""
    factor = active.factor
    for k in range(position, remaining):
        active.members[k], active.signs[k] = active.members[k + 1], active.signs[k + 1]
        for m in range(k + 2):
            factor[k, m] = factor[k + 1, m]
    for k in range(position, remaining):
        length = math.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cosine, sine = factor[k, k] / length, factor[k, k + 1] / length
        for m in range(k, remaining):
            left, right = factor[m, k], factor[m, k + 1]
            factor[m, k] = cosine * left + sine * right
            factor[m, k + 1] = cosine * right - sine * left
