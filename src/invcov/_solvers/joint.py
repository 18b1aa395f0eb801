"""The joint-penalty iteration of Maurya (2014), section 2.2.2.

A gradient step, the proximal operator of the trace norm, then that of the l1 norm, with a
constant L that grows until the quadratic model lies above the objective. It runs on the
unit-diagonal scale, where the trace penalty differs between variables: the part they all share
is the trace norm's, and the rest joins the l1 penalty on the diagonal.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.blas import dgemm

from invcov._base.types import Floats
from invcov._kernels.linalg import factor, invert_factor, mirror
from invcov._solvers.block.feasibility import find_definite_start
from invcov._solvers.certificate import EPSILON, Candidate
from invcov._solvers.driver import Step, Steps
from invcov._solvers.gradient import Stagnation, objective, starting_precision
from invcov._solvers.problem import Problem, Start

_NAME = "joint"
_GROWTH = 1.5  # γ
_LARGEST_CURVATURE = 1e40
_CERTIFY_EVERY = 5


def soft_threshold(matrix: Floats, amounts: Floats) -> Floats:
    """The proximal operator of the weighted l1 norm."""
    return matrix - np.clip(matrix, -amounts, amounts)


def shrink_singular_values(matrix: Floats, amount: float) -> tuple[Floats, bool]:
    """The proximal operator of the trace norm, and whether it only lowered the diagonal."""
    lowered = matrix - amount * np.eye(len(matrix))
    if amount == 0 or factor(lowered.copy()) > -math.inf:
        return lowered, True
    values, vectors = eigh(matrix, check_finite=False)
    shrunk = np.sign(values) * np.maximum(np.abs(values) - amount, 0.0)
    return mirror(np.ascontiguousarray(dgemm(1.0, vectors * shrunk, vectors, trans_b=True))), False


class _Point(NamedTuple):
    precision: Floats
    inverse: Floats
    log_det: float


class _Scaled(NamedTuple):
    cov: Floats
    penalty: Floats
    trace: float


def joint(problem: Problem, start: Start | None, threads: int) -> Steps:
    yield from find_definite_start(problem, _NAME)
    units = np.outer(problem.scale, problem.scale)
    trace, penalty = problem.trace * float(units.diagonal().min()), problem.dense_penalty() * units
    np.fill_diagonal(penalty, np.maximum(penalty.diagonal() - trace, 0.0))
    scaled = _Scaled(problem.cov * units, penalty, trace)
    precision = starting_precision(problem, start) / units
    factored = precision.copy()
    point = _inverted(precision, factored, factor(factored))

    def candidate() -> Candidate:
        return Candidate(point.precision * units, point.inverse, 1 / problem.scale)

    curvature, stagnation, count = 1.0, Stagnation(), 0
    while curvature < _LARGEST_CURVATURE:
        following = _step(scaled, point, curvature)
        if following is None:
            curvature *= _GROWTH
            continue
        point, count = following, count + 1
        estimate = math.inf if count % _CERTIFY_EVERY else 0.0
        if stagnation.reached((yield Step(_NAME, estimate, candidate))):
            return
    yield Step(_NAME, 0.0, candidate)


def _step(scaled: _Scaled, point: _Point, curvature: float) -> _Point | None:
    """The next point, or None if the quadratic model with this L does not lie above it."""
    moved = point.precision - (scaled.cov - point.inverse) / curvature
    shrunk, exact = shrink_singular_values(moved, scaled.trace / curvature)
    trial = soft_threshold(shrunk, scaled.penalty / curvature)
    factored, step = trial.copy(), trial - point.precision
    log_det, margin = factor(factored), 0.5 * curvature * float(np.square(step).sum())
    rounding = 8 * EPSILON * (len(trial) + abs(point.log_det))
    if not point.log_det - log_det + (step * point.inverse).sum() <= margin + rounding:
        return None
    # Once an eigenvalue is clipped, the two operators in turn are not that of the joint penalty.
    if not exact:
        penalty = scaled.penalty + scaled.trace * np.eye(len(trial))
        gain = objective(scaled.cov, penalty, point.precision) - objective(
            scaled.cov, penalty, trial
        )
        if not gain > margin:
            return None
    return _inverted(trial, factored, log_det)


def _inverted(precision: Floats, factored: Floats, log_det: float) -> _Point:
    invert_factor(factored)
    return _Point(precision, mirror(factored), log_det)
