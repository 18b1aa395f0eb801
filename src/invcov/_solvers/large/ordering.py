"""Orders of the variables in which neighbours come close together.

Successive columns then read the same rows of W while these are still in the cache.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from invcov._base.types import Floats, Indices
from invcov._kernels.threads import blas_threads, raise_if_interrupted
from invcov._solvers.large.problem import LargeProblem

_LEAF = 128  # In smaller groups, a column would often wait for the one before it.
_POWER_ITERATIONS = 6


def by_likeness(problem: LargeProblem) -> Indices:
    """Halve the variables along their main axis, whatever their signs, and so on for each half."""
    points = (problem.factor * problem.scale[:, None]).astype(np.float32)

    def arranged(group: Indices) -> Indices:
        if len(group) <= _LEAF:
            return np.sort(group)
        raise_if_interrupted()
        own = points[group]
        own *= np.copysign(1, _along_main_axis(own))[:, None]
        ranked = group[np.argsort(_along_main_axis(own - own.mean(axis=0)), kind="stable")]
        return np.concatenate([arranged(half) for half in np.array_split(ranked, 2)])

    with blas_threads(1):
        return arranged(np.arange(problem.size))


def by_links(problem: LargeProblem) -> Indices:
    """Depth first through the tree of the strongest links."""
    assert problem.links is not None
    size, (first, second, _) = problem.size, problem.links
    strengths = np.abs(problem.cov_pairs(first, second)) * problem.scale[first]
    lengths = 2 - strengths * problem.scale[second]
    # A root with a long link to every variable joins the trees of a forest.
    ends = np.append(first, np.arange(size)), np.append(second, np.full(size, size))
    graph = sparse.csr_array((np.append(lengths, np.full(size, 9.0)), ends), (size + 1, size + 1))
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    tree = minimum_spanning_tree(graph)
    return depth_first_order(tree, size, directed=False, return_predecessors=False)[1:].astype(int)


def _along_main_axis(points: Floats) -> Floats:
    scores: Floats = np.random.default_rng(0).standard_normal(len(points), np.float32)
    for _ in range(_POWER_ITERATIONS):
        scores = points @ (scores @ points)
        scores /= np.abs(scores).max() or 1.0
    return scores
