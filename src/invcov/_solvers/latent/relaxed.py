"""The likelihood's maximum on a given graph and rank, for scoring them without shrinkage.

This problem is not convex and has no certificate, but every step of the alternation descends.
"""

import math
from contextlib import suppress

import numpy as np

from invcov._base.types import Floats
from invcov._solvers.auto import auto
from invcov._solvers.block.feasibility import Unbounded
from invcov._solvers.driver import Limits, drive
from invcov._solvers.latent.alternation import Anderson
from invcov._solvers.latent.certificate import LatentProblem
from invcov._solvers.latent.factors import best_factors
from invcov._solvers.problem import Start, make_problem

_MAX_STEPS = 12
_MAX_SWEEPS = 30


def relaxed_loss(cov: Floats, sparse: Floats, rank: int, tol: float) -> float:
    """⟨S, K − L⟩ − log det(K − L), from this K on, until a step gains less than `tol`."""
    problem, forbidden = LatentProblem(cov, 0.0, 0.0), np.where(sparse == 0, np.inf, 0.0)
    factors, start, anderson = best_factors(problem, sparse, None, rank), None, Anderson()
    loss = math.inf if factors is None else factors.objective
    with suppress(Unbounded):
        for _ in range(_MAX_STEPS if rank else 1):
            if factors is None:
                break
            lasso = make_problem(cov - factors.explained(), forbidden, np.zeros(len(cov)), 0.0)
            found = drive(lasso, auto, Limits(0.1 * tol, _MAX_SWEEPS), start).certificate
            start, near = Start(found.precision, found.dual), factors
            sparse = anderson.extrapolate(found.precision, found.precision - sparse)
            factors = best_factors(problem, sparse, near, rank)
            if factors is None or factors.objective > loss:
                sparse, anderson = found.precision, Anderson()
                factors = best_factors(problem, sparse, near, rank)
            gain = loss - (factors.objective if factors else loss)
            loss -= max(gain, 0.0)
            if gain < tol:
                break
    return loss
