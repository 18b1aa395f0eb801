"""Small, easy problems are solved in one call, and all others go on to the driver."""

import numpy as np
import pytest

import invcov
from invcov._components import split
from tests.judge import assert_certified, chain, correlation


@pytest.mark.parametrize("p", [3, 16, 25, 60, 128])
@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-11])
def test_one_call_gives_a_certified_answer(monkeypatch, p, tol):
    units = np.geomspace(0.5, 2, p)
    cov = correlation(chain(4 * p + 50, p)) * np.outer(units, units)
    monkeypatch.setattr(split, "drive", None)
    solution = invcov.solve(cov, 0.2, tol=tol)
    assert_certified(solution, cov, 0.2, tol=tol)
    assert [row.iteration for row in solution.history] == list(range(1, solution.n_iter + 1))
    assert solution.history[-1].gap == solution.gap


def test_a_path_starts_each_call_from_the_last(monkeypatch):
    cov, alphas = correlation(chain(200, 25)), np.geomspace(0.2, 0.1, 20)
    monkeypatch.setattr(split, "drive", None)
    path = invcov.solve_path(cov, alphas)
    for alpha, solution in zip(alphas, path, strict=True):
        assert_certified(solution, cov, alpha)
    assert sum(s.n_iter for s in path) < sum(invcov.solve(cov, a).n_iter for a in alphas)


def test_a_dense_problem_is_left_to_the_driver(monkeypatch):
    cov, answers, original = correlation(chain(300, 100)), [], split.solve_small
    monkeypatch.setattr(split, "solve_small", lambda *given: answers.append(original(*given)))
    assert_certified(invcov.solve(cov, 0.01), cov, 0.01)
    assert answers == [None]
