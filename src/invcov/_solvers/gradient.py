"""What the gradient methods share: where to start, and when to give up."""

import math

import numpy as np

from invcov._solvers.driver import Feedback
from invcov._solvers.linalg import log_det, mirror
from invcov._solvers.problem import Problem, Start
from invcov._types import Floats

_PATIENCE = 500


def starting_precision(problem: Problem, start: Start | None) -> Floats:
    """The start without its forbidden entries if that is definite, else diag 1 / (S_ii + R_ii)."""
    if start is not None:
        precision = np.where(np.isfinite(problem.dense_penalty()), start.precision, 0.0)
        if log_det(precision) > -math.inf:
            return mirror(precision)
    return np.diag(problem.scale**2)


class Stagnation:
    """Notices when many certificates in a row improve neither bound beyond rounding."""

    def __init__(self, patience: int = _PATIENCE) -> None:
        self._patience, self._idle = patience, 0
        self._objective, self._bound = math.inf, -math.inf

    def reached(self, feedback: Feedback | None) -> bool:
        if feedback:
            best = feedback.best
            self._idle += 1
            rounding = best.rounding
            if best.objective < self._objective - rounding or best.bound > self._bound + rounding:
                self._objective, self._bound, self._idle = best.objective, best.bound, 0
        return self._idle > self._patience
