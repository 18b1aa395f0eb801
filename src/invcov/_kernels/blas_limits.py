"""Reading and lowering the limit on BLAS threads.

OpenBLAS has one limit for the process. MKL, and OpenBLAS built on OpenMP, have one for each thread.
Apple's Accelerate has none that can be read, so there the environment stands in for it.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple

_VARIABLES = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")]
_VARIABLES += ["VECLIB_MAXIMUM_THREADS"]

_shared_owner = threading.RLock()
_own: ContextVar[tuple[int, ...]] = ContextVar("limits", default=())

Swap = Callable[[int], int]
"""Sets the calling thread's limit, and returns the value that restores it."""


class _Libraries(NamedTuple):
    shared: Any
    per_thread: list[tuple[Any, Swap]]


@cache
def _libraries() -> _Libraries:
    import scipy.linalg  # noqa: F401  Its BLAS is found only once it is loaded.
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    swaps = [(library, _swap_for(library)) for library in blas.lib_controllers]
    shared = blas.select(filepath=[library.filepath for library, swap in swaps if not swap])
    return _Libraries(shared, [(library, swap) for library, swap in swaps if swap])


def _swap_for(library: Any) -> Swap | None:
    # Not threadpoolctl's setter, which is per thread in some of its versions only.
    native = library.dynlib
    if library.internal_api == "mkl":
        return getattr(native, "MKL_Set_Num_Threads_Local", None)
    on_openmp = library.internal_api == "openblas" and library.threading_layer == "openmp"
    if not (on_openmp and hasattr(native, "omp_set_num_threads")):
        return None

    def swap(count: int) -> int:
        before = native.omp_get_max_threads()
        native.omp_set_num_threads(count)
        return before

    return swap


def limits() -> list[int]:
    """All that hold for this thread."""
    return [*_shared_limits(), *own_limits()]


def own_limits() -> list[int]:
    """Those that a thread which helps this one has to take on itself."""
    shared, per_thread = _libraries()
    if not (per_thread or shared.lib_controllers):
        return [*_own.get(), *_in_the_environment()]
    return [*_own.get(), *(library.num_threads for library, _ in per_thread)]


@contextmanager
def limit_this_thread(count: int) -> Iterator[None]:
    token = _own.set((*_own.get(), count))
    count = min(own_limits())
    before = [(swap, swap(count)) for _, swap in _libraries().per_thread]
    try:
        yield
    finally:
        for swap, value in reversed(before):
            swap(value)
        _own.reset(token)


@contextmanager
def limit_the_process(count: int) -> Iterator[None]:
    """Overlapping changes would restore the wrong value, so only one thread at a time makes one."""
    current = _shared_limits()
    if max(current, default=1) <= count or not _shared_owner.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().shared.limit(limits=min(count, *current)):
            yield
    finally:
        _shared_owner.release()


def _shared_limits() -> list[int]:
    return [library.num_threads for library in _libraries().shared.lib_controllers]


def _in_the_environment() -> list[int]:
    # OpenMP allows a list, whose first entry is for the outermost level.
    values = [os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES]
    return [int(value) for value in values if value.isdecimal() and int(value)]
