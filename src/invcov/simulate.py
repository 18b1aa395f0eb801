"""Gaussian graphical models with a known graph, and samples from them.

`uniform` is the model of the G-ISTA paper (Guillot et al. 2012), `perturbed` that of the SICE
paper (2011), and the other four those of the joint-penalty paper (Maurya 2014).
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg

from invcov._base import arguments as check
from invcov._base.errors import InputError
from invcov._base.matrices import symmetric
from invcov._base.types import Floats, Matrix
from invcov._kernels.blocked import general_inverse, require_cholesky

__all__ = [
    "Perturbed",
    "block",
    "hub",
    "neighborhood",
    "perturbed",
    "sample",
    "toeplitz",
    "uniform",
]

_Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

_SINGULAR = 1e-6
_MOST_REDRAWS = 200


class Perturbed(NamedTuple):
    """A test problem for solvers.

    Attributes:
        covariance: The positive definite matrix to give to a solver.
        sparse: The dense array of 0 and ±1 whose inverse was perturbed. It is usually indefinite,
            so it is no precision matrix.
    """

    covariance: Floats
    sparse: Floats


def uniform(p: int, *, density: float = 0.03, random_state: _Seed = None) -> Floats:
    """A precision matrix with random edges, and 1 as its smallest eigenvalue.

    Each pair is an edge with probability `density`, and then has a weight uniform on (−1, 1).
    """
    p = check.whole_number(p, "p")
    density = check.number(density, "density", zero=True, most=1)
    rng = _generator(random_state)
    precision = _mirrored(np.where(rng.random((p, p)) < density, rng.uniform(-1, 1, (p, p)), 0.0))
    np.fill_diagonal(precision, 1 - np.linalg.eigvalsh(precision)[0])
    return precision


def hub(p: int, *, n_hubs: int | None = None) -> Floats:
    """A precision matrix of disjoint stars, with a unit diagonal.

    The variables form `n_hubs` consecutive groups of nearly equal size: 20, or p // 2 if that is
    fewer. The first of each group is joined to the others with weight 1 / (s + 1), where s is
    the size of the largest group.
    """
    p = check.whole_number(p, "p")
    n_hubs = max(1, min(20, p // 2)) if n_hubs is None else check.whole_number(n_hubs, "n_hubs", p)
    groups = np.array_split(np.arange(p), n_hubs)
    precision = np.eye(p)
    for group in groups:
        precision[group[0], group[1:]] = precision[group[1:], group[0]] = 1 / (len(groups[0]) + 1)
    return precision


def neighborhood(p: int, *, weight: float = 0.245, random_state: _Seed = None) -> Floats:
    """A precision matrix that joins nearby points of the unit square, with a unit diagonal.

    Points at distance d are a candidate with probability exp(−4d²) / √(2π). Candidates become
    edges in random order, as long as every degree stays below 1 / `weight`, which makes the
    matrix diagonally dominant.
    """
    p = check.whole_number(p, "p")
    weight = check.number(weight, "weight", most=1)
    rng = _generator(random_state)
    x, y = rng.random((2, p))
    squared_distance = np.subtract.outer(x, x) ** 2 + np.subtract.outer(y, y) ** 2
    chance = np.exp(-4 * squared_distance) / math.sqrt(2 * math.pi)
    candidates = np.argwhere(np.triu(rng.random((p, p)) < chance, 1))

    precision = np.eye(p)
    degrees = [0] * p
    for i, j in rng.permutation(candidates).tolist():
        if (max(degrees[i], degrees[j]) + 1) * weight < 1:
            precision[i, j] = precision[j, i] = weight
            degrees[i] += 1
            degrees[j] += 1
    return precision


def toeplitz(p: int) -> Floats:
    """A banded precision matrix: 2 on the diagonal, and 0.75ᵏ at distance k = 1, ..., 4."""
    distance = np.arange(check.whole_number(p, "p"))
    first_row = np.where(distance <= 4, 0.75**distance, 0.0)
    first_row[0] = 2
    return linalg.toeplitz(first_row)


def block(p: int, *, n_blocks: int | None = None) -> Floats:
    """A precision matrix of `n_blocks` Toeplitz blocks of nearly equal size.

    By default there are 5 blocks, and 10 from p = 200.
    """
    p = check.whole_number(p, "p")
    if n_blocks is None:
        n_blocks = min(5, p) if p < 200 else 10
    groups = np.array_split(np.arange(p), check.whole_number(n_blocks, "n_blocks", p))
    return linalg.block_diag(*(toeplitz(len(group)) for group in groups))


def perturbed(
    p: int, *, density: float = 0.01, noise: float = 0.15, random_state: _Seed = None
) -> Perturbed:
    """The noisy inverse of a sparse matrix, shifted to be positive definite.

    The sparse matrix has a unit diagonal, and ±1 for each pair with probability `density`. The
    noise is `noise` times the symmetric part of a matrix uniform on (−1, 1). The shift raises
    the smallest eigenvalue to 1e-4 if it is lower.
    """
    p = check.whole_number(p, "p")
    density = check.number(density, "density", zero=True, most=1)
    noise = check.number(noise, "noise", zero=True)
    rng = _generator(random_state)
    signs = _invertible_signs(p, density, rng)
    noisy = general_inverse(signs) + rng.uniform(-noise, noise, (p, p))
    covariance = (noisy + noisy.T) / 2
    covariance[np.diag_indices(p)] += max(1e-4 - np.linalg.eigvalsh(covariance)[0], 0)
    return Perturbed(covariance, signs)


def sample(precision: Matrix, n: int, *, random_state: _Seed = None) -> Floats:
    """n rows from the zero-mean normal distribution with this precision, dense or sparse."""
    n = check.whole_number(n, "n")
    factor = require_cholesky(symmetric(precision, "precision"), "precision")
    white = _generator(random_state).standard_normal((n, len(factor)))
    # With K = LLᵀ, the solution of Lᵀx = z has covariance K⁻¹.
    return linalg.solve_triangular(factor, white.T, lower=True, trans="T").T


def _invertible_signs(p: int, density: float, rng: np.random.Generator) -> Floats:
    # One isolated edge makes the matrix singular, and near p = 100 almost every draw has some.
    # So only the variables that carry the null space are drawn again.
    signs = np.eye(p)
    redraw = np.ones(p, dtype=bool)
    for _ in range(_MOST_REDRAWS):
        fresh = rng.choice([-1.0, 0.0, 1.0], (p, p), p=[density / 2, 1 - density, density / 2])
        signs = np.where(redraw | redraw[:, None], _mirrored(fresh) + np.eye(p), signs)
        eigenvalues, vectors = np.linalg.eigh(signs)
        null_space = vectors[:, np.abs(eigenvalues) < _SINGULAR]
        if not null_space.size:
            return signs
        redraw = np.linalg.norm(null_space, axis=1) > _SINGULAR
    raise InputError(f"No invertible matrix was found for p={p}, density={density}. Change either.")


def _mirrored(matrix: Floats) -> Floats:
    upper = np.triu(matrix, 1)
    return upper + upper.T


def _generator(random_state: _Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise InputError(
            "random_state must be None, a non-negative integer or a NumPy Generator; "
            f"got {random_state!r}."
        ) from error
