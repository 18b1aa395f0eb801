"""Find a definite point in the box, or establish that the problem has no solution.

The objective has a minimum exactly when the box holds a positive definite matrix. Shrinking S
towards its diagonal usually gives one. Where it does not (S is indefinite, or singular with
unpenalised pairs), the diagonal is raised until it does, and then lowered again, with a few exact
sweeps after each step to move back to the middle of the cone.
"""

import math
from collections.abc import Generator
from typing import TypeAlias

import numpy as np
from scipy.linalg import eigh

from invcov._base.types import Floats, Indices
from invcov._kernels.linalg import log_det
from invcov._solvers.block.exact import exact_sweeper
from invcov._solvers.block.state import State, initial_state
from invcov._solvers.certificate import Candidate
from invcov._solvers.driver import Feedback, Step, Steps, on_the_way
from invcov._solvers.problem import Problem, Start, make_problem, shrunk_covariance

# On the unit-diagonal scale, an eigenvalue below this cannot be told from a rounded zero.
SINGULAR = 1e-12
_NEGATIVE = -1e-8  # And one below this is clearly negative.
_MAX_ROUNDS = 500
_MAX_SWEEPS = 30
_CENTRED = 0.01  # A gain in log det for each sweep.

Search: TypeAlias = Generator[Step, Feedback | None, Start]


class Unbounded(Exception):
    """The box holds no positive definite matrix.

    Attributes:
        variables: Those that weigh most in the direction along which the objective falls.
        indefinite: False if the best matrix in the box is merely singular.
    """

    def __init__(self, lowest: float, direction: Floats) -> None:
        weights = np.abs(direction)
        order = np.argsort(-weights, kind="stable")
        self.variables: Indices = np.sort(order[weights[order] > 0.3 * weights.max()][:5])
        self.indefinite = lowest < _NEGATIVE


def is_definite(scaled: Floats) -> bool:
    """Whether a matrix with a unit diagonal is positive definite beyond rounding."""
    shifted = np.array(scaled, dtype=np.float64, order="C")
    shifted.ravel()[:: len(shifted) + 1] -= SINGULAR
    return log_det(shifted) > -math.inf


def lowest_eigenpair(matrix: Floats) -> tuple[float, Floats]:
    values, vectors = eigh(matrix, subset_by_index=(0, 0), check_finite=False)
    return float(values[0]), vectors[:, 0]


def find_definite_start(problem: Problem, solver: str) -> Search:
    """Yields a step for each sweep it needs, so that the driver's limits apply."""
    units = np.outer(problem.scale, problem.scale)
    diagonal, dual = np.diag(problem.scale**2), shrunk_covariance(problem)
    if is_definite(dual * units):
        return Start(diagonal, dual)
    waiting = Step(solver, math.inf, lambda: Candidate(diagonal.copy(), dual, np.ones(len(dual))))
    size, scaled = problem.size, dual * units
    lowest, direction = lowest_eigenpair(scaled)
    shift, coefficients = 0.1 - 1.1 * lowest, None
    for _ in range(_MAX_ROUNDS):
        raised = _with_raised_diagonal(problem, shift)
        state = initial_state(raised, None, np.float64, 1)
        state.dual[:size, :size] = (scaled + shift * np.eye(size)) / (1 + shift)
        if coefficients is not None:
            state.coefficients[:] = coefficients
        yield from _recentre(raised, state, waiting)
        coefficients = state.coefficients
        scaled = state.dual[:size, :size] * (1 + shift)
        np.fill_diagonal(scaled, 1.0)
        lowest, direction = lowest_eigenpair(scaled)
        room = lowest + shift
        if lowest > max(0.1 * room, 2 * SINGULAR):
            return Start(diagonal, scaled / units)
        ceiling = _ceiling_on_lowest(problem, scaled + shift * np.eye(size), units)
        if ceiling < _NEGATIVE or room < 10 * SINGULAR:
            break
        shift = max(shift - 0.8 * room, 0.0)
    raise Unbounded(lowest, direction)


def _with_raised_diagonal(problem: Problem, shift: float) -> Problem:
    raised = problem.diagonal_penalty + shift / problem.scale**2
    return make_problem(problem.cov, problem.penalty, raised, problem.trace)


def _recentre(problem: Problem, state: State, waiting: Step) -> Steps:
    previous, sweep = -math.inf, exact_sweeper(problem, state)
    for _ in range(_MAX_SWEEPS):
        yield from on_the_way(sweep(1.0), waiting.solver, waiting.candidate)
        yield waiting
        current = log_det(state.dual[: problem.size, : problem.size].copy())
        if not current > previous + _CENTRED:
            return
        previous = current


def _ceiling_on_lowest(problem: Problem, definite: Floats, units: Floats) -> float:
    """For K ⪰ 0, no matrix in the box has all eigenvalues above (⟨S, K⟩ + ⟨R, |K|⟩) / tr K."""
    values, vectors = eigh(definite, check_finite=False)
    precision = (vectors / np.maximum(values, SINGULAR)) @ vectors.T
    # Entries of a matrix with a unit diagonal and no negative eigenvalue lie within ±1.
    cov = problem.cov * units
    penalty = np.minimum(problem.dense_penalty() * units, 1 + np.abs(cov))
    return float((cov * precision + penalty * np.abs(precision)).sum() / np.trace(precision))
