"""A variance of 0 has a solution under a diagonal penalty, and only there."""

import numpy as np
import pytest

import invcov
from tests.judge import chain


@pytest.mark.parametrize("solver", ["auto", "block", "gista", "sice"])
def test_it_stands_alone_and_leaves_the_rest_as_it_was(solver):
    cov = np.cov(chain(40, 4).T)
    options = {"penalize_diagonal": True, "solver": solver, "tol": 1e-10}
    precision = invcov.solve(np.pad(cov, (0, 1)), 0.1, **options).precision
    expected = np.pad(invcov.solve(cov, 0.1, **options).precision, (0, 1))
    expected[4, 4] = 10
    np.testing.assert_allclose(precision, expected, atol=1e-3)


def test_it_is_refused_at_any_alpha_that_leaves_its_diagonal_free():
    with pytest.raises(invcov.InputError, match="zero variance in variable 1"):
        invcov.solve_path(np.diag([1.0, 0.0]), [0.1, 0.0], penalize_diagonal=True)
