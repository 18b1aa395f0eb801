"""Alternate between the factors and a graphical lasso of the covariance that they leave.

With L at its best for each K, the objective is the graphical lasso's plus a smooth function of K.
Replacing that function by its tangent gives a graphical lasso. The function is concave if
S ⪰ rank_penalty · I, and the step then descends; where a step fails to, it is shortened.
Anderson's extrapolation of the last few steps is taken whenever it descends too.
"""

import math
from collections import deque
from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.linalg import inverse
from invcov._solvers.auto import auto
from invcov._solvers.block.feasibility import Unbounded, is_definite
from invcov._solvers.certificate import EPSILON
from invcov._solvers.driver import Limits, Step, Steps, drive
from invcov._solvers.gradient import Stagnation
from invcov._solvers.latent.certificate import LatentProblem, Parts
from invcov._solvers.latent.factors import Factors, best_factors
from invcov._solvers.problem import Start, make_problem

NAME = "alternation"
_MEMORY = 8
_INNER_SHARE = 1e-3  # A graphical lasso's gap, as a share of the last step's square.
_INNER_ITERATIONS = 200
_CHECK_EVERY = 25
_PATIENCE = 12
_SEMIDEFINITE = 1e-8
_SHORTEST = 1e-9
_DIVERGED = 1e10


class Anderson:
    """Combines the last few results so that their steps cancel."""

    def __init__(self) -> None:
        self._results: deque[Floats] = deque(maxlen=_MEMORY)
        self._steps: deque[Floats] = deque(maxlen=_MEMORY)
        self._gram = np.empty((0, 0))

    @property
    def is_full(self) -> bool:
        return len(self._steps) == _MEMORY

    def extrapolate(self, result: Floats, step: Floats) -> Floats:
        self._results.append(result)
        self._steps.append(step)
        count = len(self._steps)
        kept, gram = len(self._gram) - (count - 1), np.empty((count, count))
        gram[:-1, :-1] = self._gram[kept:, kept:]
        gram[-1] = gram[:, -1] = [np.einsum("ij,ij", step, other) for other in self._steps]
        self._gram = gram
        if count == 1 or not gram.diagonal().all():
            return result
        weights = np.linalg.solve(gram + 1e-10 * np.diag(gram.diagonal()), np.ones(count))
        weights /= weights.sum()
        return sum((w * k for w, k in zip(weights, self._results, strict=True)), np.zeros(1))


def alternation(
    problem: LatentProblem, start: Parts | None, threads: int, deadline: float
) -> Steps:
    deviations = np.sqrt(problem.cov.diagonal())
    units, lasso = np.outer(deviations, deviations), _Lasso(problem, start, threads, deadline)
    if not problem.alpha or not is_definite(
        problem.cov / units + _SEMIDEFINITE * np.eye(len(units))
    ):
        lasso.solve(problem.cov, 1.0, 1e-3)  # This raises if even the box holds no dual point.
    point, factors = lasso.sparse, best_factors(problem, lasso.sparse, None)
    anderson, stagnation = Anderson(), Stagnation(_PATIENCE)
    square, gap_per_square, length, unchecked, exact = 1.0, 0.1, 1.0, 0, False
    candidate = partial(_parts, problem, point, factors, lasso.offset)
    while factors is not None and length > _SHORTEST:
        scale = float(point.diagonal() @ problem.cov.diagonal())
        if scale > _DIVERGED * problem.size:
            raise Unbounded(-1.0, point.diagonal() * problem.cov.diagonal())
        tol = max(_INNER_SHARE * min(square, 10.0), 50 * EPSILON * scale)
        near, following, rest = None if exact else factors, None, problem.cov - factors.explained()
        if length < 1:
            rest = length * rest + (1 - length) * cast(Floats, inverse(point))
        with suppress(Unbounded):
            lasso.solve(rest, length, tol)
            step = (lasso.sparse - point) * units
            square = float(np.einsum("ij,ij", step, step))
            trial = anderson.extrapolate(lasso.sparse, step)
            following = best_factors(problem, trial, near)
            if trial is not lasso.sparse and not _descends(following, factors, 0.0):
                trial, anderson = lasso.sparse, Anderson()
                following = best_factors(problem, trial, near)
        unchecked += 1
        if _descends(following, factors, tol / length):
            point, factors = trial, following
            candidate = partial(_parts, problem, lasso.sparse, factors, lasso.offset)
            estimate = gap_per_square * square
            if length < 1 and anderson.is_full:
                length, anderson = 2 * length, Anderson()
        else:
            length, anderson, estimate = length / 2, Anderson(), math.inf
        feedback = yield Step(NAME, 0.0 if unchecked >= _CHECK_EVERY else estimate, candidate)
        # A certificate that disappoints may mean a factor that the Krylov space has missed.
        exact = feedback is not None
        if feedback:
            unchecked = 0
            if feedback.gap < math.inf and square:
                gap_per_square = feedback.gap / square
            if stagnation.reached(feedback):
                return


class _Lasso:
    """Solves one graphical lasso after another, each from the last."""

    def __init__(
        self, problem: LatentProblem, start: Parts | None, threads: int, deadline: float
    ) -> None:
        self._problem, self._threads, self._deadline = problem, threads, deadline
        self._warm = start is not None
        self.sparse = start.sparse if start else np.diag(1 / problem.cov.diagonal())
        self.offset = start.offset if start else np.zeros_like(self.sparse)

    def solve(self, cov: Floats, length: float, tol: float) -> None:
        """A step of this length has that share of the penalty."""
        if not cov.diagonal().min() > 0:
            raise Unbounded(-1.0, cov.diagonal())
        penalty = np.full((1, len(cov)), length * self._problem.alpha)
        best = drive(
            make_problem(cov, penalty, np.zeros(len(cov)), 0.0),
            auto,
            Limits(tol, _INNER_ITERATIONS, self._deadline),
            Start(self.sparse, cov + length * self.offset) if self._warm else None,
            self._threads,
        ).certificate
        self.sparse, self.offset, self._warm = best.precision, (best.dual - cov) / length, True


def _descends(new: Factors | None, old: Factors, slack: float) -> bool:
    rounding = 1e-13 * (len(old.vectors) + abs(old.objective))
    return new is not None and new.objective <= old.objective + slack + rounding


def _parts(problem: LatentProblem, sparse: Floats, near: Factors | None, offset: Floats) -> Parts:
    factors = best_factors(problem, sparse, near)
    factor = np.empty((len(sparse), 0)) if factors is None else factors.low_rank_factor()
    return Parts(sparse, factor, offset)
