"""Every solver reaches the optimum that others have found."""

import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.covariance import graphical_lasso

import invcov
from tests.judge import assert_certified, assert_optimal, chain, correlation, penalty_matrix
from tests.shared import bfi_complete, reference, shared_file

SOLVERS = ["auto", "block", "gista", "sice", "joint"]


@pytest.fixture(scope="module")
def yardstick():
    return runpy.run_path(str(shared_file("yardstick.py")))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("p", [5, 17, 40, 70])
def test_matches_scikit_learn(solver, p):
    cov = correlation(chain(4 * p, p, seed=p, strength=0.4))
    expected = graphical_lasso(cov, 0.1, tol=1e-10, enet_tol=1e-13, max_iter=1000)[1]
    solution = invcov.solve(cov, 0.1, solver=solver, tol=1e-10)
    assert_certified(solution, cov, 0.1, tol=1e-10)
    np.testing.assert_allclose(solution.precision, expected, atol=5e-5)
    np.testing.assert_array_equal(solution.precision != 0, expected != 0)
    np.testing.assert_allclose(solution.covariance @ solution.precision, np.eye(p), atol=1e-12)


@pytest.mark.parametrize("solver", SOLVERS)
def test_matches_glasso_with_weights_and_forced_zeros(solver):
    cov, trait = correlation(bfi_complete()), np.arange(25) // 5
    penalty = np.where(trait[:, None] == trait, 0.02, 0.1) * (1 - np.eye(25))
    penalty[[0, 1, 15, 16], [1, 0, 16, 15]] = np.inf
    solution = invcov.solve(cov, penalty, solver=solver, tol=1e-11)
    assert_certified(solution, cov, penalty, tol=1e-11)
    np.testing.assert_allclose(solution.precision, reference("bfi_weighted_precision"), atol=1e-5)


@pytest.mark.parametrize(
    ("case", "solver"),
    [
        *((case, "auto") for case in ("stocks-0.3", "stocks-0.05", "golub-0.5", "golub-0.15")),
        ("er692-0.5", "block"),
        ("stocks-0.05", "sice"),
        ("perturbed-500", "auto"),
        ("perturbed-500", "gista"),
    ],
)
def test_yardstick_cases(yardstick, case, solver):
    make, alpha, optimum = yardstick["CASES"][case]
    cov = make()
    solution = invcov.solve(cov, alpha, penalize_diagonal=True, solver=solver)
    assert solution.converged
    assert yardstick["gap"](cov, alpha, solution.precision, solution.dual) <= 1e-6
    assert optimum is None or solution.objective == pytest.approx(optimum, abs=1.1e-6)


def test_published_optimum_of_er692(yardstick):
    solution = invcov.solve(yardstick["er692"](), 0.5, penalize_diagonal=True, tol=1e-10)
    assert solution.objective == pytest.approx(923.104246042393, abs=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
@given(
    seed=st.integers(0, 2**32 - 1),
    p=st.integers(1, 50),
    trace=st.sampled_from([0.0, 0.3, 5.0]),
    spread=st.sampled_from([0, 3]),
)
def test_any_penalty_matrix_in_any_units(solver, seed, p, trace, spread):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-spread, spread, p)
    scale = np.outer(units, units)
    samples = chain(3 * p + 10, p, seed, strength=0.3)
    cov = samples.T @ samples / len(samples) * scale
    levels = np.triu(rng.choice([0.0, 0.02, 0.2, np.inf], (p, p), p=[0.05, 0.4, 0.4, 0.15]), 1)
    penalty = (levels + levels.T + np.diag(rng.choice([0.0, 0.1], p))) * scale
    solution = invcov.solve(cov, penalty, trace=trace, solver=solver)
    assert_certified(solution, cov, penalty, trace=trace)


@pytest.mark.parametrize(("p", "n", "alpha"), [(230, 900, 0.01), (330, 100, 0.15)])
@pytest.mark.parametrize("tol", [1e-6, 1e-10])
def test_dense_and_sparse_working_sets(p, n, alpha, tol):
    cov = correlation(chain(n, p))
    solution = invcov.solve(cov, alpha, solver="block", tol=tol)
    assert_certified(solution, cov, alpha, tol=tol)
    assert_optimal(solution.precision, cov, penalty_matrix(p, alpha))


def test_trace_is_a_ridge_on_the_covariance():
    cov = correlation(chain(10, 20))
    expected = np.linalg.inv(cov + 0.5 * np.eye(20))
    np.testing.assert_allclose(invcov.solve(cov, 0.0, trace=0.5).precision, expected, atol=1e-12)
