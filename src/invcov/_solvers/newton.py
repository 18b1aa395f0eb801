"""Proximal Newton steps with an explicit Hessian: `auto`'s last resort for sparse problems.

Sweeps crawl when unpenalised pairs leave a problem close to having no solution. Newton's method
does not depend on conditioning, but each step costs the cube of the number of edges.
"""

import math
from functools import partial

import numpy as np

from invcov._base.types import Floats
from invcov._kernels.linalg import inverse
from invcov._solvers.block.exact import solve_lasso_exactly
from invcov._solvers.certificate import Candidate
from invcov._solvers.driver import Pieces, Step, Steps, on_the_way
from invcov._solvers.gradient import Stagnation, objective, starting_precision
from invcov._solvers.problem import Problem, Start

_NAME = "newton"
_MAX_ENTRIES = 2000
_FULL_STEP = 0.25  # Below this Newton decrement, whole steps converge quadratically.
_PATIENCE = 5


def newton(problem: Problem, start: Start | None, threads: int) -> Steps:
    """Returns without a step if the support is too large."""
    units = np.outer(problem.scale, problem.scale)
    cov, penalty = problem.cov * units, problem.dense_penalty() * units
    precision, stagnation = starting_precision(problem, start) / units, Stagnation(_PATIENCE)
    dual = inverse(precision)
    while dual is not None:
        candidate = partial(Candidate, precision * units, dual, 1 / problem.scale)
        step = yield from on_the_way(_newton_step(cov, penalty, precision, dual), _NAME, candidate)
        if step is None:
            return
        precision = _line_search(cov, penalty, precision, dual, step)
        dual = inverse(precision)
        if dual is not None:
            candidate = partial(Candidate, precision * units, dual, 1 / problem.scale)
            if stagnation.reached((yield Step(_NAME, 0.0, candidate))):
                return


def _line_search(
    cov: Floats, penalty: Floats, precision: Floats, dual: Floats, step: Floats
) -> Floats:
    """Halve a whole step until it descends, but no further than to a length that is sure to."""
    turned = dual @ step
    decrement = math.sqrt(max(float((turned * turned.T).sum()), 0.0))
    if decrement < _FULL_STEP:
        return precision + step
    length, current = 1.0, objective(cov, penalty, precision)
    while length > 1 / (1 + decrement):
        if objective(cov, penalty, precision + length * step) < current:
            return precision + length * step
        length /= 2
    return precision + step / (1 + decrement)


def _newton_step(
    cov: Floats, penalty: Floats, precision: Floats, dual: Floats
) -> Pieces[Floats | None]:
    """Minimise the quadratic model over the support and the pairs that violate most."""
    support = np.count_nonzero(np.tril(precision))
    if support > _MAX_ENTRIES:
        return None
    excess = np.where(precision != 0, np.inf, np.abs(cov - dual) - penalty)
    rows, columns = np.nonzero(np.tril(excess > 0))
    room = min(support + len(cov), _MAX_ENTRIES)
    chosen = np.argsort(-excess[rows, columns], kind="stable")[:room]
    i, j = rows[chosen], columns[chosen]
    # The unknowns are the entries times `scale`, which gives the Hessian a unit diagonal.
    times = np.where(i == j, 1.0, 2.0)
    hessian = dual[np.ix_(i, i)] * dual[np.ix_(j, j)] + dual[np.ix_(i, j)] * dual[np.ix_(j, i)]
    root = np.sqrt(hessian.diagonal())
    hessian /= np.outer(root, root)
    scale = times * root / math.sqrt(2)
    entries = precision[i, j] * scale
    target = hessian @ entries - times * (cov[i, j] - dual[i, j]) / scale
    radius = times * penalty[i, j] / scale
    solved = yield from solve_lasso_exactly(hessian, target, radius, entries)
    step = np.zeros_like(precision)
    step[i, j] = step[j, i] = solved / scale - precision[i, j]
    return step
