"""Tasks on threads of this process. joblib's threads would run on after Ctrl-C."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from invcov._kernels import thread_pool
from invcov._kernels.blas_limits import limit_this_thread
from invcov._kernels.threads import for_a_helper, raise_if_interrupted, result_of


def on_threads(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], threads: int
) -> Iterator[Any]:
    """Results in order. However the iterator ends, its threads have ended too."""

    def run(task: tuple[Any, ...]) -> Any:
        raise_if_interrupted()
        with limit_this_thread(1):
            return function(*task)

    results: deque[Future[Any]] = deque(Future() for _ in tasks)
    waiting = deque(zip(tasks, results, strict=True))

    def work() -> None:
        while True:
            try:
                task, result = waiting.popleft()
            except IndexError:
                return
            try:
                result.set_result(run(task))
            except BaseException as error:
                waiting.clear()
                result.set_exception(error)

    stop, wanted = threading.Event(), min(threads, len(tasks))
    helpers: list[threading.Thread] = []
    try:
        while 1 < wanted > len(helpers) and (helper := thread_pool.start(for_a_helper(work, stop))):
            helpers.append(helper)
        for task in tasks:
            yield result_of(results.popleft()) if helpers else run(task)
    finally:
        stop.set()
        for helper in helpers:
            helper.join()
