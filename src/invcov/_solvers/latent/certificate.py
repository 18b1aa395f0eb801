"""The problem with hidden factors, and its proof of accuracy.

Any W = S + Z bounds the optimum from below by log det W + p, if |Z_ij| ≤ alpha, Z_ii = 0, and
Z + rank_penalty · I is positive semidefinite.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, qr
from scipy.linalg.blas import dgemm
from scipy.sparse.linalg import LinearOperator, cg

from invcov._base.types import Floats
from invcov._kernels.linalg import log_det, mirror
from invcov._solvers.certificate import EPSILON, Certificate
from invcov._solvers.driver import Judge


class LatentProblem(NamedTuple):
    """Minimise ⟨S, K − L⟩ − log det(K − L) + alpha Σ_{i≠j} |K_ij| + rank_penalty · tr L, L ⪰ 0."""

    cov: Floats
    alpha: float
    rank_penalty: float

    @property
    def size(self) -> int:
        return len(self.cov)


class Parts(NamedTuple):
    """A candidate: K, a factor F of L = FFᵀ with a column for each rank, and a guess at Z."""

    sparse: Floats
    factor: Floats
    offset: Floats


def product(left: Floats, right: Floats) -> Floats:
    """On SciPy's BLAS, like the factorisations around it. Neither operand is copied."""
    a, b = (m.T if m.flags.c_contiguous else m for m in (right, left))
    turn_a, turn_b = (not m.flags.c_contiguous for m in (right, left))
    if not left.size or not right.size:
        return np.zeros((len(left), right.shape[1]))
    return dgemm(1.0, a, b, trans_a=turn_a, trans_b=turn_b).T


def unpack(certificate: Certificate) -> Parts:
    """A certificate holds K and F side by side, and W in a stack of one."""
    size = len(certificate.precision)
    both = certificate.precision
    return Parts(both[:, :size].copy(), both[:, size:].copy(), certificate.dual[0])


def certify(problem: LatentProblem, parts: Parts) -> Certificate:
    (cov, alpha, rank_penalty), (sparse, factor, _) = problem, parts
    dual = cov + _feasible_offset(problem, parts)
    bound = log_det(dual) + problem.size
    observed = sparse - product(factor, factor.T)
    terms = cov * observed
    entries = np.abs(sparse)
    np.fill_diagonal(entries, 0.0)
    paid = alpha * entries.sum() + rank_penalty * np.square(factor).sum()
    primal = log_det(observed)
    objective = float(terms.sum() + paid - primal)
    both, duals = np.hstack([sparse, factor]), mirror(dual)[None]
    if not math.isfinite(objective):
        return Certificate(both, duals, math.inf, bound, primal, 0.0)
    rounding = 4 * EPSILON * float(np.abs(terms).sum() + paid + abs(primal))
    return Certificate(both, duals, objective, bound, primal, rounding)


def _feasible_offset(problem: LatentProblem, parts: Parts) -> Floats:
    _, alpha, rank_penalty = problem
    offset = np.clip(_aligned(problem, parts), -alpha, alpha)
    np.fill_diagonal(offset, 0.0)
    if np.abs(offset).sum(axis=1).max() <= rank_penalty:  # Gershgorin
        return offset
    lowest = eigh(offset, eigvals_only=True, subset_by_index=(0, 0), check_finite=False)[0]
    lowest -= 8 * EPSILON * math.sqrt(np.square(offset).sum())
    return offset * (rank_penalty / -lowest) if lowest < -rank_penalty else offset


def _aligned(problem: LatentProblem, parts: Parts) -> Floats:
    """Z, moved in its free entries until it is −rank_penalty · I on the range of L.

    Optimality demands that. The gap then shrinks with the square of the error, as scaling Z into
    the cone costs next to nothing.
    """
    rank, offset = parts.factor.shape[1], parts.offset
    if not rank:
        return offset
    basis = qr(parts.factor, mode="economic", check_finite=False)[0]
    free = (parts.sparse == 0) & (np.abs(offset) < problem.alpha)

    def spread(core: Floats) -> Floats:
        return product(product(basis, core.reshape(rank, rank)), basis.T) * free

    def core_of(matrix: Floats) -> Floats:
        return product(basis.T, product(matrix, basis)).ravel()

    miss = -problem.rank_penalty * np.eye(rank).ravel() - core_of(offset)
    operator = LinearOperator(
        (rank**2, rank**2), lambda core: core_of(spread(core)) + 1e-6 * core, dtype=np.float64
    )
    return mirror(offset + spread(cg(operator, miss, rtol=1e-5, maxiter=30)[0]))


def _make_valid(problem: LatentProblem, best: Certificate) -> Certificate:
    """Early iterates may be indefinite: fall back on points that are sure to be definite."""
    sparse, factor, _ = unpack(best)
    diagonal = np.diag(problem.cov.diagonal())
    towards_diagonal = diagonal - problem.cov
    towards_diagonal *= min(1.0, problem.alpha / (np.abs(towards_diagonal).max() or 1.0))
    for safe in (sparse, np.diag(1 / problem.cov.diagonal())):
        best = best.improved_by(certify(problem, Parts(safe, factor[:, :0], towards_diagonal)))
    return best


JUDGE = Judge(lambda problem, candidate, *_: certify(problem, candidate), _make_valid)
