"""The best low-rank part for a given sparse part K, which has a closed form.

Let (S − rank_penalty · I) K u = λ u with uᵀKu = 1. Each λ above 1 is a factor: it adds
(1 − 1/λ) Ku uᵀK to L, (λ − 1) uuᵀ to the inverse of K − L, and 1 − λ + log λ to the objective.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, eigh, qr, solve_triangular, svd
from scipy.linalg.blas import dtrmm

from invcov._base.types import Floats
from invcov._kernels.linalg import factor, mirror
from invcov._solvers.latent.certificate import LatentProblem, product

_SPARE = 8  # Eigenvectors below the threshold that are followed too, since they may cross it.
_DEPTH = 3  # Blocks of the Krylov space.


class Factors(NamedTuple):
    """The leading eigenpairs.

    Attributes:
        values: The λ, falling, with a few that are not above 1.
        vectors: Their u, in columns.
        images: Their Ku.
        objective: At K and this L.
    """

    values: Floats
    vectors: Floats
    images: Floats
    objective: float

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.values > 1))

    def low_rank_factor(self) -> Floats:
        return self.images[:, : self.rank] * np.sqrt(1 - 1 / self.values[: self.rank])

    def explained(self) -> Floats:
        """The covariance that the factors account for."""
        loadings = self.vectors[:, : self.rank] * np.sqrt(self.values[: self.rank] - 1)
        return mirror(product(loadings, loadings.T))


def best_factors(
    problem: LatentProblem, sparse: Floats, near: Factors | None, most: float = math.inf
) -> Factors | None:
    """None unless K is positive definite. From the factors of a K nearby they are approximate."""
    lower = sparse.copy()
    log_det = factor(lower)
    if log_det == -math.inf:
        return None
    found = None
    if near is not None and 2 * _DEPTH * len(near.values) < problem.size:
        found = _refined(problem, sparse, near.vectors, most)
    values, vectors = found or _exact(problem, lower, most)
    excess = values[values > 1]
    l1 = np.abs(sparse).sum() - sparse.trace()
    objective = np.einsum("ij,ij", problem.cov, sparse) - log_det + problem.alpha * l1
    objective += (1 - excess + np.log(excess)).sum()
    return Factors(values, vectors, product(sparse, vectors), float(objective))


def loadings_of(sparse: Floats, low_rank_factor: Floats) -> Floats:
    """B with (K − FFᵀ)⁻¹ = K⁻¹ + BBᵀ: orthogonal columns, longest first, each summing to ≥ 0."""
    if not low_rank_factor.shape[1]:
        return low_rank_factor
    solved = cho_solve(cho_factor(sparse), low_rank_factor)
    values, vectors = eigh(np.eye(solved.shape[1]) - low_rank_factor.T @ solved)
    axes, lengths, _ = svd(solved @ (vectors / np.sqrt(values)), full_matrices=False)
    return axes * np.where(axes.sum(axis=0) < 0, -lengths, lengths)


def _exact(problem: LatentProblem, lower: Floats, most: float) -> tuple[Floats, Floats]:
    shifted = problem.cov - problem.rank_penalty * np.eye(problem.size)
    upper = lower.T  # In Fortran's order.
    turned = dtrmm(1.0, upper, dtrmm(1.0, upper, shifted.T), side=1, trans_a=1, overwrite_b=1)
    values, vectors = _leading(
        eigh(turned, driver="evd", overwrite_a=True, check_finite=False), most
    )
    return values, solve_triangular(upper, vectors, check_finite=False)


def _refined(
    problem: LatentProblem, sparse: Floats, guess: Floats, most: float
) -> tuple[Floats, Floats] | None:
    """Rayleigh and Ritz's method on a block Krylov space; None if it has too few spare vectors."""

    def shifted(block: Floats) -> Floats:
        return product(problem.cov, block) - problem.rank_penalty * block

    blocks = [guess]
    for _ in range(_DEPTH - 1):
        blocks.append(shifted(product(sparse, blocks[-1])))
    basis = qr(np.hstack(blocks), mode="economic", check_finite=False)[0]
    images = product(sparse, basis)
    try:
        small = eigh(product(images.T, shifted(images)), product(basis.T, images))
    except LinAlgError:
        return None
    values, vectors = _leading(small, most)
    if np.count_nonzero(values > 1) > guess.shape[1] - _SPARE // 2:
        return None
    return values, product(basis, vectors)


def _leading(pairs: tuple[Floats, Floats], most: float) -> tuple[Floats, Floats]:
    values, vectors = pairs
    rank = int(min(int((values > 1).sum()), most))
    leading = values[::-1][: rank + _SPARE].copy()
    leading[rank:] = np.minimum(leading[rank:], 1.0)
    return leading, np.ascontiguousarray(vectors[:, ::-1][:, : rank + _SPARE])
