"""The parts of a certificate for a sparse K, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from invcov._solvers.compressed import Rows
from invcov._solvers.elimination import sparse_log_det
from invcov._solvers.large.near_log_det import log_det_bounds
from invcov._solvers.residual import distance_from_inverse, gap_within
from tests.judge import log_det, normal

seeds, sizes = st.integers(0, 2**32 - 1), st.integers(2, 150)


def sparse_matrix(seed, size, degree, lowest):
    rng = np.random.default_rng(seed)
    upper = np.triu(normal(size, size, seed) * (rng.random((size, size)) < degree / size), 1)
    matrix = upper + upper.T
    return matrix + (lowest - np.linalg.eigvalsh(matrix)[0]) * np.eye(size)


@given(seed=seeds, size=sizes, degree=st.sampled_from([1, 3, 10, 100]))
def test_elimination(seed, size, degree):
    matrix = sparse_matrix(seed, size, degree, 0.01)
    assert sparse_log_det(sparse.csr_array(matrix)) == pytest.approx(log_det(matrix), abs=1e-10)
    assert sparse_log_det(sparse.csr_array(matrix - 0.0101 * np.eye(size))) == -np.inf


@given(seed=seeds, size=sizes, degree=st.sampled_from([2, 6]), error=st.sampled_from([1e-2, 1e-8]))
def test_bounds_on_log_det(seed, size, degree, error):
    matrix = sparse_matrix(seed, size, degree, 0.3)
    low, high = log_det_bounds(sparse.csr_array(matrix), error, 2)
    assert low - 1e-12 <= log_det(matrix) <= high + 1e-12
    assert high - low <= 2 * error
    indefinite = matrix - 0.3001 * np.eye(size)
    if indefinite.diagonal().min() > 0:
        assert log_det_bounds(sparse.csr_array(indefinite), error, 2)[0] == -np.inf


@given(seed=seeds, size=sizes, dtype=st.sampled_from([np.float32, np.float64]))
def test_the_gap_without_log_det_w(seed, size, dtype):
    precision, noise = sparse_matrix(seed, size, 4, 0.5), normal(size, size, seed + 1) / size / 100
    padded = np.zeros((-(-size // 16) * 16,) * 2, dtype)
    dual = np.linalg.inv(precision) + noise
    padded[:size, :size] = (dual + dual.T) / 2
    dual = padded[:size, :size].astype(float)
    error = dual @ precision - np.eye(size)
    distance = distance_from_inverse(padded, Rows.of(sparse.csr_array(precision)), 2)
    assert distance == pytest.approx(np.sqrt((error * error.T).sum()), rel=1e-6)
    gap = np.trace(error) - log_det(dual) - log_det(precision)
    assert gap - 1e-12 <= gap_within(distance) <= 1.1 * gap + 1e-12
