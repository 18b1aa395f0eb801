"""Threads that wait for work.

Python's own pool refuses work once the main script has ended, though other threads may still be
solving then. These are daemons, which is safe since whoever hands out work waits for it.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from queue import SimpleQueue

Job = Callable[[], None]


def submit(job: Job, most: int) -> Future[None]:
    """Run it on one of up to `most` threads. If the system allows none, it never starts."""
    jobs, threads = _pool()
    while len(threads) < most and (thread := start(lambda: _serve(jobs))):
        threads.append(thread)
    future: Future[None] = Future()
    if threads:
        jobs.put((job, future))
    return future


def start(job: Job) -> threading.Thread | None:
    thread = threading.Thread(target=job, name="invcov", daemon=True)
    try:
        thread.start()
    except RuntimeError:  # At a limit on threads, or in Python 3.12 after the main script.
        return None
    return thread


@cache
def _pool() -> tuple[SimpleQueue[tuple[Job, Future[None]]], list[threading.Thread]]:
    return SimpleQueue(), []


def _serve(jobs: SimpleQueue[tuple[Job, Future[None]]]) -> None:
    while True:
        _run(*jobs.get())  # In a call of its own, so that an idle thread holds no arrays.


def _run(job: Job, future: Future[None]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            job()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
