"""A sweep that solves each column's lasso exactly, for problems too ill conditioned to iterate on.

It is an active-set method on a Cholesky factor, so its cost does not grow with the condition
number, and from a definite point inside the box it never loses definiteness.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import as_index, lean_kernel, subroutine
from invcov._kernels.simd import LANES, first_lane, lanes_above, load, magnitude, splat, store
from invcov._solvers.block.state import State
from invcov._solvers.driver import Pieces
from invcov._solvers.problem import Problem

_ROUNDING = 1e-15
_AT_ONCE, _NEARLY_AS_BAD = 8, 0.3
_SHORT = 256  # Up to this size W is near at hand, and may be read in strips.
_PIECE = 1e8  # Multiplications between two returns to Python: about a tenth of a second.

# How far a column has come: the variables looked at, the size of the support, and the moves made.
_Cursor = tuple[int, int, int]


class ActiveSet(NamedTuple):
    factor: Floats
    members: Indices
    signs: Floats
    goal: Floats
    centre: Floats
    limit: Floats
    proposal: Floats


def exact_sweeper(
    problem: Problem, state: State, max_support: int | None = None
) -> Callable[[float], Pieces[float]]:
    """A function that sweeps once, with a given over-relaxation.

    It returns ‖ΔW‖² weighted by diag K, or NaN if an update would have made W indefinite. It stops
    and returns infinity at a column with `max_support` edges.
    """
    size, room = problem.size, min(problem.size, max_support or problem.size)
    memory = np.empty((room, room)), np.empty(room, np.intp), np.empty((5, size))

    def sweep(relaxation: float) -> Pieces[float]:
        j, cursor, change = 0, (0, 0, 0), 0.0
        while True:
            j, cursor, change = sweep_exactly(
                problem, state, memory, relaxation, j, cursor, change, _PIECE
            )
            if j == size:
                return change
            yield j / size

    return sweep


def solve_lasso_exactly(
    gram: Floats, target: Floats, radius: Floats, start: Floats
) -> Pieces[Floats]:
    """Minimise ½ x·Gx − target·x + radius·|x|, where G has a unit diagonal, in pieces."""
    size, solution, cursor = len(target), start.copy(), (0, 0, 0)
    signs, goal, proposal = np.empty((3, size))
    factor, members = np.empty((size, size)), np.empty(size, np.intp)
    active = ActiveSet(factor, members, signs, goal, target, radius, proposal)
    while True:
        cursor, budget = _resume(gram, solution, active, cursor, _PIECE)
        if budget > 0:
            return solution
        yield 0.0


@lean_kernel
def sweep_exactly(
    problem: Problem,
    state: State,
    memory: tuple[Floats, Indices, Floats],
    relaxation: float,
    first: int,
    cursor: _Cursor,
    change: float,
    budget: float,
) -> tuple[int, _Cursor, float]:
    factor, members, rows = memory
    active = ActiveSet(factor, members, rows[0], rows[1], rows[2], rows[3], rows[4])
    size, scale = len(problem.scale), problem.scale
    for j in range(first, size):
        penalty = problem.penalty[min(j, len(problem.penalty) - 1)]
        for i in range(size):
            active.centre[i] = problem.cov[j, i] * (scale[i] * scale[j])
            active.limit[i] = penalty[i] * (scale[i] * scale[j])
        active.limit[j] = np.inf
        cursor, budget = _resume(state.dual, state.coefficients[j], active, cursor, budget)
        if budget <= 0:
            return j, cursor, change
        if cursor[1] == len(members):
            return size, cursor, np.inf
        cursor, schur = (0, 0, 0), 1.0
        for i in range(size):
            schur -= state.coefficients[j, i] * active.proposal[i]
        if not schur > 0:
            change = np.nan
            continue
        state.diagonal[j], active.proposal[j] = 1 / schur, 1.0
        row, moved = state.dual[j], 0.0
        for i in range(size):
            step = active.proposal[i] - row[i]
            moved += step**2 * state.diagonal[i]
            row[i] = active.proposal[i] + (relaxation - 1) * step
        for i in range(size):
            state.dual[i, j] = row[i]
        change += moved / schur
    return size, cursor, change


@subroutine
def solve_exactly(dual: Floats, x: Floats, active: ActiveSet) -> None:
    """All of a column at once. `active.proposal` is then Wx."""
    _resume(dual, x, active, (as_index(0), as_index(0), as_index(0)), np.inf)


@lean_kernel
def _resume(
    dual: Floats, x: Floats, active: ActiveSet, cursor: _Cursor, budget: float
) -> tuple[_Cursor, float]:
    """Go on with a column. What is left of the budget is positive if it is finished."""
    size, (seen, count, moves) = len(active.centre), cursor
    for i in range(seen, size):
        if x[i] != 0:
            if count == len(active.members) or budget <= 0:
                return (i, count, moves), budget
            budget -= count * count
            if _append(dual, active, count, i, math.copysign(1.0, x[i])):
                count += 1
            else:
                x[i] = 0
    while budget > 0:
        budget -= (count + 1) * (2 * count + size)
        if count and _descend(x, active, count):
            count -= 1
            continue
        entering = _worst_violator(x, active, _propose(dual, x, active, count))
        moves += 1
        if entering < 0 or count == len(active.members) or moves > 10 * size:
            return (size, count, moves), max(budget, 1.0)
        before, count = count, _let_in(dual, x, active, count, entering)
        if count == before:
            return (size, count, moves), max(budget, 1.0)
    return (size, count, moves), budget


@subroutine
def _let_in(dual: Floats, x: Floats, active: ActiveSet, count: int, entering: int) -> int:
    """Add this violator, and any nearly as bad after a coordinate step. Returns the new count."""
    first = abs(active.centre[entering] - active.proposal[entering]) - active.limit[entering]
    for _ in range(min(_AT_ONCE, max(len(active.members) - count - 1, 1))):
        residual = active.centre[entering] - active.proposal[entering]
        if not _append(dual, active, count, entering, math.copysign(1.0, residual)):
            break
        count += 1
        x[entering] = step = residual - math.copysign(active.limit[entering], residual)
        row = dual[entering]
        for i in range(len(active.centre)):
            active.proposal[i] += step * row[i]
        entering = _worst_violator(x, active, _NEARLY_AS_BAD * first)
        if entering < 0:
            break
    return count


@subroutine
def _propose(dual: Floats, x: Floats, active: ActiveSet, count: int) -> float:
    """Set the proposal to Wx. Returns its rounding."""
    size, noise, members = len(active.centre), _ROUNDING, active.members
    for k in range(count):
        noise += _ROUNDING * abs(x[members[k]])
    if LANES <= size <= _SHORT:
        for start in range(0, size, LANES):
            at, sums = min(start, size - LANES), splat(x, 0)
            for k in range(count):
                sums += splat(x, x[members[k]]) * load(dual[members[k]], at)
            store(active.proposal, at, sums)
        return noise
    for i in range(size):
        active.proposal[i] = 0
    for k in range(count):
        row, weight = dual[members[k]], x[members[k]]
        for i in range(size):
            active.proposal[i] += weight * row[i]
    return noise


@subroutine
def _worst_violator(x: Floats, active: ActiveSet, worst: float) -> int:
    """The variable furthest outside the box, if by more than `worst`; or −1."""
    centre, proposal, limit = active.centre, active.proposal, active.limit
    size, entering, zero = len(centre), as_index(-1), splat(x, 0)
    for start in range(0, size, LANES):
        at, suspects = max(min(start, size - LANES), 0), (1 << min(size, LANES)) - 1
        if size >= LANES:
            excesses = magnitude(load(centre, at) - load(proposal, at)) - load(limit, at)
            suspects = lanes_above(excesses, splat(x, worst))
            suspects &= ~lanes_above(magnitude(load(x, at)), zero)
        while suspects:
            i = at + first_lane(suspects)
            suspects &= suspects - 1
            excess = abs(centre[i] - proposal[i]) - limit[i]
            if excess > worst and x[i] == 0:
                worst, entering = excess, i
    return entering


@subroutine
def _descend(x: Floats, active: ActiveSet, count: int) -> bool:
    """Go towards the minimum for the current signs. Says whether a member left on the way."""
    factor, members, goal = active.factor, active.members, active.goal
    for k in range(count):
        value = active.centre[members[k]] - active.signs[k] * active.limit[members[k]]
        for m in range(k):
            value -= factor[k, m] * goal[m]
        goal[k] = value * (1 / factor[k, k])
    for k in range(count - 1, -1, -1):
        goal[k] *= 1 / factor[k, k]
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
    if leaving >= 0:
        x[members[leaving]] = 0
        _remove(active, leaving, count - 1)
    return leaving >= 0


@subroutine
def _append(dual: Floats, active: ActiveSet, count: int, variable: int, sign: float) -> bool:
    """Add a row to the factor, unless the members already determine the variable."""
    factor, pivot = active.factor, 1.0
    for k in range(count):
        value = dual[variable, active.members[k]]
        for m in range(k):
            value -= factor[k, m] * factor[count, m]
        factor[count, k] = value * (1 / factor[k, k])  # No step then waits for a division.
        pivot -= factor[count, k] ** 2
    if not pivot > _ROUNDING:
        return False
    factor[count, count] = math.sqrt(pivot)
    active.members[count], active.signs[count] = variable, sign
    return True


@subroutine
def _remove(active: ActiveSet, position: int, remaining: int) -> None:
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
