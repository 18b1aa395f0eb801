"""The penalty matrix R, described without forming it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from invcov._base.types import Floats, Indices
from invcov._solvers.problem import Problem, make_problem, submatrix


class Weights(Protocol):
    """A symmetric matrix of factors in [0, ∞], whose diagonal is not used."""

    def block(self, indices: Indices) -> Floats: ...

    def tile(self, rows: Indices, columns: Indices) -> Floats: ...

    def pairs(self, first: Indices, second: Indices) -> Floats: ...


@dataclass(frozen=True, eq=False)
class GivenWeights:
    matrix: Floats

    def block(self, indices: Indices) -> Floats:
        return submatrix(self.matrix, indices)

    def tile(self, rows: Indices, columns: Indices) -> Floats:
        return self.matrix[np.ix_(rows, columns)]

    def pairs(self, first: Indices, second: Indices) -> Floats:
        return self.matrix[first, second]


@dataclass(frozen=True, eq=False)
class GraphWeights:
    """A function of each entry of a sparse matrix, times any other weights."""

    graph: sparse.csr_array
    factors: Callable[[Floats], Floats]
    base: Weights | None

    @property
    def elsewhere(self) -> float:
        """The factor of a pair outside the graph."""
        return float(self.factors(np.zeros(1))[0])

    def block(self, indices: Indices) -> Floats:
        return self.tile(indices, indices)

    def tile(self, rows: Indices, columns: Indices) -> Floats:
        whole = np.arange(self.graph.shape[0])
        part = self.graph if np.array_equal(rows, whole) else self.graph[rows]
        part = part if np.array_equal(columns, whole) else part[:, columns]
        factors = self.factors(part.toarray())
        return factors if self.base is None else factors * self.base.tile(rows, columns)

    def pairs(self, first: Indices, second: Indices) -> Floats:
        factors = self.factors(self.graph[first, second] if len(first) else np.empty(0))
        return factors if self.base is None else factors * self.base.pairs(first, second)


@dataclass(frozen=True, eq=False)
class Penalty:
    """R_ij = alpha * weights_ij off the diagonal, and alpha * diagonal_weights_i + trace on it.

    An infinite weight forces a zero at every alpha, 0 included.
    """

    alpha: float
    weights: Weights | None
    diagonal_weights: Floats
    trace: float

    @cached_property
    def diagonal(self) -> Floats:
        return _times(self.alpha, self.diagonal_weights) + self.trace

    @property
    def given_weights(self) -> Floats | None:
        """The user's matrix. Only a penalty with no other weights is ever screened."""
        return self.weights.matrix if isinstance(self.weights, GivenWeights) else None

    def trace_at(self, alpha: float, trace_ratio: float) -> float:
        return self.trace + trace_ratio * alpha if trace_ratio else self.trace

    def at(self, alpha: float, trace_ratio: float = 0.0) -> "Penalty":
        trace = self.trace_at(alpha, trace_ratio)
        return Penalty(float(alpha), self.weights, self.diagonal_weights, trace)

    def problem(self, cov: Floats, indices: Indices) -> Problem:
        """The problem on these variables, whose block of S is `cov`."""
        if self.weights is None:
            rows = np.full((1, len(indices)), self.alpha)
        else:
            rows = _times(self.alpha, self.weights.block(indices))
        return make_problem(cov, rows, self.diagonal[indices], self.trace)

    def rows(self, indices: Indices, band: slice) -> Floats:
        """Some rows of the block of these variables, or one row that stands for all."""
        if self.weights is None:
            return np.full((1, len(indices)), self.alpha)
        return _times(self.alpha, self.weights.tile(indices[band], indices))

    def pairs(self, first: Indices, second: Indices) -> Floats:
        if self.weights is None:
            return np.full(len(first), self.alpha)
        return _times(self.alpha, self.weights.pairs(first, second))


def _times(alpha: float, weights: Floats) -> Floats:
    if alpha == 0:
        return np.where(weights == np.inf, np.inf, 0.0)
    if alpha == np.inf:
        return np.where(weights == 0, 0.0, np.inf)
    return weights if alpha == 1 else alpha * weights
