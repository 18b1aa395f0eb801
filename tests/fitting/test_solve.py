"""What `solve` accepts, and how it refuses the rest."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import invcov
from tests.judge import assert_certified, chain, correlation

COV = correlation(chain(100, 37))


def changed(value, *positions, base=COV):
    matrix = base.copy()
    for position in positions:
        matrix[position] = value
    return matrix


def read_only(matrix):
    matrix = matrix.copy()
    matrix.flags.writeable = False
    return matrix


FORMS = {
    "integer": np.rint(100 * COV).astype(np.int32),
    "float32": np.corrcoef(chain(100, 37).T, dtype=np.float32),
    "corrcoef": np.corrcoef(chain(100, 37).T),
    "read-only": read_only(COV),
    "strided": np.kron(COV, np.ones((2, 2)))[::2, ::2],
    "reversed": COV[::-1, ::-1],
    "Fortran": np.asfortranarray(COV),
    "big-endian": COV.astype(">f8"),
    "frame": pd.DataFrame(COV),
    "lists": COV.tolist(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("solver", ["auto", "gista", "sice", "joint"])
def test_forms_of_a_matrix(form, solver):
    cov = FORMS[form]
    before, penalty = np.array(cov), np.full((37, 37), 0.2 * np.max(np.asarray(cov)))
    assert_certified(invcov.solve(cov, read_only(penalty).T, solver=solver), before, penalty)
    np.testing.assert_array_equal(cov, before)


def test_sparse_matrices_and_numpy_scalars():
    solution = invcov.solve(sparse.csr_array(COV), np.array(0.25), max_iter=np.int64(50))
    assert_certified(solution, COV, 0.25)


def test_named_matrices_are_matched_by_name():
    names = [f"x{i}" for i in range(37)]
    penalty = changed(np.inf, (0, 1), (1, 0), base=np.full((37, 37), 0.1))
    reversed_penalty = pd.DataFrame(penalty, names, names).iloc[::-1, ::-1]
    assert_certified(invcov.solve(pd.DataFrame(COV, names, names), reversed_penalty), COV, penalty)


FLAT = np.full((37, 37), 0.1)


@pytest.mark.parametrize(
    ("cov", "alpha", "options", "message"),
    [
        (changed(np.nan, (35, 2)), 0.1, {}, "NaN.*variable 35 and variable 2"),
        (changed(np.nan, (4, 4)), 0.1, {}, "NaN.*variable 4"),
        (changed(np.inf, (1, 20), (20, 1)), 0.1, {}, "infinity.*variable 1 and variable 20"),
        (changed(0.9, (3, 30)), 0.1, {}, "not symmetric.*variable 3 and variable 30"),
        (1e-24 * changed(0.9, (3, 30)), 0.1, {}, "not symmetric"),
        (changed(0.0, (5, 5)), 0.1, {}, "zero variance in variable 5"),
        (pd.DataFrame(np.diag([1, 0]), columns=["a", "b"]), 0.1, {}, "zero variance in 'b'"),
        (changed(-1.0, (5, 5)), 0.1, {}, "negative variance"),
        (1e200 * COV, 0.1, {}, "Rescale"),
        (COV[:5], 0.1, {}, r"square.*\(5, 37\).*invcov.fit"),
        (np.empty((0, 0)), 0.1, {}, "square"),
        (COV.astype(complex), 0.1, {}, "real numbers"),
        ([[1, 0], [0]], 0.1, {}, "real numbers"),
        (COV, -0.1, {}, "negative"),
        (COV, np.nan, {}, "NaN"),
        (COV, "0.1", {}, "number or a square matrix"),
        (COV, None, {}, "number or a square matrix"),
        (COV, [0.1, 0.2], {}, "square"),
        (COV, FLAT[:3, :3], {}, r"\(37, 37\)"),
        (COV, changed(-1, (2, 3), (3, 2), base=FLAT), {}, "negative.*variable 2 and variable 3"),
        (COV, changed(np.inf, (2, 3), base=FLAT), {}, "not symmetric"),
        (COV, changed(np.inf, (7, 7), base=FLAT), {}, "diagonal is infinite for variable 7"),
        (COV, 0.1, {"trace": -1}, "trace"),
        (COV, 0.1, {"penalize_diagonal": "no"}, "True or False"),
        (COV, 0.1, {"solver": "newton"}, "auto, block, gista, sice, joint"),
        (COV, 0.1, {"tol": 0}, "tol"),
        (COV, 0.1, {"max_iter": 0}, "max_iter"),
        (COV, 0.1, {"max_time": -1}, "max_time"),
        (COV, 0.1, {"n_jobs": 0}, "n_jobs"),
        (COV, 0.1, {"callback": 3}, "callback"),
        (COV, 0.1, {"init": -np.eye(37)}, "positive definite"),
        (COV, 0.1, {"init": np.eye(3)}, "init must have shape"),
    ],
)
def test_errors_name_the_cause(cov, alpha, options, message):
    with pytest.raises(invcov.InputError, match=message):
        invcov.solve(cov, alpha, **options)


def test_a_path_needs_a_sequence():
    with pytest.raises(invcov.InputError, match="sequence"):
        invcov.solve_path(COV, 0.1)
    assert invcov.solve_path(COV, []) == []
