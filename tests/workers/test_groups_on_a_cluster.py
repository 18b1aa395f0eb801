"""Permutations and the folds of a joint fit, on a Dask cluster of processes on loopback."""

import joblib
import pandas as pd
import pytest

import invcov
from tests.fitting.test_compare import chain

distributed = pytest.importorskip("distributed")
from tests.workers.test_cluster import LOOPBACK  # noqa: E402

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


def test_the_answers_are_the_same():
    pair = [chain(100, 0), chain(150, 1)]

    def both():
        joint = invcov.fit_groups(pair, coupling=0.05, select=invcov.CV(2), random_state=0)
        return invcov.compare(pair, None, 40, 0).permutations, joint.selection

    expected = both()
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as cluster,
        distributed.Client(cluster),
        distributed.get_task_stream() as stream,
        joblib.parallel_config(backend="dask"),
    ):
        found = both()
    assert len(stream.data) > 4
    for table, other in zip(found, expected, strict=True):
        pd.testing.assert_frame_equal(table, other, rtol=1e-9, atol=1e-9)
