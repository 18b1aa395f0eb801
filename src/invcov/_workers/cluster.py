"""Keep the data on every Dask worker for the length of a selection.

Scattered data dies with the worker that holds it. A plugin is sent once to each worker, and also
to those that join or restart later.
"""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import WorkerPlugin, get_worker
from distributed.comm import CommClosedError

# With one worker thread left in the cluster, joblib runs tasks in the client's own process.
_at_the_client: dict[str, Any] = {}


class _Resident(WorkerPlugin):
    def __init__(self, data: Any) -> None:
        self.data = data


@contextmanager
def resident(client: Any, data: Any) -> Iterator[str]:
    """Gives the key by which `call` finds the data."""
    key = f"invcov-{uuid.uuid4().hex}"
    _despite_lost_workers(lambda: client.register_plugin(_Resident(data), name=key))
    _at_the_client[key] = data
    try:
        yield key
    finally:
        del _at_the_client[key]
        _despite_lost_workers(lambda: client.unregister_worker_plugin(key))


def call(key: str, function: Callable[..., Any], *arguments: Any) -> Any:
    data = _at_the_client[key] if key in _at_the_client else get_worker().plugins[key].data
    return function(data, *arguments)


def _despite_lost_workers(broadcast: Callable[[], object]) -> None:
    """The scheduler records a plugin before it tells the workers, so a dead one does no harm."""
    with suppress(CommClosedError):
        broadcast()
