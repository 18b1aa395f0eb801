"""Run tasks on the same data through joblib: on threads by default, or on any backend in force."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, Self

from joblib import Parallel, delayed
from joblib.parallel import ThreadingBackend, get_active_backend

from invcov._kernels.threads import blas_threads, thread_budget


class Workers:
    """A context in which `map` calls `function(data, *arguments)`.

    Args:
        holds_gil: The tasks are too small for threads to help, unless the user asks for them.
    """

    def __init__(self, data: Any, n_jobs: int | None, *, holds_gil: bool) -> None:
        self._data, self._key = data, ""
        self._backend = get_active_backend(prefer="threads")[0]
        self._n_jobs = n_jobs
        if isinstance(self._backend, ThreadingBackend):
            asked = n_jobs or get_active_backend()[1]
            self._n_jobs = 1 if holds_gil and asked is None else thread_budget(asked)
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._exit.close()

    def map(self, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Any]:
        """Results in the order of the tasks."""
        client = getattr(self._backend, "client", None)
        if client is None:
            calls = (delayed(function)(self._data, *task) for task in tasks)
        else:
            from invcov._workers import cluster

            self._key = self._key or self._exit.enter_context(cluster.resident(client, self._data))
            calls = (delayed(cluster.call)(self._key, function, *task) for task in tasks)
        lazy = getattr(self._backend, "supports_return_generator", False)
        parallel = Parallel(
            self._n_jobs, prefer="threads", batch_size=1, return_as="generator" if lazy else "list"
        )
        with blas_threads(1):
            yield from parallel(calls)
