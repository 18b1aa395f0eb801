"""Checks of an answer that share no code with the package."""

import numpy as np


def penalty_matrix(size, alpha, *, trace=0.0, penalize_diagonal=False):
    if np.ndim(alpha):
        return np.array(alpha, dtype=float) + trace * np.eye(size)
    penalty = np.full((size, size), float(alpha))
    np.fill_diagonal(penalty, (alpha if penalize_diagonal else 0.0) + trace)
    return penalty


def log_det(matrix):
    """Raises unless the matrix is positive definite."""
    return 2 * np.log(np.linalg.cholesky(matrix).diagonal()).sum()


def objective(cov, penalty, precision):
    support = precision != 0
    l1 = (penalty[support] * np.abs(precision[support])).sum()
    return (cov * precision).sum() + l1 - log_det(precision)


def assert_valid(solution, cov, alpha, **options):
    """The promise that holds converged or not. Returns the gap."""
    cov = (np.asarray(cov, dtype=float) + np.asarray(cov, dtype=float).T) / 2
    penalty = penalty_matrix(len(cov), alpha, **options)
    precision, dual = solution.precision, solution.dual
    np.testing.assert_array_equal(precision, precision.T)
    np.testing.assert_array_equal(dual, dual.T)
    assert (np.abs(dual - cov) <= penalty).all()
    assert not precision[np.isinf(penalty)].any()
    primal = objective(cov, penalty, precision)
    gap = primal - log_det(dual) - len(cov)
    rounding = 1e-14 * (np.abs(cov * precision).sum() + abs(primal))
    np.testing.assert_allclose(solution.objective, primal, rtol=0, atol=rounding)
    np.testing.assert_allclose(solution.gap, gap, rtol=0, atol=rounding)
    return gap


def assert_certified(solution, cov, alpha, *, tol=1e-6, **options):
    assert solution.converged
    assert solution.gap <= tol
    assert assert_valid(solution, cov, alpha, **options) <= tol


def assert_optimal(precision, cov, penalty, atol=1e-3):
    """The optimality conditions: K⁻¹ − S is R·sign(K) on the support, and within R off it."""
    offset, support = np.linalg.inv(precision) - cov, precision != 0
    np.testing.assert_allclose(
        offset[support], penalty[support] * np.sign(precision[support]), atol=atol
    )
    assert (np.abs(offset) <= penalty + atol).all()


def correlation(samples):
    matrix = np.corrcoef(samples, rowvar=False)
    return (matrix + matrix.T) / 2


def normal(n, p, seed=0):
    return np.random.default_rng(seed).standard_normal((n, p))


def chain(n, p, seed=0, strength=0.6, block=None):
    """Samples in which each variable depends on the one before it, within blocks."""
    samples = normal(n, p, seed)
    for j in range(1, p):
        if block is None or j % block:
            samples[:, j] = strength * samples[:, j - 1] + np.sqrt(1 - strength**2) * samples[:, j]
    return samples
