"""G-ISTA: Algorithm 1 of Guillot, Rajaratnam, Rolfs, Maleki and Wong (2012).

Steps are measured on the unit-diagonal scale, so they do not depend on the data's units.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.linalg.blas import dsymv

from invcov._base.arguments import number, whole_number
from invcov._base.errors import InputError
from invcov._base.pickles import public
from invcov._base.types import Floats
from invcov._kernels.jit import lean_kernel
from invcov._kernels.linalg import factor, invert_factor
from invcov._solvers.block.feasibility import find_definite_start
from invcov._solvers.certificate import EPSILON, Candidate
from invcov._solvers.driver import Step, Steps
from invcov._solvers.gradient import Stagnation, starting_precision
from invcov._solvers.problem import Problem, Start

_POWER_ITERATIONS = 30
_SMALLEST_STEP = 1e-40


class _Point(NamedTuple):
    precision: Floats
    inverse: Floats
    log_det: float


@public
@dataclass(frozen=True, kw_only=True)
class GISTA:
    """The proximal gradient solver, to pass as `solver=` where its defaults will not do.

    Each iteration is K ← soft(K − ζ(S − K⁻¹), ζR).

    Attributes:
        step: A constant ζ, in the units of the problem. By default ζ starts at the
            Barzilai–Borwein step and backtracks.
        shrink: The factor by which ζ backtracks.
        max_backtracks: After this many, ζ drops to the safe step λ_min(K)².
    """

    step: float | None = None
    shrink: float = 0.5
    max_backtracks: int = 10
    _name: ClassVar[str] = "gista"

    def __post_init__(self) -> None:
        if self.step is not None:
            number(self.step, "step")
        number(self.shrink, "shrink", most=0.99)
        whole_number(self.max_backtracks, "max_backtracks")

    def _steps(self, problem: Problem, start: Start | None, threads: int) -> Steps:
        yield from find_definite_start(problem, self._name)
        units = np.ones(problem.size)
        metric = units if self.step else problem.scale
        precision = starting_precision(problem, start)
        inverse, spare = precision.copy(), np.empty_like(precision)
        point = _Point(precision, inverse, factor(inverse))
        invert_factor(inverse)
        length, stagnation = float(self.step or 1.0), Stagnation()
        while True:
            following = self._line_search(problem, metric, point, length, spare)
            if following:
                invert_factor(following.inverse)
                squares, curvature = _secant(point[:2], following[:2], metric)
                if not self.step and curvature > 0:
                    length = squares / curvature
                spare, point = point.inverse, following
            candidate = partial(Candidate, point.precision, point.inverse, units, point.log_det)
            feedback = yield Step(self._name, 0.0, candidate)
            if not following or (not self.step and stagnation.reached(feedback)):
                return

    def _line_search(
        self, problem: Problem, metric: Floats, point: _Point, length: float, spare: Floats
    ) -> _Point | None:
        """The next point, with its Cholesky factor where the inverse will be."""
        trial, backtracks = np.empty_like(spare), 0
        rounding = 8 * EPSILON * (problem.size + abs(point.log_det))
        while length > _SMALLEST_STEP or self.step:
            slope, squares = _proximal_step(problem, metric, point[:2], length, trial, spare)
            log_det = factor(spare)
            if self.step and log_det == -math.inf:
                raise InputError(
                    f"The constant step {self.step:g} leads out of the positive definite "
                    "matrices. Use a shorter one, or step=None to backtrack."
                )
            # f(K') ≤ Q(K', K), in which the terms in S cancel.
            if self.step or point.log_det - log_det + slope <= squares / (2 * length) + rounding:
                return _Point(trial, spare, log_det)
            backtracks += 1
            length *= self.shrink
            if backtracks == self.max_backtracks + 1:
                # The safe step can fail too: it bounds the curvature at K, not along the step.
                length = min(length, _largest_eigenvalue(point.inverse, metric) ** -2)
        return None


def _largest_eigenvalue(inverse: Floats, metric: Floats) -> float:
    vector, value = np.random.default_rng(0).standard_normal(len(metric)), 1.0
    for _ in range(_POWER_ITERATIONS):
        vector = metric * dsymv(1.0, inverse.T, metric * vector, lower=0)
        value = math.sqrt(float(np.square(vector).sum()))
        vector /= value
    return value


@lean_kernel
def _proximal_step(
    problem: Problem,
    metric: Floats,
    point: tuple[Floats, Floats],
    length: float,
    trial: Floats,
    copy: Floats,
) -> tuple[float, float]:
    """Write the step's end twice. Returns ⟨ΔK, K⁻¹⟩ and ‖ΔK‖²."""
    slope = squares = 0.0
    for i in range(len(metric)):
        cov, penalty = problem.cov[i], problem.penalty[min(i, len(problem.penalty) - 1)]
        old, inverse, new, again = point[0][i], point[1][i], trial[i], copy[i]
        for j in range(i + 1):
            weight = (metric[i] * metric[j]) ** 2
            moved = old[j] - length * weight * (cov[j] - inverse[j])
            radius = length * weight * (problem.diagonal_penalty[i] if j == i else penalty[j])
            value = math.copysign(abs(moved) - radius, moved) if abs(moved) > radius else 0.0
            new[j] = again[j] = value
            times = 1.0 if j == i else 2.0
            slope += times * (value - old[j]) * inverse[j]
            squares += times * (value - old[j]) ** 2 / weight
    return slope, squares


@lean_kernel
def _secant(
    old: tuple[Floats, Floats], new: tuple[Floats, Floats], metric: Floats
) -> tuple[float, float]:
    """The numerator and denominator of the Barzilai–Borwein step, the paper's equation 16."""
    squares = curvature = 0.0
    for i in range(len(metric)):
        before, after, inverse_before, inverse_after = old[0][i], new[0][i], old[1][i], new[1][i]
        for j in range(i + 1):
            step, times = after[j] - before[j], 1.0 if j == i else 2.0
            squares += times * (step / (metric[i] * metric[j])) ** 2
            curvature += times * step * (inverse_before[j] - inverse_after[j])
    return squares, curvature
