import signal
import threading
import time

import joblib
import pytest

from invcov._kernels import threads
from invcov._workers import pool
from invcov._workers.pool import Workers


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(pool, "thread_budget", lambda asked: asked or 2)


def endless(log, quick=False):
    if not quick:
        log.append("started")
        with pytest.raises(threads.Interrupted):  # noqa: PT012
            for _ in range(6000):
                threads.raise_if_interrupted()
                time.sleep(0.01)
        log.append("stopped")


def wait_for_both(log):
    for _ in range(6000):
        if len(log) < 2:
            time.sleep(0.01)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_results_come_in_order_and_each_task_has_one_thread(n_jobs):
    def task(data, turn):
        time.sleep(0.02 * (turn == 0))
        return data + turn, threads.thread_budget(None)

    before = threads.thread_budget(None)
    with Workers(10, n_jobs, holds_gil=False) as workers:
        assert list(workers.map(task, [(0,), (1,), (2,)])) == [(10, 1), (11, 1), (12, 1)]
        assert list(workers.map(task, [])) == []
    assert threads.thread_budget(None) == before


@pytest.mark.parametrize(
    ("config", "holds_gil", "here"),
    [
        ({}, False, False),
        ({}, True, True),
        ({"n_jobs": 2}, True, False),
        ({"backend": "sequential"}, False, True),
    ],
)
def test_joblib_settings_choose_the_threads(config, holds_gil, here):
    with joblib.parallel_config(**config), Workers(None, None, holds_gil=holds_gil) as workers:
        used = set(workers.map(lambda _: threading.get_ident(), [()] * 4))
    assert (threading.get_ident() in used) == here


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), Workers(1, 2, holds_gil=False) as workers:
        list(workers.map(divmod, [(1,), (0,), (2,), (3,)]))


def test_ctrl_c_stops_running_tasks_and_starts_no_more():
    log = []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job has none.
    threading.Thread(
        target=lambda: (wait_for_both(log), signal.raise_signal(signal.SIGINT))
    ).start()
    try:
        with pytest.raises(KeyboardInterrupt), Workers(log, 2, holds_gil=False) as workers:
            list(workers.map(endless, [()] * 9))
    finally:
        signal.signal(signal.SIGINT, before)
    assert log == ["started"] * 2 + ["stopped"] * 2


def test_leaving_early_stops_running_tasks():
    log = []
    with Workers(log, 2, holds_gil=False) as workers:
        results = workers.map(endless, [(True,), *[()] * 9])
        next(results)
        wait_for_both(log)
    assert log == ["started"] * 2 + ["stopped"] * 2
