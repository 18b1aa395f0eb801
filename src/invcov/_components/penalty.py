"""The penalty matrix R, described without forming it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._solvers.problem import Problem, make_problem, submatrix


class Weights(Protocol):
    """A symmetric matrix of factors in [0, ∞], whose diagonal is not used."""

    def block(self, indices: Indices) -> Floats: ...


@dataclass(frozen=True, eq=False)
class GivenWeights:
    matrix: Floats

    def block(self, indices: Indices) -> Floats:
        return submatrix(self.matrix, indices)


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


def _times(alpha: float, weights: Floats) -> Floats:
    if alpha == 0:
        return np.where(weights == np.inf, np.inf, 0.0)
    if alpha == np.inf:
        return np.where(weights == 0, 0.0, np.inf)
    return weights if alpha == 1 else alpha * weights
