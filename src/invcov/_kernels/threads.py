"""How many threads a solve may use, and running work on them."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from invcov._base.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit_owner = threading.RLock()
_interruption: ContextVar[threading.Event | None] = ContextVar("interruption", default=None)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  Its BLAS is found only once it is loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@cache
def _cores() -> int:
    from joblib import cpu_count  # It knows the quota of a container.

    return cpu_count()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_cores(), thread_name_prefix="invcov")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_budget(n_jobs: int | None) -> int:
    """The threads to use: `n_jobs` as joblib reads it, within the limit that BLAS is under."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be None or a whole number other than 0; got {n_jobs!r}.")
    allowed = min([_cores(), *_blas_limits()])
    if n_jobs is None:
        return allowed
    return max(1, min(allowed, int(n_jobs if n_jobs > 0 else _cores() + 1 + n_jobs)))


def _blas_limits() -> list[int]:
    return [library.num_threads for library in _blas().lib_controllers]


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Lower the limit on BLAS threads.

    It is usually process-wide, and overlapping changes would restore the wrong value. So while
    one thread has changed it, others leave it alone.
    """
    limits = _blas_limits()
    if max(limits, default=1) <= count or not _limit_owner.acquire(blocking=False):
        yield
        return
    try:
        with _blas().limit(limits=min(count, *limits)):
            yield
    finally:
        _limit_owner.release()


class Interrupted(Exception):
    """Ends work whose result nobody is waiting for any more."""


@contextmanager
def interruptible_by(event: threading.Event) -> Iterator[None]:
    """Only the main thread hears Ctrl-C; other threads learn of it through such an event."""
    token = _interruption.set(event)
    try:
        yield
    finally:
        _interruption.reset(token)


def raise_if_interrupted() -> None:
    event = _interruption.get()
    if event and event.is_set():
        raise Interrupted


@cache
def _current_core_function() -> Any:
    return getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None


def _other_cores() -> set[int]:
    """Linux wakes a helper on its caller's core and takes milliseconds to move it, unless told."""
    current_core = _current_core_function()
    return os.sched_getaffinity(0) - {current_core()} if current_core else set()


def map_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """Apply a function to items, started in order, on this thread and up to `threads - 1` more."""
    if threads == 1 or len(items) <= 1:
        return [function(item) for item in items]
    waiting = list(enumerate(items))[::-1]
    results: dict[int, Result] = {}
    interrupted = threading.Event()

    def drain() -> None:
        try:
            while True:
                try:
                    position, item = waiting.pop()
                except IndexError:
                    return
                results[position] = function(item)
        finally:
            waiting.clear()

    other_cores = _other_cores()

    def help_elsewhere() -> None:
        if other_cores:
            with suppress(OSError):
                os.sched_setaffinity(0, other_cores)
        with suppress(Interrupted), interruptible_by(interrupted):
            drain()

    helpers = [_pool().submit(help_elsewhere) for _ in range(min(threads, len(items)) - 1)]
    try:
        drain()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    finally:
        interrupted.set()  # After an error or Ctrl-C, helpers stop at their next iteration.
        wait([helper for helper in helpers if not helper.cancel()])
    return [results[position] for position in range(len(items))]


def map_rows(
    function: Callable[[int, int], Result], size: int, threads: int, *, triangle: bool = False
) -> list[Result]:
    """Call `function(start, stop)` on bands of rows of equal work, cut at multiples of 16."""
    if threads == 1 or size < 600:  # Waking a thread costs as much as a pass over less.
        return [function(0, size)]
    shares = (part / threads for part in range(threads))
    starts = [int(size * (share**0.5 if triangle else share)) // 16 * 16 for share in shares]
    bands = list(zip(starts, [*starts[1:], size], strict=True))
    return map_threads(lambda band: function(*band), bands, threads)
