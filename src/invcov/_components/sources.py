"""The two ways to hold S: formed whole, or computed in tiles as components are needed."""

import sys
from abc import ABC, abstractmethod

import numpy as np

from invcov._base.matrices import frozen
from invcov._base.types import Floats, Indices
from invcov._components import memory
from invcov._components.penalty import Penalty
from invcov._components.screening import Screening
from invcov._covariance import Covariance, repair
from invcov._kernels.threads import blas_threads
from invcov._solvers.components import BUNDLE_SIZE, bundle, label_components
from invcov._solvers.problem import submatrix

# Up to this size the whole matrix is 32 MB, about what the tiles of a screening take.
LARGEST_FORMED = 2048
_NEARLY_ALL = 0.95
_LOOK_AHEAD = 0.85  # A path screens this much below the alpha it needs, to screen less often.


class Source(ABC):
    """A covariance that can be split into components.

    Attributes:
        diagonal: The variances.
        repaired: The lowest eigenvalue, on the correlation scale, that had to be repaired.
    """

    diagonal: Floats
    repaired: float | None = None

    @property
    def size(self) -> int:
        return len(self.diagonal)

    @abstractmethod
    def split(self, penalty: Penalty, threads: int) -> list[Indices]:
        """The sets of variables to solve, largest first. Raises TooLarge."""

    @abstractmethod
    def block(self, indices: Indices) -> Floats:
        """The matrix to solve for one of those sets."""

    @abstractmethod
    def largest_alpha(self, weights: Floats | None, threads: int) -> float:
        """The largest finite |S_ij| / weight_ij: above it no penalised pair is linked."""


def source_of(covariance: Covariance) -> Source:
    if covariance.size > LARGEST_FORMED:
        return TiledSource(covariance, memory.largest_component())
    matrix, lowest = _repaired_block(covariance, slice(None))
    source = FormedSource(frozen(matrix))
    source.repaired = lowest
    return source


def _repaired_block(
    covariance: Covariance, indices: slice | Indices
) -> tuple[Floats, float | None]:
    # More BLAS threads would still be spinning when the solver's threads start.
    with blas_threads(1):
        matrix = covariance.block(indices)
        return repair(matrix) if covariance.may_be_indefinite else (matrix, None)


class FormedSource(Source):
    def __init__(self, matrix: Floats) -> None:
        self._matrix, self.diagonal = matrix, matrix.diagonal()

    def split(self, penalty: Penalty, threads: int) -> list[Indices]:
        everything = np.arange(self.size)
        if self.size <= BUNDLE_SIZE:
            return [everything]
        sets = bundle(label_components(penalty.problem(self._matrix, everything)))
        largest = len(sets[0]) if sets else 1
        if largest > LARGEST_FORMED and largest > (limit := memory.largest_component()):
            raise memory.refusal(largest, limit, None)
        # Carrying a few stray variables along costs less than copying the rest out and back.
        return [everything] if largest > _NEARLY_ALL * self.size else sets

    def block(self, indices: Indices) -> Floats:
        return submatrix(self._matrix, indices)

    def largest_alpha(self, weights: Floats | None, threads: int) -> float:
        ratios = np.abs(self._matrix)
        if weights is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios /= weights
        np.fill_diagonal(ratios, 0.0)
        # The margin keeps rounding, in S or in alpha * weight, from leaving an edge of 1e-16.
        return float(ratios.max(where=np.isfinite(ratios), initial=0.0)) * (1 + 1e-14)


class TiledSource(Source):
    """An indefinite matrix is repaired one block at a time, since it is never whole."""

    def __init__(self, covariance: Covariance, max_size: int) -> None:
        self._covariance, self._max_size = covariance, max_size
        self.diagonal = covariance.diagonal
        self._screening: Screening | None = None
        self._screened_weights: Floats | None = None

    def split(self, penalty: Penalty, threads: int) -> list[Indices]:
        alpha = min(penalty.alpha, sys.float_info.max)  # Unpenalised pairs link at any alpha.
        screening = self._screened_for(penalty.given_weights)
        if screening is None or alpha < screening.floor:
            floor = alpha if screening is None else _LOOK_AHEAD * alpha
            screening = self._screen(penalty.given_weights, floor, threads)
        if alpha < screening.floor:
            size = screening.component_size(alpha)
        else:
            sets = bundle(screening.forest.labels(alpha))
            size = len(sets[0]) if sets else 1
        if alpha < screening.floor or size > self._max_size:
            # The margin allows for the free memory to change before the next attempt.
            fitting = screening.forest.least_alpha_within(
                int(0.9 * self._max_size), screening.floor
            )
            raise memory.refusal(size, self._max_size, fitting)
        return sets

    def block(self, indices: Indices) -> Floats:
        matrix, lowest = _repaired_block(self._covariance, indices)
        if lowest is not None:
            self.repaired = min(lowest, self.repaired or 0.0)
        return matrix

    def largest_alpha(self, weights: Floats | None, threads: int) -> float:
        return self._screen(weights, None, threads).strongest

    def _screened_for(self, weights: Floats | None) -> Screening | None:
        return self._screening if weights is self._screened_weights else None

    def _screen(self, weights: Floats | None, floor: float | None, threads: int) -> Screening:
        self._screening = Screening(self._covariance, weights, floor, self._max_size, threads)
        self._screened_weights = weights
        return self._screening
