"""The problem for several groups, and the components into which it splits."""

from typing import NamedTuple

import numpy as np

from invcov._base.types import Floats, Indices
from invcov._kernels.jit import lean_kernel
from invcov._solvers.groups.pair import PULL, Pair, PairPenalty, make_pair, minimise


class GroupProblem(NamedTuple):
    """Minimise Σ_k w_k (⟨S_k, K_k⟩ − log det K_k) + the penalty of each pair, in both triangles.

    Attributes:
        covs: The S_k, stacked and read-only.
    """

    covs: Floats
    weights: Floats
    penalty: PairPenalty

    @property
    def size(self) -> int:
        return self.covs.shape[1]


def label_components(problem: GroupProblem) -> Indices:
    """For each variable, one that stands for its component.

    A pair links two components exactly when its vector w_k S_kij is outside the dual set.
    """
    labels = np.full(problem.size, -1, np.intp)
    _search(problem, make_pair(len(problem.covs)), np.empty_like(labels), labels)
    return labels


@lean_kernel
def _search(problem: GroupProblem, pair: Pair, queue: Indices, labels: Indices) -> None:
    reached = head = 0
    for first in range(len(labels)):
        if labels[first] < 0:
            labels[first] = queue[reached] = first
            reached += 1
        while head < reached:
            for j in range(first + 1, len(labels)):
                if labels[j] < 0:
                    for k in range(len(problem.weights)):
                        pair.numbers[PULL, k] = problem.weights[k] * problem.covs[k, queue[head], j]
                    if minimise(problem.penalty, pair):
                        labels[j], queue[reached] = first, j
                        reached += 1
            head += 1
