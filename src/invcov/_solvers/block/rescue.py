"""Solve one column exactly, where iteration could not. It costs that column's work and no more."""

import math

import numpy as np

from invcov._base.types import Floats
from invcov._solvers.block.exact import solve_lasso_exactly
from invcov._solvers.block.state import State
from invcov._solvers.driver import Pieces
from invcov._solvers.problem import Problem

_MAX_ROUNDS = 100
_FIRST_SET = 32


def rescue_column(problem: Problem, state: State, j: int) -> Pieces[float]:
    """Update row and column j of W. Returns the change, or NaN if W is not definite."""
    size, units = problem.size, problem.scale * problem.scale[j]
    dual, diagonal = state.dual[:size, :size], state.diagonal[:size]
    coefficients = state.coefficients[j % len(state.coefficients)]
    centre = problem.cov[j % len(problem.cov)] * units
    limit = problem.penalty[j % len(problem.penalty)] * units
    limit[j], coefficients[:] = np.inf, 0
    members, proposal = np.empty(0, np.intp), np.zeros(size)
    weights: Floats = np.empty(0)
    for _ in range(_MAX_ROUNDS):
        excess = np.abs(proposal - centre) - limit
        excess[members] = 0
        entering = np.flatnonzero(excess > np.finfo(dual.dtype).eps * np.abs(weights).sum())
        if not len(entering):
            break
        entering = entering[np.argsort(-excess[entering], kind="stable")]
        members = np.append(members, entering[: max(len(members), _FIRST_SET)])
        start = np.pad(weights, (0, len(members) - len(weights)))
        gram = dual[np.ix_(members, members)].astype(np.float64)
        weights = yield from solve_lasso_exactly(gram, centre[members], limit[members], start)
        support = np.flatnonzero(weights)
        proposal = np.einsum("k,ki", weights[support], dual[members[support]], dtype=np.float64)
    schur = 1 - float((weights * proposal[members]).sum())
    if not schur > 0:
        return math.nan
    coefficients[members], diagonal[j], proposal[j] = weights, 1 / schur, 1.0
    change = float(((proposal - dual[j]) ** 2 * diagonal).sum()) / schur
    dual[j] = dual[:, j] = proposal
    return change
