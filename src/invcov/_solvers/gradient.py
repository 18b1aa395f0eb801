"""What the methods that step on whole matrices share: a start, the objective, when to give up."""

import math

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.linalg import log_det, mirror
from invcov._solvers.driver import Feedback
from invcov._solvers.problem import Problem, Start

_PATIENCE = 500


def starting_precision(problem: Problem, start: Start | None) -> Floats:
    """The start without its forbidden entries if that is definite, else diag 1 / (S_ii + R_ii)."""
    if start is not None:
        precision = np.where(np.isfinite(problem.dense_penalty()), start.precision, 0.0)
        if log_det(precision) > -math.inf:
            return mirror(precision)
    return np.diag(problem.scale**2)


def objective(cov: Floats, penalty: Floats, precision: Floats) -> float:
    """For full matrices; infinite unless `precision` is positive definite."""
    support = precision != 0
    l1 = (penalty[support] * np.abs(precision[support])).sum()
    return float((cov * precision).sum() + l1) - log_det(precision.copy())


class Stagnation:
    """Notices when many certificates in a row improve neither bound beyond rounding."""

    def __init__(self, patience: int = _PATIENCE) -> None:
        self._patience, self._idle = patience, 0
        self._objective, self._bound = math.inf, -math.inf

    def reached(self, feedback: Feedback | None) -> bool:
        if feedback and feedback.best:
            best = feedback.best
            self._idle += 1
            rounding = best.rounding
            if best.objective < self._objective - rounding or best.bound > self._bound + rounding:
                self._objective, self._bound, self._idle = best.objective, best.bound, 0
        return self._idle > self._patience
