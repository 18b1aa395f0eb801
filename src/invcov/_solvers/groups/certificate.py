"""The proof of accuracy for several groups.

Any W_k = S_k + Z_k / w_k bounds the optimum from below by Σ w_k (log det W_k + p), if Z_k has no
diagonal and each pair's vector (Z_1ij, ..., Z_Kij) is in the penalty's dual set.
"""

import math
from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel
from invcov._kernels.linalg import log_det, mirror
from invcov._solvers.certificate import EPSILON, Certificate
from invcov._solvers.driver import Judge
from invcov._solvers.groups.pair import ENTRY, GROUP, PULL, Pair, cost, make_pair, minimise
from invcov._solvers.groups.problem import GroupProblem


class Stacks(NamedTuple):
    """Each group's K and a guess at its W, as full symmetric matrices."""

    precisions: Floats
    duals: Floats


def certify(problem: GroupProblem, candidate: Stacks, *, snap: bool = True) -> Certificate:
    """With `snap`, the duals go to the faces that optimality demands, as for one group."""
    precisions, duals = candidate.precisions, np.empty(problem.covs.shape)
    linear, magnitude = _fill_duals(
        problem, precisions, candidate.duals, snap, make_pair(len(duals)), duals
    )
    primal, dual = (_log_det(problem, stack) for stack in (precisions, duals))
    bound = dual + problem.size * float(problem.weights.sum())
    if not math.isfinite(linear - primal):
        return Certificate(precisions, duals, math.inf, bound, primal, 0.0)
    # This also covers the few roundings by which a projected pair may miss the dual set.
    rounding = 4 * EPSILON * (magnitude + abs(primal))
    return Certificate(precisions, duals, linear - primal, bound, primal, rounding)


def diagonal_precisions(problem: GroupProblem) -> Floats:
    return np.array([np.diag(1 / cov.diagonal()) for cov in problem.covs])


def shrunk_covariances(problem: GroupProblem) -> Floats:
    """Each S_k moved towards its diagonal within the dual set: definite if S_k is semidefinite."""
    alpha, coupling, kind = problem.penalty
    radius = alpha + (coupling / math.sqrt(len(problem.covs)) if kind == GROUP else 0.0)
    shrunk = np.array(problem.covs)
    for matrix, cov, weight in zip(shrunk, problem.covs, problem.weights, strict=True):
        np.fill_diagonal(matrix, 0.0)
        largest = weight * np.abs(matrix).max()
        matrix *= 1 - radius / largest if largest > radius else 0.0
        np.fill_diagonal(matrix, cov.diagonal())
    return shrunk


def _log_det(problem: GroupProblem, stack: Floats) -> float:
    total = 0.0
    for weight, matrix in zip(problem.weights.tolist(), stack, strict=True):
        total += weight * log_det(matrix)
        mirror(matrix)
    return total


def _make_valid(problem: GroupProblem, best: Certificate) -> Certificate:
    """Early iterates may be indefinite: mix them with points that are sure to be definite."""
    precisions, duals = best.precision * (1 - np.eye(problem.size)), best.dual
    diagonal, shrunk = best.precision - precisions, shrunk_covariances(problem)
    for weight in (0.99, 0.9, 0.5, 0.0):
        mixed = diagonal + weight * precisions if weight else diagonal_precisions(problem)
        guess = shrunk + weight * (duals - shrunk) if weight else shrunk
        best = best.improved_by(certify(problem, Stacks(mixed, guess), snap=False))
        if best.gap < math.inf:
            break
    return best


JUDGE = Judge(lambda problem, candidate, *_: certify(problem, candidate), _make_valid)


@lean_kernel
def _fill_duals(
    problem: GroupProblem, precisions: Floats, guess: Floats, snap: bool, pair: Pair, duals: Floats
) -> tuple[float, float]:
    """Write the lower triangles. Returns the objective but for its log dets, and its magnitude."""
    covs, weights, penalty = problem
    numbers, radius = pair.numbers, penalty.alpha + penalty.coupling
    linear = magnitude = 0.0
    for i in range(covs.shape[1]):
        row = absolute = 0.0
        for j in range(i):
            largest = 0.0
            for k in range(len(weights)):
                numbers[ENTRY, k] = precisions[k, i, j]
                numbers[PULL, k] = weights[k] * (guess[k, i, j] - covs[k, i, j])
                largest = max(largest, abs(precisions[k, i, j]))
            if largest > 0:
                paid = cost(penalty, pair)
                row, absolute = row + 2 * paid, absolute + 2 * paid
                push = min(radius, weights[0] * math.sqrt(covs[0, i, i] * covs[0, j, j]))
                for k in range(len(weights)):
                    term = 2 * weights[k] * covs[k, i, j] * precisions[k, i, j]
                    row, absolute = row + term, absolute + abs(term) + push * largest
                    if snap:  # A push along K lands on the face that optimality demands.
                        numbers[PULL, k] += push * (precisions[k, i, j] / largest)
            minimise(penalty, pair)  # What it leaves of the pull is the projection.
            for k in range(len(weights)):
                duals[k, i, j] = covs[k, i, j] + (numbers[PULL, k] - numbers[ENTRY, k]) / weights[k]
        for k in range(len(weights)):
            duals[k, i, i] = covs[k, i, i]
            term = weights[k] * covs[k, i, i] * precisions[k, i, i]
            row, absolute = row + term, absolute + abs(term)
        linear, magnitude = linear + row, magnitude + absolute
    return linear, magnitude
