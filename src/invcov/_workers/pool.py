"""Run tasks on the same data: on threads by default, or on the joblib backend in force."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Self
from weakref import WeakSet

from joblib import Parallel, delayed

# joblib exports no other way to learn which backend the user has chosen.
from joblib.parallel import get_active_backend

from invcov._kernels.blas_limits import limit_the_process
from invcov._kernels.threads import thread_budget
from invcov._workers.local import on_threads

Tasks = Sequence[tuple[Any, ...]]


class Workers:
    """A context in which `map` calls `function(data, *arguments)`. No task outlasts it for long.

    Args:
        holds_gil: The tasks are too small for threads to help, unless the user asks for them.
    """

    def __init__(self, data: Any, n_jobs: int | None, *, holds_gil: bool) -> None:
        self._data, self._n_jobs = data, n_jobs
        self._backend = get_active_backend(prefer="threads")[0]
        self._threads = 0
        if getattr(self._backend, "uses_threads", False):
            asked = n_jobs or get_active_backend()[1]
            allowed = 1 if holds_gil and asked is None else thread_budget(asked)
            self._threads = self._backend.effective_n_jobs(allowed)
        self._cluster: Any = None
        self._streams: WeakSet[Generator[Any, None, None]] = WeakSet()
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        with self._exit:
            # After an error in the loop that reads one, the traceback keeps it running.
            for stream in list(self._streams):
                stream.close()

    def map(self, function: Callable[..., Any], tasks: Tasks) -> Iterator[Any]:
        """Results in the order of the tasks, each of which runs on one thread."""
        stream = self._results(function, tasks)
        self._streams.add(stream)
        return stream

    def _results(self, function: Callable[..., Any], tasks: Tasks) -> Generator[Any, None, None]:
        with limit_the_process(1):
            if self._threads:
                yield from on_threads(partial(function, self._data), tasks, self._threads)
            elif hasattr(self._backend, "client"):
                from invcov._workers.cluster import Cluster

                if self._cluster is None:
                    self._cluster = Cluster(self._backend, self._data)
                    self._exit.callback(self._cluster.close)
                yield from self._cluster.map(function, tasks)
            else:
                lazy = getattr(self._backend, "supports_return_generator", False)
                run = Parallel(
                    self._n_jobs, batch_size=1, return_as="generator" if lazy else "list"
                )
                yield from run(delayed(function)(self._data, *task) for task in tasks)
