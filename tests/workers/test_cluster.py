"""Selection on a real Dask cluster of worker processes on loopback."""

import json
import os
import pickle
import subprocess
import sys

import joblib
import pandas as pd
import pytest

import invcov
from tests.judge import chain

distributed = pytest.importorskip("distributed")

# A killed worker leaves its sockets to the garbage collector.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

SAMPLES = chain(400, 30)
OPTIONS = {"select": "stars", "trace": "auto", "random_state": 0}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def assert_same_on_the_cluster():
    expected = invcov.fit(SAMPLES, n_jobs=1, **OPTIONS)
    with joblib.parallel_config(backend="dask"):
        network = invcov.fit(SAMPLES, **OPTIONS)
    pd.testing.assert_frame_equal(network.selection, expected.selection, check_exact=True)
    pd.testing.assert_frame_equal(network.edges, expected.edges, check_exact=True)


def test_the_data_goes_to_each_worker_once(client):
    class Watcher(distributed.WorkerPlugin):
        def setup(self, worker):
            self.worker, self.copies, self.sizes = worker, {}, []

        def transition(self, key, start, finish, **_):
            if finish == "executing":
                self.sizes.append(len(pickle.dumps(self.worker.state.tasks[key].run_spec)))
                self.copies |= {
                    id(p): p for name, p in self.worker.plugins.items() if "invcov" in name
                }

    def report(dask_worker):
        watcher = dask_worker.plugins["watcher"]
        left = [name for name in dask_worker.plugins if "invcov" in name]
        return len(watcher.copies), max(watcher.sizes) < SAMPLES.nbytes / 10, left

    client.register_plugin(Watcher(), name="watcher")
    assert_same_on_the_cluster()
    assert list(client.run(report).values()) == [(1, True, [])] * 2
    client.unregister_worker_plugin("watcher")


def test_the_command_uses_a_scheduler(client, tmp_path):
    pd.DataFrame(SAMPLES).add_prefix("x").to_csv(tmp_path / "data.csv", index=False)
    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    arguments = ["--select", "cv", "--seed", "0", "--json", "--scheduler", client.scheduler.address]
    command = [sys.executable, "-m", "invcov", "fit", tmp_path / "data.csv", *arguments]
    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert summary["alpha"] == pytest.approx(invcov.fit(SAMPLES, select="cv", random_state=0).alpha)
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) != before


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    marker = tmp_path / "killed"

    class Killer(distributed.WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 15 and not marker.exists():
                marker.touch()
                os._exit(1)

    client.register_plugin(Killer(), name="killer")
    assert_same_on_the_cluster()
    assert marker.exists()
