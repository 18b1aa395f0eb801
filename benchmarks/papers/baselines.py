"""The baselines of the SICE paper, on the same dual, driver and certificate as our solvers.

They share SICE's start, LAPACK calls and primal point. Their other arithmetic is plain NumPy, so
iterations compare more fairly than seconds. The diagonal must be penalised like the rest.
"""

from collections import deque
from functools import partial

import numpy as np

from invcov._kernels.linalg import factor, invert_factor, mirror
from invcov._solvers import sice
from invcov._solvers.block.feasibility import find_definite_start
from invcov._solvers.driver import Step, Steps
from invcov._solvers.problem import Problem, Start

_ARMIJO = 1e-4
_MEMORY = 10
_MAX_HALVINGS = 60
_CERTIFY_EVERY = sice._CHECKPOINT_EVERY


def _inner(left: np.ndarray, right: np.ndarray) -> float:
    return float(np.einsum("ij,ij", left, right))


def _evaluate(problem: Problem, offset: np.ndarray, at_least: float) -> sice._Point | None:
    """The point, if its dual objective reaches `at_least`. Only then is the inverse paid for."""
    gradient = problem.cov + offset
    log_det = factor(gradient)
    if not log_det >= at_least - 1e-13 * abs(at_least):
        return None
    invert_factor(gradient)
    return sice._Point(offset, mirror(gradient), log_det)


def _projected(problem: Problem, point: sice._Point, length: float) -> np.ndarray:
    return np.clip(point.offset + length * point.gradient, -problem.penalty, problem.penalty)


def _report(name: str, problem: Problem, point: sice._Point, count: int) -> Step:
    estimate = np.inf if count % _CERTIFY_EVERY else 0.0
    return Step(name, estimate, partial(sice._candidate, problem, point))


def projected_gradient(problem: Problem, start: Start | None, threads: int) -> Steps:
    """Monotone steps: each tries twice the last length, and halves it until Armijo's test holds."""
    point = sice._first_point(problem, None, (yield from find_definite_start(problem, "PG")))
    mirror(point.gradient)
    length, count = float(problem.scale.mean()) ** -4, 0
    while True:
        for _ in range(_MAX_HALVINGS):
            offset = _projected(problem, point, length)
            gain = _inner(point.gradient, offset - point.offset)
            if following := _evaluate(problem, offset, point.log_det + _ARMIJO * gain):
                break
            length /= 2
        else:
            return
        point, length, count = following, 2 * length, count + 1
        yield _report("PG", problem, point, count)


def spectral_projected_gradient(problem: Problem, start: Start | None, threads: int) -> Steps:
    """Barzilai–Borwein directions with a non-monotone search (Birgin, Martínez and Raydan)."""
    point = sice._first_point(problem, None, (yield from find_definite_start(problem, "SPG")))
    mirror(point.gradient)
    length, count = float(problem.scale.mean()) ** -4, 0
    recent = deque([point.log_det], maxlen=_MEMORY)
    while True:
        offset = _projected(problem, point, length)
        step = offset - point.offset
        gain = _inner(point.gradient, step)
        for _ in range(_MAX_HALVINGS):
            if following := _evaluate(problem, offset, min(recent) + _ARMIJO * gain):
                break
            step, gain = step / 2, gain / 2
            offset = point.offset + step
        else:
            return
        curvature = _inner(step, point.gradient - following.gradient)
        length = _inner(step, step) / curvature if curvature > 0 else length
        point, count = following, count + 1
        recent.append(point.log_det)
        yield _report("SPG", problem, point, count)
