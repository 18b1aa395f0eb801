"""Stopping early, starting warm, callbacks and paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

import invcov
from tests.judge import assert_certified, assert_valid, chain, correlation, normal

SOLVERS = ["auto", "block", "gista", "sice", "joint"]
COV = correlation(chain(200, 40))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 2}, {"max_time": 0.0}])
@pytest.mark.parametrize("cov", [correlation(chain(30, 60)), correlation(normal(10, 50))])
def test_a_cut_off_answer_is_valid_and_true(solver, limit, cov):
    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        solution = invcov.solve(cov, 0.003, solver=solver, **limit)
    assert caught[0].filename == __file__
    assert not solution.converged
    assert solution.n_iter == limit.get("max_iter", 1)
    assert_valid(solution, cov, 0.003)
    assert solution.objective - invcov.solve(cov, 0.003).objective <= solution.gap < np.inf


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_unreachable_tolerance_ends_by_itself(solver):
    with pytest.warns(invcov.ConvergenceWarning):
        solution = invcov.solve(COV, 0.2, solver=solver, tol=1e-300)
    assert solution.n_iter < 10_000
    assert assert_valid(solution, COV, 0.2) < 1e-11


def test_without_a_dual_point_the_gap_is_infinite():
    cov = np.array([[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]])
    with pytest.warns(ConvergenceWarning):
        solution = invcov.solve(cov, 0.1, max_iter=1)
    assert solution.gap == np.inf
    assert np.linalg.eigvalsh(solution.precision)[0] > 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_warm_starts(solver):
    first = invcov.solve(COV, 0.1, solver=solver, tol=1e-9)
    assert invcov.solve(COV, 0.1, solver=solver, init=first).n_iter == 0
    assert invcov.solve(COV, 0.1, solver=solver, init=first.precision).n_iter == 0
    warm, cold = (invcov.solve(COV, 0.0999, solver=solver, init=init) for init in (first, None))
    assert_certified(warm, COV, 0.0999)
    assert warm.n_iter < cold.n_iter


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_start_from_another_problem_with_forbidden_edges(solver):
    penalty = 0.1 * (1 - np.eye(40))
    penalty[0, 1] = penalty[1, 0] = np.inf
    start = invcov.solve(4 * correlation(chain(60, 40, seed=5)), 0.2)
    before = start.precision.copy(), start.dual.copy()
    assert_certified(invcov.solve(COV, penalty, solver=solver, init=start), COV, penalty)
    np.testing.assert_array_equal((start.precision, start.dual), before)


@pytest.mark.parametrize("solver", SOLVERS)
def test_callback_and_history(solver):
    seen = []
    solution = invcov.solve(COV, 0.1, solver=solver, callback=seen.append)
    assert [step.iteration for step in seen] == list(range(1, solution.n_iter + 1))
    assert (np.diff([row.objective for row in solution.history]) <= 0).all()
    assert solution.history[-1].gap == solution.gap
    np.testing.assert_allclose(seen[-1].precision, solution.precision, atol=1e-2)


@given(
    seed=st.integers(0, 2**32 - 1),
    order=st.sampled_from(["falling", "rising", "shuffled", "repeated"]),
    n=st.sampled_from([15, 400]),
    n_jobs=st.sampled_from([1, 2]),
)
def test_paths_in_any_order(seed, order, n, n_jobs):
    rng = np.random.default_rng(seed)
    cov = correlation(chain(n, 130, seed, block=90)[:, rng.permutation(130)])
    falling = np.geomspace(0.8, 0.1, 12)
    alphas = {
        "falling": falling,
        "rising": falling[::-1],
        "shuffled": rng.permutation(falling),
        "repeated": falling[::2].repeat(2),
    }[order]
    for alpha, solution in zip(alphas, invcov.solve_path(cov, alphas, n_jobs=n_jobs), strict=True):
        assert solution.alpha == alpha
        assert_certified(solution, cov, alpha)


def test_a_path_takes_fewer_sweeps_than_cold_solves():
    cov, alphas = correlation(chain(300, 150) + normal(300, 1, seed=1)), np.geomspace(0.4, 0.05, 30)
    warm = sum(solution.n_iter for solution in invcov.solve_path(cov, alphas, n_jobs=1))
    assert warm < 0.7 * sum(invcov.solve(cov, alpha).n_iter for alpha in alphas)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_path_of_matrices(solver):
    penalties = [np.full((40, 40), level) for level in (0.3, 0.2, 0.1)]
    path = invcov.solve_path(COV, iter(penalties), solver=solver)
    for penalty, solution in zip(penalties, path, strict=True):
        assert_certified(solution, COV, penalty)
