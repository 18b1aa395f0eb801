"""`auto` converges wherever there is a solution, and says so where there is none."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import invcov
from invcov._components import split
from invcov._solvers import auto, newton
from tests.judge import assert_certified, chain, correlation, normal
from tests.shared import shared_file

SOLVERS = ["auto", "block", "gista", "sice", "joint"]
INDEFINITE = np.array([[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]])


def covariance(samples):
    return np.cov(samples, rowvar=False, bias=True)


HARD = {
    "10 x 50": (correlation(normal(10, 50)), 1e-3),
    "10 x 50, nearly unpenalised": (correlation(normal(10, 50)), 1e-6),
    "20 x 200": (correlation(normal(20, 200)), 5e-3),
    "duplicated columns": (correlation(normal(40, 30)[:, np.arange(45) % 30]), 0.01),
    "identical columns": (np.ones((60, 60)), 0.01),
    "dominant factor": (correlation(10 * normal(30, 1, seed=1) + normal(30, 120)), 0.1),
    "random walk": (correlation(normal(150, 200).cumsum(axis=1)), 0.05),
    "tiny units": (covariance(chain(30, 40) * 1e-12), 0.1e-24),
    "huge units": (covariance(chain(30, 40) * 1e12), 0.1e24),
    "mixed units": (covariance(chain(30, 40) * np.geomspace(1e-3, 1e3, 40)), 0.1),
    "diagonal": (np.diag([1.0, 2.0, 3.0]), 0.1),
    "large diagonal": (np.diag(np.arange(1.0, 101.0)), 0.0),
    "one variable": (np.array([[4.0]]), 0.1),
    "unpenalised": (correlation(chain(100, 60)), 0.0),
    "indefinite": (INDEFINITE, 0.45),
    "only zeros allowed": (correlation(chain(20, 60)), np.inf),
}


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("solver", ["auto", "block"])
def test_converges(name, solver):
    cov, alpha = HARD[name]
    assert_certified(invcov.solve(cov, alpha, solver=solver), cov, alpha)


@pytest.mark.parametrize(("name", "alpha"), [("2x5", 0.004), ("10x50", 0.02), ("10x50", 0.002)])
def test_mazumder(name, alpha):
    cov = covariance(np.loadtxt(shared_file(f"data/mazumder_{name}.csv"), delimiter=","))
    assert_certified(invcov.solve(cov, alpha), cov, alpha)


@given(
    seed=st.integers(0, 2**32 - 1),
    n=st.integers(2, 30),
    p=st.integers(2, 90),
    alpha=st.sampled_from([1e-4, 1e-3, 0.01, 0.1, 0.5]),
    factor=st.sampled_from([0, 1, 20]),
)
def test_few_samples(seed, n, p, alpha, factor):
    cov = correlation(normal(n, p, seed) + factor * normal(n, 1, seed + 1))
    assert_certified(invcov.solve(cov, alpha), cov, alpha)


@given(seed=st.integers(0, 2**32 - 1), p=st.integers(3, 60), margin=st.sampled_from([1e-3, 0.1]))
def test_indefinite_covariance_near_a_definite_one(seed, p, margin):
    """A barely definite matrix lies on a corner of the box, so a solution exists."""
    signs = np.triu(np.sign(normal(p, p, seed + 1)), 1)
    inside = (1 - margin) * correlation(normal(max(p // 3, 2), p, seed)) + margin * np.eye(p)
    cov = inside + 0.1 * (signs + signs.T)
    assert_certified(invcov.solve(cov, 0.1), cov, 0.1)


@pytest.mark.parametrize("solver", SOLVERS)
def test_indefinite_where_shrinking_is_not_enough(solver):
    cov = np.eye(4)
    cov[:3, :3], cov[0, 3], cov[3, 0] = INDEFINITE * 0.7 + 0.3 * np.eye(3), 0.3, 0.3
    penalty = 0.3 * (1 - np.eye(4))
    penalty[0, 3] = penalty[3, 0] = 0.0
    assert_certified(invcov.solve(cov, penalty, solver=solver), cov, penalty)


def test_the_edge_of_solvability():
    """The best matrix in the box has 0.9 − alpha in place of 0.9, and is definite below 0.5."""
    assert_certified(invcov.solve(INDEFINITE, 0.4001), INDEFINITE, 0.4001)
    with pytest.raises(invcov.NoSolutionError, match="too indefinite"):
        invcov.solve(INDEFINITE, 0.3999)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("p", [8, 60])
def test_no_solution(solver, p):
    with pytest.raises(invcov.NoSolutionError, match=r"singular.*alpha"):
        invcov.solve(correlation(normal(5, p)), 0.0, solver=solver)
    cov = np.eye(p)
    cov[4:7, 4:7] = INDEFINITE
    with pytest.raises(
        invcov.NoSolutionError, match=r"indefinite.*variable 4, variable 5, variable 6"
    ):
        invcov.solve(cov, 0.1, solver=solver)


def test_an_unpenalised_duplicate_is_named():
    penalty = 0.1 * (1 - np.eye(41))
    penalty[3, 40] = penalty[40, 3] = 0.0
    cov = correlation(chain(100, 40)[:, [*range(40), 3]])
    with pytest.raises(invcov.NoSolutionError, match=r"singular.*variable 3, variable 40"):
        invcov.solve(cov, penalty)


@pytest.mark.parametrize(("room", "solver"), [(2000, "newton"), (10, "sice")])
def test_auto_hands_over_when_block_stalls(monkeypatch, room, solver):
    original = auto.block_while_sparse

    def stalling(*arguments):
        yield next(original(*arguments))._replace(estimate=0.0)

    monkeypatch.setattr(auto, "block_while_sparse", stalling)
    monkeypatch.setattr(split.Options, "may_solve_at_once", False)
    monkeypatch.setattr(newton, "_MAX_ENTRIES", room)
    cov = correlation(chain(50, 40))
    solution = invcov.solve(cov, 0.05)
    assert solution.solver == solver
    assert_certified(solution, cov, 0.05)


def test_a_graph_on_which_the_likelihood_barely_has_a_maximum():
    """Five samples on a graph of about six edges a variable, where sweeps alone crawl."""
    solvers = set()
    for seed in range(12):
        free = np.triu(np.random.default_rng(seed).random((33, 33)) < 0.2, 1)
        penalty = np.where(free | free.T | np.eye(33, dtype=bool), 0.0, np.inf)
        cov = correlation(normal(5, 33, seed))
        with suppress(invcov.NoSolutionError):
            solution = invcov.solve(cov, penalty)
            assert_certified(solution, cov, penalty)
            solvers.add(solution.solver)
    assert "newton" in solvers


@pytest.mark.parametrize("smallest", [1e-1, 1e-7])
def test_a_dense_solution_goes_to_the_gradient_method(smallest):
    """Well or ill conditioned, sweeps over hundreds of edges a variable would take far longer."""
    values, vectors = np.linalg.eigh(correlation(normal(1200, 300)))
    values[0] = smallest
    cov = (vectors * values) @ vectors.T
    for alpha, solution in zip(
        (4e-5, 3e-5, 2e-5), invcov.solve_path(cov, (4e-5, 3e-5, 2e-5)), strict=True
    ):
        assert solution.solver == "sice"
        assert_certified(solution, cov, alpha)


def test_closed_forms():
    pairs = np.kron(np.eye(3), [[2.0, 1.0], [1.0, 2.0]])
    solution = invcov.solve(pairs, 0.25)
    assert solution.solver == "closed form"
    expected = np.kron(np.eye(3), np.linalg.inv([[2.0, 0.75], [0.75, 2.0]]))
    np.testing.assert_allclose(solution.precision, expected, rtol=1e-14)


def test_shuffled_components_share_the_tolerance():
    order = np.random.default_rng(0).permutation(400)
    samples = np.hstack(
        [chain(3000, 240, block=120), chain(3000, 150, 1, block=3), normal(3000, 10, 2)]
    )
    cov = correlation(samples[:, order])
    assert_certified(
        invcov.solve(cov, 0.15, penalize_diagonal=True), cov, 0.15, penalize_diagonal=True
    )
