"""Dual block coordinate descent for several groups: each sweep regresses every variable once."""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.linalg import inverse
from invcov._kernels.simd import LANES, aligned_arrays
from invcov._solvers.block.feasibility import Unbounded, is_definite, lowest_eigenpair
from invcov._solvers.block.pace import Pace
from invcov._solvers.driver import Feedback, Pieces, Step, Steps, on_the_way
from invcov._solvers.groups.certificate import (
    Stacks,
    certify,
    diagonal_precisions,
    shrunk_covariances,
)
from invcov._solvers.groups.column import Effort, Scratch, State, make_scratch, solve_columns
from invcov._solvers.groups.pair import GROUP
from invcov._solvers.groups.problem import GroupProblem

NAME = "block"
_PIECE = 2**17  # Entries of W in the columns between two chances to stop.
_SINGULAR = 1e-9  # A Schur complement, as a share of the variance.
_MAX_RAISED_SWEEPS = 200
_RISES = 3  # Over-relaxed sweeps in a row that may move more than the one before.


def sweeps(problem: GroupProblem, start: Stacks | None, threads: int) -> Steps:
    """First quickly; and if that stalls or fails, without over-relaxation and more exactly."""
    if problem.penalty.alpha == 0 and problem.penalty.kind != GROUP:
        # Differences leave the weighted sum of the W_k where it is.
        pooled = _scaled(np.tensordot(problem.weights, problem.covs, 1))
        if not is_definite(pooled):
            raise Unbounded(*lowest_eigenpair(pooled))
    for effort in (Effort(1e-2, 100, 1.0), Effort(1e-6, 3000, 1.0)):
        state = _initial_state(problem, start)
        feedback = yield from _stage(problem, state, effort, relax=effort.passes == 100)
        if feedback and feedback.best and feedback.best.gap < math.inf:
            if feedback.best.at_rounding:
                return
            start = Stacks(feedback.best.precision, feedback.best.dual)


def _stage(
    problem: GroupProblem, state: State, effort: Effort, relax: bool
) -> Generator[Step, Feedback | None, Feedback | None]:
    pace, scratch = Pace(state, exact=not relax, relax=relax), make_scratch(state)
    candidate, last = partial(_candidate, state), None
    variances = problem.covs.diagonal(axis1=1, axis2=2)
    diagonals = state.columns.diagonal(axis1=1, axis2=2)
    raised_sweeps, previous, rises = 0, math.inf, 0
    while not pace.stalled:
        raised = bool((state.variances > variances).any())
        effort = effort._replace(relaxation=1.0 if raised else pace.relaxation)
        change = yield from on_the_way(_sweep(problem, state, scratch, effort), NAME, candidate)
        previous, rises = change, rises + 1 if change > previous else 0
        if not change < math.inf or (relax and not raised and rises >= _RISES):
            yield Step(NAME, math.inf, candidate)
            break
        if raised:
            raised_sweeps += 1
            if _falls_without_end(problem, state):
                raise _unbounded(problem, state)
            stuck = (diagonals * variances).max() * _SINGULAR > 1
            if stuck or raised_sweeps > _MAX_RAISED_SWEEPS:
                if relax:
                    break
                raise _unbounded(problem, state)
            yield Step(NAME, math.inf, candidate)
            continue
        pace.note_sweep(change, float((diagonals * variances).sum()))
        if feedback := (yield Step(NAME, pace.estimate, candidate)):
            pace.note_certificate(last := feedback)
    return last


def _sweep(problem: GroupProblem, state: State, scratch: Scratch, effort: Effort) -> Pieces[float]:
    size, change = problem.size, 0.0
    step = max(1, _PIECE * 100 // (effort.passes * size * len(problem.covs)))
    for first in range(0, size, step):
        if first:
            yield first / size
        variables = np.arange(first, min(first + step, size))
        change += solve_columns(problem, state, variables, scratch, effort)
    return change


def _candidate(state: State) -> Stacks:
    """Of a pair's two regressions the later one counts: their mean would lose zeros and ties."""
    lower = np.tri(state.columns.shape[1], dtype=bool)
    return Stacks(np.where(lower, state.columns, state.columns.transpose(0, 2, 1)), state.dual)


def _initial_state(problem: GroupProblem, start: Stacks | None) -> State:
    """A feasible W. Where it is not definite its diagonal is raised, and the sweeps lower that."""
    count, size = len(problem.covs), problem.size
    columns, duals = diagonal_precisions(problem), shrunk_covariances(problem)
    if start is not None:
        moved = certify(problem, start, snap=False)
        columns = start.precisions.copy()
        if moved.bound > -math.inf:
            duals = moved.dual
    for dual in duals:
        scaled, lift = _scaled(dual), 0.0
        while not is_definite(scaled + (lift - 1e-6) * np.eye(size)):
            lift = max(2 * lift, 0.1)
        dual[np.diag_indices(size)] *= 1 + lift
    (padded,) = aligned_arrays([(count, size, -(-size // LANES) * LANES)], np.float64, np.zeros)
    padded[:, :, :size] = duals
    return State(padded, duals.diagonal(axis1=1, axis2=2).copy(), columns, np.ones(1, np.intp))


def _scaled(matrix: Floats) -> Floats:
    deviations = np.sqrt(matrix.diagonal())
    return matrix / np.outer(deviations, deviations)


def _falls_without_end(problem: GroupProblem, state: State) -> bool:
    """Whether the objective does along the multiples of the inverses of the W_k."""
    inverses = [inverse(dual[:, : problem.size]) for dual in state.dual]
    if any(matrix is None for matrix in inverses):
        return False
    found = certify(problem, Stacks(np.array(inverses), state.dual))
    return found.objective + found.log_det < -found.rounding


def _unbounded(problem: GroupProblem, state: State) -> Unbounded:
    duals = state.dual[:, :, : problem.size].copy()
    for dual, cov in zip(duals, problem.covs, strict=True):
        np.fill_diagonal(dual, cov.diagonal())
    return Unbounded(*min((lowest_eigenpair(_scaled(w)) for w in duals), key=lambda pair: pair[0]))
