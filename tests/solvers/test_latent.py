"""Hidden factors: optima of another program, an independent certificate, and hard problems."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import invcov
from tests.group_judge import latent_gap
from tests.shared import stock_returns


def correlation(samples):
    matrix = np.atleast_2d(np.corrcoef(samples, rowvar=False))
    return (matrix + matrix.T) / 2


def drawn(size, rows, factors=2, seed=0):
    rng = np.random.default_rng(seed)
    own = rng.standard_normal((rows, size))
    own[:, 1:] += 0.5 * own[:, :-1]
    return correlation(
        own + rng.standard_normal((rows, factors)) @ rng.normal(0, 1, (factors, size))
    )


@pytest.mark.parametrize(
    ("size", "alpha", "rank_penalty", "rank", "optimum", "digits"),  # From GGLasso 0.3.1.
    [
        (100, 0.1, 1.0, 3, 75.3959548312, 3e-9),
        (100, 0.05, 0.5, 6, 72.3607726666, 3e-9),
        (452, 0.1, 1.0, 21, 286.054908, 1e-6),
    ],
)
def test_the_optima_of_another_program(size, alpha, rank_penalty, rank, optimum, digits):
    cov = correlation(stock_returns()[:, :size])
    solution = invcov.solve_latent(cov, alpha, rank_penalty, tol=1e-9)
    assert latent_gap(solution, cov, alpha, rank_penalty) <= 1e-9
    assert solution.objective == pytest.approx(optimum, abs=digits)
    assert solution.rank == rank


@given(st.integers(0, 10**6), st.integers(1, 30), st.sampled_from([5, 20, 300]))
def test_any_small_problem_is_certified(seed, size, rows):
    rng = np.random.default_rng(seed)
    units = np.exp(rng.normal(0, 0.4, size))
    cov = drawn(size, rows, seed=seed) * np.outer(units, units)
    penalties = 10 ** rng.uniform(-1.7, -0.5), 10 ** rng.uniform(-1.5, 0.5)
    assert latent_gap(invcov.solve_latent(cov, *penalties), cov, *penalties) <= 1e-6


@pytest.mark.parametrize("penalties", [(0.1, 1.5), (0.005, 0.5), (0.2, 0.02)])
def test_fewer_rows_than_variables(penalties):
    cov = drawn(70, 25)
    assert latent_gap(invcov.solve_latent(cov, *penalties), cov, *penalties) <= 1e-6


def test_the_loadings_account_for_the_low_rank_part():
    cov = drawn(90, 2000, factors=3)
    solution = invcov.solve_latent(cov, 0.03, 0.4)
    assert solution.rank == 3
    loadings = solution.loadings
    np.testing.assert_allclose(
        np.linalg.inv(solution.sparse - solution.low_rank),
        np.linalg.inv(solution.sparse) + loadings @ loadings.T,
        atol=1e-9,
    )
    lengths = (loadings**2).sum(axis=0)
    np.testing.assert_allclose(loadings.T @ loadings, np.diag(np.sort(lengths)[::-1]), atol=1e-9)
    assert np.diagonal(solution.sparse, 1).all()


@pytest.mark.parametrize(("alpha", "rank_penalty"), [(0.1, 100), (0, 0.1)])
def test_without_room_for_factors_it_is_the_graphical_lasso(alpha, rank_penalty):
    cov = drawn(40, 100)
    solution = invcov.solve_latent(cov, alpha, rank_penalty, tol=1e-9)
    assert solution.rank == 0
    assert solution.loadings.shape == (40, 0)
    assert solution.objective == pytest.approx(invcov.solve(cov, alpha).objective, abs=1e-6)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_time": 0}, {"tol": 1e-300}])
def test_a_solve_that_is_cut_short_is_still_valid(limit):
    cov = drawn(30, 20)
    with pytest.warns(invcov.ConvergenceWarning):
        solution = invcov.solve_latent(cov, 0.05, 0.3, **limit)
    assert latent_gap(solution, cov, 0.05, 0.3) < np.inf


def test_a_warm_start_is_quicker_and_survives_a_pickle():
    cov = drawn(40, 100)
    written = pickle.dumps(invcov.solve_latent(cov, 0.05, 0.3))
    assert b"invcov._" not in written
    assert invcov.solve_latent(cov, 0.05, 0.3, init=pickle.loads(written)).n_iter <= 2


def test_bad_arguments():
    with pytest.raises(invcov.NoSolutionError, match="singular"):
        invcov.solve_latent(drawn(20, 5), 0, 1)
    with pytest.raises(invcov.InputError, match="rank_penalty"):
        invcov.solve_latent(np.eye(3), 0.1, 0)
    with pytest.raises(invcov.InputError, match="init"):
        invcov.solve_latent(np.eye(3), 0.1, 1, init=np.eye(3))
