"""The one problem that every solver serves, and points in it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from invcov._base.matrices import frozen
from invcov._base.types import Floats, Indices
from invcov._kernels.jit import lean_kernel
from invcov._kernels.threads import map_rows


class Problem(NamedTuple):
    """Minimise −log det K + ⟨S, K⟩ + Σ R_ij |K_ij| over positive definite K.

    Attributes:
        cov: S, exactly symmetric.
        penalty: R off the diagonal: p rows, or one row that stands for all.
        diagonal_penalty: The diagonal of R.
        scale: The factors that give the optimal dual point a unit diagonal.
        trace: The part of the diagonal penalty that came from the trace norm.
    """

    cov: Floats
    penalty: Floats
    diagonal_penalty: Floats
    scale: Floats
    trace: float

    @property
    def size(self) -> int:
        return len(self.scale)

    def dense_penalty(self) -> Floats:
        """All of R, as a new array."""
        penalty = np.array(np.broadcast_to(self.penalty, self.cov.shape), order="C")
        np.fill_diagonal(penalty, self.diagonal_penalty)
        return penalty


class Start(NamedTuple):
    """A guess at the solution, as two full symmetric matrices. The dual may be outside the box."""

    precision: Floats
    dual: Floats
    may_be_optimal: bool = False


class Term(NamedTuple):
    """A block of an earlier solution. `positions` are in this problem, or −1 if outside it."""

    weight: float
    positions: Indices
    precision: Floats
    dual: Floats
    newest: bool


class Trend(NamedTuple):
    """A prediction as a weighted sum of earlier solutions, oldest first. Only `block` takes one.

    Attributes:
        diagonal: The predicted diagonal of K.
        latest: Gives the newest solution alone, in case the prediction fails.
    """

    terms: list[Term]
    diagonal: Floats
    latest: Callable[[], Start]


def make_problem(cov: Floats, penalty: Floats, diagonal_penalty: Floats, trace: float) -> Problem:
    scale = 1 / np.sqrt(cov.diagonal() + diagonal_penalty)
    return Problem(frozen(cov), frozen(penalty), diagonal_penalty, scale, float(trace))


def share_inside_box(problem: Problem, target: Floats, threads: int = 1) -> float:
    """How much of the way from S to `target` stays inside the box. One row stands for all."""
    goal = frozen(target)
    return min(
        map_rows(
            lambda *band: share_of_rows(problem, goal, *band), problem.size, threads, triangle=True
        )
    )


def shrunk_covariance(problem: Problem) -> Floats:
    """S moved towards its diagonal as far as the box allows: definite if S is semidefinite."""
    shrunk = problem.cov * (1 - share_inside_box(problem, np.zeros((1, problem.size))))
    np.fill_diagonal(shrunk, problem.cov.diagonal() + problem.diagonal_penalty)
    return shrunk


def submatrix(matrix: Floats, indices: Indices) -> Floats:
    """These rows and columns, in rising order; the matrix itself if that is all of them."""
    if len(indices) == len(matrix):
        return matrix
    part = np.empty((len(indices), len(indices)))
    _gather(frozen(matrix), indices.astype(np.uintp), part)
    return part


@lean_kernel
def share_of_rows(problem: Problem, target: Floats, start: int, stop: int) -> float:
    share = 1.0
    for i in range(start, stop):
        cov, goal = problem.cov[i], target[min(i, len(target) - 1)]
        penalty = problem.penalty[min(i, len(problem.penalty) - 1)]
        outside = 0
        for j in range(i):
            outside += share * abs(goal[j] - cov[j]) > penalty[j]
        for j in range(i if outside else 0):
            if share * abs(goal[j] - cov[j]) > penalty[j]:
                share = penalty[j] / abs(goal[j] - cov[j])
    return share


@lean_kernel
def _gather(matrix: Floats, indices: Indices, part: Floats) -> None:
    for i in range(len(indices)):
        row = matrix[indices[i]]
        for j in range(len(indices)):
            part[i, j] = row[indices[j]]


@lean_kernel
def scatter(part: Floats, rows: Indices, matrix: Floats) -> None:
    """Write a square into these rows and columns; `rows` is unsigned."""
    for i in range(len(rows)):
        row = matrix[rows[i]]
        for j in range(len(rows)):
            row[rows[j]] = part[i, j]
