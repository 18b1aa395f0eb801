"""The pairs at which a sparse W is held to the box. At all others it is too small to leave it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from invcov._base.types import Floats, Indices
from invcov._solvers.large.problem import LargeProblem


class Boxes(NamedTuple):
    """The pairs by row, in both orders, on the unit-diagonal scale.

    Attributes:
        centre: S.
        limit: R.
        scale: Any other pair is in its box while |W_ij| ≤ margin · scale_i · scale_j.
    """

    starts: Indices
    columns: Indices
    centre: Floats
    limit: Floats
    coefficients: Floats
    scale: Floats
    margin: float


@dataclass(eq=False)
class Pattern:
    problem: LargeProblem
    boxes: Boxes
    codes: Indices

    @classmethod
    def of(cls, problem: LargeProblem) -> "Pattern":
        assert problem.links is not None
        starts, columns = np.zeros(problem.size + 1, np.intp), np.empty(0, np.uint32)
        nothing = np.empty(0)
        boxes = Boxes(
            starts, columns, nothing, nothing, nothing, problem.scale, problem.links.margin
        )
        pattern = cls(problem, boxes, np.empty(0, np.int64))
        pattern.add(*problem.links[:2])
        return pattern

    def add(self, first: Indices, second: Indices) -> None:
        """Pairs that it does not hold yet, in any order and possibly twice."""
        problem, size, old = self.problem, np.int64(self.problem.size), self.boxes
        fresh = np.sort(np.maximum(first, second) * size + np.minimum(first, second))
        high, low = np.divmod(fresh[np.diff(fresh, prepend=-1) > 0], size)
        units = problem.scale[high] * problem.scale[low]
        codes = np.concatenate([self.codes, high * size + low, low * size + high])
        order = np.argsort(codes, kind="stable")

        def merged(known: Floats, new: Floats) -> Floats:
            return np.concatenate([known, new, new])[order]

        self.codes = codes[order]
        self.boxes = old._replace(
            starts=np.searchsorted(self.codes, np.arange(size + 1) * size),
            columns=(self.codes % size).astype(np.uint32),
            centre=merged(old.centre, problem.cov_pairs(high, low) * units),
            limit=merged(old.limit, problem.penalty_pairs(high, low) * units),
            coefficients=merged(old.coefficients, np.zeros(len(units))),
        )

    def matrix(self, values: Floats) -> sparse.csr_array:
        shape = self.problem.size, self.problem.size
        return sparse.csr_array((values, self.boxes.columns, self.boxes.starts), shape)
