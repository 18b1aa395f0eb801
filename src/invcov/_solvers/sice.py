"""SICE: Algorithm 1 of the paper on the adaptive dual gradient method (2011).

It maximises log det(S + U) over |U_ij| ≤ R_ij by projected gradient steps, measured on the
unit-diagonal scale. The paper leaves its constants and its recovery step open; ours are below.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel
from invcov._kernels.linalg import factor, invert_factor
from invcov._solvers.block.feasibility import find_definite_start
from invcov._solvers.certificate import EPSILON, Candidate
from invcov._solvers.driver import Step, Steps
from invcov._solvers.gradient import Stagnation
from invcov._solvers.problem import Problem, Start, share_inside_box

_NAME = "sice"
_CHECKPOINT_EVERY = 5  # M
_DESCENT_SHARE = 1e-4  # κ
_DIMINISH = 0.9  # η
_STEP_RANGE = (1e-30, 1e10)  # σ_min, σ_max
_RECOVERY_SHRINK = 0.25
_MAX_RECOVERIES = 60


class _Point(NamedTuple):
    """U and X = (S + U)⁻¹, the gradient, in lower triangles."""

    offset: Floats
    gradient: Floats
    log_det: float


def sice(problem: Problem, start: Start | None, threads: int) -> Steps:
    definite = yield from find_definite_start(problem, _NAME)
    point = checkpoint = _first_point(problem, start, definite)
    del definite
    length, damping, stagnation = 1.0, 1.0, Stagnation(100)  # σ, δ
    count, spare = 0, None
    while True:
        count += 1
        following = _step(problem, point, damping * length, spare)
        if following is None:
            yield Step(_NAME, 0.0, partial(_candidate, problem, point))
            return
        length = _modified_step(problem, point, following, long=count % 2 == 1) or length
        spare, point = None if point is checkpoint else point, following
        if count % _CHECKPOINT_EVERY:
            yield Step(_NAME, math.inf, partial(_candidate, problem, point))
            continue
        if not _descended(checkpoint, point):
            damping *= _DIMINISH  # Optimistically: the iterate is kept all the same.
        checkpoint = point
        if stagnation.reached((yield Step(_NAME, 0.0, partial(_candidate, problem, point)))):
            return


def _first_point(problem: Problem, start: Start | None, definite: Start) -> _Point:
    """The warm start moved into the box if it stays definite there, else the definite start."""
    offsets = [definite.dual - problem.cov]
    if start is not None:
        warm, limit = start.dual - problem.cov, problem.penalty
        offsets = [
            np.clip(warm, -limit, limit),
            share_inside_box(problem, start.dual) * warm,
            *offsets,
        ]
    for offset in offsets:
        np.fill_diagonal(offset, problem.diagonal_penalty)
        gradient = problem.cov + offset
        log_det = factor(gradient)
        if log_det > -math.inf:
            break
    invert_factor(gradient)
    return _Point(offset, gradient, log_det)


def _step(problem: Problem, point: _Point, length: float, spare: _Point | None) -> _Point | None:
    """The projected step, shortened until it is definite: that is the recovery.

    The factorisation that the gradient needs is also the test, so every iterate gets it.
    """
    offset, gradient = spare[:2] if spare else np.empty((2, *problem.cov.shape))
    for _ in range(_MAX_RECOVERIES):
        _project(problem, point[:2], length, offset, gradient)
        log_det = factor(gradient)
        if log_det > -math.inf:
            invert_factor(gradient)
            return _Point(offset, gradient, log_det)
        length *= _RECOVERY_SHRINK
    return None


def _modified_step(problem: Problem, old: _Point, new: _Point, *, long: bool) -> float | None:
    """Equation 12, (a) if `long` and else (b), over the entries outside the binding set."""
    moved, curvature, turned = _free_secant(problem, old[:2], new[:2])
    if not curvature > 0:
        return None
    return min(
        max(moved / curvature if long else curvature / turned, _STEP_RANGE[0]), _STEP_RANGE[1]
    )


def _descended(old: _Point, new: _Point) -> bool:
    """Equation 16. Rounding must not fail it, since the damping never recovers."""
    rounding = 8 * EPSILON * (len(old.offset) + abs(old.log_det))
    predicted = _predicted_gain(old.gradient, old.offset, new.offset)
    return new.log_det - old.log_det >= _DESCENT_SHARE * predicted - rounding


def _candidate(problem: Problem, point: _Point) -> Candidate:
    precision, dual = np.empty_like(point.offset), np.empty_like(point.offset)
    _split(problem, point[:2], precision, dual)
    return Candidate(precision, dual, np.ones(problem.size))


@lean_kernel
def _binds(offset: float, gradient: float, limit: float) -> bool:
    return ((offset >= limit) & (gradient > 0)) | ((offset <= -limit) & (gradient < 0))


@lean_kernel
def _project(
    problem: Problem, point: tuple[Floats, Floats], length: float, offset: Floats, dual: Floats
) -> None:
    scale = problem.scale
    for i in range(len(scale)):
        cov, limit = problem.cov[i], problem.penalty[min(i, len(problem.penalty) - 1)]
        old, gradient, new, out = point[0][i], point[1][i], offset[i], dual[i]
        for j in range(i):
            moved = old[j] + length * gradient[j] / (scale[i] * scale[j]) ** 2
            new[j] = value = min(max(moved, -limit[j]), limit[j])
            out[j] = cov[j] + value
        # The gradient's diagonal is positive, so the diagonal always binds.
        new[i] = problem.diagonal_penalty[i]
        out[i] = cov[i] + new[i]


@lean_kernel
def _free_secant(
    problem: Problem, old: tuple[Floats, Floats], new: tuple[Floats, Floats]
) -> tuple[float, float, float]:
    scale, moved, curvature, turned = problem.scale, 0.0, 0.0, 0.0
    for i in range(len(scale)):
        limit = problem.penalty[min(i, len(problem.penalty) - 1)]
        before, after, gradient_before, gradient = old[0][i], new[0][i], old[1][i], new[1][i]
        for j in range(i):
            unit, free = (
                scale[i] * scale[j],
                0.0 if _binds(after[j], gradient[j], limit[j]) else 1.0,
            )
            step = free * (after[j] - before[j]) * unit
            turn = free * (gradient_before[j] - gradient[j]) / unit
            moved += step * step
            curvature += step * turn
            turned += turn * turn
    return moved, curvature, turned


@lean_kernel
def _predicted_gain(gradient: Floats, old: Floats, new: Floats) -> float:
    gain = 0.0
    for i in range(len(old)):
        for j in range(i):
            gain += gradient[i, j] * (new[i, j] - old[i, j])
    return 2 * gain


@lean_kernel
def _split(problem: Problem, point: tuple[Floats, Floats], precision: Floats, dual: Floats) -> None:
    """X has no exact zeros: keep it on the binding set, which is the support at the optimum."""
    for i in range(len(problem.scale)):
        limit = problem.penalty[min(i, len(problem.penalty) - 1)]
        offset, gradient = point[0][i], point[1][i]
        for j in range(i + 1):
            precision[i, j] = gradient[j] if _binds(offset[j], gradient[j], limit[j]) else 0.0
            dual[i, j] = problem.cov[i, j] + offset[j]
        precision[i, i] = gradient[i]
