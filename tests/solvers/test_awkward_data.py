"""Seeded problems with heavy tails, strong factors, random walks and copied columns.

Set INVCOV_PROBLEMS to run that many on each storage, and at their full size.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest

import invcov
from tests.judge import assert_certified, correlation
from tests.storages import STORAGES, assert_true_gap, start_with

LONG = int(os.environ.get("INVCOV_PROBLEMS", 0))


class Awkward(NamedTuple):
    samples: np.ndarray
    alpha: float
    weights: np.ndarray | None
    penalize_diagonal: bool

    @property
    def penalty(self):
        size = self.samples.shape[1]
        penalty = self.alpha * (np.ones((size, size)) if self.weights is None else self.weights)
        np.fill_diagonal(penalty, self.alpha * self.penalize_diagonal)
        return penalty


def awkward(seed, largest=200 if LONG else 70):
    rng = np.random.default_rng(seed)
    p = int(rng.integers(3, largest))
    n = max(4, int(p * 10 ** rng.uniform(-1.3, 0.7)))
    samples = rng.standard_t(rng.choice([1, 2, 3, 30]), (n, p))
    if rng.random() < 0.4:
        loadings = rng.normal(rng.choice([0, 2]), 1, (rng.integers(1, 4), p))
        samples += 10 ** rng.uniform(0, 1.5) * rng.standard_normal((n, len(loadings))) @ loadings
    if rng.random() < 0.4:
        samples = samples.cumsum(axis=rng.integers(2))
    if rng.random() < 0.4:
        copies, originals = rng.integers(p, size=(2, 1 + p // 5))
        noise = rng.choice([0, 1e-6, 1e-2]) * rng.standard_normal((n, len(copies)))
        samples[:, copies] = samples[:, originals] + noise
    weights = None
    if rng.random() < 0.3:
        forbidden = np.triu(rng.random((p, p)) < rng.choice([0.05, 0.5, 0.9]), 1)
        weights = np.where(forbidden | forbidden.T, np.inf, 1.0)
    return Awkward(samples, 10 ** rng.uniform(-3, -0.05), weights, bool(rng.random() < 0.5))


@pytest.mark.parametrize("name", STORAGES)
@pytest.mark.parametrize("seed", range(LONG or 25))
@pytest.mark.filterwarnings("ignore::invcov.DataWarning")
def test_it_is_solved_with_a_true_gap(monkeypatch, name, seed):
    samples, alpha, weights, penalize_diagonal = problem = awkward(seed)
    cov = correlation(samples)
    solution = invcov.solve(cov, problem.penalty, max_time=10 if LONG else None)
    assert_certified(solution, cov, problem.penalty)
    if name != "dense":
        start_with(monkeypatch, name)
        network = invcov.fit(samples, alpha, weights=weights, penalize_diagonal=penalize_diagonal)
        assert network.converged
        assert_true_gap(network, cov, problem.penalty, solution.objective)
