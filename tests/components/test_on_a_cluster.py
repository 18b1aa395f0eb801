"""Screening and large components on a real Dask cluster of worker processes on loopback."""

import joblib
import numpy as np
import pytest

import invcov
from invcov._components import screening, split
from invcov._workers.pool import Workers
from tests.judge import chain
from tests.workers.test_cluster import client, pytestmark  # noqa: F401


def test_the_answer_is_that_of_one_machine(client, monkeypatch):  # noqa: F811
    """One component has a sparse W, and the other is dense."""
    samples = np.hstack([chain(300, 2300), chain(300, 600, seed=1)])
    expected, sent, original = invcov.fit(samples, 0.36, n_jobs=1), [], Workers.map

    def logged(self, function, tasks):
        sent.append((function, len(tasks)))
        return original(self, function, tasks)

    monkeypatch.setattr(Workers, "map", logged)
    monkeypatch.setattr(screening, "_LEAST_TILES", 2)
    with joblib.parallel_config(backend="dask"):
        network = invcov.fit(samples, 0.36)
    assert sent == [(screening._screen_tiles, 3), (split._solve_remotely, 2)]
    assert network.converged
    assert (network.precision != expected.precision).nnz == 0
    assert network.objective == pytest.approx(expected.objective, abs=1e-9)
