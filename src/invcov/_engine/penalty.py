"""The penalty matrix R, described without forming it."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from invcov._solvers.problem import Problem, make_problem, submatrix
from invcov._types import Floats, Indices


class Weights(Protocol):
    """A symmetric matrix of factors in [0, ∞]. Its diagonal is never read."""

    def tile(self, rows: slice | Indices, columns: slice | Indices) -> Floats: ...

    def block(self, indices: Indices) -> Floats: ...


@dataclass(frozen=True, eq=False)
class DenseWeights:
    matrix: Floats

    def tile(self, rows: slice | Indices, columns: slice | Indices) -> Floats:
        return self.matrix[rows][:, columns]

    def block(self, indices: Indices) -> Floats:
        return submatrix(self.matrix, indices)


@dataclass(frozen=True, eq=False)
class SparseWeights:
    """`base` times `listed` on its stored entries, and times `elsewhere` on all the others."""

    base: Weights | None
    listed: sparse.csr_array
    elsewhere: float

    def tile(self, rows: slice | Indices, columns: slice | Indices) -> Floats:
        stored = self.listed[rows][:, columns].tocoo()
        factors = np.full(stored.shape, self.elsewhere)
        factors[stored.row, stored.col] = stored.data
        if self.base is not None:
            base = self.base.tile(rows, columns)
            fixed = (base == 0) | (base == np.inf)
            factors[fixed] = 1.0
            factors *= base
        return factors

    def block(self, indices: Indices) -> Floats:
        return self.tile(indices, indices)


@dataclass(frozen=True, eq=False)
class Penalty:
    """R_ij = alpha * weights_ij off the diagonal, and alpha * diagonal_weights_i + trace on it.

    An infinite weight forces a zero at every alpha, 0 included.
    """

    alpha: float
    weights: Weights | None
    diagonal_weights: Floats
    trace: float

    @property
    def diagonal(self) -> Floats:
        return _times(self.alpha, self.diagonal_weights) + self.trace

    def at(self, alpha: float, trace: float | None = None) -> "Penalty":
        return replace(self, alpha=float(alpha), trace=self.trace if trace is None else trace)

    def problem(self, cov: Floats, indices: Indices) -> Problem:
        """The problem on these variables, whose block of S is `cov`."""
        if self.weights is None:
            rows = np.full((1, len(indices)), self.alpha)
        else:
            rows = _times(self.alpha, self.weights.block(indices))
        diagonal = _times(self.alpha, self.diagonal_weights[indices]) + self.trace
        return make_problem(cov, rows, diagonal, self.trace)


def _times(alpha: float, weights: Floats) -> Floats:
    if alpha == 0:
        return np.where(weights == np.inf, np.inf, 0.0)
    if alpha == np.inf:
        return np.where(weights == 0, 0.0, np.inf)
    return weights if alpha == 1 else alpha * weights
