"""Checks of answers for several groups and for hidden factors, sharing no code with the package."""

from itertools import combinations, pairwise, product

import numpy as np

from tests.judge import log_det


def joined(count, penalty):
    return list(pairwise(range(count)) if penalty == "chain" else combinations(range(count), 2))


def pair_cost(x, alpha, coupling, penalty):
    """The groups are along the first axis."""
    if penalty == "group":
        joint = np.sqrt((x**2).sum(axis=0))
    else:
        joint = sum(np.abs(x[a] - x[b]) for a, b in joined(len(x), penalty))
    return alpha * np.abs(x).sum(axis=0) + coupling * joint


def excess_over_dual_set(z, alpha, coupling, penalty):
    """Not above 0 for a vector inside it.

    Under differences, z is a flow, which exists unless it overloads the cut around some groups.
    """
    if penalty == "group":
        return np.sqrt((np.maximum(np.abs(z) - alpha, 0) ** 2).sum(axis=0)) - coupling
    subsets = [np.array(bits) for bits in product((0.0, 1.0), repeat=len(z)) if any(bits)]
    loads = [
        np.abs(np.tensordot(subset, z, 1)) - pair_cost(subset, alpha, coupling, penalty)
        for subset in subsets
    ]
    return np.max(loads, axis=0)


def group_gap(solution, covs, alpha, coupling, penalty="group", weights=None):
    """Checks the promise that holds converged or not, and returns the gap."""
    covs, precisions, duals = np.asarray(covs), solution.precisions, solution.duals
    weights = np.ones(len(covs)) if weights is None else np.asarray(weights, float)
    off = ~np.eye(covs.shape[1], dtype=bool)
    for stack in (precisions, duals):
        np.testing.assert_array_equal(stack, stack.transpose(0, 2, 1))
    offsets = weights[:, None, None] * (duals - covs)
    assert not offsets[:, ~off].any()
    slack = 4e-15 * np.abs(weights[:, None, None] * covs).max()
    assert (excess_over_dual_set(offsets[:, off], alpha, coupling, penalty) <= slack).all()
    primal = pair_cost(precisions[:, off], alpha, coupling, penalty).sum()
    primal += weights @ [(s * k).sum() - log_det(k) for s, k in zip(covs, precisions, strict=True)]
    gap = primal - weights @ [log_det(dual) + len(dual) for dual in duals]
    _agree(solution, primal, gap, weights.max() * np.abs(covs * precisions).sum())
    return gap


def latent_gap(solution, cov, alpha, rank_penalty):
    sparse, low_rank, dual = solution.sparse, solution.low_rank, solution.dual
    for matrix in (sparse, low_rank, dual):
        np.testing.assert_array_equal(matrix, matrix.T)
    offset, slack = dual - cov, 1e-14 * np.abs(cov).max()
    assert not offset.diagonal().any()
    assert np.abs(offset).max() <= alpha + slack
    assert np.linalg.eigvalsh(offset)[0] >= -rank_penalty - slack
    values = np.linalg.eigvalsh(low_rank)
    assert values[0] >= -1e-13 * values[-1]
    assert np.count_nonzero(values > 1e-13 * values[-1]) == solution.rank
    l1 = np.abs(sparse).sum() - sparse.trace()
    primal = (cov * (sparse - low_rank)).sum() - log_det(sparse - low_rank)
    primal += alpha * l1 + rank_penalty * low_rank.trace()
    gap = primal - log_det(dual) - len(cov)
    _agree(solution, primal, gap, np.abs(cov * sparse).sum())
    return gap


def _agree(solution, primal, gap, magnitude):
    rounding = 1e-13 * (magnitude + abs(primal))
    np.testing.assert_allclose([solution.objective, solution.gap], [primal, gap], 0, rounding)
