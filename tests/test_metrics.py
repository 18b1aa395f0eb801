"""The metrics against SciPy and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn import metrics as sk

from invcov import InputError, metrics, simulate

FORMS = st.sampled_from([np.asarray, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist])
SEEDS = st.integers(0, 10**6)


def two_models(seed):
    rng = np.random.default_rng(seed)
    return [simulate.uniform(9, density=0.4, random_state=rng) for _ in range(2)]


def normal(precision):
    return stats.multivariate_normal(cov=np.linalg.inv(precision))


@given(seed=SEEDS, first=FORMS, second=FORMS)
def test_losses(seed, first, second):
    true, estimate = two_models(seed)
    given_as = first(true), second(estimate)
    # These points have the true second moments, so their mean log ratio is its expectation.
    points = 3 * np.linalg.cholesky(np.linalg.inv(true)).T
    divergence = np.mean(normal(true).logpdf(points) - normal(estimate).logpdf(points))
    assert metrics.kl_loss(*given_as) == pytest.approx(2 * divergence)
    norm = np.linalg.norm(true - estimate)
    assert metrics.frobenius_error(*given_as) == pytest.approx(norm)
    assert metrics.squared_frobenius_error(*given_as) == pytest.approx(norm**2)


def test_kl_loss_ignores_units_and_resolves_small_errors():
    scale = np.geomspace(1e-12, 1e12, 9)
    true = two_models(0)[0] * np.outer(scale, scale)
    assert 0 <= metrics.kl_loss(true, true) < 1e-25
    assert metrics.kl_loss(true, true * (1 + 1e-8)) == pytest.approx(9e-16 / 2, rel=1e-4, abs=0)


def test_average_relative_error():
    true, estimate = two_models(0)
    rows = simulate.sample(true, 20, random_state=0)
    at_true, at_estimate = (
        2 * normal(k).logpdf(rows).mean() + 9 * np.log(2 * np.pi) for k in (true, estimate)
    )
    found = metrics.average_relative_error(true, sparse.csr_array(estimate), rows.T @ rows / 20)
    assert found == pytest.approx(abs(at_estimate - at_true) / abs(at_true))


@given(seed=SEEDS, first=FORMS, second=FORMS)
def test_edge_scores(seed, first, second):
    true, estimate = two_models(seed)
    labels = [matrix[np.triu_indices(9, 1)] != 0 for matrix in (true, estimate)]
    scorers = sk.precision_score, sk.recall_score, sk.f1_score, sk.matthews_corrcoef
    expected = [scorer(*labels) for scorer in scorers]
    assert metrics.edge_scores(first(true), second(estimate)) == pytest.approx(expected)


def test_stored_zeros_are_not_edges():
    estimate = sparse.csr_array(simulate.toeplitz(8))
    estimate.data[estimate.data < 2] = 0
    assert metrics.edge_scores(simulate.toeplitz(8), estimate) == (0, 0, 0, 0)


def test_large_sparse_matrices_stay_sparse():
    p = 200_000
    chain = sparse.diags_array([1.0, 3.0, 1.0], offsets=[-1, 0, 1], shape=(p, p))
    assert metrics.edge_scores(chain, sparse.tril(chain)) == pytest.approx((1, 1, 1, 1))
    assert metrics.squared_frobenius_error(chain, 3 * sparse.eye_array(p)) == 2 * (p - 1)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (np.eye(3), r"estimate has shape \(3, 3\)"),
        (np.ones((2, 3)), "estimate must be a square matrix"),
        ([[1, 0], [1]], "differ in length"),
        ([[1, np.nan], [np.nan, 1]], "estimate holds NaN"),
        ([[1, 2], [2, 1]], "estimate is not positive definite"),
        (np.eye(2) * 1j, "real numbers"),
        (None, "real numbers"),
    ],
)
def test_bad_matrices_are_named(estimate, message):
    with pytest.raises(InputError, match=message):
        metrics.kl_loss(np.eye(2), estimate)
