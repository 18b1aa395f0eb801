"""The tiled passes over a symmetric matrix, at sizes on both sides of whole tiles."""

import numpy as np
import pytest

from invcov._base.matrices import frozen
from invcov._kernels.linalg import mirror
from invcov._kernels.symmetry import nearly_symmetric
from tests.judge import normal

SIZES = pytest.mark.parametrize("size", [2, 15, 16, 17, 32, 45])


@SIZES
def test_mirror(size):
    lower = np.tril(matrix := normal(size, size))
    np.testing.assert_array_equal(mirror(matrix), lower + np.tril(lower, -1).T)


@SIZES
@pytest.mark.parametrize("error", [1e-9, 1e-3, np.nan, np.inf])
def test_no_entry_is_overlooked(size, error):
    matrix, slack = mirror(normal(size, size)), np.full(size, 1e-3)
    assert nearly_symmetric(view := frozen(matrix), slack, 1) is view
    for i, j in np.argwhere(~np.eye(size, dtype=bool)):
        changed = matrix.copy()
        changed[i, j] += error
        result = nearly_symmetric(frozen(changed), slack, 1)
        if error < 1e-6:
            assert np.array_equal(result, (changed + changed.T) / 2)
        else:
            assert result is None
